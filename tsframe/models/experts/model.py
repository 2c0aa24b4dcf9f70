"""The stages of EXPERTS: effects out, prepare, weigh the experts, effects back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, owners, ranges
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    inner,
    nested,
    no_failures,
    require_shapes,
    take_fit,
)
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import (
    EARLIER,
    replace_earlier_rows,
    rows_before,
    with_earlier_rows,
)
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, moments, quantile_paths
from tsframe.contract.model import Model, Traits
from tsframe.contract.report import Note, Section
from tsframe.distributions.families import normal_quantile
from tsframe.distributions.quantiles import KNOTS
from tsframe.models.auto import report
from tsframe.models.auto.cycles import LONGEST_CYCLE, Cycles
from tsframe.models.auto.distribution import (
    COUNT_SAMPLE,
    as_counts,
    as_forecast,
    at_knots,
    count_columns,
    multiplied_counts,
)
from tsframe.models.auto.gate import Gate, shipped_gate
from tsframe.models.auto.gated import GatedExperts, GateForecast
from tsframe.models.auto.preparation import rows_seen
from tsframe.models.auto.weights import KINDS, by_kind
from tsframe.regressors.effects import Effects
from tsframe.time.interval import period_name
from tsframe.wrappers.screening import floor_of

EFFECTS = "effects"
# The weights that are shown are the mean over a short cycle, but over this many steps at least and
# most.
_SHOWN_STEPS = (6, 24)
_WINDOWS_AT_ONCE = 500


class Experts(Model):
    """Keeps each series' cycles and regressors' effects. All else is worked out when asked for.

    After a refit, rows from `new_from` on get their fitted values from the rows before them.
    """

    name = "EXPERTS"
    traits = Traits(
        starts_observed=False,
        sample_size=len(KNOTS),
        gives_quantiles=True,
        automatic=True,
        keeps_sign=True,
    )

    def __init__(self, context: Context, cycles: Cycles, effects: Effects) -> None:
        weights = context.edition.gate
        gate = shipped_gate() if weights is None else Gate(weights)
        self.experts = GatedExperts(gate, context.true_zero)
        self.context, self.cycles, self.effects = context, cycles, effects
        self.traits = self.traits._replace(seasons=cycles.periods)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        rows = np.minimum(batch.lengths, rows_seen(np.array([self.cycles[:3]])))
        seconds = (3e-7 if fitting else 2e-6) * (rows + 50)
        return np.asarray(seconds + self.effects.cost(batch, fitting))

    def check(self, fit: Fit) -> None:
        require_shapes(fit, "unit", "top", "new_from", cycles=(3,))
        self.effects.check(inner(EFFECTS, fit))
        cycles = fit["cycles"]
        wrong = (cycles < [1, 0, 0]) | (cycles > LONGEST_CYCLE)
        wrong[:, 2] = cycles[:, 2] != self.cycles.year
        if cycles.dtype != np.int64 or wrong.any() or fit.get(EARLIER, cycles).ndim != 2:
            raise ValueError(f"{self.name}'s cycles or earlier rows are misshapen")

    def held_values(self, fit: Fit) -> Ints:
        return np.where(np.isnan(fit["unit"]), len(KNOTS), COUNT_SAMPLE)

    def remainder(self, batch: Batch, fit: Fit) -> tuple[Batch, Ints | slice]:
        """Return what the experts forecast, and where the batch's own flat rows lie in it."""
        rest = self.effects.taken_out(batch, inner(EFFECTS, fit))
        return with_earlier_rows(as_counts(rest, fit["unit"]) if self.effects else rest, fit)

    def _counts(self, batch: Batch) -> Fit:
        columns = count_columns(batch)
        if self.context.transformed or not self.context.seasonal:
            columns["unit"][:] = np.nan
        return columns

    def fit(self, batch: Batch) -> Fit:
        batch = batch.compact()
        counts = self._counts(batch)
        effects = self.effects.fit(batch, ~np.isnan(counts["unit"]))
        cycles = self.cycles.in_each(self.effects.taken_out(batch, effects))
        own = {"cycles": cycles, "new_from": batch.next_tick, FAILURE: no_failures(len(batch))}
        return nested(EFFECTS, effects) | counts | own

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        before = self.remainder(earlier, fit)[0]
        kept = min(int(rows_seen(np.array([self.cycles[:3]]))[0]), 2 * self.context.longest + 100)
        leading = rows_before(batch, before, kept)
        counts = self._counts(with_earlier_rows(batch, rows_before(batch, earlier, kept))[0])
        if EARLIER in fit:
            # The earlier rows are kept without their effects, so cannot show that they were counts.
            known = ~np.isnan(fit[EARLIER]).all(axis=1)
            counts["unit"][known] = np.minimum(counts["unit"], fit["unit"])[known]
        fit = replace_earlier_rows(fit, leading) | counts
        return self.carried(self.remainder(batch, fit)[0], before, fit)

    def remainder_knots(self, rest: Batch, fit: Fit, gated: GateForecast) -> Floats:
        """Return series × steps × the quantiles at `KNOTS` of what the regressors leave."""
        return at_knots(gated.quantiles, not self.context.true_zero)

    def carried(self, rest: Batch, before: Batch, fit: Fit) -> Fit:
        """Return a fit that was made on the remainder `before`, ready to forecast `rest`."""
        return fit

    def put_back(self, batch: Batch, fit: Fit, future: Future, knots: Floats) -> Floats:
        """Return the quantiles of the series, given those of the remainder."""
        effects = inner(EFFECTS, fit)
        if not self.effects:
            return knots
        leads = np.arange(1, future.steps + 1) if future.leads is None else future.leads
        every_step = self.effects.ahead(batch, effects, future._replace(steps=int(leads[-1])))
        factor, added = (values[:, leads - 1] for values in every_step)
        result = knots * factor[..., None] + added[..., None]
        counts = np.flatnonzero(
            ~np.isnan(fit["unit"]) & self.effects.has_any(effects) & effects["multiplies"]
        )
        result[counts] = multiplied_counts(knots[counts], factor[counts], fit["unit"][counts])
        return np.asarray(result)

    def _gated(
        self, batch: Batch, fit: Fit, future: Future, detailed: bool
    ) -> tuple[Floats, GateForecast]:
        rest = self.remainder(batch, fit)[0]
        steps = future.steps if future.leads is None else future.leads
        gated = self.experts.forecast(rest, fit["cycles"], steps, detailed)
        return self.remainder_knots(rest, fit, gated), gated

    def _with_effects(self, batch: Batch, fit: Fit, future: Future, knots: Floats) -> Forecast:
        knots = self.put_back(batch, fit, future, knots)
        if self.context.true_zero:
            knots = np.maximum(knots, floor_of(batch)[:, None, None])
        return as_forecast(knots, fit)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        memo = {} if future.memo is None else future.memo
        if self not in memo or memo[self].shape[1] < future.steps:
            memo[self] = self._gated(batch, fit, future, False)[0]
        return self._with_effects(batch, fit, future, memo[self][:, : future.steps])

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        knots, gated = self._gated(batch, fit, future, True)
        forecast = self._with_effects(batch, fit, future, knots)
        shocks = future.noise.innovations(
            future.steps, np.ones(len(batch)), lambda: self._scores(batch, fit), batch.lengths
        )
        lasting, kept = np.moveaxis(gated.persistence, 2, 0)
        scores = kernels.experts.paths.correlated(np.nan_to_num(shocks), lasting, kept)
        return quantile_paths(forecast, scores)

    def _scores(self, batch: Batch, fit: Fit) -> Floats:
        """Return the normal scores of the residuals' ranks; the quantiles give them their shape."""
        errors, owner = self.innovations(batch, fit), batch.owner
        rank = np.empty(len(errors))
        rank[np.lexsort((errors, owner))] = batch.positions
        known = np.bincount(owner, ~np.isnan(errors), len(batch))[owner]
        return normal_quantile(np.where(np.isnan(errors), np.nan, (rank + 0.5) / known))

    def _in_own_units(self, batch: Batch, fit: Fit, values: Floats) -> Floats:
        values = self.effects.put_back(batch, inner(EFFECTS, fit), values)
        return (
            np.maximum(values, floor_of(batch)[batch.owner]) if self.context.true_zero else values
        )

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        (rest, own), cycles, step = self.remainder(batch, fit), fit["cycles"], batch.calendar.step
        known = np.clip((fit["new_from"] - rest.first_tick) // step, 0, rest.lengths)
        old, fitted = replace(rest, end=rest.start + known), np.full(len(rest.values), np.nan)
        if (rows := np.flatnonzero(old.observed())).size:
            parts = self.experts.parts(old.take(rows).compact(), cycles[rows])
            fitted[ranges(rest.start[rows], known[rows])] = parts.fitted
        first = np.maximum(known, rest.lengths - batch.lengths)
        series, new = owners(rest.lengths - first), ranges(first, rest.lengths - first)
        windows = replace(
            rest,
            start=rest.start[series],
            end=rest.start[series] + new,
            first_tick=rest.first_tick[series],
            keys={},
        )
        usable = np.flatnonzero(windows.observed())
        for rows in (
            np.split(usable, np.arange(_WINDOWS_AT_ONCE, len(usable), _WINDOWS_AT_ONCE))
            if usable.size
            else ()
        ):
            found = self._next_value(
                windows.take(rows), rest.take(series[rows]), take_fit(fit, series[rows])
            )
            fitted[windows.end[rows]] = found
        return self._in_own_units(batch, fit, fitted[own])

    def _next_value(self, windows: Batch, rest: Batch, fit: Fit) -> Floats:
        """Return the median of each window's next step or, for counts, its mean."""
        gated = self.experts.forecast(windows, fit["cycles"], 1)
        knots = self.remainder_knots(windows, self.carried(windows, rest, fit), gated)
        means = moments(as_forecast(np.maximum(knots, 0), fit), len(windows), 1)[0]
        return np.where(np.isnan(fit["unit"]), knots[:, 0, len(KNOTS) // 2], means[:, 0])

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        rest, own = self.remainder(batch, fit)
        return self._in_own_units(batch, fit, self.experts.parts(rest, fit["cycles"]).filled[own])

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        (rest, own), values = self.remainder(batch, fit), batch.compact().values
        found, interval = self.experts.parts(rest, fit["cycles"]), batch.calendar.interval
        trend = found.trend[own]
        periods = fit["cycles"][batch.owner].T
        seasons = found.seasons[:, own]
        named = [period for period in self.traits.seasons if period <= self.context.longest]
        parts = {"trend": trend}
        for period in sorted({*named, *np.unique(fit["cycles"][:, :2]).tolist()} - {0, 1}):
            has = (periods == period).any(axis=0) | (period in named)
            if period in named or period not in self.traits.seasons:
                season = np.where(periods == period, seasons, 0).sum(axis=0)
                parts[f"season_{period_name(period, interval)}"] = np.where(has, season, np.nan)
        seasonal = np.nansum([*parts.values()][1:], axis=0)
        # A year that is not yet covered has no column; what is seen of it counts as trend.
        parts["trend"] = trend + seasons.sum(axis=0) - seasonal
        effects = self.effects.parts(batch, inner(EFFECTS, fit), trend + seasons.sum(axis=0))
        remainder = values - parts["trend"] - seasonal - sum(effects.values())
        effects["trend"] = parts["trend"] + effects.get("trend", 0)
        return parts | effects | {"remainder": remainder, "season_adjust": values - seasonal}

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        cycles, seen = fit["cycles"], with_earlier_rows(batch, fit)[0].lengths
        return {p: (cycles == p).any(axis=1) & (seen >= p) for p in np.unique(cycles).tolist()}

    def labels(self, fit: Fit) -> Array:
        return self.with_cycles(self.name, fit)

    def with_cycles(self, name: str, fit: Fit) -> Array:
        """Return a name with each series' periods, such as `EXPERTS[7, 365]`."""
        periods, which = np.unique(fit["cycles"], axis=0, return_inverse=True)
        shown = [
            sorted(p for p in row if 1 < p <= self.context.longest) for row in periods.tolist()
        ]
        names = [f"{name}{row}" if row else name for row in shown]
        return np.array(names, dtype=object)[which.ravel()]

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.effects.cautions(inner(EFFECTS, fit))

    def _by_kind(self, batch: Batch, fit: Fit) -> tuple[Floats, int]:
        steps = int(np.clip(self.cycles.short, *_SHOWN_STEPS))
        gated = self.experts.forecast(self.remainder(batch, fit)[0], fit["cycles"], steps, True)
        return by_kind(gated.weights.mean(axis=1), gated.inputs), steps

    def weights(self, batch: Batch, fit: Fit) -> Estimates:
        """Return the weights of all that the forecast rests on, which add up to 1."""
        return Estimates([f"weight[{kind}]" for kind in KINDS], self._by_kind(batch, fit)[0])

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        return self.effects.estimates(inner(EFFECTS, fit), self.weights(batch, fit))

    def other_members(self, fit: Fit) -> list[Section]:
        """Return the notes that say what else went into the forecast."""
        return []

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        prepared = self.experts.prepared(self.remainder(batch, fit)[0], fit["cycles"], 1)[0]
        weights, steps = self._by_kind(batch, fit)
        sections = [
            *self.effects.report(inner(EFFECTS, fit)),
            *report.findings(prepared, self.cycles.periods),
            report.weights(weights[0], prepared, steps),
            *self.other_members(fit),
        ]
        if not np.isnan(fit["unit"][0]):
            sections.append(Note("It holds low counts, so forecasts are whole numbers."))
        if self.context.true_zero and floor_of(batch)[0] == 0:
            sections.append(Note("It was never negative, so forecasts stop at zero."))
        return sections
