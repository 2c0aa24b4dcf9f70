"""ARFIMA: an ARMA model of a fractionally differenced series."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from tsframe import kernels
from tsframe.arguments import number, whole_number
from tsframe.arrays import Array, Floats, Ints, ranges
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    no_failures,
    require_observations,
    require_shapes,
)
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import replace_earlier_rows, rows_before, with_earlier_rows
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.noise import convolve
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.models.quasi_newton import best_starts, from_partials, minimise
from tsframe.models.standardising import centre_and_scale

_LARGEST_D, _LARGEST_PARTIAL = 0.499, 0.985
_SEARCHED, _LARGEST_ORDER, _KEPT_ROWS = 2, 5, 500
_NO_TRACE = np.empty((0, 2))


class ARFIMA(Spec):
    """Long memory: an ARMA model of the series differenced by a fraction `d`, round its mean.

    It is for stationary series whose autocorrelations die out slowly. All parameters are estimated
    together, by Gaussian maximum likelihood.

    Args:
        y: A column, or a transformation of one.
        d: From −0.499 to 0.499; by default estimated.
        order: (p, q), each up to 5; by default the best by BIC up to (2, 2).

    Examples:
        >>> fit = ts.datasets.us_change().model(ts.ARFIMA("Consumption", order=(0, 0)))
        >>> fit.tidy().select("term", pl.col("estimate").round(2)).rows()
        [('d', 0.27), ('mean', 0.74)]
    """

    def __init__(
        self, y: str, d: float | None = None, *, order: tuple[int, int] | None = None
    ) -> None:
        self._define(y, d=d, order=order)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        d, order = options["d"], options["order"]
        if order is not None:
            pair = isinstance(order, tuple | list) and len(order) == 2
            if (
                not pair
                or max(whole_number("An entry of order", k, 0) for k in order) > _LARGEST_ORDER
            ):
                raise ArgumentError(f"order is {shown(order)}; give (p, q), each from 0 to 5.")
            order = tuple(map(int, order))
        return {"d": None if d is None else number("d", d, -_LARGEST_D, _LARGEST_D), "order": order}

    def _model(self, context: Context) -> Model:
        d, order = self._given("d", "order")
        return ArfimaModel(
            d,
            [order]
            if order
            else sorted(product(range(_SEARCHED + 1), range(_SEARCHED + 1)), key=sum),
        )


def estimated(y: Batch, p: int, q: int, d: float | None, least: float) -> tuple[Floats, Floats]:
    """Return a standardised compact batch's best points, with d from `least`, and deviances."""
    spans = np.column_stack([y.start, y.end])

    def points(variables: Floats) -> Floats:
        free = least + (_LARGEST_D - least) * np.sin(variables[..., :1]) ** 2
        ar, ma = np.split(_LARGEST_PARTIAL * np.sin(variables[..., 1:]), [p], axis=-1)
        return np.concatenate(
            [free if d is None else 0 * free + d, from_partials(ar), -from_partials(ma)], -1
        )

    def deviances(rows: Ints, variables: Floats) -> Floats:
        return kernels.arfima.deviances(y.values, spans[rows], points(variables), p, _NO_TRACE)[0]

    # Slow decay can be put down to d or to the first autoregressive term, so both get a start.
    grid = np.zeros((8, 1 + p + q))
    grid[:, 0] = [0.25, 0.5, 0.8, 1.2] * 2
    grid[4:, 1 : 2 * bool(p)] = [[1.1], [0.8], [0.5], [0.3]]
    grid[4:, 1 + p : 2 + p] = 0.3
    starts = best_starts(deviances, np.tile(grid, (len(y), 1, 1)), 3 if p else 1)
    variables, deviance = minimise(deviances, starts, 1e-5)
    return points(variables), deviance


