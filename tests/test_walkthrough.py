"""The figures that R's fable prints for a university lecture's pipelines on the tourism data."""

from decimal import Decimal

import polars as pl
import pytest

import tsframe as ts

MEASURES = ["ME", "RMSE", "MAE", "MPE", "MAPE", "MASE", "RMSSE", "ACF1"]


def ets(name):
    formula = f'Trips ~ trend("{name[1:-1]}") + season("{name[-1]}") + error("{name[0]}")'
    return ts.ETS(formula, optimizer="nelder-mead")


THREE = {name: ets(name) for name in ("MNA", "MNM", "AAA")}


@pytest.fixture(scope="module")
def holidays(tourism):
    before = pl.col("Quarter") < ts.yearquarter("2016-01-01")
    return (
        tourism.filter(pl.col("Purpose") == "Holiday")
        .summarise(Trips=pl.col("Trips").sum() / 1e3)
        .mutate(period=pl.when(before).then(pl.lit("train")).otherwise(pl.lit("test")))
    )


@pytest.fixture(scope="module")
def train(holidays):
    return holidays.filter(period="train")


def assert_printed(values, printed):
    """Compare to the last printed digit, give or take one."""
    for value, text in zip(values, printed.split(), strict=True):
        unit = 10.0 ** Decimal(text).as_tuple().exponent
        assert abs(round(value / unit) - round(float(text) / unit)) <= 1, (value, text)


def assert_table(table, columns, printed):
    assert table[".model"].to_list() == list(printed)
    for row, text in zip(table[columns].iter_rows(), printed.values(), strict=True):
        assert_printed(row, text)


@pytest.mark.parametrize(
    ("name", "estimates", "statistics"),
    [
        ("AAN", "0.01187 0.01187 9.916 -0.01971", "1.052 317.5 318.4 328.9"),
        ("AAdN", "0.0001 0.0001 0.9154 10.42 -0.1083", "1.059 318.9 320.2 332.5"),
        (
            "AAA",
            "0.2401 0.0251 0.0001001 9.838 -0.02223 -0.5503 -0.6826 -0.2751 1.508",
            "0.195 199.7 202.6 220.2",
        ),
        (
            "AAdA",
            "0.2424 0.02519 0.0001 0.9457 9.914 -0.04045 -0.5401 -0.691 -0.2763 1.507",
            "0.1964 201.1 204.7 223.9",
        ),
    ],
)
def test_reports(train, name, estimates, statistics):
    fit = train.model(ets(name))
    assert_printed(fit.tidy()["estimate"], estimates)
    assert_printed(fit.glance()["sigma2", "AIC", "AICc", "BIC"].row(0), statistics)
    words = str(fit.report()).split()
    assert words[:4] == ["Series:", "Trips", "Model:", f"ETS(A,{name[1:-1]},{name[-1]})"]
    assert words[-3:] == statistics.split()[1:]


def test_glance_of_the_taxonomy(train):
    def taxonomy(error):
        names = [error + trend + season for season in "NAM" for trend in ("N", "A", "Ad")]
        return train.model(**{name: ets(name) for name in names})

    table = taxonomy("A").bind(taxonomy("M")).glance().sort("BIC")
    assert table.shape == (18, 9)
    printed = {
        "MNA": "0.00214 -90.3 195 196 211 0.175 0.182 0.0342",
        "MNM": "0.00215 -90.4 195 197 211 0.176 0.182 0.0337",
        "ANA": "0.191 -91.2 196 198 212 0.175 0.183 0.322",
        "ANM": "0.191 -91.2 196 198 212 0.175 0.183 0.319",
        "MAA": "0.00225 -90.8 200 202 220 0.175 0.184 0.0343",
        "MAM": "0.00225 -90.8 200 202 220 0.175 0.186 0.0337",
    }
    assert_table(table.head(6), table.columns[1:], printed)


def test_training_and_test_accuracy(holidays, train):
    fit = train.model(**THREE)
    training = {
        "MNA": "0.0210 0.419 0.322 0.0446 3.42 0.797 0.789 -0.0690",
        "MNM": "0.0222 0.419 0.317 0.0485 3.36 0.784 0.791 -0.0999",
        "AAA": "0.0565 0.416 0.319 0.443 3.40 0.790 0.785 -0.0489",
    }
    assert_table(fit.accuracy(), MEASURES, training)
    forecast = fit.forecast(new_data=holidays.filter(period="test"))
    test = {
        "AAA": "0.245 0.417 0.301 2.09 2.65 0.746 0.786 -0.0624",
        "MNA": "0.714 0.831 0.714 6.42 6.42 1.77 1.57 0.221",
        "MNM": "0.642 0.773 0.642 5.82 5.82 1.59 1.46 0.300",
    }
    assert_table(forecast.accuracy(holidays), MEASURES, test)
    errors = forecast.join(holidays.select(truth="Trips"), on="Quarter").mutate(
        h=pl.col("Quarter").rank("dense"), error=pl.col("truth") - pl.col(".mean")
    )
    assert errors["h"].to_list() == errors[".h"].to_list()
    by_hand = errors.to_polars().group_by(".model").agg(pl.col("error").abs().mean()).sort(".model")
    assert_printed(by_hand["error"], "0.301 0.714 0.642")


def test_stretch(holidays):
    assert holidays.drop("period").stretch(init=4).shape == (3234, 3)
    assert holidays.stretch(init=4, step=3).count(".id")["n"].to_list() == list(range(4, 80, 3))
    forecast = holidays.stretch(init=72).model(**THREE).forecast(h=1)
    assert len(forecast) == 27
    assert "N(12, 0.29)" in repr(forecast)
    assert_printed(forecast[".mean"].head(6), "11.7 11.9 11.9 10.2 10.1 10.4")
    with pytest.warns(ts.TsFrameWarning, match="1 observation is missing at 2018 Q1"):
        table = forecast.accuracy(holidays)
    printed = {
        "AAA": "0.129 0.398 0.314 0.983 2.82 0.758 0.737 -0.189",
        "MNA": "0.375 0.528 0.432 3.27 3.84 1.04 0.979 -0.138",
        "MNM": "0.377 0.510 0.409 3.38 3.70 0.988 0.945 0.0554",
    }
    assert_table(table, MEASURES, printed)


@pytest.mark.parametrize(
    ("start", "missing", "expected"),
    [
        (
            None,
            "1 observation is missing at 2018 Q1",
            [0.534, 0.415, 1.00, 0.990, 0.538, 0.433, 1.04, 0.996, 0.559, 0.445, 1.07, 1.04],
        ),
        (
            "2016",
            "61 observations are missing between 2001 Q1 and 2018 Q1",
            [0.366, 0.289, 0.490, 0.537, 0.503, 0.446, 0.756, 0.739, 0.591, 0.539, 0.912, 0.867],
        ),
    ],
)
def test_slide(holidays, start, missing, expected):
    windows = holidays.slide(size=12)
    forecast = windows.model(**THREE).forecast(h=1)
    assert (len(windows), len(forecast)) == (828, 207)
    with pytest.warns(ts.TsFrameWarning, match=missing):
        table = forecast.accuracy(holidays.filter_index(start))
    assert table["RMSE", "MAE", "MASE", "RMSSE"].to_numpy().ravel() == pytest.approx(
        expected, rel=0.02
    )
