"""Estimate, filter, smooth and forecast structural models."""

from __future__ import annotations

import numpy as np

from tsframe import kernels
from tsframe.arrays import Array, Bools, Floats, Ints, ranges, ratio, scatter
from tsframe.contract.batch import (
    FAILURE,
    Batch,
    Fit,
    Future,
    fail,
    no_failures,
    require_observations,
    require_shapes,
    succeeded,
)
from tsframe.contract.context import Context
from tsframe.contract.earlier_rows import replace_earlier_rows, rows_before, with_earlier_rows
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits
from tsframe.kernels.structural_layout import COSINE, LOADING, POINT, SINE
from tsframe.models.quasi_newton import best_starts, minimise
from tsframe.models.standardising import centre_and_scale
from tsframe.models.structural.system import NAMES, System
from tsframe.regressors.design import Design

_UNSEEN = "too few of the seasons have a value"


class StructuralModel(Model):
    """Keeps the `point`, its `scale` and the `coefficients`. The states are recomputed."""

    name = "STRUCTURAL"

    def __init__(self, system: System, design: Design, context: Context) -> None:
        self.system, self.design, self.kept = system, design, 2 * context.longest + 100
        each = 1e-7 + 5e-9 * len(system.states) * (len(system.states) + len(design.names))
        seasons = [round(system.period)] * (system.period > 1)
        self.traits = Traits(seasons, (60 * each, 2 * each), starts_observed=not design.has_lags)

    def _spans(self, batch: Batch) -> Ints:
        return np.column_stack([batch.start, batch.end, self.system.settled(batch)])

    def fit(self, batch: Batch) -> Fit:
        batch, system = batch.compact(), self.system
        x = self.design.history(batch, batch.first_tick)
        batch = batch.with_values(np.where(np.isnan(x).any(axis=1), np.nan, batch.values))
        failure, needed = (
            no_failures(len(batch)),
            system.diffuse + x.shape[1] + len(system.variances),
        )
        needed = np.where(batch.is_constant(), system.diffuse + 1, needed)
        require_observations(failure, batch.observed(), needed, system.label)
        fail(failure, system.settled(batch) == 0, _UNSEEN)
        if not (rows := np.flatnonzero(succeeded({FAILURE: failure}))).size:
            return {FAILURE: failure}
        found = self._estimates(batch.take(rows).compact(), x[batch.flat_rows(rows)])
        found = {name: scatter(array, rows, len(batch)) for name, array in found.items()}
        return found | {"origin": batch.first_tick, "n": batch.observed(), FAILURE: failure}

    def _estimates(self, batch: Batch, x: Floats) -> Fit:
        system, spans, columns = self.system, self._spans(batch), np.column_stack([x, batch.values])
        scales = np.empty((len(batch), columns.shape[1]))
        for k, column in enumerate(columns.T):
            centre, scales[:, k] = centre_and_scale(batch, column)
            columns[:, k] = (column - centre[batch.owner]) / scales[batch.owner, k]
        y, x, y_scale = columns[:, -1].copy(), columns[:, :-1].copy(), scales[:, -1]
        form = system.cells, system.entries, system.states

        def deviances(rows: Ints, variables: Floats) -> Floats:
            points = system.points(variables, batch.lengths[rows])
            return kernels.structural.deviances(y, x, spans[rows], *form, points)

        # The level and the slope can stand in for each other, so each gets starts of its own.
        grids = np.split(np.tile(system.starts(), (len(batch), 1, 1)), 2, axis=1)
        starts = np.hstack([best_starts(deviances, grid, 1 + system.has_cycle) for grid in grids])
        variables, deviance = minimise(deviances, starts, 5e-4)
        point = system.points(variables[:, None], batch.lengths)
        factor = kernels.structural.follow(y, x, spans, *form, point, False)[1]
        free = batch.observed() - system.diffuse
        scale = np.where(factor[:, -1, -1] > 1e-14 * free, factor[:, -1, -1] / free, 0.0)
        pivots = np.einsum("sii->si", factor)[:, :-1]
        inverse = np.linalg.inv(factor[:, :-1, :-1] + np.eye(x.shape[1]) * (pivots == 0)[:, None])
        size = np.where(pivots > 0, y_scale[:, None] / scales[:, :-1], np.nan)
        return {
            "point": point[:, 0],
            "scale": scale * y_scale**2,
            "deviance": np.where(scale > 0, deviance + 2 * free * np.log(y_scale), -np.inf),
            "coefficients": (inverse * factor[:, None, :-1, -1]).sum(axis=2) * size,
            "std_error": np.sqrt((inverse**2 * pivots[:, None]).sum(axis=2) * scale[:, None])
            * size,
        }

    def _effects(self, batch: Batch, fit: Fit) -> Floats:
        """Return flat rows × regressors."""
        return np.asarray(
            self.design.history(batch, fit["origin"])
            * np.nan_to_num(fit["coefficients"])[batch.owner]
        )

    def _rest(self, batch: Batch, fit: Fit) -> tuple[Batch, Ints | slice]:
        """Return the series without the effects, and where the batch's own flat rows lie in it."""
        batch = batch.compact()
        return with_earlier_rows(
            batch.with_values(batch.values - self._effects(batch, fit).sum(axis=1)), fit
        )

    def refit(self, batch: Batch, earlier: Batch, fit: Fit, reestimate: bool) -> Fit:
        if reestimate:
            return self.fit(batch)
        leading = rows_before(batch, self._rest(earlier, fit)[0], self.kept)
        fit = replace_earlier_rows(fit, leading)
        failure = no_failures(len(batch))
        fail(failure, self.system.settled(self._rest(batch, fit)[0]) == 0, _UNSEEN)
        return fit | {FAILURE: failure}

    def check(self, fit: Fit) -> None:
        k = (len(self.design.names),)
        require_shapes(
            fit, "scale", "deviance", "origin", "n", point=(POINT,), coefficients=k, std_error=k
        )

    def _follow(self, rest: Batch, fit: Fit, smoothed: bool = False) -> Floats:
        """Return flat rows of the gains or the smoothed states, the variance and the prediction."""
        system, least = self.system, np.fmin.reduceat(rest.values, rest.start)[rest.owner]
        form = system.cells, system.entries, system.states, fit["point"][:, None]
        nothing = np.empty((len(rest.values), 0))
        trace = kernels.structural.follow(
            rest.values - least, nothing, self._spans(rest), *form, smoothed
        )[0]
        trace[:, 0 if smoothed else -1] += least
        return trace

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        rest, own = self._rest(batch, fit)
        return np.asarray(self._follow(rest, fit)[own, -1] + self._effects(batch, fit).sum(axis=1))

    def _parts(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        rest, own = self._rest(batch, fit)
        states = self._follow(rest, fit, True)[own]
        parts = {name: states[:, at].sum(axis=1) for name, at in self.system.states_of.items()}
        effects = zip(self.design.names, self._effects(batch, fit).T, strict=True)
        return parts | {f"{name} effect" if name in NAMES else name: each for name, each in effects}

    def interpolate(self, batch: Batch, fit: Fit) -> Floats:
        return np.asarray(
            np.sum([v for name, v in self._parts(batch, fit).items() if name != "slope"], axis=0)
        )

    def components(self, batch: Batch, fit: Fit) -> dict[str, Floats]:
        parts, values = self._parts(batch, fit), batch.compact().values
        parts["remainder"] = values - sum(v for name, v in parts.items() if name != "slope")
        return parts | ({"season_adjust": values - parts["season"]} if "season" in parts else {})

    def _ahead(self, batch: Batch, fit: Fit, steps: int, observed: bool) -> Floats:
        """Return series × steps of the trace, through missing values or as if through observed."""
        rest = self._rest(batch, fit)[0]
        longer = rest.padded(rest.lengths + steps)
        later = ranges(longer.end - steps, np.full(len(batch), steps))
        if observed:
            longer.values[later] = 0
        return self._follow(longer, fit)[later].reshape(len(batch), steps, -1)

    def _moments(self, batch: Batch, fit: Fit, future: Future) -> tuple[Floats, Floats]:
        trace, x = (
            self._ahead(batch, fit, future.steps, False),
            self.design.future(batch, fit["origin"], future),
        )
        effects = (x * np.nan_to_num(fit["coefficients"])[:, None]).sum(axis=2)
        return trace[..., -1] + effects, trace[..., -2] * fit["scale"][:, None]

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        return normal(*self._moments(batch, fit, future))

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        def standardised() -> Floats:
            rest, own = self._rest(batch, fit)
            trace = self._follow(rest, fit)
            return np.asarray(((rest.values - trace[:, -1]) / np.sqrt(trace[:, -2]))[own])

        trace = self._ahead(batch, fit, future.steps, True)
        errors = future.noise.innovations(future.steps, fit["scale"], standardised, batch.lengths)
        errors = errors * np.sqrt(trace[..., -2, None])
        paths = self._moments(batch, fit, future)[0][..., None] + errors
        transition, loaded = (
            self.system.transitions(fit["point"]),
            self.system.states[:, LOADING] > 0,
        )
        state = np.zeros((len(batch), len(loaded), future.noise.times))
        for step in range(future.steps):
            paths[:, step] += state[:, loaded].sum(axis=1)
            state = transition @ (state + trace[:, step, :-2, None] * errors[:, step, None])
        return np.asarray(paths)

    def labels(self, fit: Fit) -> Array:
        label = self.system.label + " w/ regressors" * bool(self.design.names)
        return np.full(len(fit["n"]), label, dtype=object)

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        return self.design.dropped(fit["coefficients"])

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        system, slopes = self.system, np.isfinite(fit["coefficients"]).sum(axis=1)
        parameters = len(system.variances) + 2 * system.has_cycle + system.diffuse + slopes
        return {
            "sigma2": self._ahead(batch, fit, 1, False)[:, 0, -2] * fit["scale"],
            "log_lik": -fit["deviance"] / 2,
            **criteria(fit["deviance"], parameters, fit["n"]),
        }

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        point, system = fit["point"], self.system
        found = {f"sigma2_{NAMES[k]}": point[:, k] * fit["scale"] for k in system.variances}
        if system.has_cycle:
            found["cycle_period"] = ratio(2 * np.pi, np.arctan2(point[:, SINE], point[:, COSINE]))
            found["cycle_damping"] = np.hypot(point[:, SINE], point[:, COSINE])
        names, own = [*found, *self.design.names], np.column_stack([*found.values()])
        if not self.design.names:
            return Estimates(names, own)
        estimate, std_error = (
            np.hstack([own, fit["coefficients"]]),
            np.hstack([np.nan * own, fit["std_error"]]),
        )
        return Estimates(names, estimate, std_error, np.full(len(batch), np.inf))
