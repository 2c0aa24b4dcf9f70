"""How specs became models under format versions 1 to 3."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

from tsframe.contract.context import Context, Edition
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.formulas.terms import Term
from tsframe.legacy.cleaning import CleanedByMedians
from tsframe.legacy.first_edition import counting_rows, first_auto
from tsframe.legacy.pooling import PooledAverage
from tsframe.legacy.router import Router
from tsframe.legacy.zeros import WithoutIdleRuns
from tsframe.models.arima.model import ArimaModel
from tsframe.models.auto.spec import AUTO
from tsframe.models.clean import Cleaned
from tsframe.models.decomposition import StlModel
from tsframe.models.global_regression.spec import GLOBAL
from tsframe.models.stlf import StlfModel
from tsframe.models.tslm import LinearModel
from tsframe.regressors.design import Design
from tsframe.wrappers.screening import Screened


def earlier_edition(number: int) -> Edition:
    """Return the edition of fits that were made under an earlier format version."""
    return Edition(number, mathematics=_first if number == 1 else _routed)


def _routed(spec: Spec, context: Context) -> Model:
    """Versions 2 and 3, in which AUTO sent each series down one of several routes."""
    spec = _with_terms(spec, context, _in_fixed_seasons)
    if not isinstance(spec, AUTO):
        model = spec._model(context)
        if isinstance(model, Cleaned):
            return CleanedByMedians(model.model, model.periods, model.design)
        return model
    xreg, pool, period, horizon = spec._given("xreg", "pool", "period", "horizon")
    router = Router(context, period, xreg)
    own = WithoutIdleRuns(router, router.traits.seasons)
    if not pool:
        return own
    learner = "boost" if find_spec("lightgbm") else "linear"
    return PooledAverage(own, GLOBAL("y", horizon, xreg=xreg, learner=learner)._model(context))


def _first(spec: Spec, context: Context) -> Model:
    """Version 1, which counted seasons in rows and always left out a dummy's first level."""
    if isinstance(spec, AUTO):
        return first_auto(context, spec._options["period"])
    spec = _with_terms(_with_terms(spec, context, _in_whole_steps), context, _in_fixed_seasons)
    model = spec._model(context)
    if isinstance(model, StlModel):
        return counting_rows(model)
    if isinstance(model, StlfModel):
        assert isinstance(model.model, Screened)
        return StlfModel(counting_rows(model.stl), model.model.model)
    if isinstance(model, LinearModel):
        design = Design(spec._terms(), context)
        design.intercept = model.constant
        return LinearModel(design)
    if isinstance(model, ArimaModel):
        return ArimaModel(model.search, Design(spec._terms(), context))
    return model


def _with_terms(spec: Spec, context: Context, respelled: Callable[[Term, Context], Term]) -> Spec:
    if not spec._options.get("xreg"):
        return spec
    terms = [respelled(term, context) for term in spec._options["xreg"]]
    return spec._restored(spec._response, spec._options | {"xreg": terms})


def _in_fixed_seasons(term: Term, context: Context) -> Term:
    """Give dummies a number of steps, where today a month or a year is the calendar's."""
    spanned = term._kind == "season" and isinstance(term._period, str)
    return replace(term, _period=context.period(term._period)) if spanned else term


def _in_whole_steps(term: Term, context: Context) -> Term:
    """Give Fourier terms the default period, where today a year of weeks has its fraction."""
    unstated = term._kind == "fourier" and term._period is None
    return replace(term, _period=float(context.period(None))) if unstated else term
