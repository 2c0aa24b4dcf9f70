"""A fitted system of series: its forecasts, joint paths and impulse responses."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from tsframe import limits
from tsframe.arguments import listing
from tsframe.arrays import Array, Bools, Floats, Ints
from tsframe.contract.batch import ORIGIN, Batch, Fit, Future
from tsframe.contract.estimates import Estimates, criteria
from tsframe.contract.forecast import Forecast, normal
from tsframe.contract.model import Model, Traits
from tsframe.contract.pooled import GroupError, PooledModel, Shared
from tsframe.models.vector import estimation
from tsframe.regressors.design import Design


class Autoregression(PooledModel):
    """Shares the system's estimates, and its series side by side as `y`."""

    name = "VAR"

    def __init__(
        self,
        across: str,
        by: tuple[str, ...],
        orders: Sequence[int],
        design: Design,
        criterion: str,
    ) -> None:
        self.across, self.by, self.orders, self.traits = across, by, orders, Traits(pools=[by])
        self.design, self.constant, self.criterion = design, design.intercept, criterion

    def _side_by_side(self, batch: Batch, origin: int) -> dict[str, Array]:
        limits.require_within(
            len(batch), limits.SYSTEM, "The system has {} series", "Use GLOBAL, or fewer series."
        )
        if np.ptp(batch.next_tick):
            raise GroupError(
                "the system's series end at different times; call fill_gaps(full='end') first"
            )
        batch, length = batch.compact(), int(batch.lengths.max())
        place = (batch.positions + (length - batch.lengths)[batch.owner], batch.owner)
        y = np.full((length, len(batch)), np.nan)
        x = np.full((length, len(batch), len(self.design.names)), np.nan)
        y[place], x[place] = batch.values, self.design.history(batch, np.full(len(batch), origin))
        common = np.fmax.reduce(x, axis=1)
        if (np.abs(x - common[:, None]) > 1e-9 * np.abs(x)).any():
            raise GroupError(
                "a regressor differs between the system's series; use GLOBAL, or make it common"
            )
        identity = zlib.crc32(
            repr([str(batch.keys[name][0]) for name in (ORIGIN, *self.by)]).encode()
        )
        return {
            "y": y,
            "exogenous": self.design.with_intercept(common),
            "series": batch.keys[self.across],
            "origin": np.array([origin]),
            "identity": np.array([identity]),
        }

    def estimate(self, batch: Batch, like: Shared | None) -> Shared:
        arrays = self._side_by_side(batch, int(batch.first_tick.min()))
        y, exogenous = arrays["y"], arrays["exogenous"]
        orders = self.orders if like is None else like.arrays["p"].tolist()
        p = estimation.best_order(y, exogenous, orders, self.criterion)
        return Shared(arrays | self._estimates(y, exogenous, p, like) | {"p": np.array([p])})

    def _estimates(
        self, y: Floats, exogenous: Floats, p: int, like: Shared | None
    ) -> dict[str, Array]:
        return estimation.autoregression(y, exogenous, p)._asdict()

    def moved(self, shared: Shared, batch: Batch) -> Shared:
        if not np.array_equal(batch.keys[self.across], shared.arrays["series"]):
            raise GroupError(
                f"the system needs all its series: {listing(shared.arrays['series'].tolist())}"
            )
        return Shared(shared.arrays | self._side_by_side(batch, int(shared.arrays["origin"][0])))

    def given(self, shared: Shared) -> Model:
        return Equation(self, shared)


class ErrorCorrection(Autoregression):
    """Shares the long run's `alpha` and `beta` too."""

    name = "VECM"

    def __init__(
        self,
        across: str,
        by: tuple[str, ...],
        orders: Sequence[int],
        design: Design,
        rank: int | None,
    ) -> None:
        super().__init__(across, by, orders, design, "aicc")
        self.rank = rank

    def _estimates(
        self, y: Floats, exogenous: Floats, p: int, like: Shared | None
    ) -> dict[str, Array]:
        rank = self.rank if like is None else like.arrays["beta"].shape[1]
        system, alpha, beta = estimation.error_correction(y, p, rank)
        return system._asdict() | {"alpha": alpha, "beta": beta}


