"""What a model receives and returns: many series in one buffer, and fits as columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from tsframe import kernels
from tsframe.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    count_between,
    group_mean,
    offsets_of,
    owners,
    ranges,
    scatter,
)
from tsframe.contract.noise import Noise
from tsframe.panel.panel import ORIGIN as ORIGIN
from tsframe.panel.panel import Panel
from tsframe.time.calendar import Calendar

# Every array has one row for each series. FAILURE holds None, or why the series has no fit.
Fit: TypeAlias = dict[str, Array]
FAILURE = "failure"
EARLIER_START = "the data start before the fitted states do; refit with reestimate=True"


@dataclass(frozen=True)
class Batch:
    """Series or windows as ranges of one buffer. Ranges may overlap; NaN is a missing value.

    `features` are the columns that regressors are made from, laid out like `values`. A "flat"
    array holds each range's rows in turn. For pooled models, `keys` has each range's key values.
    """

    values: Floats
    start: Ints
    end: Ints
    first_tick: Ints
    calendar: Calendar
    features: Mapping[str, Floats] = field(default_factory=dict)
    keys: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, panel: Panel, column: str) -> Batch:
        """Return a column's series or windows, which must have no gaps."""
        _, start, end, _ = panel.units
        return cls(panel.numbers(column), start, end, panel.ticks[start], panel.calendar)

    def __len__(self) -> int:
        return len(self.start)

    @property
    def lengths(self) -> Ints:
        """The rows in each range."""
        return np.asarray(self.end - self.start)

    @property
    def offsets(self) -> Ints:
        """The bounds of each range in a flat array."""
        return offsets_of(self.lengths)

    @property
    def owner(self) -> Ints:
        """The range that each element of a flat array belongs to."""
        return owners(self.lengths)

    @property
    def positions(self) -> Ints:
        """The place of each element of a flat array within its range."""
        return ranges(0, self.lengths)

    @property
    def first_step(self) -> Ints:
        """Each range's start in steps since the calendar's origin."""
        return np.asarray(self.first_tick // self.calendar.step)

    @property
    def ticks(self) -> Ints:
        """The tick of each element of a flat array."""
        return np.asarray(
            np.repeat(self.first_tick, self.lengths) + self.positions * self.calendar.step
        )

    @property
    def next_tick(self) -> Ints:
        """The tick after each range's last."""
        return np.asarray(self.first_tick + self.lengths * self.calendar.step)

    def count(self, mask: Bools) -> Ints:
        """Count, in each range, the buffer's elements that `mask` selects."""
        return count_between(mask, self.start, self.end)

    def observed(self) -> Ints:
        """Count the values that are not missing."""
        return np.asarray(self.lengths - self.count(np.isnan(self.values)))

    def column_means(self, matrix: Floats) -> Floats:
        """Average flat rows × columns, leaving out NaN, into ranges × columns."""
        owner = self.owner
        means = [group_mean(column, owner, len(self)) for column in matrix.T]
        return np.array(means).reshape(-1, len(self)).T

    def is_constant(self) -> Bools:
        """Tell which ranges have all their observed values equal."""
        seen = np.flatnonzero(~np.isnan(self.values))
        first, last = np.searchsorted(seen, self.start), np.searchsorted(seen, self.end)
        values = self.values[seen]
        return np.asarray(count_between(values[1:] != values[:-1], first, last - 1) <= 0)

    def take(self, rows: Ints | slice) -> Batch:
        """Return some ranges, with only the stretch of the buffer that they span."""
        start, end = self.start[rows], self.end[rows]
        low, high = (start.min(), end.max()) if len(start) else (0, 0)
        features = {name: column[low:high] for name, column in self.features.items()}
        first_tick = self.first_tick[rows]
        keys = {name: key[rows] for name, key in self.keys.items()}
        return Batch(
            self.values[low:high], start - low, end - low, first_tick, self.calendar, features, keys
        )

    def compact(self) -> Batch:
        """Return the batch with flat arrays for its buffers."""
        offsets = self.offsets
        if offsets[-1] == len(self.values) and np.array_equal(offsets[:-1], self.start):
            return self
        rows = ranges(self.start, self.lengths)
        features = {name: column[rows] for name, column in self.features.items()}
        return replace(
            self, values=self.values[rows], start=offsets[:-1], end=offsets[1:], features=features
        )

    def filled(self, period: int) -> Floats:
        """Return a compact batch's values, with missing ones filled along trend and season."""
        if not np.isnan(self.values).any():
            return self.values
        return kernels.seasonal.classical.fill_missing(self.values, self.offsets, period)

    def with_values(self, values: Floats) -> Batch:
        """Return the same ranges over another buffer."""
        return replace(self, values=values)

    def skipping(self, rows: Ints) -> Batch:
        """Return the batch without the first `rows` of each range."""
        first_tick = self.first_tick + rows * self.calendar.step
        return replace(self, start=self.start + rows, first_tick=first_tick)

    def before(self, ticks: Ints) -> Batch:
        """Return a compact batch of the rows before `ticks`, but at least one of each range."""
        known = np.clip((ticks - self.first_tick) // self.calendar.step, 1, self.lengths)
        return replace(self, end=self.start + known).compact()

    def until(self, ticks: Ints) -> Batch:
        """Return a compact batch whose ranges end before `ticks`, padded with missing values."""
        return self.padded(np.maximum((ticks - self.first_tick) // self.calendar.step, 0))

    def padded(self, lengths: Ints) -> Batch:
        """Return a compact batch of values alone, cut to these lengths or padded with NaN."""
        owner, rows = owners(lengths), ranges(self.start, lengths)
        inside = rows < self.end[owner]
        values = np.where(inside, self.values[np.where(inside, rows, 0)], np.nan)
        offsets = offsets_of(lengths)
        return Batch(values, offsets[:-1], offsets[1:], self.first_tick, self.calendar)

    def flat_rows(self, rows: Ints, skipped: Ints | int = 0) -> Ints:
        """Return where some ranges, less their first `skipped` rows, lie in a flat array."""
        return ranges(self.offsets[rows] + skipped, self.lengths[rows] - skipped)


# Among what a future holds at its baseline, the days that a model found by itself.
SPECIAL_DAYS = "\x01special days"


class Future(NamedTuple):
    """What is asked of a model: the steps, each feature as series × steps, and any paths' draws."""

    steps: int
    features: Mapping[str, Floats]
    noise: Noise = Noise.fixed(0)
    # The regressors that are held at their baselines, named as by `Design.parts`.
    held: Collection[str] = ()

    def take(self, rows: Ints | slice) -> Future:
        """Return the future of some series."""
        features = {name: value[rows] for name, value in self.features.items()}
        noise = self.noise.take(rows) if self.noise.times else self.noise
        return self._replace(features=features, noise=noise)


def no_failures(count: int) -> Array:
    """Return a failure column to fill in."""
    return np.full(count, None, dtype=object)


def succeeded(fit: Fit) -> Bools:
    """Tell which series have a fit."""
    return np.asarray(np.equal(fit[FAILURE], np.array(None)))


def fail(failure: Array, where: Bools, *reason: str | Array) -> None:
    """Give the series in `where` that have not failed yet a reason, joined from its pieces."""
    if where.any():
        rows = np.flatnonzero(where & np.equal(failure, np.array(None)))
        text = np.full(len(rows), "", dtype=object)
        for piece in reason:
            text += piece if isinstance(piece, str) else piece[rows].astype(str).astype(object)
        failure[rows] = text


def require_observations(failure: Array, have: Ints, need: Ints | int, what: str) -> None:
    """Fail the series that are too short."""
    need = np.broadcast_to(need, have.shape)
    fail(failure, have < need, f"{what} needs at least ", need, " observations, not ", have)


def require_shapes(fit: Fit, *scalars: str, **shapes: tuple[int, ...]) -> None:
    """Raise a ValueError unless each series' part of some arrays is one value, or has a shape."""
    for name, shape in (dict.fromkeys(scalars, ()) | shapes).items():
        if fit[name].shape[1:] != shape:
            raise ValueError(f"its array {name!r} has the shape {fit[name].shape}")


def take_fit(fit: Fit, rows: Ints | slice) -> Fit:
    """Return the fits of some series."""
    return {name: column[rows] for name, column in fit.items()}


def concat_fits(fits: Sequence[Fit]) -> Fit:
    """Stack fits. A chunk in which every series failed may lack the other columns."""
    if len(fits) == 1:
        return fits[0]
    examples = {name: column for fit in fits for name, column in fit.items()}
    nowhere = np.empty(0, dtype=np.int64)
    return {
        name: np.concatenate(
            [
                fit[name] if name in fit else scatter(like[:0], nowhere, len(fit[FAILURE]))
                for fit in fits
            ]
        )
        for name, like in examples.items()
    }


def nested(prefix: str, fit: Fit) -> Fit:
    """Name an inner model's columns so that they can sit in an outer model's fit."""
    return {f"{prefix}/{name}": column for name, column in fit.items()}


def inner(prefix: str, fit: Fit) -> Fit:
    """Return the columns that `nested` named."""
    lead = f"{prefix}/"
    return {name.removeprefix(lead): c for name, c in fit.items() if name.startswith(lead)}
