"""Flags and holidays that replace a day's pattern: with the rest day's, or with their own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, group_mean, ratio
from tsframe.contract.batch import Batch, Fit, require_shapes
from tsframe.kernels.effects import layout

KIND, GAINS = "kind", "gains"
AS_EFFECT, AS_REST_DAY, AS_OWN_DAY = range(3)
# A flag that is on more often than this is part of the ordinary days.
_MOST_OFTEN = 0.25
# In log-likelihood: what a flag that is no holiday needs, and the most that others' evidence adds.
_NEEDED, _MOST_BORROWED = 2.0, 2.5
# A day is scaled by at most this factor. Anything more is added.
_LARGEST_FACTOR = 5.0


class Replaced(NamedTuple):
    """Columns × rows of the flags that replace a row, and what the remainder there becomes."""

    by: Bools
    factor: Floats
    added: Floats


def lent(gains: Floats, axis: int) -> Floats:
    """Return what the gains along an axis say on average, with little trust in a few."""
    held = np.clip(gains, -_MOST_BORROWED, _MOST_BORROWED)
    total, count = (v.sum(axis, keepdims=True) for v in (np.nan_to_num(held), ~np.isnan(held)))
    return np.asarray(total / (count + 1))


class KindsOfDay(NamedTuple):
    """The steps in a day and in a week, and which columns are holidays."""

    day: int
    week: int
    holidays: Bools

    def _on(self, matrix: Floats, facts: Floats, batch: Batch) -> Bools:
        return np.asarray(
            matrix == (facts[..., layout.CENTRE] + facts[..., layout.SCALE])[batch.owner].T
        )

    def _first_places(self, batch: Batch) -> Floats:
        return np.asarray(batch.calendar.season_positions(batch.first_tick) % self.week)

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has the right shapes."""
        columns = len(self.holidays)
        require_shapes(
            fit, "level", "shares", kind=(columns,), week=(self.week,), days=(columns, self.day)
        )

    def fit(
        self,
        batch: Batch,
        fit: Fit,
        matrix: Floats,
        effects: tuple[Floats, Floats],
        borrowed: Floats | float,
    ) -> Fit:
        """Choose each flag's kind, given each column's effect and the rows without any.

        `borrowed` is what a pool adds to the gains of the two kinds that replace a day.
        """
        facts, (each, rest) = fit["facts"], effects
        rare = facts[..., layout.SUPPORT] <= _MOST_OFTEN * batch.lengths[:, None]
        able = (facts[..., layout.IS_FLAG] > 0) & np.isnan(facts[..., layout.SHUT]) & rare
        on = self._on(matrix, facts, batch) & able[batch.owner].T
        shares = (batch.count(batch.values < 0) == 0) & (
            batch.count(rest < 0) < 0.05 * batch.lengths
        )
        week, level, shapes, gains = kernels.effects.replacing.judge(
            (
                np.where(np.isnan(rest), np.nan, batch.values),
                np.where(on.any(axis=0), np.nan, rest),
                batch.offsets,
            ),
            each,
            on,
            np.column_stack([self._first_places(batch), shares, fit["multiplies"]]),
            (self.day, self.week),
        )
        # A holiday that was seldom seen, or never at a weekend, is like the series' other ones.
        others = lent(np.where(self.holidays[:, None], gains, np.nan), axis=1)
        scores = gains + np.where(self.holidays[:, None], others, -_NEEDED) + borrowed
        scores = np.concatenate([0 * facts[..., :1], np.nan_to_num(scores, nan=-1)], axis=2)
        kind = scores.argmax(axis=2)
        days = np.where((kind == AS_REST_DAY)[..., None], shapes[:, :, 0], shapes[:, :, 1])
        found = {
            "week": np.nan_to_num(week),
            "level": np.nan_to_num(level),
            "days": np.nan_to_num(days),
        }
        return found | {KIND: kind, GAINS: gains, "shares": shares}

    def replaced(self, batch: Batch, fit: Fit, matrix: Floats) -> Replaced:
        """Return what the flags do to some flat rows. Of two on one row, the first counts."""
        factor, added = np.ones(matrix.shape[1]), np.zeros(matrix.shape[1])
        by = self._on(matrix, fit["facts"], batch) & (fit[KIND] != AS_EFFECT)[batch.owner].T
        rows = np.flatnonzero(by.any(axis=0))
        column, series = by[:, rows].argmax(axis=0), batch.owner[rows]
        by[:, rows] = np.arange(len(by))[:, None] == column
        place = (self._first_places(batch)[series] + batch.positions[rows]) % self.week
        usual, own = fit["week"][series, place], fit["days"][series, column, place % self.day]
        shares = fit["shares"][series]
        factor[rows] = np.where(
            shares, np.clip(np.nan_to_num(ratio(own, usual), nan=1), 0, _LARGEST_FACTOR), 1
        )
        added[rows] = (own - usual * factor[rows]) * np.where(shares, fit["level"][series], 1)
        return Replaced(by, factor, added)

    def mean_effects(self, batch: Batch, fit: Fit, found: Replaced) -> Floats:
        """Return series × columns of how much a replaced row differs from an ordinary one."""
        owner, rows = batch.owner, np.flatnonzero(found.by.any(axis=0))
        series, columns = owner[rows], len(found.by)
        usual = fit["week"][
            series, (self._first_places(batch)[series] + batch.positions[rows]) % self.week
        ]
        effect = usual * fit["level"][series] * (found.factor[rows] - 1) + found.added[rows]
        cell = series * columns + found.by[:, rows].argmax(axis=0)
        return group_mean(effect, cell, len(batch) * columns).reshape(-1, columns)
