"""Which models a topic feeds, and how a member's key stands in a topic."""

import graphlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote, unquote
from zlib import crc32

from tacita.model.spec import Mqtt
from tacita.model.topics import KEY, NAME, overlap

_NUMBERS = 268_435_455


def level_of(key: str) -> str:
    """One level that is no wildcard. Other characters stay as they are."""
    return "".join(quote(char, safe="") if char in "/+#%$" or not char.isprintable() else char for char in key)


def key_in(level: str) -> str:
    """The inverse. A level that `level_of` would not have written is the key as it stands."""
    return key if "%" in level and level_of(key := unquote(level)) == level else level


class Route(NamedTuple):
    model: str
    key: str | None
    name: str | None


class Routes:
    """Of all the models' `mqtt` sections. Each filter has a number that is the same after a restart."""

    def __init__(self, sections: Mapping[str, Mqtt]) -> None:
        self.circular = _circular(sections)
        self._templates: dict[str, list[tuple[str, list[str]]]] = {}
        for model, section in sorted(sections.items()):
            for topic in section.subscribe if model not in self.circular else ():
                levels = topic.split("/")
                wanted = "/".join("+" if level in (KEY, NAME) else level for level in levels)
                self._templates.setdefault(wanted, []).append((model, levels))
        self.numbers = {wanted: crc32(wanted.encode()) % _NUMBERS + 1 for wanted in self._templates}
        self._filters: dict[int, list[str]] = {}
        for wanted, number in self.numbers.items():
            self._filters.setdefault(number, []).append(wanted)
        self._own = {model: [topic.split("/") for topic in section.subscribe] for model, section in sections.items()}

    def models_of(self, wanted: str) -> list[str]:
        return [model for model, _ in self._templates.get(wanted, ())]

    def of(self, topic: str, numbers: Sequence[int]) -> Iterator[Route] | None:
        """None if it feeds no model.

        A broker may send a copy for each subscription that matches. The numbers tell the copies apart, and a model
        takes only that of its first topic which matches.
        """
        levels = topic.split("/")
        filters = [wanted for number in numbers for wanted in self._filters.get(number, ())] or self._templates
        matching = [pair for wanted in filters for pair in self._templates[wanted] if _matches(pair[1], levels)]
        firsts = (
            (m, own) for m, own in matching if own == next(each for each in self._own[m] if _matches(each, levels))
        )
        return (
            (Route(model, *(_at(own, levels, part) for part in (KEY, NAME))) for model, own in firsts)
            if matching
            else None
        )


def _matches(template: Sequence[str], levels: Sequence[str]) -> bool:
    if template[-1] == "#":
        template, levels = template[:-1], levels[: len(template) - 1]
    return len(template) == len(levels) and all(
        a == b or a in (KEY, NAME, "+") for a, b in zip(template, levels, strict=True)
    )


def _at(template: Sequence[str], levels: Sequence[str], part: str) -> str | None:
    return key_in(levels[template.index(part)]) if part in template else None


def _circular(sections: Mapping[str, Mqtt]) -> set[str]:
    """Models that would feed on their own estimates by way of others. One may well feed on another's."""
    # Only topics that begin alike need comparing, which spares most pairs when there are thousands of models.
    readers: dict[str, list[tuple[str, str]]] = {}
    for model, section in sections.items():
        for topic in section.subscribe:
            readers.setdefault(_stem(topic), []).append((model, topic))
    fed: dict[str, set[str]] = {}
    for model, section in sections.items():
        if section.publish and section.subscribe:
            stem = _stem(section.publish)
            prefixes = [stem[: slash.end()] for slash in re.finditer("^|/", stem)]
            stems = (
                [*prefixes, *(each for each in readers if each.startswith(stem))]
                if KEY in section.publish
                else prefixes
            )
            fed[model] = {
                other for s in stems for other, topic in readers.get(s, ()) if overlap(topic, section.publish)
            }
    circular: set[str] = set()
    while True:
        try:
            graphlib.TopologicalSorter({model: fed[model] - circular for model in fed}).prepare()
            return circular
        except graphlib.CycleError as error:
            circular.update(error.args[1])


def _stem(topic: str) -> str:
    """The levels before the first wildcard, each with a slash after it."""
    return re.split(r"[+#{]", f"{topic}/")[0]
