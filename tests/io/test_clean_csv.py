import pytest
from helpers import quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import tsframe as ts
from tsframe.io import clean_csv
from tsframe.io.grid import Request

ODD = [
    "",
    " 5",
    "5 ",
    "007",
    "NA",
    "nan",
    "inf",
    "1e3",
    "2.5",
    "+3",
    "-",
    "5.",
    '"1,5"',
    'a"b',
    "'=1",
    "true",
    "x",
    "2020-1-5",
    "2020-02-30",
]


@settings(max_examples=150)
@given(
    st.sampled_from(
        ["2020-01-{:02}", "2020-01-01 {:02}:00", "2020-01-01T{:02}:00:00Z", "{}", "2020-{:02}"]
    ),
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.sampled_from(ODD)), max_size=2),
)
def test_the_fast_path_gives_what_the_careful_one_does(tmp_path_factory, time, changes):
    cells = [[time.format(n), "k", str(n), f"{n}.25", "word"] for n in range(1, 6)]
    for row, column, cell in changes:
        cells[row][column] = cell
    path = tmp_path_factory.mktemp("clean") / "file.csv"
    path.write_text("\n".join(["t,k,n,x,w", *map(",".join, cells)]))
    with quietly(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(clean_csv, "_SAMPLE_ROWS", 2)
        try:
            fast = clean_csv.read_clean(path, Request(("t",), ("k",)), ",")
        except ts.TsFrameError:
            fast = None
        assert fast is not None or changes
        if fast is not None:
            careful = ts.read_csv(path, "t", "k", encoding="utf-8")
            assert_frame_equal(fast.to_polars(), careful.to_polars())
            assert fast.interval == careful.interval
