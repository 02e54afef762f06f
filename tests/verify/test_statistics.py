"""The checks' statistics, on estimates whose faults are known because they are made up."""

import numpy as np
import pytest

from tacita.studies.verify.calibration import events, judged
from tacita.studies.verify.rule import at_fault, discrepancy
from tacita.studies.verify.runs import Run
from tacita.studies.verify.step import beyond_noise


def normal(mean, std=1.0, turn=0.0):
    mean = np.atleast_2d(np.asarray(mean, float))
    std, names = np.broadcast_to(std, mean.shape), tuple(f"x{k}" for k in range(mean.shape[1]))
    low, high = ((mean + z * std) % turn if turn else mean + z * std for z in (-1.645, 1.645))
    return Run(names, np.full(mean.shape, turn), mean, std, low, mean, high)


def faulty(errors, std=1.0):
    """The axes of `errors` are twin, row and name."""
    run = normal(np.zeros(errors.shape[1:]), std)
    return judged(np.array([events(run, truth).mean(axis=1) for truth in errors]), run.names)[1]


@pytest.mark.parametrize(("twins", "rows", "names"), [(30, 1, 300), (100, 1, 3), (30, 20, 10)])
def test_an_exact_filter_rarely_fails_even_if_its_errors_last_for_a_whole_twin(twins, rows, names):
    rng = np.random.default_rng(0)
    alarms = [faulty(rng.normal(size=(twins, 1, names)).repeat(rows, axis=1)) for _ in range(100)]
    assert sum(map(bool, alarms)) <= 2


def test_a_large_model_is_not_failed_for_its_unluckiest_name():
    shares = np.zeros((100, 3, 500))
    shares[:, 1], shares[:29, 0, 0] = 0.5, 1
    assert judged(shares[:, :, :1], ["x"])[1] == ("x",)
    assert judged(shares, ["x"] * 500)[1] == ()


@pytest.mark.parametrize("std", [0.7, 2.0])
def test_a_wrong_std_is_caught_and_named(std):
    assert faulty(np.random.default_rng(0).normal(size=(100, 40, 3)), np.array([1, std, 1])) == ("x1",)


def test_a_rare_collapse_is_caught_although_the_band_mostly_holds():
    errors = np.random.default_rng(0).normal(size=(200, 20, 1))
    errors[:10] += 50
    assert faulty(errors) == ("x0",)


def test_known_values_and_angles_are_no_events():
    assert not events(normal([0.3], 0.0), np.array([[0.1 + 0.2]])).any()
    assert events(normal([359, 359], 2.0, 360.0), np.array([[1.0, 5.0]]))[:, 0].tolist() == [[0, 1], [1, 0], [0, 0]]
    assert not events(normal([0], 130.0, 360.0), np.array([[10.0]])).any()


def test_the_rule_for_a_wrong_estimate():
    found = discrepancy(normal([0.49, -0.51, 0, 0, 0, 0], [1, 1, 1.49, 1.51, 0.67, 0.66]), normal([0] * 6))
    assert (found > 1).tolist() == [[False, True] * 3]
    assert discrepancy(normal([359.9], 1.0, 360.0), normal([0.1], 1.0, 360.0)) == pytest.approx(0.4)
    assert discrepancy(normal([0], 100.0, 360.0), normal([180], 100.0, 360.0)) == 0
    assert (discrepancy(normal([0, 5.0001, 5.1], 0.0), normal([0, 5, 5], 0.0)) > 1).tolist() == [[False, False, True]]


def test_stray_particles_off_a_bound_do_not_make_an_estimate_wrong():
    zero, stray = np.zeros((1, 1)), np.full((1, 1), 1e-4)
    assert discrepancy(normal(zero, 0.0), Run(("x0",), zero, stray / 100, stray, zero, zero, zero)) == 0


def test_what_has_decayed_to_nothing_is_not_judged():
    found = discrepancy(
        normal([[100], [1e-2], [1e-6]], [[1], [1e-2], [1e-6]]), normal([[100], [0], [0]], [[1], [1], [1e-5]])
    )
    assert (found > 1).ravel().tolist() == [False, True, False]


def test_one_name_among_many_can_fail_a_run_and_one_estimate_cannot():
    wrong, names = np.zeros((100, 200), bool), tuple(map(str, range(200)))
    wrong[0, 3] = True
    assert at_fault(wrong, names) == ()
    wrong[:20, 7] = True
    assert at_fault(wrong, names) == ("7", "3")


@pytest.mark.parametrize(("noise", "shift", "moved"), [(0.5, 0, False), (0.02, 0.1, False), (0.02, 0.4, True)])
def test_half_the_step_counts_only_beyond_monte_carlo_noise(noise, shift, moved):
    a, b, c, d = noise * np.random.default_rng(0).normal(size=(4, 500, 1))
    _, found = beyond_noise((normal(a), normal(b)), (normal(c + shift), normal(d + shift)))
    assert bool(at_fault(found, ("x0",))) is moved
