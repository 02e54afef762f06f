"""What the sensors read: over a stretch, and last."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tacita.data.parse import to_fields
from tacita.data.times import format_time
from tacita.jit.engine import Array, Indices
from tacita.model.spec import Sensor
from tacita_service.series.thinning import chosen
from tacita_service.shards import log
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import FIXED, TIME, observation_at, time_at
from tacita_service.shards.shard import Shard

_CHECKPOINTS_BACK = (2, 8)
"""They thin out with age, so these reach back a little, and then much further."""


class _Readings:
    """Some rows of the log, a sensor at a time."""

    def __init__(self, rows: Block) -> None:
        self._rows, self._places = rows, {column: place for place, column in enumerate(rows.heading, FIXED)}
        self._plain = np.array([not isinstance(note, dict) for note in rows.notes or [None] * len(rows)], bool)

    def usable(self, sensor: Sensor) -> tuple[Indices, Array]:
        """The rows with a reading that is not outside its valid range, and their numbers."""
        if (place := self._places.get(f"values.{sensor.name}")) is None:
            return np.empty(0, np.int64), np.empty(0)
        values, (low, high) = self._rows.numbers[:, place], sensor.valid or (-math.inf, math.inf)
        found = np.flatnonzero(~np.isnan(values) & ~(self._plain & ((values < low) | (values > high))))
        return found, values[found]

    def document(self, sensor: Sensor, row: int, number: float) -> dict[str, Any]:
        """A censored reading, or a scan, is whole only in the row's note."""
        value = number if self._plain[row] else to_fields(observation_at(self._rows, row))["values"][sensor.name]
        return {"time": format_time(time_at(self._rows, row)), "value": value}


def used(
    rows: Block, sensors: Sequence[Sensor], refusals: Sequence[tuple[float, str]], most: int
) -> tuple[dict[str, list[Any]], bool]:
    """At most so many of each, and whether there are more. Not those left out: one −9999 would flatten a chart."""
    readings, by_name, thinned = _Readings(rows), {}, False
    for sensor in sensors:
        found, values = readings.usable(sensor)
        times = rows.numbers[found, TIME]
        taken = np.flatnonzero(~np.isin(times, [time for time, text in refusals if f'"{sensor.name}"' in text]))
        picks = taken[chosen(times[taken], values[taken, None], np.zeros(len(taken)), most)]
        by_name[sensor.name] = [readings.document(sensor, found.item(k), values.item(k)) for k in picks.tolist()]
        thinned |= len(picks) < len(taken)
    return by_name, thinned


async def last(shard: Shard, member: int, sensors: Sequence[Sensor]) -> dict[str, dict[str, Any]]:
    """Of those that have a usable one among the kept observations. It reads no more of the log than it needs."""
    async with shard.lock:
        times = await log.checkpoint_times(shard, member)
    by_name = dict[str, dict[str, Any]]()
    for start in [*(times[-back] for back in _CHECKPOINTS_BACK if back <= len(times)), -math.inf]:
        if not (sensors := [sensor for sensor in sensors if sensor.name not in by_name]):
            break
        async with shard.lock:
            readings = _Readings(await log.since(shard, member, start))
        for sensor in sensors:
            found, values = readings.usable(sensor)
            if len(found):
                by_name[sensor.name] = readings.document(sensor, found.item(-1), values.item(-1))
    return by_name
