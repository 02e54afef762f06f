"""A fleet's members as a table, from their summaries in JSON's form."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tacita_service.csv_text import csv_text


class MemberTable:
    def __init__(self, labels: Sequence[str], names: Sequence[str], events: Sequence[str]) -> None:
        self._labels = labels
        self._numbers = {f"{part}.{name}": (part, name) for part in ("mean", "std") for name in names}
        self._numbers |= {f"event.{name}": ("events", name) for name in events}

    def header(self) -> str:
        return csv_text([["key", *self._labels, "time", "seq", *self._numbers, "health", "warnings"]])

    def text(self, members: Iterable[Mapping[str, Any]]) -> str:
        return csv_text(map(self._row, members))

    def _row(self, member: Mapping[str, Any]) -> list[Any]:
        return [
            *(member["key"], *map(member["labels"].get, self._labels), member["time"], member["seq"]),
            *(member[part].get(name) for part, name in self._numbers.values()),
            member["health"],
            " | ".join(f"{warning['code']}: {warning['message']}" for warning in member["warnings"]),
        ]
