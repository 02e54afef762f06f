import json
import math
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats

from tacita import Filter
from tacita.base.errors import ObservationError, TacitaError
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import loads
from tests.forecast.spring import SENSORS, errors, feed, kalman, rms, spring, twin

ROWS = twin(12)
NOW = ROWS[-1]["time"]
LEVELS = [0.05, 0.5, 0.95]
WALK = "states: {x: {noise: 1, initial: {mean: 3, std: 2}}}\nsensors: {y: {value: x, std: 1}}\n"
LEDGER = """
time: {start: 0}
inputs: {rate: 1, slope: {between: linear, initial: 2}, rain: {between: total}, dose: {adds_to: dosed}}
states:
  held: {drift: rate}
  ramped: {drift: slope}
  fallen: {drift: rain}
  dosed: {}
  count: {drift: 3, reset: counter}
sensors:
  level: {value: dosed + rate, std: 1}
  counter: {value: count, std: 1}
"""


def filtered(model):
    flt = Filter(model)
    feed(flt, ROWS)
    return flt


def column(estimates, name):
    return [estimate.mean[name] for estimate in estimates]


def reading(estimate, name):
    predicted = estimate.readings[name]
    return [predicted["mean"], predicted["std"], *predicted["quantiles"].values()]


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(spring(), 1e-8), (spring("filter: {shortcut: false}"), 0.12), (spring(disguised=True), 0.12)],
    ids=["closed form", "no short cut", "sampled"],
)
def test_forecast_of_a_linear_model_is_kalmans(model, tolerance):
    plan = {"time": NOW + 4, "held": -1.0, "ramp": 1.5, "amount": 2.0, "kick": 1.0}
    (estimate,) = filtered(model).forecast(6, 1, inputs=[plan])
    mean, P = kalman([*ROWS, plan, {"time": NOW + 6}])[0][-1]
    assert max(map(rms, errors([estimate], [(mean, P)]))) < tolerance
    for name, (h, noise) in SENSORS.items():
        law = stats.norm(h @ mean, math.sqrt(h @ P @ h + noise**2))
        exact = [law.mean(), law.std(), *law.ppf(LEVELS)]
        assert reading(estimate, name) == pytest.approx(exact, abs=2 * tolerance * law.std())


@pytest.mark.parametrize("disguised", [False, True])
def test_forecast_of_no_time_is_the_present(disguised):
    flt = filtered(spring(disguised=disguised))
    latest = flt.update(NOW + 1, {"position": 0.4})
    (present,) = flt.forecast(0, 1)
    assert (present.time, present.seq) == (latest.time, latest.seq)
    assert present.mean == pytest.approx(latest.mean)
    assert present.std == pytest.approx(latest.std)
    assert present.quantiles["x"] == pytest.approx(latest.quantiles["x"], abs=0.05 * latest.std["x"])


def test_forecast_is_repeatable_and_changes_nothing():
    flt, untouched = filtered(spring(disguised=True)), filtered(spring(disguised=True))
    first, second = ([e.to_json() for e in flt.forecast(3, inputs=[{"time": NOW + 1, "kick": 2}])] for _ in range(2))
    assert first == second
    assert flt.save() == untouched.save()
    assert flt.update(NOW + 1, {"position": 1}).to_json() == untouched.update(NOW + 1, {"position": 1}).to_json()


def test_points_between_planned_times_leave_the_inputs_as_planned():
    plan = [{"time": 5, "rain": 1}, {"time": 2.5, "rate": 3, "slope": 7, "rain": 10, "dose": 4}]
    estimates = Filter(loads(LEDGER)).forecast(6, 6, inputs=plan)
    assert [estimate.time for estimate in estimates] == [1, 2, 3, 4, 5, 6]
    assert column(estimates, "held") == pytest.approx([1, 2, 4, 7, 10, 13])
    assert column(estimates, "ramped") == pytest.approx([3, 8, 14.75, 21.75, 28.75, 35.75])
    assert column(estimates, "fallen") == pytest.approx([4, 8, 10.2, 10.6, 11, 11])
    assert column(estimates, "dosed") == [0, 0, 4, 4, 4, 4]


