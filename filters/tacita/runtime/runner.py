"""One observation by the quickest way: the kernel if the row is ordinary, and otherwise the `Engine`."""

import copy
import struct
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Self, TypeAlias, cast

import numpy as np

from tacita.base.estimate import Estimate, view
from tacita.base.interruption import check_wanted
from tacita.base.row import RowLayout
from tacita.base.times import Moment
from tacita.belief.product import Held
from tacita.data.clock import Clock
from tacita.data.columns import ColumnLayout
from tacita.data.observation import Censored, Observation
from tacita.jit.draws import Keys, keys_for, root_key
from tacita.jit.engine import Array
from tacita.jit.native import place_of
from tacita.methods.kalman_step import kalman_step
from tacita.methods.stepping import Stepper, packed_scans
from tacita.runtime.advance import Engine, State, Step
from tacita.runtime.monitor import is_past_clearing
from tacita.runtime.ordinary import kernels
from tacita.runtime.ordinary.heads import Heads
from tacita.runtime.ordinary.layout import DATES, NUMBERS, ONE_ROW, TAKEN
from tacita.runtime.ordinary.plan import Plan
from tacita.runtime.ordinary.timeline import SCANNED
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap
from tacita.system.halving import is_stiff
from tacita.system.timeline import Inputs

Chances: TypeAlias = Callable[[Held, Gap, Inputs, Keys], dict[str, float]]
"""The probability of each event, from the end of a gap."""

_EVENT_PURPOSE = 3
_BRIEF, _ENDLESS = 50_000, 2**62
"""Steps times the belief's entries: about a third of a millisecond."""


class Carried:
    """A filter's state, which never changes: a `record` (its head, then its belief's), a `State`, or both.

    Each is made from the other when it is first needed. Until then, `packed` is the record of the state's belief.
    """

    __slots__ = ("packed", "record", "state", "time")

    def __init__(
        self, record: Array | None, time: Moment | None, state: State | None = None, packed: Array | None = None
    ) -> None:
        self.record, self.time, self.state, self.packed = record, time, state, packed

    @property
    def taken(self) -> int:
        if self.state is not None:
            return self.state.taken
        assert self.record is not None
        return int(self.record.item(TAKEN))


Taken: TypeAlias = tuple[Carried, Estimate]


