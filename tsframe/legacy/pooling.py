"""Add what other series teach to each series' own forecast."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe.arrays import Array, Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    no_failures,
    require_shapes,
    succeeded,
)
from tsframe.contract.forecast import Forecast, Part, quantile_paths, quantile_table
from tsframe.contract.model import Model
from tsframe.contract.pooled import SHARED, group_numbers, members_of, shared_numbers
from tsframe.contract.report import Note, Section
from tsframe.distributions.families import Sample, tabulated
from tsframe.distributions.quantiles import INNER_KNOTS, KNOTS, Quantiles
from tsframe.legacy.sparse import count_unit, only_size
from tsframe.models.ensemble import Ensemble
from tsframe.wrappers.screening import Screened, floor_of

# The pooled model's weight approaches the first as its group and the series grow past the others.
_FULL_WEIGHT, _FEW_SERIES, _FEW_VALUES = 0.7, 8, 24
# The two models' errors are taken to be this correlated, so their average errs less than they do.
_CORRELATION = 0.6
# A count that was 1 only a few times may well be 2 next.
_OFTEN = 10


def _yes(batch: Batch) -> Floats:
    """Return the value that a series of a compact batch often switches to from zero; else NaN."""
    often = np.minimum(batch.count(batch.values == 0), batch.count(batch.values > 0)) >= _OFTEN
    return np.where(often, only_size(batch), np.nan)


class PooledAverage(Ensemble):
    """Averages the quantiles of a series' own model and a pooled one, which are its members."""

    name = "AUTO"

    def __init__(self, own: Model, pooled: Model) -> None:
        super().__init__([Screened(own), Screened(pooled)])
        self.traits = self.traits._replace(
            seasons=own.traits.seasons, sample_size=500, automatic=True, keeps_sign=True
        )

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "unit")

    def weigh(self, batch: Batch, fits: Sequence[Fit]) -> Fit:
        own, pooled = fits
        group = group_numbers(batch, ())
        size = np.bincount(group, succeeded(pooled))[group] - 1
        share = _FULL_WEIGHT * size / (size + _FEW_SERIES) * succeeded(pooled)
        share *= batch.observed() / (batch.observed() + _FEW_VALUES)
        unit = np.fmin(count_unit(batch.compact()), _yes(batch.compact()))
        unit[floor_of(batch) < 0] = np.nan
        return {"weights": np.column_stack([1 - share, share]), "unit": unit, FAILURE: own[FAILURE]}

    def held_values(self, fit: Fit) -> Ints:
        return np.where(np.isnan(fit["unit"]), len(KNOTS), self.traits.sample_size)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        tables = [
            quantile_table(
                member.forecast(batch, own, future), len(batch), future.steps, INNER_KNOTS
            )
            for member, own in self.parts(fit)
        ]
        own, pooled = tables
        # A series too short to have a spread of its own takes the pooled one.
        values = self.average(fit["weights"], [np.where(np.isnan(own), pooled, own), pooled])
        centre = values[:, :, [len(KNOTS) // 2]]
        narrowing = np.sqrt(1 - 2 * fit["weights"].prod(axis=1) * (1 - _CORRELATION))

        values = centre + narrowing[:, None, None] * (values - centre)
        plain, counts = (np.flatnonzero(np.isnan(fit["unit"]) == kind) for kind in (True, False))
        result = [Part(plain, Quantiles.through(values[plain].reshape(-1, len(KNOTS))))]
        if counts.size:
            unit = np.repeat(fit["unit"][counts], future.steps)[:, None]
            drawn = tabulated(Quantiles.through(values[counts].reshape(-1, len(KNOTS)))).values
            top = np.repeat(_yes(batch.compact())[counts], future.steps)[:, None]
            whole = np.round(drawn / unit) * unit
            whole = np.where(whole > top, top, whole)
            result.append(Part(counts, Sample(whole.mean(axis=1), whole)))
        return [part for part in result if part.rows.size]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        shared = self.parts(fit)[1][1].get(SHARED, no_failures(len(batch)))
        lasting = np.ones(len(batch))
        for rows in members_of(shared_numbers(shared)):
            lasting[rows] = (
                1.0 if shared[rows[0]] is None else shared[rows[0]].arrays["persistence"][0]
            )
        return quantile_paths(
            self.forecast(batch, fit, future), future.noise.persistent(future.steps, lasting)
        )

    def labels(self, fit: Fit) -> Array:
        member, own = self.parts(fit)[0]
        return np.asarray(
            member.labels(own) + np.where(fit["weights"][:, 1] > 0, ", pooled", "").astype(object)
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        ((member, own), (pooled, shared)), weight = self.parts(fit), fit["weights"][0, 1]
        said = (
            f"Its quantiles are averaged with those of {pooled.labels(shared)[0]}, which "
            f"learned from the other series and has {weight:.0%} of the weight."
        )
        return [
            *member.report(batch, own),
            Note(said if weight else "There were no other series to learn from."),
        ]
