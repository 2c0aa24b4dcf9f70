import numpy as np
import polars as pl
import pytest
from helpers import quietly
from polars.testing import assert_frame_equal

import tsframe as ts

SUM = pl.col("Nights").sum()
NIGHTS = ts.datasets.visitor_nights()
TOTALS = NIGHTS.aggregate_key("State / Zone", SUM)
METHODS = {
    **{
        name: ts.min_trace("base", name) for name in ("ols", "wls_struct", "wls_var", "mint_shrink")
    },
    **{
        name: ts.top_down("base", name)
        for name in ("forecast_proportions", "average_proportions", "proportion_averages")
    },
    "bottom_up": ts.bottom_up("base"),
}


def summing_matrix(keys):
    rows = keys.select("State", "Zone").rows()
    bottom = [row for row in rows if "<aggregated>" not in row]
    return np.array(
        [
            [
                all(a in (b, "<aggregated>") for a, b in zip(row, leaf, strict=True))
                for leaf in bottom
            ]
            for row in rows
        ],
        float,
    )


def assert_coherent(values, summing):
    leaves = values[(summing.sum(axis=1) == 1)]
    np.testing.assert_allclose(values, summing @ leaves, rtol=1e-9)


def test_structures():
    prison, total = ts.datasets.prison(), pl.col("Count").sum()
    for structure, count in (
        ("State / Gender", 25),
        ("State * Gender", 27),
        ("(State / Gender) * Legal", 75),
    ):
        assert len(prison.aggregate_key(structure, total)) == count * 48
    grand = TOTALS.filter(ts.is_aggregated("State"))
    np.testing.assert_allclose(grand["Nights"], NIGHTS.summarise(SUM)["Nights"])
    assert "<aggregated>" in repr(TOTALS)
    assert (
        NIGHTS.rename({"Zone": "Tourism zone"}).aggregate_key("State / Tourism zone", SUM).shape
        == TOTALS.shape
    )


def test_totals_are_never_confused_with_real_or_null_keys():
    nulled = NIGHTS.mutate(pl.col("State").replace("NSW", None)).aggregate_key("State / Zone", SUM)
    assert len(nulled) == len(TOTALS)
    means = (
        nulled.model(base=ts.MEAN("Nights")).reconcile(up=ts.bottom_up("base")).forecast(1)[".mean"]
    )
    np.testing.assert_allclose(means.gather_every(2), means.gather_every(2, 1))
    with pytest.raises(ts.ColumnError, match="already has the value"):
        TOTALS.aggregate_key("State", SUM)


@pytest.mark.parametrize("method", ["ols", "wls_struct", "wls_var", "mint_shrink", "bottom_up"])
def test_means_and_variances_equal_the_dense_formulas(method):
    fit = TOTALS.model(base=ts.ETS("Nights"))
    summing, errors = (
        summing_matrix(fit.to_polars()),
        fit.residuals()[".resid"].to_numpy().reshape(27, -1).T,
    )
    n, covariance = len(errors), errors.T @ errors / len(errors)
    scaled, apart = errors / np.sqrt(np.diag(covariance)), ~np.eye(27, dtype=bool)
    correlation = scaled.T @ scaled / n
    spread = ((scaled**2).T @ scaled**2 - n * correlation**2) / (n * (n - 1))
    shrunk = np.where(
        apart, correlation * (1 - spread[apart].sum() / (correlation[apart] ** 2).sum()), 1
    )
    sd = np.sqrt(np.diag(covariance))
    weights = {
        "ols": np.eye(27),
        "wls_struct": np.diag(summing.sum(axis=1)),
        "wls_var": np.diag(sd**2),
        "mint_shrink": shrunk * np.outer(sd, sd),
        "bottom_up": np.diag(np.where(summing.sum(axis=1) > 1, 1e12, 1)),
    }[method]
    left = summing.T @ np.linalg.inv(weights)
    projection = summing @ np.linalg.solve(left @ summing, left)
    base, reconciled = fit.forecast(3).distribution, fit.reconcile(r=METHODS[method]).select("r")
    found = reconciled.forecast(3).distribution
    np.testing.assert_allclose(found.mean().reshape(27, 3), projection @ base.mean().reshape(27, 3))
    # Later steps move towards the correlation of the errors' sums over eight quarters.
    sums = np.array([scaled[::-1][first : first + 8].sum(axis=0) for first in range(0, n, 2)])
    sums /= np.linalg.norm(sums, axis=0)
    near, far = (np.where(apart, 0.98 * each, 1) for each in (correlation, sums.T @ sums))
    bottom = np.ix_(*[summing.sum(axis=1) == 1] * 2)
    trust = 1 - min(correlation[bottom].sum() / (sums.T @ sums)[bottom].sum(), 1) ** 2
    expected = [
        np.diag(
            projection @ ((near + trust * k / 7 * (far - near)) * np.outer(s, s)) @ projection.T
        )
        for k, s in enumerate(np.sqrt(base.variance()).reshape(27, 3).T)
    ]
    np.testing.assert_allclose(found.variance().reshape(27, 3).T, expected)
    paths = reconciled.generate(1, times=4000, seed=1)[".sim"].to_numpy().reshape(27, -1)
    np.testing.assert_allclose(paths.var(axis=1), expected[0], rtol=0.12)


