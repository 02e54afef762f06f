"""The figures of docs/papers.md, from the experiments' own code at a smaller size.

Each is held to an exact answer, a textbook filter on the same data, or a published figure, within four standard
errors. The standard error never comes from the filter under test, whose faults would widen it. The default method
is held only to the exact answer, so that it is free to change.
"""

import math

import numpy as np
import pytest
from scipy import stats

import tacita
from benchmarks.papers import (
    cubic_sensor,
    double_well,
    growth,
    kuramoto_sivashinsky,
    linear_sensor,
    lorenz63,
    parameter_identification,
    plankton,
    radon_nikodym,
    sparse_observations,
    spectral_scheme,
)
from benchmarks.papers.__main__ import EXPERIMENTS, run
from benchmarks.papers.tools import Session, example, plain, twin, using
from tests.papers import textbook

ERRORS = 4


def near(figure, spread, runs, runs_behind_figure=math.inf):
    """For the mean of so many runs, each with the standard deviation `spread`."""
    return pytest.approx(figure, abs=ERRORS * spread * math.sqrt(1 / runs + 1 / runs_behind_figure))


def like(repeats):
    """For one more repeat. Student's quantile allows for the spread being estimated from these."""
    count = len(repeats)
    errors = stats.t.isf(stats.norm.sf(ERRORS), count - 1) * math.sqrt(1 + 1 / count)
    return pytest.approx(np.mean(repeats), abs=errors * np.std(repeats, ddof=1))


def twins_of(model, every, count, runs):
    """The twins, and as arrays the readings of the first sensor."""
    twins = [twin(model, every, count, seed) for seed in range(runs)]
    return twins, np.array([[each.values[model.sensors[0].name] for each in data] for data, _ in twins])


def log_distance(means, exact):
    """The logarithm of the RMS distance over the last two axes, which is nearer to normal than the distance."""
    return np.log(np.mean((means - exact) ** 2, axis=(-2, -1))) / 2


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_quick_form_prints_a_table_of_finite_figures(name, tmp_path, capsys):
    run(name, Session(True, tmp_path))
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert len(rows) > 2
    assert not {"nan", "inf"} & {word.strip("()-") for row in rows for word in row.split()}


@pytest.mark.parametrize("b", [0, 1, 2])
def test_linear_sensor_the_implicit_filter_gives_30_exact_draws_and_sir_falls_short(b):
    implicit, spread = linear_sensor.estimates("Implicit", b, 200), math.sqrt(0.05 / 30)
    assert np.mean(implicit) == near(b / 2, spread, 200)
    assert np.std(implicit, ddof=1) == near(spread, spread / math.sqrt(2), 200)
    sir = textbook.with_particles(textbook.LINEAR, [[b]] * 200, 30, 100)
    assert np.mean(linear_sensor.estimates("Standard", b, 200)) == like(sir.mean(axis=(1, 2)))


# One run's standard deviation, from a separate implementation of Algorithm B.
@pytest.mark.parametrize(("b", "spread"), [(0, 0.009), (0.5, 0.01), (1, 0.023), (1.5, 0.009), (2, 0.003), (2.5, 0.003)])
def test_cubic_sensor_newton_and_the_default_give_the_exact_mean_and_sir_does_not(b, spread):
    exact, variance = textbook.on_a_grid(textbook.CUBIC, [[b]], 2).ravel()
    assert cubic_sensor.estimates("quadrature", b, 1)[0] == pytest.approx([exact], abs=1e-4)
    newton, warned = cubic_sensor.estimates("newton", b, 16)
    assert (np.mean(newton), warned) == (near(exact, spread, 16), False)
    assert np.std(newton, ddof=1) < spread * (1 + ERRORS / math.sqrt(2 * 15))
    # As good as 100 independent draws from the posterior.
    assert np.mean(cubic_sensor.estimates("implicit", b, 16)[0]) == near(exact, math.sqrt(variance / 100), 16)
    sir = textbook.with_particles(textbook.CUBIC, [[b]] * 16, 1000, 40)
    assert np.mean(cubic_sensor.estimates("bootstrap", b, 16)[0]) == like(sir.mean(axis=(1, 2)))


@pytest.mark.parametrize("solver", ["quadratic", "random-map", "linearised"])
def test_cubic_sensor_the_other_solvers_are_right_with_one_mode_and_warn_of_two(solver):
    exact, variance = textbook.on_a_grid(textbook.CUBIC, [[0.5]], 2).ravel()
    # Uneven weights may cost half of the 1,000 particles.
    assert np.mean(cubic_sensor.estimates(solver, 0.5, 30)[0]) == near(exact, math.sqrt(variance / 500), 30)
    assert cubic_sensor.estimates(solver, 1, 5)[1]


