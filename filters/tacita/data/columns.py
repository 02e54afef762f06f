"""Many observations as one array of numbers, which is how kernels take them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from tacita.base.times import MOST_TICKS, Moment, from_ticks, ticks_of
from tacita.data.clock import Clock
from tacita.data.observation import Candidates, Censored, Observation
from tacita.jit.engine import Array
from tacita.model.spec import Model
from tacita.model.timing import zone_named

TIME, LOCAL, READINGS = range(3)
"""`TIME` is in ticks. `LOCAL` is `Clock.local_seconds` if the model uses the calendar, and NaN in an odd row."""


class ColumnLayout:
    """From `READINGS` on: each sensor's reading, each sensor's std, and each input. What is not given is NaN."""

    def __init__(self, model: Model) -> None:
        count = len(model.sensors)
        self.values = {sensor.name: index for index, sensor in enumerate(model.sensors, READINGS)}
        self.std = {name: index + count for name, index in self.values.items()}
        self.inputs = {item.name: index for index, item in enumerate(model.inputs, READINGS + 2 * count)}
        self.width = READINGS + 2 * count + len(model.inputs)
        self._blank = [0.0] * READINGS + [math.nan] * (self.width - READINGS)
        self._calendar = Clock(0.0, True, zone=zone_named(model.time.zone)) if model.uses_calendar else None

    def local(self, time: Moment) -> float:
        return self._calendar.local_seconds(time) if self._calendar else 0.0

    def row(self, observation: Observation) -> list[float]:
        """It is odd if numbers cannot hold it: with a censored reading, a scan, or a date that is centuries away."""
        row, time, places = self._blank.copy(), observation.time, self.values
        if isinstance(time, datetime):
            row[TIME] = ticks = ticks_of(time)
            row[LOCAL] = self.local(time) if abs(ticks) < MOST_TICKS else math.nan
        else:
            row[TIME], row[LOCAL] = time, math.nan if self._calendar else 0.0
        for name, reading in observation.values.items():
            if isinstance(reading, Censored | Candidates):
                row[LOCAL] = math.nan
            else:
                row[places[name]] = reading
        if observation.std:
            for name, std in observation.std.items():
                row[self.std[name]] = std
        if observation.inputs:
            for name, place in self.inputs.items():
                row[place] = observation.inputs.get(name, math.nan)
        return row

    def columns(self, observations: Sequence[Observation]) -> "ObservationColumns":
        """Their times must be all numbers or all dates."""
        table = np.array(list(map(self.row, observations)), np.float64).reshape(-1, self.width)
        dated = bool(observations) and isinstance(observations[0].time, datetime)
        return ObservationColumns(self, table, dated, dict(enumerate(observations)))

    def without_readings(self, ticks: Array, dated: bool) -> "ObservationColumns":
        """Dates must fit their ticks."""
        table = np.full((len(ticks), self.width), math.nan)
        table[:, TIME], table[:, LOCAL] = ticks, 0.0
        if self._calendar and dated:
            distinct, places = np.unique(ticks, return_inverse=True)
            table[:, LOCAL] = np.array([self.local(from_ticks(each, True)) for each in distinct.tolist()])[places]
        return ObservationColumns(self, table, dated)


@dataclass(frozen=True)
class ObservationColumns:
    layout: ColumnLayout
    table: Array
    dated: bool
    parsed: Mapping[int, Observation] = field(default_factory=dict)
    """The rows that are at hand in this form, among them all that are odd."""

    def __len__(self) -> int:
        return len(self.table)

    def time(self, row: int) -> Moment:
        return self.parsed[row].time if row in self.parsed else from_ticks(self.table.item(row, TIME), self.dated)

    def observation(self, row: int) -> Observation:
        if row in self.parsed:
            return self.parsed[row]
        numbers, layout = self.table[row].tolist(), self.layout
        values, std, inputs = (
            {name: numbers[place] for name, place in places.items() if not math.isnan(numbers[place])}
            for places in (layout.values, layout.std, layout.inputs)
        )
        return Observation(from_ticks(numbers[TIME], self.dated), values, std, inputs)

    def part(self, start: int, stop: int) -> "ObservationColumns":
        parsed = (
            {row - start: self.parsed[row] for row in range(start, stop) if row in self.parsed} if self.parsed else {}
        )
        return ObservationColumns(self.layout, self.table[start:stop], self.dated, parsed)
