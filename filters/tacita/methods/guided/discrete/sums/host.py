"""The compiled step's side in Python: its setup, its records, and a way to take one observation with it."""

import itertools
from functools import cached_property

import numpy as np

from tacita.belief.forms import Gaussian
from tacita.belief.mixture import Mixture, Record
from tacita.belief.product import Held
from tacita.jit.buffers import aligned
from tacita.jit.engine import Array, Indices
from tacita.jit.native import place_of
from tacita.jit.values import LANES
from tacita.methods import stepping
from tacita.methods.guided.discrete.sums import step
from tacita.methods.guided.discrete.sums.bench import MATRICES, Table
from tacita.methods.guided.discrete.sums.merge import KINDS, merge_for
from tacita.methods.guided.discrete.sums.report import report_for
from tacita.methods.guided.tuning import Tuning
from tacita.methods.innovations import Innovation
from tacita.methods.method import Outcome
from tacita.methods.stepping import MOST_OPERATIONS, OutcomeLayout
from tacita.system import analysis, transition_program
from tacita.system.discrete import DiscreteSystem
from tacita.system.gap import Gap, Readings
from tacita.system.structure import NOTHING, Reading
from tacita.system.tangents import padded

_MOST_UNKNOWNS, _MOST_ROWS = 2 * LANES, 32
_ALLOWANCE = 0.5
"""In a merge, over `Tuning.bend`."""
_HELD, _MOST_HELD = 64, 1024
"""Components in a belief: at default settings, and at any. Without widths it may always have the latter."""
_CHILDREN, _MOST_IN_POOL = 48, 2**20
"""Room for each held component's children, and the most numbers that they may take."""


def sums_for(system: DiscreteSystem, tuning: Tuning, hidden: range) -> "Sums | None":
    """None unless the model is small, and linear and Gaussian given what is discrete."""
    program, structure = system.program, system.program.structure
    degree, size = analysis.Degrees(structure, analysis.varies_given_modes(structure)), system.size - system.chain.rows

    def stand_in(sensor: Reading) -> Reading:
        """Any distribution will do for a sensor that reads only the modes."""
        reads = any(map(degree, (sensor.value, sensor.std, sensor.shape)))
        return sensor if reads or sensor.period else Reading("normal", NOTHING, NOTHING, NOTHING, None)

    operations = (
        program.sense_work
        + analysis.usage(structure, [*analysis.stepping_trees(structure), *structure.reported]).operations
    )
    if (
        size > _MOST_UNKNOWNS
        or max(system.sensors, structure.noises, len(structure.reported) - system.size) > _MOST_ROWS
        or max(operations, 0 if program.exact else program.step_work) > MOST_OPERATIONS
        or structure.scheme == "stiff"
        or system.times_matter
        or any(jump.kind not in ("known", "normal") for jump in system.discrete.jumps)
        or not analysis.is_linear_given_modes(structure._replace(sensors=tuple(map(stand_in, structure.sensors))))
    ):
        return None
    return Sums(system, tuning, hidden, max(map(degree, structure.reported)) <= analysis.LINEAR)


