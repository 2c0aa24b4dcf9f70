"""Where compiled kernels are kept between processes."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import sys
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
                _copy_files(prebuilt, directory)
            return str(directory)
        unwritable.append(directory)
    return None


def is_cached(name: str) -> bool:
    """Tell whether a kernel, such as `ets.fit.optimise`, seems to be in the cache."""
    *folders, module, function = name.split(".")
    version = f"py{sys.version_info.major}{sys.version_info.minor}"
    pattern = f"{['kernels', *folders][-1]}_*/{module}.{function}-*.{version}*.nbc"
    return any(Path(cache_directory() or os.devnull).glob(pattern))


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
    """Copy what the target lacks, so that no other process ever sees part of a file."""
    with contextlib.suppress(OSError):
        for path in sorted(source.glob("*/*.nb?"), key=lambda path: path.suffix):  # indexes last
            copy = target / path.relative_to(source)
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                with tempfile.TemporaryDirectory(dir=copy.parent) as folder:
                    Path(shutil.copyfile(path, Path(folder, "copy"))).replace(copy)
