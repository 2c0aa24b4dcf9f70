"""Score several models on each series, in a backtest inside its own rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Floats, Ints, group_mean, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, fail, no_failures, succeeded
from tsframe.contract.forecast import as_fields
from tsframe.contract.pooled import group_numbers
from tsframe.distributions.column import to_column
from tsframe.scoring.backtest import backtest
from tsframe.scoring.measures import Errors, Loss, resolve_measures
from tsframe.time.interval import default_period
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.season_grid import seasonal_change


class Trial(NamedTuple):
    """A backtest that gives each series' members a score."""

    measure: str
    horizon: int
    origins: int

    def _backs(self, batch: Batch, pooled: bool) -> Ints:
        """Return origins × series of the rows that are held back; 0 where there is no room."""
        room = batch.lengths // 2
        if pooled:  # its series must all stop at one time
            room = group_mean(room, group := group_numbers(batch, ()), len(batch))[group] // 1
        first = np.clip(room // 2, 1, self.horizon)
        stride = np.clip((room - first) / max(self.origins - 1, 1), 1, self.horizon)
        backs = (first + np.arange(self.origins)[:, None] * stride).astype(np.int64)
        return np.asarray(backs * (backs <= room) * (backs < batch.lengths))

    def _losses(self, member: Screened, batch: Batch, back: Ints, scales: Floats) -> Floats:
        """Return each forecast's loss, and what its mean is divided by, as 2 × series × steps."""
        loss, steps = (
            resolve_measures(self.measure)[self.measure],
            min(self.horizon, int(back.max())),
        )
        assert isinstance(loss, Loss)
        result, rows = np.full((2, len(batch), self.horizon), np.nan), np.flatnonzero(back)
        if rows.size:
            _, forecast, actual = backtest(member, batch.take(rows), back[rows], steps)
            fields, series = as_fields(forecast, len(rows), steps, None), np.repeat(rows, steps)
            column, own = (
                to_column(fields.drop(".mean"), "y"),
                (scales[0, series], scales[1, series]),
            )
            actual, mean = actual.ravel(), fields[".mean"].to_numpy()
            errors = Errors(
                actual, mean, series, len(batch), series, lambda: own, actual.copy, column
            )
            found = np.broadcast_arrays(loss.each(errors), loss.per(errors) if loss.per else 1.0)
            result[:, rows, :steps] = np.reshape(found, (2, -1, steps))
        return result

    def scores(self, members: Sequence[Screened], batch: Batch, fits: Sequence[Fit]) -> Fit:
        """Return series × members of `scores`, on the forecasts that all of those scored made."""
        backs = self._backs(batch, any(member.traits.pools for member in members))
        trial = self._replace(horizon=max(min(self.horizon, int(backs.max())), 1))
        change = np.abs(seasonal_change(batch.compact(), default_period(batch.calendar.interval)))
        # A scale is the same for all members, so a series that has none can do without.
        scales = batch.column_means(np.column_stack([change, change**2])).T
        scales = np.where(scales > 0, scales, 1.0)
        each, per = np.stack(
            [
                np.concatenate([trial._losses(m, batch, b, scales) for b in backs], 2)
                for m in members
            ],
            1,
        )
        made = ~np.isnan(each) & np.array([*map(succeeded, fits)])[..., None]
        # One that made under half as many forecasts as another is not compared.
        scored = made.any(axis=2) & (2 * made.sum(axis=2) >= made.sum(axis=2).max(axis=0))
        common = (made | ~scored[..., None]).all(axis=0)
        total, size = (np.where(common, v, 0).cumsum(axis=2)[..., -1] for v in (each, per))
        loss = resolve_measures(self.measure)[self.measure]
        assert isinstance(loss, Loss)
        scores = np.where(scored, loss.finish(ratio(total, size)), np.nan).T
        failure = no_failures(len(batch))
        fail(failure, ~np.any([*map(succeeded, fits)], axis=0), fits[0][FAILURE])
        reason = f"no spec has a {self.measure} in a backtest; the series is too short, or has none"
        fail(failure, np.isnan(np.fmin.reduce(scores, axis=1)), reason)
        return {"scores": scores, FAILURE: failure}
