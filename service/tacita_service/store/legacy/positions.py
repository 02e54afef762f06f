"""Places in a log, as text that sorts in the order (time, number).

A position is a time key followed by the observation's number in 16 decimal digits. A time key is
`n` for a number or `d` for a date, then 16 hexadecimal digits. The empty text precedes them all.
"""

import re
import struct
from datetime import UTC, datetime, timedelta

from tacita.base.times import Moment

BEGINNING = ""
END = "z"
POSITION = re.compile(r"[nd][0-9a-f]{16}[0-9]{16}")
_KEY_LENGTH = 17
_SIGN = 1 << 63
_ALL = (1 << 64) - 1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_DOUBLE = struct.Struct(">d")


def time_key(time: Moment) -> str:
    if isinstance(time, datetime):
        return f"d{(time - _EPOCH) // _MICROSECOND + _SIGN:016x}"
    # Adding 0 turns −0 into 0. The bits of a negative double sort backwards, so they are inverted.
    bits = int.from_bytes(_DOUBLE.pack(time + 0.0))
    return f"n{bits ^ (_ALL if bits & _SIGN else _SIGN):016x}"


def time_of(position: str) -> Moment:
    """The time of a position, or of a time key."""
    bits = int(position[1:_KEY_LENGTH], 16)
    if position[0] == "d":
        return _EPOCH + (bits - _SIGN) * _MICROSECOND
    time: float = _DOUBLE.unpack((bits ^ (_SIGN if bits & _SIGN else _ALL)).to_bytes(8))[0]
    return time


def number_of(position: str) -> int:
    return int(position[_KEY_LENGTH:])
