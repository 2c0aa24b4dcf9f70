"""Choose and estimate each series' TBATS model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from tsframe import kernels
from tsframe.arrays import Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import Batch, Fit
from tsframe.kernels.tbats_layout import ALPHA, AR1, BETA, GAMMAS, LAMBDA, MA1, PHI
from tsframe.models.quasi_newton import best_starts, from_partials, minimise
from tsframe.models.standardising import centre_and_scale

# A form is whether there is a λ, a trend and damping, and the two ARMA orders.
BOX_COX, TREND, DAMPED, P, Q = range(5)
_FORMS = np.array([(b, t, d, 0, 0) for b in (0, 1) for t, d in ((0, 0), (1, 0), (1, 1))])
_ORDERS = np.array([(1, 0), (0, 1), (2, 0), (1, 1), (2, 2)])
_HARMONICS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 24)
_TOLERANCE = 1e-2


class Waves:
    """Every harmonic that the seasons may have, but for those that a shorter season has too."""

    def __init__(self, periods: Sequence[float]) -> None:
        found: dict[float, tuple[int, int]] = {}
        for season, period in enumerate(periods):
            for k in range(1, min(int(period / 2), _HARMONICS[-1]) + 1):
                found.setdefault(round(k / period, 12), (season, k))
        self.periods = periods
        self.season, self.harmonic = np.array([*found.values()], np.int64).reshape(-1, 2).T
        angle = 2 * np.pi * self.harmonic / np.array(periods)[self.season]
        self.table = np.column_stack([np.cos(angle), np.sin(angle), GAMMAS + 2 * self.season])
        self.states = np.where(angle == np.pi, 1, 2)

    def used(self, harmonics: Ints) -> Bools:
        """Return series × waves, given series × seasons of the numbers of harmonics."""
        return np.asarray(self.harmonic <= harmonics[:, self.season])

    def parameters(self, forms: Ints, harmonics: Ints) -> Ints:
        """Count the parameters, the initial states and the variance."""
        seasonal = (self.used(harmonics) * self.states).sum(axis=1) + 2 * (harmonics > 0).sum(
            axis=1
        )
        return np.asarray(3 + forms.sum(axis=1) + forms[:, TREND] + seasonal)


def _points(variables: Floats, forms: Ints, harmonics: Ints) -> Floats:
    """Turn problems × points × variables into the kernel's points, of each problem's form."""
    form, share = forms[:, None], np.sin(variables) ** 2
    point = 0.01 * np.sinh(variables.clip(-6, 6))
    point[..., GAMMAS:] *= np.repeat(harmonics > 0, 2, axis=1)[:, None]
    point[..., LAMBDA] = form[..., BOX_COX] * (1e-4 + (1 - 1e-4) * share[..., LAMBDA])
    point[..., ALPHA] = 1.3 * share[..., ALPHA]
    point[..., BETA] = form[..., TREND] * point[..., ALPHA] * share[..., BETA]
    point[..., PHI] = form[..., TREND] * (1 - 0.2 * share[..., PHI] * form[..., DAMPED])
    for first, order, sign in ((AR1, P, 1), (MA1, Q, -1)):
        partials = (
            0.97 * np.sin(variables[..., first : first + 2]) * (np.arange(2) < form[..., [order]])
        )
        point[..., first : first + 2] = sign * from_partials(partials)
    return np.asarray(point)


class Search:
    """Harmonics first, at a few fixed points; then the forms; then the best form's ARMA errors."""

    def __init__(self, batch: Batch, waves: Waves, may_transform: bool) -> None:
        self.waves, self.n, self.count = waves, batch.observed(), len(batch)
        self.positive = may_transform & (batch.count(batch.values <= 0) == 0) & ~batch.is_constant()
        centre, scale = centre_and_scale(batch, batch.values)
        size = np.exp(group_mean(np.log(batch.values), batch.owner, len(batch)))
        # In units of the geometric mean, the transformation's Jacobian is the same for every λ.
        self.centres, self.scales = np.array([centre, 0 * centre]), np.array([scale, size])
        longest = max([1, *(round(p) for p in waves.periods[:1])])
        filled, owner = batch.filled(longest), batch.owner
        least = np.fmin.reduceat(batch.values, batch.start)[owner]
        logs = np.log(np.maximum(filled, least) / size[owner])
        self.values = np.concatenate([(filled - centre[owner]) / scale[owner], logs])
        self.known = np.tile(~np.isnan(batch.values), 2)
        self.spans, self.lengths = np.column_stack([batch.start, batch.end]), batch.lengths

    def _run(
        self, series: Ints, forms: Ints, harmonics: Ints, variables: Floats
    ) -> tuple[Floats, Floats]:
        spans = self.spans[series] + forms[:, [BOX_COX]] * (len(self.values) // 2)
        points, used = _points(variables, forms, harmonics), self.waves.used(harmonics)
        found, initial = kernels.tbats.deviances(
            self.values, self.known, spans, self.waves.table, used, points
        )
        return found + (2 * self.n[series] * np.log(self.scales[forms[:, BOX_COX], series]))[
            :, None
        ], initial

    def _score(self, series: Ints, forms: Ints, harmonics: Ints, deviance: Floats) -> Floats:
        k, n = self.waves.parameters(forms, harmonics), self.n[series]
        return np.asarray(
            np.nan_to_num(deviance + ratio(2 * k * n, n - k - 1), nan=np.inf, posinf=np.inf)
        )

    def _grid(self) -> Floats:
        """Return eight points, with slow and fast levels, and two transformations."""
        grid = np.zeros((8, GAMMAS + 2 * len(self.waves.periods)))
        grid[:, [LAMBDA, ALPHA]] = list(product((0.3, 1.2), (0.12, 0.35, 0.65, 1.0)))
        grid[:, BETA], grid[:, PHI] = 0.15, 0.5
        return grid

    def _harmonics(self) -> Ints:
        chosen, series = (
            np.zeros((self.count, len(self.waves.periods)), np.int64),
            np.arange(self.count),
        )
        forms = _FORMS[1 + 3 * self.positive]

        def score(rows: Ints, harmonics: Ints) -> Floats:
            grid = np.tile(self._grid(), (len(rows), 1, 1))
            deviance = np.fmin.reduce(self._run(rows, forms[rows], harmonics, grid)[0], axis=1)
            return self._score(rows, forms[rows], harmonics, deviance)

        best = score(series, chosen)
        for season, period in enumerate(self.waves.periods):
            rows = series[self.lengths >= (2 if period <= 24 else 1.5) * period]
            for k in (
                dict.fromkeys(min(k, int(period / 2)) for k in _HARMONICS) if rows.size else ()
            ):
                tried = chosen[rows]
                tried[:, season] = k
                better = (found := score(rows, tried)) < best[rows] - 1e-6
                best[rows[better]], chosen[rows[better]] = found[better], tried[better]
        return chosen

    def _best(self, series: Ints, forms: Ints, harmonics: Ints, start: Floats, free: Ints) -> Fit:
        """Estimate some problems, over their `free` variables; return each series' best one."""

        def deviances(rows: Ints, moved: Floats) -> Floats:
            variables = np.repeat(start[rows, :1], moved.shape[1], axis=1)
            variables[..., free] = moved
            return self._run(series[rows], forms[rows], harmonics[series[rows]], variables)[0]

        variables = start[:, 0].copy()
        starts = best_starts(deviances, start[..., free], 1)
        variables[:, free], deviance = minimise(deviances, starts, _TOLERANCE)
        score = self._score(series, forms, harmonics[series], deviance)
        order = np.lexsort((np.round(score, 3), series))
        best = order[np.searchsorted(series[order], np.arange(self.count))]
        return {"form": forms[best], "variables": variables[best], "score": score[best]}

    def estimates(self) -> Fit:
        """Return each series' `form`, `harmonics`, `point`, `initial` state, `centre`, `unit`."""
        harmonics, grid, every = self._harmonics(), self._grid(), np.arange(self.count)
        series, which = np.nonzero(self.positive[:, None] | (_FORMS[:, BOX_COX] == 0))
        free = np.delete(np.arange(grid.shape[1]), np.arange(AR1, GAMMAS))
        plain = self._best(
            series, _FORMS[which], harmonics, np.tile(grid, (len(series), 1, 1)), free
        )
        series = every.repeat(len(_ORDERS))
        forms, start = plain["form"][series], plain["variables"][series, None].repeat(4, axis=1)
        forms[:, P:] = np.tile(_ORDERS, (self.count, 1))
        # A fast level may stand for what is really a passing departure.
        start[:, 1:, ALPHA], start[:, 1:, AR1] = (0.1, 0.1, 0.4), (1.0, 0.5, 0.5)
        arma = self._best(series, forms, harmonics, start, np.arange(grid.shape[1]))
        # Many orders are tried, so the best must win clearly.
        wins = arma["score"] < plain["score"] - 2
        form, variables = (
            np.where(wins[:, None], arma[n], plain[n]) for n in ("form", "variables")
        )
        return {
            "form": form,
            "harmonics": harmonics,
            "point": _points(variables[:, None], form, harmonics)[:, 0],
            "initial": self._run(every, form, harmonics, variables[:, None])[1],
            "centre": self.centres[form[:, BOX_COX], every],
            "unit": self.scales[form[:, BOX_COX], every],
        }
