"""Telling what kind of file some bytes are, and which encoding their text has."""

import codecs
import io
import re
from typing import Literal, TextIO, TypeAlias

from tacita.errors import ObservationError

Kind: TypeAlias = Literal["csv", "json", "xlsx"]

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
}


def kind_of(data: bytes) -> Kind:
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    start = data[:4096].decode(_marked_encoding(data) or "utf-8", errors="ignore")
    return "json" if re.match(r"\s*(\{|\[\s*([\[\]{]|$))", start) else "csv"


def encoding_of(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, and failing those Windows-1252."""
    for signature, description in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ObservationError(f"expected text, but this is {description}")
    if marked := _marked_encoding(data):
        return marked
    if b"\0" in data[:4096].rstrip(b"\0"):
        raise ObservationError("expected text, but this is binary data; save the table as CSV")
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 1 << 20):
            decoder.decode(data[start : start + (1 << 20)])
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def open_text(data: bytes, encoding: str) -> TextIO:
    """The text, decoded as it is read. A broken character becomes U+FFFD, which no number or date contains."""
    return io.TextIOWrapper(io.BytesIO(data), encoding=encoding, errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every second byte.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None