@pytest.mark.parametrize("method", METHODS)
def test_each_window_is_coherent_and_reconciled_alone(method, tmp_path):
    def reconciled(data):
        return (
            data.model(base=ts.RW("log(Nights)", drift=True))
            .reconcile(r=METHODS[method])
            .select("r")
        )

    reconciled(TOTALS.stretch(60, 8)).save(tmp_path / "fit")
    together, alone = (
        ts.load(tmp_path / "fit").forecast(2),
        reconciled(TOTALS.filter_index(end="2014")),
    )
    assert_frame_equal(
        together.filter(**{".id": 2}).to_polars().drop(".id"), alone.forecast(2).to_polars()
    )
    summing = summing_matrix(alone.to_polars())
    assert_coherent(alone.forecast(2)[".mean"].to_numpy().reshape(27, -1), summing)
    assert_coherent(
        alone.generate(2, times=3, bootstrap=True, seed=1)[".sim"].to_numpy().reshape(27, -1),
        summing,
    )


def test_top_down_keeps_the_total_and_shares_it_level_by_level():
    table = (
        TOTALS.model(base=ts.ETS("Nights")).reconcile(r=ts.top_down("base")).forecast(1).to_polars()
    )
    base, down = (
        {(s, z): m for s, z, m in table.filter(**{".model": name})["State", "Zone", ".mean"].rows()}
        for name in ("base", "r")
    )
    top = ("<aggregated>", "<aggregated>")
    state = base["NSW", top[1]] / sum(m for (s, z), m in base.items() if z == top[1] != s)
    zone = base["NSW", "NSWMetro"] / sum(
        m for (s, z), m in base.items() if s == "NSW" and z != top[1]
    )
    assert (down[top], down["NSW", "NSWMetro"]) == pytest.approx(
        (base[top], base[top] * state * zone)
    )


def test_windows_are_matched_by_time_when_a_series_starts_late():
    ragged = NIGHTS.filter(
        (pl.col("Zone") != "NSWMetro") | (pl.col("Quarter").dt.year() > 1999)
    ).aggregate_key("State / Zone", SUM)
    fit = (
        ragged.stretch(60, 8)
        .model(base=ts.NAIVE("Nights"))
        .reconcile(r=ts.min_trace("base", "ols"))
    )
    with pytest.warns(ts.TsFrameWarning, match="26 series have null reconciled forecasts"):
        table = fit.forecast(1).to_polars()
    later = table.filter(pl.col("Quarter").dt.year() > 2013)
    np.testing.assert_allclose(
        later.filter(**{".model": "r"})[".mean"], later.filter(**{".model": "base"})[".mean"]
    )


def test_a_branch_of_zeros_stays_zero():
    dormant = NIGHTS.mutate(Nights=pl.col("Nights") * (pl.col("State") != "OTH")).aggregate_key(
        "State / Zone", SUM
    )
    forecast = dormant.model(base=ts.ETS("Nights")).reconcile(r=METHODS["mint_shrink"]).forecast(2)
    assert forecast.filter(State="OTH")[".mean"].abs().max() < 1e-6
    assert not forecast[".mean"].has_nulls()


@pytest.mark.parametrize("method", ["ols", "mint_shrink"])
def test_a_failed_fit_does_not_cost_the_others(method):
    # A zero fails the logarithm of one zone, and of no total.
    first = (pl.col("Zone") == "OTHMetro") & (pl.col("Quarter") == pl.col("Quarter").min())
    totals = NIGHTS.mutate(Nights=pl.when(first).then(0).otherwise("Nights")).aggregate_key(
        "State / Zone", SUM
    )
    with pytest.warns(ts.TsFrameWarning, match="1 of 27 fits failed"):
        fit = totals.model(base=ts.ETS("log(Nights)")).reconcile(r=METHODS[method])
    table = fit.forecast(1).hilo(95).to_polars()
    base, found = (table.filter(**{".model": name}) for name in ("base", "r"))
    assert found.filter(pl.col(".upper_95").is_null())["Zone"].to_list() == ["OTHMetro"]
    np.testing.assert_allclose(found[".mean"], base[".mean"], rtol=0.2)
    states = found.filter(ts.is_aggregated("Zone"))[".mean"]
    assert states[0] == pytest.approx(states[1:].sum())
    with pytest.warns(ts.TsFrameWarning, match="3 series have null"):
        fit.reconcile(up=METHODS["bottom_up"]).forecast(1)


def test_a_broken_hierarchy_is_refused():
    with pytest.raises(ts.ArgumentError, match="aggregate_key"):
        NIGHTS.model(base=ts.MEAN("Nights")).reconcile(r=ts.bottom_up("base"))
    twice = ts.concat(TOTALS.mutate(**{".id": n}).update(key=[*TOTALS.key, ".id"]) for n in (1, 2))
    with pytest.raises(ts.ArgumentError, match="end at the same time"):
        twice.model(base=ts.MEAN("Nights")).reconcile(r=ts.bottom_up("base"))
    fit = TOTALS.model(base=ts.MEAN("Nights")).reconcile(r=ts.bottom_up("base"))
    with pytest.raises(ts.ArgumentError, match="not the sum"):
        fit.filter(pl.col("Zone") != "NSWMetro").forecast(1)


def test_the_tourism_hierarchy_is_cross_validated_in_one_chain(tourism):
    totals = tourism.aggregate_key("(State / Region) * Purpose", pl.col("Trips").sum())
    with quietly():
        scores = (
            totals.stretch(72, 2, holdout=4)
            .model(base=ts.ETS("Trips"))
            .reconcile(mint=ts.min_trace("base", "mint_shrink"))
            .forecast(4)
            .accuracy(totals, ["MASE", "coverage"], by=())
        )
    assert len(totals) == 425 * 80
    assert scores["MASE"][1] < scores["MASE"][0]
    assert scores["coverage"].min() > 0.85
