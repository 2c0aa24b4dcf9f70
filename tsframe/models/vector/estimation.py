"""Least squares for a system of series, and Johansen's reduced-rank regression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsframe import kernels
from tsframe.arrays import Floats
from tsframe.contract.pooled import GroupError

CRITERIA = ("aic", "aicc", "bic")
# The trace test's 5% points with an unrestricted constant, for 1, 2, … common trends (MacKinnon,
# Haug and Michelis 1999).
_TRACE = (
    3.8415,
    15.4943,
    29.7961,
    47.8545,
    69.8189,
    95.7542,
    125.6185,
    159.529,
    197.3772,
    239.2468,
    285.1402,
    334.9795,
)

# Those hold if the trends drift. These are for trends that do not, by simulation of the limit.
_TRACE_WITHOUT_DRIFT = (8.2, 17.7, 31.6, 49.0, 71.0, 97.6, 127.2, 160.6, 198.4, 241.0, 286.4, 335.9)


class System(NamedTuple):
    """Coefficients as (regressors, then each lag of each series) × equations, and the errors."""

    coefficients: Floats
    std_error: Floats
    covariance: Floats
    residuals: Floats


def lagged(y: Floats, exogenous: Floats, p: int) -> Floats:
    """Return the regressors of each time, NaN where a lag is not known."""
    padded = np.vstack([np.full((p, y.shape[1]), np.nan), y])
    return np.hstack([exogenous, *(padded[p - lag : -lag] for lag in range(1, p + 1))])


def _complete(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    rows = ~np.isnan(y).any(axis=1) & ~np.isnan(x).any(axis=1)
    return y[rows], x[rows]


def _regress(y: Floats, x: Floats) -> System:
    n, k = y.shape
    if n <= x.shape[1]:
        raise GroupError(
            f"each equation has {x.shape[1]} terms, and needs more complete times than that, not "
            f"{n}"
        )
    estimates, root, residuals, _ = kernels.algebra.regression.least_squares(
        y.T.ravel(), np.tile(x, (k, 1)), np.arange(k + 1) * n
    )
    residuals = residuals.reshape(k, n).T
    covariance = residuals.T @ residuals / (n - np.isfinite(estimates[0]).sum())
    std_error = np.sqrt(np.outer((root[0] ** 2).sum(axis=1), np.diag(covariance)))
    return System(estimates.T, std_error, covariance, residuals)


def log_determinant(residuals: Floats) -> float:
    """Return that of the errors' covariance, as maximum likelihood estimates it."""
    return float(np.linalg.slogdet(residuals.T @ residuals / len(residuals))[1])


def autoregression(y: Floats, exogenous: Floats, p: int) -> System:
    """Fit each equation by least squares, on the times with nothing missing."""
    return _regress(*_complete(y, lagged(y, exogenous, p)))


def best_order(y: Floats, exogenous: Floats, orders: Sequence[int], criterion: str) -> int:
    """Compare the orders that the data can support, all on the same times."""
    k, fixed = y.shape[1], exogenous.shape[1]
    possible = [
        p for p in orders if len(_complete(y, lagged(y, exogenous, p))[0]) > fixed + k * (p + 1) + 1
    ]
    if len(possible) < 2:
        return orders[0]
    y, x = _complete(y, lagged(y, exogenous, possible[-1]))
    n, scores = len(y), []
    for terms in (fixed + k * p for p in possible):
        each = {
            "aic": 2,
            "bic": np.log(n),
            "aicc": n * (2 + (k + 1) / max(terms, 1)) / (n - terms - k - 1),
        }
        scores.append(
            n * log_determinant(_regress(y, x[:, :terms]).residuals) + each[criterion] * k * terms
        )
    return possible[int(np.argmin(scores))]


def _drifts(change: Floats, short_run: Floats) -> bool:
    """Test at 1% whether the changes' constants are all zero, by Wald's test."""
    from scipy.special import chdtri

    fit = _regress(change, short_run)
    t = fit.coefficients[0] / fit.std_error[0]
    correlation = np.atleast_2d(np.corrcoef(fit.residuals.T))
    return bool(t @ np.linalg.pinv(correlation) @ t > chdtri(len(t), 0.01))


