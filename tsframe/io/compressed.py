"""Take the one file out of an archive."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile

from tsframe.arguments import listing
from tsframe.errors import FileError
from tsframe.storage.files import reading

_STREAMS = {
    b"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9]1AY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}


def is_workbook(content: bytes) -> bool:
    """Tell a workbook, whole or not, from text and from a zip of text."""
    if content.startswith(b"PK\x03\x04"):
        whole = zipfile.is_zipfile(io.BytesIO(content))
        return not whole or b"[Content_Types].xml" in content or b"META-INF/manifest" in content
    return content.startswith(b"\xd0\xcf\x11\xe0")


def unpacked(content: bytes, name: str) -> bytes:
    """Return the content of a gzip, bzip2 or xz file, or of a zip of one file; else `content`."""
    with reading(name, "an archive"):
        for signature, decompress in _STREAMS.items():
            if re.match(signature, content):
                return bytes(decompress(content))
        if not content.startswith(b"PK\x03\x04") or is_workbook(content):
            return content
        archive = zipfile.ZipFile(io.BytesIO(content))
        files = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
        tables = [n for n in files if n.lower().endswith((".csv", ".tsv"))] or files
        if len(tables) != 1:
            raise FileError(
                f"{name!r} holds {listing(tables) or 'nothing'}. Unzip it, and read one file."
            )
        return archive.read(tables[0])