def _transition(shared: Shared) -> Floats:
    """Return the matrix that moves the latest p values of all series, newest first, on a step."""
    coefficients, k = np.nan_to_num(shared.arrays["coefficients"]), len(shared.arrays["series"])
    lags = k * int(shared.arrays["p"][0])
    matrix = np.eye(max(lags, k), k=-k)
    matrix[:k, :lags] = coefficients[len(coefficients) - lags :].T
    return matrix


def _square_root(covariance: Floats) -> Floats:
    """Return Cholesky's factor, with zeros for a series that has no shock of its own."""
    root, rest = np.zeros_like(covariance), covariance.copy()
    for j in range(len(root)):
        if rest[j, j] > 1e-12 * covariance[j, j]:
            root[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
            rest -= np.outer(root[:, j], root[:, j])
    return root


def impulse_responses(shared: Shared, steps: int, orthogonal: bool, order: Ints) -> Floats:
    """Return responses × impulses × steps 0 to `steps`; shocks are orthogonal in some `order`."""
    transition, k = _transition(shared), len(shared.arrays["series"])
    state, found = np.eye(len(transition), k), []
    if orthogonal:
        root = _square_root(shared.arrays["covariance"][np.ix_(order, order)])
        back = np.argsort(order)
        state = state @ root[np.ix_(back, back)]
    for _ in range(steps + 1):
        found.append(state[:k])
        state = transition @ state
    return np.stack(found, axis=2)


class Equation(Model):
    """Keeps each series' `place` in its system."""

    def __init__(self, system: Autoregression, shared: Shared) -> None:
        self.system = system
        self.shared = shared
        self.name = system.name
        self.arrays = shared.arrays
        self.p, self.k = int(self.arrays["p"][0]), len(self.arrays["series"])
        self.coefficients = np.nan_to_num(self.arrays["coefficients"])

    def fit(self, batch: Batch) -> Fit:
        if len(self._last_complete()) == 0:
            raise GroupError(f"the system needs {self.p} times in a row with nothing missing")
        return {"place": np.arange(len(batch))}

    def check(self, fit: Fit) -> None:
        terms = self.system.constant + len(self.system.design.names) + self.k * self.p
        shapes = (
            self.coefficients.shape,
            self.arrays["covariance"].shape,
            self.arrays["y"].shape[1:],
            fit["place"].ndim,
        )
        if (
            shapes != ((terms, self.k), (self.k, self.k), (self.k,), 1)
            or fit["place"].max() >= self.k
        ):
            raise ValueError(f"its {self.name} arrays are misshapen")

    def fitted(self, batch: Batch, fit: Fit) -> Floats:
        values = (
            estimation.lagged(self.arrays["y"], self.arrays["exogenous"], self.p)
            @ self.coefficients
        )
        return np.asarray(
            values[batch.positions - batch.lengths[batch.owner], fit["place"][batch.owner]]
        )

    def _last_complete(self) -> Ints:
        """Return the latest count of rows after which the whole state is known, if any."""
        y = self.arrays["y"]
        states = estimation.lagged(np.vstack([y, y[:1]]), np.empty((len(y) + 1, 0)), self.p)
        return np.flatnonzero(~np.isnan(states).any(axis=1))[-1:]

    def _state(self) -> tuple[Floats, Floats]:
        """Return the latest values and, where some are missing, their covariance."""
        y, transition, (known,) = self.arrays["y"], _transition(self.shared), self._last_complete()
        state, spread = np.zeros(len(transition)), np.zeros(transition.shape)
        state[: self.k * self.p] = y[known - self.p : known][::-1].ravel()
        for values, exogenous in zip(y[known:], self.arrays["exogenous"][known:], strict=True):
            state, spread = transition @ state, transition @ spread @ transition.T
            state[: self.k] += exogenous @ self.coefficients[: len(exogenous)]
            spread[: self.k, : self.k] += self.arrays["covariance"]
            seen = np.flatnonzero(~np.isnan(values))
            gain = spread[:, seen] @ np.linalg.pinv(spread[np.ix_(seen, seen)])
            state = state + gain @ (values[seen] - state[seen])
            spread = spread - gain @ spread[seen]
        return state, spread

    def _onward(self, batch: Batch, future: Future, state: Floats, shocks: Floats) -> Floats:
        """Run states (values × paths) on under shocks (series × steps × paths)."""
        origin, transition = np.repeat(self.arrays["origin"], len(batch)), _transition(self.shared)
        # The regressors are common, so any of our series gives them.
        exogenous = self.system.design.with_intercept(
            np.fmax.reduce(self.system.design.future(batch, origin, future))
        )
        paths = shocks + (exogenous @ self.coefficients[: exogenous.shape[1]]).T[:, :, None]
        for step in range(future.steps):
            state = transition @ state
            state[: self.k] += paths[:, step]
            paths[:, step] = state[: self.k]
        return np.asarray(paths)

    def forecast(self, batch: Batch, fit: Fit, future: Future) -> Forecast:
        (state, spread), transition = self._state(), _transition(self.shared)
        mean = self._onward(batch, future, state[:, None], np.zeros((self.k, future.steps, 1)))[
            :, :, 0
        ]
        variance = np.empty(mean.shape)
        for step in range(future.steps):
            spread = transition @ spread @ transition.T
            spread[: self.k, : self.k] += self.arrays["covariance"]
            variance[:, step] = np.diag(spread)[: self.k]
        return normal(mean[fit["place"]], variance[fit["place"]])

    def simulate(self, batch: Batch, fit: Fit, future: Future) -> Floats:
        (state, spread), residuals = self._state(), self.arrays["residuals"]
        joint = future.noise.of_group(self.arrays["identity"], len(state))
        if future.noise.bootstrap:
            times = (joint.take(np.s_[:1]).uniform(future.steps)[0] * len(residuals)).astype(
                np.int64
            )
            shocks = (residuals - residuals.mean(axis=0)).T[:, times]
        else:
            draws = joint.take(np.s_[: self.k]).normal(future.steps)
            shocks = np.tensordot(_square_root(self.arrays["covariance"]), draws, 1)
        start = state[:, None] + _square_root(spread) @ joint.apart().normal(1)[:, 0]
        return np.asarray(self._onward(batch, future, start, shocks)[fit["place"]])

    def labels(self, fit: Fit) -> Array:
        rank = f", rank {self.arrays['beta'].shape[1]}" if "beta" in self.arrays else ""
        mean = " w/ mean" * (self.system.constant and not rank)
        return np.full(len(fit["place"]), f"{self.name}({self.p}{rank}){mean}", dtype=object)

    def cautions(self, fit: Fit) -> dict[str, Bools]:
        design = self.system.design
        return design.dropped(
            self.arrays["coefficients"].T[fit["place"], self.system.constant :][
                :, : len(design.names)
            ]
        )

    def glance(self, batch: Batch, fit: Fit) -> dict[str, Array]:
        n, k = len(self.arrays["residuals"]), self.k
        deviance = n * (
            estimation.log_determinant(self.arrays["residuals"]) + k * (1 + np.log(2 * np.pi))
        )
        unused = (k - self.arrays["beta"].shape[1]) ** 2 if "beta" in self.arrays else 0
        whole = criteria(
            np.full(len(batch), deviance),
            self.coefficients.size - unused + k * (k + 1) // 2,
            np.array(n * k),
        )
        whole["BIC"] = deviance + (whole["AIC"] - deviance) / 2 * np.log(n)
        return {
            "sigma2": np.diag(self.arrays["covariance"])[fit["place"]],
            "log_lik": np.full(len(batch), -deviance / 2),
            **whole,
        }

    def estimates(self, batch: Batch, fit: Fit) -> Estimates:
        lags = [
            f"lag({name}, {lag + 1})" for lag in range(self.p) for name in self.arrays["series"]
        ]
        names = ["constant"] * self.system.constant + self.system.design.names + lags
        estimate, std_error = (
            self.arrays[name].T[fit["place"]] for name in ("coefficients", "std_error")
        )
        if "beta" not in self.arrays:
            freedom = len(self.arrays["residuals"]) - np.isfinite(estimate).sum(axis=1)
            return Estimates(names, estimate, std_error, 1.0 * freedom)
        long_run = {name: self.arrays[name][fit["place"]] for name in ("alpha", "beta")}
        names += [
            f"{name}[{r + 1}]" for name, values in long_run.items() for r in range(values.shape[1])
        ]
        return Estimates(names, np.hstack([estimate, *long_run.values()]))
