import zipfile
from datetime import date, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tsframe as ts

TEXTS = ["=1+1", "+49 30", "-a", "@me", "'=x", 'Zürich, "Nord"', "http://a.b", "007"]
FORMATS = pytest.mark.parametrize("kind", ["csv", "excel"])


def through(table, kind, folder, **options):
    getattr(table, f"write_{kind}")(folder / "file")
    return getattr(ts, f"read_{kind}")(folder / "file", table.index, table.key, **options)


@FORMATS
@pytest.mark.parametrize(
    "times",
    [
        [date(2024, 1, 31), date(2024, 2, 29)],
        [date(1850, 1, 1), date(1851, 1, 1)],
        [2020, 2021],
        [datetime(2024, 1, 1), datetime(2024, 1, 1, 0, 30)],
        pl.Series([datetime(2023, 10, 29, hour) for hour in (0, 1)])
        .dt.replace_time_zone("UTC")
        .dt.convert_time_zone("Europe/Berlin"),
    ],
)
def test_what_is_written_reads_back(kind, times, tmp_path):
    values = {"t": times, "y": [0.1 + 0.2, None], "n": [-1, 2**60 + 1], "=on": [True, False]}
    table = pl.DataFrame({"k": TEXTS}).join(pl.DataFrame(values), how="cross")
    frame = ts.TsFrame(table.with_columns(note="k"), "t", "k")
    found = through(frame, kind, tmp_path, time_zone=getattr(frame["t"].dtype, "time_zone", None))
    assert_frame_equal(found.to_polars(), frame.to_polars(), check_exact=True)


def test_text_is_no_formula_and_dates_are_real(tmp_path):
    frame = ts.TsFrame({"t": [date(2024, 3, 4)], "k": ["=1+1"], "y": [-5]}, "t")
    frame.write_csv(tmp_path / "a.csv")
    frame.write_excel(tmp_path / "a.xlsx")
    assert (tmp_path / "a.csv").read_text() == "t,k,y\n2024-03-04,'=1+1,-5\n"
    markup = zipfile.ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet1.xml")
    assert (b"<f>" in markup, b"<t>=1+1</t>" in markup, b"<v>45355</v>" in markup) == (
        False,
        True,
        True,
    )


@FORMATS
def test_a_forecast_leaves_its_distributions_out(kind, tmp_path):
    forecast = ts.datasets.lynx().model(ts.NAIVE("Trappings")).forecast(2).hilo(80)
    assert set(through(forecast, kind, tmp_path).columns) == {
        ".model",
        "Year",
        ".h",
        ".mean",
        ".lower_80",
        ".upper_80",
    }


def test_too_many_rows_for_a_sheet_are_refused(tmp_path):
    with pytest.raises(ts.LimitError, match=r"1,048,576 rows.*write_csv"):
        ts.TsFrame({"t": pl.int_range(2**20, eager=True)}, "t").write_excel(tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())
