"""Send each series to the model that suits its kind, and say why."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Bools, Floats, scatter
from tsframe.contract.batch import FAILURE, Batch, Fit, no_failures
from tsframe.contract.context import Context
from tsframe.contract.report import Heading, Note, Section
from tsframe.formulas.terms import Term
from tsframe.legacy.continuous import LONGEST_STATE_SEASON, Layers
from tsframe.legacy.ended import Ended
from tsframe.legacy.long_seasons import long_seasons
from tsframe.legacy.scale import prefers_logarithm
from tsframe.legacy.sparse import SparseModel, count_unit
from tsframe.legacy.zeros import idle_runs, zeros_keep_to_a_season
from tsframe.models.benchmark import NAIVE
from tsframe.models.best import Selection
from tsframe.wrappers.screening import Screened, floor_of

# Demand is intermittent when its mean interval passes this (Syntetos, Boylan and Croston 2005).
_INTERMITTENT_INTERVAL = 1.32
_SHORTEST_BLEND = 5
# In fewer cycles the blend's members, which must test or pay for a season, miss a plain one.
_FEW_CYCLES = 5


class Route(NamedTuple):
    """A model, and why a series is sent to it. Stored fits go by the routes' order."""

    model: Screened
    reason: str


def routes(layers: Layers) -> dict[str, Route]:
    """Return the routes by the names that labels show."""
    continuous, short = layers.model, layers.state_period
    sparse = SparseModel(short, long_seasons(layers.periods, short), layers.design)
    logs = "Its changes grow with its level, or are skewed, so it is modelled as a logarithm."
    split = "It has a long season, several, or few cycles of one, so STL takes them out first."
    return {
        "blend": Route(continuous(False, False), ""),
        "STL + blend": Route(continuous(True, False), split),
        "log blend": Route(continuous(False, True), logs),
        "log STL + blend": Route(continuous(True, True), f"{logs}\n{split}"),
        "TSB": Route(Screened(sparse), "Its demand is intermittent."),
        "counts": Route(Screened(sparse), "It holds low counts."),
        "ended": Route(
            Screened(Ended(sparse, layers.periods)),
            "It ends in a run of zeros too long for chance, so it is taken to have stopped.",
        ),
        "naive": Route(
            Screened(NAIVE("y")._model(layers.context)),
            "It is too short for more than its last value.",
        ),
    }


class Router(Selection):
    """An ensemble in which each series takes one route."""

    name = "AUTO"

    def __init__(self, context: Context, given: int | str | None, terms: Sequence[Term]) -> None:
        layers = Layers(context, given, terms)
        self.routes = routes(layers)
        super().__init__([route.model for route in self.routes.values()])
        self.design = layers.design
        self.traits = self.traits._replace(seasons=layers.periods, automatic=True, keeps_sign=True)
        self.true_zero = context.true_zero and not context.transformed

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        return self.routes["blend"].model.cost(batch, fitting)

    def _suitable(self, batch: Batch) -> dict[str, Bools]:
        """Tell which series each route suits, in order of precedence."""
        n, values, first = batch.observed(), batch.values, self.traits.seasons[0]
        long = next(
            (p for k, p in enumerate(self.traits.seasons) if k or p > LONGEST_STATE_SEASON), np.inf
        )
        demand = (batch.count(values < 0) == 0) & self.true_zero
        sparse = demand & (n > _INTERMITTENT_INTERVAL * batch.count(values > 0))
        counts, timed = demand & ~np.isnan(count_unit(batch)), np.zeros(len(batch), dtype=bool)
        # Zeros that keep to a season, such as closing hours, are no sign of sporadic demand.
        timed[sparse] = zeros_keep_to_a_season(
            batch.take(np.flatnonzero(sparse)).compact(), [p for p in self.traits.seasons if p > 1]
        )
        split = (n >= 2 * long) | ((first > 1) & (n >= 2 * first) & (n < _FEW_CYCLES * first))
        logged = demand & prefers_logarithm(
            batch, first, self.design.history(batch, batch.first_tick)
        )
        return {
            # The few counts since a launch are better averaged than repeated.
            "naive": (n < _SHORTEST_BLEND)
            & ~((counts | sparse) & (batch.lengths >= _SHORTEST_BLEND)),
            "ended": demand & idle_runs(batch, self.traits.seasons)[1],
            "TSB": sparse & ~timed,
            "counts": counts & ~(timed & (n >= 2 * long)),
            "log STL + blend": logged & ~sparse & split,
            "STL + blend": split,
            "log blend": logged & ~sparse,
            "blend": np.ones(len(batch), dtype=bool),
        }

    def fit(self, batch: Batch) -> Fit:
        suitable = self._suitable(batch.compact())
        choice = np.select(list(suitable.values()), [*map(list(self.routes).index, suitable)])
        fits = []
        for number, member in enumerate(self.members):
            rows = np.flatnonzero(choice == number)
            fit = member.fit(batch.take(rows)) if rows.size else {FAILURE: no_failures(0)}
            fits.append({name: scatter(column, rows, len(batch)) for name, column in fit.items()})
        return self.choose(fits, choice)

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        return self.fit(batch) if reestimate else super().refit(batch, earlier, fit, False)

    def labels(self, fit: Fit) -> Array:
        return np.asarray(
            "AUTO(" + np.array(list(self.routes), dtype=object)[fit["weights"].argmax(axis=1)] + ")"
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        reason = list(self.routes.values())[int(fit["weights"][0].argmax())].reason
        notes = [each for each in super().report(batch, fit) if not isinstance(each, Heading)]
        floor = [Note("It was never negative, so forecasts stop at zero.")]
        return [*map(Note, reason.splitlines()), *notes, *floor * bool(floor_of(batch)[0] == 0)]