class ArfimaModel(Model):
    """Keeps the `orders`, and a `point` with room for the largest of them."""

    name = "ARFIMA"

    def __init__(self, d: float | None, orders: Sequence[tuple[int, int]]) -> None:
        self.d, self.orders = d, orders
        self.p, self.q = np.max(orders, axis=0).tolist()
        self.traits = Traits(seconds=(3e-5 * len(orders), 1e-6))

    def fit(self, batch: Batch) -> Fit:
        batch, n = batch.compact(), batch.observed()
        centre, scale = centre_and_scale(batch, batch.values)
        y = batch.with_values((batch.values - centre[batch.owner]) / scale[batch.owner])
        point, orders = np.zeros((len(y), 1 + self.p + self.q)), np.zeros((len(y), 2), np.int64)
        best = np.full(len(y), np.inf)
        for p, q in self.orders:
            # With autoregressive terms, a negative d would only cancel a unit root.
            found, deviance = estimated(y, p, q, self.d, 0.0 if p else -_LARGEST_D)
            score = np.where(n > 3 * (p + q), deviance + (p + q) * np.log(n), np.inf)
            better = (score < best - 1e-3) & (~y.is_constant() | np.isinf(best))
            found = np.insert(found, [1 + p] * (self.p - p) + [1 + p + q] * (self.q - q), 0, axis=1)
            best[better], point[better], orders[better] = score[better], found[better], (p, q)
        spans, failure = np.column_stack([y.start, y.end]), no_failures(len(y))
        deviance, found = kernels.arfima.deviances(
            y.values, spans, point[:, None], self.p, _NO_TRACE
        )
        require_observations(failure, n, max(4, 3 * sum(self.orders[0]) + 1), self.name)
        return {
            "point": point,
            "orders": orders,
            "mean": centre + scale * found[:, 0],
            "sigma2": found[:, 1] * scale**2,
            "deviance": np.where(found[:, 1] > 0, deviance[:, 0] + 2 * n * np.log(scale), -np.inf),
            "n": n,
            "std_error": self._std_errors(y, point, orders),
            FAILURE: failure,
        }

    def _used(self, orders: Ints) -> Array:
        lags = [np.arange(width) < orders[:, [k]] for k, width in enumerate((self.p, self.q))]
        return np.hstack([np.full((len(orders), 1), self.d is None), *lags])

    def _std_errors(self, y: Batch, point: Floats, orders: Ints) -> Floats:
        """Invert the deviance's curvature, which is taken by differences."""
        k, used, nudge = point.shape[1], self._used(orders), 2e-4
        eye, signs = np.eye(k), np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        moves = signs[:, :1] * eye[:, None, None] + signs[:, 1:] * eye[None, :, None]
        near = point[:, None] + nudge * moves.reshape(-1, k)
        values = kernels.arfima.deviances(
            y.values, np.column_stack([y.start, y.end]), near, self.p, _NO_TRACE
        )[0]
        curvature = (values.reshape(-1, k, k, 4) * signs.prod(axis=1)).sum(axis=3) / (8 * nudge**2)
        curvature = np.where(used[:, None] & used[:, :, None], np.nan_to_num(curvature), eye)
        variance = np.einsum("sii->si", np.linalg.pinv(curvature, hermitian=True))
        return np.where(used & (variance > 0), np.sqrt(np.abs(variance)), np.nan)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        leading = rows_before(batch, with_earlier_rows(earlier, fit)[0], _KEPT_ROWS)
        return replace_earlier_rows(fit, leading)

    def check(self, fit: Fit) -> None:
        width = (1 + self.p + self.q,)
        require_shapes(
            fit, "mean", "sigma2", "deviance", "n", orders=(2,), point=width, std_error=width
        )

    def _predictions(self, whole: Batch, fit: Fit) -> Floats:
        """Return flat rows of a compact batch's predictions, and their variances over σ²."""
        mean, trace = fit["mean"][whole.owner], np.empty((len(whole.values), 2))
        spans = np.column_stack([whole.start, whole.end])
        kernels.arfima.deviances(whole.values - mean, spans, fit["point"][:, None], self.p, trace)
        trace[:, 0] += mean
        return trace

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        whole, own = with_earlier_rows(batch, fit)
        return np.asarray(self._predictions(whole, fit)[own, 0])

    def _outlook(self, batch: Batch, fit: Fit, steps: int) -> tuple[Floats, Floats, Floats, Ints]:
        """Return the means, the first step's variance, the ψ-weights, and the rows missing last."""
        whole = with_earlier_rows(batch, fit)[0]
        longer = whole.padded(whole.lengths + steps)
        later = ranges(longer.end - steps, np.full(len(batch), steps))
        trace = self._predictions(longer, fit)[later].reshape(len(batch), steps, 2)
        seen = np.flatnonzero(~np.isnan(whole.values))
        lead = whole.end - 1 - seen[np.searchsorted(seen, whole.end) - 1]
        lag, (d, ar, ma) = (
            np.arange(1, steps + lead.max()),
            np.split(fit["point"], [1, 1 + self.p], 1),
        )
        fractional = np.cumprod(np.hstack([np.ones_like(d), (lag - 1 + d) / lag]), axis=1)
        psi = fractional.copy()
        for j in range(1, min(self.q, len(lag)) + 1):
            psi[:, j:] += ma[:, [j - 1]] * fractional[:, :-j]
        for t in lag if self.p else ():
            psi[:, t] += (ar[:, :t] * psi[:, t - 1 :: -1][:, : self.p]).sum(axis=1)
        return trace[..., 0], trace[:, 0, 1] * fit["sigma2"], psi, lead[:, None] + np.arange(steps)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, sigma2, psi, wanted = self._outlook(batch, fit, future.steps)
        return normal(mean, sigma2[:, None] * np.take_along_axis(np.cumsum(psi**2, 1), wanted, 1))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, sigma2, psi, wanted = self._outlook(batch, fit, future.steps)
        errors = future_errors(self, batch, fit, future._replace(steps=psi.shape[1]), sigma2)
        return np.asarray(
            mean[..., None] + np.take_along_axis(convolve(psi, errors), wanted[..., None], 1)
        )

    def labels(self, fit: Fit) -> Array:
        p, q = fit["orders"].astype(str).astype(object).T
        return np.asarray(
            "ARFIMA("
            + p
            + ","
            + np.char.mod("%.2f", fit["point"][:, 0]).astype(object)
            + ","
            + q
            + ")"
        )

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        parameters = self._used(fit["orders"]).sum(axis=1) + 2
        found = {"sigma2": fit["sigma2"], "log_lik": -fit["deviance"] / 2}
        return found | criteria(fit["deviance"], parameters, fit["n"])

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        names = [
            "d",
            *(f"ar{k + 1}" for k in range(self.p)),
            *(f"ma{k + 1}" for k in range(self.q)),
        ]
        shown = self._used(fit["orders"]) | (np.arange(len(names)) == 0)
        estimate = np.column_stack([np.where(shown, fit["point"], np.nan), fit["mean"]])
        std_error = np.column_stack([fit["std_error"], np.full(len(batch), np.nan)])
        return Estimates([*names, "mean"], estimate, std_error, np.full(len(batch), np.inf))

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        note = Note(
            "d is near its bound, so the series may need ARIMA's whole differences.", apart=True
        )
        return [
            *super().report(batch, fit),
            *[note] * bool(self.d is None and fit["point"][0, 0] > 0.48),
        ]
