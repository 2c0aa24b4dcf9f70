"""The layers of AUTO's model for a series that is neither counts nor intermittent."""

from __future__ import annotations

from collections.abc import Sequence

from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.formulas.terms import Term
from tsframe.legacy.anniversaries import Anniversaries
from tsframe.legacy.backtest import Backtested
from tsframe.legacy.blend import blend
from tsframe.legacy.cleaning import CleanedByMedians
from tsframe.legacy.regressors import Regressed
from tsframe.legacy.scale import Logged
from tsframe.legacy.stlf import ShrunkenStlf
from tsframe.legacy.tails import HeavyTailed
from tsframe.models.arima.model import ArimaModel
from tsframe.models.arima.spec import ARIMA
from tsframe.models.clean import seasons_to_respect
from tsframe.models.decomposition import STL, Periods, StlModel, covered_periods, stl_model
from tsframe.regressors.design import Design
from tsframe.time.interval import natural_periods
from tsframe.wrappers.screening import Screened

# Past this period, estimating a state for each season costs more accuracy than it gains.
LONGEST_STATE_SEASON = 24
# Unasked, only a gross outlier is replaced: a lesser one is as often the start of something.
_GROSS = 8.0
# With fewer steps in a year, nothing stands out from its neighbours.
_FEWEST_IN_YEAR = 12


class Layers:
    """Builds the model for some data, from the blend outwards."""

    def __init__(self, context: Context, given: int | str | None, terms: Sequence[Term]) -> None:
        self.context, self.given, self.terms = context, given, terms
        self.periods = [context.period(given)] if given else covered_periods(context) or [1]
        self.state_period = self.periods[0] if self.periods[0] <= LONGEST_STATE_SEASON else 1
        self.design = Design(terms, context)

    def model(self, decomposed: bool, logged: bool) -> Screened:
        """Return the model, with STL or without, on the logarithm or the series' own scale."""
        context = self.context._replace(true_zero=self.context.true_zero and not logged)
        model = self._decomposed(context) if decomposed else blend(context, self.state_period)
        if context.edition.number > 2:
            model = model if decomposed else Backtested(model, [self.state_period])
            model = self._with_anniversaries(model)
        model = HeavyTailed(Screened(model), heavy=not (logged or context.transformed))
        model = CleanedByMedians(model, seasons_to_respect(context.calendar, self.periods))
        model.traits, model.sigmas = model.traits._replace(automatic=True), _GROSS
        if self.design.names:
            model = Regressed(model, self._regression(context))
        return Logged(model) if logged else Screened(model)

    def _decomposed(self, context: Context) -> Model:
        stl, model = self._stl(self.given), blend(context._replace(seasonal=False), 1)
        if context.edition.number < 3:
            return ShrunkenStlf(stl, model)
        # Backtests span less than a year, so could only flatten its season. It comes out first.
        yearly = stl.names[-1:] == ["season_year"] or bool(self.given)
        if shorter := stl.periods[: len(stl.periods) - yearly]:
            model = ShrunkenStlf(self._stl(shorter), model)
        # The calendar's cycles, covered or not, so that no longer series changes the benchmarks.
        model = Backtested(
            model, natural_periods(context.calendar.interval)[:-1] if shorter else ()
        )
        return ShrunkenStlf(stl, model, leave=len(shorter)) if yearly else model

    def _stl(self, periods: Periods) -> StlModel:
        stl = stl_model(STL("y", period=periods)._options, self.context)
        stl.needed = 2 * self.periods[0]
        return stl

    def _with_anniversaries(self, model: Model) -> Model:
        natural = natural_periods(self.context.calendar.interval)
        year = natural[-1] if natural and self.context.seasonal else 0
        if year < _FEWEST_IN_YEAR or (self.given and self.periods != [year]):
            return model
        return Anniversaries(model, year, self.periods)

    def _regression(self, context: Context) -> ArimaModel:
        seasonal = (0, None, range(2)) if self.state_period > 1 else None
        model = ARIMA(
            "y",
            order=(range(2), None, range(2)),
            seasonal=seasonal,
            period=self.state_period,
            xreg=self.terms,
        )._model(context)
        assert isinstance(model, ArimaModel)
        return model
