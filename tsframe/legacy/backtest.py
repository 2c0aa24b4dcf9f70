"""Try a model and its benchmarks at recent origins, to learn their weights and the spread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tsframe.arrays import Floats, Ints, gather, group_mean, ratio
from tsframe.contract.batch import Batch, Fit, require_shapes, succeeded, take_fit
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.legacy.benchmarks import Benchmarks
from tsframe.legacy.revised import Revised
from tsframe.legacy.stlf import hindcast
from tsframe.legacy.tails import recent_errors

_ORIGINS = 8
# What is learned holds at these steps, and changes between them with the step's logarithm.
_NEAR, _FAR = 1, 8
_BANDWIDTH = 1.5
# A benchmark as good as the model has these odds, which go as this power of their errors' ratio.
_ODDS, _SHARPNESS = 0.5, 4
# A backtest counts for nothing up to this many values, and for half at twice as many.
_TOO_FEW = 40
# The model's own spread counts as this many origins.
_PRIOR_ORIGINS = 4
# In the model's standard deviations. A benchmark that strays further has exploded.
_FURTHEST = 5
_MEAN_NORMAL_ERROR = np.sqrt(2 / np.pi)


def _by_step(knots: Floats, steps: int) -> Floats:
    """Turn series × (near, far) × … into series × steps × …."""
    far = np.interp(np.log(np.arange(1, steps + 1)), np.log([_NEAR, _FAR]), [0, 1])
    return np.asarray(np.einsum("sk...,kh->sh...", knots, [1 - far, far]))


def _by_knot(values: Floats) -> Floats:
    """Sum series × steps × … into series × (near, far) × …, each step by its closeness."""
    distance = np.log(np.arange(1, values.shape[1] + 1) / [[_NEAR], [_FAR]]) / _BANDWIDTH
    return np.asarray(np.einsum("sh...,kh->sk...", values, np.exp(-(distance**2) / 2)))


def _weights(errors: Floats, evidence: Floats) -> Floats:
    """Return the benchmarks' weights, as series × (near, far) × benchmarks."""
    sizes = np.nansum(np.abs(errors), axis=1)
    sizes = _by_knot(np.nan_to_num(ratio(sizes, sizes.mean(axis=-1, keepdims=True))))
    merit = np.nan_to_num(ratio(sizes[..., :1], sizes[..., 1:] + 1e-6 * sizes[..., :1]))
    odds = _ODDS * evidence[:, None, None] * merit**_SHARPNESS
    return np.asarray(odds / (1 + odds.sum(axis=-1, keepdims=True)))


def _size_together(errors: Floats, variance: Floats, weights: Floats) -> tuple[Floats, Ints]:
    """Return the average's errors beside those that the model expected, and the origins scored."""
    own, each = errors[..., 0], _by_step(weights, errors.shape[2])[:, None]
    together = own + (each * (errors[..., 1:] - own[..., None])).sum(axis=-1)
    scores = ratio(np.abs(together), np.sqrt(variance) * _MEAN_NORMAL_ERROR)
    scored = np.isfinite(scores)
    size = ratio(_by_knot(np.nansum(scores, axis=1)), _by_knot(scored.sum(axis=1)))
    return size, scored.any(axis=2).sum(axis=1)


