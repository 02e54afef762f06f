"""From one observation to the next: the gap's steps, the inputs across it, and the readings as arrays."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise

import numpy as np

from tacita.base import notices
from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.base.times import Moment
from tacita.data.clock import Clock
from tacita.data.observation import Candidates, Censored, Observation
from tacita.model.spec import SECONDS_PER_UNIT, Model
from tacita.system.gap import Gap, Readings, Scan
from tacita.system.structure import FIRST_INPUT

Inputs = tuple[float, ...]
"""Each input's standing value; for a `total` input, an amount that no gap has taken up yet."""

_ROUNDING = 1e-6
"""A gap that exceeds a whole number of steps by less than this many steps takes no extra one."""
_MANY = 16
LENIENCE = 1 + 1e-9
"""A value that is exactly as old as it may be has not expired, however its age was rounded."""


def default_clock(model: Model) -> Clock:
    """For when no observation has set the clock."""
    return Clock.of(model, datetime(2020, 1, 1, tzinfo=UTC) if model.uses_calendar or model.time.epoch else 0.0)


def evenly_after(clock: Clock, time: Moment, length: float, times: int, parts: int = 1) -> Moment:
    """`length × times / parts` later, in decimal arithmetic, so that three times 0.1 is 0.3."""
    units = Decimal(str(length)) * times / parts
    return clock.after(time, float(units)) if clock.calendar else float(Decimal(str(time)) + units)


