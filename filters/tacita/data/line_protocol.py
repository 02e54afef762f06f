"""InfluxDB's line protocol, as columns.

    measurement,tag=text,tag=text field=1.5,field=2i,field="text",field=true 1700000000000000000

A writer repeats a few shapes of line. So the first line of a shape is parsed by the grammar, and gives a pattern that
takes all the others at once.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import accumulate, compress, count, filterfalse
from operator import not_
from typing import Any, NamedTuple

import numpy as np

from tacita.base.errors import ObservationError
from tacita.data.numbers import quote
from tacita.jit.engine import Array, Indices

NANOSECONDS = {"ns": 1, "n": 1, "us": 10**3, "u": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}
"""In each precision, as either version of the protocol calls it."""
NO_TIME = -(2**63)
LATEST = 2**63 - 2
_LONGEST_SERIES, _LONGEST_REMEMBERED = 65_535, 200
_MOST_PATTERNS, _FEWEST_LINES, _MOST_FIELDS = 16, 32, 200
_MOST_ERRORS = 100

# In a name, a backslash makes text of the separator after it, and is otherwise text itself.
_SERIES = r"[^ \t\0\n#,][^ \n]*+(?:(?<=\\) [^ \n]*+)*+"
_FIELD_KEY = r"(?:[^\\=, \n]++|\\.)++"
_STRING = r'"((?:[^"\\]++|\\(?s:.))*+)"'
_FORMS = {
    "float": r"(-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)",
    "integer": r"(-?[0-9]{1,30})i",
    "unsigned": r"([0-9]{1,30})u",
    "boolean": r"(true|True|TRUE|false|False|FALSE|t|T|f|F)",
    "string": _STRING,
}
_SHORT_FORMS = _FORMS | {"integer": r"(-?[0-9]{1,18})i", "unsigned": r"([0-9]{1,18})u"}
_SHORT_FORMS["string"] = r'"((?:[^"\\\n]++|\\.)*+)"'
_RANGES = {"integer": (-(2**63), 2**63), "unsigned": (0, 2**64)}
_KINDS = list(_FORMS)
_HEAD = re.compile(rf"({_SERIES}) [ \t\0]*+")
_KEY = re.compile(rf"({_FIELD_KEY})=")
_VALUE = re.compile(rf"(?:{'|'.join(_FORMS.values())})(?=[, ]|\Z)")
_TAIL = re.compile(r"(?: [ \t\0]*+(-?[0-9]{1,30})? *)?")
_WHOLE_LINE = re.compile(
    rf'(?:[ \t\0]*+{_SERIES} ++(?:{_FIELD_KEY}=(?:{_STRING.replace("(", "(?:", 1)}|[^, \n"]*+),?)*+)?[^\n]*+\n?'
)


class Series(NamedTuple):
    measurement: str
    tags: tuple[tuple[str, str], ...]
    """Sorted by name, so that it is equal however it was spelt."""


@dataclass(frozen=True, slots=True)
class Points:
    """Those that have the same fields, in the order of their lines."""

    lines: Indices
    """From 1."""
    series: Indices
    """Places in `Written.series`."""
    times: Indices
    """In nanoseconds since 1970, or `NO_TIME`."""
    fields: Mapping[str, Array | list[Any]]
    """Floats as an array. Integers, which may be too long for that, booleans and text as lists."""


@dataclass(slots=True)
class Written:
    series: list[Series] = field(default_factory=list)
    groups: list[Points] = field(default_factory=list)
    errors: list[ObservationError] = field(default_factory=list)
    """Of the lines that are not points. A bad line does not spoil the others."""
    refused: int = 0
    """How many those are, since only the first errors are kept."""


class _Point(NamedTuple):
    series: str
    shape: tuple[tuple[str, str], ...]
    """Each field's key as it is spelt, and its kind."""
    values: list[str]
    time: str | None


def parse_lines(data: bytes, precision: str = "ns") -> Written:
    return _Parser(NANOSECONDS[precision]).parse(data.decode("utf-8-sig", errors="surrogateescape"))


