"""Small imitations of real exports, in `exports/`, and their kinds."""

from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl
import pytest
from helpers import quietly

import tsframe as ts

FOLDER = Path(__file__).parent / "exports"


def export(name, *arguments, **options):
    return (ts.read_excel if name.endswith("xlsx") else ts.read_csv)(
        FOLDER / name, *arguments, **options
    )


def test_orders_fall_on_the_days_as_written():
    table = ts.read_table(FOLDER / "shop_orders.csv")
    assert table["Created at"][0] == datetime(2024, 3, 8, 14, 15, tzinfo=UTC)
    for orders in (table, pl.read_csv(FOLDER / "shop_orders.csv")):
        found = ts.from_events(orders, "Created at", interval="1d", y=pl.col("Total").sum())
        assert found["y"].to_list() == [30, 5, 7]
    found = ts.from_events(
        table, "Created at", interval="1d", time_zone="UTC", y=pl.col("Total").sum()
    )
    assert found["y"].to_list() == [10, 25, 0, 7]


def test_offsets_of_several_zones_stay_as_written(tmp_path):
    (tmp_path / "f").write_text(
        "t,y\n2024-03-04 23:00 -0800,1\n2024-03-04 01:00 +1000,2\n2024-03-04 23:30 -0800,4\n"
    )
    found = ts.from_events(ts.read_table(tmp_path / "f"), "t", interval="1d", y=pl.col("y").sum())
    assert found.to_polars().rows() == [(date(2024, 3, 4), 7)]


def test_packed_hours_are_times():
    found = export("date_hour.csv", "Date + hour (YYYYMMDDHH)")
    assert (found.interval, found[found.index][0]) == ("1h", datetime(2024, 3, 13, 22))


@pytest.mark.parametrize("zeros", ["", "000", "000000"])
def test_epoch_times_are_times_or_are_named(read, zeros):
    text = (FOLDER / "epoch_seconds.csv").read_text().replace("0,1.", f"0{zeros},1.")
    found = read(text, "timestamp")
    assert (found.interval, found["timestamp"][0]) == ("1h", datetime(2024, 3, 4, tzinfo=UTC))
    counted = f"id,y\n1709510401{zeros},1\n1709510402{zeros},2\n"
    with pytest.warns(ts.TsFrameWarning, match="epoch.*date_format='%s'.*interval='1i'"):
        assert read(counted, "id")["id"].dtype == pl.Int64
    assert read(counted, "id", date_format="%s").interval == "1s"


def test_a_year_that_may_be_first_is_refused(read):
    with pytest.raises(ts.TimeError, match="first or last.*date_format='%y-%m-%d'"):
        export("year_first.csv", "Date")
    assert export("year_first.csv", "Date", date_format="%y-%m-%d")["Date"][0] == date(2024, 3, 11)
    assert read("t,y\n31/12/11,1\n31/12/12,2\n").interval == "1y"
    assert read("t,y\n24-03-11,1\n25-03-11,2\n").interval == "1d"


def test_dots_beside_dotted_dates_may_group_thousands():
    with pytest.raises(ts.ColumnError, match="decimal="):
        export("tab_thousands.tsv", "Datum")
    assert export("tab_thousands.tsv", "Datum", decimal=",")["Menge"].to_list() == [987, 1204, 1310]


def test_empty_last_rows_are_named_by_the_forecast():
    data = export("blank_tail.csv", "Month")
    with pytest.warns(ts.TsFrameWarning, match=r"from 2024 May.*at 2024 Jul.*end='2024 Apr'"):
        data.model(ts.NAIVE("Sales")).forecast(1)
    assert data.filter_index(end="2024 Apr").model(ts.NAIVE("Sales")).forecast(1)["Month"][
        0
    ] == date(2024, 5, 1)


def test_a_sheets_24_00_is_the_next_midnight():
    found = export("hour_24.xlsx", ["Date", "Time"])
    assert found.to_polars().row(2) == (datetime(2024, 3, 5), 3)


