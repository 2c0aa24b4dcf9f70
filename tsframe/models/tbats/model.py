"""Forecast from TBATS models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, group_mean, ratio
from tsframe.contract.batch import (
    EARLIER_START,
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_observations,
    require_shapes,
)
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, Part
from tsframe.contract.model import Model, Traits
from tsframe.contract.noise import convolve
from tsframe.distributions.families import Normal, Transformed
from tsframe.distributions.power import Power
from tsframe.kernels.tbats_layout import GAMMAS, LAMBDA, WAVES
from tsframe.models.tbats.search import BOX_COX, DAMPED, TREND, P, Q, Search, Waves

_NAMES = ("lambda", "alpha", "beta", "phi", "ar1", "ar2", "ma1", "ma2")


class TbatsModel(Model):
    """Keeps what `Search` finds, and `sigma2`. States are on the scale of `_forward`."""

    name = "TBATS"

    def __init__(self, periods: Sequence[float], names: Sequence[str], may_transform: bool) -> None:
        self.waves, self.names, self.may_transform = Waves(periods), names, may_transform
        fitting = 1e-4 * (1 + len(self.waves.table) / 6)
        self.traits = Traits([round(period) for period in periods], (fitting, 2e-7))

    def _power(self, fit: Fit, rows: Ints) -> Power:
        no = np.zeros(rows.shape, bool)
        return Power(fit["point"][rows, LAMBDA], 0.0 * no, no, fit["unit"][rows], no)

    def _forward(self, fit: Fit, rows: Ints, values: Floats) -> Floats:
        plain = (values - fit["centre"][rows]) / fit["unit"][rows]
        return np.where(fit["form"][rows, BOX_COX], self._power(fit, rows).forward(values), plain)

    def _back(self, fit: Fit, rows: Ints, values: Floats) -> Floats:
        plain = fit["centre"][rows] + fit["unit"][rows] * values
        return np.where(fit["form"][rows, BOX_COX], self._power(fit, rows).inverse(values), plain)

    def _follow(
        self, values: Floats, offsets: Ints, fit: Fit, states: Floats
    ) -> tuple[Floats, Floats]:
        states, used = states.copy(), self.waves.used(fit["harmonics"])
        return kernels.tbats.follow(
            values, offsets, self.waves.table, used, fit["point"], states
        ), states

    def _through(self, batch: Batch, fit: Fit) -> tuple[Floats, Floats, Floats]:
        """Return the flat transformed values, their trace and the final states."""
        values = self._forward(fit, batch.owner, batch.compact().values)
        return values, *self._follow(values, batch.offsets, fit, fit["initial"])

    def fit(self, batch: Batch) -> Fit:
        batch, n, failure = batch.compact(), batch.observed(), no_failures(len(batch))
        require_observations(failure, n, 4, self.name)
        fit = Search(batch, self.waves, self.may_transform).estimates()
        values, trace, _ = self._through(batch, fit)
        squares = group_mean((values - trace[:, 0]) ** 2, batch.owner, len(batch))
        squares[squares < 1e-14] = 0
        k = self.waves.parameters(fit["form"], fit["harmonics"]) - 1
        deviance = n * (np.log(2 * np.pi * squares * fit["unit"] ** 2) + 1)
        return fit | {
            "sigma2": ratio(squares * n, n - k),
            "deviance": deviance,
            "n": n,
            FAILURE: failure,
        }

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        failure, transforms = no_failures(len(batch)), fit["form"][:, BOX_COX] > 0
        fail(failure, batch.first_tick < earlier.first_tick, EARLIER_START)
        fail(
            failure,
            transforms & (batch.count(batch.values < 0) > 0),
            "its Box–Cox transformation needs values of 0 or more",
        )
        return fit | {
            "initial": self._through(earlier.until(batch.first_tick), fit)[2],
            FAILURE: failure,
        }

    def check(self, fit: Fit) -> None:
        seasons = len(self.names)
        require_shapes(
            fit, "centre", "unit", "sigma2", "deviance", "n", form=(5,), harmonics=(seasons,)
        )
        require_shapes(
            fit, point=(GAMMAS + 2 * seasons,), initial=(WAVES + 2 * len(self.waves.table),)
        )

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        return self._back(fit, batch.owner, self._through(batch, fit)[1][:, 0])

    def _scale(self, fit: Fit) -> tuple[Floats, Floats]:
        """Return the factor and offset from the states' scale to Box–Cox's or the data's own."""
        power, scale = fit["point"][:, LAMBDA], fit["unit"]
        transforms = fit["form"][:, BOX_COX] > 0
        offset = np.where(transforms, np.expm1(power * np.log(scale)) / power, fit["centre"])
        return np.where(transforms, scale**power, scale), offset

    def _errors(self, batch: Batch, fit: Fit) -> Floats:
        values, trace, _ = self._through(batch, fit)
        return np.asarray(values - trace[:, 0])

    def innovations(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(self._errors(batch, fit) * self._scale(fit)[0][batch.owner])

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        values, trace, _ = self._through(batch, fit)
        factor, offset = (each[batch.owner] for each in self._scale(fit))
        _, level, slope, *seasons = trace.T * factor
        parts = {
            "level": level + offset,
            "slope": slope,
            **dict(zip(self.names, seasons, strict=True)),
        }
        return parts | {"remainder": values * factor - level - sum(seasons)}

    def _outlook(self, batch: Batch, fit: Fit, steps: int) -> tuple[Floats, Floats, Ints]:
        """Return the means, the responses to a shock, and each step's lead on the last value."""
        values, _, final = self._through(batch, fit)
        seen, ends = np.flatnonzero(~np.isnan(values)), batch.offsets[1:]
        lead = ends - 1 - seen[np.searchsorted(seen, ends) - 1]
        reach = steps + int(lead.max())
        offsets, blank = np.arange(len(batch) + 1) * reach, np.full((len(batch), reach), np.nan)
        mean = self._follow(blank.ravel(), offsets, fit, final)[0][:, 0].reshape(-1, reach)
        blank[:, 0] = 1
        psi = self._follow(blank.ravel(), offsets, fit, 0 * final)[0][:, 0].reshape(-1, reach)
        psi[:, 0] = 1
        return mean[:, :steps], psi, lead[:, None] + np.arange(steps)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        mean, psi, wanted = self._outlook(batch, fit, future.steps)
        sigma = np.sqrt(
            fit["sigma2"][:, None] * np.take_along_axis(np.cumsum(psi**2, 1), wanted, 1)
        )
        plain, bent = (np.flatnonzero(fit["form"][:, BOX_COX] == k) for k in (0, 1))
        centre, scale = fit["centre"][plain, None], fit["unit"][plain, None]
        power = self._power(fit, bent.repeat(future.steps))
        parts = [
            Part(
                plain,
                Normal((centre + scale * mean[plain]).ravel(), (scale * sigma[plain]).ravel()),
            ),
            Part(bent, Transformed(Normal(mean[bent].ravel(), sigma[bent].ravel()), power)),
        ]
        return [part for part in parts if part.rows.size]

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        mean, psi, wanted = self._outlook(batch, fit, future.steps)

        def residuals() -> Floats:
            # They are smaller than new errors, by what the parameters have taken.
            errors = self._errors(batch, fit)
            squares = group_mean(errors**2, batch.owner, len(batch))
            return np.asarray(
                errors * np.sqrt(np.nan_to_num(ratio(fit["sigma2"], squares)))[batch.owner]
            )

        errors = future.noise.innovations(psi.shape[1], fit["sigma2"], residuals, batch.lengths)
        paths = mean[..., None] + np.take_along_axis(convolve(psi, errors), wanted[..., None], 1)
        return self._back(fit, np.arange(len(batch))[:, None, None], paths)

    def seasons_followed(self, batch: Batch, fit: Fit) -> dict[int, Bools]:
        return dict(zip(self.traits.seasons, fit["harmonics"].T > 0, strict=True))

    def labels(self, fit: Fit) -> Array:
        kinds, which = np.unique(
            np.hstack([fit["form"], fit["harmonics"]]), axis=0, return_inverse=True
        )
        labels = []
        for form in kinds.tolist():
            pairs = zip(self.waves.periods, form[Q + 1 :], strict=True)
            parts = ["Box–Cox"] * form[BOX_COX] + ["damped " * form[DAMPED] + "trend"] * form[TREND]
            parts += [f"ARMA({form[P]},{form[Q]})"] * bool(form[P] + form[Q])
            parts += [f"<{period:.5g},{k}>" for period, k in pairs if k]
            labels.append(f"TBATS({', '.join(parts) or 'level'})")
        return np.array(labels, dtype=object)[which.ravel()]

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        found = {
            "sigma2": fit["sigma2"] * self._scale(fit)[0] ** 2,
            "log_lik": -fit["deviance"] / 2,
        }
        return found | criteria(
            fit["deviance"], self.waves.parameters(fit["form"], fit["harmonics"]), fit["n"]
        )

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        form = fit["form"]
        has = [form[:, BOX_COX], np.ones(len(form)), form[:, TREND], form[:, DAMPED]]
        has += [form[:, order] > k for order in (P, Q) for k in range(2)]
        used = np.column_stack([*has, fit["harmonics"].repeat(2, axis=1)]) > 0
        gammas = [
            f"gamma{k}[{name.removeprefix('season_')}]" for name in self.names for k in (1, 2)
        ]
        return Estimates([*_NAMES, *gammas], np.where(used, fit["point"], np.nan))
