"""Observations as JSON: one object, an array of them, or JSON Lines."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

import orjson

from tacita.errors import ObservationError
from tacita.observations.batch import Batch
from tacita.observations.headings import Headings, names_time
from tacita.observations.kinds import JSON_COMMENT, encoding_of, open_text
from tacita.observations.numbers import quote

_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_NOT_BRACKET = re.compile(r"[^\[\]{}]+")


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

    def lines() -> Iterator[str]:
        # A comment leaves an empty line, so that the others keep their numbers.
        return ("\n" if JSON_COMMENT.match(line) else line for line in open_text(data, encoding))

    if _is_one_document(filter(None, map(str.strip, lines()))):
        document = parse_json("".join(lines()), nesting)
        yield from enumerate(document if isinstance(document, list) else [document], 1)
        return
    for number, line in enumerate(lines(), 1):
        if not line.isspace():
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


def parse_json(text: str, nesting: int) -> Any:
    """One JSON document. It may have NaN, as Python's json module writes for a missing number."""
    if text.count("[") + text.count("{") > nesting:
        brackets = _NOT_BRACKET.sub("", _STRING.sub("", text))
        if any(depth > nesting for depth in accumulate(1 if bracket in "[{" else -1 for bracket in brackets)):
            raise ObservationError(f"the JSON is nested more than {nesting} deep (the limit `nesting`)")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        return json.loads(text, parse_int=lambda digits: int(digits) if len(digits) < 30 else float(digits))
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}" if "\n" in text else f"column {error.colno}"
        raise ObservationError(f"not valid JSON at {place}: {error.msg.removesuffix(' at')}") from None
