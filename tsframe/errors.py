"""The exceptions and the warning that tsframe raises."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class TsFrameError(ValueError):
    """Bad input. The message gives the problem, the offending value and the remedy."""


class ArgumentError(TsFrameError):
    """An argument has an impossible value."""


class NothingLeftError(ArgumentError):
    """A frame has no rows, or no windows, to work on; in one partition of many that is no fault."""


class NoRowsError(NothingLeftError):
    """A frame is empty, as after a filter, rather than too short."""


class ColumnError(TsFrameError):
    """A column is absent, or holds values of the wrong kind."""


class TimeError(TsFrameError):
    """Time points cannot be read, or do not lie on the calendar."""


class DuplicateError(TimeError):
    """Two rows share a key and a time."""


class GapError(TimeError):
    """A series has implicit gaps where complete time is needed."""


class FormulaError(TsFrameError):
    """A formula string cannot be read."""


class LimitError(TsFrameError):
    """The work asked for is past a stated limit."""


class FileError(TsFrameError):
    """A file cannot be read or written."""


class ExtraError(ArgumentError, FileError):
    """An optional library that a spec, or a stored model, needs is missing or broken."""


class TsFrameWarning(UserWarning):
    """A result is incomplete in a way that the caller should know about."""


_gathered: ContextVar[list[object] | None] = ContextVar("tsframe_gathered", default=None)


@contextmanager
def gathering() -> Iterator[list[object]]:
    """Collect warnings and failed fits rather than show them, for work out of sight."""
    notes: list[object] = []
    token = _gathered.set(notes)
    try:
        yield notes
    finally:
        _gathered.reset(token)


def warn(message: str, details: object = None) -> None:
    """Warn, pointing at the first line outside this package. `details` serve `gathering`."""
    if (elsewhere := _gathered.get()) is not None:
        elsewhere.append(message if details is None else details)
        return
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TsFrameWarning, stacklevel=level)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Spell a count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def shown(value: object, width: int = 80) -> str:
    """Quote a user's value in a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"
