"""The user's own model: a per-series `fit` and `forecast`, adapted to the batch contract."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tsframe.arrays import Array, Floats
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, no_failures
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, shown
from tsframe.formulas.response import Response
from tsframe.formulas.terms import Term
from tsframe.interruption import stop_if_abandoned
from tsframe.regressors.design import Design
from tsframe.time.interval import checked_period


class OwnModel(Spec):
    """What the users' own kinds of model share: settings that become attributes."""

    def _define(self, y: str | Response, **keywords: Any) -> None:
        super()._define(y, **keywords)
        vars(self).update({k: v for k, v in keywords.items() if k not in ("period", "xreg")})

    @classmethod
    def _restored(cls, response: Response, options: Mapping[str, Any]) -> Self:
        spec = cls.__new__(cls)
        spec._define(response, **options)
        return spec

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass's own __init__ may set each attribute once.
        if name in vars(self):
            super().__setattr__(name, value)
        vars(self)[name] = value

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._response))

    def _content(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_written"}

    def _terms(self) -> tuple[Term, ...]:
        # A setting that happens to be a spec is the user's own business.
        terms: tuple[Term, ...] = self._options.get("xreg", ())
        return terms

    def _for_columns(self, columns: Any) -> Self:
        if "_response" not in vars(self):
            raise ArgumentError(f"{type(self).__name__}.__init__ must call super().__init__(y).")
        settled = super()._for_columns(columns)
        vars(settled).update({k: v for k, v in vars(self).items() if k not in vars(settled)})
        return settled


class CustomModel(OwnModel):
    """The base of a model written for one series at a time.

    Define `fit` and `forecast`, and optionally `fitted`. The framework handles keys, windows,
    future time points, transformations and failures.

    Args:
        y: The response: a column, or a transformation of one.
        period: Passed to `fit` if that has a `period` parameter; by default the data's.
        xreg: Regressors, passed as a matrix to each method that has an `xreg` parameter.
        **settings: The model's own settings, which become attributes. A class attribute of the same
            name is the default.

    Examples:
        >>> class Recent(ts.CustomModel):
        ...     def fit(self, y):
        ...         return np.nanmean(y[-self.rows :])
        ...
        ...     def forecast(self, state, h):
        ...         return np.full(h, state)
        >>> ts.datasets.lynx().model(Recent("Trappings", rows=2)).forecast(h=1)[".mean"].item()
        3026.5
    """

    def __init__(
        self, y: str, *, period: int | str | None = None, xreg: Any = None, **settings: Any
    ) -> None:
        for name in settings:
            if hasattr(CustomModel, name):
                raise ArgumentError(f"A setting cannot be called {name!r}. Choose another name.")
        self._define(y, period=period, xreg=xreg, **settings)

    def fit(self, y: Array) -> Any:
        """Return whatever `forecast` needs to know about one series.

        An exception fails this series alone, with its message as the reason.

        Args:
            y: The series, after any transformation. NaN is a missing value.

        Examples:
            >>> class Typical(ts.CustomModel):
            ...     def fit(self, y):
            ...         return float(np.nanmedian(y))
            ...
            ...     def forecast(self, state, h):
            ...         return np.full(h, state)
            >>> ts.datasets.lynx().model(Typical("Trappings")).forecast(h=1)[".mean"].item()
            771.0
        """
        raise NotImplementedError

    def forecast(self, state: Any, h: int) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """Return the next `h` means, or a pair of the means and their variances.

        Args:
            state: What `fit` returned.
            h: The number of steps.

        Examples:
            >>> class Walk(ts.CustomModel):
            ...     def fit(self, y):
            ...         return y[-1], np.var(np.diff(y))
            ...
            ...     def forecast(self, state, h):
            ...         return np.full(h, state[0]), state[1] * np.arange(1, h + 1)
            >>> ts.datasets.lynx().model(Walk("Trappings")).forecast(h=2).distribution
            <Distribution[2]> N(3396, 1.4e+06), N(3396, 2.8e+06)
        """
        raise NotImplementedError

    def fitted(self, state: Any, y: Array) -> ArrayLike:
        """Return the one-step forecasts of `y`, which residuals and bootstrapping need.

        Args:
            state: What `fit` returned.
            y: The series that `fit` was given.

        Examples:
            >>> class Walk(ts.CustomModel):
            ...     def fit(self, y):
            ...         return y[-1]
            ...
            ...     def forecast(self, state, h):
            ...         return np.full(h, state)
            ...
            ...     def fitted(self, state, y):
            ...         return np.append(np.nan, y[:-1])
            >>> ts.datasets.lynx().model(Walk("Trappings")).residuals()[".resid"].to_list()[:3]
            [None, 52.0, 264.0]
        """
        return np.full(len(y), np.nan)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        for method in ("fit", "forecast"):
            if getattr(type(self), method) is getattr(CustomModel, method):
                raise ArgumentError(f"{type(self).__name__} has no {method}() method. Define one.")
        return {"period": checked_period(options.get("period")), "xreg": options.get("xreg", ())}

    def _model(self, context: Context) -> Model:
        design = Design(self._terms(), context)
        return _Adapter(self, context.period(self._options["period"]), design)


class _Adapter(Model):
    traits = Traits(seconds=(2e-5, 2e-5))

    def __init__(self, spec: CustomModel, period: int, design: Design) -> None:
        self.spec, self.period, self.design, self.name = spec, period, design, type(spec).__name__

    def _bound(self, method: Callable[..., Any]) -> Callable[..., Any]:
        """Return a method as a function of `xreg` and its arguments, passing only what it takes."""
        accepted = inspect.signature(method).parameters

        def call(xreg: Floats, *arguments: Any) -> Any:
            stop_if_abandoned()
            offered = {"period": self.period, "xreg": xreg}
            return method(*arguments, **{k: v for k, v in offered.items() if k in accepted})

        return call

    def _series(self, batch: Batch) -> list[tuple[Floats, Floats]]:
        cuts, xreg = batch.offsets[1:-1], self.design.history(batch, batch.first_tick)
        # The values are copied, so that a model that writes to them harms no other window.
        values = np.split(batch.compact().values.copy(), cuts)
        return list(zip(values, np.split(xreg, cuts), strict=True))

    def fit(self, batch: Batch) -> Fit:
        states, failure = no_failures(len(batch)), no_failures(len(batch))
        fit = self._bound(self.spec.fit)
        for row, (y, xreg) in enumerate(self._series(batch)):
            try:
                states[row] = fit(xreg, y)
            except Exception as error:
                failure[row] = f"{type(error).__name__}: {error}"
        return {"state": states, FAILURE: failure}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if not reestimate:
            raise ArgumentError(
                f"{self.name} has only fit(), so it cannot keep its estimates on other data. "
                "Give reestimate=True."
            )
        return self.fit(batch)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        fitted = self._bound(self.spec.fitted)
        pairs = zip(fit["state"], self._series(batch), strict=True)
        return np.concatenate(
            [self._numbers(fitted(xreg, state, y), len(y), "fitted") for state, (y, xreg) in pairs]
        )

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, variance = np.full((2, len(batch), future.steps), np.nan)
        forecast = self._bound(self.spec.forecast)
        for row, xreg in enumerate(self.design.future(batch, batch.first_tick, future)):
            result = forecast(xreg, fit["state"][row], future.steps)
            means, variances = result if isinstance(result, tuple) else (result, np.nan)
            mean[row] = self._numbers(means, future.steps, "forecast")
            variance[row] = self._numbers(variances, future.steps, "forecast")
        return normal(mean, variance)

    def _numbers(self, result: Any, count: int, method: str) -> Floats:
        try:
            return np.broadcast_to(np.asarray(result, dtype=np.float64), (count,))
        except (TypeError, ValueError) as error:
            raise ArgumentError(
                f"{self.name}.{method}() returned {shown(result)}; return {count} numbers, or one."
            ) from error
