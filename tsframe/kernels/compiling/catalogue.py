"""Every kernel's one signature and its cost, so that it can be compiled before it is called."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple


class Entry(NamedTuple):
    """The arguments, as a type's letter and an array's dimensions; the rough time to compile."""

    signature: str
    seconds: float


KERNELS = {
    "algebra.regression.least_squares": Entry("f1 f2 i1", 1.5),
    "arima.forecast.predict": Entry("f1 i1 i2 f3 i b", 5),
    "arima.search.search_orders": Entry("f2 i1 i2 i3 i,i,b,i,i1,i1 f2 f3", 13),
    "changepoints.breaks": Entry("f1 f1 i1 i f1 b", 3),
    "counts.quantiles": Entry("f1 f1 f1", 0.5),
    "croston.smooth": Entry("f1 i1 f f b f2", 0.5),
    "effects.basis.effects": Entry("f2 i1 i1 i i2 f3 f2", 1),
    "effects.columns.describe": Entry("f1 f2 i1 b1", 1),
    "effects.estimate.coefficients": Entry("f1 f2 i1 i2 i i2 f3", 5),
    "effects.replacing.judge": Entry("f1,f1,i1 f2 b2 i2 i,i", 4),
    "ets.fit.optimise": Entry("f1 i1 i1 i2 f2 f b f2", 6.5),
    "ets.forecast.moments": Entry("i2 f2 f1 f2 f2", 1),
    "ets.forecast.simulate": Entry("i2 f2 f3", 0.5),
    "ets.model.smooth": Entry("f1 i1 i2 i f2 f2", 0.5),
    "ets.screen.peaks": Entry("f1 i1 i1 i2 f2 s3 i1 i", 1.5),
    "ets.simplex.optimise": Entry("f1 i1 i1 i2 f2 f2", 1.5),
    "ets.start.initial_states": Entry("f1 i1 i1 i2 i f2", 2),
    "experts.accidents.find": Entry("f1 i1 i2 f", 2),
    "experts.calendar_days.search": Entry("f1 i1 i2 i1,i2,f2,i i2 f", 6),
    "experts.paths.break_paths": Entry("f3 f2 f2 f2 f", 0.5),
    "experts.cycles.find": Entry("f1 i1 i1 i1", 3),
    "experts.describe.describe": Entry("f1,f1,f1,i1 i2,i1,f3 f2 i2 i1,f1,f1,b1 b1 s3 f3", 28),
    "experts.layer.blend": Entry("s2 s2 s2 i2 i", 1),
    "experts.layer.product": Entry("s2 s2 s1", 0.3),
    "experts.layer.signed_logarithms": Entry("s2 s1", 0.3),
    "experts.layer.silu": Entry("s2", 0.3),
    "experts.one_step.history": Entry("f1 i1 i2 i1 b1 f2", 9),
    "experts.paths.correlated": Entry("f3 f2 f2", 0.5),
    "experts.repair.closures": Entry("f1 i1 i2", 1),
    "experts.repair.fill_gaps": Entry("f1 i1 i2", 1),
    "experts.repair.gross_errors": Entry("f1 i1 i2 f", 2),
    "experts.special_days.effects": Entry("f1 i1 i2 i1 i2 i2", 1.5),
    "recent_past.describe": Entry("f1 i1 i1 i1 i1 i1 i1", 2),
    "recent_past.recent_means": Entry("f2 i1 i1 i", 0.5),
    "seasonal.classical.decompose": Entry("f1 f1 i1 b1 f2", 0.5),
    "seasonal.classical.fill_missing": Entry("f1 i1 i", 1),
    "seasonal.stl.decompose": Entry("f1 f1 i1 i1 i1 b f2", 3.5),
    "statistics.correlations": Entry("f1 f1 i1 i1", 1),
    "statistics.guerrero": Entry("f1 i1 i", 0.5),
    "statistics.kpss": Entry("f1 i1", 0.5),
    "structural.deviances": Entry("f1 f2 i2 i2 f1 i2 f3", 3),
    "structural.follow": Entry("f1 f2 i2 i2 f1 i2 f3 b", 4),
    "arfima.deviances": Entry("f1 i2 f3 i f2", 2),
    "tbats.deviances": Entry("f1 b1 i2 f2 b2 f3", 3),
    "tbats.follow": Entry("f1 i1 f2 b2 f2 f2", 1),
    "features.divergences": Entry("f1 i1 f1 i", 0.7),
    "features.spectral_entropy": Entry("f1 i1", 1),
}

# What models need on most data, by the starts of names. Any other compiles when it is first called.
_SMOOTHING = ("ets.fit", "ets.screen", "ets.start", "ets.model")
ETS = (*_SMOOTHING, "ets.forecast.moments")
ARIMA = ("arima", "algebra", "statistics.kpss", "seasonal.stl")
THETA = (*_SMOOTHING, "statistics.correlations", "seasonal.classical.decompose")
EXPERTS = (
    "experts.describe",
    "experts.accidents",
    "experts.layer",
    "experts.repair.fill",
    "experts.repair.gross",
)
EFFECTS = ("effects.basis", "effects.columns", "effects.estimate")


def named(starts: Collection[str]) -> list[str]:
    """Return the kernels whose names have one of these starts."""
    return [name for name in KERNELS if name.startswith(tuple(starts))]
