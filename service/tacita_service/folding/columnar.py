"""Large batches that are plainly what they seem, read a column at a time.

Each reader gives None if anything at all needs a second look: another heading, a censored reading, a mistake. The
library's readers then take the batch a row at a time, so every rule and every message exists only there.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from itertools import chain
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import orjson

from tacita.base.errors import ObservationError
from tacita.base.times import fits_ticks, ticks_of
from tacita.data.arrays import plain_numbers
from tacita.data.cut_line import may_be_cut
from tacita.data.frame import may_be_packed
from tacita.data.keys import LONGEST_KEY, checked_key, checked_label
from tacita.data.observation import Observation
from tacita.data.parse import LONGEST_ID
from tacita.data.time_parts import says_packed
from tacita.data.times import MOST_AHEAD
from tacita.jit.engine import Array
from tacita_service.folding.batch import Batch
from tacita_service.folding.definitions import Definition
from tacita_service.shards.rows import PARTS, TIME, observation_at, rows_from

Columns: TypeAlias = dict[str, Sequence[Any]]
LEAST_ROWS = 16
_MOST_VALUES = 2_000_000
"""Parsed JSON takes up to thirty times its size."""
_NUMBERS = re.compile(r"[-+.0-9eE,]*")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[-+]\d\d:\d\d)")


class _Unplain(Exception):
    pass


def of_json(body: bytes, definition: Definition, now: datetime, most_rows: int) -> Batch | None:
    """From an array of objects, or JSON Lines."""
    if body.count(b"{") + body.count(b",") > _MOST_VALUES or body.count(b"[") > 1:
        return None
    lines = body.lstrip()[:1] == b"{"
    try:
        records = list(map(orjson.loads, body.rstrip().split(b"\n"))) if lines else orjson.loads(body)
    except orjson.JSONDecodeError:
        return None
    if type(records) is not list or not LEAST_ROWS <= len(records) <= most_rows:
        return None
    return _in_time_order(_of_records(records, definition, now), warns=False)


def of_csv(body: bytes, definition: Definition, now: datetime, most_rows: int) -> Batch | None:
    """From a header of exact names and rows without quotes or padding."""
    if not body.isascii() or body.count(b"\n") > most_rows or body.count(b",") > _MOST_VALUES:
        return None
    text = body.decode().replace("\r\n", "\n").removesuffix("\n")
    header, *lines = text.split("\n")
    names = header.split(",")
    if len(lines) < LEAST_ROWS or len(set(names)) < len(names) or "\r" in text or not _is_plain_text(text):
        return None
    if {line.count(",") for line in lines} != {len(names) - 1} or may_be_cut(body):
        return None
    cells = ",".join(lines).split(",")
    columns: Columns = {name: cells[place :: len(names)] for place, name in enumerate(names)}
    if columns.keys() & {*PARTS, "labels", "id"}:
        return None
    batch = _batch(columns, definition, now, 2, lambda row: {name: cells[row] for name, cells in columns.items()})
    return _in_time_order(batch, warns=True)


def _is_plain_text(text: str) -> bool:
    return (
        not any(mark in text for mark in (*'"\t;|#%\\\0', "//", "```", ", ", " ,", "\n ", " \n"))
        and text == text.strip()
    )


def of_entries(entries: Sequence[Sequence[bytes] | None], definition: Definition, now: datetime) -> Batch | None:
    """From a stream's entries that all have the same fields, which keep their order."""
    if len(entries) < LEAST_ROWS or None in entries or len(set(map(len, entries))) > 1:  # type: ignore[arg-type]
        return None
    cells = list(zip(*entries, strict=True))
    if any(names.count(names[0]) < len(names) for names in cells[::2]):
        return None
    try:
        named = zip(cells[::2], cells[1::2], strict=True)
        columns: Columns = {names[0].decode(): list(map(bytes.decode, values)) for names, values in named}
        if columns.keys() == {"json"}:
            return _of_records(list(map(orjson.loads, columns["json"])), definition, now)
    except ValueError:
        return None
    if 2 * len(columns) < len(cells) or columns.keys() & {*PARTS, "labels"}:
        return None
    return _batch(columns, definition, now, 1, lambda row: {name: cells[row] for name, cells in columns.items()})


def _of_records(records: Sequence[Any], definition: Definition, now: datetime) -> Batch | None:
    try:
        columns = _columns(records)
        for part in (*PARTS, *["labels"] * bool(definition.model.fleet and definition.model.fleet.labels)):
            if part in columns:
                nested = _columns([{} if each is None else each for each in columns.pop(part)])
                columns |= {f"{part}:{name}": cells for name, cells in nested.items()}
    except _Unplain:
        return None
    return _batch(columns, definition, now, 1, records.__getitem__)


def _columns(records: Sequence[Any]) -> Columns:
    if set(map(type, records)) != {dict}:
        raise _Unplain
    if len(set(map(len, records))) == 1:
        try:
            return {name: list(map(itemgetter(name), records)) for name in records[0]}
        except KeyError:
            pass
    names = dict.fromkeys(chain.from_iterable(records))
    if len(names) * len(records) > _MOST_VALUES:
        raise _Unplain
    return {name: [record.get(name) for record in records] for name in names}


