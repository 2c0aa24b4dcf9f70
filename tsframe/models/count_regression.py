"""Poisson and negative binomial regression, with a log link."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Floats
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_observations,
    require_shapes,
)
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import SAMPLE_SIZE, STRATA, Forecast, Part, quantile_paths
from tsframe.contract.model import Traits
from tsframe.distributions.families import Sample
from tsframe.models.linear_predictor import LinearPredictor
from tsframe.regressors.design import Design

_ROUNDS, _SETTLED = 60, 1e-10
# The logarithm of a rate is held within this, as it would run off where every count is zero.
_FARTHEST = 30.0
# The dispersions that are searched, and the halvings of that range.
_DISPERSIONS, _HALVINGS = (1e-8, 1e4), 40
# Past this mean, a count's quantiles are taken from the gamma distribution.
_LARGE = 2000.0
# A coefficient that the data leave open, as for a day that only ever had zeros, adds no more than
# this.
_GREATEST_LOG_VARIANCE = 1.0


def _sums(batch: Batch, values: Floats) -> Floats:
    return np.bincount(batch.owner, np.nan_to_num(values), len(batch))


def _dispersion(batch: Batch, mean: Floats) -> Floats:
    """Return the likeliest α in variance = mean + α·mean², by bisection of its score."""
    from scipy.special import digamma

    y, (low, high) = batch.values, np.log(_DISPERSIONS)[:, None] * np.ones(len(batch))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        size = np.exp(-middle)[batch.owner]
        score = (
            digamma(y + size) - digamma(size) - np.log1p(mean / size) + (mean - y) / (size + mean)
        )
        larger = _sums(batch, score) < 0
        low, high = np.where(larger, middle, low), np.where(larger, high, middle)
    return np.where(_sums(batch, (y - mean) ** 2 - y) > 0, np.exp(low), 0.0)


def _counts_at(mean: Floats, variance: Floats, probabilities: Floats) -> Floats:
    """Return rows × ascending probabilities of whole numbers."""
    from scipy.special import gammaincinv

    large = (mean > _LARGE) | (variance > _LARGE**2)
    values = kernels.counts.quantiles(np.where(large, 0, mean), variance, probabilities)
    scale = (variance / mean)[large, None]
    values[large] = gammaincinv(mean[large, None] / scale, probabilities) * scale
    return np.asarray(np.round(values) + 0.0)


class CountRegression(LinearPredictor):
    """Predicts the logarithm of the mean, and keeps the `dispersion` too."""

    def __init__(self, design: Design, family: str) -> None:
        super().__init__(design)
        self.family = family
        fitting = (2e-6 + 3e-7 * len(design.names)) * (10 if family == "negbin" else 1)
        self.traits = Traits((), (fitting, 1e-7), starts_observed=False, sample_size=SAMPLE_SIZE)

    def fit(self, batch: Batch) -> Fit:
        batch = batch.compact()
        matrix = self.design.with_intercept(self.design.history(batch, batch.first_tick))
        failure, owner, k = no_failures(len(batch)), batch.owner, matrix.shape[1]
        odd = batch.count((batch.values < 0) | (batch.values % 1 > 0)) > 0
        fail(failure, odd, f"family={self.family!r} needs whole numbers of 0 or more")
        y = np.where(np.isnan(matrix).any(axis=1) | odd[owner], np.nan, batch.values)
        batch = batch.with_values(y)
        link = np.log((y + (_sums(batch, y) / batch.observed())[owner]) / 2 + 0.1)
        coefficients, root = np.zeros((len(batch), k)), np.zeros((len(batch), k, k))
        dispersion, moving = np.zeros(len(batch)), np.arange(len(batch))
        for _ in range(_ROUNDS):  # of iteratively reweighted least squares
            rows, part = batch.flat_rows(moving), batch.take(moving).compact()
            mean = np.exp(link[rows])
            weight = np.sqrt(mean / (1 + dispersion[owner[rows]] * mean))
            coefficients[moving], root[moving], *_ = kernels.algebra.regression.least_squares(
                weight * (link[rows] + part.values / mean - 1),
                weight[:, None] * matrix[rows],
                part.offsets,
            )
            wanted = (matrix[rows] * np.nan_to_num(coefficients)[owner[rows]]).sum(axis=1)
            change = np.clip(wanted, -_FARTHEST, _FARTHEST) - link[rows]
            link[rows] += np.clip(change, -5, 5)
            if self.family == "negbin":
                dispersion[moving] = _dispersion(part, np.exp(link[rows]))
            moving = moving[_sums(part, (weight * change) ** 2) > _SETTLED]
            if not moving.size:
                break
        rank = (~np.isnan(coefficients)).sum(axis=1)
        require_observations(
            failure, batch.observed(), np.where(batch.observed() > rank, 0, k + 1), "TSLM"
        )
        return {
            "coefficients": coefficients,
            "root": root,
            "dispersion": dispersion,
            "origin": batch.first_tick,
            "n": batch.observed(),
            "rank": rank,
            **self._likelihood(batch, np.exp(link), dispersion[owner]),
            FAILURE: failure,
        }

    def _likelihood(self, batch: Batch, mean: Floats, dispersion: Floats) -> Fit:
        from scipy.special import gammaln, xlogy

        y, size = batch.values, 1 / dispersion

        def log_lik(mean: Floats) -> Floats:
            mixed = (
                gammaln(y + size)
                - gammaln(size)
                - y * np.log(size)
                - (y + size) * np.log1p(mean / size)
            )
            return _sums(
                batch, xlogy(y, mean) - gammaln(y + 1) + np.where(dispersion > 0, mixed, -mean)
            )

        return {"log_lik": log_lik(mean), "deviance": 2 * (log_lik(y) - log_lik(mean))}

    def check(self, fit: Fit) -> None:
        super().check(fit)
        require_shapes(fit, "dispersion", "log_lik", "deviance")

    def labels(self, fit: Fit) -> Array:
        return np.full(len(fit["n"]), f"TSLM({self.family})", dtype=object)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(np.exp(np.minimum(super().fitted(batch, fit), _FARTHEST)))

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        parameters = fit["rank"] + (self.family == "negbin")
        return {
            **super().glance(batch, fit),
            **{name: fit[name] for name in ("dispersion", "deviance", "log_lik")},
            **criteria(-2 * fit["log_lik"], parameters, fit["n"]),
        }

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        std_error = np.sqrt((fit["root"] ** 2).sum(axis=2))
        return Estimates(self.names, fit["coefficients"], std_error, np.full(len(batch), np.inf))

    def _moments(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        """Return flat means and variances, which allow for the coefficients' uncertainty."""
        link, loadings = self.ahead(batch, fit, future)
        mean = np.exp(np.minimum(link, _FARTHEST))
        doubt = np.minimum((loadings**2).sum(axis=2), _GREATEST_LOG_VARIANCE)
        excess = (1 + fit["dispersion"][:, None]) * np.exp(doubt) - 1
        return mean.ravel(), (mean + excess * mean**2).ravel()

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, variance = self._moments(batch, fit, future)
        return [Part(np.arange(len(batch)), Sample(mean, _counts_at(mean, variance, STRATA)))]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        return quantile_paths(self.forecast(batch, fit, future), future.noise.normal(future.steps))