def test_radon_nikodym_histograms():
    def fits(model, power, b, shares):
        count, shares = model.filter.particles, np.array(shares)
        # The last term covers rounding, and deciles with so few samples that their count is far from normal.
        allowed = ERRORS * np.sqrt(shares * (100 - shares) / count) + 0.05
        np.testing.assert_array_less(np.abs(radon_nikodym.histogram(model, power, b) - shares), allowed)

    linear, cubic = example("linear-sensor"), example("cubic-sensor")
    deciles = stats.norm(1, math.sqrt(0.05)).ppf(np.linspace(0, 1, 11))
    prior = 100 * np.diff(stats.norm(0, math.sqrt(0.1)).cdf(deciles))
    fits(using(linear, method="bootstrap", particles=200_000), 1, 2, prior)
    fits(plain(linear, "newton", 10_000), 1, 2, [10] * 10)
    fits(plain(cubic, "newton", 10_000), 3, 1.5, [8.6, 5.1, 4.9, 5.5, 7.4, 19.0, 11.2, 11.8, 12.6, 14.0])


def test_double_well_errors_fall_with_the_particles_as_the_optimal_proposals_do():
    """The variance about the truth is the exact filter's plus the squared distance from it, which is less noisy."""
    twins, readings = twins_of(example("double-well"), 0.01, 100, 30)
    exact, variance = textbook.on_a_grid(textbook.DOUBLE_WELL, readings, 1.5, 301)[..., -1:]
    assert double_well.final_means(None, twins[:5]) == pytest.approx(exact[:5, 0], abs=1e-3)
    assert np.mean(([truth[-1] for _, truth in twins] - exact) ** 2 / variance) == near(1, math.sqrt(2), 30)
    for count in (1, 10, 100):
        repeats = textbook.with_particles(textbook.DOUBLE_WELL, readings, count, 25, "optimal", "multinomial")
        ours = double_well.final_means(count, twins)[:, None]
        assert log_distance(ours, exact) == like(log_distance(repeats[..., -1:], exact)), count


def test_sparse_observations_four_guided_particles_are_four_exact_draws():
    model = example("cos5x")
    (twins, readings), filters = twins_of(model, 0.2, 10, 20), sparse_observations.filters_of(model)
    exact, variance = textbook.on_a_grid(textbook.SPARSE, readings, 2, 401)
    assert sparse_observations.means_and_ess(filters["exact"], twins[:2])[0] == pytest.approx(exact[:2], abs=1e-3)
    for name in ("newton with the rubber band", "quadratic"):
        means, ess = sparse_observations.means_and_ess(filters[name], twins)
        assert np.mean((means - exact) ** 2 / variance) == near(1 / 4, math.sqrt(2) / 4, exact.size), name
        # From a separate implementation.
        assert ess.mean() == near(3.96, 0.1, exact.size, 1000), name
    sir = textbook.with_particles(textbook.SPARSE, readings, 4, 50)
    ours = sparse_observations.means_and_ess(filters["bootstrap"], twins)[0]
    assert log_distance(ours, exact) == like(log_distance(sir, exact))


def test_parameter_identification_follows_the_textbook_iteration_on_the_same_data():
    twins, readings = twins_of(tacita.loads(parameter_identification.WALK), 0.01, 100, 4)
    series = [data for data, _ in twins]
    best = parameter_identification.most_likely(series[:2])
    assert best == pytest.approx(textbook.walk_by_likelihood(readings[:2]), rel=0.01)
    for resampling in ("systematic", None):
        ours = np.log(parameter_identification.iterates(series, bool(resampling), 5)).mean(axis=0)
        repeats = np.log(textbook.walk_by_robbins_monro(readings, 10, 5, 30, resampling)).mean(axis=1)
        assert list(ours) == [like(each) for each in repeats.T], resampling


# Of a separate implementation, on six surveys for SIR and one for the near-optimal proposal; then one survey's spread.
@pytest.mark.parametrize(
    ("noise", "count", "sir", "near_optimal", "spread"),
    [(0.00125, 100, 36, 56, 1.0), (0.125, 100, 15, 57, 2.4), (0.125, 10, 2.0, 5.8, 0.2)],
)
def test_plankton_distinct_particles(noise, count, sir, near_optimal, spread):
    surveys = [plankton.survey(190, 30, seed)[0] for seed in range(2)]
    assert np.mean(plankton.distinct(False, noise, count, surveys)) == near(sir, spread, 2, 6)
    (ours,), error = plankton.distinct(True, noise, count, surveys[:1]), ERRORS * spread * math.sqrt(2)
    # Under large noise the manual admits to a shortfall of up to 18%.
    assert near_optimal * (1 if noise < 0.1 else 0.82) - error < ours < near_optimal + error
    # Equal weights leave more, with a variance of about a tenth of the particles at each of the 189 readings.
    assert ours < count * (1 - (1 - 1 / count) ** count) - ERRORS * math.sqrt(count / 10 / 189)


