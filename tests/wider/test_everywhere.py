"""What must hold of every feature: in fleets, through checkpoints, under other methods, and for bad files."""

import re

import numpy as np
import pytest

import tacita
from tacita.base.errors import ModelError
from tacita.model import with_parameters
from tacita.tasks.simulate import simulate
from tests.wider import models
from tests.wider.answers import assert_close, kalman


def twin(model, count=6):
    return [observation for observation, _ in simulate(model, 1.5, count, seed=1)]


@pytest.mark.parametrize("name", models.EVERY)
def test_checkpoints_and_a_fleets_members_go_on_bit_for_bit(name):
    model = tacita.loads(models.EVERY[name])
    observations, onset = twin(model), 0.9 * model.parameters[0].prior.arguments[0].value
    fleet = tacita.Fleet(model)
    fleet.set("own", parameters={"onset": onset})
    fleet.set("plain")
    alone, other = fleet.filter("own"), tacita.Filter(with_parameters(model, {"onset": onset}), seed=5)
    for number, observation in enumerate(observations):
        fleet.update(["plain", "own"], observation.time, {key: [y, y] for key, y in observation.values.items()})
        expected, independent = alone.assimilate(observation), other.assimilate(observation)
        assert fleet["own"].to_dict() == expected.to_dict() | {"key": "own"}
        assert_close([expected], last := [*expected.mean][-1], independent.mean[last], independent.std[last], 0.3)
        if number % 2:
            fleet, alone = tacita.Fleet.restore(model, fleet.save()), tacita.Filter.restore(alone.model, alone.save())
    assert fleet["own"].total_log_likelihood != fleet["plain"].total_log_likelihood
    assert np.isfinite([*alone.forecast(2, 2)[-1].std.values()]).all()
    assert [*tacita.Filter(model).smooth(observations)[0].mean] == [*alone.ensemble().names] == [*expected.mean]


@pytest.mark.parametrize("name", ["lagged", "switching", "jumps", "correlated", "delay", "expiring"])
def test_the_kernel_gives_what_python_gives(name):
    flt = tacita.Filter(tacita.loads(models.EVERY[name].partition("events")[0]))
    runner, compared = flt._runner, 0
    for observation in twin(flt.model, 10):
        observation.inputs = {item.name: 0.1 for item in flt.model.inputs[:1] if observation.time % 4.5}
        taken, step = runner.ordinary(flt._carried, observation), runner.engine.advance(flt._state, observation)
        if taken:
            compared += 1
            assert runner.state(taken[0]).inputs == step.state.inputs
            assert taken[1].covariance == pytest.approx(step.estimate.covariance, rel=0.01, abs=1e-9)
            for part in ("innovations", "log_likelihood"):
                assert getattr(taken[1], part) == pytest.approx(getattr(step.estimate, part), abs=1e-9)
            for part in ("mean", "std", "error"):
                assert getattr(taken[1], part) == pytest.approx(getattr(step.estimate, part), rel=0.1, abs=1e-9)
        flt.assimilate(observation)
    assert compared >= 4


def test_a_member_cannot_have_a_probability_or_a_lag_that_the_model_cannot():
    fleet = tacita.Fleet(tacita.loads(models.SWITCHING))
    fleet.set("a", parameters={"onset": 0.5})
    with pytest.raises(ModelError, match="a probability lies from 0 to 1"):
        fleet.set("b", parameters={"onset": 1.5})
    lagging = tacita.Fleet(tacita.loads(models.DELAY.replace("past(x, 1)", "past(x, 2 * onset)")))
    with pytest.raises(ModelError, match="or other lags"):
        lagging.set("a", parameters={"onset": 1})


def test_each_member_has_the_draws_of_its_own_shape():
    text = "parameters: {k: 2}\ndraws: {g: {distribution: gamma, shape: k, scale: 1}}\nstates: {x: {next: g}}\n"
    fleet = tacita.Fleet(tacita.loads(text + "time: {start: 0}\nsensors: {y: {value: x, std: 1}}"))
    fleet.set("a", parameters={"k": 5})
    fleet.set("b", parameters={"k": 9})
    assert fleet.update(["a", "b", "c"], 1).mean["x"] == pytest.approx([5, 9, 2], rel=0.02)


