"""SELECT agrees with a backtest made by hand."""

import numpy as np
import pytest
from helpers import moments, panel, quietly, seasonal, series

import tsframe as ts

SPECS = {"mean": ts.MEAN("y"), "naive": ts.NAIVE("y"), "snaive": ts.SNAIVE("y")}


@pytest.mark.parametrize("measure", ["MAE", "RMSE", "WAPE", "CRPS", "pinball_90"])
def test_the_choice_and_the_weights_are_those_of_a_backtest(measure, rng):
    kinds = {"a": rng.normal(50, 1, 60), "b": 50 + rng.normal(size=60).cumsum(), "c": seasonal(60)}
    data, asked = panel(kinds), {"measure": measure, "horizon": 3, "origins": 4}
    scores = (
        data.stretch(last=4, step=3, holdout=3).model(**SPECS).forecast(3).accuracy(data, measure)
    )
    chosen = data.model(m=ts.SELECT(*SPECS.values(), **asked))
    by_hand = data.model(**SPECS).best(scores, measure)
    np.testing.assert_array_equal(moments(chosen.forecast(4)), moments(by_hand.forecast(4)))
    assert chosen["m"][2] == "SNAIVE"
    inverse = scores.sort("k", ".model")[measure].to_numpy().reshape(3, 3) ** -2
    weights = data.model(ts.SELECT(*SPECS.values(), **asked, combine=True)).tidy()["estimate"]
    np.testing.assert_allclose(weights, (inverse / inverse.sum(axis=1, keepdims=True)).ravel())


@pytest.mark.parametrize("combine", [False, True])
def test_a_spec_that_fails_is_passed_over_and_the_report_says_so(combine):
    spec = ts.SELECT(ts.NAIVE("log(y)"), ts.MEAN("y"), combine=combine)
    fit = series(seasonal() - 55).model(spec)
    assert fit.forecast(1)[".mean"][0] == pytest.approx(np.mean(seasonal() - 55))
    assert "null  NAIVE, not fitted" in str(fit.report())


def test_a_pooled_spec_can_be_chosen_and_a_lone_value_cannot_choose():
    data = panel({k: seasonal(60, seed=seed) for seed, k in enumerate("abc")})
    fit = data.model(m=ts.SELECT(ts.MEAN("y"), ts.GLOBAL("y", learner="linear"), origins=2))
    assert set(fit["m"]) == {"GLOBAL(linear)"}
    with quietly():
        assert "too short" in series([1]).model(ts.SELECT(*SPECS.values())).failures()["reason"][0]
    with pytest.raises(ts.ArgumentError, match="measure is 'ME'"):
        ts.SELECT(ts.MEAN("y"), measure="ME")
