"""Read back what `write_parquet` and `Mable.save` wrote."""

from __future__ import annotations

from typing import Any

import polars as pl

from tsframe.engine.collection import Collection
from tsframe.errors import FileError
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
    """Return the `TsFrame` or `Fable` that `write_parquet` stored, or a frame of any Parquet file.

    Args:
        path: The file.
        index: The time column, for a file that tsframe did not write.
        key: The columns that tell series apart, for such a file.
        **options: The other arguments of `TsFrame`, for such a file.

    Examples:
        >>> ts.datasets.prison().write_parquet("prison.parquet")
        >>> ts.read_parquet("prison.parquet").key
        ('State', 'Gender', 'Legal')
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
    """Return the mable that `Mable.save` wrote. The file holds no pickle, and no code runs from it.

    Args:
        path: The file.

    Examples:
        >>> ts.datasets.lynx().model(ets=ts.ETS("Trappings")).save("lynx.zip")
        >>> ts.load("lynx.zip")["ets"].item()
        'ETS(A,N,N)'
    """
    return Mable._of(Collection(*read_mable(existing(path))))
