"""STL and classical decomposition, as models with components and no forecasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from tsframe import kernels
from tsframe.arguments import choice, flag, flattened, whole_number
from tsframe.arrays import Bools, Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_observations,
)
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast
from tsframe.contract.model import Model, Traits
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError
from tsframe.models.seasonality import default_season_window, stl_parts
from tsframe.time.calendar import Calendar
from tsframe.time.interval import checked_period, natural_periods, period_name
from tsframe.time.seasons import steps_in_year, year_positions
from tsframe.wrappers.season_grid import SeasonGrid

Periods = int | str | Sequence[int | str] | None
SeasonWindows = int | Literal["periodic"] | Sequence[int | Literal["periodic"]] | None
_PERIODIC = -1


class STL(Spec):
    """Split a series into trend, seasons and remainder by loess. See `Mable.components()`.

    Args:
        y: A column, or a transformation of one.
        period: One period or several, as counts or spans. By default, each of day, week and year
            that the data cover twice.
        season_window: The cycles that a season is smoothed over, or `"periodic"` for a fixed
            season; one for all periods, or one for each. By default 11, 15, 19, …
        trend_window: The observations that the trend is smoothed over.
        robust: Whether outliers are down-weighted.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.STL("Passengers")).components().columns[3:]
        ['trend', 'season_year', 'remainder', 'season_adjust']
    """

    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {
        "trend": {"window": "trend_window"},
        "season": {"period": "period", "window": "season_window"},
    }

    def __init__(
        self,
        y: str,
        *,
        period: Periods = None,
        season_window: SeasonWindows = None,
        trend_window: int | None = None,
        robust: bool = False,
    ) -> None:
        self._define(y, **self._keywords(locals()))

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        return checked_stl(options)

    def _model(self, context: Context) -> Model:
        return stl_model(self._options, context)


def checked_stl(options: dict[str, Any]) -> dict[str, Any]:
    """Validate the keywords of an STL decomposition."""

    def window(value: object) -> int | str:
        if isinstance(value, str):
            return choice("season_window", value, ("periodic",))
        return whole_number("season_window", value, least=3)

    def several(value: object, check: Any) -> Any:
        values = () if value is None else tuple(map(check, flattened([value])))
        return values[0] if len(values) == 1 else values or None

    trend = options["trend_window"]
    return {
        "period": several(options["period"], checked_period),
        "season_window": several(options["season_window"], window),
        "trend_window": None if trend is None else whole_number("trend_window", trend, least=3),
        "robust": flag("robust", options["robust"]),
    }


def covered_periods(context: Context) -> list[int]:
    """Return the default period, and the longer cycles that the longest series covers twice."""
    periods = natural_periods(context.calendar.interval) if context.seasonal else []
    return periods[:1] + [period for period in periods[1:] if 2 * period <= context.longest]


def stl_model(options: Mapping[str, Any], context: Context) -> StlModel:
    """Return the decomposition that checked keywords ask for."""
    named = options["period"] is not None
    periods = (
        [context.period(p) for p in flattened([options["period"]])]
        if named
        else covered_periods(context)
    )
    windows: list[Any] = flattened([options["season_window"]])
    if len(windows) not in (1, len(periods)):
        raise ArgumentError(
            f"season_window has {len(windows)} entries for the periods {periods}. Give one, or one "
            "for each period."
        )
    by_period = dict(sorted(zip(periods, windows * len(periods), strict=False), key=lambda p: p[0]))
    by_period.pop(1, None)
    sizes = [
        _PERIODIC if window == "periodic" else window or default_season_window(rank)
        for rank, window in enumerate(by_period.values())
    ]
    periods = list(by_period)
    names = [f"season_{period_name(period, context.calendar.interval)}" for period in periods]
    needed = 2 * (max if named else min)(periods, default=1)
    counted = [given for given in flattened([options["period"]]) if isinstance(given, int)]
    yearly = names[-1:] == ["season_year"] and periods[-1] not in counted
    windows, year = [*sizes, options["trend_window"] or 0], yearly * steps_in_year(context.calendar)
    return StlModel(periods, names, windows, options["robust"], needed, year)


class _Decomposition(Model):
    def __init__(self, periods: list[int], needed: int) -> None:
        self.needed, self.traits = needed, Traits(periods, (1e-7, 1e-6), starts_observed=False)

    def fit(self, batch: Batch) -> Fit:
        failure = no_failures(len(batch))
        require_observations(
            failure, batch.observed(), np.where(batch.is_constant(), 1, self.needed), self.name
        )
        return {FAILURE: failure}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        raise ArgumentError(
            f"{self.name} decomposes a series and does not forecast it. Use components(), or "
            "forecast with STLF."
        )


class StlModel(_Decomposition):
    """Keeps nothing: the parts are computed when asked for.

    Given the places in a `year`, the last season keeps to the calendar's years, which hold no
    whole number of weeks or days.
    """

    name = "STL"

    def __init__(
        self,
        periods: list[int],
        names: list[str],
        windows: list[int],
        robust: bool,
        needed: int,
        year: int,
    ) -> None:
        super().__init__(periods, needed)
        self.periods, self.names, self.windows = periods, names, windows
        self.robust, self.year = robust, year
        # The places in each season's cycle.
        self.sizes = [*periods[:-1], year] if year else periods

    def parts(self, batch: Batch) -> Floats:
        """Return the trend and each season of a compact batch, as rows."""
        if not self.year:
            return stl_parts(batch, self.periods, self.windows, self.robust)

        def shorter(part: Batch) -> Floats:
            windows = [*self.windows[:-2], self.windows[-1]]
            return stl_parts(part, self.periods[:-1], windows, self.robust)

        parts = np.vstack([shorter(batch), np.zeros(len(batch.values))])
        if (long := np.flatnonzero(batch.lengths >= 2 * self.periods[-1])).size:
            rows, batch = batch.flat_rows(long), batch.take(long).compact()
            positions = year_positions(batch.calendar, batch.ticks)
            for sweep in range(2 if len(self.periods) > 1 else 1):
                if sweep:
                    parts[1:-1, rows] = shorter(batch.with_values(batch.values - parts[-1, rows]))[
                        1:
                    ]
                rest = batch.with_values(batch.values - parts[1:-1, rows].sum(axis=0))
                places, place, _ = SeasonGrid.of(rest, positions)
                # A week 53 or a leap day can leave two years of rows a place short of two cycles.
                places = places.padded(np.maximum(places.lengths, 2 * self.year))
                place = place + (places.start - place[batch.start])[batch.owner]
                found = stl_parts(places, [self.year], self.windows[-2:], self.robust)
                parts[0, rows], parts[-1, rows] = found[:, place]
        return parts

    def _is_yearly(self, k: int) -> bool:
        return bool(self.year) and k == len(self.periods) - 1

    def places(self, batch: Batch, k: int) -> Batch:
        """Return a compact batch laid out so that season `k` repeats after `sizes[k]` rows."""
        if not self._is_yearly(k):
            return batch
        return SeasonGrid.of(batch, year_positions(batch.calendar, batch.ticks)).batch

    def phases(self, calendar: Calendar, ticks: Ints, k: int) -> Ints:
        """Return the place of each tick in the cycle of season `k`."""
        positions = (
            year_positions(calendar, ticks) if self._is_yearly(k) else ticks // calendar.step
        )
        return np.asarray(positions % self.sizes[k])

    def last_cycle(self, batch: Batch, season: Floats, k: int) -> Floats:
        """Return the latest value of season `k` at each of its places, as series × places."""
        cycle = np.full((len(batch), self.sizes[k]), np.nan)
        # Of the rows with one place, the last is written last.
        cycle[batch.owner, self.phases(batch.calendar, batch.ticks, k)] = season
        if np.isnan(cycle).any():  # such as a date that has only been a weekend
            offsets = np.arange(len(batch) + 1) * self.sizes[k]
            cycle = kernels.seasonal.classical.fill_missing(cycle.ravel(), offsets, 1).reshape(
                cycle.shape
            )
        return cycle

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(self.parts(batch.compact()).sum(axis=0))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        batch = batch.compact()
        parts = self.parts(batch)
        adjusted = batch.values - parts[1:].sum(axis=0)
        seasons = dict(zip(self.names, parts[1:], strict=True))
        return {
            "trend": parts[0],
            **seasons,
            "remainder": adjusted - parts[0],
            "season_adjust": adjusted,
        }


class CLASSICAL(Spec):
    """Split a series by a centred moving average and seasonal means. See `Mable.components()`.

    Args:
        y: A column, or a transformation of one.
        type: `"additive"` or `"multiplicative"`.
        period: The seasonal period, as a count or a span; by default the data's.

    Examples:
        >>> ts.datasets.air_passengers().model(ts.CLASSICAL("Passengers")).components().columns[3:]
        ['trend', 'season_year', 'remainder', 'season_adjust']
    """

    _formula_calls: ClassVar[Mapping[str, Mapping[str, str]]] = {"season": {"period": "period"}}

    def __init__(
        self,
        y: str,
        *,
        type: Literal["additive", "multiplicative"] = "additive",
        period: int | str | None = None,
    ) -> None:
        self._define(y, type=type, period=period)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        kind = choice("type", options["type"], ("additive", "multiplicative"))
        return {"type": kind, "period": checked_period(options["period"])}

    def _model(self, context: Context) -> Model:
        period = context.period(self._options["period"])
        name = f"season_{period_name(period, context.calendar.interval)}"
        return ClassicalModel(period, name, self._options["type"] == "multiplicative")


def classical_parts(batch: Batch, period: int, multiplicative: Bools) -> tuple[Floats, Floats]:
    """Return a compact batch's flat trend, and each series' indices from its first row on."""
    filled = batch.filled(period)
    indices = np.empty((len(batch), period))
    return kernels.seasonal.classical.decompose(
        batch.values, filled, batch.offsets, multiplicative, indices
    ), indices


class ClassicalModel(_Decomposition):
    """Keeps nothing: the parts are computed when asked for."""

    name = "CLASSICAL"

    def __init__(self, period: int, season_name: str, multiplicative: bool) -> None:
        self.period, self.season_name, self.multiplicative = period, season_name, multiplicative
        super().__init__([period], 2 * period)

    def fit(self, batch: Batch) -> Fit:
        fit = super().fit(batch)
        if self.multiplicative:
            fail(
                fit[FAILURE],
                batch.count(batch.values <= 0) > 0,
                "a multiplicative season needs positive data",
            )
        return fit

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        batch = batch.compact()
        trend, indices = classical_parts(
            batch, self.period, np.full(len(batch), self.multiplicative)
        )
        season = indices[batch.owner, batch.positions % self.period]
        remove = np.divide if self.multiplicative else np.subtract
        adjusted = remove(batch.values, season)
        return {
            "trend": trend,
            self.season_name: season,
            "remainder": remove(adjusted, trend),
            "season_adjust": adjusted,
        }

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        parts = self.components(batch, fit)
        return np.asarray(
            (np.multiply if self.multiplicative else np.add)(
                parts["trend"], parts[self.season_name]
            )
        )
