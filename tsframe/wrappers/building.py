"""From a spec to a model that takes any series."""

from __future__ import annotations

from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.spec import Spec
from tsframe.formulas.terms import leaves
from tsframe.time.interval import follows_calendar
from tsframe.wrappers.clock import OnUnbrokenCalendar
from tsframe.wrappers.knots import WithKnots
from tsframe.wrappers.screening import Screened
from tsframe.wrappers.transform import screened


def mathematics(spec: Spec, context: Context) -> Model:
    """Return a spec's bare model, as the context's edition has it."""
    earlier = context.edition.mathematics
    return spec._model(context) if earlier is None else earlier(spec, context)


def build(spec: Spec, context: Context) -> Screened:
    """Return a spec's model, inside the wrappers that the spec and the data call for."""
    response, calendar = spec._response, context.calendar
    if response.function is not None:
        context = context._replace(transformed=True)
    if response.function in ("log", "box_cox", "logit"):
        context = context._replace(true_zero=False)
    model = mathematics(spec, context)
    if context.edition.number == 1:  # it had no other wrappers
        return screened(model, response, temper=False)
    seasonal = any(follows_calendar(period, calendar.interval) for period in model.traits.seasons)
    if seasonal and calendar.skips:
        unbroken = context._replace(calendar=calendar.unbroken)
        model = OnUnbrokenCalendar(mathematics(spec, unbroken), spec._terms())
    splines = [t for t in leaves(spec._terms()) if t._kind == "spline" and not t._knots]
    if splines:
        model = WithKnots(model, list(dict.fromkeys(splines)))
    return screened(model, response)
