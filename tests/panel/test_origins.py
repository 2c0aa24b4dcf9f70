from datetime import date

import numpy as np
import polars as pl
import pytest
from helpers import series

import tsframe as ts


def ends(windows):
    return windows.group_by_key().tail(1).to_polars()


def test_each_id_is_one_time_in_every_series():
    spans = {"early": (0, 30), "ended": (0, 22), "late": (19, 30), "new": (29, 30)}
    data = ts.TsFrame(
        pl.concat([pl.DataFrame({"k": k, "t": range(*s)}) for k, s in spans.items()]), "t", "k"
    )
    with pytest.warns(ts.TsFrameWarning, match="1 series has no window, such as k='new'"):
        windows = data.stretch(4, 3, holdout=2, last=3)
    assert ends(windows)["k", ".id", "t"].rows() == [
        *(("early", 1, 21), ("early", 2, 24), ("early", 3, 27)),
        *(("ended", 1, 21), ("late", 2, 24), ("late", 3, 27)),
    ]
    with pytest.warns(ts.TsFrameWarning, match="1 series has no window"):
        slid = data.slide(4, origins=[27, 21, 24])
    assert ends(slid).equals(ends(windows))
    assert set(slid.count("k", ".id")["n"]) == {4}
    with pytest.warns(ts.TsFrameWarning, match="2 series have no window"):
        data.tile(20)


def test_the_last_month_ends():
    days = ts.TsFrame({"t": pl.date_range(date(2023, 1, 1), date(2024, 4, 30), eager=True)}, "t")
    expected = [date(2023, 12, 31), date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 31)]
    assert ends(days.stretch(last=4, step="1mo", holdout="1mo"))["t"].to_list() == expected
    assert ends(days.stretch(origins=["2023", "2024-01", *expected[2:]]))["t"].to_list() == expected
    working = ts.TsFrame(
        days.filter(pl.col("t").dt.weekday() < 6, pl.col("t") != date(2024, 4, 24)),
        "t",
        holidays=["2024-04-24"],
    )
    assert ends(working.stretch(last=2, step="1mo"))["t"].to_list() == [
        date(2024, 3, 29),
        date(2024, 4, 30),
    ]
    assert ends(working.stretch(last=3, step="1w"))["t"].dt.weekday().to_list() == [2, 2, 2]


def test_mistakes_are_named():
    data = series(np.ones(12))
    for arguments, message in (
        ({"last": 2, "origins": ["2001"]}, "Keep one"),
        ({"origins": ["2010"]}, "from 2000 Q1 to 2002 Q4"),
        ({"origins": ["2002"], "holdout": 1}, "less the holdout"),
        ({"last": 0}, "last is 0"),
        ({"last": 2, "init": 13}, "none has enough"),
    ):
        with pytest.raises(ts.ArgumentError, match=message):
            data.stretch(**arguments)