class _Parser:
    def __init__(self, scale: int) -> None:
        self._scale, self._written = scale, Written()
        self._spelt: dict[str, int] = {}
        self._places: dict[Series, int] = {}

    def parse(self, text: str) -> Written:
        lines, numbers = _lines(text)
        singly: dict[tuple[tuple[str, str], ...], list[tuple[int, _Point]]] = {}
        tried: set[tuple[tuple[str, str], ...]] = set()
        at = 0
        while at < len(lines):
            point = self._point(lines[at], numbers[at])
            if point:
                singly.setdefault(point.shape, []).append((numbers[at], point))
            at += 1
            worth = len(lines) - at >= _FEWEST_LINES and len(tried) < _MOST_PATTERNS
            if point and worth and point.shape not in tried and len(point.shape) <= _MOST_FIELDS:
                tried.add(point.shape)
                lines, numbers, at = *self._take_alike(point.shape, lines[at:], numbers[at:]), 0
        for shape, points in singly.items():
            series, _, values, times = zip(*(point for _, point in points), strict=True)
            self._add(shape, [number for number, _ in points], [series, *zip(*values, strict=True), times])
        self._written.series = list(self._places)
        return self._written

    def _take_alike(
        self, shape: tuple[tuple[str, str], ...], lines: list[str], numbers: list[int]
    ) -> tuple[list[str], list[int]]:
        """Gives back the other lines. If any of these is unsound, they are all left to the grammar, to say why."""
        if (text := "\n".join(lines)).count("\n") >= len(lines):
            text = "\n".join("" if "\n" in line else line for line in lines)
        # One flat list of texts costs a third of what a match for each line does.
        parts, stride = _pattern(shape).split(text + "\n"), len(shape) + 3
        columns = [parts[start::stride] for start in range(1, stride)]
        others, own = list(map(not_, alike := columns[0])), numbers
        if any(others):
            own, columns = list(compress(numbers, alike)), [list(compress(each, alike)) for each in columns]
        if not own or not self._add(shape, own, columns):
            return lines, numbers
        return list(compress(lines, others)), list(compress(numbers, others))

    def _add(self, shape: tuple[tuple[str, str], ...], numbers: list[int], columns: Sequence[Sequence[Any]]) -> bool:
        spellings, *values, stamps = columns
        try:
            self._place(list(filterfalse(self._spelt.__contains__, dict.fromkeys(spellings))))
        except ObservationError:
            return False
        series = np.fromiter(map(self._spelt.__getitem__, spellings), np.int64, len(numbers))
        times = self._times(stamps)
        fields = {_unescaped(key): _values(kind, cells) for (key, kind), cells in zip(shape, values, strict=True)}
        finite = all(isinstance(each, list) or np.isfinite(each).all() for each in fields.values())
        if times is None or not finite:
            return False
        self._written.groups.append(Points(np.array(numbers, np.int64), series, times, fields))
        return True

    def _times(self, stamps: Sequence[str | None]) -> Indices | None:
        given = np.array(list(map(bool, stamps))) if None in stamps else None
        whole = list(map(int, stamps if given is None else (stamp or 0 for stamp in stamps)))  # type: ignore[arg-type]
        if max(max(whole), -min(whole)) * self._scale > LATEST:
            return None
        times = np.array(whole, np.int64) * self._scale
        return times if given is None else np.where(given, times, NO_TIME)

    def _place(self, spellings: list[str]) -> None:
        read = _remembered_series if max(map(len, spellings), default=0) <= _LONGEST_REMEMBERED else _series
        places = self._places
        found = [places.setdefault(series, len(places)) for series in list(map(read, spellings))]
        self._spelt.update(zip(spellings, found, strict=True))

    def _point(self, line: str, number: int) -> _Point | None:
        line = line.lstrip(" \t\0")
        if not line or line[0] == "#":
            return None
        try:
            point = _parsed(line)
            if point.series not in self._spelt:
                self._place([point.series])
            if point.time and abs(int(point.time)) * self._scale > LATEST:
                raise ObservationError(f"the time {point.time} is outside the years 1677 to 2262; check `precision`")
        except ObservationError as error:
            self._written.refused += 1
            if len(self._written.errors) < _MOST_ERRORS:
                message = f"unable to parse {quote(line)}: {error.message}"
                self._written.errors.append(ObservationError(message, row=number))
            return None
        return point


