import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter

import tsframe as ts


@pytest.fixture
def sheet(tmp_path):
    def read(rows, edit=None, options=None, replace=(b"", b""), index="t", **arguments):
        with xlsxwriter.Workbook(
            tmp_path / "a.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"} | (options or {})
        ) as book:
            page = book.add_worksheet()
            for number, row in enumerate(rows):
                page.write_row(number, 1, row)
            if edit:
                edit(page)
        with (
            zipfile.ZipFile(tmp_path / "a.xlsx") as old,
            zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(*replace))
        return ts.read_excel(tmp_path / "b.xlsx", index, **arguments)

    return read


def test_text_cells_follow_the_rules_of_csv(sheet):
    assert sheet([["t", "y"], [1, "1.500,75"], [2, "1.502"], [3, 1.503]])["y"].to_list() == [
        1500.75,
        1502,
        1.503,
    ]


@pytest.mark.parametrize("mark", ["-999", -999, "-999.0"])
def test_a_stored_number_can_mean_missing(sheet, mark):
    assert sheet([["t", "y"], [1, -999], [2, 2.5]], missing=[mark])["y"].to_list() == [None, 2.5]


def test_a_merged_key_stands_for_all_its_rows(sheet):
    rows = [["k", "t", "y"], [None, 1, 5], [None, 2, 6], ["b", 1, 7]]
    frame = sheet(rows, lambda page: page.merge_range("B2:B3", "a"), key="k")
    assert frame["k"].to_list() == ["a", "a", "b"]


@pytest.mark.parametrize("replace", [(b"", b""), (b"</f><v>0</v>", b"</f><v/>")])
def test_a_formula_without_a_value_is_refused(sheet, replace):
    rows = [["t", "x", "y"], [1, 5, "=C2*2"], [2, 6, "=C3*2"]]
    with pytest.raises(ts.FileError, match=r"'y' has formulas without.*D2"):
        sheet(rows, replace=replace)
    assert sheet(rows, replace=replace, columns="x")["x"].to_list() == [5, 6]


def test_any_error_cell_is_missing(sheet):
    def edit(page):
        page.write_formula("C2", "=1/0", None, "#NUM!")

    frame = sheet([["t", "y"], [1], [2, 6]], edit, replace=(b"#NUM!", b"#SPILL!"))
    assert frame["y"].to_list() == [None, 6]


def test_serials_count_from_the_workbooks_own_year(sheet):
    frame = sheet(
        [["Date", "y"], [43893, 1], [43894, 2]], options={"date_1904": True}, index="Date"
    )
    assert frame["Date"][0] == date(2024, 3, 4)


def test_a_date_and_a_time_in_two_cells(sheet):
    rows = [["Date", "Time", "y"], *([date(2024, 3, 4), time(h, 30), h] for h in (0, 1))]
    assert sheet(rows, index=["Date", "Time"])["Time"][1] == datetime(2024, 3, 4, 1, 30)


def test_dates_across_the_columns(sheet):
    rows = [["k", date(2024, 1, 1), date(2024, 2, 1)], ["a", 1 / 3, 2]]
    frame = sheet(rows, key="k", wide="time")
    assert (frame.interval, frame["Value"].to_list()) == ("1mo", [1 / 3, 2])
