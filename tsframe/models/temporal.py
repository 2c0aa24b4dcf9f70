"""TEMPORAL: a model's forecasts, reconciled with its forecasts of longer periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tsframe.arguments import flattened, listing
from tsframe.arrays import Array, Bools, Floats, Ints, gather, offsets_of, ratio
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, inner, nested, succeeded
from tsframe.contract.context import Context
from tsframe.contract.forecast import Forecast, Part, moments
from tsframe.contract.model import Model
from tsframe.contract.pooled import fit_in_chunks
from tsframe.contract.report import Note, Section
from tsframe.contract.spec import Spec
from tsframe.distributions.adjusted import rescaled
from tsframe.distributions.families import take_rows
from tsframe.errors import ArgumentError
from tsframe.formulas.terms import leaves
from tsframe.models.clean import Enclosing
from tsframe.panel.summarise import Bins
from tsframe.time.calendar import Calendar, zone_of
from tsframe.time.interval import (
    DAY_NS,
    Interval,
    exact_steps,
    interval_of,
    is_coarser,
    measure,
    parse_interval,
)
from tsframe.wrappers.building import build
from tsframe.wrappers.screening import Screened, floor_of
from tsframe.wrappers.wrapper import Wrapper

_USUAL = {"clock": ("1h", "1d"), "days": ("1w", "4w"), "business": ("1w", "4w")}
_FEWEST_PERIODS = 4


class TEMPORAL(Enclosing):
    """A spec's forecasts, reconciled with its forecasts at coarser intervals.

    Coarser data show a trend more clearly, and finer data a season. The result is at the data's
    own interval, and `forecast(sum_by=)` gives its totals.

    Args:
        spec: The model, without regressors from columns.
        intervals: The longer periods, each made of whole periods of the one before. The default is
            `["1q", "1y"]` for months, `["1w", "4w"]` for days and `["1h", "1d"]` for finer data,
            less any that are not longer than the data's interval.

    Examples:
        >>> spec = ts.TEMPORAL(ts.THETA("Passengers"), ["1q", "1y"])
        >>> ts.datasets.air_passengers().model(m=spec)["m"].item()
        'THETA, reconciled over time'
    """

    def __init__(self, spec: Spec, intervals: str | Sequence[str] | None = None) -> None:
        self._enclose(spec, intervals=intervals)

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        if (given := options["intervals"]) is None:
            return {}
        intervals = tuple(str(parse_interval(each, "intervals")) for each in flattened([given]))
        if not intervals:
            raise ArgumentError("intervals is empty; give longer periods, such as ['1q', '1y'].")
        return {"intervals": intervals}

    def _model(self, context: Context) -> Model:
        spec, given = self._given("spec", "intervals")
        _require_any_interval(spec)
        calendar, levels = context.calendar, []
        for interval in _intervals(calendar.interval, given):
            bins = Bins(interval)
            first = bins.of(_wall_times(calendar, np.zeros(1, np.int64)))
            coarse, size = Calendar(interval, first.dtype), _size(interval, calendar.interval)
            own = context._replace(calendar=coarse, longest=int(context.longest / size) + 1)
            try:
                levels.append(Level(bins, coarse, size, build(spec, own)))
            except ArgumentError:  # as for a season at an interval that has none
                if given is not None:
                    raise
        return Temporal(build(spec, context), levels)


def _require_any_interval(spec: Spec) -> None:
    """Refuse a spec that has a meaning only at the data's own interval."""
    for term in (term for term in leaves(spec._terms()) if term._feature is not None):
        raise ArgumentError(
            f"TEMPORAL would need {term!r} to the end of the longest period. Leave it out, or "
            "use the spec by itself."
        )
    for period in flattened([each._options.get("period") for each in spec._family()]):
        if isinstance(period, int) and period > 1:
            raise ArgumentError(
                f"period={period} would mean something else at each interval. Give it as a "
                "span, such as '1y', or leave it out."
            )


