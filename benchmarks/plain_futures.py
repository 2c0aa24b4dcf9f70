"""AUTO's quantile loss on plain made-up series, over that of an estimator that is told their kind.

Usage: python -m benchmarks.plain_futures [part of a kind's name]
"""

import sys
import warnings
from datetime import datetime

import numpy as np
import polars as pl
from scipy import stats

import tsframe as ts
from benchmarks.plain_kinds import INTERVALS, KINDS, Setting, Told

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
SERIES = 16
# These need two years to be plain.
_YEARLY = ("yearly wave", "noisy months", "season with sharp edges", "week that differs by season")


def _errors(residuals: np.ndarray) -> np.ndarray:
    if len(residuals) >= 60:
        return np.quantile(residuals, LEVELS)
    return residuals.std() * stats.t.ppf(LEVELS, max(len(residuals) - 1, 1))


def estimate(told: Told, known: int) -> np.ndarray:
    """Return steps × quantiles by least squares, with the errors that that has made."""
    y, steps = (
        np.log(told.y) if told.form == "log" else 1.0 * told.y,
        np.arange(1, len(told.y) - known + 1)[:, None],
    )
    if told.form == "walk":
        changes = np.diff(y[:known])
        spread = changes.std() * np.sqrt(steps + steps**2 / known)
        return y[known - 1] + changes.mean() * steps + spread * stats.norm.ppf(LEVELS)
    if told.form == "memory":
        centre, kept = y[:known].mean(), np.corrcoef(y[1:known], y[: known - 1])[0, 1] ** steps
        spread = y[:known].std() * np.sqrt(1 - kept**2)
        return centre + kept * (y[known - 1] - centre) + spread * stats.norm.ppf(LEVELS)
    x, labels = (
        np.column_stack([np.ones(len(y)), *told.columns]),
        np.broadcast_to(told.spread, y.shape),
    )
    rows = (np.arange(len(y)) < known) & told.usable
    mean = x @ np.linalg.lstsq(x[rows], y[rows])[0]
    if told.form == "counts":
        return stats.poisson.ppf(LEVELS, np.maximum(mean[known:, None], 1e-3))
    widened = (y - mean) * np.sqrt((rows.sum() + x.shape[1] - 1) / (rows.sum() - x.shape[1] + 1))
    errors = {label: _errors(widened[rows & (labels == label)]) for label in set(labels[known:])}
    found = mean[known:, None] + [errors[label] for label in labels[known:]]
    return np.exp(found) if told.form == "log" else found


def _loss(actual: np.ndarray, quantiles: np.ndarray) -> float:
    errors = actual[:, None] - quantiles
    return float(np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean())


def losses(name: str, every: str, spec: ts.Spec) -> np.ndarray:
    """Return each series' loss under a spec and under its estimator."""
    (cycle, year, (least, most), h), rng = (
        INTERVALS[every],
        np.random.default_rng([*(name + every).encode()]),
    )
    least, made, tables = max(least, int(2.2 * year) * (name in _YEARLY)), [], []
    for key in range(SERIES):
        known, start = int(rng.integers(least, most)), datetime(2001 + key, 1, 1)
        offsets = pl.Series([f"{k}{every[1:]}" for k in range(known + h)])
        first = pl.lit(start) if every == "1h" else pl.lit(start.date()).dt.truncate(every)
        times = pl.select(t=first.dt.offset_by(offsets)).to_series()
        made.append((told := KINDS[name][0](Setting(rng, times, known, cycle, year)), known))
        tables.append(pl.DataFrame({"k": key, "t": times, "y": 1.0 * told.y}).head(known))
    found = ts.TsFrame(pl.concat(tables), "t", "k").model(spec).forecast(h).distribution
    ours = np.column_stack([found.quantile(p) for p in LEVELS]).reshape(SERIES, h, -1)
    return np.array(
        [
            [_loss(told.y[n:], q) for q in (own, estimate(told, n))]
            for (told, n), own in zip(made, ours, strict=True)
        ]
    )


def excess(name: str, spec: ts.Spec) -> dict[str, float]:
    """Return the ratio of the losses at each interval. No series' own scale rules it."""
    found = {every: losses(name, every, spec) for every in KINDS[name][1]}
    shares = {
        every: both / (both.sum(axis=1, keepdims=True) + 1e-12) for every, both in found.items()
    }
    return {every: both[:, 0].sum() / both[:, 1].sum() for every, both in shares.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", ts.TsFrameWarning)
    table = {name: excess(name, ts.AUTO("y")) for name in KINDS if "".join(sys.argv[1:]) in name}
    means = {name: np.exp(np.log([*row.values()]).mean()) for name, row in table.items()}
    print(f"{'Worst first':<30}{'All':>6}", *(f"{every:>6}" for every in INTERVALS))
    for name in sorted(means, key=means.get, reverse=True):
        cells = (f"{table[name][e]:6.2f}" if e in table[name] else " " * 6 for e in INTERVALS)
        print(f"{name:<30}{means[name]:6.2f}", *cells)
    print(f"Geometric mean of {len(means)} kinds: {np.exp(np.log([*means.values()]).mean()):.3f}")
