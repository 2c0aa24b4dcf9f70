"""The user's own forecaster of many series at once, such as a pretrained network."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsframe.arguments import checked_probabilities, flag, whole_number
from tsframe.arrays import Array, Floats
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, fail, no_failures
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, Part, lasting_share, quantile_paths
from tsframe.contract.model import Model, Traits
from tsframe.distributions.quantiles import KNOTS, through_quantiles
from tsframe.errors import ArgumentError, counted, warn
from tsframe.interruption import stop_if_abandoned
from tsframe.models.custom import OwnModel
from tsframe.wrappers.screening import floor_of

# Few networks can be called from several threads.
_ONE_AT_A_TIME = Lock()


class BatchModel(OwnModel):
    """The base of a model that forecasts many series in one call, as a pretrained network does.

    Define `forecast`. The framework handles keys, windows, transformations and failures.

    Args:
        y: The response: a column, or a transformation of one.
        **settings: Attributes for this spec. `batch_size` is the most series in one call, and
            `probabilities` are those of the quantiles to ask for. With `check_at_fit`, `model()`
            tries one step, so that `failures()` lists the series that the model cannot take.

    Examples:
        >>> class Typical(ts.BatchModel):
        ...     def forecast(self, series, h, probabilities):
        ...         return [[np.nanquantile(y, probabilities)] * h for y in series]
        >>> ts.datasets.lynx().model(Typical("Trappings")).forecast(h=1).distribution.median()
        array([771.])
    """

    batch_size: int = 256
    probabilities: Sequence[float] = (
        0.01,
        0.025,
        0.05,
        *(k / 10 for k in range(1, 10)),
        0.95,
        0.975,
        0.99,
    )
    check_at_fit: bool = True

    def __init__(self, y: str, **settings: Any) -> None:
        for name in {"forecast", "xreg", "period"} & set(settings):
            raise ArgumentError(f"A setting cannot be called {name!r}. Choose another name.")
        self._define(y, **settings)

    def forecast(self, series: list[Array], h: int, probabilities: Array) -> ArrayLike:
        """Return the quantiles of the next `h` steps, as an array [series, step, probability].

        An exception fails all the series of the call, with its message as the reason.

        Args:
            series: An array for each series. They differ in length, and NaN is a missing value.
            h: The number of steps.
            probabilities: The probabilities of the quantiles, in ascending order.

        Examples:
            >>> class Last(ts.BatchModel):
            ...     def forecast(self, series, h, probabilities):
            ...         return [np.full((h, len(probabilities)), y[-1]) for y in series]
            >>> ts.datasets.lynx().model(Last("Trappings")).forecast(h=1)[".mean"].round().item()
            3396.0
        """
        raise NotImplementedError

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if type(self).forecast is BatchModel.forecast:
            raise ArgumentError(f"{type(self).__name__} has no forecast() method. Define one.")
        return {}

    def _model(self, context: Context) -> Model:
        return _InBatches(self)


class _InBatches(Model):
    traits = Traits(seconds=(1e-8, 1e-8), sample_size=len(KNOTS), gives_quantiles=True)

    def __init__(self, spec: BatchModel) -> None:
        self.spec, self.name = spec, type(spec).__name__
        self.size = whole_number("batch_size", spec.batch_size)
        self.checks = flag("check_at_fit", spec.check_at_fit)
        self.probabilities = checked_probabilities("probabilities", spec.probabilities)
        if len(self.probabilities) < 2:
            raise ArgumentError(f"probabilities is {spec.probabilities!r}; give two or more.")

    def _quantiles(self, batch: Batch, steps: int) -> tuple[Floats, Array]:
        """Return series × steps × quantiles, and why any series have none."""
        series = np.split(batch.compact().values.copy(), batch.offsets[1:-1])
        result = np.full((len(batch), steps, len(self.probabilities)), np.nan)
        failure = no_failures(len(batch))
        for first in range(0, len(batch), self.size):
            rows = slice(first, first + self.size)
            stop_if_abandoned()
            try:
                with _ONE_AT_A_TIME:
                    found = self.spec.forecast(series[rows], steps, self.probabilities.copy())
                found = np.asarray(found, dtype=np.float64)
            except Exception as error:
                failure[rows] = f"{type(error).__name__}: {error}"
                continue
            if found.shape == result[rows].shape:
                result[rows] = np.sort(found, axis=2)
            else:
                failure[rows] = (
                    f"forecast() returned the shape {found.shape}, not {result[rows].shape}, "
                    "which is [series, step, probability]"
                )
        unusable = ~np.isfinite(result).all(axis=(1, 2))
        fail(failure, unusable, "forecast() returned a value that is not finite")
        result[unusable] = np.nan
        return result, failure

    def fit(self, batch: Batch) -> Fit:
        return {FAILURE: self._quantiles(batch, 1)[1] if self.checks else no_failures(len(batch))}

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.full(batch.lengths.sum(), np.nan)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        values, failure = self._quantiles(batch, future.steps)
        for reason, count in Counter(filter(None, failure)).items():
            warn(f"{self.name} failed on {counted(count, 'series', 'series')}: {reason}.")
        flat = values.reshape(-1, len(self.probabilities))
        floor = np.where(flat[:, 0] >= 0, floor_of(batch).repeat(future.steps), -np.inf)
        family = through_quantiles(flat, self.probabilities, floor)
        return [Part(np.arange(len(batch)), family)]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        forecast = self.forecast(batch, fit, future)
        share = lasting_share(forecast[0].family, future.steps)
        return quantile_paths(forecast, future.noise.persistent(future.steps, share))
