"""Learn regressors' effects, take them out of series, and put them back into forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, group_mean, offsets_of, ranges, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.report import Note, Section, figure
from tsframe.formulas.terms import Term
from tsframe.kernels.effects import layout
from tsframe.regressors.borrowing import UNSEEN, Borrowed
from tsframe.regressors.design import Design
from tsframe.regressors.shapes import shapes_of
from tsframe.time.interval import natural_periods, period_name

_ADD, _MULTIPLY, _EITHER = 1, 2, 3
# Where effects leave less than this share of a series, it says nothing of its level.
_NEARLY_CLOSED = 0.05
# No effects together multiply a series by more than e to this power.
_LARGEST_LOG = 6.0
# A year of more steps than this changes slowly enough for the level to follow it.
_LONGEST_YEAR = 53


class Applied(NamedTuple):
    """Effects on some rows: a value is `factor` times the remainder, plus `added`."""

    factor: Floats
    added: Floats
    # Columns × rows: each one's own effect, as a logarithm if they multiply, and its closures.
    each: Floats
    shut: Bools


class Effects:
    """The effects of some terms. Without any, every method leaves its input as it is."""

    def __init__(
        self,
        terms: Sequence[Term],
        context: Context,
        periods: Sequence[int],
        knows_past: bool = False,
    ) -> None:
        self.design = Design(terms, context, knows_past=knows_past)
        self.true_zero = context.true_zero
        self.can_multiply = context.true_zero and not context.transformed
        interval = context.calendar.interval
        named = {period_name(period, interval): period for period in natural_periods(interval)}
        self.day = named.get("day", 1) if context.calendar.family == "clock" else 1
        self.periods = [p for p in periods if p != named.get("year") or p <= _LONGEST_YEAR]
        self.shapes = shapes_of(self.design, self.day)
        # Each column's first term, which is its plain line.
        self.lines = np.unique(self.shapes[:, layout.COLUMN], return_index=True)[1]
        self.borrowed: Borrowed | None = None

    def __bool__(self) -> bool:
        return bool(self.design.names)

    def cost(self, batch: Batch, fitting: bool) -> Floats:
        """Guess the seconds that each series takes."""
        size = len(self.shapes)
        return np.asarray(batch.lengths * size * (1e-7 + 1e-9 * size if fitting else 2e-8))

    def check(self, fit: Fit) -> None:
        """Raise a ValueError unless a stored fit has the right shapes."""
        if k := len(self.design.names):
            require_shapes(fit, "multiplies", "origin", "filled", slopes=(k,))
            require_shapes(fit, facts=(k, layout.FACTS), coefficients=(len(self.shapes),))

    def fit(self, batch: Batch, counts: Bools | None = None) -> Fit:
        """Estimate on a compact batch. The effects on series of `counts` always multiply."""
        if not self:
            return {}
        matrix = self.design.history(batch, batch.first_tick).T
        describe = kernels.effects.columns.describe
        closable = self.true_zero & (batch.count(batch.values == 0) > 0)
        shut = describe(batch.values, matrix, batch.offsets, closable)[:, :, layout.SHUT]
        # What an extreme of a past regressor went with is not known in time to be of use.
        shut[:, self.design.is_past] = np.nan
        open_ = batch.with_values(
            np.where((matrix == shut[batch.owner].T).any(axis=0), np.nan, batch.values)
        )
        facts = describe(open_.values, matrix, batch.offsets, closable & False)
        facts[:, :, layout.SHUT] = shut
        facts[:, [term._kind == "trend" for term in self.design.sources], layout.HIGH] = np.inf

        period = np.ones(len(batch), np.int64)
        for candidate in self.periods:
            period[batch.lengths >= (4 if candidate > _LONGEST_YEAR else 2) * candidate] = candidate
        positive = self.can_multiply & (batch.count(batch.values < 0) == 0)
        scales = np.where(
            positive, _EITHER if counts is None else np.where(counts, _MULTIPLY, _EITHER), _ADD
        )
        settings = np.column_stack([self._first_step(batch), period, scales])
        prior = self.borrowed.lend(facts) if self.borrowed else np.zeros(facts.shape[:2])
        prior[~positive] = 0
        on = matrix == (facts[:, :, layout.CENTRE] + facts[:, :, layout.SCALE])[batch.owner].T
        values = open_.values * np.exp(-(on * prior[batch.owner].T).sum(axis=0))
        coefficients, multiplies = kernels.effects.estimate.coefficients(
            values, matrix, batch.offsets, settings, self.day, self.shapes, facts
        )
        level = np.nan_to_num(group_mean(values, batch.owner, len(batch)))[:, None]
        coefficients[:, self.lines] += np.where(multiplies[:, None], prior, np.expm1(prior) * level)
        fit = {
            "facts": facts,
            "coefficients": coefficients,
            "multiplies": multiplies > 0,
            "origin": batch.first_tick,
        }
        usual = batch.column_means(self._applied(batch, fit, matrix).each.T)
        facts[:, :, layout.OFFSET] = usual * (facts[:, :, layout.IS_FLAG] == 0)
        # The first rows of a lag, and any of a past regressor, are expected to be missing.
        expected = self.design.is_past | [term._count > 0 for term in self.design.sources]
        filled = batch.count(np.isnan(matrix[~expected]).any(axis=0) & ~np.isnan(batch.values)) > 0
        return fit | {"slopes": self._slopes(batch, fit, matrix), "filled": filled}

    def in_pool(self, batch: Batch, fit: Fit) -> Effects:
        """Return effects that start each flag from what it did in all these series."""
        level = group_mean(self.taken_out(batch, fit).values, batch.owner, len(batch))[:, None]
        own = fit["coefficients"][:, self.lines]
        effects = np.where(
            fit["multiplies"][:, None], own, np.log(np.maximum(1 + own / level, 0.01))
        )
        rows = np.flatnonzero((batch.count(batch.values < 0) == 0) & (level[:, 0] > 0))
        pooled = copy(self)
        pooled.borrowed = Borrowed.of(fit["facts"][rows], effects[rows] * ~self.design.is_past)
        return pooled

    def _first_step(self, batch: Batch) -> Floats:
        return np.asarray(batch.calendar.season_positions(batch.first_tick) % self.day)

    def _slopes(self, batch: Batch, fit: Fit, matrix: Floats) -> Floats:
        """Return each effect for one more unit of its regressor, on average, in y's units."""
        applied, owner = self._applied(batch, fit, matrix), batch.owner
        level = group_mean(self._without(batch.values, applied), owner, len(batch))
        parts = np.array([*self._shares(applied, fit["multiplies"][owner], level[owner])])
        x = matrix - batch.column_means(matrix.T)[owner].T
        slopes = ratio(batch.column_means((x * parts).T), batch.column_means((x * x).T))
        facts, line = fit["facts"], fit["coefficients"][:, self.lines]
        # A flag that the series never saw has only the effect that it borrowed.
        borrowed = np.where(fit["multiplies"][:, None], np.expm1(line) * level[:, None], line)
        slopes = np.where(
            facts[:, :, layout.SUPPORT] == UNSEEN, borrowed / facts[:, :, layout.SCALE], slopes
        )
        return np.where(
            (facts[:, :, layout.SCALE] == 0) & np.isnan(facts[:, :, layout.SHUT]), np.nan, slopes
        )

    def _applied(self, batch: Batch, fit: Fit, matrix: Floats) -> Applied:
        each = kernels.effects.basis.effects(
            matrix,
            batch.offsets,
            self._first_step(batch),
            self.day,
            self.shapes,
            fit["facts"],
            fit["coefficients"],
        )
        owner, total = batch.owner, each.sum(axis=0)
        shut = matrix == fit["facts"][:, :, layout.SHUT][owner].T
        multiplies = fit["multiplies"][owner]
        open_ = ~shut.any(axis=0)
        factor = np.where(multiplies, np.exp(np.clip(total, -_LARGEST_LOG, _LARGEST_LOG)), 1.0)
        return Applied(factor * open_, np.where(multiplies, 0.0, total) * open_, each, shut)

    def in_history(self, batch: Batch, fit: Fit) -> Applied:
        """Return the effects on a batch's flat rows."""
        return self._applied(batch, fit, self.design.history(batch, fit["origin"]).T)

    def ahead(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        """Return the factors and the added effects as series × steps."""
        offsets = offsets_of(batch.lengths + future.steps)
        matrix = np.empty((len(self.design.names), offsets[-1]))
        later = offsets[1:, None] - np.arange(future.steps, 0, -1)
        # Effects lag, so a regressor that is held is held in the history too.
        history = self.design.history(batch, fit["origin"], future.held)
        matrix[:, ranges(offsets[:-1], batch.lengths)] = history.T
        matrix[:, later] = np.moveaxis(self.design.future(batch, fit["origin"], future), 2, 0)
        applied = self._applied(replace(batch, start=offsets[:-1], end=offsets[1:]), fit, matrix)
        return applied.factor[later], applied.added[later]

    @staticmethod
    def _without(values: Floats, applied: Applied) -> Floats:
        return np.where(
            applied.factor < _NEARLY_CLOSED, np.nan, (values - applied.added) / applied.factor
        )

    def taken_out(self, batch: Batch, fit: Fit) -> Batch:
        """Return the batch without the effects. Closed rows are missing, unless all are closed."""
        if not self:
            return batch
        batch = batch.compact()
        rest = batch.with_values(self._without(batch.values, self.in_history(batch, fit)))
        return rest.with_values(
            np.where((rest.observed() == 0)[batch.owner], batch.values, rest.values)
        )

    def put_back(self, batch: Batch, fit: Fit, values: Floats) -> Floats:
        """Return flat values of the remainder with the effects."""
        if not self:
            return values
        applied = self.in_history(batch, fit)
        return np.where(applied.factor == 0, 0.0, values * applied.factor + applied.added)

    def _shares(self, applied: Applied, multiplies: Bools, base: Floats) -> list[Floats]:
        """Split the effects on `base` among the columns, so that they add up."""
        total = applied.each.sum(axis=0)
        grown = np.expm1(np.clip(total, -_LARGEST_LOG, _LARGEST_LOG))
        weight = np.where(multiplies, base * np.where(total == 0, 1.0, grown / total), 1.0)
        closures = applied.shut.sum(axis=0)
        return [
            np.where(closures > 0, -base * shut / np.maximum(closures, 1), effect * weight)
            for effect, shut in zip(applied.each, applied.shut, strict=True)
        ]

    def parts(self, batch: Batch, fit: Fit, base: Floats) -> dict[str, Floats]:
        """Return each column's flat effect in the series' units, given the remainder's `base`."""
        if not self:
            return {}
        shares = self._shares(self.in_history(batch, fit), fit["multiplies"][batch.owner], base)
        return dict(zip(self.design.names, shares, strict=True))

    def has_any(self, fit: Fit) -> Bools:
        """Tell which series have an effect other than a closure."""
        return np.asarray((fit["coefficients"] != 0).any(axis=1))

    def estimates(self, fit: Fit, others: Estimates) -> Estimates:
        """Return each column's mean effect for one more unit of it, then some other estimates."""
        estimates = np.hstack([fit["slopes"], others.estimate]) if self else others.estimate
        return Estimates(self.design.names + others.names, estimates)

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        """Warn of regressors that never varied, or had gaps."""
        if not self:
            return {}
        filled = "a regressor had missing values, which were taken to be at its usual recent level"
        return self.design.dropped(fit["slopes"]) | {filled: fit["filled"]}

    def report(self, fit: Fit) -> list[Section]:
        """Say what each regressor of a batch of one does."""
        if not self:
            return []
        lines, live = [], self.shapes[fit["coefficients"][0] != 0]
        for column, name in enumerate(self.design.names):
            own, shut = live[live[:, layout.COLUMN] == column], fit["facts"][0, column, layout.SHUT]
            traits = {
                "bends": own[:, layout.KNOT] != layout.STRAIGHT,
                "lags": own[:, layout.LAG] != 0,
                "differs by time of day": own[:, layout.WAVE] != 0,
            }
            said = "".join(f", {trait}" for trait, where in traits.items() if where.any())
            if not np.isnan(shut):
                lines.append(f"{name}: closed where it is {figure(shut)}")
            elif len(own):
                lines.append(f"{name}: {figure(fit['slopes'][0, column])} for each unit{said}")
        if not lines:
            return [Note("The regressors show no effect.")]
        how = "multiply" if fit["multiplies"][0] else "add"
        return [Note(f"Took out the regressors' effects, which {how}:", lines)]
