"""What one update is given: the stretch of time to cross, and the readings at its end."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tacita.jit.engine import Array

NO_TRANSITION = np.empty(0)


@dataclass(slots=True)
class Gap:
    """`steps` equal steps. The context (t, local Unix time, inputs) changes linearly across them.

    `values` is laid out for the kernels: whether the start is still the prior's standard normal
    variable, the step length, then the context at the start, its change per step, and its value
    for the sensors and outputs at the end.
    """

    steps: int
    values: Array
    transition: Array = field(default_factory=lambda: NO_TRANSITION)
    """Under the `exact` scheme, the rows [Φ c L] of the one step x ← Φ x + c + L w."""
    leads: tuple["Gap", ...] = ()
    """What must be crossed first, where even steps will not do: an input expires, or the scheme is `stiff`.

    Systems and methods take one leg at a time, and never look here.
    """

    @classmethod
    def of(cls, steps: int, dt: float, start: list[float], change: list[float], end: list[float], prior: bool) -> "Gap":
        return cls(steps, np.array([prior, dt, *start, *change, *end], dtype=np.float64), NO_TRANSITION)

    @property
    def from_prior(self) -> bool:
        return bool(self.values[0])

    @property
    def dt(self) -> float:
        return float(self.values[1])

    @property
    def contexts(self) -> Array:
        """A view with the rows start, change per step, and end."""
        return self.values[2:].reshape(3, -1)

    def part(self, first: int, steps: int) -> "Gap":
        """`steps` steps from step `first` on. Sensors still see the end of the whole gap."""
        part = Gap(steps, self.values.copy(), self.transition)
        if first:
            part.values[0] = 0.0
            part.contexts[0] += first * part.contexts[1]
        return part

    @property
    def legs(self) -> tuple["Gap", ...]:
        return (*self.leads, Gap(self.steps, self.values, self.transition)) if self.leads else (self,)

    @classmethod
    def of_legs(cls, legs: Sequence["Gap"]) -> "Gap":
        return cls(legs[-1].steps, legs[-1].values, legs[-1].transition, tuple(legs[:-1]))

    def between(self, start: float, stop: float, steps: int) -> "Gap":
        """From one share of its length to another, in so many steps. It has yet to be prepared."""
        part = Gap(steps, self.values.copy())
        part.values[0] *= not start
        part.contexts[0] += start * self.steps * part.contexts[1]
        part.contexts[1] *= (stretch := (stop - start) * self.steps / steps)
        part.values[1] *= stretch
        return part

    def at_end(self) -> "Gap":
        """No steps, from states that have crossed this gap already."""
        end = self.part(self.steps, 0)
        end.values[0] = 0.0
        return end


@dataclass(slots=True)
class Scan:
    """What a group with clutter saw. Its sensors have no reading in `Readings.values`, and are not `present`."""

    group: int
    """Among those with clutter."""
    sensors: list[int]
    candidates: Array
    """A column for each."""


@dataclass(slots=True)
class Readings:
    """`values` has the rows reading, overriding std (both NaN where absent) and side of a censored reading (±1)."""

    values: Array
    present: list[int]
    censored: bool = False
    scans: tuple["Scan", ...] = ()

    @classmethod
    def none(cls, sensors: int) -> "Readings":
        return cls(np.array([[np.nan] * sensors, [np.nan] * sensors, [0.0] * sensors]), [])

    @property
    def usable(self) -> list[int]:
        """The sensors that have a reading or a scan, even an empty one."""
        return self.present + [sensor for scan in self.scans for sensor in scan.sensors] if self.scans else self.present

    def without(self, sensors: list[int]) -> "Readings":
        values = self.values.copy()
        values[0, sensors], values[2, sensors] = np.nan, 0.0
        present = [sensor for sensor in self.present if sensor not in sensors]
        return Readings(values, present, bool(values[2].any()), self.scans)

    def with_candidate(self, scan: Scan, number: int) -> "Readings":
        """As if that one were known to be real, and there were no scans."""
        values = self.values.copy()
        values[0, scan.sensors] = scan.candidates[:, number]
        return Readings(values, sorted([*self.present, *scan.sensors]), self.censored)
