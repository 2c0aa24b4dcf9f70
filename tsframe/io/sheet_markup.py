"""Read from an xlsx file's markup what its cells' values do not tell."""

from __future__ import annotations

import io
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

_KNOWN_ERRORS = rb"(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)"
_NEWER_ERROR = re.compile(
    rb'( t="e"[^>]*>(?:<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>))?<(?:\w+:)?v>#)(?!'
    + _KNOWN_ERRORS
    + rb")[^<]*"
)
_FORMULA = re.compile(
    rb'<c r="([A-Z]+)([0-9]+)"([^>]*)><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*))?'
)
_USED_COLUMN = re.compile(
    rb'<c r="([A-Z]+)[0-9]+"[^>]*(?<!/)>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<(?:v>[^<]|is>)'
)
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)([0-9]+):[A-Z]+([0-9]+)"')


class Markup(NamedTuple):
    """Columns count from the first that has a value, and rows from 0.

    `merged` has each range's column, first row and last row; `uncomputed`, formulas' cells.
    """

    merged: tuple[tuple[int, int, int], ...] = ()
    uncomputed: tuple[tuple[int, int, str], ...] = ()
    from_1904: bool = False


def _archive(content: bytes) -> zipfile.ZipFile | None:
    if not content.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    return archive if "xl/workbook.xml" in archive.namelist() else None


def with_known_errors(content: bytes) -> bytes:
    """Rewrite `#SPILL!` and the other newer errors, which stop the parser, as `#N/A`."""
    if (archive := _archive(content)) is None:
        return content
    parts = {name: archive.read(name) for name in archive.namelist()}
    if not any(b't="e"' in part and _NEWER_ERROR.search(part) for part in parts.values()):
        return content
    with zipfile.ZipFile(result := io.BytesIO(), "w") as copy:
        for name, part in parts.items():
            copy.writestr(
                name, _NEWER_ERROR.sub(rb"\1N/A", part) if "worksheets/" in name else part
            )
    return result.getvalue()


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def read_markup(content: bytes, sheet: str) -> Markup:
    """Describe one sheet. Other formats than xlsx tell nothing."""
    if (archive := _archive(content)) is None:
        return Markup()
    book = archive.read("xl/workbook.xml")
    entry = next(
        e for e in ElementTree.fromstring(book).iterfind(".//{*}sheet") if e.get("name") == sheet
    )
    link = next(value for name, value in entry.attrib.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(e.attrib["Target"] for e in links if e.get("Id") == link)
    markup = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if not re.search(rb"<worksheet\b", markup[:2000]):  # its tags have prefixes
        markup = re.sub(rb"(</?)\w+:", rb"\1", markup)
    merged, formulas = _MERGED.findall(markup), _FORMULA.findall(markup) if b"<f" in markup else []
    # A program that cannot calculate stores no value, or else zeros and a request to recalculate.
    zeros = b'fullCalcOnLoad="1"' in book and all(value == b"0" for *_, value in formulas)
    formulas = [f for f in formulas if zeros or not (f[3] or b't="str"' in f[2])]
    first = min(map(_column, set(_USED_COLUMN.findall(markup)))) if merged or formulas else 0
    return Markup(
        tuple(
            (_column(letters) - first, int(top) - 1, int(end) - 1) for letters, top, end in merged
        ),
        tuple((_column(c) - first, int(row) - 1, (c + row).decode()) for c, row, *_ in formulas),
        re.search(rb'date1904="(1|true)"', book) is not None,
    )
