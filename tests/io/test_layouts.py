"""Files whose layout, or spelling of time, needs more than cleaning."""

import bz2
import gzip
import zipfile
from datetime import date, datetime

import polars as pl
import pytest

import tsframe as ts


def rows(*times):
    return "\n".join(f"{time},{n}" for n, time in enumerate(times))


@pytest.mark.parametrize(
    ("name", "times", "interval", "first"),
    [
        ("Year", ["2009-10", "2010-11", "2011-12"], "1y", 2009),
        ("Year", ["1999/00", "2000/01"], "1y", 1999),
        ("Year", ["FY 2018-2019", "FY 2019-2020"], "1y", 2018),
        ("Year", ["FY21", "FY22"], "1y", 2021),
        ("Month", ["2010-11", "2010-12"], "1mo", date(2010, 11, 1)),
        ("Quarter", ["20233", "20234", "20241"], "1q", date(2023, 7, 1)),
        ("Quarter", ["2023-03", "2023-04", "2024-01"], "1q", date(2023, 7, 1)),
        ("Quarter", ["2023-01", "2023-04"], "1q", date(2023, 1, 1)),
        ("Week", ["202401", "202402"], "1w", date(2024, 1, 1)),
        ("iso_week", ["2020-53", "2021-01"], "1w", date(2020, 12, 28)),
        ("t", ["Okt 2023", "Dez 2023", "März 2024"], "1mo", date(2023, 10, 1)),
        ("t", ["juil. 2023", "août 2023"], "1mo", date(2023, 7, 1)),
        ("t", ["31 de enero de 2024", "1 de febrero de 2024"], "1d", date(2024, 1, 31)),
        ("t", ["2024-03-04T00:00+10:00", "2024-03-05T00:00+10:00"], "1d", date(2024, 3, 4)),
        ("t", ["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"], "1w", date(2024, 1, 1)),
        ("t", ["04.03.2024 00:00 - 01:00", "04.03.2024 01:00 - 02:00"], "1h", datetime(2024, 3, 4)),
        ("t", ["2024-03-04 00:00-00:15", "2024-03-04 00:15-00:30"], "15m", datetime(2024, 3, 4)),
        ("t", ["2024-03-04 00:00:00", "2024-03-04 00:59:59.997"], "1h", datetime(2024, 3, 4)),
        ("t", ["2024-03-04 00:00:00.01", "2024-03-04 00:00:00.02"], "10ms", None),
    ],
)
def test_spellings_of_time(read, name, times, interval, first):
    frame = read(f"{name},y\n{rows(*times)}", name)
    assert frame.interval == interval
    assert first is None or frame[name][0] == first


@pytest.mark.parametrize(
    ("text", "interval", "last"),
    [
        ("Year,Month\n2023,12\n2024,1", "1mo", date(2024, 1, 1)),
        ("Monat,Jahr\nDezember,2023\nJanuar,2024", "1mo", date(2024, 1, 1)),
        ("Year,Period\n2023,Q4\n2024,Q1", "1q", date(2024, 1, 1)),
        ("Year,Week\n2023,52\n2024,1", "1w", date(2024, 1, 1)),
        ("Day,Month,Year\n1,2,2024\n2,2,2024", "1d", date(2024, 2, 2)),
        ("Date,Time\n13/02/2024,11:30 PM\n14/02/2024,12:00 AM", "30m", datetime(2024, 2, 14)),
        ("Date,Hour\n2024-02-13,23\n2024-02-13,24", "1h", datetime(2024, 2, 14)),
    ],
)
def test_time_split_over_columns(read, text, interval, last):
    header, *lines = text.split("\n")
    frame = read(f"{header},y\n{rows(*lines)}", header.split(","))
    assert (frame.interval, frame.columns[1:], frame[frame.index][-1]) == (interval, ["y"], last)


@pytest.mark.parametrize(
    ("text", "index", "message"),
    [
        (
            "Day,y\nMar 11,1\nMar 12,2",
            "Day",
            "month and a year, or a month and a day.*date_format=",
        ),
        ("t,y\n2023 Dec,1\n2023,9\n2024 Jan,2", "t", "mixes frequencies.*interval='1mo'"),
        ("t,y\nMar 31,1\nApr 01,2", "t", "month and a day"),
        ("t,y\n2022,1\n2023,9\n2024 Q1,2", "t", "mixes frequencies"),
        ("Shop,2021,2022\nNorth,1,2", "Year", "wide='time'"),
        ("Year,Month,y\n2024,1,5\n2024,2,6", "Year", r"index=\['Year', 'Month'\]"),
        ("Year,Month,y\n2023,12,5\n2024,1,6", "Month", r"index=\['Year', 'Month'\]"),
        ("Year,P,y\n2023,1,5\n2023,2,6", ["Year", "P"], "unclear.*date_format="),
        ("t,y\n2024-03-04,5\n2024-03-04,7", "t", "from_events.*read_table"),
        (",Date,y\n0,2024-03-04,5\n1,2024-03-05,7", "Day", "no header"),
        ("t,y\n1,5\n2,6\n3,7 k", "t", "'7 k'"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, index, message):
    with pytest.raises(ts.TsFrameError, match=message):
        read(text, index)


def test_arguments_settle_layouts(read):
    mixed = "t,y\n2023 Dec,1\n2023,9\n2024 Jan,2"
    assert read(mixed, interval="1mo")["y"].to_list() == [1, 2]
    assert read(mixed, interval="1y")["y"].to_list() == [9]
    assert read("t,y\nMar 11,1\nMar 12,2", date_format="%b %y")["t"][1] == date(2012, 3, 1)
    with pytest.warns(ts.TsFrameWarning, match="no year"):
        assert read("t,y\nMar 11,1\nMar 12,2", date_format="%b %d").interval == "1d"
    assert read("t,y\n2024 7,1\n2024 8,2", date_format="%G %V")["t"][0] == date(2024, 2, 12)
    assert read("t,x,y\nt,y\n1,5\n2,6", skip_rows=1).columns == ["t", "y"]
    assert read("t,y\n1,5\nsee,the,note,here\n2,6", skip_rows=[3])["y"].to_list() == [5, 6]
    assert read("t,y\n1,-999.0\n2,6", missing=[-999])["y"].to_list() == [None, 6]


def test_other_columns_show_the_decimal_mark_even_when_left_out(read):
    assert read('t,y,z\n1,41.250,"0,5%"', columns="y")["y"].item() == 41250


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n,kWh\n2020,1\n2021,2", "units or names, from 'kWh' in row 2"),
        ("Price,y\nTicker,ACME\nt,\n2020,1\n2021,2", "2 rows.*'Ticker' in row 2, then 3"),
        ("t,y\n2020,1\n2020 Total,1\n2021,2\nGrand Total,3", "totals, from '2020 Total' in row 3"),
        ("t,y\nRelease date,19-06-2024\n2020,1\n2021,2", "from 'Release date' in row 2"),
        ("t,y\n2020,1\n2021,2 (p)", r"flag \('\(p\)'\)"),
    ],
)
def test_what_is_left_out_is_named(read, text, message):
    with pytest.warns(ts.TsFrameWarning, match=message):
        assert read(text).to_polars().rows() == [(2020, 1), (2021, 2)]