def _size(interval: Interval, own: Interval) -> float:
    if measure(own)[0] == "integer":
        return measure(interval)[1] / measure(own)[1]
    return exact_steps(interval, own, "intervals")


def _intervals(own: Interval, given: Sequence[str] | None) -> list[Interval]:
    family, size = measure(own)
    if given is None:
        usual = [*map(Interval, _USUAL.get(family, ("1q", "1y")))]
        return [each for each in usual if is_coarser(each, own)] or [interval_of(family, 2 * size)]
    intervals = [each for each in map(Interval, given) if measure(each) != measure(own)]
    if not intervals or not all(is_coarser(each, own) for each in intervals):
        raise ArgumentError(
            f"intervals has {listing(given)}; give periods longer than the data's {str(own)!r}."
        )
    intervals = sorted(set(intervals), key=lambda each: _size(each, own))
    for finer, coarser in pairwise(intervals):
        (kind, part), (other, whole) = measure(finer), measure(coarser)
        in_a_day = part == 1 if kind == "days" else kind == "clock" and DAY_NS % part == 0
        if whole % part if kind == other else not in_a_day:
            raise ArgumentError(
                f"A period of {str(coarser)!r} is not made of whole ones of {str(finer)!r}. Leave "
                "one out of intervals."
            )
    return intervals


def _wall_times(calendar: Calendar, ticks: Ints) -> Any:
    times = calendar.times(ticks)
    return times.dt.replace_time_zone(None) if zone_of(times.dtype) else times


class Level(NamedTuple):
    """A coarser interval, about `size` steps long, and the model of its periods' means."""

    bins: Bins
    calendar: Calendar
    size: float
    model: Screened

    def periods(self, calendar: Calendar, ticks: Ints) -> Ints:
        """Return the coarser tick that each finer one lies in."""
        return self.calendar.ticks(self.bins.of(_wall_times(calendar, ticks.ravel()))).reshape(
            ticks.shape
        )

    def gathered(self, batch: Batch) -> tuple[Batch, Floats, Ints]:
        """Return the means of finished periods, and the sum and count of the one under way."""
        fine, step, owner = batch.calendar, self.calendar.step, batch.owner
        edges = [batch.first_tick - fine.step, batch.first_tick, batch.next_tick]
        before, first, current = self.periods(fine, np.array(edges))
        lengths = (current - first) // step
        offsets = offsets_of(lengths + 1)
        cell = offsets[owner] + (self.periods(fine, batch.ticks) - first[owner]) // step
        sums = np.bincount(cell, batch.compact().values, offsets[-1])
        counts = np.bincount(cell, minlength=offsets[-1])
        sums[offsets[:-1][before == first]] = np.nan
        means, last = ratio(sums, counts), offsets[1:] - 1
        means[last] = np.nan
        end = offsets[:-1] + np.maximum(lengths, 1)
        coarse = replace(batch, values=means, start=offsets[:-1], end=end, features={})
        return replace(coarse, first_tick=first, calendar=self.calendar), sums[last], counts[last]


