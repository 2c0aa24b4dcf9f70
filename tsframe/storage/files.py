"""Atomic writes, and the checks that every stored file goes through."""

from __future__ import annotations

import contextlib
import os
import stat
import uuid
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from tsframe.errors import ArgumentError, FileError, shown

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    """Return a `path` argument as a Path."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(f"path is {shown(path)}; give a file's path.")
    return Path(path).expanduser()


def existing(path: object) -> Path:
    """Return the path of a file that can be read."""
    file = as_path(path)
    try:
        file.open("rb").close()
    except OSError as error:
        raise FileError(
            f"{str(file)!r} cannot be opened: {error.strerror}. Check the path."
        ) from error
    return file


@contextlib.contextmanager
def atomic_write(path: PathLike, staging: Path | None = None) -> Iterator[BinaryIO]:
    """Write to a temporary file, in `staging` or beside `path`, that replaces it once whole."""
    target = as_path(path).resolve()
    temporary = (staging or target.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        mode = _mode_to_keep(target)
        opener = partial(os.open, mode=0o666 if mode is None else mode & 0o600)
        with open(temporary, "x+b", opener=opener) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            temporary.chmod(mode)
        temporary.replace(target)
    except OSError as error:
        raise FileError(
            f"{str(target)!r} cannot be written: {error.strerror or error}. Any earlier file is "
            "unchanged; check the folder and its free space."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _mode_to_keep(target: Path) -> int | None:
    """Return the permissions of the file to be replaced, refusing what must not be."""
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise FileError(
            f"{str(target)!r} cannot be written: it is no ordinary file. Give another path."
        )
    if not (mode & 0o222 and os.access(target, os.W_OK)):
        raise FileError(
            f"{str(target)!r} cannot be written: it is read-only. Give another path, or make it "
            "writable."
        )
    return stat.S_IMODE(mode)


def require_format(header: Mapping[str, Any], name: str, newest: int, path: object) -> None:
    """Refuse a file of another format, or of a version that this release does not know."""
    if header["format"] != name:
        raise FileError(
            f"{str(path)!r} holds {shown(header['format'])}, not {name!r}. Check the path."
        )
    if header["version"] > newest:
        raise FileError(
            f"{str(path)!r} has format version {header['version']}, newer than the {newest} that "
            "this tsframe reads. Upgrade tsframe."
        )


@contextlib.contextmanager
def reading(path: object, expected: str) -> Iterator[None]:
    """Report whatever goes wrong in decoding a file as damage to that file."""
    try:
        yield
    except (FileError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # polars reports some damage by a panic, which is no Exception
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise FileError(
            f"{str(path)!r} is truncated, damaged or not {expected} ({shown(cause)}). Restore it, "
            "or write it again."
        ) from error
