"""Telling what kind of file some bytes are."""

import io
import re
from typing import Literal, TextIO, TypeAlias

from tacita.base.encoding import marked_encoding, text_encoding
from tacita.base.errors import ObservationError

Kind: TypeAlias = Literal["csv", "json", "xlsx", "parquet"]

JSON_COMMENT = re.compile(r"^[^\S\n]*+(?:#|//|```).*", re.MULTILINE)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip more than once; unpack it first",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"%PDF-": "a PDF document; save the table as CSV",
}


def kind_of(data: bytes) -> Kind:
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    if data.startswith((b"PAR1\x15", b"PAR1\x19")) or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return "parquet"
    start = data[:4096].decode(marked_encoding(data) or "utf-8", errors="ignore")
    text = "".join(line for line in start.splitlines() if not JSON_COMMENT.match(line))
    return "json" if re.match(r"\s*(\{|\[\s*([\[\]{]|$))", text) else "csv"


def encoding_of(data: bytes) -> str:
    """Refuses what is not text at all."""
    for signature, description in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ObservationError(f"expected text, but this is {description}")
    if b"\0" in data[:4096].rstrip(b"\0") and not marked_encoding(data):
        raise ObservationError("expected text, but this is binary data; save the table as CSV")
    return text_encoding(data)


def open_text(data: bytes, encoding: str) -> TextIO:
    """The text, decoded as it is read. A broken character becomes U+FFFD, which no number or date contains."""
    return io.TextIOWrapper(io.BytesIO(data), encoding=encoding, errors="replace")
