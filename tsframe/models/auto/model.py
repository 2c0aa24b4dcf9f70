"""AUTO and EXPERTS as a model: what is fitted, and which stages answer each verb."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import (
    FAILURE,
    SPECIAL_DAYS,
    Batch,
    Fit,
    Future,
    inner,
    nested,
    no_failures,
    require_shapes,
)
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import (
    EARLIER,
    replace_earlier_rows,
    rows_before,
    with_earlier_rows,
)
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast
from tsframe.contract.model import Model, Traits
from tsframe.contract.report import Note, Section
from tsframe.distributions.quantiles import KNOTS
from tsframe.kernels.experts import layout
from tsframe.models.auto import history, report, stages
from tsframe.models.auto.classical import Classical
from tsframe.models.auto.counts import (
    COUNT_SAMPLE,
    COUNT_STEP,
    TOP,
    as_counts,
    count_columns,
    count_step,
)
from tsframe.models.auto.cycles import LONGEST_CYCLE, Cycles
from tsframe.models.auto.gated import GatedExperts
from tsframe.models.auto.pooled import Pooled
from tsframe.models.auto.preparation import LIFT, rows_seen
from tsframe.models.auto.recipe import Recipe
from tsframe.models.auto.stages import EFFECTS, Asked
from tsframe.models.auto.weights import KINDS, by_kind
from tsframe.regressors.effects import Applied, Effects
from tsframe.wrappers.screening import floor_of

# The weights that are shown are the mean over a short cycle, but over this many steps at least and
# most.
_SHOWN_STEPS = (6, 24)
_remainders: ContextVar[dict[object, tuple[Asked, Floats]]] = ContextVar("remainders")


@contextmanager
def same_history() -> Iterator[None]:
    """Ask the gate only once, for forecasts and paths of one batch."""
    token = _remainders.set({})
    try:
        yield
    finally:
        _remainders.reset(token)


@dataclass(eq=False)
class Auto(Model):
    """Keeps each series' cycles and regressors' effects, and the fits of any other members.

    All else is worked out when asked for. After a refit, rows from `new_from` on get their fitted
    values from the rows before them.
    """

    name: str
    recipe: Recipe
    context: Context
    cycles: Cycles
    effects: Effects
    classical: Classical | None = None
    pool: Pooled | None = None
    # The lead of each step of a future, where some are skipped.
    leads: Ints | None = None

    def __post_init__(self) -> None:
        self.experts = GatedExperts(self.recipe, self.context.true_zero)
        self.follows_spread = "expected_noise" in self.recipe.reading.names
        self.traits = Traits(
            self.cycles.periods,
            starts_observed=False,
            sample_size=len(KNOTS),
            gives_quantiles=True,
            follows_spread=self.follows_spread,
            automatic=True,
            keeps_sign=True,
            pools=self.pool.model.traits.pools if self.pool else (),
            takes_new_series=self.pool is not None,
        )

    @property
    def _members(self) -> list[Classical | Pooled]:
        return [member for member in (self.classical, self.pool) if member is not None]

    @property
    def _rows_seen(self) -> int:
        return int(rows_seen(self.recipe, np.array([self.cycles[:3]]))[0])

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        seconds = (3e-7 if fitting else 2e-6) * (np.minimum(batch.lengths, self._rows_seen) + 50)
        return np.asarray(
            seconds + sum(part.cost(batch, fitting) for part in (self.effects, *self._members))
        )

    def check(self, fit: Fit) -> None:
        require_shapes(fit, COUNT_STEP, TOP, "new_from", cycles=(3,))
        self.effects.check(inner(EFFECTS, fit))
        cycles = fit["cycles"]
        wrong = (cycles < [1, 0, 0]) | (cycles > LONGEST_CYCLE)
        wrong[:, 2] = cycles[:, 2] != self.cycles.year
        if cycles.dtype != np.int64 or wrong.any() or fit.get(EARLIER, cycles).ndim != 2:
            raise ValueError(f"{self.name}'s cycles or earlier rows are misshapen")
        for member in self._members:
            member.check(fit)

    def held_values(self, fit: Fit) -> Ints:
        return np.where(np.isnan(fit[COUNT_STEP]), len(KNOTS), COUNT_SAMPLE)

    def remainder(
        self, batch: Batch, fit: Fit, effects: Applied | None = None
    ) -> tuple[Batch, Ints | slice]:
        """Return what the experts forecast, and where the batch's own flat rows lie in it."""
        rest = self.effects.taken_out(batch, inner(EFFECTS, fit), effects)
        return with_earlier_rows(as_counts(rest, fit[COUNT_STEP]) if self.effects else rest, fit)

    def _counts(self, batch: Batch) -> Fit:
        step = count_step(batch, **self.recipe.constants("counts"))
        step *= self.context.seasonal and not self.context.transformed
        return count_columns(batch, step, **self.recipe.constants("yes_or_no"))

    def fit(self, batch: Batch) -> Fit:
        if self.pool:
            return self.pool.fit(self, batch)
        batch = batch.compact()
        fit = self._counts(batch)
        effects = self.effects.fit(batch, ~np.isnan(fit[COUNT_STEP]))
        cycles = self.cycles.in_each(self.effects.taken_out(batch, effects))
        fit |= nested(EFFECTS, effects) | {"cycles": cycles, "new_from": batch.next_tick}
        if self.classical:
            fit |= self.classical.fit(self.remainder(batch, fit)[0], fit)
        return fit | {FAILURE: no_failures(len(batch))}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        if self.pool:
            return self.pool.refit(self, batch, earlier, fit)
        before = self.remainder(earlier, fit)[0]
        kept = min(self._rows_seen, 2 * self.context.longest + 100)
        leading = rows_before(batch, before, kept)
        counts = self._counts(with_earlier_rows(batch, rows_before(batch, earlier, kept))[0])
        if EARLIER in fit:
            # The earlier rows are kept without their effects, so cannot show that they were counts.
            known = ~np.isnan(fit[EARLIER]).all(axis=1)
            counts[COUNT_STEP][known] = np.minimum(counts[COUNT_STEP], fit[COUNT_STEP])[known]
        fit = replace_earlier_rows(fit, leading) | counts
        return self.carried(self.remainder(batch, fit)[0], before, fit)

    def carried(self, rest: Batch, before: Batch, fit: Fit) -> Fit:
        """Return a fit that was made on the remainder `before`, ready to forecast `rest`."""
        return fit | self.classical.refit(rest, before, fit) if self.classical else fit

    def asked(self, batch: Batch, fit: Fit, future: Future, detailed: bool = False) -> Asked:
        """Ask the gate about a batch's remainder."""
        leads = np.arange(1, future.steps + 1) if self.leads is None else self.leads
        before = ahead = None
        hints = self.pool.hints(batch, fit, leads) if self.pool else {}
        if self.effects:
            whole = future._replace(steps=int(leads[-1]), held=())
            before, ahead = self.effects.through(batch, inner(EFFECTS, fit), whole)
        rest, own = self.remainder(batch, fit, before)
        if before and ahead and self.follows_spread:
            rest = replace(rest, features={LIFT: np.zeros(len(rest.values))})
            rest.features[LIFT][own], hints[layout.LIFT] = before.lift, ahead.lift[:, leads - 1]
        gated = self.experts.forecast(rest, fit["cycles"], leads, detailed, hints)
        return Asked(self, batch, fit, future, leads, rest, gated, ahead)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        # A copy that skips some leads has the same experts, and the same first steps.
        known, key = _remainders.get({}), self.effects
        if key not in known or len(known[key][0].leads) < future.steps:
            asked = self.asked(batch, fit, future)
            known[key] = asked, stages.of_remainder(asked)
        asked, knots = known[key]
        if SPECIAL_DAYS in future.held:
            knots = knots - asked.gated.special[..., None]
        asked = asked._replace(future=future, leads=asked.leads[: future.steps])
        return stages.to_forecast(knots[:, : future.steps], asked)

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        asked = self.asked(batch, fit, future, detailed=True)
        _remainders.get({})[self.effects] = asked, (knots := stages.of_remainder(asked))
        return stages.to_paths(stages.to_forecast(knots, asked), asked)

    def _with_effects(self, batch: Batch, fit: Fit, values: Floats) -> Floats:
        values = self.effects.put_back(batch, inner(EFFECTS, fit), values)
        return (
            np.maximum(values, floor_of(batch)[batch.owner]) if self.context.true_zero else values
        )

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self._with_effects(batch, fit, history.fitted(self, batch, fit))

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        rest, own = self.remainder(batch, fit)
        return self._with_effects(
            batch, fit, history.parts(self.experts, rest, fit["cycles"]).filled[own]
        )

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        return history.components(self, batch, fit)

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        cycles, seen = fit["cycles"], with_earlier_rows(batch, fit)[0].lengths
        return {p: (cycles == p).any(axis=1) & (seen >= p) for p in np.unique(cycles).tolist()}

    def special_days(self, batch: Batch, fit: Fit, future: Future) -> dict[str, Bools]:
        if not self.cycles.year or "calendar_days" not in dict(self.recipe.before_gate):
            return {}
        rest = self.remainder(batch, fit)[0]
        return self.experts.prepared(rest, fit["cycles"], future.steps)[0].special_steps()

    def labels(self, fit: Fit) -> Array:
        periods, which = np.unique(fit["cycles"], axis=0, return_inverse=True)
        shown = [
            sorted(p for p in row if 1 < p <= self.context.longest) for row in periods.tolist()
        ]
        cycles = np.array([str(row or "") for row in shown], dtype=object)[which.ravel()]
        if self.name == "EXPERTS":
            return np.asarray("EXPERTS" + cycles)
        classical, pooled = (m.labels(fit) if m else "" for m in (self.classical, self.pool))
        return np.asarray("AUTO(experts" + cycles + classical + ")" + pooled)

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.effects.cautions(inner(EFFECTS, fit))

    def _by_kind(self, batch: Batch, fit: Fit) -> tuple[Floats, int]:
        steps = int(np.clip(self.cycles.short, *_SHOWN_STEPS))
        gated = self.experts.forecast(self.remainder(batch, fit)[0], fit["cycles"], steps, True)
        return by_kind(gated.weights.mean(axis=1), gated.inputs, self.recipe.reading), steps

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        """Return the regressors' effects, then the weights of all that the forecast rests on."""
        names, weights = list(KINDS), self._by_kind(batch, fit)[0]
        for member in self._members:
            share = member.weight(fit)[:, None]
            own = np.where((share > 0) | (member is self.pool), share, np.nan)
            names, weights = [*names, member.name], np.hstack([weights * (1 - share), own])
        found = Estimates([f"weight[{name}]" for name in names], weights)
        return self.effects.estimates(inner(EFFECTS, fit), found)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        prepared = self.experts.prepared(self.remainder(batch, fit)[0], fit["cycles"], 1)[0]
        weights, steps = self._by_kind(batch, fit)
        sections = [
            *self.effects.report(inner(EFFECTS, fit)),
            *report.findings(prepared, self.cycles.periods),
            report.weights(weights[0], prepared, steps),
            *(note for member in self._members for note in member.report(fit)),
        ]
        if not np.isnan(fit[COUNT_STEP][0]):
            sections.append(Note("It holds low counts, so forecasts are whole numbers."))
        if self.context.true_zero and floor_of(batch)[0] == 0:
            sections.append(Note("It was never negative, so forecasts stop at zero."))
        return sections
