"""Minimum-mean-square-error forecasts of an ARIMA process with known coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tsframe import limits
from tsframe.arguments import number, whole_number
from tsframe.arrays import Floats
from tsframe.classic.inputs import as_array
from tsframe.errors import ArgumentError
from tsframe.panel.gaps import require_horizon


def _set_coefficients(process: object, *names: str) -> None:
    for name in names:
        values = as_array(name, getattr(process, name), complete=True)
        object.__setattr__(process, name, tuple(values.tolist()))


def _recursion(coefficients: Floats, inputs: Floats, past: Floats) -> Floats:
    """Return x with x[t] = inputs[t] + Σ coefficients[j]·x[t − 1 − j], after the `past`."""
    order, weights = len(coefficients), coefficients[::-1]
    values = np.concatenate([past[len(past) - order :], inputs])
    for t in range(len(inputs) if order else 0):
        values[t + order] += weights @ values[t : t + order]
    return values[order:]


def _lagged_sum(coefficients: Floats, past: Floats, steps: int) -> Floats:
    """Return Σ coefficients[j]·x[t − 1 − j] for the next steps, with x zero after the `past`."""
    known = np.concatenate([past[len(past) - len(coefficients) :], np.zeros(steps)])
    return np.convolve(known, np.append(0.0, coefficients), "valid")


def _presample(name: str, values: ArrayLike, needed: int, what: str) -> Floats:
    array = as_array(name, values, complete=True)
    if len(array) < needed:
        raise ArgumentError(
            f"{name} has {len(array)} presample {what}, and this process needs {needed}. Give at "
            "least that many, or none."
        )
    return array


@dataclass(frozen=True)
class Garch:
    """A variance that follows the recent innovations, for `ArimaProcess`.

    It is `constant` + Σ `garch`·past variances + Σ `arch`·past squared innovations.

    Args:
        constant: The constant of that equation.
        garch: The weights of the past variances, the latest first.
        arch: The weights of the past squared innovations, the latest first.

    Examples:
        >>> garch = ts.classic.Garch(0.1, garch=[0.7], arch=[0.2])
        >>> process = ts.classic.ArimaProcess(variance=garch)
        >>> process.forecast(2, e0=[2], v0=[1]).variance
        array([1.6 , 1.54])
    """

    constant: float
    garch: Sequence[float] = ()
    arch: Sequence[float] = ()

    def __post_init__(self) -> None:
        _set_coefficients(self, "garch", "arch")
        coefficients = (*self.garch, *self.arch)
        if (
            number("constant", self.constant) <= 0
            or min(coefficients, default=0) < 0
            or sum(coefficients) >= 1
        ):
            raise ArgumentError(
                f"{self} has no positive, finite variance. Give a positive constant, and "
                "coefficients of 0 or more that sum to less than 1."
            )

    def _forecast(self, steps: int, innovations: Floats, v0: ArrayLike | None) -> Floats:
        """Forecast the variance. What the presample lacks is set to the long-run variance."""
        garch, arch = np.array(self.garch), np.array(self.arch)
        order = max(len(garch), len(arch))
        settled = np.full(order, self.constant / (1 - garch.sum() - arch.sum()))
        squares = np.append(settled, innovations**2)
        if v0 is None:
            shocks = (
                np.convolve(squares, np.append(0.0, arch))[order : len(squares)]
                if innovations.size
                else innovations
            )
            past = np.append(settled, _recursion(garch, self.constant + shocks, settled))
        else:
            past = _presample("v0", v0, len(garch), "variances")
            if np.any(past <= 0):
                raise ArgumentError(f"v0 has {past.min():g}; give positive variances.")
        # A future innovation's expected square is its variance, so both sets of weights apply.
        both = np.pad(garch, (0, order - len(garch))) + np.pad(arch, (0, order - len(arch)))
        known = self.constant + _lagged_sum(garch, past, steps) + _lagged_sum(arch, squares, steps)
        return _recursion(both, known, np.zeros(order))


class ProcessForecast(NamedTuple):
    """The result of `ArimaProcess.forecast`, with a value for each step.

    Attributes:
        mean: The forecasts.
        mse: Their mean square errors.
        variance: The innovations' variances.

    Examples:
        >>> mean, mse, variance = ts.classic.ArimaProcess(ar=[0.5]).forecast(2, y0=[8])
        >>> mean
        array([4., 2.])
    """

    mean: Floats
    mse: Floats
    variance: Floats


@dataclass(frozen=True)
class ArimaProcess:
    """An ARIMA process with known coefficients, to forecast from.

    It is φ(B)·Φ(Bᵐ)·(1 − B)ᵈ·(1 − Bᵐ)ᴰ·y = constant + x·beta + θ(B)·Θ(Bᵐ)·ε. Unlike in `ts.ARIMA`,
    the regressors are part of the difference equation.

    Args:
        constant: The constant of that equation.
        ar: The coefficients φ, which enter as 1 − φ₁B − ….
        ma: The coefficients θ, which enter as 1 + θ₁B + ….
        d: The number of differences.
        sar: The seasonal coefficients Φ, signed as `ar`.
        sma: The seasonal coefficients Θ, signed as `ma`.
        seasonal_d: The number of seasonal differences, D.
        period: The seasonal period, m.
        beta: The regressors' coefficients.
        variance: The variance of ε: a number, or a `Garch`.

    Examples:
        >>> ts.classic.ArimaProcess(constant=1, ar=[0.5]).forecast(3, y0=[10]).mean
        array([6., 4., 3.])
    """

    constant: float = 0
    ar: Sequence[float] = ()
    ma: Sequence[float] = ()
    d: int = 0
    sar: Sequence[float] = ()
    sma: Sequence[float] = ()
    seasonal_d: int = 0
    period: int = 1
    beta: Sequence[float] = ()
    variance: float | Garch = 1.0

    def __post_init__(self) -> None:
        _set_coefficients(self, "ar", "ma", "sar", "sma", "beta")
        number("constant", self.constant)
        for name, least in (("d", 0), ("seasonal_d", 0), ("period", 1)):
            whole_number(name, getattr(self, name), least)
        if not isinstance(self.variance, Garch):
            number("variance", self.variance, 0)
        limits.require_within(
            max(self.P, self.Q),
            limits.HORIZON,
            "The process reaches back {} steps",
            "Use smaller orders.",
        )

    @property
    def P(self) -> int:
        """The number of presample responses that forecasting needs.

        Examples:
            >>> ts.classic.ArimaProcess(ar=[0.5], d=1).P
            2
        """
        return len(self.ar) + self.d + self.period * (len(self.sar) + self.seasonal_d)

    @property
    def Q(self) -> int:
        """The number of presample innovations that the moving-average part needs.

        Examples:
            >>> ts.classic.ArimaProcess(ma=[0.5, 0.2]).Q
            2
        """
        return len(self.ma) + self.period * len(self.sma)

    def _factor(self, coefficients: Sequence[float], sign: float, lag: int) -> Floats:
        polynomial = np.zeros(len(coefficients) * lag + 1)
        polynomial[::lag] = np.append(1.0, sign * np.array(coefficients))
        return polynomial

    def _weights(self) -> tuple[Floats, Floats]:
        """Return the weights of past responses, with differencing, and of past innovations."""
        factors = [self._factor(self.ar, -1, 1), self._factor(self.sar, -1, self.period)]
        factors += [
            self._factor([1], -1, lag) for lag in [1] * self.d + [self.period] * self.seasonal_d
        ]
        moving = np.convolve(self._factor(self.ma, 1, 1), self._factor(self.sma, 1, self.period))
        return -reduce(np.convolve, factors)[1:], moving[1:]

    def _is_stationary(self) -> bool:
        roots = np.concatenate(
            [np.roots(self._factor(part, -1, 1)) for part in (self.ar, self.sar)]
        )
        return self.d + self.seasonal_d == 0 and bool(np.all(np.abs(roots) < 1 - 1e-10))

    def psi(self, n: int) -> Floats:
        """Return the first weights of the infinite moving average, from ψ₀ = 1.

        Args:
            n: The number of weights.

        Examples:
            >>> ts.classic.ArimaProcess(ar=[0.5]).psi(3)
            array([1.  , 0.5 , 0.25])
        """
        require_horizon(whole_number("n", n), 1)
        ar, ma = self._weights()
        return _recursion(ar, np.concatenate([[1.0], ma, np.zeros(n)])[:n], np.zeros(len(ar)))

    def forecast(
        self,
        h: int,
        y0: ArrayLike | None = None,
        e0: ArrayLike | None = None,
        v0: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        xf: ArrayLike | None = None,
    ) -> ProcessForecast:
        """Forecast `h` steps from presample data, each with its latest value last.

        Args:
            h: The number of steps.
            y0: At least `P` responses. By default the unconditional mean if the process is
                stationary and has no regressors, and otherwise zeros.
            e0: At least `Q` innovations, and as many as a `Garch` has `arch` terms. By default
                inferred from a `y0` of at least `P + Q` values (and `x0`), and otherwise zeros.
            v0: As many variances as a `Garch` has `garch` terms. By default inferred from the
                innovations, starting at the long-run variance.
            x0: Regressors for at least the last `len(y0) - P` responses.
            xf: Regressors for the `h` steps.

        Returns:
            Each step's `mean`, its mean square error `mse`, and the innovation's `variance`.

        Examples:
            >>> ts.classic.ArimaProcess(ar=[0.5]).forecast(2, y0=[8]).mse
            array([1.  , 1.25])
        """
        require_horizon(whole_number("h", h), 1)
        if x0 is not None and xf is None:
            raise ArgumentError("x0 is given without xf. Give the regressors' future values too.")
        if self.beta and xf is None:
            raise ArgumentError(
                "The process has beta, so it needs xf, the regressors' future values."
            )
        ar, ma = self._weights()
        if y0 is not None:
            responses = _presample("y0", y0, self.P, "responses")
        else:
            settles = self._is_stationary() and not self.beta
            responses = np.full(self.P, self.constant / (1 - ar.sum()) if settles else 0.0)
        usable = len(responses) - self.P
        regression = None if x0 is None else self._regression("x0", x0, usable)[::-1][:usable][::-1]
        innovations = np.empty(0)
        if e0 is not None:
            arch = len(self.variance.arch) if isinstance(self.variance, Garch) else 0
            innovations = _presample("e0", e0, max(self.Q, arch), "innovations")
        elif usable >= max(self.Q, 1) and (regression is not None or not self.beta):
            surprise = np.convolve(responses, np.append(1.0, -ar), "valid") - self.constant
            innovations = _recursion(
                -ma, surprise - (0 if regression is None else regression), np.zeros(self.Q)
            )
        inputs = self.constant + _lagged_sum(ma, np.append(np.zeros(self.Q), innovations), h)
        mean = _recursion(
            ar, inputs + (0 if xf is None else self._regression("xf", xf, h)[:h]), responses
        )
        if isinstance(self.variance, Garch):
            variance = self.variance._forecast(h, innovations, v0)
            return ProcessForecast(mean, np.convolve(self.psi(h) ** 2, variance)[:h], variance)
        return ProcessForecast(
            mean, self.variance * np.cumsum(self.psi(h) ** 2), np.full(h, float(self.variance))
        )

    def _regression(self, name: str, values: ArrayLike, rows: int) -> Floats:
        matrix = as_array(name, values, dimensions=2, complete=True)
        if matrix.shape[1] != len(self.beta) or len(matrix) < rows:
            raise ArgumentError(
                f"{name} has {len(matrix)} rows and {matrix.shape[1]} columns; give at least "
                f"{rows} rows, and a column for each of the {len(self.beta)} entries of beta."
            )
        return np.asarray(matrix @ np.array(self.beta))
