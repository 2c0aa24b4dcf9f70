"""LAUNCH, on a range whose items ramp up to known levels."""

import numpy as np
import polars as pl
import pytest
from helpers import quietly, times

import tsframe as ts

T, H = times(160, "1w"), 10
SPEC = ts.LAUNCH(ts.AUTO("y"), by="Brand")


def item(name, brand, first, rng):
    age = np.arange(len(T) - first)
    level = {"small": 50, "large": 500}[brand] * rng.lognormal(0, 0.4)
    y = level * (1 - 0.8 * np.exp(-age / 4)) * rng.lognormal(0, 0.15, len(age))
    return pl.DataFrame({"k": name, "Brand": brand, "t": T[first:], "y": y})


def shelf(rows, seed=0):
    """Forty earlier launches, and twenty with so many rows at the origin."""
    rng = np.random.default_rng(seed)
    starts = {f"old{k}": 3 * k for k in range(40)} | {f"new{k}": 150 - rows for k in range(20)}
    items = [item(n, ("small", "large")[k % 2], starts[n], rng) for k, n in enumerate(starts)]
    whole = ts.TsFrame(pl.concat(items), "t", "k")
    return whole, whole.filter(pl.col("t") < T[150]), whole.filter(pl.col("t") >= T[150]).drop("y")


def new(forecast):
    return forecast.filter(pl.col("k").str.starts_with("new"))


def test_intervals_cover_and_narrow_as_rows_come_in():
    widths = []
    for rows in (0, 1, 3, 8):
        found = []
        for seed in range(4):
            whole, known, future = shelf(rows, seed)
            forecast = new(known.model(SPEC).forecast(new_data=future))
            ends = (forecast.distribution.quantile(p) for p in (0.9, 0.1))
            scores = forecast.accuracy(whole, ["coverage_80", "bias"], by=()).row(0)[-2:]
            found.append([*scores, np.log(np.divide(*ends)).mean()])
        coverage, bias, width = np.mean(found, axis=0)
        assert coverage == pytest.approx(0.8, abs=0.1)
        assert abs(bias) < 0.12
        widths.append(width)
    assert widths[0] > 1.5 * widths[1] > 1.5 * widths[2]


def test_older_items_are_forecast_by_the_spec_alone():
    _, known, future = shelf(0)
    with quietly():
        both = known.model(a=SPEC, b=ts.AUTO("y")).forecast(new_data=future)
    means = [both.filter(pl.col(".model") == name)[".mean"] for name in "ab"]
    np.testing.assert_allclose(means[0][20 * H :], means[1][20 * H :], rtol=1e-6)
    assert (means[0].null_count(), means[1].null_count()) == (0, 20 * H)


def test_like_chooses_the_items_and_the_report_names_them():
    known = shelf(2)[1]
    fit = known.model(ts.LAUNCH(ts.AUTO("y"), "Brand", {"new0": ["old1", "old3"]}))
    assert "the early life of 'old1', 'old3'." in str(fit.filter(k="new0").report())
    assert "'old10'" in str(fit.filter(k="new2").report())


def test_a_launch_is_one_risk_for_the_whole_path():
    covered = []
    for seed in range(4):
        whole, known, future = shelf(0, seed)
        with quietly():
            paths = new(known.model(SPEC).forecast(new_data=future, joint=True))
        running = {"y": pl.col("y").cum_sum()}
        totals = paths.group_by_key().mutate(**running).filter(pl.col(".h") == H)
        actual = whole.group_by_key().mutate(**running)
        covered.append(totals.accuracy(actual, "coverage_80", by=())["coverage_80"][0])
    assert np.mean(covered) == pytest.approx(0.8, abs=0.12)


def test_it_is_saved_updated_and_backtested(tmp_path):
    whole = shelf(0)[0]
    known, later = whole.filter(pl.col("t") < T[150]), whole.filter(pl.col("t") < T[153])
    known.model(m=SPEC).save(tmp_path / "fit")
    updated = ts.load(tmp_path / "fit").update(later.filter(pl.col("t") >= T[150]))
    wanted = new(later.model(m=SPEC).forecast(3))[".mean"]
    np.testing.assert_allclose(new(updated.forecast(3))[".mean"], wanted, rtol=1e-6)
    window = whole.stretch(origins=[T[152], T[156]]).model(m=SPEC).forecast(3)
    np.testing.assert_allclose(new(window).filter(pl.col(".id") == 1)[".mean"], wanted, rtol=1e-6)


def test_bad_input_is_refused():
    _, known, future = shelf(0)
    with pytest.raises(ts.ColumnError, match="'absent', which no series"):
        known.model(ts.LAUNCH(ts.MEAN("y"), like={"new0": ["absent"]}))
    with pytest.raises(ts.ColumnError, match="varies within a series"):
        known.model(ts.LAUNCH(ts.MEAN("y"), by="y"))
    with pytest.raises(ts.ColumnError, match="Brand"):
        known.model(SPEC).forecast(new_data=future.drop("Brand"))


def test_one_item_to_follow_gives_a_forecast_near_it():
    _, known, future = shelf(0)
    spec = ts.LAUNCH(ts.MEAN("y"), like={"new0": ["old10"]})
    found = known.model(spec).forecast(new_data=future).filter(k="new0")[".mean"]
    assert 0.9 < found.mean() / known.filter(k="old10")["y"][:H].mean() < 1.6
