"""Read back what `write_parquet` and `Mable.save` wrote."""

from __future__ import annotations

from typing import Any

import polars as pl

from tsframe.errors import FileError
from tsframe.fitting.collection import Collection
from tsframe.storage.files import PathLike, existing, reading
from tsframe.storage.frame_format import read_header, read_panel
from tsframe.storage.mable_format import read_mable
from tsframe.tables.fable import Fable
from tsframe.tables.frame import Components, TsFrame
from tsframe.tables.mable import Mable
from tsframe.tables.rows import Names

_KINDS: dict[str, type[TsFrame]] = {"Fable": Fable, "Components": Components}


def read_parquet(
    path: PathLike, index: str | None = None, key: Names = (), **options: Any
) -> TsFrame:
    """Read a `TsFrame` or `Fable` from `write_parquet`, with its structure.

    Any other Parquet file needs `index`, and takes `key` and the other options of `TsFrame`.
    """
    file = existing(path)
    with reading(file, "a Parquet file"):
        content = file.read_bytes()
        header = read_header(content, file)
        if header is not None and index is None:
            return _KINDS.get(header["kind"], TsFrame)._of(read_panel(content, header))
        data = pl.read_parquet(content)
    if index is None:
        raise FileError(
            f"{str(file)!r} was not written by tsframe, so it names no index. Give index= and key=."
        )
    return TsFrame(data, index, key, **options)


def load(path: PathLike) -> Mable:
    """Read a mable from `Mable.save`. The file holds no pickle, and no code runs from it."""
    return Mable._of(Collection(*read_mable(existing(path))))