class Johansen(NamedTuple):
    """The reduced-rank regression's data; then, for each rank from 0, its test and relation."""

    change: Floats
    level: Floats
    short_run: Floats
    eigenvalues: Floats
    trace: Floats
    # At 5%; NaN past the table.
    critical: Floats
    relations: Floats


def johansen(y: Floats, p: int) -> Johansen:
    """Find the combinations of the levels that best predict the changes."""
    k, change = y.shape[1], np.diff(y, axis=0, prepend=np.nan)
    short_run = lagged(change, np.ones((len(y), 1)), p - 1)
    both, short_run = _complete(np.hstack([change, y - change]), short_run)
    n, change, level = len(both), both[:, :k], both[:, k:]
    if n <= short_run.shape[1] + 2 * k:
        raise GroupError(
            f"a VECM of {k} series needs more than {short_run.shape[1] + 2 * k} complete times, "
            f"not {n}"
        )
    rest = _regress(both, short_run).residuals
    (changes, first), (levels, second) = (np.linalg.qr(part) for part in (rest[:, :k], rest[:, k:]))
    if any(
        (np.abs(np.diag(r)) <= 1e-10 * np.linalg.norm(r, axis=0)).any() for r in (first, second)
    ):
        raise GroupError("a series is constant, or a sum of the others; leave it out")
    directions, correlations, _ = np.linalg.svd(levels.T @ changes)
    trace = -n * np.log1p(-(correlations[::-1] ** 2)).cumsum()[::-1]
    table = _TRACE if _drifts(change, short_run) else _TRACE_WITHOUT_DRIFT
    critical = np.append(table, np.full(k, np.nan))[:k][::-1]
    relations = np.linalg.solve(second, directions)
    return Johansen(change, level, short_run, correlations**2, trace, critical, relations)


def error_correction(y: Floats, p: int, rank: int | None) -> tuple[System, Floats, Floats]:
    """Return the system in levels, and the loadings α and relations β of its long run."""
    change, level, short_run, _, trace, critical, relations = johansen(y, p)
    n, k = change.shape
    if rank is None:
        if k > len(_TRACE):
            raise GroupError(f"the trace test takes {len(_TRACE)} series, not {k}; give rank=")
        rank = int(np.argmin(np.append(trace > critical, False)))
    if rank > k:
        raise GroupError(f"rank is {rank}, but there are only {k} series")
    beta = relations[:, :rank]
    beta = beta @ np.linalg.inv(beta[:rank])
    fit = _regress(change, np.hstack([short_run, level @ beta]))
    constant, gammas, alpha = np.split(np.nan_to_num(fit.coefficients), [1, short_run.shape[1]])
    steps = np.concatenate(
        [[-np.eye(k) - beta @ alpha], gammas.reshape(-1, k, k), [np.zeros((k, k))]]
    )
    coefficients = np.vstack([constant, np.diff(steps, axis=0).reshape(-1, k)])
    covariance = fit.residuals.T @ fit.residuals / n
    return System(coefficients, np.nan * coefficients, covariance, fit.residuals), alpha.T, beta


def granger(y: Floats, exogenous: Floats, p: int) -> tuple[Floats, int]:
    """Return causes × effects of F statistics for leaving out a series' lags, and their freedom."""
    k, (y, x) = y.shape[1], _complete(y, lagged(y, exogenous, p))
    whole, statistics = _regress(y, x), []
    for cause in range(k):
        without = _regress(y, np.delete(x, exogenous.shape[1] + cause + k * np.arange(p), axis=1))
        statistics.append((without.residuals**2 - whole.residuals**2).sum(axis=0) / p)
    freedom = len(y) - int(np.isfinite(whole.coefficients[:, 0]).sum())
    return np.array(statistics) / np.diag(whole.covariance), k * freedom
