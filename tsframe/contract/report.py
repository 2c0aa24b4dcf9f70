"""The sections that a report is made of, and how they are laid out as text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from tsframe.arrays import Array, Floats

_LINE_WIDTH = 80
_CRITERIA = ("AIC", "AICc", "BIC")


class Heading(NamedTuple):
    """A line at the margin."""

    text: str


class Note(NamedTuple):
    """A sentence, and any items that it introduces; `apart` sets it off by an empty line."""

    text: str
    items: Sequence[str] = ()
    apart: bool = False


class Table(NamedTuple):
    """Rows of figures under named columns, each row after its label if there are any."""

    title: str
    columns: Sequence[str]
    figures: Floats
    labels: Sequence[str] = ()


class Statistics(NamedTuple):
    """Named values, one to a line, but for the information criteria, which share a table."""

    values: Mapping[str, float | str]

    @classmethod
    def of(cls, glance: Mapping[str, Array], others: Sequence[str] = ()) -> Statistics:
        """Pick the variance, some other statistics and the criteria from one fit's `glance`."""
        return cls({n: glance[n][0] for n in ("sigma2", *others, *_CRITERIA) if n in glance})


Section: TypeAlias = Heading | Note | Table | Statistics


def render(sections: Sequence[Section]) -> list[str]:
    """Return the lines of a report."""
    lines = []
    for section in sections:
        match section:
            case Heading(text):
                lines.append(text)
            case Note(text, items, apart):
                lines += [*[""] * apart, f"  {text}", *(f"    {item}" for item in items)]
            case Table(title, columns, figures, labels):
                rows = [columns, *([*map(figure, row)] for row in figures)]
                lines += ["", f"  {title}:", *table(rows, ["", *labels] if labels else ())]
            case Statistics(values):
                shown = {n: v if isinstance(v, str) else figure(v) for n, v in values.items()}
                criteria = [shown.pop(name) for name in _CRITERIA if name in shown]
                lines += ["", *(f"  {n.replace('sigma2', 'sigma^2')}: {shown[n]}" for n in shown)]
                lines += ["", *table([_CRITERIA, criteria])] if criteria else []
    return lines


def figure(value: float) -> str:
    """Print four significant digits, or a whole number in full."""
    if math.isnan(value):
        return "null"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def table(rows: Sequence[Sequence[str]], stub: Sequence[str] = ()) -> list[str]:
    """Right-align columns, wrapping those that pass the line's width into further blocks."""
    margin = max((len(label) for label in stub), default=0)
    fresh = [f"  {label:<{margin}}" for label in stub] or [" "] * len(rows)
    done: list[str] = []
    lines = fresh
    for column in zip(*rows, strict=True):
        width = max(map(len, column))
        if len(lines[0]) + width >= _LINE_WIDTH and lines != fresh:
            done, lines = [*done, *lines, ""], fresh
        lines = [f"{line} {cell:>{width}}" for line, cell in zip(lines, column, strict=True)]
    return done + lines
