"""Choose the differencing, prepare the regression, and hand the search to the kernel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats, Ints, first_between, offsets_of, ranges, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, fail, no_failures, require_observations
from tsframe.interruption import current_signal
from tsframe.kernels.arima.layout import (
    AR,
    CONSTANT,
    DIFFERENCES,
    GROUPS,
    MA,
    SEASONAL_AR,
    SEASONAL_DIFFERENCES,
    SEASONAL_MA,
)
from tsframe.models.arima.basis import mean_size, orthonormal_basis
from tsframe.models.differencing import (
    apply_differences,
    count_differences,
    count_seasonal_differences,
    short_and_trending,
)
from tsframe.models.seasonality import flat_variance

CRITERIA = ("aic", "aicc", "bic")
_MOST_TERMS = 6
# With missing values a likelihood costs about n·r² steps. Past this, orders are searched on
# interpolated data, and only the winner is fitted exactly.
_EXACT_SEARCH_WORK = 400_000


def mean_column(position: Ints, orders: Ints, period: int) -> Floats:
    """Return the regressor that differencing turns into ones: tᵏ / (k!·mᴰ) for k = d + D."""
    power = orders[..., DIFFERENCES] + orders[..., SEASONAL_DIFFERENCES]
    factorial = np.cumprod(np.maximum(np.arange(power.max(initial=0) + 1), 1))
    scale = factorial[power] * float(period) ** orders[..., SEASONAL_DIFFERENCES]
    return np.asarray(position.astype(np.float64) ** power / scale)


class Search(NamedTuple):
    """The lowest and highest orders allowed, as two rows, and how to choose among them."""

    ranges: Ints
    period: int
    criterion: str
    stepwise: bool
    true_zero: bool = True

    @property
    def widths(self) -> Ints:
        """The room for the ar, ma, sar and sma coefficients."""
        return np.ascontiguousarray(self.ranges[1, :GROUPS])

    def estimate(self, batch: Batch, regressors: Floats, fixed: Ints | None = None) -> Fit:
        """Fit a compact batch, at `fixed` orders if given. Coefficients not in a model are NaN."""
        count, k = len(batch), regressors.shape[1]
        batch = batch.with_values(np.where(np.isnan(regressors).any(axis=1), np.nan, batch.values))
        allowed = (
            self._choose_differences(batch, regressors)
            if fixed is None
            else np.stack([fixed] * 2, 1)
        )
        constant = mean_column(batch.positions, allowed[batch.owner, 0], self.period)
        table = np.column_stack([batch.values, regressors, constant])
        differenced = apply_differences(
            batch,
            table,
            self.period,
            allowed[:, 0, DIFFERENCES],
            allowed[:, 0, SEASONAL_DIFFERENCES],
        )
        used = self._independent(batch, table, differenced, allowed)
        basis = orthonormal_basis(batch, table, differenced, used, allowed)
        orders, deviance, coefficients, hessian = self._search(batch, basis.table, used, allowed)

        present = np.column_stack(
            [
                used,
                orders[:, CONSTANT],
                *(np.arange(w) < orders[:, [g]] for g, w in enumerate(self.widths)),
            ]
        ).astype(bool)
        to_units = np.tile(np.eye(present.shape[1]), (count, 1, 1))
        to_units[:, : k + 1, : k + 1] = basis.to_units
        coefficients = np.einsum("sij,sj->si", to_units, coefficients)
        coefficients[:, : k + 1] += basis.start
        lost = orders[:, DIFFERENCES] + self.period * orders[:, SEASONAL_DIFFERENCES]
        n, failure = batch.observed() - lost, no_failures(count)
        require_observations(
            failure, batch.observed(), lost + present.sum(axis=1) + 1, "this ARIMA"
        )
        fail(failure, ~np.isfinite(deviance), "the likelihood is not finite")
        return {
            "orders": orders,
            "coefficients": np.where(present, coefficients, np.nan),
            "std_error": _std_errors(hessian, present, to_units),
            "deviance": deviance + n * (np.log(2 * np.pi * basis.scale**2 / n) + 1),
            "n": n,
            FAILURE: failure,
        }

    def _choose_differences(self, batch: Batch, regressors: Floats) -> Ints:
        """Return each series' lowest and highest orders, with the differencing settled."""
        allowed = np.repeat(self.ranges[None], len(batch), axis=0)
        if regressors.shape[1]:
            design = np.column_stack([np.ones(len(regressors)), regressors])
            errors = kernels.algebra.regression.least_squares(batch.values, design, batch.offsets)[
                2
            ]
            batch = batch.with_values(
                np.where(flat_variance(batch, errors)[batch.owner] > 0, errors, 0 * errors)
            )
        seasonal_d = count_seasonal_differences(
            batch, self.period, *self.ranges[:, SEASONAL_DIFFERENCES]
        )
        values = apply_differences(batch, batch.values, self.period, 0 * seasonal_d, seasonal_d)
        d = count_differences(batch, values, *self.ranges[:, DIFFERENCES])
        drifts = (
            (d + seasonal_d == 0) & short_and_trending(batch) & (self.ranges[1, DIFFERENCES] > 0)
        )
        d[drifts] = 1
        allowed[:, :, DIFFERENCES] = d[:, None]
        allowed[:, :, SEASONAL_DIFFERENCES] = seasonal_d[:, None]
        n = batch.observed()[:, None]
        allowed[:, 1, [AR, MA]] = np.minimum(allowed[:, 1, [AR, MA]], n // 3)
        seasonal = [SEASONAL_AR, SEASONAL_MA]
        allowed[:, 1, seasonal] = np.minimum(allowed[:, 1, seasonal], n // (3 * self.period))
        allowed[d + seasonal_d > 1, 1, CONSTANT] = 0
        # On a few points AICc would rather save a parameter than admit that the mean is not zero.
        one_signed = (batch.count(batch.values <= 0) == 0) | (batch.count(batch.values >= 0) == 0)
        # Nor may the mean depend on where a regressor, or a logarithm, happens to have its zero.
        needed = one_signed | (regressors.shape[1] > 0) | (not self.true_zero)
        allowed[drifts | (needed & (d + seasonal_d == 0)), 0, CONSTANT] = self.ranges[1, CONSTANT]
        allowed[:, 1] = allowed.max(axis=1)
        return allowed

    def _independent(self, batch: Batch, table: Floats, differenced: Floats, allowed: Ints) -> Ints:
        """Mark the regressors that survive differencing, and drop an optional mean they span."""
        k = table.shape[1] - 2
        if k == 0:
            return np.empty((len(batch), 0), dtype=np.int64)
        regressors = differenced[:, 1:-1].copy()
        for column, before in zip(regressors.T, table[:, 1:-1].T, strict=True):
            column *= (mean_size(batch, column) > 1e-13 * mean_size(batch, before))[batch.owner]
        required = allowed[batch.owner, 0, CONSTANT]
        design = np.column_stack([required, regressors, 1 - required])
        estimates = kernels.algebra.regression.least_squares(
            differenced[:, 0], design, batch.offsets
        )[0]
        allowed[np.isnan(estimates[:, -1]) & (allowed[:, 0, CONSTANT] == 0), 1, CONSTANT] = 0
        return (~np.isnan(estimates[:, 1:-1])).astype(np.int64)

    def _search(
        self, batch: Batch, table: Floats, used: Ints, allowed: Ints
    ) -> tuple[Ints, Floats, Floats, Floats]:
        seen = ~np.isnan(table[:, 0])
        start = first_between(seen, batch.start, batch.end)
        end = np.maximum(
            len(seen) - first_between(seen[::-1], len(seen) - batch.end, len(seen) - batch.start),
            start,
        )
        inside = ranges(start, end - start)
        table, offsets = table[inside], offsets_of(end - start)
        highest = allowed[:, 1]
        state = highest[:, AR] + self.period * (
            highest[:, SEASONAL_AR] + highest[:, SEASONAL_DIFFERENCES]
        )
        costly = (batch.observed() < end - start) & ((end - start) * state**2 > _EXACT_SEARCH_WORK)
        costly = np.flatnonzero(costly & (allowed[:, 0] != highest).any(axis=1))
        if costly.size:
            lengths = (end - start)[costly]
            part, bounds = table[ranges(offsets[costly], lengths)], offsets_of(lengths)
            filled = np.column_stack(
                [kernels.seasonal.classical.fill_missing(c, bounds, self.period) for c in part.T]
            )
            allowed[costly] = self._kernel(filled, bounds, used[costly], allowed[costly])[0][
                :, None
            ]
        table[:, 1:] = np.nan_to_num(table[:, 1:])
        return self._kernel(table, offsets, used, allowed)

    def _kernel(
        self, table: Floats, offsets: Ints, used: Ints, allowed: Ints
    ) -> tuple[Ints, Floats, Floats, Floats]:
        width = table.shape[1] - 1 + int(self.widths.sum())
        most = max(_MOST_TERMS, int(self.ranges[0, :GROUPS].sum()) + 2)
        rules = (self.period, CRITERIA.index(self.criterion), self.stepwise, most, self.widths)
        coefficients, hessian = np.zeros((len(used), width)), np.zeros((len(used), width, width))
        orders, deviance = kernels.arima.search.search_orders(
            table, offsets, used, allowed, (*rules, current_signal()), coefficients, hessian
        )
        return orders, deviance, coefficients, hessian


def _std_errors(hessian: Floats, present: Ints, to_units: Floats) -> Floats:
    """Invert each Hessian; one that is not positive definite has no standard errors."""
    both = present[:, :, None] & present[:, None, :]
    matrix = np.where(both, (hessian + hessian.transpose(0, 2, 1)) / 2, np.eye(present.shape[1]))
    sound = np.asarray(np.isfinite(matrix).all(axis=(1, 2)))
    matrix[~sound] = np.eye(present.shape[1])
    size = np.sqrt(np.abs(np.einsum("sii->si", matrix))) + 1e-300
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix / size[:, :, None] / size[:, None, :]))
    loadings = np.einsum("sij,sjk->sik", to_units, vectors * (present / size)[:, :, None])
    variance = ratio(loadings**2, values[:, None, :]).sum(axis=2)
    return np.where(present & sound[:, None], np.sqrt(variance), np.nan)
