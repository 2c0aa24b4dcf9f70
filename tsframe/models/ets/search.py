"""Find the maximum of the likelihood for pairs of a series and an ETS form."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean
from tsframe.contract.batch import Batch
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
    NONE,
    PERFECT_FIT,
    PHI,
    SEASON,
    SEASONS,
    SLOPE,
    TREND,
)

_FIRST_TOLERANCE = 10.0
_ROUGH_TOLERANCE = 0.1
_FINAL_TOLERANCE = 1e-4
# How far behind the best criterion a form may be, and still get each further stage of the search.
_WORTH_A_SCREEN, _WORTH_MORE_PEAKS, _WORTH_MORE_STARTS, _WORTH_REFINING = 100.0, 8.0, 3.0, 2.0
_WORTH_DAMPING = 12.0
# The grid that is screened, as shares of each parameter's range, and how many peaks are climbed.
_ALPHAS = (0.0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)
_BETAS = (0.0, 0.05, 0.15, 0.4, 1.0)
_PHIS = (1.0, 0.7, 0.1)
_GRID = np.array([(a, b, 0.0, phi) for phi, b, a in product(_PHIS, _BETAS, _ALPHAS)])
_PEAKS = 4
# The grid holds the season still. These starts, as shares for α, β, γ and φ, let it move.
_STEADY_SEASON, _MOVING_SEASON = (0.02, 0.1, 0.05, 0.99), (0.4, 0.03, 0.5, 0.99)
_ALL_MOVING = (0.5, 0.8, 0.9, 0.5)
# Large relative errors have a peak between any two values that a fit can pass close to zero.
_NOISY = 0.15
_NOISY_STARTS = ((0.3, 0.01, 0.05, 0.9), (0.01, 0.5, 0.05, 0.99), (0.1, 0.1, 0.5, 0.6))
# Past this period the seasonal states dominate the cost, so forms share one estimate of them.
_LONG_SEASON = 12


class Jobs:
    """Pairs of a series and a form, with their best parameters so far.

    With `standardise`, the optimiser sees each series at about unit size and, for additive forms,
    about zero, so that neither units nor an offset change what it does.
    """

    def __init__(
        self,
        batch: Batch,
        series: Ints,
        forms: Ints,
        period: int,
        bounds: Floats,
        standardise: bool,
    ) -> None:
        self.series, self.forms, self.period, self.bounds = series, forms, period, bounds
        self.observed, self.constant = batch.observed()[series], batch.is_constant()[series]
        centre, size = np.zeros((2, len(batch))), np.ones((2, len(batch)))
        if standardise:
            centre[1] = batch.values[batch.start]
            centre[1] += group_mean(batch.values - centre[1, batch.owner], batch.owner, len(batch))
            size = np.fmax.reduceat(np.abs(batch.values - centre[:, batch.owner]), batch.start, 1)
            size[size == 0] = 1.0
        copy = (forms != MULTIPLICATIVE).all(axis=1).astype(np.int64)
        self.centre, self.size = centre[copy, series], size[copy, series]
        largest = np.fmax.reduceat(np.abs(batch.values), batch.start)[series]
        floor = self.observed * PERFECT_FIT * np.maximum(largest, 1e-140) ** 2
        self.typical = group_mean(np.abs(batch.values), batch.owner, len(batch))[series]
        self.perfect = self.observed * np.log(floor)
        self.values, filled = (
            ((values - centre[:, batch.owner]) / size[:, batch.owner]).ravel()
            for values in (batch.values, batch.filled(period))
        )
        self.start, self.end = (
            at[series] + copy * len(batch.values) for at in (batch.start, batch.end)
        )
        self.parameters = np.zeros((len(series), SEASONS + period))
        kernels.ets.start.initial_states(
            filled, self.start, self.end, forms, period, self.parameters
        )
        exact = np.zeros((self.constant.sum(), self.parameters.shape[1]))
        exact[:, LEVEL] = filled[self.start[self.constant]]
        exact[:, SLOPE] = forms[self.constant, TREND] == MULTIPLICATIVE
        exact[:, SEASONS:] = forms[self.constant, SEASON, None] == MULTIPLICATIVE
        self.parameters[self.constant] = exact
        first_alpha = 0.2 / np.where(forms[:, SEASON] > 0, period, 1)
        self._place(self.parameters, forms, first_alpha, 0.1, 0.05, 0.99)
        self.first_guess, self.deviance = self.parameters.copy(), np.full(len(series), np.inf)

    def in_units(self) -> Floats:
        """Return the parameters in the units of the data."""
        result, forms = self.parameters.copy(), self.forms
        result[:, LEVEL] = result[:, LEVEL] * self.size + self.centre
        result[:, SLOPE] *= np.where(forms[:, TREND] == ADDITIVE, self.size, 1)
        result[:, SEASONS:] *= np.where(forms[:, SEASON] == ADDITIVE, self.size, 1)[:, None]
        return result

    def _place(self, parameters: Floats, forms: Ints, *shares: Floats | float) -> None:
        """Set α, β, γ and φ at these fractions of their ranges."""

        def within(index: int, ceiling: Floats | float = 1.0) -> Floats:
            low, high = self.bounds[index]
            return np.asarray(low + shares[index] * np.maximum(np.minimum(high, ceiling) - low, 0))

        alpha = parameters[:, ALPHA] = within(ALPHA)
        parameters[:, BETA] = within(BETA, alpha * self.bounds[BETA_SHARE, 1]) * (
            forms[:, TREND] > 0
        )
        parameters[:, GAMMA] = within(GAMMA, 1 - alpha) * (forms[:, SEASON] > 0)
        parameters[:, PHI] = np.where(forms[:, DAMPED], within(PHI), 1.0)

    def _improve(self, rows: Ints, trial: Floats, tolerance: float, hold_seasons: bool) -> None:
        """Climb from `trial`, and keep what beats the best so far."""
        if not rows.size:
            return
        bounds = (self.start[rows], self.end[rows], self.forms[rows], self.bounds)
        found = kernels.ets.fit.optimise(self.values, *bounds, tolerance, hold_seasons, trial)[0]
        found += 2 * self.observed[rows] * np.log(self.size[rows])
        found = np.maximum(found, self.perfect[rows])
        better = found < self.deviance[rows] - 1e-9
        self.deviance[rows[better]], self.parameters[rows[better]] = found[better], trial[better]

    def _restart(
        self, rows: Ints, shares: Sequence[float], hold_seasons: bool, flat: bool = False
    ) -> None:
        if not rows.size:
            return
        trial = self.first_guess[rows]
        self._place(trial, self.forms[rows], *shares)
        if flat:
            linear = self.forms[rows, TREND] == ADDITIVE
            trial[linear, LEVEL] += 5 * trial[linear, SLOPE]
            trial[linear, SLOPE] = 0.0
        self._improve(rows, trial, _ROUGH_TOLERANCE, hold_seasons)

    @cached_property
    def _grids(self) -> Array:
        """The grid's α, β and φ, for forms without a trend, with one, and with a damped one."""
        grids = np.zeros((3, len(_GRID), LEVEL))
        for kind, grid in enumerate(grids):
            forms = np.tile([ADDITIVE, kind > 0, kind > 1, NONE], (len(grid), 1))
            self._place(grid, forms, *_GRID.T)
        return grids[:, :, [ALPHA, BETA, PHI]].transpose(0, 2, 1).astype(np.float32)

    def _peaks(self, rows: Ints) -> list[tuple[Ints, Floats]]:
        """Return the jobs and the parameters at the grid's highest peak, its second, and so on."""
        if not rows.size:
            return []
        rows = rows[self.forms[rows, TREND] != MULTIPLICATIVE]
        found = kernels.ets.screen.peaks(
            self.values,
            self.start[rows],
            self.end[rows],
            self.forms[rows],
            self.parameters[rows],
            self._grids,
            np.cumprod([len(_ALPHAS), len(_BETAS), len(_PHIS)]),
            _PEAKS,
        )
        result = []
        for cost, level, slope, point in found.transpose(1, 2, 0):
            near = self.observed[rows] * (cost - found[:, 0, 0]) < _WORTH_MORE_PEAKS
            trial = self.parameters[rows[near]]
            self._place(trial, self.forms[rows[near]], *_GRID[point[near].astype(np.int64)].T)
            trial[:, LEVEL], trial[:, SLOPE] = level[near], slope[near]
            result.append((rows[near], trial))
        return result

    def _share_seasons(self, penalty: Floats) -> None:
        """Estimate each kind of season with the simplest forms, and hand it to all the others."""
        rows = np.flatnonzero(self.forms[:, SEASON])
        kind = (self.series * 3 + self.forms[:, SEASON])[rows]

        def least(score: Floats) -> Ints:
            order = np.lexsort((score[rows], kind))
            return np.asarray(rows[order[np.searchsorted(kind[order], kind)]])

        trend = self.forms[:, TREND] + self.forms[:, DAMPED]
        for shares in (_STEADY_SEASON, _MOVING_SEASON):
            self._restart(rows[trend[rows] == trend[least(trend)]], shares, hold_seasons=True)
        leader = least(self.deviance + penalty)
        leaders = np.unique(leader)
        self._improve(leaders, self.parameters[leaders], _ROUGH_TOLERANCE, False)
        trial, rows = self.parameters[leader[leader != rows]], rows[leader != rows]
        first_guess = self.first_guess[rows]
        trial[:, [LEVEL, SLOPE, PHI]] = first_guess[:, [LEVEL, SLOPE, PHI]]
        trial[:, BETA] = self.bounds[BETA, 0] * (self.forms[rows, TREND] > 0)
        self._improve(rows, trial, _ROUGH_TOLERANCE, True)

    def _beyond_damping(self, penalty: Floats) -> Bools:
        """Tell the jobs whose error and season are too far behind for a damped trend to make up.

        Damping lies between no trend and a full one, so it can gain most where those differ most.
        """
        family = (self.series * 3 + self.forms[:, ERROR]) * 3 + self.forms[:, SEASON]
        undamped = np.full((3, 9 * (self.series.max() + 1)), np.inf)
        rows = self.forms[:, DAMPED] == 0
        undamped[self.forms[rows, TREND], family[rows]] = (self.deviance + penalty)[rows]
        flat, straight = undamped[NONE, family], undamped[ADDITIVE, family]
        best = undamped.min(axis=0).reshape(-1, 9).min(axis=1)[self.series]
        hope = np.minimum(flat, straight) - np.abs(flat - straight) / 2
        return np.asarray((hope > best + _WORTH_DAMPING) & (self.forms[:, TREND] == ADDITIVE))

    def search(self, penalty: Floats) -> Floats:
        """Fit all jobs roughly, and the contenders thoroughly; return their criteria."""
        dropped = np.zeros(len(self.series), bool)

        def within(margin: float) -> Bools:
            score, best = self.deviance + penalty, np.full(self.series.max(initial=0) + 1, np.inf)
            np.minimum.at(best, self.series, score)
            return np.asarray(((score <= best[self.series] + margin) | np.isinf(score)) & ~dropped)

        seasonal, shared = self.forms[:, SEASON] > 0, self.period > _LONG_SEASON
        if shared:
            self._share_seasons(penalty)

        def contenders(rows: Ints, trial: Floats) -> tuple[Ints, Floats]:
            """Take a few steps with new jobs, and drop those that are then far behind."""
            new = np.isinf(self.deviance[rows])
            self._improve(rows[new], trial[new], _FIRST_TOLERANCE, False)
            moved = new & np.isfinite(self.deviance[rows])
            trial[moved] = self.parameters[rows[moved]]
            kept = within(_WORTH_MORE_PEAKS)[rows]
            return rows[kept], trial[kept]

        def climb_peaks(chosen: Bools) -> None:
            for rank, (rows, trial) in enumerate(self._peaks(np.flatnonzero(chosen))):
                if rank == 0 and not shared:
                    rows, trial = contenders(rows, trial)
                kept = within(_WORTH_MORE_PEAKS)[rows] | (rank == 0)
                self._improve(rows[kept], trial[kept], _ROUGH_TOLERANCE, shared)

        # Damping triples the grid, so it is tried only where it may win.
        later = (self.forms[:, DAMPED] > 0) & (not shared)
        climb_peaks(within(_WORTH_A_SCREEN) & ~later)
        if later.any():
            dropped |= later & self._beyond_damping(penalty)
            climb_peaks(later & ~dropped)
        rows = np.flatnonzero(within(_WORTH_MORE_PEAKS) & seasonal & shared)
        self._improve(rows, self.parameters[rows], _ROUGH_TOLERANCE, False)

        further = within(_WORTH_MORE_STARTS) & ~(shared & seasonal & np.isfinite(self.deviance))
        relative = self.forms[:, ERROR] == MULTIPLICATIVE
        self._restart(np.flatnonzero(further & (relative | seasonal)), _STEADY_SEASON, False)
        self._restart(np.flatnonzero(further), _MOVING_SEASON, False, flat=True)
        trended = self.forms[:, TREND] != NONE
        self._restart(np.flatnonzero(further & seasonal & trended), _ALL_MOVING, False)
        climb_peaks(further & seasonal)  # now that the season is known better
        error = np.exp(self.deviance / self.observed / 2) / np.sqrt(self.observed)
        noisy = np.flatnonzero(further & relative & (error > _NOISY * self.typical))
        for shares, flat in product(_NOISY_STARTS, (False, True)):
            self._restart(noisy, shares, False, flat)
        # An additive season can start such a fit below zero, on the far side of a pole.
        wild = noisy[
            (self.forms[noisy, SEASON] == ADDITIVE) & (error > 2 * _NOISY * self.typical)[noisy]
        ]
        for shares in (*_NOISY_STARTS, (0.01, 0.01, 0.6, 0.99)) if wild.size else ():
            trial = self.first_guess[wild]
            self._place(trial, self.forms[wild], *shares)
            trial[:, LEVEL], trial[:, SLOPE:] = self.typical[wild] / self.size[wild], 0.0
            self._improve(wild, trial, _ROUGH_TOLERANCE, False)
        rows = np.flatnonzero(within(_WORTH_REFINING))
        self._improve(rows, self.parameters[rows], _FINAL_TOLERANCE, False)
        return np.asarray(self.deviance + penalty)

    def simplex(self) -> Floats:
        """Fit all jobs by Nelder–Mead; return their −2·log_lik."""
        exact = self.parameters[self.constant]
        deviance = kernels.ets.simplex.optimise(
            self.values, self.start, self.end, self.forms, self.bounds, self.parameters
        )
        self.parameters[self.constant] = exact
        return np.where(self.constant, 0.0, deviance)
