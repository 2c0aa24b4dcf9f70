from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from helpers import series

import tsframe as ts

DAYS = pl.date_range(date(2019, 1, 1), date(2023, 12, 31), eager=True)
THANKSGIVING = [
    date(year, 11, day) for year, day in zip(range(2019, 2024), (28, 26, 25, 24, 23), strict=True)
]
GOOD_FRIDAY = [
    date(2019, 4, 19),
    date(2020, 4, 10),
    date(2021, 4, 2),
    date(2022, 4, 15),
    date(2023, 4, 7),
]


@pytest.mark.parametrize("model", [ts.TSLM, ts.ARIMA])
def test_a_moving_holiday_and_the_day_after(model, rng, tmp_path):
    on = DAYS.is_in(THANKSGIVING).to_numpy()
    truth = 100 - 60 * on + 80 * np.roll(on, 1)
    data = ts.TsFrame({"t": DAYS, "y": truth + rng.normal(size=len(DAYS))}, "t")
    spec = model("y ~ holidays('US', after=1)")
    assert spec == model("y", xreg=ts.holidays("US", after=1))
    data.filter_index(end="2023-10").model(spec).save(tmp_path / "fit")
    np.testing.assert_allclose(ts.load(tmp_path / "fit").forecast(61)[".mean"], truth[-61:], atol=4)


def test_a_holiday_not_yet_seen_adds_nothing(rng):
    y = 100 - 60 * DAYS.is_in(THANKSGIVING).to_numpy() + rng.normal(size=len(DAYS))
    windows = ts.TsFrame({"t": DAYS, "y": y}, "t").stretch(320, 365).filter(pl.col(".id") < 3)
    found = windows.model(ts.TSLM("y", xreg=ts.holidays("US"))).forecast(20)
    np.testing.assert_allclose(
        found.filter(pl.col("t").is_in(THANKSGIVING))[".mean"], [100, 40], atol=3
    )


@pytest.mark.parametrize("every", ["6h", "1w", "1mo"])
def test_holidays_on_other_intervals(every):
    times = pl.datetime_range(
        datetime(2019, 1, 7 if every == "1w" else 1), datetime(2023, 12, 1), every, eager=True
    )
    holds = pl.Series(GOOD_FRIDAY).dt.truncate("1d" if every == "6h" else every)
    y = 10.0 + 5 * times.dt.date().is_in(holds.to_list()).to_numpy()
    fit = ts.TsFrame({"t": times, "y": y}, "t").model(
        ts.TSLM("y", xreg=ts.holidays({"Easter": GOOD_FRIDAY}))
    )
    np.testing.assert_allclose(fit.tidy()["estimate"], [10, 5])


def test_own_events_in_any_layout():
    table = {"name": ["sale"] * 2, "date": [date(2020, 1, 5), date(2021, 2, 7)]}
    texts = {"sale": ["2020-01-05", "2021-02-07"]}
    forms = [
        table,
        pl.DataFrame(table),
        pl.DataFrame(table).to_pandas(),
        texts,
        dict.fromkeys(table["date"], "sale"),
    ]
    assert len({ts.holidays(form) for form in forms}) == 1
    with pytest.raises(ts.ArgumentError, match="one column of dates"):
        ts.holidays(pl.DataFrame({"a": [1]}))


def test_knots_steps_and_pulses(tmp_path):
    t = np.arange(60)
    y = 5 + t + 2 * np.maximum(t - 24, 0) + 30 * (t >= 36) - 20 * (t == 15)
    terms = [ts.trend(knots=["2002-01"]), ts.step("2003 Jan"), ts.pulse(date(2001, 4, 20))]
    spec = ts.TSLM("y ~ trend(knots=c('2002-01')) + step('2003 Jan') + pulse('2001-04-20')")
    assert spec == ts.TSLM("y", xreg=terms)
    series(y[:48] * 1.0, "1mo").model(spec).save(tmp_path / "fit")
    fit = ts.load(tmp_path / "fit")
    np.testing.assert_allclose(fit.tidy()["estimate"], [4, 1, 2, 30, -20])
    np.testing.assert_allclose(fit.forecast(12)[".mean"], y[48:])
    counted = series(y * 1.0, "1i").model(ts.TSLM("y ~ trend(knots=24) + step(36) + pulse(15)"))
    np.testing.assert_allclose(counted.tidy()["estimate"], [4, 1, 2, 30, -20])
    with pytest.raises(ts.ArgumentError, match="index holds integers"):
        series(y, "1i").model(spec)
