"""What a column's heading means to a model."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

from tacita.data.groups import reversed_fields
from tacita.data.tidy_names import KNOWN_TIDY, NAME_HEADINGS, VALUE_HEADINGS
from tacita.data.units import without_brackets, without_unit
from tacita.model.size import entry_names
from tacita.model.spec import Model

Part: TypeAlias = Literal["values", "inputs", "std", "truth", "key", "labels"]

_LAYOUT = re.compile(r"[\s_\-\ufeff\u200b]+")
_WORDS = re.compile(r"[^\W_]+")
_UNIT_WORDS = {
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us μs usec micros microseconds",
    "ns": "ns nsec nanos nanoseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "day": "d day days",
    "week": "week weeks",
    "month": "month months",
    "year": "yr year years",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_DATE_WORDS = {"date", "dates", "datetime", "datum", "fecha"}
_TIME_WORDS = _DATE_WORDS | {"time", "times", "timestamp", "ts", "epoch", "unix", "elapsed", "zeit", "uhrzeit"}
_OF_A_READING = {"utc", "gmt", "local", "iso", "stamp", "sample", "measurement", "reading", "record", "observation"}
_OF_A_READING |= {"event", "device", "sensor", "gps", "log", "data", "t", "at"}
_STAMPED = {"measured", "observed", "sampled", "recorded", "collected", "captured", "taken"}


class Meaning(NamedTuple):
    part: Part
    name: str


class Headings:
    """The headings that a model gives meaning to."""

    def __init__(self, model: Model) -> None:
        self.time_columns = model.time.columns
        self.tidy = model.sources.tidy
        self.sensors = [sensor.name for sensor in model.sensors]
        self.inputs = [given.name for given in model.inputs if given.between != "row"]
        self.vectors = model.sensor_vectors
        hidden = [*(state.name for state in model.states), *(each.name for each in model.parameters), *model.outputs]
        self._exact = {f"true.{name}": Meaning("truth", name) for name in hidden}
        self._exact |= {f"std.{name}": Meaning("std", name) for name in (*self.sensors, *self.vectors)}
        self._exact |= {name: Meaning("inputs", name) for name in self.inputs}
        for other, name in reversed_fields(model).items():
            self._exact |= dict.fromkeys((name, other), Meaning("inputs", name))
        self._exact |= {name: Meaning("values", name) for name in (*self.sensors, *self.vectors)}
        if model.fleet:
            self._exact |= {name: Meaning("key", name) for name in ("key", model.fleet.key)}
            self._exact |= {name: Meaning("labels", name) for name in model.fleet.labels}
        self._from: dict[str, Meaning] = {}
        for name, path in model.sources.paths.items():
            self._from[path] = meaning = Meaning("inputs" if name in self.inputs else "values", name)
            for own in entry_names(name, self.vectors.get(name, 0)):
                entry, index = meaning._replace(name=own), own[len(name) + 1 : -1]
                self._from |= {f"{path}[{index}]": entry, f"{path}.{index}": entry}
        self._exact |= self._from
        spellings = Counter(fold(name) for name, _ in {(fold(name), each) for name, each in self._exact.items()})
        self._folded = {fold(name): meaning for name, meaning in self._exact.items() if spellings[fold(name)] == 1}
        self._folded_from = set(map(fold, self._from))

    def match(self, heading: str) -> tuple[int, Meaning] | None:
        """How far off the spelling is (0 exact, 1 case or spacing, 2 and 3 a unit added), and the meaning."""
        # An apostrophe in front is how a name such as -x is kept from being a spreadsheet's formula.
        if meaning := self._exact.get(heading.strip()) or self._exact.get(heading.removeprefix("'")):
            return 0, meaning
        for distance, spelling in enumerate(_spellings(heading), 1):
            if meaning := self._folded.get(fold(spelling)):
                return distance, meaning
        return None

    def is_from(self, heading: str) -> bool:
        """Whether a `from` names it. Such a column goes before one that has the sensor's own name."""
        return bool(self._from) and not self._folded_from.isdisjoint(map(fold, _spellings(heading)))

    def tidy_columns(self, cells: list[str]) -> tuple[list[int], list[int]]:
        """Those that could hold a tidy table's names, and its values."""
        names, values = ({fold(name)} for name in self.tidy) if self.tidy else (NAME_HEADINGS, VALUE_HEADINGS)
        folded = [fold(cell) if len(cell) < 1000 and not cell.isdigit() else "" for cell in cells]
        return [i for i, cell in enumerate(folded) if cell in names], [i for i, c in enumerate(folded) if c in values]

    def score(self, cells: list[str]) -> tuple[int, bool]:
        """How many cells name a sensor or an input, and whether another could name the time."""
        known, timed = 0, False
        for cell in cells:
            if cell and len(cell) < 1000 and (not cell.isdigit() or cell in self._exact):
                if (match := self.match(cell)) and match[1].part in ("values", "inputs"):
                    known += 1
                elif not timed:
                    timed = names_time(cell) or fold(cell) in map(fold, self.time_columns)
        if len(cells) > 2 and not any(map(str.isdigit, cells)) and all(self.tidy_columns(cells)):
            # The rows below name sensors too, and must not pass for the header.
            return known or 1, timed or bool(self.tidy) or any({*each} <= {*cells} for each in KNOWN_TIDY)
        return known, timed


def _spellings(heading: str) -> Iterator[str]:
    yield heading
    if not heading.isalnum():
        yield without_brackets(heading)
        yield without_unit(heading)


def fold(heading: str) -> str:
    """A heading without its case, spacing and invisible marks."""
    return _LAYOUT.sub("", unicodedata.normalize("NFKC", heading).casefold())


def words_of(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return _WORDS.findall(unicodedata.normalize("NFKC", spaced).casefold())


def names_time(heading: str) -> bool:
    words = words_of(without_brackets(heading))
    if not words or "zone" in words:
        return False
    if words[-1] == "at" and not _STAMPED.isdisjoint(words):
        return True
    if len(words) == 1 and len(words[0]) > 1 and words[0] in _UNITS:
        return True
    return not _TIME_WORDS.isdisjoint(words) or (words[0] == "t" and all(word in _UNITS for word in words[1:]))


def is_plainly_time(heading: str, unit: str) -> bool:
    """Whether it says when a reading was taken, unlike `boot_time`, `time_left` or `hours` in a model of seconds."""
    words = words_of(without_brackets(heading))
    if len(words) == 1 and words[0] in _UNITS:
        return _UNITS[words[0]] == unit
    return all(word in _UNITS or word in _TIME_WORDS | _OF_A_READING | _STAMPED for word in words)


def names_date(heading: str) -> bool:
    return not _DATE_WORDS.isdisjoint(words_of(heading))


def stated_unit(heading: str) -> str | None:
    """The unit of time in a heading such as `time_ms`, `Time (h)` or `year`."""
    words = words_of(heading)
    return _UNITS.get(words[-1]) if words else None
