"""A fitted ETS model: its states, statistics and forecasts."""

from __future__ import annotations

import numpy as np

from tsframe import kernels, limits
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import (
    EARLIER_START,
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_shapes,
)
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits, future_errors
from tsframe.contract.noise import Noise
from tsframe.contract.report import Note, Section, Statistics, Table, figure
from tsframe.kernels.ets.layout import (
    BETA,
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
from tsframe.models.ets.candidates import SMOOTHING, TIE, Candidates, labels_of

_VARIANCE_PATHS = 5000
_BLOCK_VALUES = 4_000_000


class EtsModel(Model):
    """Keeps, for each series, the best candidate's `form` and its `initial` and `final` states."""

    name = "ETS"

    def __init__(self, candidates: Candidates) -> None:
        self.candidates, self.period = candidates, candidates.period
        forms, effort = len(candidates.forms), 1 if candidates.optimizer == "auto" else 30
        fitting = effort * forms * (2e-7 + 1.5e-9 * (self.period + 4) ** 2)
        self.traits = Traits([self.period], (fitting, 1e-7), automatic=forms > 1)

    def fit(self, batch: Batch, allowed: Array | None = None) -> Fit:
        batch = batch.compact()
        score, parameters, failure = self.candidates.rank(batch, allowed)
        # Rounding must not decide between forms that fit equally well, so the earlier one wins.
        best = (score <= score.min(axis=1, keepdims=True) + TIE).argmax(axis=1)
        chosen = parameters[np.arange(len(batch)), best]
        return self.settle(batch, self.candidates.forms[best], chosen) | {FAILURE: failure}

    def settle(self, batch: Batch, forms: Ints, initial: Floats) -> Fit:
        """Run chosen parameters through a compact batch, for the final states and σ²."""
        fit = {"form": forms, "initial": initial}
        path, final = self._smooth(batch, fit, 1)
        errors = self._errors(batch, fit, path[0])
        n, size = batch.observed(), np.fmax.reduceat(np.abs(batch.values), batch.start)
        mean_square = group_mean(errors**2, batch.owner, len(batch))
        noise_floor = 4 * PERFECT_FIT * np.where(forms[:, ERROR] == MULTIPLICATIVE, 1, size**2)
        sigma2 = ratio(mean_square * n, n - self.candidates.estimated(forms))
        return fit | {"final": final, "sigma2": np.where(mean_square <= noise_floor, 0.0, sigma2)}

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch, (fit["form"][:, None] == self.candidates.forms).all(axis=2))
        failure, relative = no_failures(len(batch)), (fit["form"] == MULTIPLICATIVE).any(axis=1)
        fail(failure, batch.first_tick < earlier.first_tick, EARLIER_START)
        fail(
            failure,
            relative & (batch.count(batch.values <= 0) > 0),
            labels_of(fit["form"]),
            " needs positive data",
        )
        moved = fit | {"initial": self._smooth(earlier.until(batch.first_tick), fit, 1)[1]}
        return moved | {"final": self._smooth(batch.compact(), moved, 1)[1], FAILURE: failure}

    def check(self, fit: Fit) -> None:
        states = (SEASONS + self.period,)
        require_shapes(fit, "sigma2", form=(4,), initial=states, final=states)
        known = (fit["form"][:, None] == self.candidates.forms).all(axis=2).any(axis=1)
        if fit["form"].dtype != np.int64 or not known.all():
            raise ValueError("its ETS forms are not those of their spec")

    def _smooth(self, batch: Batch, fit: Fit, rows: int) -> tuple[Floats, Floats]:
        path, states = np.empty((rows, len(batch.values))), fit["initial"].copy()
        kernels.ets.model.smooth(
            batch.values, batch.offsets, fit["form"], self.period, states, path
        )
        return path, states

    def _errors(self, batch: Batch, fit: Fit, fitted: Floats) -> Floats:
        relative = np.repeat(fit["form"][:, ERROR] == MULTIPLICATIVE, batch.lengths)
        return np.asarray((batch.values - fitted) / np.where(relative, fitted, 1))

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return {self.period: fit["form"][:, SEASON] != NONE}

    def labels(self, fit: Fit) -> Array:
        return labels_of(fit["form"])

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(self._smooth(batch.compact(), fit, 1)[0][0])

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        batch = batch.compact()
        return self._errors(batch, fit, self.fitted(batch, fit))

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        batch = batch.compact()
        path, forms = self._smooth(batch, fit, 4)[0], fit["form"][batch.owner]
        parts = {"level": path[1]}
        for name, row, code in (("slope", 2, TREND), ("season", 3, SEASON)):
            if forms[:, code].any():
                parts[name] = np.where(forms[:, code], path[row], np.nan)
        return parts | {"remainder": self._errors(batch, fit, path[0])}

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        batch = batch.compact()
        path, owner, n = self._smooth(batch, fit, 6)[0], batch.owner, batch.observed()

        def mean(values: Floats) -> Floats:
            return group_mean(values, owner, len(batch))

        errors = self._errors(batch, fit, path[0])
        logs = mean(np.where(np.isnan(errors), np.nan, np.log(np.abs(path[0]))))
        deviance = n * np.log(n * np.where(fit["sigma2"] == 0, 0, mean(errors**2)))
        deviance += np.where(fit["form"][:, ERROR] == MULTIPLICATIVE, 2 * n * logs, 0)
        squares = [
            mean(
                np.where(batch.positions >= lead, batch.values - np.roll(path[row], lead), np.nan)
                ** 2
            )
            for lead, row in enumerate((0, 4, 5))
        ]
        return {
            "sigma2": fit["sigma2"],
            "log_lik": -deviance / 2,
            **criteria(deviance, self.candidates.estimated(fit["form"]) + 1, n),
            "MSE": squares[0],
            "AMSE": np.mean(squares, axis=0),
            "MAE": mean(np.abs(errors)),
        }

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        estimate, forms = fit["initial"].copy(), fit["form"]
        for columns, code in (([BETA, SLOPE], TREND), ([PHI], DAMPED), ([GAMMA], SEASON)):
            estimate[np.ix_(forms[:, code] == 0, columns)] = np.nan
        estimate[:, SEASONS:] = np.where(
            forms[:, SEASON, None], estimate[:, : SEASONS - 1 : -1], np.nan
        )
        seasons = [f"s[{-lag}]" for lag in range(self.period)]
        return Estimates([*SMOOTHING, "l[0]", "b[0]", *seasons], estimate)

    def report(self, batch: Batch, fit: Fit) -> list[Section]:
        names, estimate, *_ = self.estimates(batch, fit)
        present = np.flatnonzero(~np.isnan(estimate[0])).tolist()
        smoothing = [f"{names[k]:<5} = {figure(estimate[0, k])}" for k in present if k < LEVEL]
        states = present[len(smoothing) :]
        return [
            Note("Smoothing parameters:", smoothing),
            Table("Initial states", [names[k] for k in states], estimate[:, states]),
            Statistics.of(self.glance(batch, fit)),
        ]

    def moments(self, fit: Fit, steps: int) -> tuple[Floats, Floats]:
        """Return the forecast means and variances as series × steps."""
        forms = fit["form"]
        mean, variance = np.empty((2, len(forms), steps))
        kernels.ets.forecast.moments(forms, fit["final"], fit["sigma2"], mean, variance)
        unknown = np.flatnonzero(np.isnan(variance[:, 0]) & ~np.isnan(fit["sigma2"]))
        if unknown.size:
            limits.require_within(
                steps * _VARIANCE_PATHS,
                limits.SIMULATED_VALUES,
                "This model's variance is simulated, which would take {} values",
                "Use a shorter horizon.",
            )
            draws = Noise.fixed(_VARIANCE_PATHS).normal(steps)
            draws = (draws - draws.mean(axis=2, keepdims=True)) / draws.std(axis=2, keepdims=True)
            for rows in np.array_split(
                unknown, min(-(-len(unknown) * draws.size // _BLOCK_VALUES), len(unknown))
            ):
                paths = draws * np.sqrt(fit["sigma2"][rows, None, None])
                kernels.ets.forecast.simulate(forms[rows], fit["final"][rows], paths)
                variance[rows] = (paths - paths[:, :, :1]).var(axis=2)
        return mean, variance

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return normal(*self.moments(fit, future.steps))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        paths = future_errors(self, batch, fit, future, fit["sigma2"])
        kernels.ets.forecast.simulate(fit["form"], fit["final"], paths)
        return paths
