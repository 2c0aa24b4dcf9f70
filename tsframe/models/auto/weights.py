"""The gate's weights, summed over experts that a reader would call the same."""

from __future__ import annotations

import numpy as np

from tsframe.arrays import Floats, Ints
from tsframe.kernels.experts.naming import NAMED
from tsframe.models.auto.reading import Reading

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
# Below this evidence, a short season is shrunk to nearly nothing.
_LEAST = {"evidence_added_season": 1.0}
_RECENT_SPEEDS = ("_latest", "_fast")


def _kind(expert: str, inputs: Floats, reading: Reading) -> Ints:
    """Return an expert's kind in each series. Without its cycle, it stands for a simpler one."""
    found = np.zeros(len(inputs), np.int64)
    for kind, needs in reversed(NAMED[expert].kinds):
        if kind == "level":
            kind = "recent level" if expert.endswith(_RECENT_SPEEDS) else "long-run level"
        holds = needs is None or inputs[:, reading.column(needs)] > _LEAST.get(needs, 0)
        found = np.where(holds, list(KINDS).index(kind), found)
    return found


def by_kind(weights: Floats, inputs: Floats, reading: Reading) -> Floats:
    """Sum series × experts into series × kinds, with NaN for a kind that a series lacks."""
    kinds = np.column_stack([_kind(expert, inputs, reading) for expert in reading.experts])
    cell = (kinds + len(KINDS) * np.arange(len(weights))[:, None]).ravel()
    size = len(KINDS) * len(weights)
    sums = np.bincount(cell, weights.ravel(), size)
    return np.where(np.bincount(cell, minlength=size) > 0, sums, np.nan).reshape(-1, len(KINDS))
