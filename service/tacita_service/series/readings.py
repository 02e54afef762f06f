"""What the sensors read: over a stretch, and last."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from tacita.data.parse import to_fields
from tacita.data.times import format_time
from tacita.model.spec import Sensor
from tacita_service.series.thinning import chosen
from tacita_service.shards import log
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import FIXED, TIME, observation_at, time_at
from tacita_service.shards.shard import Shard

_CHECKPOINTS_BACK = (2, 8)
"""They thin out with age, so these reach back a little, and then much further."""


def used(rows: Block, sensor: Sensor, refusals: Sequence[tuple[float, str]], most: int) -> tuple[list[Any], bool]:
    """At most so many, and whether there are more. Not those that were left out: a −9999 would flatten a chart."""
    if f"values.{sensor.name}" not in rows.heading:
        return [], False
    times, values = rows.numbers[:, TIME], rows.numbers[:, FIXED + rows.heading.index(f"values.{sensor.name}")]
    low, high = sensor.valid or (-math.inf, math.inf)
    plain = np.array([not isinstance(note, dict) for note in rows.notes or [None] * len(rows)], bool)
    refused = np.isin(times, [time for time, message in refusals if f'"{sensor.name}"' in message])
    found = np.flatnonzero(~np.isnan(values) & ~refused & ~(plain & ((values < low) | (values > high))))
    picks = found[chosen(times[found], values[found, None], np.zeros(len(found)), most)]
    return [_reading(rows, row, sensor.name, values.item(row)) for row in picks.tolist()], len(picks) < len(found)


def _reading(rows: Block, row: int, name: str, number: float) -> dict[str, Any]:
    """A censored reading, or a scan, is whole only in the row's note."""
    value = to_fields(observation_at(rows, row))["values"][name] if isinstance(rows.note(row), dict) else number
    return {"time": format_time(time_at(rows, row)), "value": value}


async def last(shard: Shard, member: int, names: Collection[str]) -> dict[str, dict[str, Any]]:
    """Of those sensors that have one among the kept observations. It reads no more of the log than it needs."""
    async with shard.lock:
        times, found = await log.checkpoint_times(shard, member), {}
    for start in [*(times[-back] for back in _CHECKPOINTS_BACK if back <= len(times)), -math.inf]:
        async with shard.lock:
            rows = await log.since(shard, member, start)
        for place, column in enumerate(rows.heading, FIXED):
            part, _, name = column.partition(".")
            if part == "values" and len(given := np.flatnonzero(~np.isnan(rows.numbers[:, place]))):
                found[name] = _reading(rows, given.item(-1), name, rows.numbers.item(given.item(-1), place))
        if found.keys() >= {*names}:
            break
    return found
