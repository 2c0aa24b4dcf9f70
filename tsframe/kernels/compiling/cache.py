"""Where compiled kernels are kept between processes."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

_SOURCES = Path(__file__).parents[1]


@cache
def cache_directory() -> str | None:
    """Return the first writable place for this version of the kernels, or None.

    numba notices a change only in a kernel's own file, not in the helpers that it calls, so the
    directory is named after all the sources together.
    """
    digest = hashlib.sha256()
    for source in sorted(_SOURCES.rglob("*.py")):
        digest.update(source.read_bytes())
    name = f"kernels-{digest.hexdigest()[:16]}"
    unwritable: list[Path] = []
    for parent in _places():
        directory = parent / name
        if _is_writable(directory):
            # numba reads only where it can write, so kernels built into an image are copied out.
            for prebuilt in unwritable:
                if prebuilt.is_dir() and not any(directory.iterdir()):
                    _copy_files(prebuilt, directory)
            return str(directory)
        unwritable.append(directory)
    return None


def _places() -> list[Path]:
    places = [Path(path) for path in [os.environ.get("NUMBA_CACHE_DIR")] if path]
    places.append(_SOURCES / "__pycache__")
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    places.append(Path(home or os.path.expanduser("~/.cache")) / "tsframe")
    return places


def _is_writable(directory: Path) -> bool:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True


def _copy_files(source: Path, target: Path) -> None:
    with contextlib.suppress(OSError):
        for path in source.glob("*/*.nb?"):
            copy = target / path.relative_to(source)
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(path, copy)
