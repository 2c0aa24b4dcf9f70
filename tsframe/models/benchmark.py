"""The benchmark methods: the mean and the random walks. They use numpy alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from tsframe.arguments import flag
from tsframe.arrays import Array, Floats, Ints, first_between, gather, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, fail, no_failures, require_shapes
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.noise import Noise
from tsframe.contract.spec import Spec
from tsframe.formulas.parser import Node
from tsframe.panel.running_sums import Runs
from tsframe.time.interval import checked_period


class MEAN(Spec):
    """Forecast the mean of the observations, allowing for the uncertainty of that mean.

    Args:
        y: A column, or a transformation of one.

    Examples:
        >>> ts.datasets.lynx().model(ts.MEAN("Trappings")).forecast(h=1)[".mean"].round().item()
        1538.0
    """

    def __init__(self, y: str) -> None:
        self._define(y)

    def _model(self, context: Context) -> Model:
        return MeanModel()


class _Walk(Spec):
    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {
        "drift": {"drift": "drift"},
        "lag": {"lag": "period"},
    }

    def __init__(self, y: str, *, drift: bool = False, period: int | str | None = None) -> None:
        self._define(y, drift=drift, period=period)

    def _from_formula(self, nodes: Sequence[Node]) -> dict[str, Any]:
        keywords = super()._from_formula(nodes)
        return ({"drift": True} if any(node.value == "drift" for node in nodes) else {}) | keywords

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "drift": flag("drift", options["drift"]),
            "period": checked_period(options["period"]),
        }

    def _model(self, context: Context) -> Model:
        period = context.period(
            self._options["period"] or (None if isinstance(self, SNAIVE) else 1)
        )
        return WalkModel(type(self).__name__, period, self._options["drift"])


class NAIVE(_Walk):
    """Forecast the last observation. This is another name for `RW`.

    Args:
        y: A column, or a transformation of one.
        drift: Whether to add the mean change at each step.
        period: How far back the repeated observation lies; by default one step.

    Examples:
        >>> ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(h=2)[".mean"].to_list()
        [3396.0, 3396.0]
    """


class SNAIVE(_Walk):
    """Forecast the last observation of the same season.

    Args:
        y: A column, or a transformation of one.
        drift: Whether to add the mean change from one cycle to the next.
        period: The seasonal period, as a count or a span; by default the data's.

    Examples:
        >>> air = ts.datasets.air_passengers()
        >>> air.model(ts.SNAIVE("Passengers")).forecast(h=3)[".mean"].to_list()
        [417.0, 391.0, 419.0]
    """


class RW(_Walk):
    """A random walk: each forecast is the last observation.

    Args:
        y: A column, or a transformation of one.
        drift: Whether to add the mean change at each step.
        period: How far back the repeated observation lies; by default one step.

    Examples:
        >>> ts.RW("log(y) ~ drift()") == ts.RW("log(y)", drift=True)
        True
    """


class _SummedModel(Model):
    def cost(self, batch: Batch, fitting: bool) -> Floats:
        # A new run is overpriced on purpose: chunks of many series then fit the processor's cache,
        # while the windows of one long series stay together and share its sums.
        continues = np.diff(batch.start, prepend=-1) == 0
        added = np.abs(np.diff(batch.end, prepend=0))
        return 1e-7 + np.where(continues, 3e-8 * added, 6e-7 * batch.lengths)

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        return {"sigma2": fit["sigma2"]}

    def _estimation_error(self, fit: Fit, noise: Noise) -> Floats:
        """Return each path's draw of the error in the mean or the drift, as series × 1 × paths."""
        return np.asarray(fit["std_error"][:, None, None] * noise.apart().normal(1))


class MeanModel(_SummedModel):
    """Keeps the `mean`, its `std_error` and `sigma2`."""

    name = "MEAN"
    traits = Traits(starts_observed=False, can_explode=False)

    def check(self, fit: Fit) -> None:
        require_shapes(fit, "mean", "sigma2", "std_error", "n")

    def fit(self, batch: Batch) -> Fit:
        runs, n = Runs(batch.start, batch.end), batch.observed()
        first = first_between(~np.isnan(batch.values), runs.start, runs.start + runs.lengths)
        # Deviations from the first value keep the variance exact when the mean is huge.
        origin = batch.values[first]
        deviation = np.nan_to_num(batch.values[runs.rows] - origin[runs.owner])
        total = runs.sums(deviation)
        sigma2 = ratio(np.maximum(runs.sums(deviation**2) - total**2 / n, 0), n - 1)
        mean = origin[runs.of_window] + total / n
        return {"mean": mean, "sigma2": sigma2, "std_error": np.sqrt(sigma2 / n), "n": n}

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.repeat(fit["mean"], batch.lengths)

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        return Estimates(["mean"], fit["mean"][:, None], fit["std_error"][:, None], fit["n"] - 1.0)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean = np.repeat(fit["mean"][:, None], future.steps, axis=1)
        return normal(mean, (fit["sigma2"] + fit["std_error"] ** 2)[:, None])

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        errors = future_errors(self, batch, fit, future, fit["sigma2"])
        return np.asarray(
            fit["mean"][:, None, None] + self._estimation_error(fit, future.noise) + errors
        )


