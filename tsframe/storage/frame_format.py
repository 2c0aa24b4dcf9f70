"""Frames as Parquet: ordinary columns, with the structure as JSON in the file's metadata."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from tsframe.distributions.column import upgraded
from tsframe.errors import FileError
from tsframe.panel.construct import is_sound
from tsframe.panel.panel import Panel, Windows
from tsframe.storage import checksum
from tsframe.storage.files import require_format
from tsframe.time.calendar import Calendar
from tsframe.time.fiscal_periods import FiscalYear
from tsframe.time.interval import parse_interval

FORMAT, VERSION = "tsframe.frame", 3
METADATA_KEY = "tsframe"


def write_panel(
    panel: Panel, kind: str, file: BinaryIO, extra: Mapping[str, str] | None = None
) -> None:
    """Write a panel. Windows are stored as bounds, so their rows are not repeated."""
    calendar = panel.calendar
    header = {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "index": panel.index,
        "key": panel.series_key,
        "interval": calendar.interval,
        "day": calendar.day,
        "clock": calendar.clock,
        "local": calendar.local,
        "holidays": calendar.holidays,
        "weekdays": calendar.weekdays,
        "hours": calendar.hours,
        "second_day": calendar.second_day,
        "fiscal": calendar.fiscal,
        "windows": panel.windows and _packed(panel.windows),
    }
    try:
        metadata = {METADATA_KEY: json.dumps(header), **(extra or {}), **checksum.BLANK}
        panel.data.write_parquet(file, metadata=metadata)
    except pl.exceptions.PolarsError as error:
        raise FileError(
            f"The table cannot be written as Parquet: {str(error).splitlines()[0]}. Any earlier "
            "file is unchanged."
        ) from error
    checksum.seal(file)


def read_header(source: bytes, path: object) -> dict[str, Any] | None:
    """Check a Parquet file, and return its tsframe structure, or None if it has none."""
    checksum.verify(source)
    text = pl.read_parquet_metadata(source).get(METADATA_KEY)
    if text is None:
        return None
    header: dict[str, Any] = json.loads(text)
    require_format(header, FORMAT, VERSION, path)
    return header


def stored_calendar(header: Mapping[str, Any], dtype: pl.DataType) -> Calendar:
    """Return the calendar that a header describes, for an index of some type."""
    return Calendar(
        parse_interval(header["interval"]),
        dtype,
        header["day"],
        header["clock"],
        header["local"],
        tuple(header["holidays"]),
        tuple(header.get("weekdays", ())),
        tuple(header.get("hours", ())),
        header.get("second_day", 0),
        FiscalYear(*header["fiscal"]) if header.get("fiscal") else None,
    )


def read_panel(source: bytes, header: Mapping[str, Any]) -> Panel:
    """Read the rows that a header describes."""
    data = pl.read_parquet(source)
    if header["version"] < VERSION:
        data = data.with_columns(map(upgraded, data))
    calendar = stored_calendar(header, data.schema[header["index"]])
    windows = _unpacked(header["windows"]) if header["windows"] else None
    panel = Panel(data, header["index"], tuple(header["key"]), calendar, windows)
    if not is_sound(panel):
        raise ValueError("its rows do not match its index and key")
    return panel


def _packed(windows: Windows) -> str:
    steps = np.diff(np.array(windows, dtype="<i8"), axis=1, prepend=0)
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _unpacked(text: str) -> Windows:
    steps = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype="<i8")
    return Windows(*steps.reshape(len(Windows._fields), -1).cumsum(axis=1))
