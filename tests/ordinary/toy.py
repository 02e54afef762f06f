"""A step whose records vary in length: the Kalman step's for one unknown, and more entries the wider the belief is."""

import numpy as np

from tacita.jit.native import call, memory_at, native
from tacita.methods import kalman
from tacita.methods.kalman_step import kalman_step
from tacita.methods.stepping import BELIEF_IN, BELIEF_OUT, DONE, JOB, OUTCOME

SETTLED, LONGEST, PER_STD = 60, 3000, 500
INNER_STEP, INNER_SETUP, CALLS, JOBS = range(4)


@native
def _padding_step(code):
    """The extra entries repeat the mean, and it declines a record in which one does not."""
    setup, (jobs, count, scratch) = code.array(4, "i64"), code.integers(3)
    call(setup[INNER_STEP], setup[INNER_SETUP], jobs, count, scratch)
    setup[CALLS], setup[JOBS] = setup[CALLS] + 1, setup[JOBS] + count
    with code.loop(count) as number:
        job = memory_at(jobs, "i64").after(number * JOB)
        old, new, outcome = (memory_at(job[entry]) for entry in (BELIEF_IN, BELIEF_OUT, OUTCOME))
        with code.loop(old[0].to_integer(), 3) as k, code.when(~old[k].equals(old[1])):
            outcome[DONE] = 0.0
        length = (abs(new[2]) * float(PER_STD)).smaller(float(LONGEST)).larger(float(SETTLED)).intrinsic("floor")
        new[0] = (length > 0.0).where(length, float(SETTLED))
        with code.loop(new[0].to_integer(), 3) as k:
            new[k] = new[1]


class Toy:
    tile, longest, made = 8, LONGEST, []

    def __init__(self, system):
        self._inner = kalman_step(system)
        self.scratch, self.setup = self._inner.scratch, np.zeros(4, np.int64)
        self.made.append(self)

    @property
    def address(self):
        self.setup[[INNER_STEP, INNER_SETUP]] = self._inner.address, self._inner.setup.ctypes.data
        return _padding_step.address

    def pack(self, belief):
        """It cannot hold a mean beyond a million."""
        _, mean, root = self._inner.pack(belief)
        length = int(np.clip(abs(root) * PER_STD, SETTLED, LONGEST))
        return np.array([length, mean, root, *[mean] * (length - 3)]) if abs(mean) < 1e6 else None

    def unpack(self, record):
        return self._inner.unpack(record[:3])


def use_toy(monkeypatch):
    """Under `method: kalman`. Gives the list that the steps join as they are made."""
    monkeypatch.setattr(kalman, "kalman_step", Toy)
    monkeypatch.setattr(Toy, "made", [])
    return Toy.made