class WalkModel(_SummedModel):
    """Keeps the `drift` for one whole lag, its `std_error` and `sigma2`."""

    def __init__(self, name: str, lag: int, drift: bool) -> None:
        self.name, self.lag, self.drift = name + " w/ drift" * drift, lag, drift
        self.traits = Traits([lag], can_explode=False)

    def check(self, fit: Fit) -> None:
        require_shapes(fit, "drift", "sigma2", "std_error", "n")

    def _last_seen(self, batch: Batch, rows: Ints, start: Ints) -> Ints:
        """Return the latest observed row at, or whole lags before, each row; -1 before `start`."""
        missing = np.isnan(batch.values)
        if missing.any() and self.lag < len(missing):
            seen = np.full(-(-len(missing) // self.lag) * self.lag, -1)
            seen[: len(missing)] = np.where(missing, -1, np.arange(len(missing)))
            latest = np.maximum.accumulate(seen.reshape(-1, self.lag), axis=0).ravel()
            rows = np.where(rows >= 0, latest[np.maximum(rows, 0)], -1)
        return np.where(rows >= start, rows, -1)

    def fit(self, batch: Batch) -> Fit:
        runs = Runs(batch.start, batch.end)
        before = self._last_seen(batch, runs.rows - self.lag, np.repeat(runs.start, runs.lengths))
        change = batch.values[runs.rows] - batch.values[before]
        known = (before >= 0) & ~np.isnan(change)
        change[~known] = 0.0
        count, failure = runs.counts(known), no_failures(len(batch))
        drift, std_error = np.zeros((2, len(batch)))
        if self.drift:
            lags = np.where(known, (runs.rows - before) // self.lag, 0)
            # Measuring changes from the first one keeps a steep, steady drift from losing digits.
            first = np.minimum(
                first_between(known, runs.offsets[:-1], runs.offsets[1:]), len(known) - 1
            )
            origin = np.nan_to_num(ratio(change[first], lags[first]))
            change -= lags * origin[runs.owner]
            span = runs.sums(lags)
            excess = np.nan_to_num(ratio(runs.sums(change), span))
            squares = runs.sums(change**2) - excess * (
                2 * runs.sums(change * lags) - excess * runs.sums(lags**2)
            )
            drift = np.where(count > 0, origin[runs.of_window] + excess, 0.0)
            sigma2 = ratio(np.maximum(squares, 0), count - 1)
        else:
            sigma2 = ratio(runs.sums(change**2), count)
        if np.isnan(sigma2).any():
            sigma2[batch.is_constant() & (batch.observed() > 1)] = 0.0
        if self.drift:
            std_error = np.sqrt(sigma2 / np.maximum(span, 1))
            fail(
                failure,
                (count == 0) & (sigma2 != 0),
                f"a drift needs two observations {self.lag} apart",
            )
        return {
            "drift": drift,
            "std_error": std_error,
            "sigma2": sigma2,
            "n": count,
            FAILURE: failure,
        }

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        batch = batch.compact()
        rows, owner = np.arange(len(batch.values)), batch.owner
        before = self._last_seen(batch, rows - self.lag, batch.start[owner])
        return np.asarray(
            gather(batch.values, before) + (rows - before) // self.lag * fit["drift"][owner]
        )

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        if not self.drift:
            return super().estimates(batch, fit)
        return Estimates(["b"], fit["drift"][:, None], fit["std_error"][:, None], fit["n"] - 1.0)

    def _anchors(self, batch: Batch, steps: int) -> tuple[Floats, Ints]:
        """Return the value that each step is forecast from, and how many lags before it that is."""
        ahead, end = np.arange(steps), batch.end[:, None]
        source = self._last_seen(batch, end - self.lag + ahead % self.lag, batch.start[:, None])
        return np.where(source >= 0, batch.values[source], np.nan), (
            end + ahead - source
        ) // self.lag

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, lags = self._anchors(batch, future.steps)
        variance = lags * fit["sigma2"][:, None]
        if self.drift:
            mean += lags * fit["drift"][:, None]
            variance += (lags * fit["std_error"][:, None]) ** 2
        return normal(mean, variance)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        anchor, lags = self._anchors(batch, future.steps)
        errors = future_errors(self, batch, fit, future, fit["sigma2"])
        # The first error of each season also stands for those of any missing values before it.
        errors[:, : self.lag] *= np.sqrt(lags[:, : self.lag, None])
        for first in range(self.lag, future.steps, self.lag):
            cycle = errors[:, first : first + self.lag]
            cycle += errors[:, first - self.lag : first - self.lag + cycle.shape[1]]
        drift = fit["drift"][:, None, None] + self._estimation_error(fit, future.noise)
        return np.asarray(anchor[:, :, None] + lags[:, :, None] * drift + errors)
