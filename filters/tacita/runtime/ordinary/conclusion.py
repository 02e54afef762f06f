"""What comes after the step: the `Monitor`'s tracks, and the row of results, in machine code."""

import math

from tacita.base import row as results
from tacita.base.row import LEVELS
from tacita.jit.code import Code, Memory
from tacita.jit.values import Value
from tacita.methods import stepping
from tacita.methods.stepping import OutcomeLayout
from tacita.runtime import monitor
from tacita.runtime.advance import LEAST_LOG_LIKELIHOOD
from tacita.runtime.ordinary import layout
from tacita.runtime.ordinary.layout import Planned, as_python, copy


@as_python
def conclude(code: Code) -> None:
    """f(&plan, &area, &results, width): ends the new head and fills the row. Gives 1, or 0 if the row is hard."""
    plan, area, out = Planned(code, code.array(0, "i64")), code.array(0), code.array(0)
    (width,), at = code.integers(1), plan.at
    outcome, draft, found = (
        area.after(at.outcome),
        area.after(at.draft),
        OutcomeLayout(at.size, at.sensors, at.reported),
    )
    log_likelihood = outcome[stepping.LOG_LIKELIHOOD]
    _hard_if(code, outcome[stepping.DONE].equals(0.0))
    _hard_if(code, ~((log_likelihood > LEAST_LOG_LIKELIHOOD) & (log_likelihood < math.inf)))
    with code.loop(at.sensors) as s:
        track, size, present = (
            draft.after(at.tracks + s * 5),
            outcome[s + found.sizes],
            area[at.readings + s].is_finite(),
        )
        with code.when(present):
            _judge(plan, s, track, size, outcome[s + found.scores])
        _hard_if(code, (abs(track[0]) > monitor.BIASED) | (track[1] > monitor.NOISY) | (track[4] > 0.0))
        out[at.innovations + s] = present.where(size, math.nan)
    draft[layout.TOTAL] += log_likelihood
    distinct, particles = outcome[stepping.DISTINCT], plan.rules.particles
    for place, value in {
        results.TIME: draft[layout.TIME],
        results.DATED: draft[layout.KIND].equals(layout.DATES).to_float(),
        results.SEQ: draft[layout.TAKEN],
        results.ESS: particles,
        results.PARTICLES: particles,
        results.DISTINCT: distinct.equals(0.0).where(particles, distinct),
        results.LOG_LIKELIHOOD: log_likelihood,
        results.TOTAL: draft[layout.TOTAL],
        **dict.fromkeys((results.DRAWN, results.HEALTH, results.NOTED), 0.0),
    }.items():
        out[place] = value
    with code.when(at.hidden.equals(0)):
        copy(code, outcome.after(found.mean), out.after(at.mean), found.covariance - found.mean)
        copy(code, outcome.after(found.covariance), out.after(at.covariance), width - at.covariance)
    with code.when(at.hidden > 0):
        _copy_shown(plan, outcome, found, out, width)
    _errors(plan, outcome.after(found.shares), outcome.after(found.std), draft.after(at.shares), out.after(at.error))
    _wrap_angles(plan, out.after(at.mean))
    code.finish(1)


def _hard_if(code: Code, condition: Value) -> None:
    with code.when(condition):
        code.finish(0)


def _row_of(plan: Planned, shown: Value) -> Value:
    first: Value = plan.at.first_hidden
    return (shown < first).where(shown, shown + plan.at.hidden)


def _copy_shown(plan: Planned, outcome: Memory, found: OutcomeLayout[Value], out: Memory, width: Value) -> None:
    code, at = plan.code, plan.at
    names, unknowns, means = at.reported - at.hidden, at.size - at.hidden, out.after(at.mean)
    with code.loop(names) as i:
        row = _row_of(plan, i)
        means[i], means[names + i] = outcome[found.mean + row], outcome[found.std + row]
        for level in range(len(LEVELS)):
            means[names * 2 + i * len(LEVELS) + level] = outcome[found.quantiles + row * len(LEVELS) + level]
    with code.when(width > at.covariance), code.loop(unknowns) as i, code.loop(unknowns) as j:
        out[at.covariance + i * unknowns + j] = outcome[
            found.covariance + _row_of(plan, i) * at.size + _row_of(plan, j)
        ]


def _judge(plan: Planned, sensor: Value, track: Memory, size: Value, score: Value) -> None:
    (mean, square, signed, beyond_gate, lost), rule = track.entries(5), plan.sensor(sensor)
    surprise, gated = score * score, rule.gate.is_finite()
    before = ((rule.has_outliers > 0.0) & (score * signed < -monitor.ALLOWANCE)).where(0.0, abs(signed))
    evidence = (before + surprise.smaller(monitor.MOST_PER_READING) - monitor.ALLOWANCE).larger(0.0)
    beyond_gate, surprising = (abs(size) > rule.gate).where(beyond_gate + 1.0, 0.0), surprise > monitor.ALLOWANCE
    _hard_if(plan.code, ~((surprise <= plan.rules.wild) & size.is_finite()))
    _hard_if(plan.code, (beyond_gate > 0.0) & (beyond_gate <= monitor.MOST_DROPPED))
    _hard_if(plan.code, surprising & ((evidence > plan.rules.suspect) | (lost > 0.0)))
    track[0] = mean + (size.larger(-monitor.MOST_SIZE).smaller(monitor.MOST_SIZE) - mean) * monitor.FORGETTING
    track[1] = square + (surprise.smaller(monitor.MOST_SURPRISE) - square) * monitor.FORGETTING
    track[2] = (surprising | gated | ~signed.equals(0.0)).where(evidence.intrinsic("copysign", score), 0.0)
    track[3], track[4] = beyond_gate, 0.0


def _errors(plan: Planned, shares: Memory, std: Memory, kept: Memory, errors: Memory) -> None:
    code, at = plan.code, plan.at
    with code.loop(at.size) as i:
        kept[i] = shares[i]
    with code.loop(at.size - at.hidden) as i:
        errors[i] = shares[_row_of(plan, i)] * std[_row_of(plan, i)]
    place = code.scalar(at.output_rules)
    with code.loop(at.reported, at.size) as i:
        count, largest = plan.numbers[place.value].to_integer(), code.scalar(0.0)
        with code.loop(count) as k:
            largest.value = largest.value.larger(shares[plan.numbers[place.value + k + 1].to_integer()])
        errors[i - at.hidden], place.value = largest.value * std[i], place.value + count + 1


def _wrap_angles(plan: Planned, means: Memory) -> None:
    """As `reported_angle`. The stds lie between the means and the quantiles."""
    code, at = plan.code, plan.at
    with code.loop(at.size) as i, code.when((period := plan.unknown(i).period) > 0.0), code.loop(len(LEVELS), -1) as k:
        place, degrees = (k < 0).where(i, (at.reported - at.hidden) * 2 + i * len(LEVELS) + k), period.equals(360.0)
        turned = _remainder(_remainder(degrees.where(means[place], math.pi - means[place]), period), period)
        means[place] = degrees.where(turned, math.pi - turned)


def _remainder(x: Value, period: Value) -> Value:
    rest = x.text.emit(f"frem {x}, {period.name}", "double", False)
    return (rest < 0.0).where(rest + period, abs(rest))
