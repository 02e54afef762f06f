import numpy as np
import pytest

from tacita import Filter
from tacita.base.errors import ObservationError, TacitaError
from tacita.model import loads
from tests.forecast.spring import errors, feed, kalman, rms, spring, twin

LEVEL = "states: {x: {noise: 0.1, initial: {mean: 0, std: 1}}}\nsensors: {y: {value: x, std: 0.5GATE}}"


@pytest.mark.parametrize("extra", ["", "filter: {method: kalman}"])
def test_smoothing_a_linear_model_is_rauch_tung_striebel(extra):
    rows = twin(300 if extra else 40)
    assert np.abs(errors(Filter(spring(extra)).smooth(rows), kalman(rows)[1])).max() < 1e-5


@pytest.mark.parametrize(
    "model", [spring("filter: {shortcut: false}"), spring(disguised=True)], ids=["no short cut", "sampled"]
)
def test_particles_agree_within_monte_carlo_error(model):
    rows = twin(60)
    of_means, of_stds = errors(Filter(model).smooth(rows), kalman(rows)[1])
    assert rms(of_means) < 0.15
    assert rms(of_stds) < 0.1


@pytest.mark.parametrize(("disguised", "tolerance"), [(False, 1e-4), (True, 0.15)])
def test_a_model_without_noise_is_smoothed(disguised, tolerance):
    rows = twin(20, noise=0)
    estimates = Filter(spring(noise=0, disguised=disguised)).smooth(rows)
    assert max(map(rms, errors(estimates, kalman(rows, noise=0)[1]))) < tolerance


def test_the_start_of_a_long_window_keeps_its_spread():
    rows = twin(1000)
    estimates = Filter(spring(disguised=True)).smooth(rows)[:100]
    of_means, of_stds = errors(estimates, kalman(rows)[1][:100])
    assert rms(of_means[:, :3]) < 0.15
    assert rms(of_stds[:, :3]) < 0.1
    assert estimates[0].std["pull"] == pytest.approx(estimates[-1].std["pull"])
    assert estimates[0].std["pull"] > 0.01


@pytest.mark.parametrize("method", ["bootstrap", "sis", "enkf"])
def test_other_methods_are_smoothed_too(method):
    rows = twin(5)
    estimates = Filter(spring(disguised=True), method=method, particles=20_000).smooth(rows)
    assert max(map(rms, errors(estimates, kalman(rows)[1]))) < 0.15


def test_smoothing_continues_a_filter_and_leaves_it_as_updates_would():
    rows, model = twin(30), spring(disguised=True)
    smoother, plain = Filter(model), Filter(model)
    feed(smoother, rows[:10])
    smoothed, filtered = smoother.smooth(iter(rows[10:])), feed(plain, rows)[10:]
    assert smoother.save() == plain.save()
    assert smoothed[-1].to_json() == filtered[-1].to_json()
    assert [(e.seq, e.time, e.innovations) for e in smoothed] == [(e.seq, e.time, e.innovations) for e in filtered]
    assert smoother.smooth([]) == []


def test_a_refused_observation_leaves_the_filter_as_it_was():
    flt = Filter(spring())
    with pytest.raises(ObservationError, match="before the last"):
        flt.smooth([{"time": 2, "position": 1}, {"time": 1, "position": 1}])
    assert flt.count == 0


def test_a_gated_reading_has_no_effect():
    model, rows = loads(LEVEL.replace("GATE", ", gate: 5")), [{"time": k, "y": 0.1 * k} for k in range(9)]
    glitch, missing = (Filter(model).smooth([*rows[:4], row, *rows[5:]]) for row in ({"time": 4, "y": 99}, {"time": 4}))
    assert [e.mean["x"] for e in glitch] == pytest.approx([e.mean["x"] for e in missing])
    assert [warning.code for warning in glitch[4].warnings] == ["gated"]


def test_a_jump_that_loses_track_does_not_leak_into_the_past():
    rows = [{"time": k, "y": 0 if k < 20 else 100} for k in range(40)]
    estimates = Filter(loads(LEVEL.replace("GATE", ", gate: 5"))).smooth(rows)
    assert any(estimate.health == "lost" for estimate in estimates)
    assert max(abs(estimate.mean["x"]) for estimate in estimates[:20]) < 0.1
    assert max(abs(estimate.mean["x"] - 100) for estimate in estimates[30:]) < 0.1


def test_a_decay_far_below_rounding_is_not_amplified_on_the_way_back():
    model = loads("states: {x: {drift: 20 - x, initial: {mean: 0, std: 1e6}}}\nsensors: {y: {value: x, std: 0.1}}")
    times = np.arange(100.0)
    readings = 20 + 5 * np.exp(-times) + 0.1 * np.random.default_rng(0).standard_normal(100)
    first = Filter(model).smooth({"time": t, "y": y} for t, y in zip(times, readings, strict=True))[0]
    information = np.exp(-2 * times).sum()
    assert first.mean["x"] == pytest.approx(20 + np.exp(-times) @ (readings - 20) / information, abs=1e-3)
    assert first.std["x"] == pytest.approx(0.1 / information**0.5, rel=1e-3)


def test_a_path_is_not_taken_for_observations():
    with pytest.raises(TacitaError, match="tacita run --smooth"):
        Filter(spring("")).smooth("nile.csv")
