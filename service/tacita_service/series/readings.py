"""What the sensors read: over a stretch, and last."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tacita.data.parse import to_fields
from tacita.data.times import format_time
from tacita.jit.engine import Array
from tacita.model.spec import Sensor
from tacita_service.folding.compute import Pool
from tacita_service.series.thinning import chosen
from tacita_service.shards import log
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import FIXED, TIME, observation_at, time_at
from tacita_service.shards.shard import Shard

_CHECKPOINTS_BACK = (2, 8)
"""They thin out with age, so these reach back a little, and then much further."""


class _Readings:
    """Some rows of the log, by sensor."""

    def __init__(self, rows: Block) -> None:
        self.rows, self._places = rows, {column: place for place, column in enumerate(rows.heading, FIXED)}
        self._plain = np.array([not isinstance(note, dict) for note in rows.notes or [None] * len(rows)], bool)

    def values(self, sensors: Sequence[Sensor]) -> Array:
        """A column for each, which is NaN where it has no reading or one outside its valid range."""
        places = np.array([self._places.get(f"values.{sensor.name}", -1) for sensor in sensors], np.int64)
        low, high = np.reshape([sensor.valid or (-math.inf, math.inf) for sensor in sensors], (-1, 2)).T
        values = self.rows.numbers[:, places]
        return np.where((places < 0) | (self._plain[:, None] & ((values < low) | (values > high))), math.nan, values)

    def document(self, name: str, row: int) -> dict[str, Any]:
        """A censored reading, or a scan, is whole only in the row's note."""
        value = self.rows.numbers.item(row, self._places[f"values.{name}"])
        value = value if self._plain[row] else to_fields(observation_at(self.rows, row))["values"][name]
        return {"time": format_time(time_at(self.rows, row)), "value": value}


def used(
    rows: Block, sensors: Sequence[Sensor], refusals: Sequence[tuple[float, str]], most: int
) -> tuple[dict[str, list[Any]], bool]:
    """At most so many of each, and whether there are more. Not those left out: one −9999 would flatten a chart."""
    readings, times, by_name, thinned = _Readings(rows), rows.numbers[:, TIME], {}, False
    for sensor, values in zip(sensors, readings.values(sensors).T, strict=True):
        taken = np.flatnonzero(~np.isnan(values))
        refused = Counter(time for time, text in refusals if f'"{sensor.name}"' in text)
        taken = np.delete(taken, _refused(times[taken], values[taken], refused))
        picks = taken[chosen(times[taken], values[taken, None], np.zeros(len(taken)), most)]
        by_name[sensor.name] = [readings.document(sensor.name, row) for row in picks.tolist()]
        thinned |= len(picks) < len(taken)
    return by_name, thinned


def _refused(times: Array, values: Array, counts: Mapping[float, int]) -> list[int]:
    """A warning names only the time. Of several readings at one, those furthest from the reading before are meant."""
    found = []
    for time, count in counts.items():
        start, stop = int(times.searchsorted(time)), int(times.searchsorted(time, "right"))
        if start < stop:
            found += (start + np.abs(values[start:stop] - values[max(start - 1, 0)]).argsort()[-count:]).tolist()
    return found


class LastReadings:
    """Each sensor's last usable one among a member's kept observations."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = sensors
        self._found: dict[str, tuple[float, _Readings, int]] = {}

    async def read(self, shard: Shard, member: int, pool: Pool) -> None:
        """No more of the log than it needs."""
        async with shard.lock:
            times = [mark.position[0] for mark in await log.checkpoints(shard, member)]
        for start in [*(times[-back] for back in _CHECKPOINTS_BACK if back <= len(times)), -math.inf]:
            heard = shard.current.heard
            if sought := [each for each in self._sensors if each.name in heard and each.name not in self._found]:
                async with shard.lock:
                    rows = await log.since(shard, member, start)
                await pool.run(self._look, _Readings(rows), sought)

    def _look(self, readings: _Readings, sensors: Sequence[Sensor]) -> None:
        given = ~np.isnan(readings.values(sensors))
        lasts = np.where(given, np.arange(len(given))[:, None], -1).max(0, initial=-1)
        for sensor, row in zip(sensors, lasts.tolist(), strict=True):
            if row >= 0:
                self._found[sensor.name] = readings.rows.numbers.item(row, TIME), readings, row

    def longest_silent(self, count: int) -> list[dict[str, Any]]:
        names = [sensor.name for sensor in self._sensors]
        names.sort(key=lambda name: self._found[name][0] if name in self._found else -math.inf)
        return [{"name": name, **self._document(name)} for name in names[:count]]

    def _document(self, name: str) -> dict[str, Any]:
        if name not in self._found:
            return {"time": None, "value": None}
        _, readings, row = self._found[name]
        return readings.document(name, row)
