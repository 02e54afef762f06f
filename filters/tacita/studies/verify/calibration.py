"""Calibration on twins: truths drawn from the model must lie where the filter says that they do.

For the exact posterior of any model, and so also for one with its mass on a bound,

    P(the truth is outside the 5-95% band) ≤ 0.1
    P(the truth is strictly inside it)     ≤ 0.9
    P(the truth is over k stds away)       ≤ 1 / k²     (Chebyshev)

One twin's rows depend on each other, so each twin gives one number for each name: the share of its rows with
that event. The twins' shares are independent, and their mean is tested against the bound. Bonferroni's
correction divides the chance of a false alarm among the tests and the names.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.special import rel_entr, stdtr

from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.studies.verify.effort import advice_for
from tacita.studies.verify.report import Check, counted, some_of
from tacita.studies.verify.runs import Array, Progress, Run, filter_with, gap_costs
from tacita.studies.verify.twins import twin
from tacita.tasks.simulate import Diverged

_FALSE_ALARMS = 0.01
_MOST_OUTSIDE = 0.15
"""More than the exact 0.1, since enough twins would show the harmless error of any finite ensemble."""
_MOST_INSIDE = 0.9
_FAR = 10
_MOST_DIVERGED = 0.1
_FEWEST_TWINS, _MOST_TWINS = 30, 200
_UPDATES, _COST = 4000, 1e10
"""For all twins together; the cost is in nanoseconds."""
_ROUNDING = 1e-9


def check_calibration(flt: Filter, pattern: Sequence[Observation], progress: Progress) -> Check:
    count = int(min(_UPDATES / len(pattern), _COST / sum(gap_costs(flt, pattern))))
    count = min(max(count, _FEWEST_TWINS), _MOST_TWINS)
    shares, diverged = [], 0
    for index in progress(range(count), count, "Filtering twins"):
        run, truth = _filtered_twin(flt, pattern, index)
        diverged += len(truth) < len(pattern)
        if run:
            names = run.names
            # Rows that a twin did not reach count as no event, which keeps all three bounds true.
            shares.append(events(run, truth).sum(axis=1) / len(pattern))
    if diverged > _MOST_DIVERGED * count:
        return Check(
            "failed",
            f"{diverged} of {count} twins became infinite or undefined.",
            "Shorten integrator.step, narrow the priors, or give a `min` or `max` to states under a root or logarithm.",
        )
    findings, faulty = judged(np.array(shares), names)
    twins = f"On {count} twins of {counted(len(pattern), 'row')}" + (f" ({diverged} blew up)" if diverged else "")
    if faulty:
        return Check("failed", f"{twins}, {findings}", advice_for(flt), faulty)
    return Check("passed", f"{twins}, {findings}")


def judged(shares: Array, names: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """What was found, and the names at fault. The axes of `shares` are twin, event and name."""
    outside, inside, far = shares.swapaxes(0, 1)
    tests = (
        (outside, _student(outside, _MOST_OUTSIDE), "too sure of", "outside its 5-95% band", "10%"),
        (far, _hoeffding(far, _FAR**-2), "at times far off in", f"over {_FAR} stds away", "under 1%"),
        (inside, _hoeffding(inside, _MOST_INSIDE), "too unsure of", "inside its 5-95% band", "90%"),
    )
    findings, faulty = [], []
    for share, chance, fault, place, due in tests:
        mean = share.mean(axis=0)
        failing = chance < _FALSE_ALARMS / (len(tests) * len(names))
        if worst_first := [column for column in np.argsort(-mean, kind="stable") if failing[column]]:
            found = [names[column] for column in worst_first]
            faulty += found
            findings.append(
                f"is {fault} {some_of(found)}: the true {found[0]} lay {place} "
                f"{mean[worst_first[0]]:.0%} of the time, not {due}."
            )
    if findings:
        return "the filter " + " It ".join(findings), tuple(dict.fromkeys(faulty))
    held = 1 - outside.mean(axis=0)
    least = f", and least for {names[held.argmin()]} ({held.min():.0%})" if len(names) > 1 else ""
    return f"the 5-95% band held the truth {held.mean():.0%} of the time{least}.", ()


def _filtered_twin(flt: Filter, pattern: Sequence[Observation], index: int) -> tuple[Run | None, Array]:
    """As far as the twin stays finite. Each has a filter seed of its own, or their errors would be alike."""
    own, estimates, truths = filter_with(flt.model, flt.settings, index), [], []
    with suppress(Diverged):
        for observation, truth in twin(flt.model, pattern, own.settings.seed):
            estimates.append(own.assimilate(observation))
            truths.append(list(truth.values()))
    return Run.of(flt.model, estimates) if estimates else None, np.array(truths)


@np.errstate(all="ignore")
def events(run: Run, truth: Array) -> Array:
    """Outside the band, strictly inside it, and far off. An output that is undefined is none of them."""
    rounding = _ROUNDING * np.maximum(np.abs(run.mean).max(axis=0), run.turns)
    beyond = np.abs(run.wrapped(truth - run.low - run.width / 2)) - run.width / 2
    far = np.abs(run.wrapped(truth - run.mean)) > _FAR * run.std + rounding
    events: Array = np.array([beyond > rounding, beyond < -rounding, far]) & ~run.aimless
    return events


def _student(shares: Array, bound: float) -> Array:
    """The one-sided t-test's p-value. Shares near 0 are skewed to the right, which errs towards passing."""
    error = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    chance: Array = stdtr(len(shares) - 1, (bound - shares.mean(axis=0)) / np.maximum(error, _ROUNDING))
    return chance


def _hoeffding(shares: Array, bound: float) -> Array:
    """Hoeffding's bound on the p-value, which holds for any distribution between 0 and 1, however skewed."""
    mean = shares.mean(axis=0).clip(bound, 1)
    chance: Array = np.exp(-len(shares) * (rel_entr(mean, bound) + rel_entr(1 - mean, 1 - bound)))
    return chance
