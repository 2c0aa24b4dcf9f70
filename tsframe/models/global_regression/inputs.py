"""The table that a shared regression learns from: a row for each series, origin and step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import ORIGIN, Batch
from tsframe.kernels.recent_past_layout import LONGEST_LEVEL_CYCLE

_DEFAULT_LAGS = tuple(range(1, 13))
_MOST_CATEGORIES = 1_000
_DESCRIBED = (
    "step",
    "zero",
    "share of zeros",
    "steps since demand",
    "noise",
    "seasonal noise",
    "age",
)
_SEASONAL = ("last", "second last", "median of 3", "mean", "median", "last change", "mean change")


class Cases(NamedTuple):
    """Which forecasts a table is of: the series, how many of its rows are known, and the step."""

    series: Ints
    known: Ints
    step: Ints

    def take(self, rows: Array) -> Cases:
        """Return some of the forecasts."""
        return Cases(*(part[rows] for part in self))


class Table(NamedTuple):
    """The columns of `kernels.recent_past`, the regressors' columns, and category codes."""

    past: Floats
    regressors: Floats
    categories: Floats

    def take(self, rows: Array) -> Table:
        """Return some of the rows."""
        return Table(*(part[rows] for part in self))


def regressor_sizes(batch: Batch, matrix: Floats) -> Floats:
    """Return series × columns of the mean size of the values that are not zero; 1 for a flag."""
    return np.nan_to_num(batch.column_means(np.where(matrix == 0, np.nan, np.abs(matrix))), nan=1.0)


class Recipe(NamedTuple):
    """What a group's table is made of. `keys` has the sorted values of each key that is used."""

    periods: Ints
    lags: Ints
    windows: Ints
    keys: Mapping[str, Array]

    @classmethod
    def of(cls, batch: Batch, periods: Sequence[int], lags: Sequence[int] | None) -> Recipe:
        """Choose from the calendar and the group's own data."""
        # A year of days is taken as 52 weeks, so that it keeps to the weekday too.
        whole = [period - period % periods[0] for period in periods]
        covered = [period for period in whole if 1.2 * period < batch.lengths.max()][:2]
        first = covered[0] if covered else 1
        if first == 1:
            windows = [3, 6, 12, 40]
        elif batch.calendar.family == "clock":
            windows = [max(first // 2, 2), first, 7 * first, 21 * first]
        elif first > LONGEST_LEVEL_CYCLE:
            windows = [4, first // 4, first, 2 * first]
        else:
            windows = [max(first // 2, 2), first, max(2 * first, 28), max(8 * first, 112)]
        keys = {name: np.unique(values) for name, values in batch.keys.items() if name != ORIGIN}
        # A key that only numbers many series would teach nothing that carries over.
        most = min(max(len(batch) // 2, 30), _MOST_CATEGORIES)
        keys = {name: values for name, values in keys.items() if 1 < len(values) <= most}
        return cls(
            np.array(covered, dtype=np.int64),
            np.array(lags or _DEFAULT_LAGS),
            np.array(windows),
            keys,
        )

    def arrays(self) -> dict[str, Array]:
        """Return the recipe for storing."""
        keys = {f"key {number}": values for number, values in enumerate(self.keys.values())}
        sizes = {"periods": self.periods, "lags": self.lags, "windows": self.windows}
        return {**sizes, "keys": np.array(list(self.keys), dtype=str), **keys}

    @classmethod
    def stored(cls, arrays: Mapping[str, Array]) -> Recipe:
        """Return what `arrays` gave."""
        keys = {str(name): arrays[f"key {number}"] for number, name in enumerate(arrays["keys"])}
        return cls(arrays["periods"], arrays["lags"], arrays["windows"], keys)

    @property
    def category_sizes(self) -> list[int]:
        """The number of values of each category: the seasons, then the keys."""
        return [*self.periods.tolist(), *map(len, self.keys.values())]

    def names(self, regressors: Sequence[str]) -> list[str]:
        """Name the columns from the step on."""
        return [
            *_DESCRIBED,
            *(f"drift[{window}]" for window in self.windows[1:]),
            *(f"lag[{lag}]" for lag in self.lags),
            *(f"{kind}[{window}]" for window in self.windows for kind in ("mean", "median")),
            *(f"season {period}: {kind}" for period in self.periods for kind in _SEASONAL),
            *(f"{name}{kind}" for kind in ("", " against usual", " before") for name in regressors),
            *(f"season {period}" for period in self.periods),
            *self.keys,
        ]

    def table(
        self, batch: Batch, matrix: Floats, rows: Cases, is_past: Bools, sizes: Floats
    ) -> Table:
        """Describe some forecasts of a compact batch; `matrix` has its regressors, flat.

        Past regressors are read at the origin, and the others at the step. Their changes are
        measured in each series' own `sizes`.
        """
        start = batch.start[rows.series]
        end, target = start + rows.known, start + rows.known + rows.step - 1
        past = kernels.recent_past.describe(
            batch.values, start, end, rows.step, self.periods, self.lags, self.windows
        )
        regressors = np.empty((len(start), 0))
        if matrix.shape[1]:
            usual = kernels.recent_past.recent_means(matrix, start, end, int(self.windows[-2]))
            now = np.where(is_past, matrix[end - 1], matrix[target])
            before = np.where(is_past, matrix[np.maximum(end - 2, start)], matrix[target - 1])
            # Past its reach a forecast has a later origin, where nothing is known of them.
            now = np.where(is_past & np.isnan(now), np.nan_to_num(usual), now)
            # The latest value says most of the next step, and a linear learner cannot tell steps
            # apart.
            lately = np.where(is_past, 1 / rows.step[:, None] ** 2, 1) / sizes[rows.series]
            regressors = np.hstack([now, lately * (now - usual), lately * (before - usual)])
        position = batch.first_step[rows.series] + rows.known + rows.step - 1
        codes = [1.0 * (position % period) for period in self.periods]
        for name, values in self.keys.items():
            code = np.minimum(np.searchsorted(values, batch.keys[name]), len(values) - 1)
            codes.append(np.where(values[code] == batch.keys[name], code, np.nan)[rows.series])
        return Table(past, regressors, np.array(codes).reshape(-1, len(start)).T)