@pytest.mark.parametrize(
    ("names", "first"),
    [("2021,2022", 2021), ("d_1,d_2", 1), ("Jan 2021,Feb 2021", date(2021, 1, 1))],
)
def test_times_across_the_columns(read, names, first):
    frame = read(f"Sales\nk,{names}\na,1,2\nb,-,4", "t", "k", wide="time", values_to="y")
    assert (frame["t"][0], frame["k"][1], frame["y"].to_list()) == (first, "a", [1, 2, None, 4])


@pytest.mark.parametrize(("names", "month"), [("Jan,Feb", 2), ("Q1,Q2", 4)])
def test_years_down_and_seasons_across(read, names, month):
    frame = read(f"Year,{names}\n2020,1,2\n2021,3,4", "t", wide="time")
    assert (frame.columns, frame.to_polars().row(-1)) == (["t", "Value"], (date(2021, month, 1), 4))


def test_a_key_named_like_the_steps_is_no_step(read):
    assert read("V1,V2,V3\na,5,6", "t", "V1", wide="time")["Value"].to_list() == [5, 6]


def test_an_unnamed_index_takes_the_name(read):
    assert read(",y\n2024-01-01,1\n2024-02-01,2", "Month").columns == ["Month", "y"]


def test_the_empty_row_of_a_skipped_hour_is_left_out(read):
    text = "t,y\n2023-03-26 01:00,5\n2023-03-26 02:00,{}\n2023-03-26 03:00,8"
    frame = read(text.format(""), time_zone="Europe/Berlin")
    assert (frame["y"].to_list(), frame.interval) == ([5, 8], "1h")
    with pytest.raises(ts.TimeError, match="does not exist"):
        read(text.format(6), time_zone="Europe/Berlin")


def test_a_quote_inside_a_field_is_text(read):
    frame = read('t,k,y\n1,12" pizza,1\n2,"a, ""b""",2\n3,9" pie,3')
    assert frame["k"].to_list() == ['12" pizza', 'a, "b"', '9" pie']


def test_compressed_files(read, tmp_path):
    text = b"t,y\n1,5\n2,6"
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("data/a.csv", text)
        archive.writestr("__MACOSX/data/._a.csv", "")
    for content in (gzip.compress(text), bz2.compress(text), (tmp_path / "a.zip").read_bytes()):
        assert read(content)["y"].to_list() == [5, 6]
    with pytest.raises(ts.FileError, match="truncated"):
        read(gzip.compress(text)[:-9])


def test_events_become_regular_series(tmp_path):
    text = (
        "Orders\n\nAt;Shop;Paid\n13.03.2024 9:05;a;5\n13.03.2024 17:00;a;7\n14.03.2024 "
        "8:00;b;4\n15.03.2024 8:00;a;1"
    )
    (tmp_path / "orders.csv").write_text(text)
    paid = pl.col("Paid")
    frame = ts.from_events(
        ts.read_table(tmp_path / "orders.csv"),
        "At",
        "Shop",
        "1d",
        sum=paid.sum(),
        n=pl.len(),
        mean=paid.mean(),
    )
    assert frame.to_polars().drop("At").rows() == [
        ("a", 12, 2, 6),
        ("a", 0, 0, None),
        ("a", 1, 1, 1),
        ("b", 4, 1, 4),
        ("b", 0, 0, None),
    ]


def test_a_last_period_under_way_is_named():
    days = pl.date_range(date(2024, 1, 1), date(2024, 3, 9), eager=True)
    with pytest.warns(ts.TsFrameWarning, match="22 days before the end of 2024 Mar"):
        assert ts.from_events({"t": days}, "t", interval="1mo")["n"].to_list() == [31, 29, 9]


def test_a_table_without_an_index_loses_its_units_and_notes_too(tmp_path):
    (tmp_path / "a.csv").write_text("Item,Paid\n,$\ntea,\uff11\uff12\njam,3\n***", encoding="utf-8")
    with pytest.warns(ts.TsFrameWarning, match="left out"):
        assert ts.read_table(tmp_path / "a.csv").rows() == [("tea", 12), ("jam", 3)]
