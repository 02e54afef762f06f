"""The kernel against `Engine.advance`, row by row, each time from the same state."""

import math
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest

import tacita
from tacita.data.observation import Censored, Observation
from tacita.data.parse import to_fields
from tacita.jit import NotCompiled, no_compiling
from tacita.jit.engine import kernel
from tacita.jit.native import call
from tacita.runtime.advance import Engine
from tacita.runtime.ordinary.timeline import decimal_gap
from tests.ordinary.streams import random_model, stream

WALK = "time: {start: 0}\nstates: {x: {noise: 1, initial: {mean: 0, std: 1}}}\nsensors: {y: {value: x, std: 1}}\n"


def numbers(fields):
    if isinstance(fields, dict):
        return {f"{name}.{inner}": x for name, part in fields.items() for inner, x in numbers(part).items()}
    return numbers(dict(enumerate(fields))) if isinstance(fields, list) else {"": fields}


def compared(flt, observations):
    """Gives how often each warning came, with "" for an ordinary row."""
    runner, carried, seen = flt._runner, flt._carried, Counter()
    for observation in observations:
        taken = runner.ordinary(carried, observation)
        area = runner.plan.workspace()[runner.plan.at.areas :].copy()
        step = runner.engine.advance(runner.state(carried), observation)
        codes = [code for code, _ in step.estimate.warnings]
        codes += ["censored"] * any(isinstance(value, Censored) for value in observation.values.values())
        assert (taken is None) == bool(codes), (observation, codes)
        seen.update(codes or [""])
        if taken:
            ours, theirs = runner.state(taken[0]), step.state
            assert area[: len(step.gap.values)].tolist() == step.gap.values.tolist()
            assert (ours.inputs, ours.clock, ours.time, ours.taken) == (theirs.inputs, *theirs[4:7])
            np.testing.assert_array_equal(ours.pulses, theirs.pulses)
            np.testing.assert_allclose(ours.tracks, theirs.tracks, atol=1e-8)
            np.testing.assert_allclose(ours.belief.mean, theirs.belief.mean, atol=1e-9)
            np.testing.assert_allclose(*(each.belief.root @ each.belief.root.T for each in (ours, theirs)), atol=1e-9)
            assert numbers(taken[1].to_dict()) == pytest.approx(numbers(step.estimate.to_dict()), abs=1e-8)
        carried = taken[0] if taken else runner.carry(step.state)
    return seen


@pytest.mark.parametrize(
    ("seed", "scheme", "clock"),
    [(1, "exact", "small"), (2, "exact", "dates"), (3, "rk4", "dates"), (4, "map", "unix"), (5, "map", "dates")],
)
def test_a_row_is_hard_if_it_earns_a_warning_and_otherwise_gives_what_python_gives(seed, scheme, clock):
    model = random_model(seed, scheme, clock)
    observations = stream(model, clock, seed, 240)
    seen = compared(tacita.Filter(model, method="kalman"), observations)
    assert seen[""] > 80
    assert {"gated", "outlier", "silent_sensor", "censored"} <= set(seen)

    one_by_one = list(map(tacita.Filter(model, method="kalman").assimilate, observations))
    at_once = tacita.Filter(model, method="kalman").run(list(map(to_fields, observations)))
    assert [each.to_json() for each in at_once] == [each.to_json() for each in one_by_one]


@pytest.mark.parametrize(
    ("sensor", "sizes", "warning"),
    [
        ("", [1.2] * 40 + [0] * 30, "biased_sensor"),
        ("", [2, -2] * 20 + [0] * 30, "noisy_sensor"),
        ("", [3.9, -3.9, 0, 0, 0, 0], "poor_fit"),
        ("", [0] * 60 + [6, 6, 6, 2.5, 0, 0], "lost_track"),
        (", gate: 1.5", [0] * 30 + [1.6, -1.6] * 3 + [0, 1.6], "gated"),
        (", gate: 5", [0] * 60 + [3.9, -3.9, 0, 0, 0, 3.9, 3.9], "poor_fit"),
    ],
)
def test_each_of_the_monitors_thresholds_is_where_python_has_it(sensor, sizes, warning):
    model = tacita.loads(f"states: {{x: {{initial: 0}}}}\nsensors: {{y: {{value: x, std: 1{sensor}}}}}")
    observations = [Observation(float(time), {"y": float(size)}) for time, size in enumerate(sizes)]
    seen = compared(tacita.Filter(model, method="kalman"), observations)
    assert seen[warning]
    assert seen[""]


