"""Learn regressors' effects, take them out of series, and put them back into forecasts."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints, group_mean, offsets_of, ranges, ratio
from tsframe.contract.batch import Batch, Fit, Future, require_shapes
from tsframe.contract.context import Context
from tsframe.contract.estimates import Estimates
from tsframe.contract.report import Note, Section, figure
from tsframe.formulas.events import IN_LIEU
from tsframe.formulas.terms import Term
from tsframe.kernels.effects import layout
from tsframe.regressors.borrowing import UNSEEN, Borrowed
from tsframe.regressors.design import Design
from tsframe.regressors.kinds_of_day import (
    AS_EFFECT,
    AS_REST_DAY,
    GAINS,
    KIND,
    KindsOfDay,
    Replaced,
    lent,
)
from tsframe.regressors.shapes import shapes_of
from tsframe.time.interval import natural_periods, period_name

_ADD, _MULTIPLY, _EITHER = 1, 2, 3
# Where effects leave less than this share of a series, it says nothing of its level.
_NEARLY_CLOSED = 0.05
# No effects together multiply a series by more than e to this power.
_LARGEST_LOG = 6.0
# A year of more steps than this changes slowly enough for the level to follow it.
_LONGEST_YEAR = 53
# The sum of each column's squared effects in the history, which says how well it is known.
_POWER = "power"
# Whether each column was ever on, for a design that has days off in lieu.
_APART = "apart"


class Applied(NamedTuple):
    """Effects on some rows: a value is `factor` times the remainder, plus `added`."""

    factor: Floats
    added: Floats
    # Columns × rows: each one's own effect, as a logarithm if they multiply, and its closures.
    each: Floats
    shut: Bools
    # What flags that replace a day's pattern do to the remainder, before the other effects.
    replaced: Replaced

    def at(self, rows: Ints) -> Applied:
        """Return the effects on some of the rows."""
        replaced = Replaced(*(part[..., rows] for part in self.replaced))
        factor, added, each, shut = (part[..., rows] for part in self[:4])
        return Applied(factor, added, each, shut, replaced)

    @property
    def lift(self) -> Floats:
        """The size of all effects together."""
        return np.asarray(np.abs(self.each.sum(axis=0)))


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
        self.borrowed_gains: Floats | float = 0.0
        holidays = np.array([term._events is not None for term in self.design.sources], bool)
        names = self.design.names
        # The columns of each holiday that has days off in lieu, and of those.
        self.in_lieu = [
            (names.index(n.removesuffix(IN_LIEU)), k)
            for k, n in enumerate(names)
            if holidays[k] and n.endswith(IN_LIEU) and n.removesuffix(IN_LIEU) in names
        ]
        weekly = named.get("week", 0) in periods and context.seasonal
        self.kinds = KindsOfDay(self.day, named["week"], holidays) if weekly else None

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
            require_shapes(fit, **{name: (k,) for name in (_POWER, _APART) if name in fit})
            require_shapes(fit, facts=(k, layout.FACTS), coefficients=(len(self.shapes),))
        if KIND in fit:
            if self.kinds is None:
                raise ValueError("its flags replace days, but it has no week")
            self.kinds.check(fit)

    def fit(self, batch: Batch, counts: Bools | None = None) -> Fit:
        """Estimate on a compact batch. The effects on series of `counts` always multiply."""
        if not self:
            return {}
        matrix = self.design.history(batch, batch.first_tick).T
        describe = kernels.effects.columns.describe
        closable = self.true_zero & (batch.count(batch.values == 0) > 0)
        seen = (matrix > 0) & ~np.isnan(batch.values)
        fit = {_APART: np.logical_or.reduceat(seen, batch.start, axis=1).T} if self.in_lieu else {}
        apart = self._apart(batch, fit, matrix)
        shut = describe(batch.values, apart, batch.offsets, closable)[:, :, layout.SHUT]
        # What an extreme of a past regressor went with is not known in time to be of use.
        shut[:, self.design.is_past] = np.nan
        open_ = batch.with_values(
            np.where((apart == shut[batch.owner].T).any(axis=0), np.nan, batch.values)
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
        values = open_.values
        if prior.any():
            centre, scale = (facts[batch.owner, :, k].T for k in (layout.CENTRE, layout.SCALE))
            steps = np.nan_to_num(ratio(matrix - centre, scale))
            values = values * np.exp(-(steps * prior[batch.owner].T).sum(axis=0))
        coefficients, multiplies = kernels.effects.estimate.coefficients(
            values, matrix, batch.offsets, settings, self.day, self.shapes, facts
        )
        multiplies[prior.any(axis=1) & ~coefficients.any(axis=1)] = True
        level = np.nan_to_num(group_mean(values, batch.owner, len(batch)))[:, None]
        coefficients[:, self.lines] += np.where(multiplies[:, None], prior, np.expm1(prior) * level)
        for own, lieu in self.in_lieu:
            # It was fitted as a difference, so that it shrinks towards its holiday.
            mine, theirs = (self.shapes[:, layout.COLUMN] == k for k in (lieu, own))
            coefficients[:, mine] += coefficients[:, theirs] * fit[_APART][:, [lieu]]
        matrix, fit = (
            apart,
            fit
            | {
                "facts": facts,
                "coefficients": coefficients,
                "multiplies": multiplies > 0,
                "origin": batch.first_tick,
            },
        )
        applied = self._applied(batch, fit, matrix)
        facts[:, :, layout.OFFSET] = batch.column_means(applied.each.T) * (
            facts[:, :, layout.IS_FLAG] == 0
        )
        applied = self._applied(batch, fit, matrix)
        if self.kinds:
            without = applied.each, self._without(batch.values, applied)
            fit |= self.kinds.fit(batch, fit, matrix, without, self.borrowed_gains)
            if fit[KIND].any():
                coefficients[fit[KIND][:, self.shapes[:, layout.COLUMN]] != AS_EFFECT] = 0
                applied = self._applied(batch, fit, matrix)
        power = np.add.reduceat(applied.each**2, batch.start, axis=1).T
        # The first rows of a lag, and any of a past regressor, are expected to be missing.
        expected = self.design.is_past | [term._count > 0 for term in self.design.sources]
        filled = batch.count(np.isnan(matrix[~expected]).any(axis=0) & ~np.isnan(batch.values)) > 0
        return fit | {
            "slopes": self._slopes(batch, fit, matrix, applied),
            "filled": filled,
            _POWER: power,
        }

    def in_pool(self, batch: Batch, fit: Fit) -> Effects:
        """Return effects that start each regressor from what it did in all these series."""
        level = group_mean(self.taken_out(batch, fit).values, batch.owner, len(batch))[:, None]
        own = fit["coefficients"][:, self.lines]
        effects = np.where(
            fit["multiplies"][:, None], own, np.log(np.maximum(1 + own / level, 0.01))
        )
        # A number's line is only part of its effect, if that bends.
        whole = np.nan_to_num(fit["slopes"] * fit["facts"][..., layout.SCALE] / level)
        is_flag = fit["facts"][..., layout.IS_FLAG] > 0
        effects = np.where(is_flag, effects, np.log1p(np.maximum(whole, -0.99)))
        rows = np.flatnonzero((batch.count(batch.values < 0) == 0) & (level[:, 0] > 0))
        effects[:, [lieu for _, lieu in self.in_lieu]] = 0
        pooled = copy(self)
        if GAINS in fit:
            pooled.borrowed_gains = lent(fit[GAINS], axis=0)
        pooled.borrowed = Borrowed.of(fit["facts"][rows], effects[rows] * ~self.design.is_past)
        return pooled

    def _first_step(self, batch: Batch) -> Floats:
        return np.asarray(batch.calendar.season_positions(batch.first_tick) % self.day)

    def _slopes(self, batch: Batch, fit: Fit, matrix: Floats, applied: Applied) -> Floats:
        """Return each effect for one more unit of its regressor, on average, in y's units."""
        owner = batch.owner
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
        if self.kinds and fit[KIND].any():
            own = self.kinds.mean_effects(batch, fit, applied.replaced) / facts[:, :, layout.SCALE]
            slopes = np.where(np.isnan(own), slopes, own)
        return np.where(
            (facts[:, :, layout.SCALE] == 0) & np.isnan(facts[:, :, layout.SHUT]), np.nan, slopes
        )

    def _apart(self, batch: Batch, fit: Fit, matrix: Floats) -> Floats:
        """Take the days off in lieu out of their holidays' columns, in series that saw one."""
        matrix = matrix.copy() if self.in_lieu else matrix
        for own, lieu in self.in_lieu:
            matrix[own, fit[_APART][batch.owner, lieu] & (matrix[lieu] > 0)] = 0
        return matrix

    def _applied(self, batch: Batch, fit: Fit, matrix: Floats) -> Applied:
        matrix = self._apart(batch, fit, matrix)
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
        added, replaced = (
            np.where(multiplies, 0.0, total),
            Replaced(shut & False, open_ * 0 + 1.0, 0 * total),
        )
        if self.kinds and KIND in fit and fit[KIND].any():
            replaced = self.kinds.replaced(batch, fit, matrix)
            factor, added = factor * replaced.factor, added + factor * replaced.added
        return Applied(factor * open_, added * open_, each, shut, replaced)

    def in_history(self, batch: Batch, fit: Fit) -> Applied:
        """Return the effects on a batch's flat rows."""
        return self._applied(batch, fit, self.design.history(batch, fit["origin"]).T)

    def through(self, batch: Batch, fit: Fit, future: Future) -> tuple[Applied, Applied]:
        """Return the effects on the flat rows of the history, and on series × steps."""
        offsets = offsets_of(batch.lengths + future.steps)
        matrix = np.empty((len(self.design.names), offsets[-1]))
        later = offsets[1:, None] - np.arange(future.steps, 0, -1)
        # Effects lag, so a regressor that is held is held in the history too.
        history = self.design.history(batch, fit["origin"], future.held)
        matrix[:, earlier := ranges(offsets[:-1], batch.lengths)] = history.T
        matrix[:, later] = np.moveaxis(self.design.future(batch, fit["origin"], future), 2, 0)
        applied = self._applied(replace(batch, start=offsets[:-1], end=offsets[1:]), fit, matrix)
        return applied.at(earlier), applied.at(later)

    def leverage(self, fit: Fit, ahead: Applied) -> Floats:
        """Return series × steps of the effects' own errors' variance, over that of the noise."""
        if _POWER not in fit:
            return np.zeros(ahead.factor.shape)
        each = np.nan_to_num(ratio(ahead.each**2, fit[_POWER].T[..., None]))
        if KIND in fit:
            turns = np.maximum(fit["facts"][..., layout.SUPPORT] / self.day, 1)
            each += ahead.replaced.by * ((fit[KIND] > AS_REST_DAY) / turns).T[..., None]
        return np.asarray(np.minimum(each, 1).sum(axis=0))

    @staticmethod
    def _without(values: Floats, applied: Applied) -> Floats:
        return np.where(
            (applied.factor < _NEARLY_CLOSED) | applied.replaced.by.any(axis=0),
            np.nan,
            (values - applied.added) / applied.factor,
        )

    def taken_out(self, batch: Batch, fit: Fit, known: Applied | None = None) -> Batch:
        """Return the batch without the effects, which may be `known` already.

        Closed and replaced rows are missing, unless all are.
        """
        if not self:
            return batch
        batch = batch.compact()
        rest = batch.with_values(self._without(batch.values, known or self.in_history(batch, fit)))
        return rest.with_values(
            np.where((rest.observed() == 0)[batch.owner], batch.values, rest.values)
        )

    def put_back(self, batch: Batch, fit: Fit, values: Floats) -> Floats:
        """Return flat values of the remainder with the effects."""
        if not self:
            return values
        applied = self.in_history(batch, fit)
        return np.where(applied.factor == 0, 0.0, values * applied.factor) + applied.added

    def _shares(self, applied: Applied, multiplies: Bools, base: Floats) -> list[Floats]:
        """Split the effects on `base` among the columns, so that they add up."""
        total = applied.each.sum(axis=0)
        grown = np.expm1(np.clip(total, -_LARGEST_LOG, _LARGEST_LOG))
        by, factor, added = applied.replaced
        changed = np.where(by.any(axis=0), base * (factor - 1) + added, 0)
        weight = np.where(
            multiplies, (base + changed) * np.where(total == 0, 1.0, grown / total), 1.0
        )
        closures = applied.shut.sum(axis=0)
        return [
            np.where(
                closures > 0,
                -base * shut / np.maximum(closures, 1),
                effect * weight + np.where(replaces, changed, 0),
            )
            for effect, shut, replaces in zip(applied.each, applied.shut, by, strict=True)
        ]

    def parts(self, batch: Batch, fit: Fit, base: Floats) -> dict[str, Floats]:
        """Return each column's flat effect in the series' units, given the remainder's `base`."""
        if not self:
            return {}
        shares = self._shares(self.in_history(batch, fit), fit["multiplies"][batch.owner], base)
        return dict(zip(self.design.names, shares, strict=True))

    def has_any(self, fit: Fit) -> Bools:
        """Tell which series have an effect other than a closure."""
        return np.asarray(
            np.hstack([fit["coefficients"], fit.get(KIND, fit["coefficients"])]).any(axis=1)
        )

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
            elif KIND in fit and (kind := fit[KIND][0, column]):
                like = "the week's quietest day" if kind == AS_REST_DAY else "a day of its own"
                lines.append(f"{name}: {like}, whatever its weekday")
            elif len(own):
                lines.append(f"{name}: {figure(fit['slopes'][0, column])} for each unit{said}")
        if not lines:
            return [Note("The regressors show no effect.")]
        how = "multiply" if fit["multiplies"][0] else "add"
        return [Note(f"Took out the regressors' effects, which {how}:", lines)]
