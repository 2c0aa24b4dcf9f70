"""Fit every candidate form of ETS to every series, and rank them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import Batch, fail, no_failures
from tsframe.contract.model import criteria
from tsframe.kernels.ets.layout import (
    ADDITIVE,
    ALPHA,
    BETA,
    BETA_SHARE,
    DAMPED,
    ERROR,
    GAMMA,
    LEVEL,
    MULTIPLICATIVE,
    PERFECT_FIT,
    PHI,
    SEASON,
    SEASONS,
    SLOPE,
    TREND,
)

SMOOTHING = ("alpha", "beta", "gamma", "phi")
_CODES = "NAM"
_ROUGH_TOLERANCE = 0.05
_FINAL_TOLERANCE = 1e-4
# After a rough fit, a candidate this far behind the best in its criterion is not pursued.
_CONTENTION = 8.0
# The likelihood often has several peaks. These further starts place α, β and γ in their ranges.
_OTHER_STARTS = ((0.5, 0.1, 0.05),)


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
    """The forms to try, and how. Equal bounds fix a parameter."""

    forms: Ints
    period: int
    bounds: Floats
    criterion: str = "aicc"
    optimizer: str = "auto"

    def estimated(self, forms: Ints) -> Ints:
        """Count the values that each form estimates, initial states included."""
        free = self.bounds[:LEVEL, 1] > self.bounds[:LEVEL, 0]
        trend, season = forms[:, TREND] > 0, forms[:, SEASON] > 0
        count = 1 + free[ALPHA] + trend * (1 + free[BETA]) + forms[:, DAMPED] * free[PHI]
        return np.asarray(count + season * (self.period - 1 + free[GAMMA]))

    def rank(self, batch: Batch, allowed: Bools | None = None) -> Ranking:
        """Fit the candidates that suit each series and, if given, are `allowed` for it."""
        batch = batch.compact()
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
        scale = np.fmax.reduceat(np.abs(batch.values), batch.start)
        scale = np.where((scale > 0) & (self.optimizer == "auto"), scale, 1.0)
        jobs = _Jobs(self, batch.with_values(batch.values / scale[batch.owner]), series, candidate)
        score = np.full(usable.shape, np.inf)
        if self.optimizer == "auto":
            score[usable] = jobs.search(penalty_by_form[usable])
        else:
            score[usable] = jobs.simplex() + penalty_by_form[usable]
        parameters = np.zeros((*usable.shape, SEASONS + self.period))
        parameters[usable] = _rescaled(jobs.parameters, jobs.forms, scale[series])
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


class _Jobs:
    """Pairs of a series and a candidate, with their best parameters so far."""

    def __init__(self, candidates: Candidates, batch: Batch, series: Ints, candidate: Ints) -> None:
        self.bounds, self.period, self.series = candidates.bounds, candidates.period, series
        self.values, self.start, self.end = batch.values, batch.start[series], batch.end[series]
        self.forms, self.observed = candidates.forms[candidate], batch.observed()[series]
        self.parameters = np.zeros((len(series), SEASONS + self.period))
        filled = batch.filled(self.period)
        kernels.ets.start.initial_states(
            filled, self.start, self.end, self.forms, self.period, self.parameters
        )
        self.constant = batch.is_constant()[series]
        exact = np.zeros((self.constant.sum(), self.parameters.shape[1]))
        exact[:, LEVEL] = filled[self.start[self.constant]]
        exact[:, SLOPE] = self.forms[self.constant, TREND] == MULTIPLICATIVE
        exact[:, SEASONS:] = self.forms[self.constant, SEASON, None] == MULTIPLICATIVE
        self.parameters[self.constant] = exact
        first_alpha = 0.2 / np.where(self.forms[:, SEASON] > 0, self.period, 1)
        self._place(self.parameters, self.forms, first_alpha, 0.1, 0.05)

    def _place(
        self, parameters: Floats, forms: Ints, alpha: Floats | float, beta: float, gamma: float
    ) -> None:
        """Set the smoothing parameters at these fractions of their ranges."""

        def within(index: int, share: Floats | float, ceiling: Floats | float = 1.0) -> Floats:
            low, high = self.bounds[index]
            return np.asarray(low + share * np.maximum(np.minimum(high, ceiling) - low, 0))

        parameters[:, ALPHA] = within(ALPHA, alpha)
        steepest = parameters[:, ALPHA] * self.bounds[BETA_SHARE, 1]
        parameters[:, BETA] = within(BETA, beta, steepest) * (forms[:, TREND] > 0)
        parameters[:, GAMMA] = within(GAMMA, gamma, 1 - parameters[:, ALPHA]) * (
            forms[:, SEASON] > 0
        )
        parameters[:, PHI] = np.where(forms[:, DAMPED], within(PHI, 0.99), 1.0)

    def _optimise(self, rows: Ints, parameters: Floats, tolerance: float) -> Floats:
        deviance = kernels.ets.fit.optimise(
            self.values,
            self.start[rows],
            self.end[rows],
            self.forms[rows],
            self.bounds,
            tolerance,
            parameters,
        )
        return np.asarray(
            np.maximum(deviance, self.observed[rows] * np.log(self.observed[rows] * PERFECT_FIT))
        )

    def _contenders(self, score: Floats, margin: float) -> Ints:
        best = np.full(self.series.max(initial=0) + 1, np.inf)
        np.minimum.at(best, self.series, score)
        return np.flatnonzero(score <= best[self.series] + margin)

    def search(self, penalty: Floats) -> Floats:
        """Fit all jobs roughly, and the contenders thoroughly; return their criteria.

        The winner passes through every stage, so it equals the same form fitted by name.
        """
        untouched, rows = self.parameters.copy(), np.arange(len(penalty))
        score = self._optimise(rows, self.parameters, _ROUGH_TOLERANCE) + penalty
        rows = self._contenders(score, _CONTENTION)
        for shares in _OTHER_STARTS:
            trial = untouched[rows]
            self._place(trial, self.forms[rows], *shares)
            rival = self._optimise(rows, trial, _ROUGH_TOLERANCE) + penalty[rows]
            better = rival < score[rows]
            score[rows[better]], self.parameters[rows[better]] = rival[better], trial[better]
        rows = np.intersect1d(rows, self._contenders(score, _CONTENTION / 4))
        refined = self.parameters[rows]
        score[rows] = self._optimise(rows, refined, _FINAL_TOLERANCE) + penalty[rows]
        self.parameters[rows] = refined
        return np.asarray(score)

    def simplex(self) -> Floats:
        """Fit all jobs by Nelder–Mead; return their −2·log_lik."""
        exact = self.parameters[self.constant]
        deviance = kernels.ets.simplex.optimise(
            self.values, self.start, self.end, self.forms, self.bounds, self.parameters
        )
        self.parameters[self.constant] = exact
        return np.where(self.constant, 0.0, deviance)


def _rescaled(parameters: Floats, forms: Ints, scale: Floats) -> Floats:
    parameters[:, LEVEL] *= scale
    parameters[:, SLOPE] *= np.where(forms[:, TREND] == ADDITIVE, scale, 1)
    parameters[:, SEASONS:] *= np.where(forms[:, SEASON] == ADDITIVE, scale, 1)[:, None]
    return parameters
