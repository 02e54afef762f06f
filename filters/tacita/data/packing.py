"""gzip, inflated within a bound."""

import gzip
import io
import zlib

from tacita.base.errors import ObservationError

MOST_INFLATED_BYTES = 1_000_000_000
_PIECE = 1 << 20


class TooLarge(ObservationError):
    """A file that holds more than its reader was allowed."""


def is_gzip(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def inflated(data: bytes, most_bytes: int) -> bytes:
    """All its members. A few kilobytes can hold gigabytes, so this stops at the bound."""
    whole = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while whole.tell() <= most_bytes and (piece := stream.read(_PIECE)):
                whole.write(piece)
    except EOFError:
        raise ObservationError("the gzip data ends before its end mark, so it was cut short") from None
    except (OSError, zlib.error) as error:
        raise ObservationError(f"cannot be unpacked as gzip ({error})") from None
    if whole.tell() > most_bytes:
        raise TooLarge(f"the gzip data unpacks to more than {most_bytes:,} bytes; give it in parts")
    return whole.getvalue()
