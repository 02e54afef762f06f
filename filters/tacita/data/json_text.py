"""Parsing JSON in bounded memory. Parsed, `{},` takes thirty times its size, so the text is measured first."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import orjson

from tacita.base.errors import ObservationError

MOST_VALUES = 200_000
"""In one observation. The largest model has use for about 6,000."""
_BLOCK_CHARS = 1 << 15
_DEPTH_STEPS = np.array([(code in b"[{") - (code in b"]}") for code in range(256)], np.int8)


class TooManyValues(ObservationError):
    @classmethod
    def at(cls, row: int | None = None, field: str | None = None) -> "TooManyValues":
        message = f"one observation may hold {MOST_VALUES:,} values; give many as a JSON array or as JSON Lines"
        return cls(message, row=row, field=field)


def parse_json(text: str, nesting: int) -> Any:
    """One observation. It may have NaN, as Python's json module writes for a missing number."""
    if len(text) > MOST_VALUES or text.count("[") + text.count("{") > nesting:
        for _ in _measured_cuts(text, nesting, is_array=False):
            pass
    return _loads(text, text, 0)


def parse_json_array(text: str, nesting: int) -> Iterator[Any]:
    """The entries, of which only a few thousand are in memory at a time."""
    start = count = 0
    try:
        for end in chain(_measured_cuts(text, nesting, is_array=True), [None]):
            # A stand-in for what lies beyond each cut lets the parser judge the comma there too.
            before, after = "[0" if start else "", ",0]" if end else ""
            entries = _loads(before + text[start:end] + after, text, start - len(before))
            entries = entries[bool(before) : len(entries) - bool(after)]
            yield from entries
            start, count = end or 0, count + len(entries)
    except TooManyValues:
        raise TooManyValues.at(row=count + 1) from None


def _measured_cuts(text: str, nesting: int, *, is_array: bool) -> Iterator[int]:
    """Places of some commas between an array's entries. The text up to each is within the limits."""
    start = depth = values = 0
    in_string = False
    while start < len(text):
        block = text[start : start + _BLOCK_CHARS].encode("ascii", "replace")
        block = block.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        # An escape must not be parted from the character after it.
        codes = np.frombuffer(block.removesuffix(b"\\") or block, np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_string
        steps, commas = _DEPTH_STEPS.take(codes) * ~quoted, (codes == ord(",")) & ~quoted
        depths, begins_value = depth + steps.cumsum(), commas | (steps > 0)
        if depths.max() > nesting:
            raise ObservationError(f"the JSON is nested more than {nesting} deep (the limit `nesting`)")
        cuts = np.flatnonzero(commas & (depths == 1) & is_array)
        values += int(np.count_nonzero(begins_value[: cuts[0] if len(cuts) else None]))
        if values > MOST_VALUES:
            raise TooManyValues.at()
        if len(cuts):
            values = int(np.count_nonzero(begins_value[cuts[-1] + 1 :]))
            yield start + int(cuts[-1])
        start, depth, in_string = start + len(codes), int(depths[-1]), bool(quoted[-1])


def _loads(part: str, text: str, offset: int) -> Any:
    """`part` stands at `offset` in `text`, where its mistakes are placed."""
    try:
        return orjson.loads(part)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(part, parse_int=lambda digits: int(digits) if len(digits) < 30 else float(digits))
    except json.JSONDecodeError as mistake:
        error = json.JSONDecodeError(mistake.msg, text, offset + mistake.pos)
        place = f"line {error.lineno}, column {error.colno}" if "\n" in text else f"column {error.colno}"
        raise ObservationError(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}") from None
