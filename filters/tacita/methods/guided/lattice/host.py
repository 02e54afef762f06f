"""The compiled step's side in Python: its setup, its records, and a way to take one observation with it."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from tacita.belief.forms import Gaussian
from tacita.belief.mixture import Mixture, Record
from tacita.belief.product import Held
from tacita.jit.buffers import aligned
from tacita.jit.engine import Array, Indices
from tacita.jit.native import lasting, place_of
from tacita.jit.values import LANES
from tacita.methods import stepping
from tacita.methods.guided.ground import Ground
from tacita.methods.guided.lattice import account, dials, fit, merge, moments, refine, report, split, step
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice.desk import Desk, Entry, Node, Note, compiled
from tacita.methods.guided.lattice.stencil import PAIRS, stencils_for
from tacita.methods.innovations import Innovation, beyond_limit, innovation
from tacita.methods.method import Outcome
from tacita.methods.stepping import MOST_OPERATIONS, OutcomeLayout
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap, Readings
from tacita.system.tangents import padded
from tacita.system.transition_program import MATRICES, transition_for

ROUTINES: list[Callable[[Desk], None]] = [
    *(fit.fit, split.split, refine.refine, moments.moments, moments.factor),
    *(merge.merge, account.prepare, account.conclude, report.report, step.take),
]
_MOST_LANES, _MOST_SENSORS = 2 * LANES, 32
_IN_CACHE = 4096
"""Numbers."""
_TUNED = ("tolerance", "bend", "steady_bend", "slight", "lineages", "bend_error")
_PROGRAMS = "tacita.system.programs"


def lattice_for(ground: Ground) -> "Lattice | None":
    """None for a model that is large or written in Python, and where no approximation is allowed."""
    if not isinstance(system := ground.system, CompiledSystem) or ground.tuning.exact:
        return None
    program = system.program
    operations = program.sense_work + (0 if program.exact else program.step_work)
    if _axes(ground) > _MOST_LANES or system.sensors > _MOST_SENSORS or operations > MOST_OPERATIONS:
        return None
    return Lattice(ground, system)


def _axes(ground: Ground) -> int:
    return ground.system.size + max(ground.system.noises, int((~ground.noiseless).sum()))


@lasting
def _rests(count: int) -> Array:
    """Two draws of any stretch's noise. They are fixed, so the step needs no seed."""
    return np.random.default_rng(0).normal(size=(count, 2))


