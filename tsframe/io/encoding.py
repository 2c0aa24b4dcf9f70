"""Turn a file's bytes into text with plain line ends."""

from __future__ import annotations

import codecs
import re

from tsframe.errors import ArgumentError, FileError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "ts.read_excel()",
    b"\xd0\xcf\x11\xe0": "ts.read_excel()",
    b"PAR1": "ts.read_parquet()",
}
# Western European text has its accents among plain letters; other scripts, misread, come in runs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4,}|[A-Za-z][¹³¼½¾¥][A-Za-z]|\b[³£][a-zó]{2}")


_UTF8_LETTER = re.compile(
    rb"[\x00-\x7f](?:[\xc3-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf])[\x00-\x7f]"
)


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """Decode by the given encoding, a byte-order mark, or else as UTF-8, UTF-16 or Windows-1252."""
    for signature, reader in _OTHER_FORMATS.items():
        if content.startswith(signature):
            raise FileError(f"{name!r} is not a text file. Read it with {reader}.")
    chosen = encoding or _evident_encoding(content)
    try:
        text = content.decode(chosen or "cp1252")
    except LookupError as error:
        raise ArgumentError(
            f"encoding is {shown(encoding)}; give a name such as 'utf-8' or 'cp1250'."
        ) from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise FileError(
            f"{name!r} is not text in {chosen or 'UTF-8 or Windows-1252'}: line {line} has the "
            f"byte {content[error.start]:#x}. Correct it, or give the file's encoding=."
        ) from error
    if chosen is None and (odd := _NOT_WESTERN.search(text)):
        raise FileError(
            f"{name!r} is not UTF-8, and as Windows-1252 it has {shown(odd[0])} in line "
            f"{text.count(chr(10), 0, odd.start()) + 1}. Give its encoding=, such as 'cp1250', "
            "'cp1251' or 'gbk'."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:1000]
    if sample.count(0) > len(sample) // 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        # A file with well-formed UTF-8 letters is damaged UTF-8, not a code page.
        return "utf-8" if _UTF8_LETTER.search(content) else None
    return "utf-8"
