"""Keep a model's forecasts between stated bounds."""

from __future__ import annotations

import numpy as np

from tsframe.arguments import number
from tsframe.arrays import Floats
from tsframe.contract.batch import Batch, Fit, Future
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.distributions.adjusted import Family, clipped
from tsframe.distributions.quantiles import Quantiles
from tsframe.errors import ArgumentError, ColumnError, shown
from tsframe.wrappers.wrapper import Wrapper

Bounds = tuple[float | None, float | None]


def checked_bounds(bounds: object) -> Bounds | None:
    """Validate a `bounds=` argument."""
    if bounds is None:
        return None
    if isinstance(bounds, tuple | list) and len(bounds) == 2:
        lower, upper = (
            None if end in (None, side * np.inf) else number("A bound", end)
            for end, side in zip(bounds, (-1, 1), strict=True)
        )
        if lower is None or upper is None or lower < upper:
            return lower, upper
    raise ArgumentError(
        f"bounds is {shown(bounds)}; give the lower and then the upper, as in (0, 100), with None "
        "for an end that has none."
    )


def _ends(bounds: Bounds) -> tuple[float, float]:
    return -np.inf if bounds[0] is None else bounds[0], np.inf if bounds[1] is None else bounds[1]


def require_within(values: Floats, bounds: Bounds, name: str) -> None:
    """Refuse data that lie outside their bounds."""
    lower, upper = _ends(bounds)
    for value in values[(values < lower) | (values > upper)][:1]:
        raise ColumnError(
            f"{name!r} has the value {value:g}, outside the bounds {bounds}. Widen them, or mend "
            f"the data, as with pl.col({name!r}).clip{bounds}."
        )


class Bounded(Wrapper):
    """Moves whatever lies beyond a bound onto it. That replaces the usual floor at zero."""

    prefix = ""

    def __init__(self, model: Model, bounds: Bounds) -> None:
        super().__init__(model)
        self.ends, self.traits = _ends(bounds), self.traits._replace(keeps_sign=False)

    def fit(self, batch: Batch) -> Fit:
        return self.model.fit(batch)

    def _held(self, family: Family) -> Family:
        if isinstance(family, Quantiles):
            return Quantiles.through(np.clip(family.values, *self.ends))
        held: Family = clipped(family, *self.ends)
        return held

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return [Part(rows, self._held(own)) for rows, own in super().forecast(batch, fit, future)]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        return np.clip(super().simulate(batch, fit, future), *self.ends)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.clip(super().fitted(batch, fit), *self.ends)

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return np.clip(super().interpolate(batch, fit), *self.ends)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        said = Note("Forecasts stay from {:g} to {:g}.".format(*self.ends))
        return [*super().report(batch, fit), *[said] * bool(np.isfinite(self.ends).any())]
