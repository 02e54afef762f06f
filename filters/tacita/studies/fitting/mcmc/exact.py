"""The exact likelihood, by the compiled step of the Kalman filter or of the forward algorithm, and nothing else.

A `Filter` has the same step, but leaves machine code for each row that earns a warning. At values far from the
posterior, most rows do.
"""

import math
from collections.abc import Sequence

import numpy as np

from tacita.belief.product import Held
from tacita.jit.code import Code
from tacita.jit.engine import Array, kernel
from tacita.jit.native import address_of, call, place_of
from tacita.jit.values import LANES
from tacita.methods import stepping
from tacita.methods.kalman_step import kalman_step
from tacita.methods.stepping import JOB, OutcomeLayout, Stepper
from tacita.runtime.advance import Engine
from tacita.runtime.variants import Variant
from tacita.studies.fitting.mcmc.estimator import VALUES_WORK, Estimator, Trial
from tacita.studies.fitting.mcmc.filtered import Filtered
from tacita.system.compiled import CompiledSystem


@kernel
def _series(code: Code) -> None:
    """Takes the jobs in turn, and returns how many of them the step has done."""
    step, count, room = code.integers(3)
    setup, jobs, outcome = code.array(0, "i64"), code.array(count * JOB, "i64"), code.array(stepping.DISTINCT)
    scratch, total = code.aligned_array(room), code.array(1)
    scratch[0], total[0] = 0.0, 0.0
    with code.loop(count) as row:
        call(step, setup, address_of(jobs.after(row * JOB)), 1, scratch)
        with code.when(outcome[stepping.DONE].equals(0.0)):
            code.finish(row)
        total[0] += outcome[stepping.LOG_LIKELIHOOD]
    code.finish(count)


class Compiled:
    """`general` takes the values at which the model has another structure, or the step declines."""

    def __init__(self, general: Filtered, system: CompiledSystem, stepper: Stepper, prior: Held) -> None:
        rows, size = general.rows, system.size
        self.description = "the Kalman filter" if system.linear_gaussian else "the forward algorithm"
        self.size, self.work = general.size, VALUES_WORK + sum(100 + size**3 * (1 + row.gap.steps) for row in rows)
        self._general, self._stepper = general, stepper
        self._constants, self._changes = system.constants.copy(), np.zeros((len(rows), 2, size))
        self._outcome = np.zeros(OutcomeLayout(size, system.sensors, len(system.program.structure.reported)).length)
        self._scratch, self._beliefs = np.zeros(stepper.scratch + LANES), np.zeros((3, stepper.longest))
        first = stepper.pack(prior)
        assert first is not None
        self._beliefs[2, : len(first)] = first
        self._jobs = np.zeros((len(rows), JOB), np.int64)
        for k, (job, row, changes) in enumerate(zip(self._jobs, rows, self._changes, strict=True)):
            for state, amount in row.doses:
                changes[0, state] += amount
            changes[1, list(row.resets)] = 1.0
            job[stepping.STEPS] = row.gap.steps
            for entry, array in (
                (stepping.CONSTANTS, self._constants),
                (stepping.GAP, row.gap.values),
                (stepping.READINGS, row.readings.values),
                (stepping.CHANGES, changes),
                (stepping.BELIEF_IN, self._beliefs[(k - 1) % 2 if k else 2]),
                (stepping.BELIEF_OUT, self._beliefs[k % 2]),
                (stepping.OUTCOME, self._outcome),
            ):
                job[entry] = place_of(array)

    def __call__(self, z: Array, trials: Sequence[Trial], rng: np.random.Generator) -> Array:
        return np.array([self.log_likelihood(trial) for trial in trials])

    def log_likelihood(self, trial: Trial) -> float:
        if trial.variant.group == 0:
            self._constants[:], stepper, total = trial.variant.constants, self._stepper, np.empty(1)
            arrays = (stepper.setup, self._jobs, self._outcome, self._scratch, total)
            if _series(arrays, stepper.address, len(self._jobs), stepper.scratch) == len(self._jobs):
                return total.item()
        return self._general.run(trial.values, 0)[0]

    def finer(self, factor: float) -> None:
        return None


def quickest_exact(general: Filtered, engine: Engine, plain: Variant) -> Estimator:
    """The compiled step, if the model has one and it gives what the whole filter does."""
    system = engine.system
    if not isinstance(system, CompiledSystem) or any(
        row.readings.scans or row.readings.censored for row in general.rows
    ):
        return general
    if (stepper := kalman_step(system) if system.linear_gaussian else engine.method.stepper) is None:
        return general
    compiled = Compiled(general, system, stepper, engine.first_state(None).belief)
    quick, whole = compiled.log_likelihood(Trial({}, plain)), general.run({}, 0)[0]
    return compiled if math.isclose(quick, whole, rel_tol=1e-6, abs_tol=1e-6) else general
