"""A quick look at the step's error, on one vector of paths from the heaviest component.

It follows `halving.coarseness`, and only screens: a row that comes near a warning is hard, and Python decides.
"""

import math

import numpy as np

from tacita.jit.code import Code, Memory
from tacita.jit.engine import Array
from tacita.jit.native import call, lasting, memory_at, native
from tacita.jit.values import LANES, Value
from tacita.methods import stepping
from tacita.methods.stepping import OutcomeLayout
from tacita.runtime.ordinary.layout import TAKEN, Planned
from tacita.runtime.step_check import TOO_COARSE, rows_since_due
from tacita.system import halving
from tacita.system.structure import FIRST_INPUT

_MARGIN = 0.7


@lasting
def trials_for(size: int, noises: int) -> Array:
    """Fixed draws, in pairs with one start and opposite noise: the starts, the steps' noise, and the half steps'."""
    rng = np.random.default_rng(0)
    fine = rng.normal(size=(halving.MOST_CHECKED, 2, noises, LANES // 2, 1)) * [1, -1]
    starts = (rng.normal(size=(size, LANES // 4, 1)) * [1, -1]).repeat(2, axis=2)
    return np.concatenate([starts.ravel(), fine.sum(axis=1).ravel() * math.sqrt(0.5), fine.ravel()])


def room_for(size: int, inputs: int) -> int:
    return 4 * size * LANES + 2 + 3 * (FIRST_INPUT + inputs)


@native
def coarseness(code: Code) -> None:
    """f(&plan, &job, &area, &paths): gives 1 if the row is hard."""
    plan, job, area, paths = Planned(code, code.array(0, "i64")), code.array(0, "i64"), code.array(0), code.array(0)
    at, taken, outcome = plan.at, area[plan.at.draft + TAKEN], area.after(plan.at.outcome)
    with code.when(
        job[stepping.STEPS].equals(0)
        | outcome[stepping.DONE].equals(0.0)
        | (rows_since_due(taken.to_integer() - 1) > 0)
    ):
        code.finish(0)
    drawn, starts, coarse, fine, gap = (paths.after(at.size * (k * LANES)) for k in range(5))
    _draw(plan, memory_at(job[stepping.BELIEF_IN]), drawn)
    steps, context = job[stepping.STEPS].smaller(halving.MOST_CHECKED), at.inputs + FIRST_INPUT
    noise = memory_at(at.trials).after(at.size * LANES)

    def drive(count: Value, gap: Memory, ends: Memory, noise: Memory) -> None:
        call(at.drive, 0, 1, LANES, count, job[stepping.CONSTANTS], gap, gap, drawn, ends, noise)

    with code.loop(context * 3 + 2) as k:
        gap[k] = area[k] * (k.equals(1) | ((k >= context + 2) & (k < context * 2 + 2))).where(0.5, 1.0)
    drive(code.value(0), area, starts, noise)
    drive(steps, area, coarse, noise)
    drive(steps * 2, gap, fine, noise.after(at.noises * (halving.MOST_CHECKED * LANES)))
    longest = (
        (taken * 0.5).larger(1.0).smaller(halving.LONGEST_MEMORY) * job[stepping.STEPS].to_float() / steps.to_float()
    )
    with code.loop(at.states) as i:
        start, rough, end = (rows.vector(i * LANES) for rows in (starts, coarse, fine))
        std = outcome[OutcomeLayout(at.size, at.sensors, at.reported).std + i]
        spread = _mean(abs(end - end.shuffled([lane ^ 1 for lane in range(LANES)]))) * 0.63
        floor = _mean(abs(end - start) * halving.OF_THE_MOVE + abs(start) * halving.OF_THE_VALUE)
        scale = (std.larger(spread) / (std / (spread + 1e-300)).larger(1.0).smaller(longest)).larger(floor)
        with code.when(~(_mean(abs(rough - end)) * plan.rules.richardson <= scale * (_MARGIN * TOO_COARSE))):
            code.finish(1)


def _mean(lanes: Value) -> Value:
    return lanes.sum() * (1 / LANES)


def _draw(plan: Planned, record: Memory, drawn: Memory) -> None:
    code, at, best = plan.code, plan.at, plan.code.scalar(plan.at.first_mean)
    with code.loop((record[0].to_integer() - at.first_mean + 1) // at.component) as j:
        place = at.first_mean + j * at.component
        best.value = (record[place - 1] > record[best.value - 1]).where(place, best.value)
    with code.loop(at.size) as i:
        point = code.wide(record[best.value + i])
        with code.loop(at.size) as a:
            point.value += memory_at(at.trials).vector(a * LANES) * record[best.value + (a + 1) * at.size + i]
        drawn[i * LANES] = point.value
