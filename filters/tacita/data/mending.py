"""Puts right the times of rows whose clock stepped back, and says so."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from tacita.base.errors import ObservationError
from tacita.data.long_table import IgnoredCells
from tacita.data.notices import Notices
from tacita.data.rows import Rows
from tacita.data.steps_back import DAY, Clockwork, Mend, as_numbers, day_in, find_mends, shifted, usual_step
from tacita.data.times import format_time

_RESET_YEARS = (1970, 1980, 2000)
"""Where a real-time clock starts when it has lost its battery."""
_COMPARED = 4
_MOST_LOOKS = 8


@dataclass
class Mender:
    rows: Rows
    unit: str
    notices: Notices
    split: bool = False
    undated: bool = False
    headers: list[int] = field(default_factory=list)
    """The rows at which the header stands again, as a logger writes it each time that it starts."""
    ignored: IgnoredCells | None = None
    _looks: int = 0

    def mend(self, positions: Sequence[int]) -> Sequence[int]:
        """One series, in the file's order. It comes back reversed if it ran newest first."""
        times = self.rows.times
        values = as_numbers([times[position] for position in positions])
        steps, dated = np.diff(values), isinstance(times[positions[0]], datetime)
        if self.undated:
            steps = (steps + (day := day_in(self.unit, dated)) / 2) % day - day / 2
        backwards = (steps < 0).sum() > (steps > 0).sum()
        if backwards:
            values = values[::-1]
        ordered = positions[::-1] if backwards else positions
        clock = Clockwork(self.unit, self.split, self.undated, partial(self._may_restart, ordered))
        if not (mends := find_mends(values, dated, clock)):
            return ordered if self.undated else positions
        for mend in mends:
            self._note(mend, ordered[mend.at - 1], ordered[mend.at])
        shift = 0.0
        for mend, end in zip(mends, [*(each.at for each in mends[1:]), len(ordered)], strict=True):
            shift += mend.shift
            for position in ordered[mend.at : end]:
                try:
                    times[position] = shifted(times[position], shift)
                except OverflowError:
                    raise ObservationError("is off the calendar", row=self.rows.numbers[position]) from None
        return ordered

    def advice(self, positions: Sequence[int], late: int) -> str:
        """What else a step back may mean, when the rows after it stay behind. Refuses a clock that lost its date."""
        times, at = self.rows.times, positions.index(late)
        before, time = times[positions[at - 1]], times[late]
        if at < 2 or at + 1 == len(positions) or not time < times[positions[at + 1]] <= before:  # type: ignore[operator]
            return ""
        step = f"from {format_time(before)} to {format_time(time)}"
        if not isinstance(time, datetime) or not isinstance(before, datetime):
            return f"; if the clock restarted there, {step}, split the file"
        first = times[positions[0]]
        assert isinstance(first, datetime)
        if time.year in _RESET_YEARS and time.timetuple().tm_yday == 1 and first - time > timedelta(days=3653):
            raise ObservationError(
                f"the clock was reset, {step}; correct or remove the rows that it stamped, or if they are right, "
                "sort the rows by time",
                row=self.rows.numbers[late],
                field="time",
            )
        back, usual = (before - time).total_seconds(), usual_step(as_numbers([times[each] for each in positions[:at]]))
        if 0 < 3600 - back <= 2 * usual:
            return f"; if the clocks went back there for winter, {step}, set time.zone to the place's zone"
        if 0 < DAY - back <= 2 * usual:
            return f"; if the clock passed midnight there, {step}, the date has stayed behind: correct it"
        return f"; if the clock was set back there, {step}, correct its times or split the file"

    def _header_between(self, one: int, other: int) -> int | None:
        numbers = self.rows.numbers
        index = bisect_left(self.headers, numbers[one])
        return self.headers[index] if index < len(self.headers) and self.headers[index] < numbers[other] else None

    def _may_restart(self, positions: Sequence[int], before: int, at: int, end: int) -> bool | None:
        """Other sensors, rows that were downloaded twice and the next member of a long table also begin again."""
        rows, earlier, later = self.rows, positions[before:at], positions[at:end]
        sensors = [{name for position in run for name in rows.sensors_at(position)} for run in (earlier, later)]
        if any(sensors) and sensors[0].isdisjoint(sensors[1]):
            return False
        by_time = {rows.times[position]: position for position in earlier}
        pairs = [(by_time.get(rows.times[position]), position) for position in later[:_COMPARED]]
        if all(twin is not None and rows.at(twin).observation == rows.at(own).observation for twin, own in pairs):
            return False
        self._looks += 1
        if self.ignored and self._looks <= _MOST_LOOKS:
            ends = [rows.numbers[position] for position in (earlier[0], earlier[-1], later[0], later[-1])]
            for cells in self.ignored(set(ends)).values():
                a, b, c, d = map(cells.get, ends)
                if a == b != c == d:
                    return False
        return True if self._header_between(earlier[-1], later[0]) else None

    def _note(self, mend: Mend, before: int, position: int) -> None:
        number = self.rows.numbers[position]
        if mend.cause == "wrap":
            message = f"the clock wraps round at {mend.shift:.12g}, so it is counted on from there"
        elif mend.cause == "restart":
            number = self._header_between(before, position) or number
            message = (
                "the clock restarts. The pause is not known, so the rows are taken to follow on after one usual "
                "step; if that is wrong, split the file there, or sort it by time"
            )
        elif self.undated:
            message = "the time of day passes midnight, so the next day begins"
        else:
            message = "the date does not change at midnight, so it is put right by a day"
        self.notices.add("clock", message, number)
