"""Real panels, each with a test part of its last rows, and their scores."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import polars as pl

import tsframe as ts

FOLDER = Path(os.environ.get("PANELS", Path(__file__).parents[2] / "shared/data/panels"))
MEASURES = ["MASE", "SQL", "coverage_80", "coverage_95"]


@dataclass
class Panel:
    """`lag` scales the errors, and is that of the naive forecast."""

    name: str
    lag: int
    horizon: int
    key: tuple[str, ...] = ("unique_id",)

    @cached_property
    def data(self) -> ts.TsFrame:
        return ts.TsFrame(pl.read_parquet(FOLDER / f"{self.name}.parquet"), "ds", self.key)

    @cached_property
    def training(self) -> ts.TsFrame:
        earlier = pl.int_range(pl.len()) < pl.len() - self.horizon
        return self.data.group_by_key().filter(earlier).fill_gaps()

    def forecast(self, spec: ts.Spec) -> ts.Fable:
        test = self.data.group_by_key().tail(self.horizon)
        return self.training.model(spec).forecast(new_data=test)

    def scores(self, forecast: ts.Fable) -> dict[str, float]:
        """Return the means over the series that have a scale."""
        table = forecast.accuracy(self.data, MEASURES, point="median", period=self.lag)
        return table.drop_nulls("MASE")[MEASURES].mean().row(0, named=True)


PANELS = {
    panel.name: panel
    for panel in (
        Panel("m4_hourly", 24, 48),
        Panel("m4_weekly", 1, 13),
        Panel("m4_yearly", 1, 6),
        Panel("hospital", 12, 12),
        Panel("carparts", 12, 12),
        Panel("nn5_daily", 7, 56),
        Panel("traffic_weekly", 1, 8),
        Panel("wiki", 7, 59),
        Panel("m5_sample", 7, 28),
    )
}
ORANGE_JUICE = Panel("orange_juice", 1, 8, ("store", "brand"))
