"""Lay out the text of reports."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tsframe.arrays import Array, Floats

_LINE_WIDTH = 80
_CRITERIA = ("AIC", "AICc", "BIC")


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


def statistics(glance: Mapping[str, Array], others: Sequence[str] = ()) -> list[str]:
    """Print the variance, the named other statistics and the information criteria."""
    values = {name: figure(float(column[0])) for name, column in glance.items()}
    shown = [name for name in ("sigma2", *others) if name in values]
    lines = [f"  {'sigma^2' if name == 'sigma2' else name}: {values[name]}" for name in shown]
    if "AIC" in values:
        lines += ["", *table([_CRITERIA, [values[name] for name in _CRITERIA]])]
    return lines


def generic_report(
    names: Sequence[str], estimate: Floats, std_error: Floats | None, glance: Mapping[str, Array]
) -> list[str]:
    """Print a table of coefficients, then the fit's statistics."""
    present, lines = np.flatnonzero(~np.isnan(estimate[0])), [""]
    if present.size:
        rows = [[names[int(i)] for i in present], [figure(v) for v in estimate[0, present]]]
        if std_error is not None:
            rows.append([figure(value) for value in std_error[0, present]])
        lines += ["  Coefficients:", *table(rows, ["", "", "s.e."][: len(rows)]), ""]
    others = [name for name in glance if name not in ("sigma2", *_CRITERIA)]
    return lines + statistics(glance, others)
