"""One table, laid out in random combinations of what the readers accept."""

import csv
from datetime import date

import numpy as np
import pytest
import xlsxwriter
from helpers import quietly

import tsframe as ts

MONTHS = [date(2023, 11, 1), date(2023, 12, 1), date(2024, 1, 1), date(2024, 2, 1)]
VALUES = {"East": [1204.5, None, 987.25, -31.5], "West": [15.75, 22310.5, 0.5, 640.25]}
TIMES = ["%Y-%m", "%b %Y", "%B %Y", "%Y-%m-%d", "%YM%m", "%m/%Y", "%d.%m.%Y", "%Y%m", "%b-%y"]
NUMBERS = [
    lambda v: f"{v}",
    lambda v: f"{v:,}",
    lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")),
    lambda v: f"${v:,}" if v > 0 else f"(${-v:,})",
    lambda v: f"{v:,} €".replace(",", "\xa0").replace(".", ","),
    lambda v: f"{v / 1000}K" if v > 1000 else f"{v}",
    lambda v: f"{v} p" if v > 1000 else f"{v}",
]
ABOVE = [[], [["Sales by region"]], [["Sales"], ["Source: our tills"], []]]
BELOW = [[], [[], ["Figures are provisional."]], [[], ["Symbol legend:"], ["x", "suppressed"]]]


def laid_out(rng, cells_hold_numbers):
    """Return rows of cells, and the arguments that their layout needs."""

    def pick(options):
        return options[rng.integers(len(options))]

    time, number, below = pick(TIMES), pick(NUMBERS), pick(BELOW)
    missing = "x" if len(below) > 2 else pick(["", "NA", "-", "..", "n/a"])
    cells = {
        key: [missing if v is None else v if cells_hold_numbers else number(v) for v in values]
        for key, values in VALUES.items()
    }
    times, layout = (
        [month.strftime(time) for month in MONTHS],
        pick(["long", "parts", "wide", "across"]),
    )
    options = {"index": "Month", "key": "Region"}
    if layout == "long":
        rows = [[t, key, v] for key in cells for t, v in zip(times, cells[key], strict=True)]
        header, rows = ["Month", "Region", "Value"], rows[:: pick([1, -1])]
    elif layout == "parts":
        once, options = pick([True, False]), options | {"index": ["Year", "Month"]}
        header = ["Year", "Month", "Region", "Value"]
        rows = [
            [
                "" if once and month.month in (2, 12) else str(month.year),
                month.strftime("%B"),
                key,
                v,
            ]
            for key in cells
            for month, v in zip(MONTHS, cells[key], strict=True)
        ]
    elif layout == "wide":
        header, rows = (
            ["Month", *cells],
            [list(row) for row in zip(times, *cells.values(), strict=True)],
        )
        options = {"index": "Month", "wide": True, "names_to": "Region"}
    else:
        header, rows = ["Region", *times], [[key, *cells[key]] for key in cells]
        options |= {"wide": "time"}
    if layout in ("long", "wide") and pick([True, False]):
        rows.append(["Total", *[""] * (len(header) - 2), "99"])
    if pick([True, False]):
        rows.insert(1, [])
    if layout != "wide" and pick([True, False]):
        header = [f" {name.upper()} " if name in ("Month", "Region") else name for name in header]
    return [*pick(ABOVE), header, *rows, *below], options


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_every_layout_reads_as_the_clean_table_or_is_refused_with_its_remedy(tmp_path, kind):
    expected = [
        (key, month, v) for key in VALUES for month, v in zip(MONTHS, VALUES[key], strict=True)
    ]
    refused = 0
    for seed in range(120):
        rng, path = np.random.default_rng(seed), tmp_path / f"table.{kind}"
        rows, options = laid_out(rng, kind == "xlsx" and seed % 2)
        if kind == "csv":
            with path.open(
                "w", encoding=["utf-8", "utf-8-sig", "utf-16", "cp1252"][seed % 4], newline=""
            ) as file:
                csv.writer(
                    file, delimiter=",;\t|"[seed // 4 % 4], quoting=seed // 16 % 2
                ).writerows(rows)
        else:
            with xlsxwriter.Workbook(path) as book:
                sheet = book.add_worksheet()
                for number, row in enumerate(rows):
                    sheet.write_row(number, seed % 3, row)
        try:
            with quietly():
                found = (ts.read_csv if kind == "csv" else ts.read_excel)(path, **options)
        except ts.TsFrameError as error:
            refused += 1
            if "ambiguous" not in str(error):
                raise AssertionError(f"seed {seed}: {rows}") from error
        else:
            assert found.to_polars()["Region", "Month", "Value"].rows() == expected, (seed, rows)
    assert refused <= 12
