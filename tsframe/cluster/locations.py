"""Files and folders on any of pyarrow's file systems."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from tsframe.errors import ArgumentError, FileError, shown
from tsframe.storage.files import as_path, atomic_write

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")


@dataclass(frozen=True)
class Location:
    """A path on a file system. `scheme` is that of any URL that named it."""

    system: Any
    path: str
    scheme: str = ""

    @classmethod
    def of(cls, given: object, filesystem: Any) -> Location:
        """Read a path or a URL. A `Path` is always local."""
        from pyarrow import ArrowException, fs

        url = _URL.match(given) if isinstance(given, str) else None
        if filesystem is not None and not isinstance(filesystem, fs.FileSystem):
            if not hasattr(filesystem, "protocol"):
                raise ArgumentError(
                    f"filesystem is {shown(filesystem)}; give one of pyarrow's or fsspec's."
                )
            filesystem = fs.PyFileSystem(fs.FSSpecHandler(filesystem))
        if isinstance(given, str) and filesystem is not None and filesystem.type_name != "local":
            return cls(
                filesystem, given[url.end() if url else 0 :].rstrip("/"), url[0] if url else ""
            )
        if url is None:
            return cls(fs.LocalFileSystem(), as_path(given).resolve().as_posix())
        try:
            system, path = fs.FileSystem.from_uri(given)
        except (ArrowException, OSError) as error:
            raise FileError(
                f"The {url[0]} address cannot be opened: {str(error).split('://')[0]}. Check it, "
                "or give filesystem=."
            ) from None
        return cls(system, path.rstrip("/"), url[0] * (system.type_name != "local"))

    def __str__(self) -> str:
        return self.scheme + self.path

    def __truediv__(self, name: str) -> Location:
        return self.at(f"{self.path}/{name}")

    def at(self, path: str) -> Location:
        """Return another place on the same file system."""
        return replace(self, path=path)

    @property
    def is_local(self) -> bool:
        """Whether this is an ordinary path."""
        return bool(self.system.type_name == "local")

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self.path.rpartition("/")[2]

    @contextmanager
    def _failing_to(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(
                f"{str(self)!r} cannot be {action}: {error}. Check the path, and your access to it."
            ) from error

    def info(self) -> Any:
        """Return pyarrow's description of this place."""
        with self._failing_to("found"):
            return self.system.get_file_info(self.path)

    def listed(self, recursive: bool = False) -> list[Any]:
        """Describe what this folder holds, in order; nothing if it is absent."""
        from pyarrow import fs

        with self._failing_to("listed"):
            found = self.system.get_file_info(fs.FileSelector(self.path, True, recursive))
        return sorted(found, key=lambda info: info.path)

    def open(self) -> Any:
        """Open this file for reading."""
        with self._failing_to("opened"):
            return self.system.open_input_file(self.path)

    def make_folder(self) -> None:
        """Make this folder. An object store needs none."""
        if self.system.type_name not in ("s3", "gcs"):
            with self._failing_to("made a folder"):
                self.system.create_dir(self.path)

    def remove(self) -> None:
        """Remove this file, or this folder and all in it, if it is there."""
        with self._failing_to("removed"), suppress(FileNotFoundError):
            if self.info().is_file:
                self.system.delete_file(self.path)
            elif self.info().type.name == "Directory":
                self.system.delete_dir(self.path)

    @contextmanager
    def writing(self, staging: Location | None = None) -> Iterator[BinaryIO]:
        """Write a file whole: by a rename locally, and elsewhere in one upload of a full buffer."""
        if self.is_local:
            with atomic_write(self.path, Path(staging.path) if staging else None) as file:
                yield file
            return
        yield (buffer := io.BytesIO())
        with self._failing_to("written"), self.system.open_output_stream(self.path, None) as stream:
            stream.write(buffer.getbuffer())
