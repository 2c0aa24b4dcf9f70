"""The gate's weights, summed over experts that a reader would call the same."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.experts import layout

# Each kind's name in `tidy()`, and its words in `report()`.
KINDS = {
    "recent level": "the level of the last few values",
    "long-run level": "the long-run level",
    "short season": "a level with the pattern of {short}",
    "long season": "a level with the pattern of {long}",
    "yearly season": "a level with the pattern of the year",
    "trend": "a trend{with_season}",
    "earlier cycles": "the values of earlier cycles",
    "autoregression": "how values have followed each other",
    "typical values": "the range of recent values",
    "analogues": "what followed similar episodes",
    "zero": "zero",
}
(
    _RECENT,
    _LONG_RUN,
    _SHORT,
    _LONG,
    _YEAR,
    _TREND,
    _REPEAT,
    _AUTOREGRESSION,
    _TYPICAL,
    _ANALOGUE,
    _ZERO,
) = range(len(KINDS))
_FAST_SPEEDS = 2
# Below this input, the evidence for a short season is so weak that its profile is nearly flat.
_EVIDENCE, _WEAK = layout.FIRST_RATIO + 32, 1.0
_LONG_COVERED, _YEAR_SEEN, _YEAR_COVERED = (layout.FIRST_RATIO + k for k in (3, 4, 37))
_SHORT_PERIOD, _POSITIVE = layout.FIRST_RATIO + 1, layout.FIRST_RATIO + 5


def _kinds(inputs: Floats) -> Ints:
    """Return each expert's kind in each series. Without its cycle, it stands for a simpler one."""
    count = len(inputs)
    level = np.where(np.arange(layout.SPEEDS) < _FAST_SPEEDS, _RECENT, _LONG_RUN)

    def where(column: int, least: float, kind: int, otherwise: Ints) -> Ints:
        return np.where(inputs[:, [column]] > least, kind, otherwise)

    short, overall = where(_SHORT_PERIOD, 0, _SHORT, level), where(_EVIDENCE, _WEAK, _SHORT, level)
    year = where(_YEAR_COVERED, 0, _YEAR, overall)
    by_profile = {
        layout.NO_SEASON: np.tile(level, (count, 1)),
        layout.OVERALL: overall,
        layout.PROPORTIONAL: overall,
        layout.ROBUST: overall,
        layout.LONG_RECENT: where(_LONG_COVERED, 0, _LONG, year),
        layout.LONG_STEADY: where(_LONG_COVERED, 0, _LONG, year),
        layout.YEAR: where(_YEAR_COVERED, 0, _YEAR, where(_LONG_COVERED, 0, _LONG, overall)),
        layout.YEAR_PROPORTIONAL: where(
            _YEAR_COVERED, 0, _YEAR, where(_LONG_COVERED, 0, _LONG, overall)
        ),
        layout.WAVE: where(_YEAR_SEEN, 0, _YEAR, short),
    }
    kinds = np.full((count, layout.EXPERTS), _TYPICAL)
    kinds[:, : layout.FIRST_TREND] = np.hstack(
        [by_profile.get(p, short) for p in range(layout.PROFILES)]
    )
    kinds[:, layout.FIRST_TREND : layout.FIRST_REPEAT] = _TREND
    kinds[:, layout.FIRST_REPEAT : layout.FIRST_AUTOREGRESSION] = where(
        _SHORT_PERIOD, 0, _REPEAT, level[:1]
    )
    kinds[:, [layout.FIRST_REPEAT + 1]] = where(
        _YEAR_COVERED, 0, _REPEAT, kinds[:, [layout.FIRST_REPEAT]]
    )
    kinds[:, [layout.FIRST_REPEAT + 2]] = _TREND
    kinds[:, layout.FIRST_AUTOREGRESSION : layout.TESTED] = _AUTOREGRESSION
    kinds[:, layout.FIRST_ANALOGUE : layout.FIRST_ECHO] = _ANALOGUE
    kinds[:, layout.FIRST_ECHO : layout.LATEST] = where(_YEAR_SEEN, 0, _REPEAT, overall[:, -1:])
    kinds[:, layout.LATEST] = _RECENT
    kinds[:, [layout.ZERO]] = where(_POSITIVE, 0, _ZERO, level[-1:])
    return kinds


def by_kind(weights: Floats, inputs: Floats) -> Floats:
    """Sum series × experts into series × kinds, with NaN for a kind that a series lacks."""
    cell = (_kinds(inputs) + len(KINDS) * np.arange(len(weights))[:, None]).ravel()
    size = len(KINDS) * len(weights)
    sums = np.bincount(cell, weights.ravel(), size)
    return np.where(np.bincount(cell, minlength=size) > 0, sums, np.nan).reshape(-1, len(KINDS))
