"""Every warning that a filter gives. Each says what happened and what to do; docs/health.md lists them."""

from collections.abc import Sequence

from tacita.base.estimate import Notice

LOST = frozenset({"lost_track", "diverged"})
HARMLESS = frozenset({"invalid_reading"})
"""Any other warning makes an estimate `degraded`."""
MOST_PER_CODE = 5


def quoted_names(names: Sequence[str]) -> str:
    rest = f" and {len(names) - MOST_PER_CODE} more" if len(names) > MOST_PER_CODE else ""
    return ", ".join(f'"{name}"' for name in names[:MOST_PER_CODE]) + rest


def _off(size: float) -> str:
    return f"{abs(size):.3g} predicted standard deviations too {'high' if size > 0 else 'low'}"


def invalid(sensor: str, reading: float, valid: tuple[float, float]) -> Notice:
    return Notice(
        "invalid_reading",
        f'"{sensor}" read {reading:g}, outside its valid range of {valid[0]:g} to {valid[1]:g}, and counts as '
        "missing. If this goes on, check the sensor.",
    )


def outlier(sensor: str, size: float) -> Notice:
    return Notice(
        "outlier",
        f'"{sensor}" read {_off(size)}, and the reading was used. If this sensor has glitches, give it a `gate` '
        "or `distribution: student-t`.",
    )


def gated(sensor: str, size: float) -> Notice:
    return Notice(
        "gated",
        f'"{sensor}" read {_off(size)}, and its gate dropped the reading. If this is frequent, check the sensor.',
    )


def poor_fit(sensor: str) -> Notice:
    return Notice(
        "poor_fit",
        f'Several readings of "{sensor}" in a row are far from the prediction. Trust this estimate less, and look '
        "for a change that the model does not describe.",
    )


def biased(sensor: str, mean: float) -> Notice:
    return Notice(
        "biased_sensor",
        f'Recent readings of "{sensor}" are on average {_off(mean)}. Check its calibration, add a learned '
        "parameter for its offset, or raise the `noise` of the states that it reads.",
    )


def noisy(sensor: str, ratio: float) -> Notice:
    return Notice(
        "noisy_sensor",
        f'Recent readings of "{sensor}" scatter {ratio:.2g} times as much as the model says, so the stated '
        "uncertainty is too small. Raise its `std` or the states' `noise`; `tacita fit` can estimate both.",
    )


def lost_track(sensors: Sequence[str], widened: bool) -> Notice:
    remedy = ", so it was widened to take them in" if widened else ""
    return Notice(
        "lost_track",
        f"A run of readings of {quoted_names(sensors)} contradicts the estimate{remedy}. Do not rely on it until "
        "health is ok again. If nothing really jumped, check the sensor, the units and the model's `noise`.",
    )


def still_lost(sensors: Sequence[str]) -> Notice:
    return Notice(
        "lost_track",
        f"No reading of {quoted_names(sensors)} has fitted the estimate since a run of them contradicted it. Do not "
        "rely on it until one does. If none comes, check the sensor, or take it out of the model.",
    )


def silent(sensor: str, length: float, usual: float, unit: str) -> Notice:
    return Notice(
        "silent_sensor",
        f'"{sensor}" has given no usable reading for {length:,.6g} {unit}, and usually reports within {usual:,.4g} '
        f"{unit}. What it watches now rests on the equations and the other sensors. Check it and its link.",
    )


def long_gap(length: float, integrated: float, unit: str) -> Notice:
    how = (
        f"Only its last {integrated:,.6g} {unit} were; states that still drifted or wandered then were widened for "
        "the rest, and constants kept what was learned"
        if integrated < length
        else "The particles crossed it freely, and were guided only at its end"
    )
    return Notice(
        "long_gap",
        f"The gap of {length:,.9g} {unit} before this observation was too long to be integrated as usual. {how}. "
        "Trust what no sensor reads less than its std says. If the time is wrong, correct or retract it.",
    )


def model_changed() -> Notice:
    return Notice(
        "model_changed",
        "This estimate goes on from a belief that was learned under other equations, and keeps any error that "
        "they put into it. To be rid of that, filter the observations again.",
    )


def low_ess(ess: float, particles: int) -> Notice:
    return Notice(
        "low_ess",
        f"Only about {ess:.2g} of {particles} particles carry this estimate, so its spread may be wrong. Raise "
        "`filter.particles`, or send readings more often.",
    )