class Runner:
    def __init__(self, engine: Engine, events: Chances | None = None) -> None:
        model, summary = engine.model, engine.summarise
        self.engine, self.events, self.stepper = engine, events, _stepper(engine)
        self.columns, self.scanning = ColumnLayout(model), bool(model.cluttered)
        """No row of numbers can hold a scan, so the kernel takes those one at a time."""
        self.heads = Heads(engine, self.columns)
        sensors, happenings = (tuple(item.name for item in items) for items in (model.sensors, model.events))
        self.layout = RowLayout(model.name, summary.names, summary.unknowns, sensors, happenings)
        self._row_format = f"{self.columns.width}d"
        self._planning = threading.Lock()
        self._plans: list[Plan] = []
        """Empty until it is needed, and shared with the runners that `reseeded` makes."""

    def reseeded(self, seed: int) -> Self:
        other = copy.copy(self)
        other.engine = self.engine.reseeded(seed)
        return other

    @property
    def plan(self) -> Plan:
        if not self._plans:
            assert self.stepper is not None
            # A plan holds addresses in what the step makes on first use, which a second thread would make again.
            with self._planning:
                if not self._plans:
                    self._plans.append(Plan(self.engine, self.stepper, self.heads, self.columns, self.layout))
        return self._plans[0]

    def carry(self, state: State) -> Carried:
        """A belief that has a record is from now on what the record says, wherever it is kept."""
        stepper = self.stepper
        belief = stepper.pack(state.belief) if stepper and self.heads.holds(state) else None
        if stepper is None or belief is None:
            return Carried(None, state.time, state)
        if state.taken:
            state = State(stepper.unpack(belief), *state[1:])
        return Carried(None, state.time, state, belief)

    def adopt(self, state: State) -> Carried:
        """`carry` for a state that another runner has left."""
        return self.carry(state._replace(belief=self.engine.adopted(state.belief)))

    def record(self, carried: Carried) -> Array | None:
        if carried.record is None and carried.packed is not None:
            carried.record = np.concatenate([self.heads.of(self.state(carried)), carried.packed])
        return carried.record

    def state(self, carried: Carried) -> State:
        if carried.state is None:
            assert self.stepper is not None
            assert carried.record is not None
            carried.state = self.heads.state(carried.record, self.stepper.unpack(carried.record[self.heads.length :]))
        return carried.state

    def take(self, carried: Carried, observation: Observation) -> Taken:
        return self.ordinary(carried, observation) or self.hard(carried, observation)

    def ordinary(self, carried: Carried, observation: Observation) -> Taken | None:
        """None if the row is hard."""
        taken = self._compiled(carried, observation)
        if taken and self.events:
            self._add_events(taken[1], self.state(taken[0]), self._gap(self.state(carried), observation))
        return taken

    def hard(self, carried: Carried, observation: Observation) -> Taken:
        step = self.engine.advance(self.state(carried), observation)
        after = self.carry(step.state)
        if self.events:
            self._add_events(step.estimate, self.state(after), step.gap)
        return after, step.estimate

    def advance(self, state: State, observation: Observation, *, events: bool = True) -> Step:
        """`take`, with all that the smoother needs to go back over it."""
        carried, timeline = self.carry(state), self.engine.timeline
        taken = posterior = self._compiled(carried, observation)
        if taken and (timeline.doses(observation) or timeline.resets(observation)):
            posterior = self._compiled(carried, observation, bare=True)
        if taken:
            belief = self.state(posterior[0]).belief if posterior else self.engine.advance(state, observation).posterior
            step = Step(self.state(taken[0]), taken[1], self._gap(state, observation), belief, False)
        else:
            step = self.engine.advance(self.state(carried), observation)
            step = step._replace(state=self.state(self.carry(step.state)))
        if events and self.events:
            self._add_events(step.estimate, step.state, step.gap)
        return step

    @np.errstate(all="ignore")
    def _gap(self, state: State, observation: Observation) -> Gap:
        return self.engine.gap_to(state, observation)[1]

    def _add_events(self, estimate: Estimate, state: State, gap: Gap) -> None:
        assert self.events is not None
        keys = keys_for(root_key(self.engine.settings.seed, _EVENT_PURPOSE), state.taken - 1)
        estimate.events = self.events(state.belief, gap, state.inputs, keys)

    def _is_surely_hard(self, state: State, observation: Observation) -> bool:
        """Spares the attempt for a filter whose every row is hard."""
        return Censored in map(type, observation.values.values()) or any(map(is_past_clearing, state.tracks))

    def _compiled(self, carried: Carried, observation: Observation, bare: bool = False) -> Taken | None:
        if (record := carried.record) is None:
            if carried.packed is None or self._is_surely_hard(self.state(carried), observation):
                return None
            record = cast("Array", self.record(carried))
        check_wanted()
        plan, time = self.plan, observation.time
        if carried.time is None and self.state(carried).clock is None:
            Clock.of(self.engine.model, time)
        space, results, kind = (
            plan.workspace(),
            np.empty(plan.at.width),
            DATES if isinstance(time, datetime) else NUMBERS,
        )
        address = 0
        if self.scanning and (scans := [*self.engine.timeline.scans(observation)]):
            scanned = {self.layout.sensors[row]: SCANNED for scan in scans for row in scan.sensors}
            observation = Observation(time, {**observation.values, **scanned}, observation.std, observation.inputs)
            packed = packed_scans(scans)
            address = place_of(packed)
        struct.pack_into(self._row_format, space.data, 8 * ONE_ROW, *self.columns.row(observation))
        arrays = (plan.table, space, plan.constants, record, results)
        if (length := kernels.one(arrays, kind, bare, _BRIEF, address)) == kernels.TOO_LONG:
            length = kernels.one.released(arrays, kind, bare, _ENDLESS, address)
        if not length:
            return None
        return Carried(space[plan.first_draft : plan.first_draft + length].copy(), time), view(
            self.layout, results, time
        )


def _stepper(engine: Engine) -> Stepper | None:
    """Where the default method is the Kalman filter in closed form, it has that filter's step."""
    system = engine.system
    if not isinstance(system, CompiledSystem) or is_stiff(system):
        return None
    if engine.is_default and engine.settings.shortcut and system.linear_gaussian and not engine.summarise.angles:
        return kalman_step(system)
    return engine.method.stepper
