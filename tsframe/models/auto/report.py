"""What the experts' forecast of one series rests on, in words."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats
from tsframe.contract.report import Note, figure
from tsframe.errors import counted
from tsframe.kernels.experts import layout
from tsframe.models.auto.preparation import SPECIAL, Prepared
from tsframe.models.auto.weights import KINDS
from tsframe.time.interval import Interval, period_name

_LEAST_WEIGHT, _LONGEST_OUTLIER = 0.05, 3


def _cycle(period: int, interval: Interval) -> str:
    name = period_name(period, interval)
    return f"the {name}" if name.isalpha() else f"a cycle of {period} steps"


def findings(prepared: Prepared, named: list[int]) -> list[Note]:
    """Say what was found in the data. The `named` cycles are the calendar's or the user's."""
    closed, gross, accident = (
        int(prepared.left_out.get(stage, [0])[0])
        for stage in ("closures", "gross_errors", "accidents")
    )
    if accident <= _LONGEST_OUTLIER:
        gross, accident = gross + accident, 0
    zeros, outliers, periods = (
        counted(closed, "zero"),
        counted(gross, "outlier"),
        prepared.periods[0, : layout.YEAR_LENGTH],
    )
    applies = {f"Found a cycle of {p} steps.": p > 1 and p not in named for p in periods} | {
        f"Left out {zeros} in runs too long for chance: a launch or a closure.": closed,
        f"Replaced {outliers}, far from the neighbours and in no season.": gross,
        f"Set aside {accident} rows as an accident, such as an outage or a burst.": accident,
        "Some days of the calendar stand out each time, and keep their effects.": (
            prepared.finds is None and prepared.batch.features[SPECIAL].any()
        ),
        "Each month has the same shape over its days, which is kept.": (
            prepared.finds is not None and prepared.finds[0, layout.FINDS, 0] >= 0
        ),
        "One value shows no spread, so the intervals are only a wide guess.": (
            prepared.batch.lengths[0] == 1
        ),
    }
    return [Note(text) for text, holds in applies.items() if holds] + _special_days(prepared)


def _special_days(prepared: Prepared) -> list[Note]:
    """Name the clearest ones, each with its latest effect."""
    finds = () if prepared.finds is None else prepared.finds[0, : layout.FINDS]
    effects = {
        prepared.days.name(int(way), int(day)): effect
        for way, day, effect in finds[::-1]
        if way >= 0
    }
    lines = [
        f"{name}: {'+' * bool(effect > 0)}{figure(effect)}"
        for name, effect in reversed(effects.items())
    ]
    return [Note("These stand out each time, and keep their effects:", lines)] * bool(lines)


def weights(weights: Floats, prepared: Prepared, steps: int) -> Note:
    """List the kinds of expert that carry the forecast of the next `steps`."""
    if prepared.batch.is_constant()[0]:
        return Note("It never moves, so its value is carried on.")
    interval = prepared.batch.calendar.interval
    short, long = (_cycle(int(period), interval) for period in prepared.periods[0, :2])
    season = f", with any pattern of {short}" * bool(
        1 < prepared.periods[0, 0] <= prepared.batch.lengths[0]
    )
    words, shares = list(KINDS.values()), np.nan_to_num(weights)
    heavy = [k for k in np.argsort(-shares, kind="stable") if shares[k] >= _LEAST_WEIGHT]
    lines = [
        f"{shares[k]:4.0%}  {words[k].format(short=short, long=long, with_season=season)}"
        for k in heavy
    ]
    if (rest := 1 - shares[heavy].sum()) >= 0.005:
        lines.append(f"{rest:4.0%}  other experts")
    return Note(f"Over the next {steps} steps, the forecast rests on:", lines)
