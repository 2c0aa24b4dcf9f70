"""Fit every candidate form of ETS to every series, and rank them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import Batch, fail, no_failures
from tsframe.contract.estimates import criteria
from tsframe.kernels.ets.layout import (
    ALPHA,
    BETA,
    DAMPED,
    ERROR,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PHI,
    SEASON,
    SEASONS,
    TREND,
)
from tsframe.models.ets.search import Jobs
from tsframe.models.ets.stability import explodes

SMOOTHING = ("alpha", "beta", "gamma", "phi")
_CODES = "NAM"
# Criteria this close differ by rounding alone.
TIE = 1e-6


def forms_of(names: Iterable[tuple[str, str, str]]) -> Ints:
    """Return rows of codes for (season, trend, error) letters."""
    return np.array(
        [
            (_CODES.index(error), _CODES.index(trend[0]), len(trend) - 1, _CODES.index(season))
            for season, trend, error in names
        ]
    )


def labels_of(forms: Ints) -> Array:
    """Return names such as `ETS(M,Ad,N)`."""
    letters, damped = np.array(list(_CODES), dtype=object), np.array(["", "d"], dtype=object)
    trend = letters[forms[:, TREND]] + damped[forms[:, DAMPED]]
    return np.asarray(
        "ETS(" + letters[forms[:, ERROR]] + "," + trend + "," + letters[forms[:, SEASON]] + ")"
    )


class Ranking(NamedTuple):
    """Series × candidates. A candidate that was not fitted scores infinity."""

    score: Floats
    parameters: Floats
    failure: Array


class Candidates(NamedTuple):
    """The forms to try, and how. Equal bounds fix a parameter.

    Without a `true_zero`, a choice keeps to additive forms, which no change of units affects.
    """

    forms: Ints
    period: int
    bounds: Floats
    criterion: str = "aicc"
    optimizer: str = "auto"
    true_zero: bool = True

    def estimated(self, forms: Ints) -> Ints:
        """Count the values that each form estimates, initial states included."""
        free = self.bounds[:LEVEL, 1] > self.bounds[:LEVEL, 0]
        trend, season = forms[:, TREND] > 0, forms[:, SEASON] > 0
        count = 1 + free[ALPHA] + trend * (1 + free[BETA]) + forms[:, DAMPED] * free[PHI]
        return np.asarray(count + season * (self.period - 1 + free[GAMMA]))

    def rank(self, batch: Batch, allowed: Bools | None = None, margin: float = TIE) -> Ranking:
        """Fit the forms that are `allowed` for each series or, by default, all that suit it.

        Forms that are more than `margin` behind the best may be left without a score.
        """
        batch = batch.compact()
        if allowed is not None or len(self.forms) == 1:
            return self._ranked(batch, allowed)
        parts = (self.forms == MULTIPLICATIVE).sum(axis=1)
        plainest = np.tile(parts == parts.min(), (len(batch), 1))
        found = self._ranked(batch, None if self.true_zero else plainest)
        if self.optimizer != "auto":
            return found
        winner = found.score.argmin(axis=1)
        score = self._without_wild(batch, found, margin)
        again = np.flatnonzero(np.isinf(score[np.arange(len(batch)), winner]) & (parts[winner] > 0))
        if again.size:
            part = batch.take(again).compact()
            second = self._ranked(part, plainest[again])
            found.score[again], found.parameters[again] = second.score, second.parameters
            score[again] = self._without_wild(part, second, margin)
        return found._replace(
            score=np.where(np.isinf(score).all(axis=1, keepdims=True), found.score, score)
        )

    def _without_wild(self, batch: Batch, found: Ranking, margin: float) -> Floats:
        """Return the scores of the best few forms whose intervals do not explode."""
        score = np.full(found.score.shape, np.inf)
        waiting = found.score.copy()
        while np.isfinite(waiting).any():
            near = np.isfinite(waiting) & (waiting <= waiting.min(axis=1)[:, None] + margin)
            series, candidate = np.nonzero(near)
            wild = explodes(
                batch.take(series).compact(), self.forms[candidate], found.parameters[near]
            )
            score[near], waiting[near] = np.where(wild, np.inf, waiting[near]), np.inf
            waiting[np.isfinite(score).any(axis=1)] = np.inf
        return score

    def _ranked(self, batch: Batch, allowed: Bools | None) -> Ranking:
        n, sizes = batch.observed()[:, None], self.estimated(self.forms)
        usable, failure = self._usable(batch, n, sizes, allowed)
        penalty = {k.lower(): v for k, v in criteria(np.zeros(1), sizes + 1, n).items()}
        penalty_by_form = np.broadcast_to(penalty[self.criterion], usable.shape)
        # Where too few observations leave the criterion undefined, the smallest form wins.
        undefined = np.isnan(penalty["aicc"])
        smallest = sizes == np.where(usable, sizes, sizes.max()).min(axis=1, keepdims=True)
        usable &= ~undefined | smallest
        penalty_by_form = np.nan_to_num(penalty_by_form)

        series, candidate = np.nonzero(usable)
        forms = self.forms[candidate]
        jobs = Jobs(batch, series, forms, self.period, self.bounds, self.optimizer == "auto")
        score = np.full(usable.shape, np.inf)
        if self.optimizer == "auto":
            score[usable] = jobs.search(penalty_by_form[usable])
        else:
            score[usable] = jobs.simplex() + penalty_by_form[usable]
        parameters = np.zeros((*usable.shape, SEASONS + self.period))
        parameters[usable] = jobs.in_units()
        fail(
            failure,
            np.isinf(score).all(axis=1),
            "no admissible parameters give a finite likelihood",
        )
        return Ranking(score, parameters, failure)

    def _usable(
        self, batch: Batch, n: Ints, sizes: Ints, allowed: Bools | None
    ) -> tuple[Bools, Array]:
        failure = no_failures(len(batch))
        usable = np.ones((len(batch), len(sizes)), dtype=bool) if allowed is None else allowed
        example = labels_of(self.forms)[usable.argmax(axis=1)]
        positive = batch.count(batch.values <= 0)[:, None] == 0
        usable = usable & (positive | (self.forms != MULTIPLICATIVE).all(axis=1))
        fail(
            failure,
            ~usable.any(axis=1),
            example,
            " needs positive data, and the series has zeros or negatives",
        )
        # A constant has nothing to estimate but itself, whatever the form.
        enough = (n > sizes) | (batch.is_constant()[:, None] & (n > 1))
        simplest = np.where(usable, sizes, sizes.max() + 1).argmin(axis=1)
        reason = (" needs at least ", sizes[simplest] + 1, " observations, not ", n[:, 0])
        fail(failure, ~(usable & enough).any(axis=1), labels_of(self.forms)[simplest], *reason)
        return usable & enough, failure
