"""Croston's method for intermittent demand, and its SBA and TSB variants."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from tsframe import kernels
from tsframe.arguments import choice, number
from tsframe.arrays import Bools, Floats, Ints, group_mean, offsets_of
from tsframe.contract.batch import (
    EARLIER_START,
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_shapes,
)
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import SAMPLE_SIZE, STRATA, Forecast, sampled
from tsframe.contract.model import Model, Traits
from tsframe.contract.spec import Spec

_SIZE, _FREQUENCY = 0, 1


class CROSTON(Spec):
    """Forecast intermittent demand by smoothing its sizes and its frequency apart.

    Forecasts are samples: zero, or one of the observed sizes scaled to the smoothed size.

    Args:
        y: A column without negative values.
        method: `"croston"`; `"sba"`, which removes that method's upward bias; or `"tsb"`, whose
            probability of demand also falls while there is none.
        alpha: The smoothing parameter of the sizes.
        beta: The smoothing parameter of the intervals, or of TSB's probability; by default `alpha`.

    Examples:
        >>> demand = ts.TsFrame({"t": range(8), "y": [0, 4, 0, 4, 0, 4, 0, 4]}, index="t")
        >>> demand.model(ts.CROSTON("y")).forecast(h=1)[".mean"].to_list()
        [2.0]
    """

    def __init__(
        self,
        y: str,
        *,
        method: Literal["croston", "sba", "tsb"] = "croston",
        alpha: float = 0.1,
        beta: float | None = None,
    ) -> None:
        self._define(y, method=method, alpha=alpha, beta=beta)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "method": choice("method", options["method"], ("croston", "sba", "tsb")),
            "alpha": number("alpha", options["alpha"], 0, 1),
            "beta": None if options["beta"] is None else number("beta", options["beta"], 0, 1),
        }

    def _model(self, context: Context) -> Model:
        method, alpha, beta = self._given("method", "alpha", "beta")
        return CrostonModel(method, alpha, alpha if beta is None else beta)


class CrostonModel(Model):
    """Keeps the `initial` and `final` states: size, frequency, and steps since the last demand."""

    traits = Traits(starts_observed=False, sample_size=SAMPLE_SIZE)

    def __init__(self, method: str, alpha: float, beta: float) -> None:
        self.method, self.alpha, self.beta = method, alpha, beta
        self.name = "CROSTON" if method == "croston" else f"CROSTON({method.upper()})"

    def _smooth(self, batch: Batch, initial: Floats) -> tuple[Floats, Floats]:
        batch, states = batch.compact(), initial.copy()
        every_step = self.method == "tsb"
        return kernels.croston.smooth(
            batch.values, batch.offsets, self.alpha, self.beta, every_step, states
        ), states

    def fit(self, batch: Batch) -> Fit:
        return self._from(batch, np.tile([np.nan, np.nan, 0.0], (len(batch), 1)))

    def _from(self, batch: Batch, initial: Floats) -> Fit:
        failure = no_failures(len(batch))
        fail(failure, batch.count(batch.values < 0) > 0, "demand cannot be negative")
        # The bias that SBA removes comes from intervals that vary, so unbroken demand has none.
        biased = (batch.count(batch.values == 0) > 0) & (self.method == "sba")
        final, deflator = self._smooth(batch, initial)[1], 1 - biased * self.beta / 2
        return {"initial": initial, "final": final, "deflator": deflator, FAILURE: failure}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        moved = self._from(batch, self._smooth(earlier.until(batch.first_tick), fit["initial"])[1])
        fail(moved[FAILURE], batch.first_tick < earlier.first_tick, EARLIER_START)
        return moved | {"deflator": fit["deflator"], "dormant": _dormant(fit)}

    def check(self, fit: Fit) -> None:
        require_shapes(fit, "deflator", initial=(3,), final=(3,))

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        rate = self._smooth(batch, fit["initial"])[0] * fit["deflator"][batch.owner]
        return np.where(_dormant(fit)[batch.owner] & np.isnan(rate), 0.0, rate)

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        names = ["alpha", "beta", "size", "probability" if self.method == "tsb" else "interval"]
        fixed = np.tile([self.alpha, self.beta], (len(fit["final"]), 1))
        return Estimates(names, np.column_stack([fixed, fit["final"][:, [_SIZE, _FREQUENCY]]]))

    def _demands(self, batch: Batch, fit: Fit, uniform: Floats) -> tuple[Floats, Floats]:
        """Return the mean demand, and its quantiles at series × steps × paths of probabilities."""
        size, frequency = fit["final"][:, _SIZE], fit["final"][:, _FREQUENCY]
        chance = (
            np.nan_to_num(frequency if self.method == "tsb" else 1 / frequency) * fit["deflator"]
        )
        series = np.arange(len(batch))
        shape = (len(batch), *uniform.shape[1:])
        values = demand_quantiles(
            batch.compact(), series, chance, size, uniform.reshape(len(uniform), -1)
        )
        return np.nan_to_num(size) * chance, values.reshape(shape)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, values = self._demands(batch, fit, STRATA[None, None])
        return sampled(np.repeat(values, future.steps, axis=1), np.repeat(mean, future.steps))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        return self._demands(batch, fit, future.noise.uniform(future.steps))[1]


def _dormant(fit: Fit) -> Bools:
    """Tell which series had no demand at all when they were fitted."""
    return fit["dormant"] if "dormant" in fit else np.isnan(fit["final"][:, _SIZE])


def demand_quantiles(batch: Batch, series: Ints, chance: Floats, size: Floats, p: Floats) -> Floats:
    """Return quantiles of demands that come by `chance`, as the sizes seen, scaled to `size`."""
    owner, sizes = batch.owner[batch.values > 0], batch.values[batch.values > 0]
    counts = np.bincount(owner, minlength=len(batch))
    relative = np.where(
        batch.is_constant()[owner], 1, sizes / group_mean(sizes, owner, len(batch))[owner]
    )
    pool = np.append(relative[np.lexsort((sizes, owner))], 1.0)
    first = np.where(counts > 0, offsets_of(counts)[:-1], len(sizes))[series, None]
    share = np.nan_to_num(1 - (1 - p) / chance[:, None], neginf=-1)
    picks = first + (np.maximum(share, 0) * counts[series, None]).astype(np.int64)
    return np.where(share >= 0, pool[picks] * size[:, None], 0.0)
