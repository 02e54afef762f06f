"""Request bodies: read within limits, and turned into batches of observations."""

import asyncio
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import orjson
from starlette.types import Receive, Scope

from tacita.base.errors import ObservationError
from tacita.data.decimals import DecimalMark
from tacita.data.kinds import kind_of
from tacita.data.messages import is_telegraf, metrics_in
from tacita.data.packing import TooLarge, inflated, is_gzip
from tacita.data.parse import to_fields
from tacita.data.table import Row, TooManyRows, read_table
from tacita_service.content_ids import ContentIds
from tacita_service.errors import Refusal
from tacita_service.folding import columnar
from tacita_service.folding.batch import Batch
from tacita_service.folding.definitions import Definition
from tacita_service.folding.service import Service
from tacita_service.folding.shared import Shared
from tacita_service.settings import Settings
from tacita_service.shards.rows import with_id

_INLINE_BYTES = 8_000
_BODIES_AT_ONCE = 8


class Bodies:
    """Bounds each body, and all that are in memory together."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._held = 0

    async def read(self, scope: Scope, receive: Receive) -> bytes:
        most = self._settings.max_body_bytes
        declared = next((value for name, value in scope["headers"] if name == b"content-length"), b"")
        chunks: list[bytes] = []
        size = 0
        try:
            while max(size, int(declared or 0)) <= most:
                # Only a body that has begun holds memory, and most arrive whole, so most need no timer.
                message = await (asyncio.wait_for(receive(), self._settings.stall_seconds) if chunks else receive())
                if message["type"] != "http.request":
                    raise TimeoutError
                chunks.append(message.get("body", b""))
                size += len(chunks[-1])
                self._held += len(chunks[-1])
                if size > _INLINE_BYTES and self._held > _BODIES_AT_ONCE * most:
                    raise Refusal("busy", "too many large bodies are arriving at once; try again shortly")
                if size <= most and not message.get("more_body"):
                    return b"".join(chunks)
        except TimeoutError:
            raise Refusal("too_slow", "the body stopped arriving before its end") from None
        finally:
            self._held -= size
        raise Refusal("too_large", f"the body is larger than {most:,} bytes (max_body_bytes); send it in parts")

    async def unpacked(self, body: bytes, service: Shared) -> bytes:
        """gzip is told by its first bytes, so a file that is sent as it lies needs no header."""
        if not is_gzip(body):
            return body
        most = self._settings.max_body_bytes
        try:
            body = await service.compute.tables.run(inflated, body, most)
        except TooLarge as error:
            raise Refusal("too_large", f"{error.message} (max_body_bytes)") from None
        if len(body) > _INLINE_BYTES and self._held + len(body) > _BODIES_AT_ONCE * most:
            raise Refusal("busy", "too many large bodies are arriving at once; try again shortly")
        return body

    @contextmanager
    def holding(self, body: bytes) -> Iterator[None]:
        """Count a body against the budget while it is parsed and stored."""
        self._held += len(body)
        try:
            yield
        finally:
            self._held -= len(body)


@dataclass(frozen=True, slots=True)
class Reading:
    """How to take a body."""

    skip: bool = False
    correct: bool = False
    decimal: DecimalMark | None = None
    key: str | None = None
    """Rows without an id get one from this and their number."""
    once: bool = False
    """Or else from their contents."""


async def batch_in(service: Service, body: bytes, definition: Definition, reading: Reading) -> Batch:
    # A small workbook may hold much.
    if len(body) > _INLINE_BYTES or body.startswith((b"PK", b"PAR1")):
        return await service.compute.tables.run(_table, service.settings, body, definition, reading)
    return _single(body, definition, reading) or _table(service.settings, body, definition, reading)


def _single(body: bytes, definition: Definition, reading: Reading) -> Batch | None:
    """The usual case, one JSON object, without the table reader's guessing. Its mistakes have no row."""
    try:
        fields = orjson.loads(body)
    except orjson.JSONDecodeError:
        return None
    if (
        type(fields) is not dict
        or reading.skip
        or reading.once
        or is_telegraf(fields)
        or metrics_in(fields) is not None
    ):
        return None
    now = datetime.now(UTC)
    observation, notices = definition.parser.parse(fields, now=now)
    if reading.key and not observation.id:
        observation.id = f"{reading.key}:1"
    return Batch.of(definition, [(None, observation)], now, correct=reading.correct, notices=notices)


def _table(settings: Settings, body: bytes, definition: Definition, reading: Reading) -> Batch:
    now = datetime.now(UTC)
    plain = {"json": columnar.of_json, "csv": columnar.of_csv}.get(kind_of(body))
    by_rows = reading.decimal == "comma" or reading.once
    batch = None if by_rows or plain is None else plain(body, definition, now, settings.max_backlog)
    batch = batch or _any_table(settings, body, definition, reading, now)
    batch.skip, batch.correct = reading.skip, reading.correct
    if reading.key:
        notes = zip(batch.rows.notes or [None] * len(batch.rows), batch.places, strict=True)
        batch.rows.notes = [with_id(note, f"{reading.key}:{place}") for note, place in notes]
    return batch


def _any_table(settings: Settings, body: bytes, definition: Definition, reading: Reading, now: datetime) -> Batch:
    try:
        table = read_table(
            body,
            definition.model,
            kind=kind_of(body),
            now=now,
            skip_errors=reading.skip,
            decimal=reading.decimal,
            most_rows=settings.max_backlog,
            most_bytes=settings.max_body_bytes,
        )
    except TooManyRows as error:
        raise Refusal("too_large", f"{error.message} (max_backlog)") from None
    except TooLarge as error:
        raise Refusal("too_large", f"{error.message} (max_body_bytes)") from None
    if not table.rows and not table.errors and kind_of(body) == "csv":
        raise ObservationError('this reads as a table with no rows; expected CSV, or JSON such as {"time": 1, "y": 2}')
    named = list[int]()
    rows = _identified(table.rows, body, now, named) if reading.once else table.rows
    return Batch.of(definition, rows, now, once=named, errors=table.errors, notices=table.notices)


def _identified(rows: Iterable[Row], body: bytes, now: datetime, named: list[int]) -> Iterator[Row]:
    """With the ids that `tacita send` would give. Notes in `named` the indices of the rows that had none.

    A row without a time says nothing of when it was read, so it repeats only if its whole file does.
    """
    ids, file = ContentIds(), hashlib.blake2b(body).digest()
    for index, (number, observation) in enumerate(rows):
        if observation.id is None:
            content = file if observation.time == now else orjson.dumps(to_fields(observation))
            observation.id = ids.next(observation.time, content)
            named.append(index)
        yield Row(number, observation)


def kind_in(body: bytes) -> Literal["csv", "json"]:
    """By the contents, since curl labels everything as a form unless it is told otherwise."""
    kind = kind_of(body)
    if kind != "csv" and kind != "json":
        raise ObservationError("this is a workbook or an archive; save it as CSV")
    return kind
