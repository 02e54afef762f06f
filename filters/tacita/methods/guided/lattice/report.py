"""The summary. What is reported counts as the end of a stretch with no steps, and is refined like any other."""

import math

from tacita.base.estimate import LEVELS
from tacita.belief.moments import LARGEST_REPORTED, NORMAL_SCORES
from tacita.jit import elementary
from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, store, total
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.account import hold_moments
from tacita.methods.guided.lattice.desk import Desk
from tacita.methods.guided.lattice.refine import enlist, normalise, unwrap
from tacita.methods.stepping import OutcomeLayout

_EFFORT = 0.1
"""Of the budget."""
_WIDEST_ANGLE = 1 / 6
"""Of a turn. A component with a greater std reaches round the circle."""
_MOST_ITERATIONS, _CLOSE, _NARROW = 40, 1e-3, 1e-6


def report(desk: Desk) -> None:
    code, outcome, rows = desk.code, desk.code.array(0), desk.reported
    count, place = code.scalar(desk.count), OutcomeLayout(desk.size, desk.sensors, rows)
    desk.lows[0], desk.highs[0] = (
        (desk.plain_report > 0).where(-math.inf, math.inf),
        (desk.plain_report > 0).where(math.inf, -math.inf),
    )
    with code.when(desk.plain_report > 0):
        hold_moments(desk)
    with code.when(desk.plain_report.equals(0)):
        desk.reporting, desk.ends, desk.effort = 1, rows, dials.EFFORT * -_EFFORT
        desk.crowd, desk.allowance = dials.MOST_NODES, desk.bend * desk.bend
        desk.steps = desk.reads = desk.solved = desk.tests_rest = 0
        desk.lasting[0], desk.leeway[0] = 0.0, dials.REPORT_BEND / dials.READING_BEND
        with code.when(desk.refine() > 0):
            code.finish(at.DECLINED)
        normalise(desk, desk.masses)
        unwrap(desk)
        count.value = enlist(desk)
        desk.moments(0, count.value, rows)
    mean, std = desk.mean[0], desk.covariance.diagonal(rows).sqrt()
    within, periods = _component_stds(desk, count.value), desk.periods.vector(0)
    with code.when(
        (~(abs(mean) + std < LARGEST_REPORTED) | ((periods > 0.0) & (within > periods * _WIDEST_ANGLE))).any()
    ):
        code.finish(at.DECLINED)
    store(code, outcome.after(place.mean), rows, mean)
    store(code, outcome.after(place.std), rows, std)
    with code.loop(desk.size) as i, code.loop(i + 1) as j:
        entries = outcome.after(place.covariance)
        entries[i * desk.size + j] = entries[j * desk.size + i] = desk.covariance.numbers(i)[j]
    levels = desk.work
    for number, level in enumerate(LEVELS):
        levels[number], levels[len(LEVELS) + number] = mean + std * NORMAL_SCORES[number], level
    with code.loop(len(LEVELS)) as k:
        with code.when(count.value > 1):
            levels[k] = _quantile(desk, count.value, levels[k + len(LEVELS)], levels[k], std)
        levels[k] = levels[k].larger(desk.lows[0]).smaller(desk.highs[0])
        with code.loop(rows) as i:
            outcome[place.quantiles + i * len(LEVELS) + k] = levels.numbers(k)[i]


def _sharpnesses(desk: Desk) -> Vectors:
    return desk.path


def _component_stds(desk: Desk, count: Value) -> Value:
    """Note 1 over each member's std, and return their root mean square."""
    within = desk.code.wide(0.0)
    with desk.code.loop(count) as j:
        root = desk.member(j).root
        variances = total(desk.code, desk.reported, lambda b: root[b] * root[b])
        within.value += variances * desk.member(j).numbers[at.WEIGHT]
        _sharpnesses(desk)[j] = 1.0 / (variances + 1e-280).sqrt()
    return within.value.sqrt()


def _quantile(desk: Desk, count: Value, level: Value, guess: Value, std: Value) -> Value:
    """Newton's method, within a bracket that starts from Cantelli's inequality. A weight on one point is found too."""
    code, x = desk.code, desk.code.wide(guess)
    low, high = code.wide(desk.mean[0] - std * 4.4), code.wide(desk.mean[0] + std * 4.4)
    left = code.scalar(_MOST_ITERATIONS)
    with code.repeat() as solving:
        miss, density = code.wide(-level), code.wide(0.0)
        with code.loop(count) as j:
            member, sharpness = desk.member(j), _sharpnesses(desk)[j]
            below = elementary.rough_normal_cdf(z := (x.value - member.mean[0]) * sharpness)
            miss.value += below * member.numbers[at.WEIGHT]
            slope = below * (1.0 - below) * (z * z * 0.21 + 1.6).smaller(10.0)
            density.value += slope * sharpness * member.numbers[at.WEIGHT]
        under = miss.value < 0.0
        low.value, high.value = under.where(x.value, low.value), under.where(high.value, x.value)
        newton, close = x.value - miss.value / density.value, abs(miss.value) < _CLOSE
        inside = (newton >= low.value) & (newton <= high.value)
        x.value = inside.where(newton, close.where(x.value, (low.value + high.value) * 0.5))
        left.value -= 1
        code.leave(solving, ~(~close & (high.value - low.value > std * _NARROW)).any() | left.value.equals(0))
    return x.value
