"""A fitted regression with ARIMA errors: its residuals, statistics and forecasts."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, offsets_of, ranges, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes, succeeded, take_fit
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.noise import convolve
from tsframe.kernels.arima.layout import (
    AR,
    CONSTANT,
    DIFFERENCES,
    GROUPS,
    MA,
    PERFECT_FIT,
    SEASONAL_AR,
    SEASONAL_DIFFERENCES,
    SEASONAL_MA,
)
from tsframe.models.arima.estimation import Search, mean_column
from tsframe.regressors.design import Design


class ArimaModel(Model):
    """Keeps `orders` and `coefficients` as the kernels lay them out; states are recomputed."""

    name = "ARIMA"

    def __init__(self, search: Search, design: Design) -> None:
        self.search, self.design, self.period = search, design, search.period
        self.k = k = len(design.names)
        choices = np.prod(np.diff(search.ranges[:, :GROUPS], axis=0) + 1)
        models = min(choices, 20 if search.stepwise else 300)
        fitting = float(models * (1e-6 + 2e-7 * self.period) * (1 + k / 4))
        self.traits = Traits(
            [self.period],
            (fitting, 2e-7 + 3e-9 * self.period**2 + 2e-8 * k),
            # A lag may reach back to rows on which the response is still missing.
            starts_observed=not design.has_lags,
            automatic=choices > 1 and not k,
        )

    def fit(self, batch: Batch, orders: Ints | None = None) -> Fit:
        batch = batch.compact()
        fit = self.search.estimate(batch, self.design.history(batch, batch.first_tick), orders)
        fit["origin"], fit["sigma2"] = batch.first_tick, np.full(len(batch), np.nan)
        rows = np.flatnonzero(succeeded(fit))
        if rows.size:
            part, found = batch.take(rows).compact(), take_fit(fit, rows)
            squares = group_mean(self.innovations(part, found) ** 2, part.owner, len(part))
            squares[squares <= PERFECT_FIT * group_mean(part.values**2, part.owner, len(part))] = 0
            fit["sigma2"][rows] = ratio(squares * found["n"], found["n"] - _estimated(found))
        fit["deviance"][fit["sigma2"] == 0] = -np.inf
        return fit

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch, fit["orders"])
        return {"new_from": earlier.next_tick} | fit

    def check(self, fit: Fit) -> None:
        width = (self.k + 1 + int(self.search.widths.sum()),)
        require_shapes(fit, "deviance", "n", "origin", "sigma2")
        require_shapes(fit, orders=(7,), coefficients=width, std_error=width)
        orders = fit["orders"]
        if orders.dtype != np.int64 or (orders < 0).any() or (orders > self.search.ranges[1]).any():
            raise ValueError("its ARIMA orders are outside their spec's range")

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        orders = fit["orders"][:, [SEASONAL_AR, SEASONAL_MA, SEASONAL_DIFFERENCES]]
        return {self.period: orders.sum(axis=1) > 0}

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.design.dropped(fit["coefficients"][:, : self.k])

    def _arma(self, fit: Fit) -> Floats:
        """Return the coefficients as series × group × lag."""
        widths, first = self.search.widths, self.k + 1
        arma = np.zeros((len(fit["orders"]), GROUPS, max(widths.max(), 1)))
        for group, width in enumerate(widths):
            arma[:, group, :width] = np.nan_to_num(fit["coefficients"][:, first : first + width])
            first += width
        return arma

    def _regression(
        self, batch: Batch, fit: Fit, matrix: Floats, series: Ints, position: Ints
    ) -> Floats:
        coefficients = np.nan_to_num(fit["coefficients"][:, : self.k + 1])[series]
        since_origin = (
            position + ((batch.first_tick - fit["origin"]) // batch.calendar.step)[series]
        )
        mean = coefficients[:, -1] * mean_column(since_origin, fit["orders"][series], self.period)
        return np.asarray(mean + (matrix * coefficients[:, :-1]).sum(axis=1))

    def _filter(
        self, batch: Batch, fit: Fit, steps: int = 0, smooth: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Return the regression's flat values, and its errors' predictions and variances.

        The last two cover `steps` more rows for each series.
        """
        matrix = self.design.history(batch, fit["origin"])
        regression = self._regression(batch, fit, matrix, batch.owner, batch.positions)
        offsets = offsets_of(batch.lengths + steps)
        errors = np.full(offsets[-1], np.nan)
        errors[ranges(offsets[:-1], batch.lengths)] = batch.compact().values - regression
        prediction, variance = kernels.arima.forecast.predict(
            errors, offsets, fit["orders"], self._arma(fit), self.period, smooth
        )
        return regression, prediction, np.where(np.isinf(variance), np.nan, variance)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        """Return the data less the innovations; for rows new to a refit, the predictions."""
        predicted, innovations = self._predicted(batch, fit)
        values = batch.compact().values
        unseen = np.isnan(values)
        if "new_from" in fit:
            unseen |= batch.ticks >= fit["new_from"][batch.owner]
        return np.where(unseen, predicted, values - innovations)

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        """Return the prediction errors, scaled to the variance σ² from the first one on."""
        return self._predicted(batch, fit)[1]

    def _predicted(self, batch: Batch, fit: Fit) -> tuple[Floats, Floats]:
        regression, prediction, variance = self._filter(batch, fit)
        predicted = regression + prediction + 0 * variance
        return predicted, (batch.compact().values - predicted) / np.sqrt(variance)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        regression, smoothed, _ = self._filter(batch, fit, smooth=True)
        return np.asarray(regression + smoothed)

    def _moments(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        steps = future.steps
        _, prediction, variance = self._filter(batch, fit, steps)
        series, step = np.divmod(np.arange(len(batch) * steps), steps)
        matrix = self.design.future(batch, fit["origin"], future).reshape(len(series), self.k)
        position = batch.lengths[series] + step
        rows = offsets_of(batch.lengths + steps)[series] + position
        mean = (
            self._regression(batch, fit, matrix, series, position)
            + prediction[rows]
            + 0 * variance[rows]
        )
        return mean.reshape(-1, steps), variance[rows].reshape(-1, steps) * fit["sigma2"][:, None]

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return normal(*self._moments(batch, fit, future))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, variance = self._moments(batch, fit, future)
        psi = self._psi(fit, future.steps)
        errors = convolve(psi, future_errors(self, batch, fit, future, fit["sigma2"]))
        # Missing values near the end leave the state uncertain too, which widens every path.
        stretch = ratio(variance, fit["sigma2"][:, None] * np.cumsum(psi**2, axis=1))
        return np.asarray(mean[:, :, None] + np.sqrt(np.nan_to_num(stretch))[:, :, None] * errors)

    def _psi(self, fit: Fit, steps: int) -> Floats:
        """Pass a unit impulse through the MA factors, the AR factors and the integration."""
        arma, orders = self._arma(fit), fit["orders"]
        psi = np.zeros((len(arma), steps))
        psi[:, 0] = 1.0
        for group, lag in ((MA, 1), (SEASONAL_MA, self.period)):
            before = psi.copy()
            for k, shift in enumerate(range(lag, min(lag * arma.shape[2] + 1, steps), lag)):
                psi[:, shift:] += arma[:, group, [k]] * before[:, :-shift]
        recursions = [(arma[:, AR], 1), (arma[:, SEASONAL_AR], self.period)]
        for code, lag in ((DIFFERENCES, 1), (SEASONAL_DIFFERENCES, self.period)):
            recursions += [(orders[:, [code]] > done, lag) for done in range(orders[:, code].max())]
        for weights, lag in recursions:
            for step in range(lag, steps):
                earlier = psi[:, step - lag :: -lag][:, : weights.shape[1]]
                psi[:, step] += (weights[:, : earlier.shape[1]] * earlier).sum(axis=1)
        return psi

    def labels(self, fit: Fit) -> Array:
        orders = fit["orders"]
        text = orders.astype(str).astype(object)

        def triple(first: int, second: int, third: int) -> Array:
            return np.asarray(
                "(" + text[:, first] + "," + text[:, second] + "," + text[:, third] + ")"
            )

        seasonal = (SEASONAL_AR, SEASONAL_DIFFERENCES, SEASONAL_MA)
        season = np.where(
            orders[:, seasonal].any(axis=1), triple(*seasonal) + f"[{self.period}]", ""
        )
        label = "ARIMA" + triple(AR, DIFFERENCES, MA) + season
        if self.k:
            return np.asarray("LM w/ " + label + " errors")
        power = np.minimum(orders[:, DIFFERENCES] + orders[:, SEASONAL_DIFFERENCES], 2)
        endings = np.array(["", " w/ mean", " w/ drift", " w/ poly"], dtype=object)
        return np.asarray(label + endings[orders[:, CONSTANT] * (1 + power)])

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        information = criteria(fit["deviance"], _estimated(fit) + 1, fit["n"])
        return {"sigma2": fit["sigma2"], "log_lik": -fit["deviance"] / 2, **information}

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        groups = zip(("ar", "ma", "sar", "sma"), self.search.widths, strict=True)
        names = [f"{stem}{lag + 1}" for stem, width in groups for lag in range(width)]
        names += [*self.design.names, "intercept" if self.k else "constant"]
        estimate, std_error = (
            np.roll(fit[name], -self.k - 1, axis=1) for name in ("coefficients", "std_error")
        )
        if not self.k:
            ar_at_one = (1 - self._arma(fit)[:, [AR, SEASONAL_AR]].sum(axis=2)).prod(axis=1)
            estimate[:, -1] *= ar_at_one
            std_error[:, -1] *= ar_at_one
        return Estimates(names, estimate, std_error, fit["n"].astype(np.float64))


def _estimated(fit: Fit) -> Ints:
    return np.asarray((~np.isnan(fit["coefficients"])).sum(axis=1))
