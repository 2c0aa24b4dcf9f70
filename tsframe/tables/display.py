"""Text and HTML views of the first rows of a table."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from tsframe.arrays import Ints
from tsframe.distributions.column import DTYPE, describe
from tsframe.errors import counted

SHOWN_ROWS = 10
SHOWN_COLUMNS = 30
_TEXT_WIDTH = 100
_CELL_WIDTH = 40
# Colours come from the page, or are translucent grey, so that any theme can show the table.
_STYLE = (
    "<style>.tsframe{font-size:13px;overflow-x:auto}.tsframe p{margin:.3em 0}"
    ".tsframe table{border-collapse:collapse;color:inherit;font-size:inherit;margin:0;"
    "font-variant-numeric:tabular-nums}"
    ".tsframe td,.tsframe th{padding:.25em .7em;white-space:pre;border:0}"
    ".tsframe thead{border-bottom:1px solid rgba(128,128,128,.7)}"
    ".tsframe tbody tr:nth-child(odd){background:rgba(128,128,128,.12)}"
    ".tsframe tbody tr:nth-child(even){background:none}"
    "div.tsframe pre{font-family:Menlo,Consolas,monospace!important;white-space:pre;margin:0;"
    "color:inherit!important;background:none!important}"
    ".tsframe .faint{opacity:.72;font-weight:normal}</style>"
)


class Column(NamedTuple):
    """A column as it is printed."""

    name: str
    kind: str
    cells: list[str]
    numeric: bool = False


class View(NamedTuple):
    """The header lines and first rows of a table, and what is left out."""

    header: list[str]
    columns: list[Column]
    height: int
    other_columns: Sequence[str] = ()

    def _footer(self, hidden: Sequence[str]) -> list[str]:
        rows = self.height - (len(self.columns[0].cells) if self.columns else 0)
        lines = [f"… {counted(rows, 'more row')}"] if rows and self.columns else []
        if hidden:
            names = ", ".join(map(_cut, hidden[:8])) + (", …" if len(hidden) > 8 else "")
            lines.append(f"… {counted(len(hidden), 'more column')}: {names}")
        return lines

    def text(self) -> str:
        """Return the view for a terminal."""
        lines, used, shown = [""] * (2 + len(self.columns[0].cells) if self.columns else 0), 0, 0
        for column in self.columns:
            cells = [_cut(cell) for cell in (column.name, f"<{column.kind}>", *column.cells)]
            width = max(map(_width, cells))
            if shown and used + width + 2 > _TEXT_WIDTH + 2 * _CELL_WIDTH:
                break
            pads = [" " * (width - _width(cell)) for cell in cells]
            padded = [p + c if column.numeric else c + p for c, p in zip(cells, pads, strict=True)]
            lines = [f"{line}  {cell}" for line, cell in zip(lines, padded, strict=True)]
            used, shown = used + width + 2, shown + 1
        hidden = [column.name for column in self.columns[shown:]] + list(self.other_columns)
        header, footer = (
            [f"# {_plain(line)}" for line in part] for part in (self.header, self._footer(hidden))
        )
        return "\n".join([*header, *(line.rstrip() for line in lines), *footer])

    def html(self) -> str:
        """Return the view for a notebook."""

        def row(tag: str, cells: Sequence[str], faint: bool = False) -> str:
            parts = [
                f'<{tag} style="text-align:{"right" if column.numeric else "left"}"'
                + (' class="faint">' if faint or cell == "null" else ">")
                + f"{escape(_cut(cell, 2 * _CELL_WIDTH))}</{tag}>"
                for column, cell in zip(self.columns, cells, strict=True)
            ]
            return f"<tr>{''.join(parts)}</tr>"

        head = row("th", [c.name for c in self.columns]) + row(
            "th", [c.kind for c in self.columns], True
        )
        body = "".join(
            row("td", cells) for cells in zip(*(c.cells for c in self.columns), strict=True)
        )
        title, *details = map(escape, self.header)
        footer = "".join(
            f'<p class="faint">{escape(line)}</p>' for line in self._footer(self.other_columns)
        )
        return boxed(
            f"<p><b>{title}</b>{''.join(f'<br>{line}' for line in details)}</p>"
            f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{footer}"
        )


def boxed(content: str) -> str:
    """Wrap HTML in the style, and in the classes that keep a notebook from typesetting `$…$`."""
    return f'<div class="tsframe tex2jax_ignore mathjax_ignore">{_STYLE}{content}</div>'


def escape(text: str) -> str:
    """Keep text as text. A dollar in its own element cannot pair with another into a formula."""
    return html.escape(text).replace("$", "<span>$</span>")


def _plain(text: str) -> str:
    return "".join(c if unicodedata.category(c) != "Cc" else repr(c)[1:-1] for c in text)


def _cut(text: str, width: int = _CELL_WIDTH) -> str:
    text = _plain(text[: width + 1])
    return text if len(text) <= width else text[: width - 1] + "…"


def _width(text: str) -> int:
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else not unicodedata.combining(c) for c in text
    )


def printed(column: pl.Series) -> Column:
    """Format a few values."""
    if column.dtype == DTYPE:
        return Column(column.name, "dist", describe(column), numeric=True)
    kind = column.dtype.base_type().__name__.lower()
    kind = kind.replace("float", "f").replace("uint", "u").replace("int", "i")
    kind = {"string": "str", "boolean": "bool", "categorical": "cat"}.get(kind, kind)
    values = column.to_list()
    cells = (
        _numbers(values)
        if column.dtype.is_float()
        else ["null" if v is None else str(v) for v in values]
    )
    return Column(column.name, kind, cells, column.dtype.is_numeric())


def _numbers(values: Sequence[float | None]) -> list[str]:
    """Use one number of decimals: enough for four digits of a typical value, and three of most."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    decimals = 0
    if not all(size.is_integer() for size in sizes):
        typical, least = (math.floor(math.log10(sizes[k])) for k in (len(sizes) // 2, 0))
        decimals = max(3 - typical, min(2 - least, 5 - typical), 0)

    def cell(value: float | None) -> str:
        if value is None:
            return "null"
        plain = (
            decimals <= 8 and abs(value) < 1e15 and (value == 0 or abs(value) >= 10.0**-decimals)
        )
        return f"{value:.{decimals}f}" if plain else f"{value:.4g}"

    return [cell(value) for value in values]


def key_line(key: Sequence[str], count: int) -> list[str]:
    """Return the header line that names the key, if there is one."""
    return [f"Key: {', '.join(map(_cut, key))} [{count:,}]"] if key else []


def early_line(ends: Ints) -> list[str]:
    """Return the header line that counts the series which end before the others, if any do."""
    count = int((ends < ends.max()).sum()) if ends.size else 0
    return [f"{counted(count, 'series ends', 'series end')} before the others"] if count else []


class Report:
    """The description of fitted models, which prints in a terminal and in a notebook."""

    def __init__(self, content: list[str] | pl.DataFrame) -> None:
        self._content = content

    def _view(self, table: pl.DataFrame) -> View:
        header = [f"{counted(table.height, 'fit')}; filter() and select() one for its full report"]
        return View(
            header, [printed(column) for column in table.head(2 * SHOWN_ROWS)], table.height
        )

    def __repr__(self) -> str:
        if isinstance(self._content, pl.DataFrame):
            return self._view(self._content).text()
        return "\n".join(map(_plain, self._content))

    def _repr_html_(self) -> str:
        if isinstance(self._content, pl.DataFrame):
            return self._view(self._content).html()
        return boxed(f"<pre>{escape(repr(self))}</pre>")