def imprecise(names: Sequence[str], share: float, tolerance: float) -> Notice:
    """`names` come worst first, and `share` is the first one's error over its std."""
    return Notice(
        "imprecise",
        f"The filter's own error in {quoted_names(names)} is up to {share:.3g} of the std, above the tolerance of "
        f"{tolerance:g}, and this update's budget is spent. Raise `filter.particles`, of which the budget is a "
        "multiple, or raise `filter.tolerance` if this error will do.",
    )


_LASTING = " The estimate keeps that error, so then filter the observations again."


def lasts(notice: Notice) -> bool:
    return notice.message.endswith(_LASTING)


def imprecise_ensemble(names: Sequence[str], share: float, members: int) -> Notice:
    return Notice(
        "imprecise",
        f"The filter's own error in {quoted_names(names)} is about {share:.2g} of the std, with {members} members. "
        "Raise `filter.particles`. If that does not help, the model may lack a term or some `noise`.",
    )


def coarse_step(names: Sequence[str], share: float, *, lasting: bool, field: bool = False) -> Notice:
    """`names` come worst first, and `share` is the first one's error over its std."""
    size = f"about {share:.2g} times" if share < 1e3 else "far more than"
    return Notice(
        "coarse_step",
        f"Halving `integrator.step` shows that it leaves an error in {quoted_names(names)} of {size} the std. Shorten "
        + ("the step." if field else "the step, or use `scheme: stiff`, which chooses its own.")
        + _LASTING * lasting,
    )


def unresolved(*, lasting: bool = False) -> Notice:
    return Notice(
        "coarse_step",
        "The scheme `stiff` ran out of steps before its error was small enough. Read more often, or check the "
        "equations for a blow-up or for a drift that switches back and forth." + _LASTING * lasting,
    )


def out_of_range(key: str, value: float, most: float) -> Notice:
    limit = 0 if value < 0 else most
    return Notice(
        "out_of_range",
        f"`{key}` comes to {value:.3g}, but cannot be {'below' if value < 0 else 'above'} {limit:g}, and is taken as "
        "that. Check its inputs, or keep it in range with `min`, `max` or `1 - exp(-…)`.",
    )


def collapsed(names: Sequence[str]) -> Notice:
    return Notice(
        "collapsed",
        f"All particles have the same {quoted_names(names)}, so its std of 0 is false and it is no longer being "
        "learned. Use the default method and solver, or give it a little `noise`.",
    )


def broken_particles(share: float) -> Notice:
    return Notice(
        "broken_particles",
        f"{share:.0%} of the particles became infinite or undefined and were dropped. Give a `min` or `max` to "
        "states under a root or logarithm, or shorten `integrator.step`.",
    )


def not_converged(what: str, share: float) -> Notice:
    return Notice(
        "not_converged",
        f"{what} failed for {share:.0%} of the particles, so this estimate may be wrong whatever its ESS. "
        "Use `filter.solver: auto`, which does not depend on it.",
    )


def nothing_counted(sensors: Sequence[str]) -> Notice:
    return Notice(
        "impossible_reading",
        f"The reading of {quoted_names(sensors)} counts what happened in the period before it, but the model starts "
        "at this row, so it was left out. Set `time.start` to when that first period began.",
    )


def too_wide_for_ensemble(states: Sequence[str]) -> Notice:
    return Notice(
        "imprecise",
        f"`enkf` cannot take so wide an angle as that of {quoted_names(states)}: it moves its members along a line, "
        "not round the circle. Do not rely on this estimate. Use the default method, or a narrower `initial`.",
    )


def impossible(sensors: Sequence[str]) -> Notice:
    return Notice(
        "impossible_reading",
        f"The model gives the reading of {quoted_names(sensors)} no chance at all, so it was left out. Check the "
        "sensor's `value` and `std`: a count needs a rate above 0.",
    )


def skipped() -> Notice:
    return Notice(
        "skipped",
        "These readings broke the numerics and were left out; the state was only advanced. Check their size and units.",
    )


def diverged() -> Notice:
    return Notice(
        "diverged",
        "The equations became infinite or undefined for every particle, so the estimate stands where it was. "
        "Shorten `integrator.step`, or check the inputs and the equations for a division by 0.",
    )


def undefined(names: Sequence[str]) -> Notice:
    return Notice(
        "undefined_output",
        f"{quoted_names(names)} is infinite or undefined for some particles, which were left out of it (with none left "
        "it is shown as 0). Guard its roots, logarithms and divisions.",
    )


def thinned(warnings: list[Notice]) -> list[Notice]:
    """At most a few of each code, however many sensors there are."""
    seen: dict[str, int] = {}
    kept = []
    for warning in warnings:
        seen[warning.code] = seen.get(warning.code, 0) + 1
        if seen[warning.code] <= MOST_PER_CODE:
            kept.append(warning)
    return kept
