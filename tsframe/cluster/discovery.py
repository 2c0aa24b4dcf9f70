"""Find the Parquet files of a data set, and the keys that their folders stand for."""

from __future__ import annotations

import glob
import re
from typing import Any, NamedTuple
from urllib.parse import unquote

from tsframe.arguments import flattened
from tsframe.cluster.locations import Location
from tsframe.errors import FileError

_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"
# A key with a leading zero is a code, and stays text.
_WHOLE = re.compile("0|-?[1-9][0-9]{0,17}")


class Source(NamedTuple):
    """A file, its size and time of change, and the columns of its `name=value` folders."""

    file: Location
    size: int
    changed: int
    constants: dict[str, Any]


def find_sources(source: object, filesystem: Any, output: Location) -> list[Source]:
    """Return the files of paths, folders and patterns. Each of those must have some."""
    found: dict[str, Source] = {}
    for item in flattened([source]) or [None]:
        given = Location.of(item, filesystem)
        inside = given.info().type.name == "Directory"
        paths = [
            path
            for match in _matches(given)
            for path in _files_in(match)
            if not (path.startswith(f"{output.path}/") and given.is_local == output.is_local)
        ]
        if not paths:
            raise FileError(
                f"There is no Parquet file at {str(given)!r}, outside the output. Check the path."
            )
        for info in given.system.get_file_info(paths):
            folders = info.path.removeprefix(given.path * inside).split("/")[:-1]
            pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
            constants = {unquote(n): None if v == _NULL_FOLDER else unquote(v) for n, v in pairs}
            file = given.at(info.path)
            found[str(file)] = Source(file, info.size, info.mtime_ns or 0, constants)
    return _with_numbers(list(found.values()))


def _matches(given: Location) -> list[Location]:
    if given.info().type.name != "NotFound":
        return [given]
    base = re.split(r"[*?\[]", given.path)[0].rpartition("/")[0]
    if not glob.has_magic(given.path):
        return []
    if given.is_local:
        paths = sorted(glob.glob(given.path, recursive=True))
    else:
        wild = {
            r"\*\*/": "(.*/)?",
            r"\*\*": ".*",
            r"\*": "[^/]*",
            r"\?": "[^/]",
            r"\[!": "[^/",
            r"\[": "[",
            r"\]": "]",
            r"\-": "-",
        }
        pattern = re.escape(given.path)
        for written, meant in wild.items():
            pattern = pattern.replace(written, meant)
        paths = [i.path for i in given.at(base).listed(True) if re.fullmatch(pattern, i.path)]
    return [given.at(path) for path in paths if not re.search("/[._]", path.removeprefix(base))]


def _files_in(place: Location) -> list[str]:
    """List a data set's Parquet files as pyarrow does, without hidden and temporary ones."""
    import pyarrow.dataset

    if place.info().is_file:
        return [place.path]
    dataset = pyarrow.dataset.dataset(place.path, pyarrow.schema([]), "parquet", place.system)
    return [
        path
        for path in sorted(dataset.files)
        if path.endswith(".parquet") or _is_parquet(place.at(path))
    ]


def _is_parquet(file: Location) -> bool:
    with file.open() as opened:
        return bool(opened.read(4) == b"PAR1")


def _with_numbers(sources: list[Source]) -> list[Source]:
    """Make integers of the folders' values, for each key whose values all are."""
    pairs = [pair for source in sources for pair in source.constants.items()]
    texts = {name for name, value in pairs if value is not None and not _WHOLE.fullmatch(value)}
    return [
        source._replace(
            constants={
                n: v if n in texts or v is None else int(v) for n, v in source.constants.items()
            }
        )
        for source in sources
    ]
