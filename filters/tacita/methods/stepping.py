"""A method's ordinary update in machine code, which the runtime's kernel calls by address.

    i64 step(i64 setup, i64 jobs, i64 count, i64 scratch)

`jobs` is the address of `count` jobs of `JOB` integers each, for distinct members. What a job gives may depend on
nothing but that job: not on the others, nor on what `scratch` held. A step that cannot vouch for its result
declines, and the method's `update` then takes that observation.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, Protocol, TypeVar

import numpy as np

from tacita.base.estimate import LEVELS
from tacita.belief.product import Held
from tacita.jit.code import Code, Memory
from tacita.jit.engine import Array, Indices, kernel
from tacita.jit.native import address_of, call, memory_at, place_of
from tacita.jit.values import Value
from tacita.system.gap import Scan

N = TypeVar("N", int, Value)

MOST_OPERATIONS = 1200
"""A longer model would be slow to compile as straight-line code."""

JOB = 9
STEPS, CONSTANTS, GAP, READINGS, CHANGES, BELIEF_IN, BELIEF_OUT, OUTCOME, SCANS = range(JOB)
"""A job: the gap's steps, and then addresses. `GAP` and `READINGS` are laid out as `Gap.values` and
`Readings.values`, with no reading censored. `CHANGES` has a dose to add for each unknown, and then for each a flag
that resets it to 0. `BELIEF_OUT` has room for `Stepper.longest` entries, and gets both doses and resets.
`SCANS` is 0, or for a model with clutter may be what `packed_scans` gives."""

DONE, LOG_LIKELIHOOD, DISTINCT = range(3)
"""An outcome's first entries. `DONE` is 0 if the step declines, and a `DISTINCT` of 0 stands for `particles`."""


class OutcomeLayout(Generic[N]):
    """Where the rest of an outcome lies. It describes the belief after doses and before resets.

    Innovations count only for readings that are present. Angles are not yet wrapped for reporting.
    """

    def __init__(self, size: N, sensors: N, reported: N) -> None:
        self.sizes: int = DISTINCT + 1
        self.scores: N = sensors + self.sizes
        self.shares: N = self.scores + sensors
        """As in `Outcome.error`."""
        self.mean: N = self.shares + size
        self.std: N = self.mean + reported
        self.quantiles: N = self.std + reported
        """Name by name."""
        self.covariance: N = self.quantiles + reported * len(LEVELS)
        self.length: N = self.covariance + size * size


class Stepper(Protocol):
    """A belief's record is opaque to the runtime, but for its first entry, which is its length, and `components`."""

    @property
    def address(self) -> int:
        """Of the step. Asking for this or for `setup` may compile, and asking for anything else may not."""

    @property
    def setup(self) -> Indices:
        """The step's own table, the same array every time."""

    @property
    def scratch(self) -> int:
        """Entries of working memory, which begins on a cache line. Each thread has its own.

        Its first entry is 0 unless all of it is as this step last left it.
        """

    @property
    def tile(self) -> int:
        """The most jobs in one call."""

    @property
    def longest(self) -> int:
        """The most entries in a record."""

    @property
    def components(self) -> tuple[int, int]:
        """Where a record's first mean lies, and how far apart its components are.

        Each has its weight just before its mean, and a square root after it, column by column.
        """

    def pack(self, belief: Held) -> Array | None:
        """None if no record can hold this belief. The first is a `Gaussian` over the prior's variables."""

    def unpack(self, record: Array) -> Held:
        """`pack` must give the same record back, also from the belief's `arrays`. The belief may share its memory."""


def packed_scans(scans: Sequence[Scan]) -> Array:
    """Each is its group, its numbers of sensors and of candidates, the sensors, and the candidates. Then comes −1."""
    parts = [part for s in scans for part in ([s.group, *s.candidates.shape, *s.sensors], s.candidates.T.ravel())]
    return np.concatenate([*parts, [-1.0]])


@contextmanager
def each_job(code: Code) -> Iterator[tuple[Memory, Memory, Memory]]:
    """Inside a step, takes its arguments and loops over its jobs: the setup, the scratch and the job."""
    setup, (jobs, count), scratch = code.array(0, "i64"), code.integers(2), code.array(0)
    with code.loop(count) as number:
        yield setup, scratch, memory_at(jobs, "i64").after(number * JOB)


def run_job(
    address: int, setup: Indices, scratch: Array, steps: int, arrays: Sequence[Array], scans: Sequence[Scan]
) -> None:
    """Call a step from Python. `arrays` are the job's, from `CONSTANTS` to `OUTCOME`."""
    packed = packed_scans(scans) if scans else None
    given = (setup, scratch, np.empty(JOB, np.int64), *arrays)
    _one_job.released(given, address, steps, 0 if packed is None else place_of(packed))


@kernel
def _one_job(code: Code) -> None:
    address, steps, scans = code.integers(3)
    setup, scratch, job = code.array(1, "i64"), code.array(1), code.array(JOB, "i64")
    job[STEPS], job[SCANS] = steps, scans
    for entry in range(CONSTANTS, SCANS):
        job[entry] = address_of(code.array(0))
    call(address, setup, job, 1, scratch)