def test_a_plan_past_the_horizon_already_ramps_and_rains():
    plan = [{"time": 10, "rate": 9, "slope": 22, "rain": 5, "dose": 1}]
    last = Filter(loads(LEDGER)).forecast(2, 3, inputs=plan)[-1]
    assert last.mean == pytest.approx({"held": 2, "ramped": 8, "fallen": 1, "dosed": 0, "count": 2})


@pytest.mark.parametrize("seed", range(5))
def test_any_plan_ends_where_real_updates_do(seed):
    rng, flt = np.random.default_rng(seed), Filter(loads(LEDGER))
    flt.update(1)
    flt.update(1, inputs={"rain": 3})
    times = sorted([*rng.choice(np.arange(1, 7, 0.5), 6).tolist(), 7.0])
    plan = [
        (t, {name: rng.normal() for name in ("rate", "slope", "rain", "dose") if rng.random() < 0.6}) for t in times
    ]
    last = flt.forecast(6, int(rng.integers(1, 14)), inputs=[{"time": t, **sent} for t, sent in plan])[-1]
    real = [flt.update(t, inputs=sent) for t, sent in plan][-1]
    assert last.mean | {"count": 0} == pytest.approx(real.mean | {"count": 0})


def test_a_dose_at_a_point_shows_in_the_state_but_not_yet_in_the_reading():
    third = Filter(loads(LEDGER)).forecast(0.4, 4, inputs=[{"time": 0.1 + 0.2, "dose": 5, "rate": 2}])[2]
    assert (third.mean["dosed"], third.readings["level"]["mean"]) == (5, 2)


def test_a_count_restarts_at_each_point():
    flt = Filter(loads(LEDGER))
    flt.update(1)
    estimates = flt.forecast(6, 3, inputs=[{"time": 4, "dose": 1}])
    assert [estimate.readings["counter"]["mean"] for estimate in estimates] == pytest.approx([9, 6, 6])


def test_a_model_of_whole_steps_spreads_a_total_over_its_steps():
    model = loads("""
time: {start: 0}
inputs: {rain: {between: total}}
states: {x: {next: x + rain}}
sensors: {y: {value: x, std: 1}}
""")
    estimates = Filter(model).forecast(4, 10, inputs=[{"time": 4, "rain": 8}])
    assert column(estimates, "x") == pytest.approx([0, 2, 2, 4, 4, 4, 6, 6, 8, 8])


def test_horizon_counts_from_a_later_start_on_the_calendar():
    flt = Filter(loads(WALK + "time: {unit: h}"))
    flt.update("2024-03-01T00:00:00Z")
    estimates = flt.forecast(2, 2, start=datetime(2024, 3, 1, 5, tzinfo=UTC))
    assert [estimate.to_dict()["time"] for estimate in estimates] == ["2024-03-01T06:00:00Z", "2024-03-01T07:00:00Z"]
    assert [estimate.std["x"] ** 2 for estimate in estimates] == pytest.approx([10, 11])


def test_a_linear_output_has_exact_quantiles():
    (estimate,) = Filter(loads(WALK + "outputs: {scaled: 2 * x + t}"), start=0).forecast(5, 1)
    assert [*estimate.quantiles["scaled"].values()] == pytest.approx(stats.norm(11, 6).ppf(LEVELS))


def test_forecast_from_the_prior_needs_a_start():
    with pytest.raises(TacitaError, match=r"time\.start"):
        Filter(loads(WALK)).forecast(1)
    for flt in (Filter(loads(WALK), start=2), Filter(loads(WALK + "time: {start: 2}"))):
        (estimate,) = flt.forecast(5, 1)
        assert (estimate.time, estimate.mean["x"], estimate.std["x"]) == pytest.approx((7, 3, 3))


