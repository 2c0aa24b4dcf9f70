"""What the experts' forecast of one series rests on, in words."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.errors import counted
from tsframe.kernels.experts import layout
from tsframe.models.experts.preparation import Prepared
from tsframe.models.experts.weights import KINDS
from tsframe.time.interval import Interval, period_name

_LEAST_WEIGHT = 0.05


def _cycle(period: int, interval: Interval) -> str:
    name = period_name(period, interval)
    return f"the {name}" if name.isalpha() else f"a cycle of {period} steps"


def preparation_lines(prepared: Prepared, named: list[int]) -> list[str]:
    """Say what was found in the data. The `named` cycles are the calendar's or the user's."""
    (closed, gross), series = prepared.left_out[0], prepared.batch
    periods = prepared.cycles[0, : layout.YEAR_LENGTH]
    lines = [f"  Found a cycle of {p} steps." for p in periods if p > 1 and p not in named]
    if closed:
        lines.append(
            f"  Left out {counted(int(closed), 'zero')} in runs too long for chance: a launch or a "
            "closure."
        )
    if gross:
        lines.append(
            f"  Replaced {counted(int(gross), 'outlier')}, far from the neighbours and in no "
            f"season."
        )
    if prepared.special.any():
        lines.append("  Some days of the calendar stand out each time, and keep their effects.")
    if series.lengths[0] == 1:
        lines.append("  One value shows no spread, so the intervals are only a wide guess.")
    return lines


def weight_lines(weights: Floats, prepared: Prepared, steps: int) -> list[str]:
    """List the kinds of expert that carry the forecast of the next `steps`."""
    if prepared.batch.is_constant()[0]:
        return ["  It never moves, so its value is carried on."]
    interval = prepared.batch.calendar.interval
    short, long = (_cycle(int(period), interval) for period in prepared.cycles[0, :2])
    season = f", with any pattern of {short}" * bool(
        1 < prepared.cycles[0, 0] <= prepared.batch.lengths[0]
    )
    words, shares = list(KINDS.values()), np.nan_to_num(weights)
    heavy = [k for k in np.argsort(-shares, kind="stable") if shares[k] >= _LEAST_WEIGHT]
    lines = [
        f"    {shares[k]:4.0%}  {words[k].format(short=short, long=long, with_season=season)}"
        for k in heavy
    ]
    if (rest := 1 - shares[heavy].sum()) >= 0.005:
        lines.append(f"    {rest:4.0%}  other experts")
    return [f"  Over the next {steps} steps, the forecast rests on:", *lines]