class Temporal(Wrapper):
    """Keeps a fit at each level too. It reconciles by least squares with structural weights."""

    def __init__(self, model: Screened, levels: Sequence[Level]) -> None:
        super().__init__(model)
        self.levels, self.traits = levels, self.traits._replace(takes_new_series=False)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return np.asarray(2 * super().cost(batch, fitting) + 2e-7 * batch.lengths)

    def estimate(self, batch: Batch) -> Fit:
        own: Fit = {}
        for k, level in enumerate(self.levels):
            coarse, model = level.gathered(batch)[0], level.model
            found = fit_in_chunks(model, coarse) if self.traits.pools else model.fit(coarse)
            few = coarse.observed() < _FEWEST_PERIODS
            found[FAILURE] = np.where(few, "there are too few whole periods", found[FAILURE])
            own |= nested(str(k), found)
        return own

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        found = super().refit(batch, earlier, fit, reestimate)
        for k, level in enumerate(() if reestimate else self.levels):
            now, before = (level.gathered(each)[0] for each in (batch, earlier))
            found |= nested(str(k), level.model.refit(now, before, inner(str(k), fit), False))
        return found

    def check(self, fit: Fit) -> None:
        super().check(fit)
        for k, level in enumerate(self.levels):
            level.model.check(inner(str(k), fit))

    def _adjusted(self, batch: Batch, fit: Fit, future: Future) -> tuple[Forecast, Floats, Floats]:
        """Return the finest forecasts, and the factors and offsets that reconcile them."""
        count, h = len(batch), future.steps
        steps = h + int(1.1 * max((level.size for level in self.levels), default=0)) + 2
        forecast = super().forecast(batch, fit, future._replace(steps=steps))
        base = moments(forecast, count, steps)[0]
        # A series that was never negative is moved in proportion, so that a zero stays one.
        scaled: Bools = (floor_of(batch) == 0)[:, None] & (base >= 0)
        weight = np.where((floor_of(batch) == 0)[:, None], np.abs(base), 1.0)
        ticks = batch.next_tick[:, None] + np.arange(steps) * batch.calendar.step
        mean, doubt = base, weight
        for k, level in enumerate(self.levels):
            coarse, observed, seen = level.gathered(batch)
            period = level.periods(batch.calendar, ticks)
            ahead = np.maximum((period - coarse.next_tick[:, None]) // level.calendar.step, 0)
            reach = int(ahead.max()) + 1
            cell = np.arange(count)[:, None] * reach + ahead

            def sums(values: Floats, cell: Ints = cell) -> Floats:
                return np.asarray(np.bincount(cell.ravel(), values.ravel())[cell])

            found = level.model.forecast(
                coarse, inner(str(k), fit), Future(reach, {}, held=future.held)
            )
            left, under_way = sums(np.ones(base.shape)), period == period[:, :1]
            whole = left + under_way * seen[:, None]
            total = gather(moments(found, count, reach)[0].ravel(), cell) * whole
            total -= np.where(under_way, observed[:, None], 0)
            # A period's forecast has not seen its part that is over, and so is worth less.
            gain = ratio(sums(doubt), sums(doubt) + sums(weight) * (whole / left) ** 3)
            gain = np.where(np.isfinite(total + gain + sums(mean)), gain, 0)
            mean = mean + np.where(gain > 0, gain * (total - sums(mean)) * doubt / sums(doubt), 0)
            doubt = doubt * (1 - gain)
        factor = np.where(scaled & (base > 0), np.maximum(mean / base, 0), 1.0)[:, :h]
        offset = np.nan_to_num(np.where(scaled, 0, mean - base))[:, :h]
        kept = [
            Part(rows, take_rows(family, np.tile(np.arange(steps) < h, len(rows))))
            for rows, family in forecast
        ]
        return kept, factor, offset

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        forecast, factor, offset = self._adjusted(batch, fit, future)
        return [Part(r, rescaled(f, factor[r].ravel(), offset[r].ravel())) for r, f in forecast]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        _, factor, offset = self._adjusted(batch, fit, future)
        return np.asarray(
            super().simulate(batch, fit, future) * factor[..., None] + offset[..., None]
        )

    def labels(self, fit: Fit) -> Array:
        used = np.any([succeeded(inner(str(k), fit)) for k in range(len(self.levels))], axis=0)
        return np.asarray(
            super().labels(fit) + np.where(used, ", reconciled over time", "").astype(object)
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        lines = []
        for k, level in enumerate(self.levels):
            own = inner(str(k), fit)
            said = level.model.labels(own)[0] or f"left out: {own[FAILURE][0]}"
            lines.append(f"{level.bins.interval}: {said}")
        return [*super().report(batch, fit), Note("At coarser intervals:", lines, apart=True)]