def test_a_repeated_hour_keeps_its_order_in_rows_that_run_backwards():
    assert export("clock_back.xlsx", "Time", time_zone="Europe/Berlin")["MW"].to_list() == [
        1,
        2,
        3,
        4,
        5,
        6,
    ]


@pytest.mark.parametrize("key", [["Region", "Product"], []])
def test_a_pivot_tables_labels_stand_for_the_blanks_below(key):
    with pytest.warns(ts.TsFrameWarning, match="'North Total', 'South Total'"):
        found = export("pivot.csv", "Month", key, wide="time")
    assert found.to_polars()["Region", "Product"].unique(maintain_order=True).rows() == [
        ("North", "Jam"),
        ("North", "Tea"),
        ("South", "Oil"),
        ("South", "Tea"),
    ]


def test_prefixes_in_a_sheets_markup_change_nothing():
    assert export("prefixed_merged.xlsx", "Month", "Store")["Store"].to_list() == ["North"] * 3
    with pytest.raises(ts.FileError, match="formulas without a stored value"):
        export("prefixed_formula.xlsx", "Month")


def test_a_legends_symbols_are_missing_values_and_flags():
    with pytest.warns(ts.TsFrameWarning, match="notes below the table, from 'Symbol legend:'"):
        found = export("footnotes.csv", "Reference period")
    assert found["Sales"].to_list() == [1204.5, None, 1310.2, 1322]
    with quietly():
        wide = export("footnotes_wide.csv", "Month", "Geography", wide="time")
    assert wide["Value"].to_list() == [1204.5, 1250, None, 1310.2, 980.1, None, 1002.7, 1015.3]


def test_a_file_without_a_header_is_given_one():
    for reader in (lambda: ts.read_table(FOLDER / "klines.csv"), lambda: export("klines.csv", "t")):
        with pytest.raises(ts.FileError, match=r"no header.*7 columns with header="):
            reader()
    found = export("klines.csv", "t", header=[*"tohlcv", "end"])
    assert (found.interval, found["c"].to_list()) == ("1d", [62.4, 63.8, 62.1])


def test_unnamed_columns_take_the_parts_of_the_index_and_a_year_stands_for_blanks():
    with pytest.warns(ts.TsFrameWarning, match="left out"):
        found = export("year_once.csv", ["Year", "Month"])
    assert (found.interval, found["Month"][0]) == ("1mo", date(2023, 11, 1))
    assert found["Index"].to_list() == [104.2, 110.6, 98.3, 99.1]


def test_a_week_53_that_iso_lacks_is_epidemiological(read):
    found = export("epi_weeks.csv", ["YEAR", "WEEK"])
    assert (found.interval, found["WEEK"][2]) == ("1w", date(2014, 12, 28))
    text = "Year,{},y\n2024,10,1\n2024,11,2\n"
    for name, first in (("Week", date(2024, 3, 4)), ("MMWR Week", date(2024, 3, 3))):
        assert read(text.format(name), ["Year", name])[name][0] == first


def test_keys_that_are_glued_together_come_apart():
    with quietly():
        found = export("glued_keys.tsv", "Year", ["freq", "unit", "geo"], wide="time")
    assert found["geo"].to_list() == ["AT"] * 3 + ["BE"] * 3
    assert found["Value"].to_list() == [6.2, 4.8, 5.1, None, 5.6, 5.5]


def test_suffixes_multiply_amounts_but_not_codes(read):
    assert export("suffixes.csv", "Date")["Vol."].to_list() == [66710, 1200000, 950, 870, 870]
    assert read("t,y\n1,$1.2B\n2,$3k\n")["y"].to_list() == [1.2e9, 3000]
    assert read("t,y\n1,10K\n2,5K\n")["y"].to_list() == ["10K", "5K"]


def test_a_last_row_without_a_date_is_a_total_only_if_it_sums_the_others(read):
    with pytest.warns(ts.TsFrameWarning, match="1 row of totals"):
        assert export("blank_total.csv", "Day")["Users"].to_list() == [10, 11, 12]
    with pytest.raises(ts.TimeError, match="empty in 1 row"):
        read((FOLDER / "blank_total.csv").read_text().replace("33", "13"), "Day")
