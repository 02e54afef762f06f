"""Observations as JSON: one object, an array of them, or JSON Lines."""

import re
from array import array
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

from tacita.base.errors import ObservationError
from tacita.data.batch import Batch
from tacita.data.json_text import parse_json, parse_json_array
from tacita.data.kinds import JSON_COMMENT, encoding_of, open_text
from tacita.data.lines import blocks, runs
from tacita.data.long_table import MOST_CANDIDATES, could_be_key, could_name_members
from tacita.data.messages import Message, NotForModel, is_telegraf, metrics_in
from tacita.data.numbers import quote
from tacita.data.observation import Observation

_ACCOUNTED = 32
_EMPTY_LINES = r"\s*\n|\s+\Z"


def read_json(data: bytes, batch: Batch) -> None:
    reader, count = RecordReader(batch), 0
    for number, record in _records(data, batch):
        metrics = metrics_in(record)
        # Telegraf's metrics are counted through, whatever lines their batches take.
        for each in [record] if metrics is None else metrics:
            count += 1
            reader.add(number if metrics is None else count, each)
            batch.check_size()
    if reader.passed_over and not batch.rows.times and batch.now is None:
        raise reader.passed_over


class RecordReader:
    """Adds observations in their nested or flat form to a batch."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._now = batch.now or datetime.now(UTC)
        self.passed_over: ObservationError | None = None
        """Why the first message of another series was ignored."""
        self._measurements: dict[str, object] = {}
        self._ignored: dict[str, tuple[array[int], array[int]] | None] = {}
        """Rows' numbers and their values' hashes, for each field that may name members. Records come only once."""
        batch.ignored = self._ignored_cells

    def add(self, number: int, record: Any) -> None:
        batch = self._batch
        try:
            message = self._timed(number, batch.parser.message(record, live=batch.now is not None))
            observation, notices = batch.parser.parse_message(message, batch.now)
            if "fields" in record and is_telegraf(record):
                self._check_measurement(record, observation)
            batch.add(number, observation)
        except NotForModel as error:
            batch.notices.add("unknown_series", f"ignored, since {error.message}", number)
            self.passed_over = self.passed_over or ObservationError(error.message, row=number, field=error.field)
        except ObservationError as error:
            batch.refuse(number, error)
        else:
            for notice in notices:
                batch.notices.add(*notice, number)
            if notices and batch.model.fleet is None:
                self._keep_ignored(number, message.fields)
            if len(batch.rows.times) <= _ACCOUNTED or not batch.account.feeds.keys() >= observation.values.keys():
                self._give_account(message, observation)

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

    def _timed(self, number: int, message: Message) -> Message:
        """Rows without a time share one now."""
        batch = self._batch
        if message.fields.get("time") is not None or batch.now is not None or batch.parser.times.needs_numbers:
            return message
        batch.notices.add("no_time", "has no time, which means now", number)
        fields = {name: given for name, given in message.fields.items() if name != "id" or not self._is_serial(message)}
        return message._replace(fields=fields | {"time": self._now}, time_field="")

    def _is_serial(self, message: Message) -> bool:
        fleet = self._batch.model.fleet
        return message.foreign and not (fleet and fleet.key == "id")

    def _check_measurement(self, record: Mapping[str, Any], observation: Observation) -> None:
        """An agent's measurements often share a field's name, as `used` is both the disk's and the memory's."""
        for name in (*observation.values, *observation.inputs):
            if (first := self._measurements.setdefault(name, record.get("name"))) != record.get("name"):
                both = f"the measurements {quote(first)} and {quote(record.get('name'))} both have this field"
                raise ObservationError(f"{both}; set influx.measurement to the right one", field=name)

    def _give_account(self, message: Message, observation: Observation) -> None:
        model, account = self._batch.model, self._batch.account
        dated = isinstance(observation.time, datetime)
        account.time = account.time or (
            f"{quote(message.time_field)}: {'dates' if dated else f'numbers, in {model.time.unit}'}"
            if message.time_field
            else "none, which means now"
        )
        account.zone = f"{model.time.zone} (time.zone), for times without an offset" if dated else ""
        for name in (*observation.values, *observation.inputs):
            paths = model.sources.paths
            account.feeds.setdefault(name, quote(paths.get(name) or paths.get(name.partition("[")[0], name)))
        if model.fleet and observation.key is not None:
            account.feeds.setdefault("key", quote(model.fleet.key if model.fleet.key in message.fields else "key"))
        unknown = (str(name) for name in message.fields if name not in self._batch.parser.known)
        account.ignored = list(islice(dict.fromkeys(chain(account.ignored, unknown)), _ACCOUNTED))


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
