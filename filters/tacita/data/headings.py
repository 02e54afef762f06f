"""What a column's heading means to a model."""

import re
import unicodedata
from collections import Counter
from typing import Literal, NamedTuple, TypeAlias

from tacita.model.spec import Model

Part: TypeAlias = Literal["values", "inputs", "std", "truth", "key", "labels"]

_BRACKETED = re.compile(r"[(\[][^()\[\]]*[^\d()\[\]][^()\[\]]{0,3}[)\]]$")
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


class Meaning(NamedTuple):
    part: Part
    name: str


class Headings:
    """The headings that a model gives meaning to."""

    def __init__(self, model: Model) -> None:
        self.time_column = model.time.column
        self.sensors = [sensor.name for sensor in model.sensors]
        self.inputs = [given.name for given in model.inputs]
        self.vectors = model.sensor_vectors
        hidden = [*(state.name for state in model.states), *(each.name for each in model.parameters), *model.outputs]
        self._exact = {f"true.{name}": Meaning("truth", name) for name in hidden}
        self._exact |= {f"std.{name}": Meaning("std", name) for name in (*self.sensors, *self.vectors)}
        self._exact |= {name: Meaning("inputs", name) for name in self.inputs}
        self._exact |= {name: Meaning("values", name) for name in (*self.sensors, *self.vectors)}
        if model.fleet:
            self._exact |= {name: Meaning("key", name) for name in ("key", model.fleet.key)}
            self._exact |= {name: Meaning("labels", name) for name in model.fleet.labels}
        spellings = Counter(map(fold, self._exact))
        self._folded = {fold(name): meaning for name, meaning in self._exact.items() if spellings[fold(name)] == 1}

    def match(self, heading: str) -> tuple[int, Meaning] | None:
        """How far off the spelling is (0 exact, 1 case or spacing, 2 a unit added), and the meaning."""
        # An apostrophe in front is how a name such as -x is kept from being a spreadsheet's formula.
        if meaning := self._exact.get(heading.strip()) or self._exact.get(heading.removeprefix("'")):
            return 0, meaning
        for distance, spelling in enumerate((heading, without_unit(heading)), 1):
            if meaning := self._folded.get(fold(spelling)):
                return distance, meaning
        return None

    def score(self, cells: list[str]) -> tuple[int, bool]:
        """How many cells name a sensor or an input, and whether another could name the time."""
        known, timed = 0, False
        for cell in cells:
            if cell and len(cell) < 1000 and (not cell.isdigit() or cell in self._exact):
                if (match := self.match(cell)) and match[1].part in ("values", "inputs"):
                    known += 1
                elif not timed:
                    timed = names_time(cell) or fold(cell) == fold(self.time_column or "time")
        return known, timed


def fold(heading: str) -> str:
    """A heading without its case, spacing and invisible marks."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", heading).casefold())


def without_unit(heading: str) -> str:
    """`level` for `level (m)`. The index in `y[3]` is not a unit."""
    return _BRACKETED.sub("", heading.strip()[:200])


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return _WORDS.findall(unicodedata.normalize("NFKC", spaced).casefold())


def names_time(heading: str) -> bool:
    words = _words(without_unit(heading))
    if not words or "zone" in words:
        return False
    if len(words) == 1 and len(words[0]) > 1 and words[0] in _UNITS:
        return True
    return not _TIME_WORDS.isdisjoint(words) or (words[0] == "t" and all(word in _UNITS for word in words[1:]))


def names_date(heading: str) -> bool:
    return not _DATE_WORDS.isdisjoint(_words(heading))


def stated_unit(heading: str) -> str | None:
    """The unit of time in a heading such as `time_ms`, `Time (h)` or `year`."""
    words = _words(heading)
    return _UNITS.get(words[-1]) if words else None
