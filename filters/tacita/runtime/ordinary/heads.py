"""A `State` without its belief as flat numbers: the head, which kernels read and write."""

import math
from datetime import datetime
from itertools import chain

import numpy as np

from tacita.base.times import Moment, fits_ticks, from_ticks, ticks_of
from tacita.belief.product import Held
from tacita.data.clock import Clock
from tacita.data.columns import ColumnLayout
from tacita.jit.engine import Array
from tacita.model.spec import SECONDS_PER_UNIT
from tacita.model.timing import zone_named
from tacita.runtime.advance import Engine, State
from tacita.runtime.monitor import Track
from tacita.runtime.ordinary.layout import DATES, INPUTS, KIND, NUMBERS, TAKEN, TIME, UNSET
from tacita.runtime.silence import Pulse


class HeadLayout:
    def __init__(self, inputs: int, sensors: int, size: int) -> None:
        self.tracks = INPUTS + inputs
        self.pulses = self.tracks + len(Track._fields) * sensors
        self.shares = self.pulses + len(Pulse._fields) * sensors
        self.length = self.shares + size


class Heads(HeadLayout):
    def __init__(self, engine: Engine, columns: ColumnLayout) -> None:
        model = engine.model
        super().__init__(len(model.all_inputs), len(model.sensors), engine.system.size)
        self._engine, self._columns = engine, columns
        self._unit, self._zone = SECONDS_PER_UNIT[model.time.unit], zone_named(model.time.zone)

    @property
    def prior(self) -> Held:
        return self._engine.first_state(None).belief

    def _start(self, state: State) -> Moment | None:
        return state.clock.start if state.clock else self._engine.model.time.start

    def holds(self, state: State) -> bool:
        """Whether its head leaves nothing out."""
        if not isinstance(start := self._start(state), datetime):
            return not state.notices
        return not state.notices and fits_ticks(start) and fits_ticks(state.time or start)

    def of(self, state: State) -> list[float]:
        if (start := self._start(state)) is None:
            clock = [UNSET, 0.0, 0.0, 0.0]
        else:
            time, dated = start if state.time is None else state.time, isinstance(start, datetime)
            clock = [
                DATES if dated else NUMBERS,
                ticks_of(start),
                ticks_of(time),
                self._columns.local(time) if dated else 0,
            ]
        shares = [math.nan] * (self.length - self.shares) if state.error is None else state.error.tolist()
        return [
            *clock,
            state.taken,
            state.total_log_likelihood,
            *chain(state.inputs, *state.tracks, *state.pulses),
            *shares,
        ]

    @staticmethod
    def time(head: Array) -> Moment | None:
        """Of the last observation."""
        return from_ticks(head.item(TIME), head.item(KIND) == DATES) if head.item(TAKEN) else None

    def state(self, head: Array, belief: Held | None) -> State:
        """Before anything is taken, the belief is the prior."""
        numbers = head[: self.length].tolist()
        kind, start, time, _, taken, total = numbers[:INPUTS]
        clock = (
            None if kind == UNSET else Clock(from_ticks(start, kind == DATES), kind == DATES, self._unit, self._zone)
        )
        fives = [iter(numbers[self.tracks : self.shares])] * len(Track._fields)
        rows, sensors, shares = list(zip(*fives, strict=True)), len(self._engine.model.sensors), numbers[self.shares :]
        return State(
            belief if taken and belief else self.prior,
            tuple(numbers[INPUTS : self.tracks]),
            list(map(Track._make, rows[:sensors])),
            list(map(Pulse._make, rows[sensors:])),
            clock,
            from_ticks(time, kind == DATES) if taken else None,
            int(taken),
            not taken,
            total,
            (),
            None if math.isnan(shares[0]) else np.array(shares),
        )
