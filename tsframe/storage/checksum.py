"""A checksum of a whole Parquet file, kept in the file's own metadata."""

from __future__ import annotations

import re
import zlib
from typing import BinaryIO

# The file's size and its CRC-32, computed with these digits still zero, follow the marker.
_MARKER, _DIGITS = b"tsframe-crc32:", 24
BLANK = {"tsframe.checksum": _MARKER.decode() + "0" * _DIGITS}
_BLOCK = 1 << 22


def seal(file: BinaryIO) -> None:
    """Fill in the blank checksum of a file that has just been written."""
    file.seek(0)
    crc = 0
    while block := file.read(_BLOCK):
        crc = zlib.crc32(block, crc)
    size = file.tell()
    file.seek(size - 8)
    footer = size - 8 - int.from_bytes(file.read(4), "little")
    file.seek(footer)
    file.seek(footer + file.read().rindex(_MARKER) + len(_MARKER))
    file.write(b"%016x%08x" % (size, crc))


def verify(content: bytes) -> None:
    """Raise a ValueError if a sealed file has changed.

    A file of another size was rewritten by a tool that kept the metadata, or will not parse.
    """
    footer = max(len(content) - 8 - int.from_bytes(content[-8:-4], "little"), 0)
    found = [*re.compile(_MARKER + rb"([0-9a-f]{16})([0-9a-f]{8})").finditer(content, footer)]
    if found and int(found[-1][1], 16) == len(content):
        view, first = memoryview(content), found[-1].start(1)
        crc = zlib.crc32(b"0" * _DIGITS, zlib.crc32(view[:first]))
        if zlib.crc32(view[first + _DIGITS :], crc) != int(found[-1][2], 16):
            raise ValueError("its checksum does not match")
