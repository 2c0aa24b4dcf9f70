from datetime import date, datetime

import polars as pl
import pytest
import xlsxwriter
from helpers import large_file, quietly
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tsframe as ts

ROWS = [
    ("007", date(2020, 1, 31), 1234.5),
    ("007", date(2020, 2, 29), None),
    ("NA", date(2020, 1, 31), -12.25),
    ("Zürich", date(2020, 1, 31), 1234567.0),
]
CLEAN = pl.DataFrame(ROWS, ["Shop", "Month", "Sales"], orient="row")


NUMBER_STYLES = [
    lambda v: f"{v}",
    lambda v: f"{v}".replace(".", ","),
    lambda v: f"{v:,.2f}",
    lambda v: f"{abs(v)}" + "-" * (v < 0),
    lambda v: f"{v:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda v: f"{v:,.2f}".translate(str.maketrans(",.", "\xa0,")),
    lambda v: f"${v:,.2f}" if v > 0 else f"(${-v:,.2f})",
    lambda v: f"CHF {v:,.2f}".replace(",", "'"),
]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    number=st.sampled_from(NUMBER_STYLES),
    day=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%Y%m%d", "%Y-%m-%d 00:00:00"]
    ),
    missing=st.sampled_from(["", "NA", "#N/A", "-"]),
    above=st.sampled_from([[], ["Sales, by Month", ""], ["sep=;"]]),
    pad=st.sampled_from(["", " "]),
    upper=st.booleans(),
    trailing=st.booleans(),
    empty_rows=st.booleans(),
)
def test_a_messy_file_equals_its_clean_twin(
    tmp_path_factory,
    encoding,
    separator,
    line_end,
    number,
    day,
    missing,
    above,
    pad,
    upper,
    trailing,
    empty_rows,
):
    def line(cells):
        quoted = [f'"{cell}"' if separator in cell else cell for cell in cells]
        return separator.join(f"{pad}{cell}{pad}" for cell in quoted) + separator * trailing

    lines = [line([name.upper() if upper else name for name in CLEAN.columns])]
    for shop, month, sales in ROWS:
        lines += [line([shop, month.strftime(day), missing if sales is None else number(sales)])]
        lines += ["", separator * 2] * empty_rows
    path = tmp_path_factory.mktemp("messy") / "file.csv"
    path.write_bytes(line_end.join(above + lines).encode(encoding))
    frame = ts.read_csv(path, "Month", "Shop", columns="Sales")
    assert_frame_equal(frame.to_polars(), CLEAN)
    assert frame.interval == "1mo"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;y\n1;1.234\n2;5.678", r"ambiguous: '1.234' in row 2.*decimal="),
        ('t,y\n1,"1,234"\n2,567', r"ambiguous: '1,234' in row 2.*decimal="),
        ("t,y\n01/02/2020,1\n02/02/2020,2", "day_first="),
        ("Title\n\nt,y\n1,5\n\n2,oops\n3,7", r"'oops' in 'y', row 6.*missing=\['oops'\]"),
        ('t,note,y\n1,"two\nlines",5\n2,x,6\n3,x,?', r"'\?' in 'y', row 5"),
        ('t,y\n1,1.5\n2,"2,5"\n3,3.5', "'2,5' in 'y', row 3"),
        ("t,y\n2020-01,5\n2020-02,6\nSoon,11", "'Soon' in 't', row 4"),
        ("t,y\n2019,5\n2020,6\nSoon,11", "'Soon' in 't', row 4"),
        ("t,y\n1,5\n,6", "empty in 1 row, the first of them row 3"),
        ("t,y\n1,1,234.5\n", "Row 2 .* has 3 fields where the header has 2"),
        ("t,y\n1,2\n2,1,234,567\n", "Row 3 .* has 4 fields"),
        ('t,y\n1,2\n2,"3\n3,4\n', "Row 3 .* quote"),
        ("t,y,y\n1,2,3", "two columns called 'y'"),
        ("day,y\n1,2", "no header with the column 't'.*'day', 'y'"),
        ("t,y\n", "no rows"),
        ("", "empty"),
        ("t,y,город\n1,2,Москва".encode("cp1251"), "encoding="),
        ("t,k,y\n1,Café,2\n2,".encode() + b"\xe9,3", "line 3 has the byte 0xe9"),
        (b"PK\x03\x04", "read_excel"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(read, text, message):
    with pytest.raises(ts.TsFrameError, match=message):
        read(text)


def test_arguments_and_neighbours_settle_ambiguity(read):
    assert read("t;y\n1;1.234", decimal=",")["y"].item() == 1234
    assert read("t;y\n1;1.234", decimal=".")["y"].item() == 1.234
    assert read("t,y\n1,1.234")["y"].item() == 1.234
    assert read("t;y;z\n1;1.234;0,5")["y"].item() == 1234
    assert read("t,y\n1,5\n2,closed", missing="closed")["y"].to_list() == [5, None]
    assert read("t,y\n1,5\n2,A5", text="y")["y"].to_list() == ["5", "A5"]
    assert read("t,город\n1,2".encode("cp1251"), encoding="cp1251").columns[1] == "город"


def test_types(read):
    frame = read("t,code,n,on,day,word\n1,007,5,TRUE,2020-01-31,a\n2,120,6,false,2020-02-01,b")
    assert frame.to_polars().row(0) == (1, "007", 5, True, date(2020, 1, 31), "a")
    assert read("Date,y\n43831,1\n43832,2", "Date")["Date"][0] == date(2020, 1, 1)
    assert read("step,y\n43831,1\n43832,2", "step")["step"][0] == 43831
    assert read("t,y\n01.2020,1\n02.2020,2").interval == "1mo"


def test_keys_that_look_the_same_are_one_series(read):
    frame = read("t,k,y\n1,Café Nord,1\n2,Cafe\u0301\xa0Nord,2\n3,Café Nord\u200b,3", "t", "k")
    assert frame["k"].unique().to_list() == ["Café Nord"]


def test_notes_below_the_table_are_reported(read):
    with pytest.warns(ts.TsFrameWarning, match="from 'Source: us' in row 5"):
        assert len(read("t,y\n2020-01,1\n2020-02,\n\nSource: us")) == 2


def test_a_wide_table(read):
    frame = read(
        "Month,North,007\nJan 2020,1,2.5\nFeb 2020,3,-",
        "month",
        wide=True,
        names_to="Shop",
        values_to="Sales",
    )
    assert (frame.key, frame["Shop"].to_list(), frame["Sales"].to_list()) == (
        ("Shop",),
        ["007"] * 2 + ["North"] * 2,
        [2.5, None, 1, 3],
    )


@given(
    st.binary(max_size=30)
    | st.lists(st.sampled_from([*b'12,;".-\n\r a\x00\xe9']), max_size=25).map(bytes)
)
def test_any_bytes_are_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("fuzz") / "file.csv"
    path.write_bytes(b"t,y\n1,2\n" + content)
    try:
        with quietly():
            frame = ts.read_csv(path, "t")
    except ts.TsFrameError:
        return
    assert frame.columns == ["t", "y"]


def workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return path


def test_a_sheet_equals_its_clean_twin(tmp_path):
    rows = [
        [],
        ["Monthly sales"],
        [],
        [" shop", "MONTH", "Sales"],
        ROWS[0],
        [*ROWS[1][:2], "#N/A"],
        [],
    ]
    rows += [["NA", "31/01/2020", "-12,25"], ROWS[3]]
    path = workbook(tmp_path / "book.xlsx", {"About": [["Our figures"]], "Data": rows})
    assert_frame_equal(ts.read_excel(path, "Month", "Shop").to_polars(), CLEAN)


def test_stored_numbers_keep_every_digit_and_times_their_hour(tmp_path):
    rows = [
        ["t", "k", "y"],
        [datetime(2020, 1, 1, 0, 20), 7, 1 / 3],
        [datetime(2020, 1, 1, 0, 40), 7, 1.234e-12],
    ]
    frame = ts.read_excel(workbook(tmp_path / "book.xlsx", {"Data": rows}), "t", "k")
    assert (frame.interval, frame["k"][0], frame["y"].to_list()) == ("20m", "7", [1 / 3, 1.234e-12])


def test_workbook_errors(tmp_path):
    rows = [[], ["t", "y"], [1, 5], [2, "oops"], [3, 6]]
    path = workbook(tmp_path / "book.xlsx", {"A": rows, "B": rows[:3]})
    with pytest.raises(ts.FileError, match="sheet="):
        ts.read_excel(path, "t")
    with pytest.raises(ts.ColumnError, match="'oops' in 'y', row 4"):
        ts.read_excel(path, "t", sheet="A")
    assert len(ts.read_excel(path, "t", sheet=1)) == 1
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ts.FileError, match="not a workbook"):
        ts.read_excel(path, "t")
    with pytest.raises(ts.FileError, match="cannot be opened"):
        ts.read_excel(tmp_path / "absent.xlsx", "t")