def test_the_extended_filter_follows_bounds_angles_and_counts():
    model = tacita.loads("""
        time: {start: 0}
        states:
          heading: {drift: 40 + sin(level), noise: 2, initial: {mean: 350, std: 3}, angle: degrees}
          phase: {drift: -1, noise: 0.1, initial: {mean: 0, std: 0.1}, angle: radians}
          level: {drift: 0.3 * level * (1 - level / 9), noise: 0.05 * level, initial: {low: 3, high: 5}, max: 8}
        sensors:
          compass: {value: heading, std: 5, angle: degrees}
          clicks: {value: level, distribution: poisson}
        integrator: {step: 0.2}
    """)
    rows = [Observation(float(t), {"compass": (350 + 40.5 * t) % 360, "clicks": min(4.0 + t, 8)}) for t in range(14)]
    assert compared(tacita.Filter(model, method="kalman"), rows)[""] == 14


def test_an_exact_step_ends_within_its_bounds():
    model = tacita.loads(WALK.replace("noise: 1,", "drift: 1, noise: 1, max: 2 + t / 2,"))
    rows = [Observation(float(t), {"y": 2.0 + t / 2} if t % 3 else {}) for t in range(12)]
    assert compared(tacita.Filter(model, method="kalman"), rows)[""] == 12


@kernel
def _decimal_gaps(code):
    address, count = code.integers(2)
    times, out = code.array(count * 2), code.array(count)
    with code.loop(count) as k:
        out[k] = call(address, times[k * 2].bits(), times[k * 2 + 1].bits()).bits()


def test_a_short_gap_between_large_times_is_the_difference_of_their_decimals():
    rng, count = np.random.default_rng(0), 20_000
    earlier = rng.choice([-1, 1], count) * 10 ** rng.uniform(0.1, 13, count)
    pairs = np.stack([earlier, earlier + abs(earlier) * 10 ** rng.uniform(-15, -6, count)], axis=1)
    pairs = np.array([[round(time, int(rng.integers(18))) for time in pair] for pair in pairs.tolist()])
    found = np.empty(count)
    _decimal_gaps((pairs, found), decimal_gap.address, count)
    exact = np.array([float(Decimal(str(later)) - Decimal(str(first))) for first, later in pairs.tolist()])
    sure = ~np.isnan(found)
    assert sure[abs(earlier) > 100].mean() > 0.98
    np.testing.assert_array_equal(found[sure], exact[sure])


def test_dates_that_floats_cannot_hold_keep_their_microseconds():
    model, first = tacita.loads(WALK.replace("time: {start: 0}", "")), datetime(1066, 10, 14, tzinfo=UTC)
    rows = [{"time": first + timedelta(microseconds=k)} for k in range(1, 4)]
    flt = tacita.Filter(model)
    for estimates in (tacita.Filter(model).run(rows), [flt.update(row["time"]) for row in rows]):
        assert [each.time for each in estimates] == [row["time"] for row in rows]
        assert [each.std["x"] for each in estimates] == pytest.approx(
            [math.sqrt(1 + k * 1e-6) for k in range(3)], 1e-12
        )


def test_smoothing_filters_to_the_same_bits_as_update():
    model = random_model(1, "exact", "small")
    observations = stream(model, "small", 7, 40)
    one, other = tacita.Filter(model), tacita.Filter(model)
    filtered, smoothed = list(map(one.assimilate, observations)), other.smooth(observations)
    assert [each.total_log_likelihood for each in smoothed] == [each.total_log_likelihood for each in filtered]
    assert one.save() == other.save()


def test_ordinary_rows_never_enter_python_and_a_long_gap_is_one_of_them(monkeypatch):
    monkeypatch.delattr(Engine, "advance")
    flt = tacita.Filter(tacita.loads(WALK + "integrator: {scheme: euler, step: 0.001}"))
    assert flt.update(99).std["x"] == pytest.approx(10)
    assert flt.run([{"time": 120}, {"time": 143}])[-1].std["x"] == pytest.approx(12)


def test_a_step_that_is_not_compiled_yet_leaves_the_filter_as_it_was():
    flt = tacita.Filter(tacita.loads(WALK.replace("value: x", "value: x + x + x - x")))
    with no_compiling(), pytest.raises(NotCompiled):
        flt.update(1, {"y": 1})
    assert flt.update(1, {"y": 0}).seq == 1
    with no_compiling():
        assert flt.update(2, {"y": 0}).seq == 2