def _lines(text: str) -> tuple[list[str], list[int]]:
    """Those that are not empty, with their numbers. A string may span lines."""
    if '"' not in text:
        lines = text.replace("\r\n", "\n").split("\n")
        return list(filter(None, lines)), list(compress(count(1), lines))
    whole = _WHOLE_LINE.findall(text)
    numbers = accumulate((line.count("\n") for line in whole), initial=1)
    lines = [line.removesuffix("\n").removesuffix("\r") for line in whole]
    return list(filter(None, lines)), list(compress(numbers, lines))


def _parsed(line: str) -> _Point:
    if not (head := _HEAD.match(line)) or head.end() == len(line):
        raise ObservationError("missing measurement" if line[0] == "," else "missing fields")
    shape, values, at = [], [], head.end()
    while True:
        if not (key := _KEY.match(line, at)):
            raise ObservationError(f"expected a field such as level=1.5, got {quote(line[at:])}")
        if not (value := _VALUE.match(line, key.end())):
            raise ObservationError(f'the value of {quote(key[1])} is not one such as 1.5, 1i, 1u, true or "text"')
        kind, text = _KINDS[(value.lastindex or 0) - 1], value[value.lastindex or 0]
        low, high = _RANGES.get(kind, (0, 0))
        if (high and not low <= int(text) < high) or (kind == "float" and not math.isfinite(float(text))):
            raise ObservationError(f"the value of {quote(key[1])} is out of range")
        shape.append((key[1], kind))
        values.append(text)
        if line[(at := value.end()) : at + 1] != ",":
            break
        at += 1
    if not (tail := _TAIL.fullmatch(line, at)):
        raise ObservationError(f"bad timestamp {quote(line[at:].strip())}; expected a whole number")
    return _Point(head[1], tuple(shape), values, tail[1])


@lru_cache(maxsize=256)
def _pattern(shape: tuple[tuple[str, str], ...]) -> re.Pattern[str]:
    fields = ",".join(f"{re.escape(key)}={_SHORT_FORMS[kind]}" for key, kind in shape)
    return re.compile(rf"({_SERIES}) {fields}(?: ([0-9]{{1,19}}+))?\n|.*+\n")


def _series(spelt: str) -> Series:
    if len(spelt) > _LONGEST_SERIES:
        raise ObservationError(f"the measurement and its tags may have {_LONGEST_SERIES:,} characters")
    # InfluxDB lets a tag's value begin with a bare "=".
    if "\\" in spelt or "==" in spelt:
        measurement, *pairs = re.split(r"(?<!\\),", spelt)
        tags = [tuple(map(_unescaped, re.split(r"(?<!\\)(?<![^\\]=)=", pair))) for pair in pairs]
        measurement = _unescaped(measurement)
    else:
        measurement, *pairs = spelt.split(",")
        tags = [tuple(pair.split("=")) for pair in pairs]
    for tag, pair in zip(tags, pairs, strict=True):
        if len(tag) != 2 or not all(tag):
            raise ObservationError(f"expected a tag such as site=north, got {quote(pair)}")
    if len(tags) > 1 and len({tag[0] for tag in tags}) < len(tags):
        raise ObservationError("duplicate tags")
    return Series(measurement, tuple(sorted(tags)))  # type: ignore[arg-type]


# A writer sends the same series in batch after batch.
_remembered_series = lru_cache(maxsize=1 << 17)(_series)


def _unescaped(name: str) -> str:
    return re.sub(r"\\([, =])", r"\1", name) if "\\" in name else name


def _values(kind: str, cells: Sequence[str]) -> Array | list[Any]:
    if kind == "float":
        return np.fromiter(map(float, cells), np.float64, len(cells))
    if kind == "boolean":
        return [cell[0] in "tT" for cell in cells]
    if kind == "string":
        return [re.sub(r'\\(["\\])', r"\1", cell) if "\\" in cell else cell for cell in cells]
    return list(map(int, cells))


@lru_cache(maxsize=1 << 14)
def escaped(name: str, *, measurement: bool = False) -> str:
    """A name as text in a line. The protocol cannot spell a line's end, nor a backslash before a separator."""
    name = re.sub(r"\\(?=[, =]|\Z)|[\x00-\x1f%]|^#", lambda odd: f"%{ord(odd[0]):02X}", name)
    return re.sub("[, ]" if measurement else "[, =]", r"\\\g<0>", name)