class Timeline:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._step = model.integrator.step
        self._whole_steps = model.integrator.scheme == "map"
        self._exact = model.integrator.scheme == "exact"
        self._sensors = {sensor.name: index for index, sensor in enumerate(model.sensors)}
        self._blank = [math.nan] * (2 * len(model.sensors)) + [0.0] * len(model.sensors)
        self._no_readings = Readings.none(len(model.sensors)).values
        self._unchecked = [] if any(sensor.valid for sensor in model.sensors) else list(self._sensors)
        states = {state.name: index for index, state in enumerate(model.states)}
        self._doses = {item.name: states[item.adds_to] for item in model.inputs if item.adds_to}
        self._resets = [(index, state.reset) for index, state in enumerate(model.states) if state.reset]
        self._inputs = model.all_inputs
        places = {item.name: place for place, item in enumerate(self._inputs, FIRST_INPUT)}
        self._ages = [(places[item.name], item) for item in model.hidden_inputs if item.between == "age"]
        self._watched = {place: places[str(item.watches)] for place, item in self._ages}
        self._renewed = [(row, places[s.renewed_by]) for row, s in enumerate(model.all_states) if s.renewed_by]
        self._scanning = [group for group in model.groups if group.clutter]

    def first_inputs(self) -> Inputs:
        return tuple(0.0 if item.between == "total" else item.initial for item in self._inputs)

    def steps(self, length: float) -> int:
        """For a gap of this length; a model of whole steps may take one more or fewer."""
        if self._exact or not self._step:
            return int(length > 0)
        if not (steps := length / self._step) < math.inf:
            raise ObservationError(f"a gap of {length:g} has more steps than can be counted", field="time")
        return max(math.ceil(steps - _ROUNDING), int(length > 0))

    def excess(self, steps: int) -> str:
        """What is wrong with a gap of so many steps, if anything."""
        limits, step = self.model.limits, self._step or 1.0
        if steps <= limits.steps_per_gap:
            return ""
        length = f"{steps * step:g} {self.model.time.unit}"
        return f"a gap of {length} in steps of {step:g} is {limits.exceeded('steps_per_gap', 'steps')}"

    def check_steps(self, steps: int) -> None:
        """For paths that must take every step."""
        if excess := self.excess(steps):
            raise ObservationError(f"{excess}; choose a shorter gap, or raise integrator.step", field="time")

    def length(self, clock: Clock, earlier: Moment, later: Moment) -> float:
        """How far the equations run between two times: in a model of whole steps, a whole number of them."""
        if self._whole_steps and self._step:
            return (self._nearest_step(clock, later) - self._nearest_step(clock, earlier)) * self._step
        return clock.between(earlier, later)

    def _nearest_step(self, clock: Clock, time: Moment) -> int:
        return math.floor(clock.elapsed(time) / (self._step or 1.0) + 0.5)

    def gap(
        self, clock: Clock, earlier: Moment, later: Moment, inputs: Inputs, sent: Mapping[str, float], prior: bool
    ) -> tuple[Gap, Inputs]:
        """The gap that an observation at `later` closes, and the inputs that stand after it."""
        length, t = clock.between(earlier, later), clock.t(earlier)
        steps = self.steps(length)
        seconds = clock.local_seconds(earlier) if self.model.uses_calendar else 0.0
        if self._whole_steps and self._step:
            first, last = self._nearest_step(clock, earlier), self._nearest_step(clock, later)
            snap = first * self._step - clock.elapsed(earlier)
            steps, length = last - first, (last - first) * self._step
            t, seconds = clock.t(clock.start) + first * self._step, seconds + snap * clock.unit_seconds
        dt = length / steps if steps else 0.0
        start, change = [t, seconds], [dt, dt * clock.unit_seconds]
        end = [t + length, clock.local_seconds(later) if self.model.uses_calendar else 0.0]
        standing = []
        for item, held in zip(self._inputs, inputs, strict=True):
            if item.between == "total":
                # What fell before the start is not the model's; what comes with no time to spread over waits.
                amount = 0.0 if prior and not steps else held + sent.get(item.name, 0.0)
                before = after = amount / length if steps else 0.0
                standing.append(0.0 if steps else amount)
            elif item.between == "age":
                before = after = 0.0
                standing.append(0.0 if item.watches in sent else held + length)
            elif item.between in ("row", "start"):
                before = after = clock.t(clock.start) if item.between == "start" else sent.get(item.name, held)
                standing.append(held)
            else:
                after = held if item.adds_to else sent.get(item.name, held)
                before = held if steps else after
                standing.append(after)
            start.append(before)
            change.append((after - before) / steps if steps and item.between == "linear" else 0.0)
            end.append(after)
        gap = Gap.of(steps, dt, start, change, end, prior)
        return self._expired(gap, inputs, standing, self._whole_steps) if self._ages else gap, tuple(standing)

    def ahead(self, last: Gap, inputs: Inputs, steps: int, dt: float) -> Gap:
        """From the end of `last`. Inputs are held. Of a total, only an amount that still waits for a gap is to come."""
        now, length = last.contexts[2].tolist(), steps * dt
        start, change = now.copy(), [dt, dt * SECONDS_PER_UNIT[self.model.time.unit], *[0.0] * len(inputs)]
        for place, (item, value) in enumerate(zip(self._inputs, inputs, strict=True), FIRST_INPUT):
            if item.between not in ("start", "age"):
                start[place] = value / (length or math.inf) if item.between == "total" else value
        gap = Gap.of(steps, dt, start, change, now, False)
        return self._expired(gap, inputs, inputs, whole_steps=True) if self._ages else gap

    def _expired(self, gap: Gap, before: Inputs, after: Sequence[float], whole_steps: bool) -> Gap:
        """The gap in legs, through each of which an input is either fresh or expired."""
        length, expiries = gap.steps * gap.dt, {}
        for place, age in self._ages:
            lasts = float(age.expires or 0.0)
            gap.contexts[::2, place] = after[place - FIRST_INPUT] > lasts * LENIENCE
            if gap.steps and before[place - FIRST_INPUT] + length > lasts * LENIENCE:
                share = max(lasts * LENIENCE - before[place - FIRST_INPUT], 0.0) / length
                share = (
                    math.ceil(share * gap.steps - _ROUNDING * (1 + lasts / gap.dt)) / gap.steps
                    if whole_steps
                    else share
                )
                expiries[place] = share if share * length > _ROUNDING * lasts else 0.0
                gap.contexts[1, self._watched[place]] = 0.0
        if not expiries:
            return gap
        legs = []
        for start, stop in pairwise(sorted({0.0, *expiries.values(), 1.0})):
            steps = round((stop - start) * gap.steps) if whole_steps else self.steps((stop - start) * length)
            legs.append(leg := gap.between(start, stop, steps))
            leg.contexts[0, list(expiries)] = [start >= share for share in expiries.values()]
        return Gap.of_legs(legs)

    def renewals(self, gap: Gap) -> list[int]:
        """The hidden states of the inputs that have been expired in this gap. The next gap draws them afresh."""
        return [row for row, place in self._renewed if gap.contexts[::2, place].any()]

    def readings(self, observation: Observation, warnings: list[Notice]) -> Readings:
        if self._is_whole(observation):
            whole = self._no_readings.copy()
            whole[0] = np.fromiter(observation.values.values(), np.float64, len(self._sensors))
            return Readings(whole, list(range(len(self._sensors))))
        values, present, censored, count = self._blank.copy(), [], False, len(self._sensors)
        for name, reading in observation.values.items():
            index = self._sensors[name]
            if isinstance(reading, Candidates):
                continue
            if isinstance(reading, Censored):
                values[index], values[2 * count + index] = reading.limit, -1.0 if reading.below else 1.0
                censored = True
            elif (valid := self.model.sensors[index].valid) and not valid[0] <= reading <= valid[1]:
                warnings.append(notices.invalid(name, reading, valid))
                continue
            else:
                values[index] = reading
            present.append(index)
        for name, std in observation.std.items():
            values[count + self._sensors[name]] = std
        present.sort()
        scans = tuple(self.scans(observation)) if self._scanning else ()
        return Readings(np.array(values).reshape(3, count), present, censored, scans)

    def _is_whole(self, observation: Observation) -> bool:
        """Whether it has a plain number for each of many sensors, in their order, and none needs a look."""
        given = observation.values
        if len(given) != len(self._unchecked) or len(given) < _MANY or observation.std:
            return False
        return list(given) == self._unchecked and set(map(type, given.values())) == {float}

    def scans(self, observation: Observation) -> Iterator[Scan]:
        """Without the candidates that lie outside a sensor's `valid` range."""
        for number, group in enumerate(self._scanning):
            if all(isinstance(observation.values.get(name), Candidates) for name in group.sensors):
                rows = [self._sensors[name] for name in group.sensors]
                candidates = np.array([observation.values[name] for name in group.sensors], np.float64)
                for place, row in enumerate(rows):
                    if valid := self.model.sensors[row].valid:
                        candidates = candidates[:, (candidates[place] >= valid[0]) & (candidates[place] <= valid[1])]
                yield Scan(number, rows, candidates)

    def doses(self, observation: Observation) -> list[tuple[int, float]]:
        """Each state that gets an amount added, and the amount."""
        sent = observation.inputs
        return [(state, sent[name]) for name, state in self._doses.items() if sent.get(name)]

    def resets(self, observation: Observation) -> list[int]:
        """The states that return to 0. A report resets its count even if the filter cannot use it."""
        return [state for state, sensor in self._resets if sensor in observation.values]
