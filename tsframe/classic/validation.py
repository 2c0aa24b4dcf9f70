"""Rolling-origin evaluation of one array."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tsframe import limits
from tsframe.arguments import choice, flag, listing, whole_number
from tsframe.arrays import Floats, Ints
from tsframe.classic.inputs import as_array
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, gathering, shown
from tsframe.panel.gaps import require_horizon
from tsframe.panel.panel import Windows
from tsframe.panel.sources import as_polars
from tsframe.tables.frame import TsFrame

_POSITION = ".position"
_MOST_SPLITS = 10_000_000


def tscv(
    y: ArrayLike,
    forecaster: Callable[..., Any] | Spec,
    h: int = 1,
    window: int | None = None,
    xreg: Any = None,
    initial: int = 0,
    **kwargs: Any,
) -> Floats:
    """Return the errors of forecasts from every origin: n of them, or n × h.

    Row t holds the errors of the forecasts made from the data up to position t. It is NaN where
    the forecaster fails or there is no actual; if it fails everywhere, the first error is raised.

    Args:
        y: The series.
        forecaster: A spec, which runs as one batch; or a function called as `f(train, h=h)`, which
            returns the forecasts or an object with them as `mean`.
        h: The number of steps.
        window: The length of a sliding training window; by default it grows.
        xreg: Regressors, a row for each time. A function gets them as `xreg` and `newxreg`. A spec
            uses the columns that it names or, if it names none, all of them.
        initial: The number of first origins to skip.
        **kwargs: Passed on to a function.

    Examples:
        >>> ts.classic.tscv([1, 3, 4, 7], ts.classic.naive)
        array([ 2.,  1.,  3., nan])
    """
    values, h = as_array("y", y), whole_number("h", h)
    n, size = len(values), 1 if window is None else whole_number("window", window)
    require_horizon(h, n)
    end = np.arange(min(size + whole_number("initial", initial, least=0), n), n)
    if not end.size:
        raise ArgumentError(
            f"window={window} and initial={initial} leave no origin in {n} observations. Make them "
            "smaller."
        )
    if xreg is not None and (rows := len(_table(xreg))) < n:
        raise ArgumentError(f"xreg has {rows} rows and y has {n}; give a row for each observation.")
    start = np.zeros_like(end) if window is None else end - size
    if isinstance(forecaster, Spec):
        if kwargs:
            raise ArgumentError(
                f"{listing(kwargs)} cannot be passed to a spec. Put them in the spec itself."
            )
        forecasts = _by_spec(values, forecaster, start, end, h, xreg)
    elif callable(forecaster):
        forecasts = _by_function(values, forecaster, start, end, h, xreg, kwargs)
    else:
        raise ArgumentError(f"forecaster is {shown(forecaster)}; give a function or a spec.")
    errors = np.full((n, h), np.nan)
    errors[end - 1] = sliding_window_view(np.append(values, np.full(h, np.nan)), h)[end] - forecasts
    return errors[:, 0] if h == 1 else errors


def _table(xreg: Any) -> pl.DataFrame:
    if isinstance(xreg, Mapping) or hasattr(xreg, "columns"):
        return as_polars(xreg)
    return pl.DataFrame({f"x{i}": column for i, column in enumerate(as_array("xreg", xreg, 2).T)})


def _by_function(
    values: Floats,
    function: Callable[..., Any],
    start: Ints,
    end: Ints,
    h: int,
    xreg: Any,
    kwargs: dict[str, Any],
) -> Floats:
    forecasts, errors = np.full((len(end), h), np.nan), []
    if xreg is not None:
        matrix = as_array("xreg", _table(xreg).to_numpy(), 2)
        matrix = np.vstack([matrix, np.full((h, matrix.shape[1]), np.nan)])
    for row, (first, last) in enumerate(zip(start, end, strict=True)):
        regressors = (
            {}
            if xreg is None
            else {"xreg": matrix[first:last].copy(), "newxreg": matrix[last : last + h].copy()}
        )
        try:
            result = function(values[first:last].copy(), h=h, **regressors, **kwargs)
            if isinstance(result, TsFrame):
                result = result[".mean"]
            elif not callable(getattr(result, "mean", len)):
                result = result.mean
            forecasts[row] = np.ravel(result)
        except Exception as error:
            errors.append(error)
    if len(errors) == len(end):
        raise errors[0]
    return forecasts


def _by_spec(values: Floats, spec: Spec, start: Ints, end: Ints, h: int, xreg: Any) -> Floats:
    regressors = [] if xreg is None else _table(xreg).head(len(values)).get_columns()
    if regressors and not any(term._feature or term._parts for term in spec._terms()):
        if "xreg" not in spec._options:
            raise ArgumentError(
                f"{type(spec).__name__} takes no regressors. Leave out xreg=, or use ARIMA or TSLM."
            )
        terms = [*spec._terms(), *(column.name for column in regressors)]
        spec = spec._restored(spec._response, spec._options | {"xreg": terms})
    columns = {column.name: column for column in regressors} | {spec._response.column: values}
    frame = TsFrame({_POSITION: np.arange(len(values)), **columns}, _POSITION, interval="1i")
    windows = Windows(np.zeros_like(end), start, end, np.arange(len(end)))
    # Here a failed origin is NaN by contract, so it is no cause for a warning.
    with gathering():
        models = TsFrame._of(replace(frame._panel, windows=windows)).model(spec)
        if (failures := models.failures()).height == len(end):
            raise ArgumentError(
                f"The model failed at every origin; at the first, {failures['reason'][0]}."
            )
        table = models.forecast(h, frame)
    forecasts = np.full((len(end), h), np.nan)
    forecasts[table[".id"].to_numpy(), table[".h"].to_numpy() - 1] = table[".mean"].to_numpy()
    return forecasts


class Splits(NamedTuple):
    """The result of `split_index`.

    Attributes:
        train: The positions of each split's training observations.
        test: The positions of its test observations.

    Examples:
        >>> ts.classic.split_index(10, 6, 2).test[0]
        range(6, 8)
    """

    train: list[range]
    test: list[range]


def split_index(
    n_total: int,
    n_init: int,
    n_ahead: int,
    n_skip: int = 0,
    n_lag: int = 0,
    mode: Literal["slide", "stretch"] = "slide",
    exceed: bool = False,
) -> Splits:
    """Return the training and test positions of rolling-origin splits.

    Args:
        n_total: The length of the series.
        n_init: The length of the first training window.
        n_ahead: The length of each test window.
        n_skip: The origins skipped between splits.
        n_lag: The observations before each test window that it also includes.
        mode: `"slide"` for training windows of one length, `"stretch"` for growing ones.
        exceed: Whether test windows may reach `n_ahead` past the end of the series.

    Examples:
        >>> ts.classic.split_index(10, 6, 2, n_skip=1)
        Splits(train=[range(0, 6), range(2, 8)], test=[range(6, 8), range(8, 10)])
    """
    size, ahead = whole_number("n_init", n_init), whole_number("n_ahead", n_ahead)
    last = whole_number("n_total", n_total) - (0 if flag("exceed", exceed) else ahead)
    lag = whole_number("n_lag", n_lag, least=0)
    slides = choice("mode", mode, ("slide", "stretch")) == "slide"
    origins = range(size, last + 1, whole_number("n_skip", n_skip, least=0) + 1)
    if not origins:
        raise ArgumentError(
            f"n_init={size} and n_ahead={ahead} do not fit in n_total={n_total}. Make them smaller."
        )
    if lag > size:
        raise ArgumentError(
            f"n_lag is {lag}, which reaches before the series; give at most n_init={size}."
        )
    limits.require_within(
        len(origins), _MOST_SPLITS, "There would be {} splits", "Use a larger n_skip."
    )
    return Splits(
        [range(origin - size if slides else 0, origin) for origin in origins],
        [range(origin - lag, origin + ahead) for origin in origins],
    )