class Backtested(Revised):
    """Keeps the benchmarks' estimates and `weights`, and the errors' `size` beside the model's.

    The model keeps its estimates at the earlier origins, which is quick and favours it a little.
    """

    def __init__(self, model: Model, periods: Sequence[int]) -> None:
        super().__init__(model)
        self.benchmarks = Benchmarks(periods)
        first, longest = self.benchmarks.periods[0], self.benchmarks.periods[-1]
        # Two cycles, but one year of months: more would put the origins too far back.
        self.horizon = max(first if _FAR < first < 24 else 2 * first, _FAR)
        self.reach = max(2 * self.horizon, longest)

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, weights=(2, len(self.benchmarks.names)), size=(2,))
        self.benchmarks.check(fit)

    def _backtest(self, batch: Batch, found: Fit, known: Ints) -> tuple[Floats, Floats]:
        """Return errors as series × origins × steps × (model, benchmarks), and its variance."""
        count, steps = len(batch), self.horizon
        mean, variance = np.full((2, *known.shape, steps), np.nan)
        if (tried := known > 0).any():
            rows = np.nonzero(tried)[0]
            whole = batch.take(rows)
            cut = replace(whole, end=whole.start + known[tried], features={}).compact()
            mean[tried], variance[tried] = hindcast(self.model, cut, take_fit(found, rows), steps)
        early = self.benchmarks.estimate(batch, np.where(tried, known, known[:, :1]).min(axis=1))
        series, own = np.repeat(np.arange(count), _ORIGINS), mean[..., None]
        benchmarks = self.benchmarks.forecast(batch, early, series, known.ravel(), steps)
        benchmarks = benchmarks.reshape(*mean.shape, -1)
        points = np.concatenate(
            [own, np.where(np.isnan(benchmarks * own), own, benchmarks)], axis=-1
        )
        later = (batch.start[:, None] + known)[..., None] + np.arange(steps)
        actual = gather(batch.values, np.where(tried[..., None], later, -1))
        return actual[..., None] - points, variance

    def _one_step_size(self, batch: Batch, found: Fit, rows: Ints) -> Floats:
        """Return the errors' mean size beside what their variance suggests, which a few inflate."""
        size, part = np.ones(len(batch)), batch.take(rows).compact()
        if rows.size:
            errors = recent_errors(part, self.model.innovations(part, take_fit(found, rows)))
            plain, square = (group_mean(errors**k, part.owner, len(part)) for k in (1, 2))
            size[rows] = np.nan_to_num(ratio(plain, np.sqrt(square) * _MEAN_NORMAL_ERROR), nan=1.0)
        return np.asarray(np.clip(size, 0.5, 1.1))

    def learn(self, batch: Batch, found: Fit) -> Fit:
        fitted = succeeded(found)
        surplus = np.maximum(batch.observed() - _TOO_FEW, 0) * fitted
        evidence, lengths = surplus / (surplus + _TOO_FEW), batch.lengths[:, None]
        known = lengths - self.horizon - np.arange(_ORIGINS) * (self.horizon // 2 + 1)
        fewest = np.maximum(lengths // 2, 2 * self.benchmarks.periods[0])
        known *= (known >= fewest) & (surplus[:, None] > 0)
        errors, variance = self._backtest(batch, found, known)
        weights = _weights(errors, evidence)
        seen, origins = _size_together(errors, variance, weights)
        trust = (evidence * origins / (origins + _PRIOR_ORIGINS))[:, None]
        prior = self._one_step_size(batch, found, np.flatnonzero(fitted))[:, None]
        size = prior + trust * np.nan_to_num(seen - prior)
        return self.benchmarks.estimate(batch, batch.lengths) | {"weights": weights, "size": size}

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        batch = batch.compact()
        own, owner = super().fitted(batch, fit), batch.owner
        benchmarks = self.benchmarks.forecast(batch, fit, owner, batch.positions, 1)[:, 0]
        return np.asarray(
            own + np.nansum(fit["weights"][owner, 0] * (benchmarks - own[:, None]), axis=1)
        )

    def revise(
        self, batch: Batch, fit: Fit, mean: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        count, steps = mean.shape
        near, ahead = min(steps, self.reach), np.arange(steps)
        benchmarks = self.benchmarks.forecast(batch, fit, np.arange(count), batch.lengths, near)
        room = _FURTHEST * np.sqrt(variance[:, :near, None])
        apart = np.clip(benchmarks - mean[:, :near, None], -room, room)
        shift = np.nansum(_by_step(fit["weights"], near) * apart, axis=-1)
        # Further out the benchmarks are untried. Their last cycle repeats, on the model's trend.
        cycle = self.benchmarks.periods[-1]
        step = np.where(ahead < near, ahead, near - cycle + (ahead - near) % cycle)
        return mean + shift[:, step], variance * _by_step(fit["size"], steps) ** 2

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        shares = [
            f"{name}: {near:.0%} of the next step, {far:.0%} from step {_FAR} on"
            for name, (near, far) in zip(self.benchmarks.names, fit["weights"][0].T, strict=True)
            if max(near, far) >= 0.005
        ]
        lead = Note("Averaged with simpler forecasts, by how each did at recent origins:", shares)
        return [*super().report(batch, fit), *[lead] * bool(shares)]
