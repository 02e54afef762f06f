"""Observations as JSON: one object, an array of them, or JSON Lines."""

import re
from array import array
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from tacita.base.errors import ObservationError
from tacita.data.batch import Batch
from tacita.data.headings import Headings, names_time
from tacita.data.json_text import parse_json, parse_json_array
from tacita.data.kinds import JSON_COMMENT, encoding_of, open_text
from tacita.data.lines import blocks, runs
from tacita.data.long_table import MOST_CANDIDATES, could_be_key, could_name_members
from tacita.data.numbers import quote

_EMPTY_LINES = r"\s*\n|\s+\Z"


def read_json(data: bytes, batch: Batch) -> None:
    reader = RecordReader(batch)
    for number, record in _records(data, batch):
        reader.add(number, record)
        batch.check_size()


class RecordReader:
    """Adds observations in their nested or flat form to a batch."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._now = batch.now or datetime.now(UTC)
        self._headings: Headings | None = None
        self._ignored: dict[str, tuple[array[int], array[int]] | None] = {}
        """Rows' numbers and their values' hashes, for each field that may name members. Records come only once."""
        batch.ignored = self._ignored_cells

    def add(self, number: int, record: Any) -> None:
        batch = self._batch
        try:
            if isinstance(record, dict) and record.get("time") is None:
                record = self._with_time(number, record)
            observation, notices = batch.parser.parse(record, now=batch.now)
            batch.add(number, observation)
        except ObservationError as error:
            batch.refuse(number, error)
        else:
            for notice in notices:
                batch.notices.add(*notice, number)
            if notices and batch.model.fleet is None:
                self._keep_ignored(number, record)

    def _keep_ignored(self, number: int, record: Mapping[Any, Any]) -> None:
        known, ignored = self._batch.parser.known, self._ignored
        for name, given in record.items():
            if name not in known and isinstance(name, str) and could_be_key(given):
                if name not in ignored and len(ignored) < MOST_CANDIDATES:
                    ignored[name] = (array("q"), array("q")) if could_name_members(name, given) else None
                if column := ignored.get(name):
                    column[0].append(number)
                    column[1].append(hash(given))

    def _ignored_cells(self, numbers: Collection[int]) -> dict[str, dict[int, int]]:
        return {
            name: {number: cell for number, cell in zip(*column, strict=True) if number in numbers}
            for name, column in self._ignored.items()
            if column
        }

    def _with_time(self, number: int, record: dict[Any, Any]) -> dict[Any, Any]:
        """Rows without a time share one now. In a file, a field named like a time is the likelier meaning."""
        batch = self._batch
        if record.get(batch.model.time.column) is not None or batch.now is not None:
            return record
        headings = self._headings = self._headings or Headings(batch.model)
        names = [name for name in record if name != "time" and names_time(str(name)) and not headings.match(str(name))]
        if len(names) > 1:
            raise ObservationError(f"{quote(names[0])} or {quote(names[1])} could be the time; set time.column")
        if names and record[names[0]] is not None:
            return {name: given for name, given in record.items() if name != names[0]} | {"time": record[names[0]]}
        if batch.parser.times.needs_numbers:
            return record
        batch.notices.add("no_time", "has no time, which means now", number)
        return record | {"time": self._now}


def _records(data: bytes, batch: Batch) -> Iterator[tuple[int, Any]]:
    encoding, nesting = encoding_of(data), batch.model.limits.nesting

    def uncommented() -> Iterator[str]:
        # A comment leaves an empty line, so that the others keep their numbers.
        return (JSON_COMMENT.sub("", block) for block in blocks(open_text(data, encoding)))

    def lines() -> Iterator[tuple[int, str]]:
        return ((number, line) for number, line, empty in runs(uncommented(), _EMPTY_LINES) if not empty)

    if _is_one_document(line.strip() for _, line in lines()):
        text = "".join(uncommented())
        is_array = re.match(r"\s*+\[", text)
        yield from enumerate(parse_json_array(text, nesting) if is_array else [parse_json(text, nesting)], 1)
        return
    for number, line in lines():
        try:
            record = parse_json(line.rstrip(), nesting)
        except ObservationError as error:
            batch.refuse(number, error)
            batch.check_size()
        else:
            yield number, record


def _is_one_document(lines: Iterator[str]) -> bool:
    """As against JSON Lines, whose second line opens another object even if the first is broken."""
    first, second = next(lines, ""), next(lines, "")
    if not first:
        raise ObservationError("there is nothing here; expected a JSON object, an array of them, or JSON Lines")
    if first.startswith("[") or first.endswith(":") or second.startswith((",", "}")):
        return True
    return not (first.endswith("}") or second.startswith("{"))
