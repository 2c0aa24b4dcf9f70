"""One model column of a mable: a spec, the data that it was fitted to, and the fits."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import polars as pl

from tsframe import settings
from tsframe.arguments import flattened, listing
from tsframe.arrays import Floats, Ints, joined_by_name
from tsframe.contract.batch import ORIGIN, Batch, Fit, concat_fits, succeeded, take_fit
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import EARLIER, rows_before, with_earlier_rows
from tsframe.contract.pooled import group_numbers, in_row_order, members_of
from tsframe.contract.spec import Spec
from tsframe.errors import ArgumentError, warn
from tsframe.formulas.regressor_values import evaluate_features, find_levels
from tsframe.formulas.terms import leaves
from tsframe.panel.flags import labels_of
from tsframe.panel.keys import groups, match, take
from tsframe.panel.panel import WINDOW_ID, Panel
from tsframe.runner import chunks_of, run
from tsframe.time.interval import measure, natural_periods, parse_interval
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened

Result = TypeVar("Result")
_BEFORE = "observed_before"


def context_for(spec: Spec, panel: Panel) -> Context:
    """Collect what a spec must know of the data."""
    longest = int(panel.lengths.max(initial=0))
    levels = {**find_levels(spec._terms(), panel.data)}
    for term in leaves(spec._terms()):
        if term._events is not None:
            levels[term._identity] = term._events.names_within(panel.calendar, panel.ticks)
            term._events.warn_if_unlisted(panel.calendar, panel.ticks)
    return Context(panel.calendar, longest, levels, key=panel.key)


def _warn_of_drifting_periods(spec: Spec, context: Context) -> None:
    """Warn of a month or a quarter as the period of data in which they have no fixed length."""
    if context.calendar.family in ("months", "semimonths", "integer"):
        return
    for period in flattened([each._options.get("period") for each in spec._family()]):
        family, size = measure(parse_interval(period)) if isinstance(period, str) else ("", 0)
        if family == "months" and size < 12:
            warn(
                f"period={period!r} is taken as {context.period(period)} steps, which drift "
                "against the calendar. For days of the month or quarter, use "
                f"xreg=ts.season({period!r})."
            )


def _with_threads(method: Callable[..., Fit], threads: int, progress: bool, *arguments: Any) -> Fit:
    with settings.changed(threads=threads, progress=progress, executor=None):
        return method(*arguments)


@dataclass(frozen=True, eq=False)
class ModelColumn:
    """The fits of one spec, a row for each series or window of `panel`."""

    spec: Spec
    context: Context
    panel: Panel
    fit: Fit
    # The method by which forecasts are made coherent across a hierarchy, if any.
    reconciliation: str | None = None

    @classmethod
    def unfitted(cls, spec: Spec, panel: Panel) -> ModelColumn:
        """Check a spec against the data, so that a mistake in the call raises before any work."""
        column = cls(spec, context_for(spec, panel), panel, {})
        _ = column.batch, column.model
        for each in spec._family():
            each._check_keys(panel.series_keys.drop(WINDOW_ID, strict=False))
        _warn_of_drifting_periods(spec, column.context)
        partitioned_by = settings.current().partitioned_by
        for by in column.model.traits.pools if partitioned_by else ():
            if not set(partitioned_by) <= set(by):
                raise ArgumentError(
                    f"{spec!r} pools series that are dealt to different partitions, by "
                    f"{listing(partitioned_by)}. Give partition_by= some keys that split the pool, "
                    "as by= does, or partitions=1."
                )
        return column

    @cached_property
    def model(self) -> Screened:
        """The mathematics."""
        return build(self.spec, self.context)

    @cached_property
    def batch(self) -> Batch:
        """The training data."""
        features = evaluate_features(self.spec._terms(), self.panel.data, self.context.levels)
        for spec in self.spec._family():
            features |= spec._own_features(self.panel.data)
        batch = replace(Batch.of(self.panel, self.response), features=features)
        if not self.model.traits.pools:
            return batch
        own = self.panel.unit_keys.drop(WINDOW_ID, strict=False)
        labels = {name for spec in self.spec._family() for name in spec._labels()}
        keys = {
            key.name: key.cast(pl.String).fill_null("null").to_numpy().astype(str)
            for key in [*own, *(labels_of(self.panel, name) for name in labels - set(own.columns))]
        }
        return replace(batch, keys=keys | {ORIGIN: batch.next_tick * (WINDOW_ID in self.panel.key)})

    @property
    def response(self) -> str:
        """The name of the column that is modelled."""
        return self.spec._response.column

    @property
    def _unit(self) -> str:
        return "windows" if WINDOW_ID in self.panel.key else "series"

    def kernels(self) -> list[str]:
        """Name the slow kernels that this model, and any inside it, will call."""
        return [k for spec in self.spec._family() for k in spec._kernels(self.context, self.batch)]

    def estimated(self, label: str) -> ModelColumn:
        """Fit every series."""
        return self._computed(self.model.fit, lambda rows: (self.batch.take(rows),), True, label)

    def pool_numbers(self) -> Ints:
        """Number the groups of series that a pooled model must see together."""
        pools = self.model.traits.pools
        return group_numbers(self.batch, [n for n in pools[0] if all(n in by for by in pools)])

    def _computed(
        self,
        method: Callable[..., Fit],
        arguments: Callable[[Any], Iterable[Any]],
        fitting: bool,
        label: str,
    ) -> ModelColumn:
        """Make the fits in chunks of rows or, for pooled models, a group at a time."""
        now = settings.current()
        if not self.model.traits.pools:
            chunks = chunks_of(self.model.cost(self.batch, fitting))
            return replace(
                self,
                fit=concat_fits(run(method, chunks, arguments, label, now.executor, self._unit)),
            )
        pools = members_of(self.pool_numbers())
        chunks = [slice(number, number + 1) for number in range(len(pools))]
        # Threads that the groups leave idle go to the work inside each.
        inside = partial(
            _with_threads,
            method,
            max(now.threads // len(pools), 1),
            now.progress and len(pools) == 1,
        )
        fits = run(
            inside, chunks, lambda c: arguments(pools[c.start]), label, now.executor, "groups"
        )
        return replace(self, fit=in_row_order(fits, pools))

    def refitted(self, panel: Panel, source: Ints, reestimate: bool) -> ModelColumn:
        """Apply the fit in row `source[i]` to unit i of other data."""
        column = replace(self, panel=panel)

        def arguments(chunk: Ints | slice) -> tuple[Batch, Batch, Fit, bool]:
            rows = source[chunk]
            return (
                column.batch.take(chunk),
                self.batch.take(rows),
                take_fit(self.fit, rows),
                reestimate,
            )

        column = column._computed(self.model.refit, arguments, reestimate, "Refitting")
        fit = {name: array for name, array in column.fit.items() if name != _BEFORE}
        if WINDOW_ID not in panel.key and len(source):
            fit |= self._observed_before(column, source)
        return replace(column, fit=fit)

    def _observed_before(self, later: ModelColumn, source: Ints) -> Fit:
        """Keep up to a year of the rows before newer data, which totals over periods include."""
        kept = {EARLIER: self.fit[_BEFORE][source]} if _BEFORE in self.fit else {}
        earlier = with_earlier_rows(self.batch.take(source), kept)[0]
        year = max(natural_periods(self.panel.calendar.interval), default=100) + 24
        found = rows_before(
            later.batch, earlier, min(year, int(earlier.lengths.max()) + later.context.longest)
        )
        if found:  # a series that is new to a pool has another's row for its source
            found[EARLIER][match(later.panel.unit_keys, self.panel.unit_keys) < 0] = np.nan
        return {_BEFORE: found[EARLIER]} if found else {}

    @property
    def observed_before(self) -> Floats:
        """Series × the values that led up to the data of a refit, NaN where there were none."""
        return self.fit.get(_BEFORE, np.empty((len(self.batch), 0)))

    def stand_ins(self, panel: Panel, source: Ints) -> Ints:
        """Give each series without a source a fitted one from its pool, if the model allows."""
        fitted = np.flatnonzero(succeeded(self.fit))
        if not (self.model.traits.takes_new_series and fitted.size and (source < 0).any()):
            return source
        pool = [name for name in self.panel.key if name in (WINDOW_ID, *self.model.traits.pools[0])]
        known, number = groups(take(self.panel.unit_keys, pool, fitted), pool)
        first = np.append(fitted[np.unique(number, return_index=True)[1]], -1)
        return np.where(source < 0, first[match(panel.unit_keys, known)], source)

    def take(self, rows: Ints, panel: Panel) -> ModelColumn:
        """Keep some rows; `panel` is the data of just those."""
        return replace(self, panel=panel, fit=take_fit(self.fit, rows))

    def map_chunks(
        self, function: Callable[[Batch, Fit, slice], Result], cost: Floats | None = None
    ) -> list[Result]:
        """Compute on the fits a chunk at a time; by default the work is a pass over all rows."""
        if cost is None:
            cost = self.model.cost(self.batch, False) + 1e-7 * self.batch.lengths
        return run(
            function,
            chunks_of(cost),
            lambda chunk: (self.batch.take(chunk), take_fit(self.fit, chunk), chunk),
            unit=self._unit,
        )

    def flat(self, method: Callable[[Batch, Fit], Floats]) -> Floats:
        """Return a model method's value for every row of every series or window."""
        return np.concatenate(self.map_chunks(lambda batch, fit, _: method(batch, fit)))

    def columns(
        self, method: Callable[[Batch, Fit], dict[str, Floats]], flat: bool
    ) -> dict[str, Floats]:
        """Return a model method's named arrays, with NaN for chunks that lack one."""
        parts = self.map_chunks(
            lambda batch, fit, _: (method(batch, fit), batch.lengths.sum() if flat else len(batch))
        )
        return joined_by_name(parts)
