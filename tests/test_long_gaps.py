"""Gaps that are too long to integrate. Linear models give the exact answer when they have no step."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import tacita
from tacita.data.observation import Observation
from tacita.methods.method import METHODS
from tacita.methods.solvers import SOLVERS
from tacita.runtime import crossing
from tacita.tasks.simulate import simulate
from tests.methods.common import codes
from tests.support import ROOT

STEP = "integrator: {step: 0.01}\n"
PRIOR = "initial: {mean: 1, std: 0.5}"
SETTLING = f"states: {{x: {{drift: -x, noise: 1, {PRIOR}}}}}\nsensors: {{y: {{value: x, std: 1}}}}\n"
NOW = datetime.now(UTC)


@pytest.fixture(autouse=True)
def _brief_crossings(monkeypatch):
    monkeypatch.setattr(crossing, "WORK", crossing.WORK / 10)


def across(text, gap, **settings):
    flt = tacita.Filter(tacita.loads(text), **settings)
    flt.update(0, {"y": 1})
    return flt.assimilate(Observation(gap))


@pytest.mark.parametrize("gap", [2e4, 1e6, 1e10])
@pytest.mark.parametrize(
    "states",
    [
        f"x: {{drift: 3 - x, noise: 1, {PRIOR}}}",
        f"x: {{noise: 1, {PRIOR}}}",
        f"x: {{{PRIOR}}}",
        f"x: {{drift: 0.01, noise: 1, {PRIOR}}}",
        f"x: {{drift: v, {PRIOR}}}, v: {{drift: -v, noise: 1, {PRIOR}}}",
        f"x: {{drift: v, {PRIOR}}}, v: {{noise: 1, {PRIOR}}}",
        f"x: {{drift: v, {PRIOR}}}, v: {{drift: 0.1, {PRIOR}}}",
        f"x: {{drift: v, {PRIOR}}}, v: {{drift: -x - 0.3 * v, noise: 1, {PRIOR}}}",
    ],
    ids=["settles", "walk", "constant", "faint drift", "integral", "integral of a walk", "fall", "spring"],
)
def test_the_std_after_a_long_gap_is_about_the_real_error(states, gap):
    text = f"states: {{{states}}}\nsensors: {{y: {{value: x, std: 1}}}}\n"
    estimate, exact = across(text + STEP, gap), across(text, gap)
    assert (codes(estimate), estimate.health, codes(exact)) == ({"long_gap"}, "degraded", set())
    for name, std in estimate.std.items():
        error = math.hypot(estimate.mean[name] - exact.mean[name], exact.std[name])
        assert std == pytest.approx(error, rel=0.2)


def test_a_cycle_without_noise_is_not_mistaken_for_a_drift():
    text = f"states: {{x: {{drift: v, {PRIOR}}}, v: {{drift: -x, {PRIOR}}}}}\nsensors: {{y: {{value: x, std: 1}}}}\n"
    assert all(across(text + STEP, 1e9, seed=seed).std["x"] < 1 for seed in range(5))


@pytest.mark.parametrize("settings", [{"method": name} for name in METHODS] + [{"solver": name} for name in SOLVERS])
@pytest.mark.parametrize("first", [True, False])
def test_every_method_takes_the_reading_that_ends_a_long_gap(settings, first):
    """The state has settled at N(0, 1/2), so a reading of 1.5 ± 1 gives 0.5 ± √(1/3).

    The Monte Carlo error of 1,000 plain particles is 0.026.
    """
    flt = tacita.Filter(tacita.loads(SETTLING + STEP), start=0, particles=1000, **settings)
    if not first:
        flt.update(1, {"y": 1})
    estimate = flt.assimilate(Observation(1e7, {"y": 1.5}))
    assert codes(estimate) == {"long_gap"}
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.5, 3**-0.5), abs=4 * 0.026)


@pytest.mark.parametrize("silence", [timedelta(hours=1), timedelta(days=400)])
def test_the_pendulum_resumes_on_the_calendar_and_keeps_what_it_learned(silence):
    model = tacita.load(ROOT / "examples" / "pendulum.yaml")
    flt, rows, start = (
        tacita.Filter(model),
        list(simulate(model, 0.05, 700, seed=1)),
        NOW - silence - timedelta(hours=1),
    )

    def follow(rows, start):
        return [flt.update(start + timedelta(seconds=seen.time), seen.values) for seen, _ in rows]

    before, after = follow(rows[:200], start)[-1], follow(rows[650:], start + silence)
    assert "long_gap" in codes(after[0])
    assert after[0].std["friction"] < 1.3 * before.std["friction"]
    assert after[0].mean["friction"] == pytest.approx(before.mean["friction"], abs=before.std["friction"])
    assert np.mean([estimate.health == "ok" or "imprecise" in codes(estimate) for estimate in after[1:]]) > 0.9
    assert max(estimate.error["friction"] / estimate.std["friction"] for estimate in after) < 0.15
    assert not any(estimate.health == "lost" for estimate in after)
    assert after[-1].mean["omega"] == pytest.approx(rows[-1][1]["omega"], abs=4 * after[-1].std["omega"])


def test_on_the_calendar_a_long_gap_may_not_end_in_the_future():
    flt = tacita.Filter(tacita.loads(SETTLING + STEP))
    flt.update(NOW - timedelta(days=1), {"y": 1})
    for seconds in (0, 1):
        with pytest.raises(tacita.ObservationError, match="in the future"):
            flt.update(NOW + timedelta(days=1, seconds=seconds), {"y": 1})
    assert codes(flt.update(NOW + timedelta(minutes=30), {"y": 1})) == {"long_gap"}


def test_on_numbers_a_lone_time_is_refused_and_a_stream_resumes():
    flt = tacita.Filter(tacita.loads(SETTLING + STEP))
    flt.update(0, {"y": 1})
    for time in (1e8, 1e8, 1, 1e8 + 1, 3e8, 1e90):
        if time == 1:
            flt.update(time, {"y": 1})
            continue
        with pytest.raises(tacita.ObservationError, match="steps_per_gap"):
            flt.update(time, {"y": 1})
    with pytest.raises(tacita.ObservationError):
        flt.update(2e8, {"y": 1})
    assert (codes(flt.update(2e8 + 1, {"y": 1})), flt.count) == ({"long_gap"}, 3)


@pytest.mark.parametrize("way", ["run", "smooth"])
def test_a_table_may_hold_an_outage_but_not_end_in_an_absurd_time(way):
    model = tacita.loads(SETTLING + STEP + "time: {start: 0}")
    rows = [{"time": time, "y": 1} for time in (1, 2, 1e8, 1e8, 1e8 + 1)]
    estimates = getattr(tacita.Filter(model), way)(rows)
    assert [codes(estimate) for estimate in estimates] == [set(), set(), {"long_gap"}, set(), set()]
    assert estimates[1].mean == tacita.Filter(model).run(rows[:2])[1].mean, "smoothing stops at the gap"
    for lone in (rows[:4], rows[2:3]):
        with pytest.raises(tacita.ObservationError, match="steps_per_gap"):
            getattr(tacita.Filter(model), way)(lone)


def test_equations_that_blow_up_in_a_long_gap_leave_the_estimate_standing():
    estimate = across(SETTLING.replace("-x", "1 + x^2") + STEP, 1e8)
    assert (codes(estimate), estimate.health) == ({"long_gap", "diverged"}, "lost")
    assert estimate.mean["x"] == pytest.approx(1, abs=0.1)
