"""The state-space form of a structural model, and how its parameters are searched."""

from __future__ import annotations

from itertools import product

import numpy as np

from tsframe.arrays import Floats, Ints, ranges
from tsframe.contract.batch import Batch
from tsframe.kernels.structural_layout import (
    COSINE,
    CYCLE,
    IRREGULAR,
    LEVEL,
    POINT,
    SEASON,
    SINE,
    SLOPE,
)

NAMES = ("irregular", "level", "slope", "season", "cycle")
# A deviation is this times the sinh of its variable: linear near zero, and logarithmic far from it.
_SMALL = np.array([0.1, 0.05, 0.002, 0.01, 0.1])
_DAMPINGS, _FREQUENCIES = 0.998, 16
# Harmonics are told apart once this share of their period has been seen.
_SEEN_SHARE = 0.6


class System:
    """The transition as the `cells` that are not zero and their `entries`; and the `states`."""

    def __init__(self, trend: str, season: str | int | None, period: float, cycle: bool) -> None:
        self.season, self.period, self.has_cycle = season, period, cycle
        self.states_of: dict[str, list[int]] = {}
        self._cells: list[tuple[int, int, float]] = []
        self._states: list[tuple[int, int]] = []
        if trend == "level":
            self._add("level", np.ones((1, 1)), [LEVEL])
        else:
            self._add(
                "level", np.triu(np.ones((2, 2))), [LEVEL if trend == "linear" else -1, SLOPE]
            )
            self.states_of["slope"] = [1]
        if season == "dummy":
            block = np.eye(int(period) - 1, k=-1)
            block[0] = -1
            self._add("season", block, [SEASON] + [-1] * (len(block) - 1))
        for k in range(1, season + 1) if isinstance(season, int) else ():
            cosine, sine = np.cos(2 * np.pi * k / period), np.sin(2 * np.pi * k / period)
            block = np.array([[-1.0]] if 2 * k == period else [[cosine, sine], [-sine, cosine]])
            self._add("season", block, [SEASON] * len(block))
        self.diffuse = len(self._states)
        if cycle:
            self._add("cycle", np.ones((2, 2)), [CYCLE, CYCLE])
        self.states, table = np.array(self._states), np.array(self._cells)
        self.cells, self.entries = table[:, :2].astype(np.int64), table[:, 2]
        self.variances = sorted({IRREGULAR, *self.states[:, 1].tolist()} - {-1})
        parts = [
            trend,
            *[f"{season} season" if season == "dummy" else f"{season} harmonics"] * bool(season),
        ]
        self.label = f"STRUCTURAL({', '.join(parts + ['cycle'] * cycle)})"

    def _add(self, name: str, block: Floats, noise: list[int]) -> None:
        first = len(self._states)
        self.states_of.setdefault(name, []).append(first)
        self._cells += [(first + i, first + j, block[i, j]) for i, j in np.argwhere(block)]
        self._states += [(int(k == 0), driver) for k, driver in enumerate(noise)]

    def transitions(self, points: Floats) -> Floats:
        """Return each series' whole transition matrix."""
        dense = np.zeros((len(points), len(self.states), len(self.states)))
        dense[:, *self.cells.T] = self.entries
        if self.has_cycle:
            dense[:, -2:, -2:] = points[:, [[COSINE, SINE], [SINE, COSINE]]] * [[1, 1], [-1, 1]]
        return dense

    def settled(self, batch: Batch) -> Ints:
        """Return the rows after which a compact batch's initial states are determined, or 0."""
        seen, whole = np.flatnonzero(~np.isnan(batch.values)), round(self.period)
        owner, position = batch.owner[seen], batch.positions[seen]

        def reaching(owner: Ints, position: Ints, count: int) -> Floats:
            at = np.flatnonzero(ranges(0, np.bincount(owner)) == count - 1)
            result = np.full(len(batch), np.inf)
            result[owner[at]] = position[at] + 1
            return result

        new = np.sort(np.unique(owner * whole + position % whole, return_index=True)[1])
        harmonics = self.season if isinstance(self.season, int) else whole
        phases = min(whole, max(2 * harmonics + 1, int(_SEEN_SHARE * whole)))
        rows = np.maximum(
            reaching(owner, position, self.diffuse), reaching(owner[new], position[new], phases)
        )
        return np.where(np.isfinite(rows), rows, 0).astype(np.int64)

    def starts(self) -> Floats:
        """Return points × variables to start from: large and small variances, and many cycles."""
        sizes = {
            IRREGULAR: (1, 3),
            LEVEL: (0.7, 3.3),
            SLOPE: (0.7, 3, 4.5, 6),
            SEASON: (2.5,),
            CYCLE: (2.5,),
        }
        grid = [sizes[k] for k in self.variances]
        if self.has_cycle:
            grid = [*grid, (1.2,), tuple(np.linspace(0.15, 1.45, _FREQUENCIES))]
        points = np.array(list(product(*grid)))
        by = self.variances.index(SLOPE if SLOPE in self.variances else LEVEL)
        return np.asarray(points[np.argsort(points[:, by], kind="stable")])

    def points(self, variables: Floats, lengths: Ints) -> Floats:
        """Turn series × points × variables into the kernel's points, whose variances sum to 1."""
        count, result = len(self.variances), np.zeros((*variables.shape[:2], POINT))
        squares = (_SMALL[self.variances] * np.sinh(variables[..., :count].clip(-20, 20))) ** 2
        result[..., self.variances] = squares / squares.sum(axis=2, keepdims=True)
        if self.has_cycle:
            # It is longer than the season, and comes round at least twice.
            shortest = max(1.5 * self.period, 2.5)
            longest = np.maximum(lengths[:, None] / 2, 2 * shortest)
            length = shortest * (longest / shortest) ** np.sin(variables[..., -1]) ** 2
            damping = _DAMPINGS * np.sin(variables[..., -2]) ** 2
            result[..., COSINE] = damping * np.cos(2 * np.pi / length)
            result[..., SINE] = damping * np.sin(2 * np.pi / length)
        return result