def test_predicted_readings_follow_each_distribution():
    model = loads("""
time: {start: 0}
states:
  heading: {drift: 10, initial: {mean: 345, std: 8}, angle: degrees}
sensors:
  compass: {value: heading, std: 6, angle: degrees}
  heavy: {value: 20, std: 2, distribution: student-t, dof: 5}
  assay: {value: 20, std: 0.3, distribution: lognormal}
  clicks: {value: 20, distribution: poisson}
  cases: {value: 20, distribution: negative-binomial, dispersion: 5}
""")
    (estimate,) = Filter(model).forecast(2, 1)
    assert reading(estimate, "compass") == pytest.approx([5, 10, 348.55, 5, 21.45], abs=1.2)
    laws = [stats.t(5, 20, 2), stats.lognorm(0.3, scale=20), stats.poisson(20), stats.nbinom(5, 0.2)]
    for name, law in zip(("heavy", "assay", "clicks", "cases"), laws, strict=True):
        assert reading(estimate, name)[:2] == pytest.approx([law.mean(), law.std()])
        assert reading(estimate, name)[2:] == pytest.approx(law.ppf(LEVELS), abs=0.25 * law.std())


def test_quantiles_of_a_nonlinear_forecast_are_steady_with_few_particles():
    model = loads("""
states: {x: {drift: 0.1 * x, noise: 0.3 * x, initial: 1}}
sensors: {y: {value: x, std: 1}}
integrator: {step: 0.02}
""")
    flt = Filter(model, particles=8, method="bootstrap")
    flt.update(0)
    exact = stats.lognorm(0.6, scale=math.exp((0.1 - 0.045) * 4)).ppf(LEVELS)
    assert list(flt.forecast(4, 5)[-1].quantiles["x"].values()) == pytest.approx(exact, rel=0.06)


@pytest.mark.parametrize(
    ("state", "codes"),
    [
        ("{drift: x^2, initial: {mean: 0, std: 1}}", {"broken_particles", "undefined_output"}),
        ("{drift: x^2, initial: {mean: 9, std: 1}}", {"diverged"}),
        ("{drift: 90 * x, initial: {mean: 9, std: 1}}", {"diverged"}),
    ],
)
def test_a_forecast_that_blows_up_says_so_in_finite_numbers(state, codes):
    model = loads(f"states: {{x: {state}}}\nsensors: {{y: {{value: log(x), std: 1}}}}\nintegrator: {{step: 0.1}}")
    estimates = Filter(model, start=0).forecast(50, 5)
    assert "null" not in json.dumps([estimate.to_dict() for estimate in estimates])
    assert codes <= {warning.code for warning in estimates[-1].warnings}
    assert estimates[-1].health != "ok"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": -1}, "horizon"),
        ({"horizon": math.nan}, "horizon"),
        ({"horizon": 10**400}, "horizon"),
        ({"horizon": "3"}, "horizon"),
        ({"horizon": 1, "points": 0}, "points"),
        ({"horizon": 1, "points": 2.5}, "points"),
        ({"horizon": 1, "points": 10**9}, "points"),
        ({"horizon": 1e5}, "forecast_work"),
        ({"horizon": 1e30}, "steps_per_gap"),
        ({"horizon": 1, "start": 4}, "cannot start at 4"),
        ({"horizon": 1, "start": "2024-01-01"}, "runs on numbers"),
        ({"horizon": 1, "inputs": [{"time": 4}]}, "only change the future"),
        ({"horizon": 1, "inputs": [{"time": 6, "y": 1}]}, "inputs only"),
    ],
)
def test_unreasonable_forecasts_are_refused(arguments, message):
    model = loads(WALK + "integrator: {step: 1}", limits=replace(DEFAULT_LIMITS, forecast_work=10**6))
    with pytest.raises(TacitaError, match=message):
        Filter(model, start=5).forecast(**arguments)


def test_a_forecast_off_the_calendar_is_refused():
    with pytest.raises(ObservationError, match="off the calendar"):
        Filter(loads(WALK), start="2024-01-01").forecast(1e15)


def test_a_forecast_with_cached_kernels_does_not_import_casadi():
    Filter(loads(WALK), start=0).forecast(1)
    script = (
        "import sys, tacita, tacita.model, tacita.tasks.simulate;"
        f"tacita.Filter(tacita.model.loads({WALK!r}), start=0).forecast(1); print('casadi' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
