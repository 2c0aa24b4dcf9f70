"""CLEAN: any model, fitted with outliers replaced."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

import numpy as np

from tsframe import kernels
from tsframe.arguments import listing
from tsframe.arrays import Array, Floats, ranges
from tsframe.contract.batch import Batch, Fit
from tsframe.contract.context import Context
from tsframe.contract.model import Model
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, counted, shown
from tsframe.formulas.response import Response
from tsframe.panel.gaps import require_gapless
from tsframe.panel.keys import number_column
from tsframe.panel.panel import Panel
from tsframe.regressors.design import Design
from tsframe.time.calendar import Calendar
from tsframe.time.interval import natural_periods
from tsframe.time.labels import label_of
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import floor_of
from tsframe.wrappers.season_grid import on_unbroken_calendar
from tsframe.wrappers.wrapper import Wrapper

# With more zeros than this, demand is intermittent, and its spikes are the data.
_SPARSE_SHARE = 0.2
_SIGMAS = 5.0


class Enclosing(Spec):
    """A spec that adds something to another, which is its option `spec`."""

    def _enclose(self, spec: object, **keywords: Any) -> None:
        if not isinstance(spec, Spec):
            raise ArgumentError(
                f"{type(self).__name__}() got {shown(spec)}; give a spec, such as ts.ETS('y')."
            )
        self._define(Response(spec._response.column), spec=spec, **keywords)

    def _for_columns(self, columns: Collection[str]) -> Self:
        spec = self._options["spec"]._for_columns(columns)
        return self._restored(Response(spec._response.column), self._options | {"spec": spec})

    def __repr__(self) -> str:
        (_, spec), *others = self._options.items()
        given = [
            f"{name}={value!r}" for name, value in others if value != self._defaults().get(name)
        ]
        return f"{type(self).__name__}({', '.join([repr(spec), *given])})"


class CLEAN(Enclosing):
    """Another model, fitted after outliers are replaced; `TsFrame.outliers` shows which.

    Outliers are found inside each window. Seasonal peaks, level shifts, intermittent demand and
    what the model's regressors explain are left alone. Accuracy is still measured against the real
    values.

    Args:
        spec: The model to fit to the cleaned series.

    Examples:
        >>> spiked = ts.TsFrame({"t": range(20), "y": [4, 6] * 9 + [900, 5]}, "t")
        >>> spiked.model(ts.CLEAN(ts.MEAN("y"))).forecast(h=1)[".mean"].round().to_list()
        [5.0]
    """

    def __init__(self, spec: Spec) -> None:
        self._enclose(spec)

    def _model(self, context: Context) -> Cleaned:
        model = build(self._options["spec"], context)
        design = Design([term for term in self._terms() if term._kind != "past"], context)
        return Cleaned(
            model, seasons_to_respect(context.calendar, model.model.traits.seasons), design
        )


def seasons_to_respect(calendar: Calendar, stated: Sequence[int] = ()) -> list[int]:
    """Return the calendar's cycles and any others that a model has."""
    return sorted({*natural_periods(calendar.interval), *stated} - {1})


def mended(places: Batch, periods: Sequence[int]) -> Floats:
    """Return what the neighbours and the season say of each outlier, and NaN elsewhere."""
    cycles = np.tile([*(periods or [1]), 0, 0, 0][:4], (len(places), 1))
    gross = kernels.experts.repair.gross_errors(places.values, places.offsets, cycles, _SIGMAS)
    rows, result = np.flatnonzero(places.count(gross)), np.full(len(gross), np.nan)
    if rows.size:
        part = places.with_values(np.where(gross, np.nan, places.values)).take(rows).compact()
        filled = kernels.experts.repair.fill_gaps(part.values, part.offsets, cycles[rows])
        result[places.flat_rows(rows)] = filled
    return np.where(gross, result, np.nan)


def replacements(batch: Batch, periods: Sequence[int], find: Callable[[Batch], Floats]) -> Floats:
    """Return what each outlier of a compact batch should have been, and NaN elsewhere."""
    places, place = batch, np.arange(len(batch.values))
    if batch.calendar.skips and periods:
        places, place, _ = on_unbroken_calendar(batch)
    found = find(places)[place]
    floor = floor_of(batch)
    sparse = (batch.count(batch.values == 0) > _SPARSE_SHARE * batch.observed()) & (floor == 0)
    # A replacement stays among the values seen, so that it suits any transformation.
    least = np.fmin.reduceat(batch.values, batch.start)[batch.owner]
    return np.where(
        sparse[batch.owner] | (places.values[place] != batch.values),
        np.nan,
        np.maximum(found, least),
    )


def outlier_rows(panel: Panel, column: str) -> Panel:
    """Return the rows with outliers, and their `.replacement`."""
    require_gapless(panel, "outliers()")
    panel = panel.copied()
    found = np.empty(0)
    if panel.height:
        periods = seasons_to_respect(panel.calendar)
        found = replacements(Batch.of(panel, column), periods, lambda b: mended(b, periods))
    data = panel.data.with_columns(number_column(".replacement", found))
    return panel.with_data(data.filter(~np.isnan(found)))


class Edited(Wrapper):
    """Shows its model the data with some values replaced.

    Edits look both ways, so after a refit the rows from `new_from` on are left as they are.
    """

    def edit(self, batch: Batch) -> Floats:
        """Return the values of a compact batch, edited."""
        raise NotImplementedError

    def kept(self, earlier: Batch, fit: Fit) -> Fit:
        return {"new_from": fit.get("new_from", earlier.next_tick)}

    def seen(self, batch: Batch, fit: Fit) -> Batch:
        batch = batch.compact()
        old = batch.before(fit["new_from"]) if "new_from" in fit else batch
        values = batch.values.copy()
        values[ranges(batch.start, old.lengths)] = self.edit(old)
        return batch.with_values(values)


class Cleaned(Edited):
    """Keeps the inner fit; the outliers are found again when they are needed."""

    def __init__(self, model: Model, periods: Sequence[int], design: Design | None = None) -> None:
        super().__init__(model)
        self.periods, self.design = periods, design

    def find(self, places: Batch) -> Floats:
        """Return the replacements of a compact batch on an unbroken calendar."""
        return mended(places, self.periods)

    def edit(self, batch: Batch) -> Floats:
        found = replacements(batch, self.periods, self.find)
        if self.design is not None and self.design.names:
            x = np.column_stack([np.ones(len(found)), self.design.history(batch, batch.first_tick)])
            rest = kernels.algebra.regression.least_squares(batch.values, x, batch.offsets)[2]
            unexplained = replacements(batch.with_values(rest), self.periods, self.find)
            found[np.isnan(unexplained)] = np.nan
        return np.where(np.isnan(found), batch.values, found)

    def labels(self, fit: Fit) -> Array:
        return np.asarray(super().labels(fit) + ", cleaned")

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        changed = np.abs(self.seen(batch, fit).values - batch.compact().values) > 0
        times = listing(
            (label_of(batch.calendar, tick) for tick in batch.ticks[changed]), 5
        ).replace("'", "")
        count = counted(int(changed.sum()), "outlier")
        said = Note(f"Replaced {count}, far from their neighbours and in no season: {times}.")
        return [*[said] * bool(changed.any()), *super().report(batch, fit)]
