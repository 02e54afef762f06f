import numpy as np
import pytest

import tacita
from benchmarks.papers.tools import example, filtered, means, twin, using
from tacita.base.errors import ModelError
from tests.methods.common import codes, walk


def test_a_large_ensemble_gives_the_closed_form():
    flt = walk(method="enkf", particles=100_000)
    estimate = [flt.update(time, {"y": y}) for time, y in ((0.1, 1), (0.2, 1), (5.2, 3))][-1]
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((2.641, 0.918), abs=0.01)


def test_inflation_widens_each_prediction():
    flt = walk(method="enkf", particles=100_000, options={"inflation": 2})
    flt.update(0)
    assert flt.update(1, {"y": 9}).mean["x"] == pytest.approx(9 * 8 / (8 + 1), abs=0.03)


def test_an_inflated_ensemble_tracks_lorenz_96():
    model = example("lorenz96")
    observations, truth = twin(model, 0.05, 400, 0)
    ours = means(filtered(using(model, method="enkf", particles=100, options={"inflation": 1.04}), observations))
    assert np.sqrt(np.square(ours - truth)[200:].mean()) < 0.3


def test_members_stay_within_bounds_and_undefined_ones_are_replaced():
    model = tacita.loads("""
        states: {x: {noise: 1, initial: {mean: 0.5, std: 1}, max: 1}}
        sensors: {y: {value: log(x), std: 0.1}}
    """)
    flt = tacita.Filter(model, method="enkf")
    assert "broken_particles" in codes(flt.update(0, {"y": 0.2}))
    assert flt.ensemble().particles.max() == 1


def test_one_member_is_refused():
    with pytest.raises(ModelError, match="2 or more"):
        walk(method="enkf", particles=1)


def heading(sensor):
    state = "{noise: 1, angle: degrees, initial: {low: 0, high: 360}}"
    return tacita.Filter(tacita.loads(f"states: {{a: {state}}}\nsensors: {{y: {sensor}}}\nfilter: {{method: enkf}}"))


@pytest.mark.parametrize("first", [350, 90, 180])
def test_a_compass_settles_an_angle_that_could_be_anywhere(first):
    flt = heading("{value: a, std: 5, angle: degrees}")
    flt.update(0, {"y": first})
    estimate = flt.update(1, {"y": (first + 20) % 360})
    # The Kalman filter from a flat prior: the second reading has the weight 26 / 51.
    assert (estimate.mean["a"] - first) % 360 == pytest.approx(20 * 26 / 51, abs=1)
    assert (estimate.std["a"], estimate.health) == (pytest.approx(3.57, rel=0.15), "ok")


def test_without_a_compass_so_wide_an_angle_is_warned_of():
    assert (
        "so wide an angle"
        in dict(heading("{value: sin(radians(a)), std: 0.1}").update(0, {"y": 0.5}).warnings)["imprecise"]
    )
