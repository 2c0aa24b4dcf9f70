"""What a run's output folder says of the work that is done."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from tsframe.cluster.locations import Location
from tsframe.errors import FileError

RECORD_KEY = "tsframe.map_series"
_RESULT = re.compile(r"part-([0-9]{5,})\.parquet")
_SCRATCH = re.compile("_scratch-[0-9a-f]{12}")
_EMPTY = re.compile(r"_empty-([0-9]+)-([0-9a-f]{64})-([0-9a-f]{64})")


@dataclass(frozen=True)
class Job:
    """What all tasks of one run share. `fingerprint` identifies the source and its division.

    `times` translates an index of text or numbers.
    """

    index: str
    key: tuple[str, ...]
    partition_by: tuple[str, ...]
    partitions: int
    output: Location
    fingerprint: str
    pipeline: str
    schema: Mapping[str, pl.DataType] = field(default_factory=dict)
    times: pl.DataFrame | None = None

    @property
    def scratch(self) -> Location:
        """The folder of regrouped rows, which is removed when the run is complete."""
        return self.output / f"_scratch-{self.fingerprint[:12]}"

    def result(self, partition: int) -> Location:
        """Return the place of a partition's result."""
        return self.output / f"part-{partition:05d}.parquet"

    def mark_of_nothing(self, partition: int) -> Location:
        """Return the empty file, which readers skip, that marks a partition with no result."""
        return self.output / f"_empty-{partition}-{self.fingerprint}-{self.pipeline}"


class Record(NamedTuple):
    """What a finished partition's file says of its run. Earlier releases noted no `pipeline`."""

    fingerprint: str
    expected: list[int]
    warnings: list[str]
    failures: str
    pipeline: str | None = None

    def failure_table(self) -> pl.DataFrame | None:
        """Return the partition's failed fits."""
        return pl.read_ipc(base64.b64decode(self.failures)) if self.failures else None


class Finished(NamedTuple):
    """A partition's file, and its record."""

    partition: int
    file: Location
    record: Record


def read_finished(output: Location) -> list[Finished]:
    """Return the finished partitions. A result that was cut short is not among them."""
    from pyarrow import ArrowInvalid, parquet

    found = []
    for info in output.listed():
        file, ours = output.at(info.path), _RESULT.fullmatch(info.base_name)
        if empty := _EMPTY.fullmatch(file.name):
            found.append(Finished(int(empty[1]), file, Record(empty[2], [], [], "", empty[3])))
        elif file.name.endswith(".parquet"):
            text = None
            if ours:
                try:
                    with file.open() as opened:
                        text = (parquet.read_metadata(opened).metadata or {}).get(
                            RECORD_KEY.encode()
                        )
                except ArrowInvalid:
                    continue
            if not (ours and text):
                raise FileError(
                    f"{str(file)!r} was made from other data or settings, and not by map_series. "
                    "Give an empty folder as output=."
                )
            found.append(Finished(int(ours[1]), file, Record(**json.loads(text))))
    return found


def kept_from_earlier(job: Job, if_changed: str) -> list[Finished]:
    """Return the finished partitions that this run may keep, removing those that it must redo."""
    finished = read_finished(job.output)
    other_data = [done for done in finished if done.record.fingerprint != job.fingerprint]
    other_code = [done for done in finished if done.record.pipeline not in (None, job.pipeline)]
    if if_changed == "restart":
        for info in job.output.listed():
            if any(ours.fullmatch(info.base_name) for ours in (_RESULT, _EMPTY, _SCRATCH)):
                job.output.at(info.path).remove()
        return []
    if other_data:
        raise FileError(
            f"{str(other_data[0].file)!r} was made from other data or settings. Give an empty "
            "folder as output=, or if_changed='restart' to replace the earlier results."
        )
    if other_code and if_changed == "refuse":
        raise FileError(
            f"{str(other_code[0].file)!r} was made by a pipeline that has since changed. Give "
            "if_changed='resume' to keep the finished partitions, or 'restart' to replace them."
        )
    return finished
