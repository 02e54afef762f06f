"""What the kernels need to know of one model, and the working memory of each thread."""

import bisect
import itertools
import math
import threading

import numpy as np

from tacita.base.row import RowLayout
from tacita.data.columns import ColumnLayout
from tacita.jit.engine import Array
from tacita.jit.native import place_of
from tacita.jit.values import LANES
from tacita.methods.stepping import JOB, OutcomeLayout, Stepper
from tacita.model.spec import SECONDS_PER_UNIT
from tacita.runtime.advance import Engine
from tacita.runtime.monitor import has_outliers
from tacita.runtime.ordinary import layout
from tacita.runtime.ordinary.coarseness import coarseness, room_for, trials_for
from tacita.runtime.ordinary.conclusion import conclude
from tacita.runtime.ordinary.heads import Heads
from tacita.runtime.ordinary.layout import ONE_ROW, InputRule, Places, Rules, SensorRule, UnknownRule
from tacita.runtime.ordinary.timeline import decimal_gap, prepare
from tacita.system.compiled import CompiledSystem
from tacita.system.halving import ORDERS
from tacita.system.structure import FIRST_INPUT
from tacita.system.tangents import padded

_BETWEEN = {"hold": layout.HOLD, "linear": layout.LINEAR, "total": layout.SPREAD}
_BETWEEN |= {"row": layout.ONE_OFF, "start": layout.ORIGIN, "age": layout.AGE}
_identities = itertools.count(1)


class _Workspaces(threading.local):
    """One for each thread, which serves every model."""

    space: Array = np.zeros(0)


_workspaces = _Workspaces()


class Plan:
    """Making one may compile."""

    def __init__(self, engine: Engine, stepper: Stepper, heads: Heads, columns: ColumnLayout, row: RowLayout) -> None:
        assert isinstance(engine.system, CompiledSystem)
        model, program, checked = engine.model, engine.system.program, engine.step_check.applies
        size, sensors, inputs, hidden = program.size, len(row.sensors), len(model.all_inputs), len(model.hidden_states)
        reported, (first_mean, component) = len(row.names) + hidden, stepper.components if checked else (0, 0)
        rules = _rules(engine)
        # The table holds addresses in all of these.
        self._stepper, self._prior = stepper, stepper.pack(heads.prior)
        self._rules = np.array([number for part in rules.values() for number in part], np.float64)
        self.constants = engine.system.constants
        area = _laid_out(
            2 + 3 * (FIRST_INPUT + inputs),
            readings=3 * sensors,
            changes=2 * size,
            outcome=OutcomeLayout(size, sensors, reported).length,
            draft=heads.length + stepper.longest,
            area=0,
        )
        workspace = _laid_out(
            ONE_ROW + columns.width,
            jobs=JOB * stepper.tile,
            slots=stepper.tile,
            areas=area["area"] * stepper.tile,
            scratch=max(stepper.scratch, 1),
            paths=room_for(size, inputs),
            workspace=0,
        )
        self.at = Places(
            identity=next(_identities),
            rules=place_of(self._rules),
            prior=0 if self._prior is None else place_of(self._prior),
            prepare=prepare.address,
            conclude=conclude.address,
            decimal_gap=decimal_gap.address,
            step=stepper.address,
            setup=place_of(stepper.setup),
            tile=stepper.tile,
            longest=stepper.longest,
            constants=len(self.constants),
            size=size,
            sensors=sensors,
            inputs=inputs,
            reported=reported,
            row_width=columns.width,
            first_hidden=len(model.states),
            hidden=hidden,
            coarseness=coarseness.address if checked else 0,
            drive=program.native("tacita.system.programs", "drive").address if checked else 0,
            trials=place_of(trials_for(size, program.noises)),
            states=len(model.states),
            noises=program.noises,
            first_mean=first_mean,
            component=component,
            tracks=heads.tracks,
            pulses=heads.pulses,
            shares=heads.shares,
            head=heads.length,
            **area,
            **workspace,
            **{part: row.parts[part].start for part in ("mean", "innovations", "error", "covariance")},
            width=row.width(),
            **dict(zip(list(rules)[1:], itertools.accumulate(map(len, rules.values())), strict=False)),
        )
        self.table = np.array(self.at, np.int64)
        self.first_draft: int = self.at.areas + self.at.draft

    def workspace(self) -> Array:
        if len(space := _workspaces.space) < self.at.workspace:
            space = np.zeros(self.at.workspace + LANES)
            space = _workspaces.space = space[-space.ctypes.data // 8 % LANES :]
        return space


def most_steps(engine: Engine) -> int:
    """The longest gap that has no `excess`."""
    counts = range(1, min(engine.model.limits.steps_per_gap, 2**53) + 1)
    if not engine.excess(len(counts)):
        return len(counts)
    return bisect.bisect(counts, False, key=lambda steps: bool(engine.excess(steps)))


def _laid_out(start: int, **lengths: int) -> dict[str, int]:
    """Each part's offset, on a cache line."""
    return dict(zip(lengths, itertools.accumulate(map(padded, [start, *lengths.values()])), strict=False))


def _rules(engine: Engine) -> dict[str, list[float]]:
    model, scheme, angles = engine.model, engine.model.integrator.scheme, dict(engine.summarise.angles)
    step = 0.0 if scheme == "exact" else model.integrator.step or 0.0
    states = {state.name: index for index, state in enumerate(model.states)}
    sensors = {sensor.name: index for index, sensor in enumerate(model.sensors)}
    inputs = {item.name: index for index, item in enumerate(model.inputs)}
    resets = {index: sensors[state.reset] for index, state in enumerate(model.states) if state.reset}
    general = Rules(
        step,
        scheme == "map" and step > 0,
        most_steps(engine),
        SECONDS_PER_UNIT[model.time.unit],
        engine.settings.particles,
        engine.monitor.wild,
        engine.monitor.suspect,
        1 / (1 - 0.5 ** ORDERS.get(scheme, 1)),
    )
    rows: dict[str, list[tuple[float, ...]]] = {
        "general": [general],
        "sensor_rules": [
            SensorRule(*(item.valid or (-math.inf, math.inf)), item.gate or math.inf, has_outliers(item))
            for item in model.sensors
        ],
        "input_rules": [
            InputRule(
                _BETWEEN[item.between],
                states.get(item.adds_to or "", -1),
                # The start takes nothing from the row, so any place that a row has will do.
                inputs.get(item.watches or item.name, -1),
                item.expires or math.inf,
            )
            for item in model.all_inputs
        ],
        "unknown_rules": [UnknownRule(resets.get(row, -1), angles.get(row, 0.0)) for row in range(engine.system.size)],
        "output_rules": [(len(read), *read) for read in engine.errors.read],
    }
    return {name: [number for row in part for number in row] for name, part in rows.items()}