@pytest.mark.parametrize(
    ("name", "settings", "said"),
    [
        ("chain", {"method": "kalman"}, "modes.sky: the method `kalman` cannot take `modes`"),
        ("jumps", {"method": "ukf"}, "states.x.jumps: the method `ukf` cannot take `jumps`"),
        ("counts", {"method": "enkf"}, "draws.born: the method `enkf` cannot take `draws`"),
        ("clutter", {"solver": "newton"}, "groups.radar.clutter: the solver `newton` cannot take `clutter`"),
        ("correlated", {"method": "quadrature"}, "groups.fix: the method `quadrature` cannot take a `correlation`"),
        ("delay", {"method": "zakai"}, "cannot take `past`"),
        ("expiring", {"method": "quadrature"}, "inputs.u.expires: .* cannot take an input that `expires`"),
        ("stiff", {"method": "zakai"}, "cannot take the scheme `stiff`"),
    ],
)
def test_a_method_refuses_by_name_what_it_cannot_take(name, settings, said):
    with pytest.raises(ModelError, match=said):
        tacita.Filter(tacita.loads(models.EVERY[name]), **settings)


def test_the_unscented_filter_has_the_moments_of_a_square():
    """For one unknown its three points are Gauss and Hermite's, so a square's variance is exact too."""
    text = (
        "time: {start: 0}\nstates: {x: {next: x^2, initial: {mean: 1, std: 0.5}}}\nsensors: {y: {value: x^2, std: 1}}"
    )
    mean, variance = 1.25, 4 * 0.25 + 2 * 0.25**2
    assert_close([tacita.Filter(tacita.loads(text), method="ukf").update(1)], "x", mean, np.sqrt(variance), 1e-9)
    joint = np.array([[0.25, 0.5], [0.5, variance]])
    after, covariance, likelihood = kalman(np.array([1, mean]), joint, np.array([[0.0, 1]]), np.eye(1), np.array([2.0]))
    estimate = tacita.Filter(tacita.loads(text), method="ukf").update(0, {"y": 2.0})
    assert_close([estimate], "x", after[0], np.sqrt(covariance[0, 0]), 1e-9)
    assert estimate.log_likelihood == pytest.approx(np.log(likelihood))


def test_the_unscented_filter_takes_an_angle_across_its_seam():
    text = (
        "states: {a: {angle: degrees, initial: {mean: 0, std: 20}}}\nsensors: {y: {value: a, std: 20, angle: degrees}}"
    )
    assert tacita.Filter(tacita.loads(text), method="ukf").update(0, {"y": 200.0}).mean["a"] == pytest.approx(280)


