"""Algorithm A."""

import numpy as np
import pytest

import tacita
from benchmarks.papers.tools import example, one_step, plain, using
from tacita.base.errors import ModelError
from tests.methods.common import assert_close, codes


def test_a_linear_sensor_takes_one_iteration_and_gives_equal_weights():
    estimate = one_step(plain(example("linear-sensor"), "linearised", 2000, iterations=1), 2)
    assert estimate.ess == pytest.approx(2000)
    assert estimate.mean["x"] == pytest.approx(1, abs=0.02)
    assert "not_converged" not in codes(estimate)


@pytest.mark.parametrize("b", [0, 0.3])
def test_the_converged_maps_jacobian_gives_the_exact_posterior(b):
    model = example("cubic-sensor")
    estimate = one_step(using(model, solver="linearised", particles=20_000), b)
    exact = one_step(using(model, method="quadrature"), b)
    assert_close(estimate, exact, 0.02)
    assert estimate.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.01)
    assert estimate.health == "ok"


def test_a_curved_sensor_of_two_states_gives_the_exact_posterior():
    model = tacita.loads("""
        time: {start: 0}
        states: {u: {next: 3, noise: 0.5}, v: {next: 1, noise: 0.7}}
        sensors: {b: {value: "hypot(u, v)", std: 0.2}}
    """)
    estimate = one_step(using(model, solver="linearised", particles=4000), 3.5)
    exact = one_step(using(model, method="quadrature"), 3.5)
    assert_close(estimate, exact, 0.05)
    assert estimate.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.02)


def test_a_long_gap_is_solved_in_the_direction_that_the_reading_informs():
    estimate = tacita.Filter(example("cos5x"), solver="linearised", particles=4000).update(0.2, {"b": 0.2})
    assert (estimate.mean["x"], estimate.std["x"]) == pytest.approx((0.1984, 0.0303), abs=0.001)
    assert estimate.ess > 3500


@pytest.mark.parametrize("aitken", [True, False])
@pytest.mark.parametrize("b", [1, 1.5, 2, 2.5])
def test_failure_on_the_cubic_sensor_is_reported(b, aitken):
    assert "not_converged" in codes(one_step(plain(example("cubic-sensor"), "linearised", 200, aitken=aitken), b))


def test_aitkens_acceleration_converges_where_the_plain_iteration_has_not_yet():
    def survivors(aitken):
        flt = tacita.Filter(plain(example("cubic-sensor"), "linearised", 500, iterations=8, aitken=aitken))
        flt.update(1, {"b": 0.4})
        return np.mean(flt.ensemble().weights > 0)

    assert survivors(True) > 0.95 > 0.85 > survivors(False)


def test_an_update_that_would_take_minutes_is_refused():
    with pytest.raises(ModelError, match="a minute or more"):
        tacita.Filter(example("lorenz96"), solver="linearised", particles=100_000)