# The paper's figures cannot be reached, so these are of a separate implementation: the random map, and the best
# possible. One reading's error has a spread of about 0.42 of its mean, and lasts for `memory` readings.
@pytest.mark.parametrize(
    ("gap", "count", "memory", "random_map", "floor"),
    [(1, 1500, 3, 0.305, 0.293), (48, 400, 1, 0.439, 0.43), (100, 200, 1, 0.46, 0.44)],
)
def test_lorenz63_errors(gap, count, memory, random_map, floor):
    model = lorenz63.lorenz()
    filters, twins = lorenz63.filters_of(model, 4000), [twin(model, gap / 100, count, 0)]
    figures = {"Random map, 24": random_map, "Default, 24": floor} | (
        {"SIR, 24": 0.323, "EKF": floor} if gap == 1 else {}
    )
    for name, figure in figures.items():
        assert lorenz63.mean_errors(filters[name], twins)[0] == near(figure, 0.42 * figure, count / memory, 2000), name
    if gap > 1:
        assert lorenz63.mean_errors(filters["SIR, 24"], twins)[0] > 3 * floor


# The implicit filter's are the paper's. Its SIR does not reproduce, so the rest are of a separate implementation.
@pytest.mark.parametrize(
    ("options", "figures"),
    [
        ({}, {"implicit 10": 0.462, "SIR 100": 0.72, "EnKF 100": 0.385, "EKF 1": 0.342}),
        ({"sensor": "cubic"}, {"implicit 10": 0.197}),
    ],
)
def test_kuramoto_sivashinsky_errors(options, figures):
    model, share = example("kuramoto-sivashinsky", options=options), 0.24 if options else 0.12
    errors = kuramoto_sivashinsky.final_errors(model, figures, 1, 5)
    for (label, figure), found in zip(figures.items(), errors, strict=True):
        assert found.mean() == near(figure, share * figure, 5, 40), label


def test_kuramoto_sivashinsky_the_default_is_level_with_the_all_but_exact_kalman_filter():
    default, kalman = kuramoto_sivashinsky.final_errors(example("kuramoto-sivashinsky"), ("default 256", "EKF 1"), 1, 2)
    # A mean that is 0.3 stds off, the accuracy suite's tolerance, adds 4.4% to the error; chance adds 0.013 a run.
    assert default.mean() < 1.044 * kalman.mean() + ERRORS * 0.013 / math.sqrt(2)


def test_growth_model_distances_from_the_exact_mean():
    twins, readings = twins_of(example("growth"), 1, 50, 8)
    exact, variance = textbook.on_a_grid(textbook.GROWTH, readings, 40)

    def ours(name, runs=8):
        return growth.mean_paths(name, twins[:runs])[..., 0]

    assert ours("Quadrature", 2) == pytest.approx(exact[:2], abs=0.05)
    assert ours("EKF") == pytest.approx(textbook.growth_by_kalman(readings), abs=1e-4)
    assert np.mean((ours("Default, 100") - exact) ** 2) < 0.3**2 * variance.mean()
    for name, repeats in {
        "SIR, 100": textbook.with_particles(textbook.GROWTH, readings, 100, 30),
        "SIR, 1,000": textbook.with_particles(textbook.GROWTH, readings, 1000, 30),
        "SIS, 1,000": textbook.with_particles(textbook.GROWTH, readings, 1000, 30, resampling=None),
        "EnKF, 100": textbook.growth_by_ensemble(readings, 100, 30),
    }.items():
        # A rare lost mode rules the RMS distance, and leaves the typical one alone.
        assert np.median(np.abs(ours(name) - exact)) == like(np.median(np.abs(repeats - exact), axis=(1, 2))), name


@pytest.mark.parametrize(
    ("name", "moments", "largest_errors"),
    [("Kalman-Bucy", (0.2784, 0.4145), (0.0002, 0.002)), ("Beneš", (1.4879, 1.5185), (0.001, 0.015))],
)
def test_the_spectral_scheme_gives_the_closed_forms(name, moments, largest_errors):
    assert spectral_scheme.exact(name, [1.0] * 200)[-1] == pytest.approx(moments, abs=1e-4)
    assert spectral_scheme.scheme(name, [1.0] * 200)[-1] == pytest.approx(moments, abs=5e-4)
    rates = spectral_scheme.simulated(name, 200, 0)
    for order, largest in zip((4, 2), largest_errors, strict=True):
        errors = spectral_scheme.scheme(name, rates, order) - spectral_scheme.exact(name, rates)
        assert np.sqrt(np.mean(errors[:, 0] ** 2)) < largest
