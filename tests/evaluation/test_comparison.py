import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series
from scipy import stats

import tsframe as ts


def contest(rng, trials, count, origins, h, gain=0.0):
    """Compare two models whose errors are sums of shocks, part of which all series share."""
    shape = (2, trials, count, origins + h - 1)
    shocks = rng.normal(size=shape) + (
        0.7 * rng.normal(size=(2, trials, 1, shape[3])) if count > 1 else 0
    )
    errors = np.lib.stride_tricks.sliding_window_view(shocks, h, axis=3).cumsum(axis=4)
    errors[1] *= 1 - gain
    trial, k, t = np.indices((trials, count, origins + h)).reshape(3, -1)
    data = ts.TsFrame({"trial": trial, "k": k, "t": t, "y": 0.0 * t}, "t", ["trial", "k"])
    forecasts = data.stretch(holdout=h).model(a=ts.NAIVE("y"), b=ts.NAIVE("y")).forecast(h)
    means = pl.Series(".mean", errors.transpose(1, 2, 3, 0, 4).ravel())
    verdict = forecasts.mutate(means).compare(data, "RMSE", "a", by="trial")
    return verdict.filter(pl.col(".model") == "b"), errors


@pytest.mark.parametrize(
    ("trials", "count", "origins", "h"), [(2000, 1, 30, 1), (1000, 1, 100, 12), (600, 40, 20, 1)]
)
def test_equal_models_are_told_apart_one_time_in_twenty(trials, count, origins, h, rng):
    verdict = contest(rng, trials, count, origins, h)[0]
    assert 0.03 <= (verdict["p_value"] < 0.05).mean() <= 0.08
    excludes_zero = (verdict["skill_lower"] > 0) | (verdict["skill_upper"] < 0)
    assert excludes_zero.equals(verdict["p_value"] < 0.05)


def test_a_gain_of_five_percent_is_found_in_a_panel(rng):
    common = rng.normal(size=(100, 1, 21))
    actual = 0.7 * common + rng.normal(size=(100, 200, 21))
    trial, k, t = np.indices(actual.shape).reshape(3, -1)
    data = ts.TsFrame({"trial": trial, "k": k, "t": t, "y": actual.ravel()}, "t", ["trial", "k"])
    forecasts = data.stretch(holdout=1).model(a=ts.NAIVE("y"), b=ts.NAIVE("y")).forecast(1)
    means = rng.normal(size=(100 * 200 * 20, 2)) * [0.64, 0.46]
    verdict = forecasts.mutate(pl.Series(".mean", means.ravel())).compare(
        data, "RMSE", "a", by="trial"
    )
    better = verdict.filter(pl.col(".model") == "b")
    assert better["skill"].mean() == pytest.approx(0.05, abs=0.005)
    assert (better["p_value"] < 0.05).mean() > 0.9


def test_one_step_is_the_paired_t_test_unless_losses_last(rng):
    verdict, errors = contest(rng, 20, 1, 25, 1)
    a, b = errors.reshape(2, 20, -1) ** 2
    gaps = a - b - (a - b).mean(axis=1, keepdims=True)
    lasting = (gaps[:, 1:] * gaps[:, :-1]).sum(axis=1) / (gaps**2).sum(axis=1) > 0.5 / np.sqrt(25)
    found, paired = verdict["p_value"].to_numpy(), stats.ttest_rel(a, b, axis=1).pvalue
    assert 0 < lasting.sum() < 10
    np.testing.assert_allclose(found[~lasting], paired[~lasting], rtol=1e-6)
    assert (found[lasting] > paired[lasting]).all()
    np.testing.assert_allclose(verdict["skill"], 1 - np.sqrt(b.mean(axis=1) / a.mean(axis=1)))
    np.testing.assert_array_equal(verdict["win_rate"], np.mean(b < a, axis=1))


DATA = panel({name: seasonal(seed=seed) for seed, name in enumerate("abc")})
SPECS = {"naive": ts.NAIVE("y"), "ets": ts.ETS("y"), "snaive": ts.SNAIVE("y")}


@pytest.mark.parametrize("measure", ["MASE", "RMSSE", "WAPE", "CRPS", "SQL", "winkler_80"])
def test_the_table_holds_the_scores_of_accuracy(measure):
    backtest = DATA.stretch(last=12, holdout=2).model(**SPECS).forecast(2)
    verdict, scores = (
        backtest.compare(DATA, measure),
        backtest.accuracy(DATA, measure, by=()).sort(measure),
    )
    assert verdict.columns == [
        ".model",
        measure,
        "skill",
        "skill_lower",
        "skill_upper",
        "win_rate",
        "p_value",
    ]
    assert verdict[".model"].equals(scores[".model"])
    np.testing.assert_allclose(
        verdict["skill"], 1 - scores[measure] / scores[measure][0], atol=1e-12
    )
    np.testing.assert_allclose(verdict[measure], scores[measure])


def test_more_models_need_more_evidence():
    backtest = DATA.stretch(last=12, holdout=1).model(**SPECS).forecast(1)
    pair = backtest.filter(pl.col(".model") != "naive").compare(DATA, benchmark="snaive")
    assert backtest.compare(DATA, benchmark="snaive")["p_value"][0] == pytest.approx(
        2 * pair["p_value"][0]
    )


def test_no_model_wins_by_failing():
    data = panel({"easy": seasonal(), "hard": 40 * (seasonal(seed=1) - 55)})
    with quietly():
        backtest = (
            data.stretch(last=8, holdout=1)
            .model(log=ts.NAIVE("log(y)"), plain=ts.SNAIVE("y"))
            .forecast(1)
        )
    with pytest.warns(ts.TsFrameWarning, match="8 of 16 forecasts left out for all models"):
        assert backtest.compare(data, "MAE")[".model"].to_list() == ["plain", "log"]


def test_too_little_evidence_is_null():
    for windows, h in ((DATA.stretch(last=1, holdout=4), 4), (DATA.stretch(last=5, holdout=8), 8)):
        verdict = windows.model(**SPECS).forecast(h).compare(DATA)
        assert verdict["p_value", "skill_lower"].null_count().row(0) == (3, 3)
        assert "Too few origins" in verdict.plot().get_suptitle()


def test_best_takes_a_table_by_series():
    backtest = DATA.stretch(last=8, holdout=2).model(**SPECS).forecast(2)
    fit = DATA.model(**SPECS)
    assert fit.best(backtest.compare(DATA, by="k"))["best"].equals(
        fit.best(backtest.accuracy(DATA, "MASE"))["best"]
    )


def test_plots_put_the_best_on_top_and_draw_every_model():
    backtest = DATA.stretch(last=12, holdout=1).model(**SPECS).forecast(1)
    axes = backtest.compare(DATA, benchmark="naive").plot().axes[0]
    assert axes.yaxis_inverted()
    assert [label.get_text() for label in axes.get_yticklabels()] == [
        "ets",
        "snaive",
        "naive (benchmark)",
    ]
    line = backtest.plot_calibration(DATA).axes[0].lines[0]
    assert line.get_ydata()[-2] == 100 * backtest.accuracy(DATA, "coverage", by=())["coverage"][0]


def test_mistakes_are_named():
    backtest = series(seasonal()).stretch(last=3, holdout=1).model(**SPECS).forecast(1)
    with pytest.raises(ts.ArgumentError, match="averages a loss"):
        backtest.compare(series(seasonal()), "bias")
    with pytest.raises(ts.ArgumentError, match="benchmark is 'nave'; give one of 'naive'"):
        backtest.compare(series(seasonal()), benchmark="nave")
