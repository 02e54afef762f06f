"""The log's rows. After the fixed columns come `values.NAME`, `std.NAME` and `inputs.NAME`, NaN where not given.

A row's note is its id, if it has one. If numbers cannot hold it all, as with a censored reading, the note is the
whole observation in its nested form.
"""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np

from tacita.base.times import Moment, fits_ticks, from_ticks, ticks_of
from tacita.data.columns import ColumnLayout
from tacita.data.observation import Candidates, Censored, Observation
from tacita.data.parse import from_fields, to_fields
from tacita.jit.engine import Array
from tacita_service.shards.blocks import Block, joined, runs

MEMBER, NUMBER, TIME, DATED, WAS, FIXED = range(6)
"""`TIME` is in ticks, and NaN in a retraction. `WAS` is the time of the observation with this number that the row
corrects or retracts, and NaN in a new one."""
PARTS = ("values", "std", "inputs")

Position: TypeAlias = tuple[float, float]
"""A time in ticks and a number: a place in a member's log, which is folded in this order."""
BEGINNING: Position = (-sys.float_info.max, 0.0)
END: Position = (math.inf, 0.0)


def no_rows() -> Block:
    return Block((), np.empty((0, FIXED)))


def rows_of(observations: Iterable[Observation]) -> Block:
    """Without their keys and labels, and with neither member nor number."""
    groups: dict[tuple[tuple[str, ...], ...], tuple[list[int], list[list[Any]]]] = {}
    notes: list[Any] = []
    for index, observation in enumerate(observations):
        time, values, std, inputs = observation.time, observation.values, observation.std, observation.inputs
        row: list[Any] = [0.0, 0.0, ticks_of(time), isinstance(time, datetime), math.nan]
        row += (*values.values(), *std.values(), *inputs.values())
        if not {Censored, Candidates}.isdisjoint(map(type, values.values())) or not fits_ticks(time):
            notes.append(to_fields(Observation(time, values, std, inputs, observation.id)))
            row = [number.limit if isinstance(number, Censored) else number for number in row]
            row = [len(number) if isinstance(number, Candidates) else number for number in row]
        else:
            notes.append(observation.id)
        indices, rows = groups.setdefault((tuple(values), tuple(std), tuple(inputs)), ([], []))
        indices.append(index)
        rows.append(row)
    blocks = [Block(_heading(names), np.array(rows, np.float64)) for names, (_, rows) in groups.items()]
    block = joined(blocks or [no_rows()])
    if len(blocks) > 1:
        block = block.taken(np.argsort([index for indices, _ in groups.values() for index in indices]))
    block.notes = notes if any(notes) else None
    return block


def rows_from(ticks: Array, dated: bool, table: Array, places: Mapping[str, int], notes: list[Any] | None) -> Block:
    """The same from columns. `places` has the column of `table` for each name of the heading."""
    numbers = np.zeros((len(ticks), FIXED + len(places)))
    numbers[:, TIME], numbers[:, DATED], numbers[:, WAS] = ticks, dated, math.nan
    numbers[:, FIXED:] = table[:, list(places.values())]
    return Block(tuple(places), numbers, notes)


def places_in(layout: ColumnLayout) -> dict[str, int]:
    """For each name that a heading may have, its column in the library's layout."""
    return {f"{part}.{name}": place for part in PARTS for name, place in getattr(layout, part).items()}


def _heading(names: Sequence[Sequence[str]]) -> tuple[str, ...]:
    return tuple([f"{part}.{name}" for part, given in zip(PARTS, names, strict=True) for name in given])


def id_in(note: Any) -> str | None:
    given: str | None = note.get("id") if isinstance(note, dict) else note
    return given


def with_id(note: Any, default: str) -> Any:
    return {"id": default} | note if isinstance(note, dict) else note or default


def time_at(block: Block, row: int) -> Moment:
    if isinstance(block.note(row), dict):
        return observation_at(block, row).time
    return from_ticks(block.numbers.item(row, TIME), block.numbers.item(row, DATED) > 0)


def position_at(block: Block, row: int) -> Position:
    return block.numbers.item(row, TIME), block.numbers.item(row, NUMBER)


def position_in(facts: Sequence[float], column: int) -> Position:
    return facts[column], facts[column + 1]


def observation_at(block: Block, row: int) -> Observation:
    if isinstance(note := block.note(row), dict):
        return from_fields(note)
    numbers = block.numbers[row].tolist()
    parts: dict[str, Any] = {"values": {}, "std": {}, "inputs": {}}
    for column, number in zip(block.heading, numbers[FIXED:], strict=True):
        if number == number:
            part, _, name = column.partition(".")
            parts[part][name] = number
    return Observation(
        from_ticks(numbers[TIME], numbers[DATED] > 0), parts["values"], parts["std"], parts["inputs"], note
    )


def after(rows: Array, time: Any, number: Any) -> Any:
    """Which rows lie beyond a position, or each beyond its own."""
    return (rows[:, TIME] > time) | ((rows[:, TIME] == time) & (rows[:, NUMBER] > number))


def in_fold_order(block: Block) -> Block:
    """By member, and then by position."""
    rows = block.numbers
    return block if len(rows) < 2 else block.taken(np.lexsort((rows[:, NUMBER], rows[:, TIME], rows[:, MEMBER])))


def netted(block: Block) -> Block:
    """What a stretch of the log comes to: one row for each observation, which says what it was before the stretch."""
    if np.isnan(block.numbers[:, WAS]).all():
        return block
    order = np.lexsort((block.numbers[:, NUMBER], block.numbers[:, MEMBER]))
    starts, ends = runs(block.numbers[order, MEMBER] + 1j * block.numbers[order, NUMBER])
    last = block.taken(order[ends - 1])
    last.numbers[:, WAS] = block.numbers[order[starts], WAS]
    return last.where(~(np.isnan(last.numbers[:, TIME]) & np.isnan(last.numbers[:, WAS])))


def has_values(block: Block) -> Any:
    """For each named column, whether any row has a value in it."""
    values = block.numbers[:, FIXED:]
    return values[0] == values[0] if len(values) == 1 else (values == values).any(axis=0)


def without_empty_columns(block: Block) -> Block:
    used = has_values(block)
    if used.all():
        return block
    heading = tuple(name for name, kept in zip(block.heading, used.tolist(), strict=True) if kept)
    return Block(heading, block.numbers[:, np.concatenate([np.ones(FIXED, bool), used])], block.notes)