MISTAKES = [
    ("switching", "running: onset", "running: 1.2", "modes.pump.switch.idle.running: a probability lies from 0 to 1"),
    (
        "lagged",
        "high: 0.6}, switch: {low: {high: onset}",
        "high: 0.6, mid: 0}, switch: {low: {high: 0.6, mid: 0.6}",
        "switch.low: the probabilities sum to 1.2",
    ),
    ("chain", "calm: 0.5", "calm: -1", "switch.storm.calm: must not be negative"),
    ("chain", "calm: 0.7", "calm: 0.6", "modes.sky.initial: the probabilities must sum to 1, but sum to 0.9"),
    ("chain", "{windy: onset}", "{windi: onset}", '"windi" is not a value of this mode; did you mean "windy"'),
    ("chain", "{windy: onset}", "{calm: onset}", "list only the switches to other values"),
    ("chain", "3 * sky.windy", "3 * sky", '"sky" is a mode; write sky.calm'),
    ("chain", "3 * sky.windy", "3 * sky.wind", 'did you mean "sky.windy"'),
    ("chain", "3 * sky.windy", "3 * onset.x", 'a "." stands only between a mode and one of its values'),
    ("chain", "storm: 0}", "storm: 0, not calm: 0}", "a value has only letters"),
    ("chain", "{windy: onset}", "{windy: onset * t}", "modes.sky.switch: a rate changes within a gap"),
    ("switching", "idle: 0.8", "idle: x", "only numbers and parameters can be used here"),
    ("jumps", "rate: onset", "rate: -1", "states.x.jumps.rate: must not be negative"),
    ("jumps", "rate: onset", "rate: x^2", "states.x.jumps.rate: the rate changes within a gap"),
    ("jumps", "mean: 1, std: 2", "mean: 1", "states.x.jumps.size: a prior is"),
    (
        "jumps",
        "states:",
        "draws: {d: {distribution: poisson, mean: 1}}\nstates:",
        'draws.d: .* needs states with "next"',
    ),
    ("counts", "chance: 0.2", "chance: 2", "draws.died.chance: a probability"),
    ("counts", ", chance: 0.2", "", 'draws.died: a binomial draw needs "chance"'),
    ("counts", "mean: onset", "mean: onset, std: 1", 'draws.born.std: a poisson draw has no "std"'),
    ("counts", "mean: onset", "mean: -1", "draws.born.mean: must not be negative"),
    ("counts", "trials: n, value", "trials: born, value", 'sensors.seen: "born" is a draw, which only "next" can use'),
    (
        "counts",
        "draws:",
        "draws:\n  first: {distribution: poisson, mean: born}",
        "draws.first: a draw may use only those above",
    ),
    ("counts", "next: n + born - died", 'next: "past(born, 1)"', '"past" cannot keep a draw'),
    ("counts", "value: 0.6", "value: 6", "sensors.seen.value: a probability"),
    ("correlated", "onset: 0.5", "onset: 0.95", "groups.fix.correlation: is not positive definite"),
    ("correlated", "[onset, 1, 0.2]", "[0.1, 1, 0.2]", "must be symmetric"),
    ("correlated", "[[1, onset", "[[4, onset", r"\[0\]\[0\] must be 1"),
    ("correlated", "[a, b, c]", "[a, b]", "expected 2 rows of 2"),
    ("correlated", "[a, b, c]", "[a, b, d]", 'groups.fix.sensors: no sensor is named "d"'),
    ("correlated", "[a, b, c]", "[a, b, b]", '"b" is already in the group'),
    ("correlated", "std: 2}\n  c", "distribution: poisson}\n  c", "only normal errors have one"),
    ("clutter", "correlation: 0.4", "correlation: 1", "must lie between -1 and 1"),
    ("clutter", "onset: 0.8", "onset: 80", "clutter.detection: a probability"),
    ("clutter", "density: 0.01", "density: 0", "clutter.density: must be above 0"),
    ("clutter", "std: 1}", "std: 1, gate: 3}", '"x" has a gate'),
    ("delay", "past(x, 1)", "past(x, 0.3)", "states.x.drift: the lag, 0.3, must be a whole multiple"),
    ("delay", "past(x, 1)", "past(x, -1)", "the lag must not be negative"),
    ("delay", "past(x, 1)", "past(x, x)", "the lag must be constant"),
    ("delay", "past(x, 1)", "past(x)", '"past" takes two arguments'),
    ("delay", "integrator: {step: 0.25}", "", '"past" needs integrator.step'),
    ("delay", "mean: 1,", "mean: before,", 'states.x.initial: a prior cannot use "past"'),
    ("expiring", "expires: 2, ", "", 'inputs.u: "then" needs "expires"'),
    ("expiring", ", then: {mean: onset, std: 2}", "", 'inputs.u: "expires" needs "then"'),
    ("expiring", "expires: 2", "expires: 0", "inputs.u.expires: must be above 0"),
    ("expiring", "initial: 1,", "between: total,", "cannot expire"),
    ("expiring", "onset, std: 2", "onset, std: -2", "inputs.u.then.std: must not be negative"),
    ("map", "[4, 6, 7]", "[4, 6]", r"tables.ground.z\[1\]: has 2 values, but y has 3"),
    ("map", ", [11, 13, 17]", "", "tables.ground.z: has 3 rows, but x has 4 values"),
    ("map", "y: [-2, 0, 3]", "y: [-2, 4, 3]", "tables.ground.y: must increase"),
    ("map", "ground(east, north)", "ground(east)", '"ground" takes two arguments'),
]


@pytest.mark.parametrize(("name", "right", "wrong", "said"), MISTAKES, ids=[each[3][-30:] for each in MISTAKES])
def test_a_mistake_is_refused_with_its_line_and_its_cause(name, right, wrong, said):
    assert right in models.EVERY[name]
    with pytest.raises(ModelError) as refusal:
        tacita.Filter(tacita.loads(models.EVERY[name].replace(right, wrong, 1)))
    assert re.search(said, str(refusal.value)), refusal.value
    assert refusal.value.line
