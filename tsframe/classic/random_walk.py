"""Random-walk forecasts of one array."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from tsframe import limits, plots
from tsframe.arguments import confidence_levels, flag, flattened, number, whole_number
from tsframe.arrays import Floats
from tsframe.classic.inputs import as_array
from tsframe.contract import report
from tsframe.contract.batch import FAILURE, Batch, Future
from tsframe.contract.forecast import sampled
from tsframe.contract.noise import Noise
from tsframe.distributions.families import Transformed
from tsframe.errors import ArgumentError, counted, warn
from tsframe.formulas.response import Response
from tsframe.models.benchmark import WalkModel
from tsframe.panel.gaps import require_horizon
from tsframe.tables.display import Report
from tsframe.time.calendar import Calendar
from tsframe.time.interval import Interval
from tsframe.wrappers.transform import screened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Levels = float | Sequence[float]
_POSITIONS = Calendar(Interval("1i"), pl.Int64())


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of `rwf`, `naive` and `snaive`.

    Attributes:
        model: `lag`, `drift`, `drift_se`, `sigma2` and `lambda_`.
        method: The method's name.
        mean: The point forecasts.
        lower: The intervals' lower ends, as steps × levels.
        upper: Their upper ends.
        level: The intervals' levels, in percent.
        x: The series.
        residuals: `x - fitted`.
        fitted: The one-step forecasts of `x`.

    Examples:
        >>> ts.classic.naive([1, 3, 4, 7], h=2).mean
        array([7., 7.])
    """

    model: dict[str, Any]
    method: str
    mean: Floats
    lower: Floats
    upper: Floats
    level: list[float]
    x: Floats
    residuals: Floats
    fitted: Floats

    def _table(self) -> list[str]:
        header = [
            "",
            "Point forecast",
            *(f"{end} {level:g}" for level in self.level for end in ("Lo", "Hi")),
        ]
        ends = np.stack([self.lower, self.upper], axis=2).reshape(len(self.mean), -1)
        rows = [
            [str(len(self.x) + step), *map(report.figure, (mean, *ends[step]))]
            for step, mean in enumerate(self.mean)
        ]
        return report.table([header, *rows])

    def __repr__(self) -> str:
        return "\n".join([self.method, *self._table()])

    def summary(self) -> Report:
        """Return the model, its errors on the series and the forecasts, for printing.

        Examples:
            >>> str(ts.classic.naive([1, 3, 4, 7], h=2).summary()).splitlines()[0]
            'Forecast method: Naive method'
        """
        errors, lag = self.residuals[~np.isnan(self.residuals)], self.model["lag"]
        with np.errstate(all="ignore"):
            changes, size = np.abs(self.x[lag:] - self.x[:-lag]), np.float64(len(errors))
            percent = 100 * errors / self.x[~np.isnan(self.residuals)]
            percent[np.isinf(percent)] = np.nan
            measures = {
                "ME": errors.sum() / size,
                "RMSE": np.sqrt((errors**2).sum() / size),
                "MAE": np.abs(errors).sum() / size,
                "MPE": percent.sum() / size,
                "MAPE": np.abs(percent).sum() / size,
                "MASE": np.abs(errors).sum()
                / size
                / (np.nansum(changes) / np.sum(~np.isnan(changes))),
            }
        estimates = [
            f"  {name}: {report.figure(value)}" for name, value in self.model.items() if value
        ]
        scores = report.table(
            [list(measures), [report.figure(value) for value in measures.values()]]
        )
        return Report(
            [
                f"Forecast method: {self.method}",
                *estimates,
                "",
                "Error measures:",
                *scores,
                "",
                "Forecasts:",
                *self._table(),
            ]
        )

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the series, the forecasts and their intervals.

        Args:
            ax: Axes to draw on, in place of a new figure.

        Returns:
            The matplotlib figure.

        Examples:
            >>> figure = ts.classic.rwf([1, 3, 4, 7], h=2, drift=True).plot()
        """
        return plots.forecasts.array_bands(
            self.method, self.x, self.mean, self.lower, self.upper, self.level, ax
        )


def _walk(
    y: ArrayLike,
    h: int,
    level: Levels,
    fan: bool,
    lambda_: float | str | None,
    biasadj: bool,
    bootstrap: bool,
    npaths: int,
    seed: int | None,
    method: str,
    lag: int = 1,
    drift: bool = False,
) -> Forecast:
    x, future = as_array("y", y), Future(whole_number("h", h), {})
    require_horizon(future.steps, 1)
    levels = _levels(level, fan)
    model = screened(WalkModel(method, lag, flag("drift", drift)), _response(lambda_))
    batch = Batch(x, np.array([0]), np.array([len(x)]), np.array([0]), _POSITIONS)
    with np.errstate(all="ignore"):
        fit = model.fit(batch)
        if fit[FAILURE][0] is not None:
            raise ArgumentError(f"y cannot be forecast: {fit[FAILURE][0]}. Check the series.")
        family = spread = model.forecast(batch, fit, future)[0].family
        if flag("bootstrap", bootstrap):
            size = whole_number("npaths", npaths) * future.steps
            limits.require_within(
                size,
                limits.SIMULATED_VALUES,
                "The simulation would hold {} values",
                "Use fewer paths.",
            )
            noise = Noise.seeded(pl.DataFrame(height=1), npaths, True, seed)
            spread = sampled(model.simulate(batch, fit, future._replace(noise=noise)))[0].family
        mean = family.quantile(np.array([[0.5]]))[:, 0]
        fitted = model.fitted(batch, fit)
        chosen = None
        if isinstance(family, Transformed):
            power, chosen = family.power.at(np.s_[:1]), float(family.power.lambda_[0])
            if flag("biasadj", biasadj):
                mean = power.second_order_moments(family.base.mu, family.base.variance())[0]
                fitted = power.second_order_moments(power.forward(fitted), fit["sigma2"])[0]
        lower, upper = (spread.quantile(0.5 + sign * np.array([levels]) / 200) for sign in (-1, 1))
    if unknown := int(np.isnan(mean).sum()):
        warn(
            f"{counted(unknown, 'forecast is', 'forecasts are')} NaN: their season was never "
            "observed."
        )
    estimates = {
        "drift": fit["drift"][0],
        "drift_se": fit["std_error"][0],
        "sigma2": fit["sigma2"][0],
    }
    details = {
        "lag": lag,
        **{name: float(value) for name, value in estimates.items()},
        "lambda_": chosen,
    }
    return Forecast(details, method, mean, lower, upper, levels, x, x - fitted, fitted)


def _levels(level: Levels, fan: bool) -> list[float]:
    given = plots.FAN_LEVELS if flag("fan", fan) else flattened([level])
    if all(isinstance(value, float) and 0 < value < 1 for value in given):
        given = [round(100 * float(value), 10) for value in given]  # type: ignore[arg-type]
    return [
        int(value) if value.is_integer() else value for value in sorted(confidence_levels(given))
    ]


def _response(lambda_: float | str | None) -> Response:
    if lambda_ is None:
        return Response("y")
    return Response("y", "box_cox", None if lambda_ == "auto" else number("lambda_", lambda_))


def rwf(
    y: ArrayLike,
    h: int = 10,
    level: Levels = (80, 95),
    fan: bool = False,
    lambda_: float | Literal["auto"] | None = None,
    biasadj: bool = False,
    bootstrap: bool = False,
    npaths: int = 5000,
    seed: int | None = None,
    *,
    drift: bool = False,
) -> Forecast:
    """Forecast a random walk.

    Args:
        y: The series; NaN is a missing value.
        h: The number of steps.
        level: The intervals' levels, in percent.
        fan: Whether to use the levels 51, 54, …, 99 instead.
        lambda_: A Box–Cox λ to forecast under, or `"auto"` for Guerrero's.
        biasadj: Whether back-transformed forecasts and fitted values are means, not medians.
        bootstrap: Whether intervals come from resampled residuals, not the normal distribution.
        npaths: The number of bootstrap paths.
        seed: Makes a bootstrap repeatable.
        drift: Whether to add the mean change; the intervals allow for its uncertainty.

    Returns:
        A `Forecast`.

    Examples:
        >>> ts.classic.rwf([1, 3, 4, 7], h=2, drift=True).mean
        array([ 9., 11.])
    """
    method = "Random walk with drift" if drift else "Random walk"
    return _walk(y, h, level, fan, lambda_, biasadj, bootstrap, npaths, seed, method, drift=drift)


def naive(
    y: ArrayLike,
    h: int = 10,
    level: Levels = (80, 95),
    fan: bool = False,
    lambda_: float | Literal["auto"] | None = None,
    biasadj: bool = False,
    bootstrap: bool = False,
    npaths: int = 5000,
    seed: int | None = None,
) -> Forecast:
    """Forecast the last observation.

    Args:
        y: The series; NaN is a missing value.
        h: The number of steps.
        level: The intervals' levels, in percent.
        fan: Whether to use the levels 51, 54, …, 99 instead.
        lambda_: A Box–Cox λ to forecast under, or `"auto"` for Guerrero's.
        biasadj: Whether back-transformed forecasts and fitted values are means, not medians.
        bootstrap: Whether intervals come from resampled residuals, not the normal distribution.
        npaths: The number of bootstrap paths.
        seed: Makes a bootstrap repeatable.

    Returns:
        A `Forecast`.

    Examples:
        >>> ts.classic.naive([1, 3, 4, 7], h=2).mean
        array([7., 7.])
    """
    return _walk(y, h, level, fan, lambda_, biasadj, bootstrap, npaths, seed, "Naive method")


def snaive(
    y: ArrayLike,
    h: int | None = None,
    level: Levels = (80, 95),
    fan: bool = False,
    lambda_: float | Literal["auto"] | None = None,
    biasadj: bool = False,
    bootstrap: bool = False,
    npaths: int = 5000,
    seed: int | None = None,
    *,
    period: int | None = None,
) -> Forecast:
    """Forecast the last observation of the same season.

    Args:
        y: The series; NaN is a missing value.
        h: The number of steps; by default two seasonal periods.
        level: The intervals' levels, in percent.
        fan: Whether to use the levels 51, 54, …, 99 instead.
        lambda_: A Box–Cox λ to forecast under, or `"auto"` for Guerrero's.
        biasadj: Whether back-transformed forecasts and fitted values are means, not medians.
        bootstrap: Whether intervals come from resampled residuals, not the normal distribution.
        npaths: The number of bootstrap paths.
        seed: Makes a bootstrap repeatable.
        period: The number of observations in a seasonal cycle. It must be given.

    Returns:
        A `Forecast`.

    Examples:
        >>> ts.classic.snaive([1, 5, 2, 6], h=2, period=2).mean
        array([2., 6.])
    """
    if period is None:
        raise ArgumentError(
            "An array does not know its season. Give period=, such as 12 for months."
        )
    lag = whole_number("period", period)
    steps = 2 * lag if h is None else h
    return _walk(
        y,
        steps,
        level,
        fan,
        lambda_,
        biasadj,
        bootstrap,
        npaths,
        seed,
        "Seasonal naive method",
        lag,
    )