def _batch(
    columns: Columns, definition: Definition, now: datetime, first: int, record: Callable[[int], Mapping[str, Any]]
) -> Batch | None:
    """`first` is what the first row is called. The ends are also parsed the long way, and must agree."""
    try:
        batch = _read(dict(columns), definition, now, first)
        for row in (0, len(batch.rows) - 1):
            parsed, notices = definition.parser.parse(record(row), now=now)
            if notices or observation_at(batch.rows, row) != Observation(
                parsed.time, parsed.values, parsed.std, parsed.inputs, parsed.id
            ):
                return None
    except (_Unplain, ObservationError):
        return None
    return batch


def _read(columns: Columns, definition: Definition, now: datetime, first: int) -> Batch:
    model, reader, fleet = definition.model, definition.arrays, definition.model.fleet
    times, dated = _times(_one_of(columns, "time", model.time.column), definition, now)
    keys = _texts(_one_of(columns, "key", fleet.key), checked_key) if fleet else []
    labels = {
        name: _texts(_one_of(columns, name, f"labels:{name}"), lambda cell: checked_label(cell, ""))
        for name in (fleet.labels if fleet else ())
        if columns.keys() & {name, f"labels:{name}"}
    }
    ids = _ids(columns.pop("id")) if "id" in columns else None
    table, places = reader.layout.without_readings(np.zeros(len(times)), False).table, {}
    for part in PARTS:
        for name, place in getattr(reader.layout, part).items() if columns else ():
            spellings = f"{part}:{name}", f"std.{name}" if part == "std" else name
            if columns.keys() & {*spellings}:
                if reader.fill(table, part, name, _numbers(_one_of(columns, *spellings))).any():
                    raise _Unplain
                places[f"{part}.{name}"] = place
    if columns or not places:
        raise _Unplain
    return Batch(
        definition, rows_from(times, dated, table, places, ids), range(first, first + len(times)), keys, labels
    )


def _one_of(columns: Columns, *names: str | None) -> Sequence[Any]:
    if len(found := columns.keys() & {*names}) != 1:
        raise _Unplain
    return columns.pop(found.pop())


def _numbers(cells: Sequence[Any]) -> Array:
    if (numbers := plain_numbers(cells)) is not None:
        return numbers
    try:
        if not _NUMBERS.fullmatch(",".join(cells)):
            raise _Unplain
        return np.array([*map(float, [cell or "nan" for cell in cells] if "" in cells else cells)])
    except (TypeError, ValueError):
        raise _Unplain from None


def _times(cells: Sequence[Any], definition: Definition, now: datetime) -> tuple[Array, bool]:
    if definition.model.time.format:
        raise _Unplain
    if isinstance(cells[0], str) and _INSTANT.fullmatch(cells[0]):
        if set(map(type, cells)) != {str} or not all(map(_INSTANT.fullmatch, distinct := dict.fromkeys(cells))):
            raise _Unplain
        moments = {text: definition.parser.times.parse(text, now) for text in distinct}
        if not all(map(fits_ticks, moments.values())):
            raise _Unplain
        ticks = {text: ticks_of(moment) for text, moment in moments.items()}
        return np.array([*map(ticks.__getitem__, cells)]), True
    found = definition.arrays.ticks(numbers := _numbers(cells))
    if found is None or (found[1] and found[0].max() > ticks_of(now + MOST_AHEAD)):
        raise _Unplain
    if isinstance(cells[0], str) and not found[1] and ((numbers >= 1e7) & (numbers % 1 == 0)).any():
        # In a table, such digits may be a date.
        raise _Unplain
    # Without a date beside them, only their heading or a step from 59 to 100 makes digits a time of day.
    heading = definition.model.time.column or ""
    if isinstance(cells[0], str) and may_be_packed(numbers) and (np.ptp(numbers // 100) or says_packed(heading)):
        raise _Unplain
    return found


def _texts(cells: Sequence[Any], checked: Callable[[Any], Any]) -> list[Any]:
    if not set(map(type, cells)) <= {str, int, type(None)}:
        raise _Unplain
    distinct = dict.fromkeys(cells)
    if set(map(type, distinct)) == {str} and max(map(len, distinct)) <= LONGEST_KEY and all(map(str.strip, distinct)):
        return list(cells)
    texts = {cell: checked(cell) for cell in distinct}
    return list(map(texts.__getitem__, cells))


def _ids(cells: Sequence[Any]) -> list[Any] | None:
    if not set(map(type, cells)) <= {str, int, type(None)}:
        raise _Unplain
    ids = [str(cell) if type(cell) is int else cell or None for cell in cells]
    given = list(filter(None, ids))
    if given and (max(map(len, given)) > LONGEST_ID or not "".join(given).isprintable()):
        raise _Unplain
    return ids if given else None


def _in_time_order(batch: Batch | None, *, warns: bool) -> Batch | None:
    """A table whose member's rows are out of order earns a warning, or runs backwards."""
    if batch is None or not (np.diff(times := batch.rows.numbers[:, TIME]) < 0).any():
        return batch
    if warns and len(set(batch.keys)) < len(times):
        latest: dict[str, float] = {}
        for key, time in zip(batch.keys or [""] * len(times), times.tolist(), strict=True):
            if time < latest.get(key, time):
                return None
            latest[key] = time
    order = times.argsort(kind="stable")
    listed = order.tolist()
    batch.rows, batch.places = batch.rows.taken(order), list(map(batch.places.__getitem__, listed))
    batch.keys = batch.keys and list(map(batch.keys.__getitem__, listed))
    batch.labels = {name: list(map(cells.__getitem__, listed)) for name, cells in batch.labels.items()}
    return batch