class Lattice:
    """Meets `Stepper`, if it `summarises`."""

    tile = 1

    def __init__(self, ground: Ground, system: CompiledSystem) -> None:
        self._ground, self._system, self._size = ground, system, system.size
        reported = len(system.program.structure.reported)
        self.summarises = reported <= _MOST_LANES
        self._reported = reported if self.summarises else system.size
        self._lanes = padded(max(_axes(ground), self._reported))
        self._head, self._each = step.record_lengths(self._size)
        self.longest = self._head + dials.MOST_HELD * self._each
        self.components = self._head + 1, self._each
        self._setups: dict[tuple[bool, bool], Indices] = {}
        self._addressed: list[object] = []

    @property
    def address(self) -> int:
        return step.step_for(self._lanes).address

    @property
    def setup(self) -> Indices:
        return self._setup(summarises=True, censored=False)

    @property
    def scratch(self) -> int:
        return self._places["end"]

    def pack(self, belief: Held) -> Array | None:
        """Draws stay with the method that knows their sampling error."""
        if isinstance(belief, Gaussian):
            belief = Mixture.of(belief)
        if not isinstance(belief, Mixture) or belief.count > dials.MOST_HELD or belief.record.lineages.any():
            return None
        size, (_, axes, count) = self._size, belief.roots.shape
        if count > 1 and not belief.roots.any():
            return None
        roots = np.zeros((count, size, max(size, axes)))
        roots[:, :, :axes] = belief.roots.transpose(2, 0, 1)
        columns = np.asarray(np.linalg.qr(roots.mT, "r")) if np.triu(roots, 1).any() else roots.mT[:, :size]
        components = np.column_stack([belief.weights, belief.centres.T, columns.reshape(count, -1)])
        parts = (belief.record.carried, belief.record.memory, components)
        return np.concatenate([[self._head + components.size], *(part.ravel() for part in parts)])

    def unpack(self, record: Array) -> Mixture:
        size, components = self._size, record[self._head : int(record[0])].reshape(-1, self._each)
        carried, memory = record[1 : self._head].reshape(2, size, size)
        roots = components[:, size + 1 :].reshape(-1, size, size).T.copy()
        past = Record(np.zeros(len(components), np.int64), carried, memory)
        return Mixture(components[:, 1 : size + 1].T.copy(), roots, components[:, 0].copy(), past)

    def update(self, prior: Mixture, gap: Gap, readings: Readings) -> Outcome | None:
        """None if the step declines."""
        if (record := self.pack(prior)) is None:
            return None
        place = OutcomeLayout(self._size, self._system.sensors, self._reported)
        scratch, after, outcome = aligned(self.scratch), np.empty(self.longest), np.empty(place.length)
        given = (self._system.constants, gap.values, readings.values, np.zeros(2 * self._size), record, after, outcome)
        setup = self._setup(summarises=False, censored=readings.censored)
        stepping.run_job(self.address, setup, scratch, gap.steps, given, readings.scans)
        if not outcome[stepping.DONE]:
            return None
        belief, particles = self.unpack(after[: int(after[0])].copy()), self._ground.tuning.particles
        innovations = self._innovations(scratch[self._places["innovations"] :], readings)
        log_likelihood, shares = float(outcome[stepping.LOG_LIKELIHOOD]), outcome[place.shares : place.mean]
        return Outcome(belief, log_likelihood, particles, particles, innovations, (), 0, shares)

    def _innovations(self, numbers: Array, readings: Readings) -> list[Innovation]:
        found = []
        for first, sensor in zip(itertools.count(0, self._lanes), readings.present):
            residual, from_state, from_sensor, score = numbers[first : first + at.SCORE + 1].tolist()
            item, side = innovation(sensor, residual, from_state, from_sensor, score), readings.values[2, sensor]
            found.append(beyond_limit(item, float(side)) if side else item)
        return found

    @functools.cached_property
    def _sizes(self) -> dict[str, int]:
        system, size, axes = self._system, self._size, _axes(self._ground)
        steps = 1 if system.program.exact else self._ground.tuning.longest
        rows = axes + system.sensors * 6 + self._reported + 1 + steps * system.noises
        slopes = steps * size * padded(size + max(system.noises, system.program.structure.noises))
        solving = (MATRICES * size + system.program.structure.noises + 1) * padded(size)
        predictions = -(-(system.sensors * at.PREDICTED) // self._lanes)
        return {
            "longest": steps,
            "node_length": Node.FIXED + self._reported + size + axes + predictions,
            "table_length": max(rows * stencils_for(self._lanes, True).most_points, slopes, solving, _IN_CACHE),
        }

    @functools.cached_property
    def _places(self) -> dict[str, int]:
        """Where each area of the scratch begins, with those that every update uses close together."""
        system, size, lanes, sizes = self._system, self._size, self._lanes, self._sizes
        quantities, features = self._reported + 4 * system.sensors + 1, PAIRS + lanes // 2 + 1 + _MOST_SENSORS // LANES
        draws, nodes = sizes["longest"] * system.noises, dials.MOST_NODES + lanes
        vectors = dict.fromkeys(
            ("start_mean", "lasting", "leeway", "smear", "blur", "scales", "lows", "highs", "mean"), 1
        )
        vectors |= dict.fromkeys(("carried", "memory", "start_whitening", "root", "whitening"), size)
        vectors |= {"covariance": self._reported, "innovations": system.sensors, "emphases": features + 2}
        vectors |= {"features": quantities * features, "work": (quantities + size + 6) * lanes}
        numbers = {"gap": 2 + 3 * system.program.structure.context, "transition": size * (size + 1 + system.noises)}
        numbers |= dict.fromkeys(("present", "sources", "means", "precisions"), quantities + size)
        numbers |= {name: count * lanes for name, count in vectors.items()} | {"basis": (draws + 1) * (lanes + 2)}
        numbers |= dict.fromkeys(("table", "offsets"), sizes["table_length"] + 2 * lanes)
        numbers |= dict.fromkeys(("masses", "outlooks", "shares", "members"), nodes)
        numbers |= dict.fromkeys(("costs", "ranges"), 2 * nodes) | {"path": max(nodes, draws) * lanes}
        numbers |= {
            "held": dials.MOST_HELD * (size + 2) * lanes + lanes**2,
            "nodes": nodes * sizes["node_length"] * lanes,
        }
        starts = itertools.accumulate(map(padded, numbers.values()), initial=padded(Note.count))
        return dict(zip([*numbers, "end"], starts, strict=True))

    def _lists(self) -> dict[str, Array | Indices]:
        ground, periods, noiseless = self._ground, *np.zeros((2, self._lanes))
        for row, period in ground.angles:
            periods[row] = period
        noiseless[: self._size] = ground.noiseless
        return {
            "noisy_rows": np.flatnonzero(~ground.noiseless),
            "periods": periods,
            "noiseless": noiseless,
            "stencils": stencils_for(self._lanes, ground.has_flats).addresses,
            "rests": _rests(ground.tuning.longest * _MOST_LANES),
        }

    def _setup(self, *, summarises: bool, censored: bool) -> Indices:
        if (summarises, censored) not in self._setups:
            entries = self._facts(summarises, censored) | self._sizes | self._places
            self._addressed.append(lists := self._lists())
            entries |= {name: place_of(array) for name, array in lists.items()}
            entries |= {write.__name__: compiled(write, self._lanes).address for write in ROUTINES}
            entries |= self._functions(entries, censored)
            self._setups.setdefault((summarises, censored), np.array([entries[k] for k in Entry.places], np.int64))
        return self._setups[summarises, censored]

    def _facts(self, summarises: bool, censored: bool) -> dict[str, int]:
        ground, system, tuning, program = self._ground, self._system, self._ground.tuning, self._system.program
        ripple = min(tuning.bend * dials.RIPPLE, dials.MOST_RIPPLE)
        numbers = {name: getattr(tuning, name) for name in _TUNED} | {
            "ripple": ripple,
            "spacing": split.spacing(ripple),
        }
        return {name: int(np.float64(number).view(np.int64)) for name, number in numbers.items()} | {
            "size": system.size,
            "noises": system.noises,
            "motions": program.structure.noises,
            "noisy": int((~ground.noiseless).sum()),
            "sensors": system.sensors,
            "reported": self._reported,
            "context": program.structure.context,
            "step_work": system.step_work,
            "sense_work": program.sense_work,
            "exact": program.exact,
            "has_flats": ground.has_flats,
            "has_angles": bool(ground.angles),
            "peak_varies": ground.peak_varies or censored,
            "plain_readings": not (ground.peak_varies or censored),
            "plain_report": program.reports_itself and not program.bounded,
            "summarises": summarises,
        }

    def _functions(self, facts: dict[str, int], censored: bool) -> dict[str, int]:
        """The model's own machine code. What the step will never call is not compiled."""
        program, exact = self._system.program, facts["exact"]

        def address(name: str, *variant: object, needed: object = True, module: str = _PROGRAMS) -> int:
            return program.native(module, name, *variant).address if needed else 0

        return {
            "drive": address("drive"),
            "deviates": address("deviates", censored),
            "sense": address("sense", censored, needed=not facts["plain_readings"]),
            "outputs": address("report", needed=facts["summarises"] and not facts["plain_report"]),
            "slopes": address("linearised", needed=exact or program.noises, module="tacita.system.linearised"),
            "solve": transition_for(padded(self._size) // LANES).address if exact else 0,
        }