MELBOURNE = {"time_zone": "Australia/Melbourne"}


@pytest.mark.parametrize(
    ("name", "index", "key", "response", "interval", "options", "start"),
    [
        ("tourism", "Quarter", ["Region", "State", "Purpose"], "Trips", "1q", {}, None),
        ("aus_retail", "Month", ["State", "Industry"], "Turnover", "1mo", {}, None),
        ("global_economy", "Year", "Country", "GDP", "1y", {}, None),
        ("ansett", "Week", ["Airports", "Class"], "Passengers", "1w", {}, None),
        ("gafa_stock", "Date", "Symbol", "Close", "1bd", {}, None),
        ("pedestrian", "Date_Time", "Sensor", "Count", "1h", MELBOURNE, "2016-12"),
        ("vic_elec", "Time", (), "Demand", "30m", MELBOURNE, "2014-12"),
    ],
)
def test_real_files_run_through_to_accuracy(name, index, key, response, interval, options, start):
    data = ts.read_csv(large_file(name), index, key, **options).filter_index(start).fill_gaps()
    assert data.interval == interval
    train = data.group_by_key().filter(pl.int_range(pl.len()) < pl.len() - 4)
    with quietly():
        fit = train.model(ts.ETS(response), ts.ARIMA(response), ts.SNAIVE(response))
        forecast = fit.forecast(4)
        scores = forecast.accuracy(data)
    assert fit.failures()["reason"].str.contains("all values are missing|needs at least").all()
    assert forecast[".mean"].null_count() == 4 * fit.failures().height
    assert scores["MASE"].median() < 5
