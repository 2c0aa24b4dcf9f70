"""Accuracy on twenty tasks of GIFT-Eval and fev-bench, beside their published figures.

Usage: python -m benchmarks.arena [part of a task's name]
"""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import tsframe as ts
from benchmarks.measure import timed

FOLDER = Path(os.environ.get("ARENA", Path(__file__).parents[2] / "shared/data/arena"))
DECILES = np.arange(1, 10) / 10
TARGETS = {"gift": "0.598 / 0.358", "fev": "0.52 / 0.49"}


@dataclass
class Task:
    """An entry of `tasks.json`."""

    facts: dict[str, Any]

    def windows(self) -> list[tuple[pl.DataFrame, pl.DataFrame]]:
        """Return the training and the test rows of each window."""
        table = pl.read_parquet(FOLDER / self.facts["file"]).sort("unique_id", "ds")
        table = table.cast({pl.Float32: pl.Float64})
        from_end = pl.int_range(pl.len(), 0, -1).over("unique_id")
        horizon = self.facts["horizon"]
        return [
            (
                table.filter(from_end > end + horizon),
                table.filter((from_end - end).is_between(1, horizon)),
            )
            for end in self.facts["step"] * np.arange(self.facts["windows"])
        ]

    def deciles(self, training: pl.DataFrame, test: pl.DataFrame) -> np.ndarray:
        """Return AUTO's forecasts as series × steps × deciles."""
        known = self.facts["known"]
        fit = ts.TsFrame(training, "ds", "unique_id").fill_gaps().model(ts.AUTO("y", known))
        found = fit.forecast(
            new_data=ts.TsFrame(test.select("unique_id", "ds", *known), "ds", "unique_id")
        )
        columns = [found.distribution.quantile(p) for p in DECILES]
        return np.stack(columns, axis=-1).reshape(-1, self.facts["horizon"], len(DECILES))

    def scores(self) -> np.ndarray:
        """Return the median's MASE and the quantile loss, over the published seasonal naive's."""
        median, every, scales, sizes = [], [], [], []
        for training, test in self.windows():
            actual = test["y"].to_numpy().reshape(-1, self.facts["horizon"])
            error = actual[..., None] - self.deciles(training, test)
            loss = 2 * error * (DECILES - (error < 0))
            change = pl.col("y").diff(self.facts["season"]).abs().mean()
            scales.append(training.group_by("unique_id", maintain_order=True).agg(change)["y"])
            median.append(loss[..., 4])
            every.append(loss.mean(axis=-1))
            sizes.append(np.abs(actual))
        scale = np.array(scales, dtype=float)[..., None]
        scaled = np.array([median, every]) / np.where(scale > 0, scale, np.nan)
        if self.facts["benchmark"] == "gift":
            found = [np.nanmean(scaled[0]), np.nansum(every) / np.nansum(sizes)]
        else:  # each window and each target variable counts the same
            cells = scaled.reshape(2, len(sizes) * self.facts["targets"], -1)
            found = np.nanmean(np.nanmean(cells, axis=2), axis=1)
        return np.array(found) / self.facts["published"]["seasonal_naive"]


if __name__ == "__main__":
    if not FOLDER.exists():
        print(f"Skipped: set ARENA to the folder of the tasks, which {FOLDER} is not.")
        sys.exit()
    by_benchmark: dict[str, list[np.ndarray]] = {}
    print(f"{'AUTO':<34}{'MASE':>8}{'loss':>8}{'seconds':>9}")
    for facts in json.loads((FOLDER / "tasks.json").read_text()):
        if "".join(sys.argv[1:]) in f"{facts['benchmark']} {facts['name']}":
            seconds, scores = timed(Task(facts).scores)
            by_benchmark.setdefault(facts["benchmark"], []).append(scores)
            print(
                f"{facts['name']:<34}{scores[0]:>8.3f}{scores[1]:>8.3f}{seconds:>9.1f}", flush=True
            )
    for name, rows in by_benchmark.items():
        mase, loss = np.exp(np.log(rows).mean(axis=0))
        print(f"{name}, geometric mean: {mase:.4f} / {loss:.4f} (target {TARGETS[name]})")
