"""What the step's routines share: a model's `setup`, which never changes, and one thread's `scratch`.

A vector's lanes are one component's unknowns, or its axes. No job shares a vector with another, so a member's bits
cannot depend on its neighbours, and one filter alone runs as fast as a fleet.
"""

import functools
from collections.abc import Callable
from typing import ClassVar, Generic, TypeAlias, TypeVar

from tacita.jit.code import Code, Memory
from tacita.jit.native import Native, call, lasting, memory_at
from tacita.jit.values import Kind, Operand, Value
from tacita.jit.vectors import Vectors, lane_numbers

T = TypeVar("T")
Call: TypeAlias = Callable[..., Value]
DONE, DECLINED, TOO_LONG, TOO_MANY, TOO_ROUGH, SMEARED = range(6)
"""What a routine may answer. A stretch is too long for its noise, or has too many nodes. A result is too rough.
Readings saw the bend that an earlier stretch left."""


class Entry(Generic[T]):
    """One place in the setup, and what a routine makes of the integer there."""

    places: ClassVar[dict[str, int]] = {}

    def __init__(self, meaning: Callable[["Desk", Value], T]) -> None:
        self._meaning = meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self._place = self.places[name] = len(self.places)

    def __get__(self, desk: "Desk", owner: type) -> T:
        return self._meaning(desk, desk.setup[self._place])


class Note:
    """One place at the head of the scratch. The first is the runtime's."""

    count: ClassVar[int] = 1

    def __init__(self, kind: Kind = "i64") -> None:
        self._kind, self._place = kind, Note.count
        Note.count += 1

    def __get__(self, desk: "Desk", owner: type) -> Value:
        return desk.scratch_as(self._kind)[self._place]

    def __set__(self, desk: "Desk", value: Operand) -> None:
        desk.scratch_as(self._kind)[self._place] = value


def _integer() -> Entry[Value]:
    return Entry(lambda _, value: value)


def _number() -> Entry[Value]:
    return Entry(lambda _, value: value.bits())


def _given(kind: Kind = "double") -> Entry[Memory]:
    return Entry(lambda _, address: memory_at(address, kind))


def _area(kind: Kind = "double") -> Entry[Memory]:
    return Entry(lambda desk, offset: desk.scratch_as(kind).after(offset))


def _vectors() -> Entry[Vectors]:
    return Entry(lambda desk, offset: Vectors(desk.code, desk.scratch.after(offset)))


def _function() -> Entry[Call]:
    return Entry(lambda _, address: functools.partial(call, address))


def _routine() -> Entry[Call]:
    return Entry(lambda desk, address: functools.partial(call, address, desk.setup, desk.scratch))


class Desk:
    # The model: sizes, flags, and lists by unknown.
    size, noises, sensors, reported, noisy, step_work, sense_work = (_integer() for _ in range(7))
    exact, has_flats, peak_varies, has_angles, plain_readings, plain_report, summarises = (_integer() for _ in range(7))
    context, motions = _integer(), _integer()
    noisy_rows, periods, noiseless = _given("i64"), _given(), _given()
    drive, deviates, sense, outputs, slopes, solve = (_function() for _ in range(6))

    # The method: its dials, and what it has room for.
    tolerance, bend, steady_bend, slight, lineages, bend_error, ripple, spacing = (_number() for _ in range(8))
    longest, node_length, table_length = (_integer() for _ in range(3))
    stencils, rests = _given("i64"), _given()
    fit, split, refine, moments, factor, merge, prepare, conclude, report, take = (_routine() for _ in range(10))

    # The belief between stretches, and its account.
    count, held = Note(), _vectors()
    carried, memory = _vectors(), _vectors()
    start_mean, start_whitening = _vectors(), _vectors()

    # The job, and its present stretch.
    constants, readings, steps, reads, ends, solved, tests_rest, reporting, may_cut = (Note() for _ in range(9))
    effort, log_likelihood, allowance, strictness, inherited = (Note("double") for _ in range(5))
    gap, transition, basis, present = _area(), _area(), _area(), _area("i64")
    lasting, leeway, innovations = _vectors(), _vectors(), _area()
    smear, blur = _vectors(), _vectors()
    """Variances that the stretches before the readings added: by bends that thickened a thin surface, and by noise."""

    # The components under refinement, each with its log mass, its outlook, its share by that, and its cost.
    born, crowd, nodes = Note(), Note(), _vectors()
    masses, outlooks, shares, costs = (_area() for _ in range(4))
    scales, reading_scale, excess, allowed = _vectors(), Note("double"), Note("double"), Note("double")
    lows, highs = _vectors(), _vectors()

    # One routine's work.
    table, offsets, sources, means, precisions = _area(), _area(), _area("i64"), _area(), _area()
    features, emphases, work, path = (_vectors() for _ in range(4))
    members, ranges = _area("i64"), _area("i64")
    mass, mean, covariance, root, whitening = Note("double"), _vectors(), _vectors(), _vectors(), _vectors()

    def __init__(self, code: Code, setup: Memory, scratch: Memory) -> None:
        self.code, self.setup, self.scratch, self.lanes = code, setup, scratch, lane_numbers(code)

    def scratch_as(self, kind: Kind) -> Memory:
        return Memory(self.code, self.scratch.pointer, kind)

    def component(self, number: Operand) -> "Component":
        """Of the belief that is held."""
        return Component(self.held.after((self.size + 2) * number))

    def node(self, number: Operand) -> "Node":
        return Node(self, self.nodes.after(self.node_length * number))

    def member(self, number: Operand) -> "Node":
        """Of the list `members`, which may hold plain components too."""
        return Node(self, Vectors(self.code, memory_at(self.members[number])))


WEIGHT, LOG_WEIGHT, READING_STRAIN, READING_REST, SURPRISE, PROJECTION = range(6)
"""A component's `numbers`. Only a node has more than the first and the last."""
RESIDUAL, RESIDUAL_VARIANCE, NOISE, SCORE, SCORE_VARIANCE, PREDICTED = range(6)
"""What a node predicts of each reading, and how many numbers that is."""


class Component:
    """N(mean, root rootᵀ), with a root that is lower triangular."""

    def __init__(self, vectors: Vectors) -> None:
        self.numbers, self.mean, self.root = vectors.numbers(0), vectors.after(1), vectors.after(2)


class Node(Component):
    """u = centre + widths z over the stretch's start and noise, and as a `Component` its end given the readings."""

    FIXED = 11

    def __init__(self, desk: Desk, vectors: Vectors) -> None:
        super().__init__(vectors)
        rest = self.root.after(desk.reported)
        self.centre, self.start, self.shift, self.variances = map(rest.after, range(4))
        self.doubts, self.strains, self.rests, self.smears, self.blurs = map(rest.after, range(4, self.FIXED - 2))
        self.crosses = rest.after(self.FIXED - 2)
        """For each end, its covariance with the start."""
        self.widths = self.crosses.after(desk.size)
        self.predictions = self.widths.numbers(desk.size + desk.solved)


@lasting
def compiled(write: Callable[[Desk], None], lanes: int) -> Native:
    """A routine takes the setup and the scratch, and then whatever it asks for."""

    def build(code: Code) -> None:
        code.lanes = lanes
        write(Desk(code, code.array(0, "i64"), code.array(0)))

    return Native(f"{write.__module__}.{write.__qualname__} {lanes}", build)