class Sums:
    """Meets `Stepper`, if it `summarises`."""

    tile = 1

    def __init__(self, system: DiscreteSystem, tuning: Tuning, hidden: range, summarises: bool) -> None:
        self._system, self._tuning, self._hidden, self.summarises = system, tuning, hidden, summarises
        self._first, self._size, labels = system.chain.rows, system.size - system.chain.rows, system.chain.count
        self._height, self._wide = max(padded(self._size), LANES), not system.is_finite and self._size > 0
        self._outputs = len(system.program.structure.reported) - system.size
        wanted = max(_HELD * tuning.most // Tuning().most, 4 * labels)
        self._most_held = min(wanted, _MOST_HELD) if self._wide else _MOST_HELD
        self._head, self._each = step.record_lengths(system.size, system.size * self._wide)
        self.longest, self.components = self._head + self._most_held * self._each, (self._head + 1, self._each)
        self._stride = LANES + (self._size * self._wide + 1) * self._height
        self._capacity = min(self._most_held * max(labels, _CHILDREN), _MOST_IN_POOL // self._stride)
        self._modes = np.append(system.chain.indicators.T, 0.0)
        self._jumping = np.array([*(jump.row - self._first for jump in system.discrete.jumps), 0], np.int64)
        self._setups: dict[bool, Indices] = {}

    def work(self, steps: int) -> float:
        return 1e4 + (steps + 1) * self._system.chain.count * (self._system.program.step_work + 200 * self._stride)

    @property
    def address(self) -> int:
        return step.step.address

    @property
    def setup(self) -> Indices:
        return self._setup(summarises=True)

    @property
    def scratch(self) -> int:
        return self._places["end"]

    def pack(self, belief: Held) -> Array | None:
        """The prior's record is never read, since the model itself gives each mode's start."""
        size, first, chain = self._system.size, self._first, self._system.chain
        belief = Mixture.of(belief) if isinstance(belief, Gaussian) else belief
        if not isinstance(belief, Mixture) or belief.count > self._most_held or belief.record.lineages.any():
            return None
        roots = np.zeros((belief.count, size, max(size, belief.roots.shape[1])))
        roots[:, :, : belief.roots.shape[1]] = belief.roots.transpose(2, 0, 1)
        if np.triu(roots, 1).any() or roots[:, first:, :first].any():
            own = np.asarray(np.linalg.qr(roots[:, first:].mT, "r")).mT
            roots = np.zeros((belief.count, size, size))
            roots[:, first:, first:] = own
        columns = roots.mT[:, : size * self._wide].reshape(belief.count, -1)
        components = np.column_stack([belief.weights, belief.centres.T, columns])[
            chain.labels(belief.centres).argsort(kind="stable")
        ]
        past = (belief.record.carried.diagonal(), belief.record.memory.diagonal())
        return np.concatenate([[self._head + components.size], *past, components.ravel()])

    def unpack(self, record: Array) -> Mixture:
        size, components = self._system.size, record[self._head : int(record[0])].reshape(-1, self._each)
        roots = components[:, size + 1 :].reshape(len(components), size * self._wide, size).T.copy()
        past = Record(
            np.zeros(len(components), np.int64), np.diag(record[1 : size + 1]), np.diag(record[size + 1 : self._head])
        )
        return Mixture(components[:, 1 : size + 1].T.copy(), roots, components[:, 0].copy(), past)

    def update(self, prior: Mixture, gap: Gap, readings: Readings) -> Outcome | None:
        """None if the step declines."""
        if readings.censored or (record := self.pack(prior)) is None:
            return None
        system, particles = self._system, self._tuning.particles
        place = OutcomeLayout(system.size, system.sensors, system.size + self._outputs)
        after, outcome = np.empty(self.longest), np.empty(place.length)
        given = (system.constants, gap.values, readings.values, np.zeros(2 * system.size), record, after, outcome)
        setup, scratch = self._setup(summarises=False), aligned(self.scratch)
        stepping.run_job(self.address, setup, scratch, gap.steps, given, readings.scans)
        if not outcome[stepping.DONE]:
            return None
        innovations = [
            Innovation(k, outcome.item(place.sizes + k), outcome.item(place.scores + k), 0.0, 0.0)
            for k in readings.present
        ]
        belief, shares = self.unpack(after), outcome[place.shares : place.mean]
        return Outcome(belief, outcome.item(stepping.LOG_LIKELIHOOD), particles, particles, innovations, (), 0, shares)

    @cached_property
    def _places(self) -> dict[str, int]:
        system, size, height, noises = self._system, self._size, self._height, self._system.program.structure.noises
        lines, labels = max(system.sensors, self._outputs) * (LANES + height), system.chain.count
        lengths = {
            "answer": max(lines, 2 * height + size * padded(size + noises), labels, 3 * len(self._jumping))
            + height * size,
            "readings": 3 * system.sensors,
            "chances": 3 * labels**2,
            "totals": KINDS * labels,
            "matrices": MATRICES * (size + 1) * height,
            "solving": (transition_program.MATRICES * size + noises + 1) * height + LANES,
            "lists": 3 * self._capacity + LANES,
            "pools": 2 * self._capacity * self._stride,
        }
        return dict(
            zip([*lengths, "end"], itertools.accumulate(map(padded, lengths.values()), initial=LANES), strict=True)
        )

    def _setup(self, *, summarises: bool) -> Indices:
        if summarises not in self._setups:
            system, structure, vectors = self._system, self._system.program.structure, self._height // LANES
            table = Table(
                affine=system.program.native("tacita.system.affine", "affine").address,
                solve=transition_program.transition_for(vectors).address if system.program.exact and self._size else 0,
                merge=merge_for(vectors).address,
                report=report_for(vectors).address if summarises else 0,
                take=step.take_for(vectors).address,
                modes=place_of(self._modes),
                jumping=place_of(self._jumping),
                first=self._first,
                size=self._size,
                axes=self._size * self._wide,
                noises=structure.noises,
                sensors=system.sensors,
                outputs=self._outputs,
                first_hidden=self._hidden.start,
                hidden=len(self._hidden),
                labels=system.chain.count,
                jumps=len(system.discrete.jumps),
                has_rates=structure.scheme != "map",
                chances_vary=bool(analysis.usage(structure, system.discrete.trees("switches")).indices("context")),
                most_held=self._most_held,
                capacity=self._capacity,
                allowance=np.float64(_ALLOWANCE * self._tuning.bend).view(np.int64),
                tolerance=np.float64(self._tuning.tolerance).view(np.int64),
                **{name: place for name, place in self._places.items() if name != "end"},
            )
            self._setups.setdefault(summarises, np.array(table, np.int64))
        return self._setups[summarises]
