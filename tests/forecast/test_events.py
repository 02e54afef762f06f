import math
from dataclasses import replace

import pytest
from scipy import stats

from tacita import Filter
from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import loads
from tacita.tasks.forecast.events import EXACT_STEPS

MANY = 20_000
BROWNIAN = """
states: {x: {drift: 0.2, noise: 0.8, initial: 0}}
sensors: {y: {value: x, std: 1}}
"""
EVENTS = "events: {soon: {when: x > 1, within: 1}, later: {when: x > 1, within: 4}, low: {when: x < -1.5, within: 4}}\n"
LEDGER = """
time: {start: 0}
inputs: {rate: 0, rain: {between: total}, dose: {adds_to: x}}
states:
  x: {drift: rate + rain, reset: y}
sensors: {y: {value: x, std: 1}}
events:
  high: {when: x > 10, within: 2}
  passing: {when: x > 4 and x < 4.5, within: 2}
  due: {when: t >= 7, within: 2}
"""


def first_passage(barrier, drift, noise, horizon, step):
    """Bachelier's law, with the barrier moved to allow for checks at steps only (Broadie, Glasserman and Kou 1997)."""
    barrier, spread = barrier + 0.5826 * noise * math.sqrt(step), noise * math.sqrt(horizon)
    reflected = math.exp(2 * drift * barrier / noise**2) * stats.norm.sf((barrier + drift * horizon) / spread)
    return stats.norm.sf((barrier - drift * horizon) / spread) + reflected


@pytest.mark.parametrize(("particles", "tolerance"), [(256, 0.035), (MANY, 0.012)])
@pytest.mark.parametrize(
    ("integrator", "step"),
    [("", None), ("integrator: {step: 0.05}", 0.05), ("integrator: {scheme: exact, step: 0.1}", 0.1)],
)
def test_probabilities_follow_the_first_passage_law(integrator, step, particles, tolerance):
    events = Filter(loads(BROWNIAN + EVENTS + integrator), particles=particles).update(0).events
    cases = {"soon": (1, 0.2, 1), "later": (1, 0.2, 4), "low": (1.5, -0.2, 4)}
    exact = {name: first_passage(b, drift, 0.8, T, step or T / EXACT_STEPS) for name, (b, drift, T) in cases.items()}
    assert events == pytest.approx(exact, abs=tolerance)


def test_a_large_exact_model_follows_the_same_law():
    model = loads("""
states: {x: {size: 26, drift: 0.2, noise: 0.8, initial: 0}}
sensors: {y: {value: "x[0]", std: 1}}
events: {high: {when: "x[25] > 1 and t > 0", within: 2}}
integrator: {scheme: exact, step: 0.1}
""")
    assert Filter(model).update(0).events["high"] == pytest.approx(first_passage(1, 0.2, 0.8, 2, 0.1), abs=0.035)


def test_whole_steps_count_only_within_the_horizon():
    model = loads("""
states: {x: {next: 0, noise: 1, initial: 0}}
sensors: {y: {value: x, std: 1}}
events: {high: {when: x > 1, within: 3.9}, never: {when: x > 1, within: 0.5}}
""")
    events = Filter(model, particles=MANY).update(0).events
    assert events == pytest.approx({"high": 1 - stats.norm.cdf(1) ** 3, "never": 0}, abs=0.012)


def test_uncertainty_about_the_present_counts():
    model = loads("""
states: {x: {drift: -x, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: 1}}
events: {high: {when: x > 1, within: 5}}
""")
    exact = stats.norm(0.75, math.sqrt(0.5)).sf(1)
    assert Filter(model).update(0, {"y": 1.5}).events["high"] == pytest.approx(exact, abs=0.03)


def test_events_start_after_doses_and_resets_with_inputs_held():
    flt = Filter(loads(LEDGER))
    assert flt.update(1, inputs={"dose": 11}).events == {"high": 1, "passing": 0, "due": 0}
    assert flt.update(2, {"y": 11}).events["high"] == 0
    assert flt.update(3, inputs={"rain": 9}).events["high"] == 0
    assert flt.update(4, {"y": 9}, inputs={"rate": 3}).events == {"high": 0, "passing": 1, "due": 0}
    assert flt.update(5.5).events == {"high": 1, "passing": 0, "due": 1}


def test_forecasts_carry_events():
    estimates = Filter(loads(LEDGER)).forecast(6, 3, inputs=[{"time": 3, "rate": 6}])
    assert [(e.events["high"], e.events["due"]) for e in estimates] == [(0, 0), (1, 0), (1, 1)]


def test_events_leave_the_filters_random_numbers_alone_and_survive_a_checkpoint():
    with_events, without = (Filter(loads(BROWNIAN + events), method="bootstrap") for events in (EVENTS, ""))
    for time in range(3):
        assert with_events.update(time, {"y": 0.3}).mean == without.update(time, {"y": 0.3}).mean
    restored = Filter.restore(with_events.model, with_events.save())
    assert restored.update(4).to_dict()["events"] == with_events.update(4).events
    assert with_events.cost(0, 1) > without.cost(0, 1)
    assert "events" not in without.update(4).to_dict()


def test_an_event_past_the_work_limit_is_refused_with_its_place():
    text = BROWNIAN + EVENTS + "integrator: {step: 0.01}"
    with pytest.raises(ModelError, match=r"4: events\.later\.within: .*forecast_work"):
        Filter(loads(text, limits=replace(DEFAULT_LIMITS, forecast_work=50_000)))
