"""Train one regression on a group's series, and forecast each series with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints, ranges
from tsframe.contract.batch import FAILURE, Batch, Fit, Future, no_failures, require_observations
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.forecast import Forecast, Part, quantile_paths
from tsframe.contract.model import Model, Traits
from tsframe.contract.pooled import PooledModel, Shared
from tsframe.contract.report import Note, Section
from tsframe.distributions.quantiles import KNOTS, Quantiles
from tsframe.errors import counted
from tsframe.kernels.recent_past_layout import CENTRE, LONGEST_LEVEL_CYCLE, SPREAD
from tsframe.models.global_regression import learners
from tsframe.models.global_regression.inputs import Cases, Recipe, Table, regressor_sizes
from tsframe.models.global_regression.spread import error_quantiles, learn_spread
from tsframe.regressors.design import Design
from tsframe.time.interval import default_period, natural_periods
from tsframe.wrappers.plausible import WELL_WITHIN, Extent

_TRAINING_ROWS, _HELD_OUT_ROWS = 120_000, 30_000
# The values of all series that are described at once, which bounds the memory.
_BLOCK_VALUES = 2_000_000


class GlobalModel(PooledModel):
    """Shares a recipe, a fitted learner, and the distribution of its errors."""

    name = "GLOBAL"

    def __init__(
        self,
        context: Context,
        design: Design,
        horizon: int | None,
        lags: Sequence[int] | None,
        learner: Any,
        by: tuple[str, ...],
        seed: int,
    ) -> None:
        self.design, self.horizon, self.lags, self.learner = design, horizon, lags, learner
        self.seed, self.true_zero = seed, context.true_zero
        seasons = natural_periods(context.calendar.interval) if context.seasonal else []
        self.traits = Traits(
            seasons, sample_size=len(KNOTS), gives_quantiles=True, pools=[by], takes_new_series=True
        )
        self.usual_horizon = 2 * default_period(context.calendar.interval)

    def given(self, shared: Shared) -> Model:
        return TrainedRegression(self, shared)

    def _step_shares(self, longest: int) -> Floats:
        """Return how often to train for each step. With no horizon given, near ones matter most."""
        reach = self.horizon or max(self.usual_horizon, min(4 * self.usual_horizon, 64), 8)
        steps = np.arange(1, max(min(reach, longest * 2 // 3), 1) + 1)
        shares = np.ones(len(steps)) if self.horizon else 1 / (steps + min(self.usual_horizon, 12))
        return np.asarray(shares / shares.sum())

    def _sample(self, batch: Batch, count: int, shares: Floats, back: Ints, least: int) -> Cases:
        """Draw origins among each series' last `back`, mostly recent ones, with two steps each."""
        generator, lengths = np.random.default_rng([self.seed, count]), batch.lengths
        weight = np.sqrt(lengths)
        series = generator.choice(len(batch), count // 2, p=weight / weight.sum())
        room = np.minimum(back, lengths - np.minimum(least, lengths // 2))[series]
        known = lengths[series] - 1 - (generator.random(len(series)) ** 2 * room).astype(np.int64)
        series, known = np.repeat(series, 2), np.repeat(known, 2)
        rows = Cases(series, known, generator.choice(len(shares), len(series), p=shares) + 1)
        rows = rows.take((rows.known + rows.step <= lengths[series]) & (known > 1))
        place = (batch.offsets[rows.series] + rows.known) * len(shares) + rows.step - 1
        return rows.take(np.unique(place, return_index=True)[1])

    def _examples(self, batch: Batch, recipe: Recipe, rows: Cases) -> tuple[Cases, Table, Floats]:
        """Return the rows that have an answer, their table, and the scaled answers."""
        used, tables = np.unique(rows.series), []
        size = batch.lengths[used].cumsum() * (1 + len(self.design.names)) // _BLOCK_VALUES
        for chosen in np.split(used, np.flatnonzero(np.diff(size)) + 1):
            part, own = batch.take(chosen).compact(), rows.take(np.isin(rows.series, chosen))
            own = own._replace(series=np.searchsorted(chosen, own.series))
            matrix = self.design.history(part, part.first_tick)
            tables.append(
                recipe.table(part, matrix, own, self.design.is_past, regressor_sizes(part, matrix))
            )
        table = Table(*map(np.concatenate, zip(*tables, strict=True)))
        actual = batch.values[batch.start[rows.series] + rows.known + rows.step - 1]
        y = (actual - table.past[:, CENTRE]) / table.past[:, SPREAD]
        kept = np.isfinite(y) & ~_lacks_regressor(table)
        return rows.take(kept), table.take(kept), y[kept]

    def estimate(self, batch: Batch, like: Shared | None) -> Shared:
        recipe, lengths = Recipe.of(batch, self.traits.seasons, self.lags), batch.lengths
        shares, least = self._step_shares(int(lengths.max())), int(recipe.windows[1])
        rows, table, y = self._examples(
            batch, recipe, self._sample(batch, _TRAINING_ROWS, shares, lengths, least)
        )
        # Regressors that only later data have, such as a holiday to come, must change nothing.
        values = table.regressors[:, : len(self.design.names)]
        table = _only(table, varies := np.any(values != values[:1], axis=0))

        held = np.clip(lengths // 5, 1, max(len(shares), 2 * int(recipe.windows[-2])))
        early = np.flatnonzero(rows.known + rows.step <= (lengths - held)[rows.series])
        early = early[:: 1 + len(early) // (_TRAINING_ROWS // 3)]
        backtested = learners.learn(
            self.learner, recipe, table.take(early), y[early], 0.4, self.seed
        )
        late = self._sample(batch, 2 * _HELD_OUT_ROWS, shares, held + len(shares), least)
        late = late.take(late.known + late.step > (lengths - held)[late.series])
        late, unseen, actual = self._examples(batch, recipe, late)
        guess = (
            learners.predict(backtested, recipe, _only(unseen, varies)) if len(actual) else actual
        )

        learned = learners.learn(self.learner, recipe, table, y, 1.0, self.seed)
        sizes = {
            "reach": np.array([len(shares)]),
            "trained": np.array([len(batch), len(y)]),
            "varies": varies,
            "relative": np.array([True]),
        }
        learned.arrays |= (
            recipe.arrays() | learn_spread(unseen.past, guess, actual - guess, late) | sizes
        )
        return learned


def _only(table: Table, regressors: Bools) -> Table:
    return table._replace(regressors=table.regressors[:, np.tile(regressors, 3)])


def _lacks_regressor(table: Table) -> Bools:
    return np.asarray(np.isnan(table.regressors[:, : table.regressors.shape[1] // 3]).any(axis=1))


class TrainedRegression(Model):
    """A trained regression, which needs nothing of a series but its data."""

    name = "GLOBAL"

    def __init__(self, pooled: GlobalModel, shared: Shared) -> None:
        self.pooled, self.shared, self.recipe = pooled, shared, Recipe.stored(shared.arrays)
        self.traits = pooled.traits

    def fit(self, batch: Batch) -> Fit:
        failure = no_failures(len(batch))
        require_observations(failure, batch.observed(), 2, self.name)
        return {FAILURE: failure}

    def check(self, fit: Fit) -> None:
        if "trees" in self.shared.arrays:
            learners.imported_lightgbm()
        periods, lags, windows, _ = self.recipe
        sound = all(
            a.dtype == np.int64 and a.ndim == 1 and (a > 0).all() for a in (periods, lags, windows)
        )
        if not (
            sound
            and len(windows) == 4
            and windows[-1] >= max(*windows, *periods[periods <= LONGEST_LEVEL_CYCLE])
        ):
            raise ValueError("its GLOBAL inputs are misshapen")
        if self.shared.arrays["shapes"].shape[1:] != KNOTS.shape:
            raise ValueError("its GLOBAL quantiles are misshapen")

    def _sizes(self, batch: Batch, matrix: Floats) -> Floats:
        """Return the regressors' units; a regression that was stored without any has ones."""
        return regressor_sizes(batch, matrix) ** ("relative" in self.shared.arrays)

    def _predicted(
        self, batch: Batch, matrix: Floats, sizes: Floats, rows: Cases
    ) -> tuple[Floats, Floats]:
        """Return the description of the past, and the scaled forecasts."""
        table = _only(
            self.recipe.table(batch, matrix, rows, self.pooled.design.is_past, sizes),
            self.shared.arrays["varies"],
        )
        scaled = learners.predict(self.shared, self.recipe, table)
        return table.past, np.where(_lacks_regressor(table), np.nan, scaled)

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        batch, result = batch.compact(), np.full(int(batch.lengths.sum()), np.nan)
        matrix = self.pooled.design.history(batch, batch.first_tick)
        rows = Cases(batch.owner, batch.positions, np.ones(len(result), np.int64))
        later = np.flatnonzero(batch.positions)
        sizes = self._sizes(batch, matrix)
        for block in np.array_split(later, -(-len(later) // _TRAINING_ROWS)):
            past, scaled = self._predicted(batch, matrix, sizes, rows.take(block))
            result[block] = past[:, CENTRE] + past[:, SPREAD] * scaled
        return result

    def quantiles(self, batch: Batch, future: Future) -> Floats:
        """Return series × steps × knots. Past its reach, it builds on its own medians."""
        batch, count, reach = batch.compact(), len(batch), int(self.shared.arrays["reach"][0])
        longer = replace(batch.padded(batch.lengths + future.steps), keys=batch.keys)
        design = self.pooled.design
        ahead = ranges(longer.start + batch.lengths, np.full(count, future.steps))
        matrix = np.empty((len(longer.values), len(design.names)))
        history = design.history(batch, batch.first_tick)
        matrix[ranges(longer.start, batch.lengths)], sizes = history, self._sizes(batch, history)
        matrix[ahead] = design.future(batch, batch.first_tick, future).reshape(len(ahead), -1)
        floor = np.where((batch.count(batch.values < 0) == 0) & self.pooled.true_zero, 0, -np.inf)
        result = np.empty((count, future.steps, len(KNOTS)))
        for first in range(0, future.steps, reach):
            steps = min(reach, future.steps - first)
            series, step = np.divmod(np.arange(count * steps), steps)
            rows = Cases(series, batch.lengths[series] + first, step + 1)
            past, scaled = self._predicted(longer, matrix, sizes, rows)
            median = np.maximum(past[:, CENTRE] + past[:, SPREAD] * scaled, floor[series])
            longer.values[longer.start[series] + rows.known + step] = median
            if first == 0:
                errors = past[:, [SPREAD]] * error_quantiles(
                    self.shared.arrays, past, np.nan_to_num(scaled)
                )
                result[:, :steps] = errors = errors.reshape(count, steps, -1)
                # Later steps widen from the last cycle's errors, or the last step's if wider.
                usual = errors[:, -int(self.recipe.windows[1]) :].mean(axis=1)
                furthest = np.where(np.abs(usual) > np.abs(errors[:, -1]), usual, errors[:, -1])
            else:
                growth = np.sqrt((first + 1 + np.arange(steps)) / reach)
                result[:, first : first + steps] = growth[:, None] * np.sort(furthest)[:, None]
            result[:, first : first + steps] += median.reshape(count, steps, 1)
        # One series' leap from nothing is vast in its own scale, and must not set others' tails.
        least, greatest, length = Extent.of(batch)
        span = np.maximum(greatest - least, np.abs(greatest))
        growth = 1 + np.arange(1, future.steps + 1) / length
        limit = np.where(span > 0, WELL_WITHIN * span * growth, np.inf)[..., None]
        median = result[..., [len(KNOTS) // 2]]
        return np.asarray(
            np.maximum(np.clip(result, median - limit, median + limit), floor[:, None, None])
        )

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        values = self.quantiles(batch, future).reshape(-1, len(KNOTS))
        return [Part(np.arange(len(batch)), Quantiles.through(values))]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        scores = future.noise.persistent(future.steps, self.shared.arrays["persistence"][0])
        return quantile_paths(self.forecast(batch, fit, future), scores)

    def labels(self, fit: Fit) -> Array:
        learner = self.pooled.learner
        kind = learner if isinstance(learner, str) else type(learner).__name__
        if kind == "boost" and "trees" not in self.shared.arrays:
            kind = "linear: too few rows to boost"
        return np.full(len(fit[FAILURE]), f"GLOBAL({kind})", dtype=object)

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        regressors = [
            n
            for n, kept in zip(self.pooled.design.names, self.shared.arrays["varies"], strict=True)
            if kept
        ]
        found = learners.estimates(self.shared, self.recipe, regressors)
        return Estimates(
            list(found), np.tile(np.array(list(found.values())), (len(fit[FAILURE]), 1))
        )

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        series, rows = self.shared.arrays["trained"]
        names, (values,), *_ = self.estimates(batch, fit)
        largest = np.argsort(-np.abs(values))[:8]
        kind = "Shares of the trees' gain" if "trees" in self.shared.arrays else "Estimates"
        learned = Note(
            f"Learned from {counted(rows, 'example')} in {counted(series, 'series', 'series')}, "
            f"for {counted(self.shared.arrays['reach'][0], 'step')} ahead."
        )
        listed = [f"{values[k]:7.3f}  {names[k]}" for k in largest]
        return [learned, *[Note(f"{kind}, the largest first:", listed, apart=True)] * bool(listed)]
