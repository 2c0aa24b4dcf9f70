"""How far AUTO's tails, totals and means can be trusted, in backtests on the real panels.

Up to 150 series of each panel are forecast from four origins, half a horizon apart.
"""

import sys

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.panels import naive
from benchmarks.real_panels import FOLDER, PANELS, Panel

SERIES, ORIGINS = 150, 4
TARGETS = {
    "tail loss": 0.53,
    "total loss": 0.6,
    "step miss": 3.3,
    "total miss": 5.5,
    "tail miss": 1.45,
}


def judged(
    found: ts.Distribution, actual: np.ndarray, scale: np.ndarray, levels: tuple[float, ...]
) -> np.ndarray:
    """Return each forecast's scaled pinball loss, and the share of it that is below the actual."""
    errors = np.array([actual - found.quantile(p) for p in levels]).T
    loss = (errors * (levels - (errors < 0) * 1.0)).mean(axis=1) / scale
    # An actual that equals a whole number is placed at random within that number's share.
    low, high = found.cdf(actual - 1e-9), found.cdf(actual + 1e-9)
    return np.array([loss, low + (high - low) * np.random.default_rng(0).random(len(actual))])


def backtest(panel: Panel, spec: ts.Spec) -> list[np.ndarray]:
    """Return the verdicts on the steps' tails, and on the horizon's totals."""
    table, h, steps, totals = (
        panel.data.to_polars().select("unique_id", "ds", "y"),
        panel.horizon,
        [],
        [],
    )
    names = table["unique_id"].unique().sort()
    table = table.filter(
        pl.col("unique_id").is_in(names.gather_every(-(-len(names) // SERIES)).implode())
    )
    for held in range(h, h + ORIGINS * (h // 2), h // 2):
        ahead = (pl.int_range(pl.len()) + held + 1 - pl.len().cast(pl.Int64)).over("unique_id")
        scale = (
            pl.col("y").filter(pl.col("ahead") <= 0).diff(panel.lag).abs().mean().over("unique_id")
        )
        rows = table.with_columns(ahead=ahead).with_columns(scale=scale)
        rows = rows.filter(pl.col("scale") > 0, pl.len().over("unique_id") >= held + panel.lag + 8)
        if rows.height:
            actual, scales = (
                rows.filter(pl.col("ahead").is_between(1, h))["y", "scale"].to_numpy().T
            )
            fit = ts.TsFrame(rows.filter(pl.col("ahead") <= 0), "ds", "unique_id").model(spec)
            steps.append(judged(fit.forecast(h).distribution, actual, scales, (0.01, 0.99)))
            sums = fit.forecast(h, cumulative=True, seed=1).filter(pl.col(".h") == h).distribution
            totals.append(
                judged(sums, actual.reshape(-1, h).sum(1), scales[::h], (0.1, 0.5, 0.9, 0.95))
            )
    return [np.hstack(steps), np.hstack(totals)]


def scores(panel: Panel, spec: ts.Spec) -> list[float]:
    ours, base = backtest(panel, spec), backtest(panel, naive(panel))
    losses = [own[0].mean() / theirs[0].mean() for own, theirs in zip(ours, base, strict=True)]
    misses = [abs(100 * (np.abs(shares - 0.5) < 0.4).mean() - 80) for _, shares in ours]
    outside = (np.abs(ours[0][1] - 0.5) > 0.49).mean() / 0.02
    return [*losses, *misses, max(outside, 1 / outside)]


def bias(panel: Panel, spec: ts.Spec) -> float:
    """Return how far the sum of the means is above that of the test part, in per cent."""
    both = (
        panel.forecast(spec).to_polars().drop("y").join(panel.data.to_polars(), ["unique_id", "ds"])
    )
    return 100 * (both.drop_nulls("y")[".mean"].sum() / both["y"].sum() - 1)


if __name__ == "__main__":
    if not FOLDER.exists():
        print(f"Skipped: set PANELS to the folder of the panels, which {FOLDER} is not.")
        sys.exit()
    print(" " * 16, *(f"{name:>11}" for name in (*TARGETS, "bias, %")))
    table = []
    for name, panel in PANELS.items():
        table.append([*scores(panel, ts.AUTO("y")), bias(panel, ts.AUTO("y"))])
        print(f"{name:<16}", *(f"{value:>11.3f}" for value in table[-1]), flush=True)
    factors = np.array(table)[:, :5]
    means = np.where([1, 1, 0, 0, 1], np.exp(np.log(factors + 1e-12).mean(0)), factors.mean(0))
    print(f"{'Mean':<16}", *(f"{value:>11.3f}" for value in means))
    print(f"{'Target':<16}", *(f"{value:>11.3f}" for value in TARGETS.values()))
