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
    """The base of tsframe's errors. The message gives the problem, the value and the remedy.

    Examples:
        >>> issubclass(ts.ColumnError, ts.TsFrameError), issubclass(ts.TsFrameError, ValueError)
        (True, True)
    """


class ArgumentError(TsFrameError):
    """An argument has an impossible value.

    Examples:
        >>> ts.ETS("y", ic="best")
        Traceback (most recent call last):
        tsframe.errors.ArgumentError: ic is 'best'; give one of 'aicc', 'aic', 'bic'.
    """


class NothingLeftError(ArgumentError):
    """A frame has no rows, or no windows, to work on; in one partition of many that is no fault."""


class NoRowsError(NothingLeftError):
    """A frame is empty, as after a filter, rather than too short."""


class ColumnError(TsFrameError):
    """A column is absent, or holds values of the wrong kind.

    Examples:
        >>> ts.datasets.lynx().drop("Sales")
        Traceback (most recent call last):
        tsframe.errors.ColumnError: There is no column 'Sales'. The columns are 'Year', 'Trappings'.
    """


class TimeError(TsFrameError):
    """Time points cannot be read, or do not lie on the calendar.

    Examples:
        >>> ts.TsFrame({"t": ["2024-01", "soon"], "y": [5, 6]}, index="t")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.TimeError: 'soon' in 't', row 1, is not a date. Correct or remove it; ...
    """


class DuplicateError(TimeError):
    """Two rows share a key and a time.

    Examples:
        >>> ts.TsFrame({"t": [1, 1], "y": [5, 6]}, index="t")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.DuplicateError: Rows must be unique by key and index, but there is 1 ...
    """


class GapError(TimeError):
    """A series lacks rows for some times, and a model needs them all. `fill_gaps` adds them.

    Examples:
        >>> sales = ts.TsFrame({"t": [1, 2, 4], "y": [5, 6, 8]}, index="t")
        >>> sales.model(ts.ETS("y"))  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.GapError: model() needs a row for every step of '1i', but there are gaps ...
    """


class FormulaError(TsFrameError):
    """A formula string cannot be read.

    Examples:
        >>> ts.TSLM("y ~ trend(")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.FormulaError: In the formula 'trend(', the end comes too soon. Write ...
    """


class LimitError(TsFrameError):
    """The work asked for is past a stated limit.

    Examples:
        >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=10**9)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.LimitError: 1,000,000,000 steps for 1 series are 1,000,000,000 rows, ...
    """


class FileError(TsFrameError):
    """A file cannot be read or written.

    Examples:
        >>> ts.load("absent.zip")  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        tsframe.errors.FileError: 'absent.zip' cannot be opened: No such file or directory. ...
    """


class ExtraError(ArgumentError, FileError):
    """An optional library that a spec, or a stored model, needs is missing or broken."""


class TsFrameWarning(UserWarning):
    """A result is incomplete in a way that the caller should know about.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=ts.TsFrameWarning):
        ...     fit = ts.TsFrame({"t": [1, 2], "y": [5, 6]}, index="t").model(ts.ETS("y"))
        >>> fit.failures().height
        1
    """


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
