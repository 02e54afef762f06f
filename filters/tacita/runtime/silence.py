"""Noticing a sensor that has stopped giving usable readings.

Its usual interval is the longest of the recent ones, so that uneven and bursty sensors raise no alarm.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeVar

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.jit.engine import Array
from tacita.jit.values import Value
from tacita.model.spec import Model

F = TypeVar("F", float, Value, Array)
_PATIENCE, _EARLY_PATIENCE = 10.0, 100.0
"""In usual intervals: once that is well known, and after only one."""
FADING = 0.97
MOST_GROWTH = 4.0
"""One outage must not pass for the usual interval, or it would hide the next."""


class Pulse(NamedTuple):
    """When one sensor reports, in the equations' own time `t`."""

    reported: float = math.nan
    usable: float = math.nan
    """Its last usable reading, or its first report if none has been."""
    usual: float = 0.0
    intervals: float = 0.0
    overdue: float = math.inf


class Watch:
    def __init__(self, model: Model) -> None:
        self._names, self._unit = [sensor.name for sensor in model.sensors], model.time.unit

    def first_pulses(self) -> Sequence[Pulse]:
        return (Pulse(),) * len(self._names)

    def listen(
        self, pulses: Sequence[Pulse], now: float, sent: Collection[str], usable: Collection[int], found: list[Notice]
    ) -> Sequence[Pulse]:
        """The pulses after an observation with readings of `sent`. Warnings go to `found`."""
        updated = list(pulses)
        if len(usable) < len(pulses):
            usable = set(usable)
        for index, name in enumerate(self._names):
            if name in sent:
                updated[index] = beat(pulses[index], now, len(usable) == len(pulses) or index in usable)
            if now > (pulse := updated[index]).overdue:
                found.append(notices.silent(name, now - pulse.usable, pulse.usual, self._unit))
        return updated


def beat(pulse: Pulse, now: float, is_usable: bool) -> Pulse:
    reported, usable, usual, intervals, _ = pulse
    if (interval := now - reported) > 0:
        waited = patience(intervals) if intervals else math.inf
        longest = MOST_GROWTH * usual if interval > waited * usual else interval
        usual, intervals = max(longest, FADING * usual), intervals + 1
    if is_usable or math.isnan(usable):
        usable = now
    return Pulse(now, usable, usual, intervals, usable + patience(intervals) * usual if intervals else math.inf)


def patience(intervals: F) -> F:
    return _PATIENCE + (_EARLY_PATIENCE - _PATIENCE) / (intervals * intervals)
