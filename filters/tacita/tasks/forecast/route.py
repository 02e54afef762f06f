"""A forecast's points and its planned inputs, as one list of observations without readings."""

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.data.clock import Clock, format_time
from tacita.data.observation import Observation
from tacita.runtime.advance import State
from tacita.system.gap import Gap
from tacita.system.timeline import Inputs, Timeline, evenly_after

_ROUNDING = 1e-9


class Stop(NamedTuple):
    observation: Observation
    gap: Gap
    inputs: Inputs
    """Those that stand afterwards."""
    reported: bool


class Route:
    """Points cut the gaps between planned observations, without changing how an input behaves across them."""

    def __init__(self, timeline: Timeline, clock: Clock, state: State, planned: Sequence[Observation]) -> None:
        self._timeline, self._clock, self._state = timeline, clock, state
        self._first = clock.start if state.time is None else state.time
        for observation in planned:
            self._check(observation)
        self._planned = sorted(planned, key=lambda observation: observation.time)
        self._times = [observation.time for observation in self._planned]
        self._gradual = {item.name for item in timeline.model.inputs if item.between in ("linear", "total")}

    def _check(self, observation: Observation) -> None:
        if observation.values:
            raise ObservationError("a plan holds inputs only, not readings", field=next(iter(observation.values)))
        if self._clock.between(self._first, observation.time) < 0:
            raise ObservationError(
                f"the planned time {format_time(observation.time)} is before {format_time(self._first)}, "
                "where the filter stands; a plan can only change the future",
                field="time",
            )

    def stops(self, start: Moment, horizon: float, points: int) -> Iterator[Stop]:
        """Up to the last point."""
        times = [self._point(start, horizon, index + 1, points) for index in range(points)]
        time, inputs, prior, done = self._first, self._state.inputs, self._state.from_prior, 0
        for closing, following in self._closings(times[-1]):
            # A point at a planned time sees all that is planned for that time.
            inside = bisect.bisect_left(times, closing.time, done)
            at_end = inside if following == closing.time else bisect.bisect_right(times, closing.time, done)
            legs = [(item, True) for item in self._cut(time, inputs, closing, times[done:inside])]
            legs[-1] = (legs[-1][0], at_end > inside)
            legs += [(Observation(closing.time), True)] * (at_end - inside - 1)
            for observation, reported in legs[:-1] if inside == points else legs:
                gap, inputs = self._timeline.gap(self._clock, time, observation.time, inputs, observation.inputs, prior)
                yield Stop(observation, gap, inputs, reported)
                time, prior = observation.time, False
            done = at_end

    def _point(self, start: Moment, horizon: float, index: int, points: int) -> Moment:
        """A point's time, or the planned time from which only rounding parts it."""
        time = evenly_after(self._clock, start, horizon, index, points)
        place = bisect.bisect_left(self._times, time)
        near = self._times[max(place - 1, 0) : place + 1]
        return next((t for t in near if abs(self._clock.between(time, t)) <= _ROUNDING * horizon / points), time)

    def _closings(self, end: Moment) -> Iterator[tuple[Observation, Moment | None]]:
        """The observations that close gaps, each with the next one's time. One past the end may still ramp an input."""
        count = bisect.bisect_right(self._times, end)
        closings, beyond = self._planned[:count], self._planned[count : count + 1]
        if not closings or closings[-1].time != end:
            closings += beyond if beyond and self._gradual & beyond[0].inputs.keys() else [Observation(end)]
        return zip(closings, [*(observation.time for observation in closings[1:]), None], strict=True)

    def _cut(self, time: Moment, inputs: Inputs, closing: Observation, points: list[Moment]) -> Iterator[Observation]:
        """One observation at each point, with its share of ramps and totals, and `closing` with the rest."""
        if not (points and self._gradual):
            yield from (*map(Observation, points), closing)
            return
        whole, before = self._timeline.length(self._clock, time, closing.time), None
        for point in (*points, None):
            share = 1.0 if point is None else self._timeline.length(self._clock, time, point) / (whole or 1.0)
            sent = dict(closing.inputs) if point is None else {}
            for item, held in zip(self._timeline.model.all_inputs, inputs, strict=True):
                if item.between == "total":
                    amount = held + closing.inputs.get(item.name, 0.0)
                    sent[item.name] = share * amount - (held if before is None else before * amount)
                elif item.between == "linear" and item.name in closing.inputs and point is not None:
                    sent[item.name] = held + share * (closing.inputs[item.name] - held)
            yield Observation(closing.time if point is None else point, inputs=sent)
            before = share
