"""Stored AUTO and EXPERTS models, one for each route through them, give what they gave."""

import numpy as np
import polars as pl
import pytest
from helpers import ROOT, quietly

import tsframe as ts

PATHS = sorted((ROOT / "tests" / "stored").glob("v[4-9]-routes/*.zip"))
# The gate works in single precision, whose rounding differs between processors.
TOLERANCE = 1e-4


def results(fit, asked):
    forecast = fit.forecast(**asked)
    quantiles = {f"q{p}": forecast.distribution.quantile(p) for p in (0.001, 0.1, 0.5, 0.975)}
    return {
        "forecast": forecast.to_polars().with_columns(**quantiles),
        "paths": fit.generate(**asked, times=3, seed=1).to_polars(),
        "explain": pl.DataFrame(fit.explain(**asked)),
        "tidy": pl.DataFrame(fit.tidy()),
        "fitted": fit.fitted().to_polars().group_by("k", ".model", maintain_order=True).tail(20),
    }


def require_what_it_gave(fit, path):
    def beside(name):
        return path.with_name(f"{path.stem}-{name}.parquet")

    asked = {"h": pl.read_parquet(beside("forecast")).group_by("k", ".model").len()["len"][0]}
    if beside("plan").exists():
        asked = {"new_data": ts.read_parquet(beside("plan"))}
    with quietly():
        found = results(fit, asked)
    for name, table in found.items():
        for column in pl.read_parquet(beside(name)):
            if column.dtype == pl.Float64:
                size = column.abs().median()
                np.testing.assert_allclose(
                    table[column.name], column, TOLERANCE, TOLERANCE * size, err_msg=name
                )
            else:
                assert table[column.name].equals(column), name


@pytest.mark.parametrize("path", PATHS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_forecasts_paths_and_explanations_stay(path, tmp_path):
    ts.load(path).save(tmp_path / "again")
    require_what_it_gave(ts.load(tmp_path / "again"), path)
