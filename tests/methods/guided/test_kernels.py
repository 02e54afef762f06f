"""The step's kernels against plain NumPy, on models whose fits are known in closed form."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tacita.belief.forms import Gaussian
from tacita.belief.mixture import Mixture
from tacita.jit import elementary
from tacita.jit.engine import Kernel
from tacita.methods.guided import represent
from tacita.methods.guided.draw import draw
from tacita.methods.guided.plan import plan
from tests.methods.guided.pieces import TUNING, standard, stretch_of


def mixture(rng, size, count):
    one = standard(size)
    record = one.record._replace(lineages=np.arange(1, count + 1))
    return Mixture(
        rng.normal(size=(size, count)), rng.normal(size=(size, size, count)), np.full(count, 1 / count), record
    )


def linear_text(A, H, std):
    def row(weights):
        return " + ".join(f"({weight}) * x{j}" for j, weight in enumerate(weights))

    states = ", ".join(f'x{i}: {{next: "{row(weights)}", noise: 0.5}}' for i, weights in enumerate(A))
    sensors = ", ".join(f'y{i}: {{value: "{row(weights)}", std: {std}}}' for i, weights in enumerate(H))
    return f"states: {{{states}}}\nsensors: {{{sensors}}}"


@pytest.mark.parametrize(
    ("size", "reads", "steps", "std"), [(1, 1, 1, 1), (3, 2, 1, 1e-6), (3, 4, 5, 0.3), (11, 3, 1, 2)]
)
def test_each_component_of_a_linear_model_gets_its_kalman_update(size, reads, steps, std):
    rng = np.random.default_rng(size)
    A, H, y = rng.normal(size=(size, size)) / size**0.5, rng.normal(size=(reads, size)), rng.normal(size=reads)
    stretch = stretch_of(linear_text(A, H, std), belief := mixture(rng, size, 19), y, steps)
    guides, fits = plan(stretch, stretch.components(belief), last=False)
    powers = [np.linalg.matrix_power(A, k) for k in range(steps + 1)]
    for j in range(belief.count):
        start = belief.roots[:, :, j] @ belief.roots[:, :, j].T
        mean = powers[-1] @ belief.centres[:, j]
        P = powers[-1] @ start @ powers[-1].T + sum(0.25 * power @ power.T for power in powers[:-1])
        S = H @ P @ H.T + std**2 * np.eye(reads)
        gain = P @ H.T @ np.linalg.inv(S)
        kept = np.eye(size) - gain @ H
        assert guides.log_masses[j] == pytest.approx(stats.multivariate_normal.logpdf(y, H @ mean, S), abs=1e-6)
        np.testing.assert_allclose(guides.ends[:, j], mean + gain @ (y - H @ mean), atol=1e-7)
        np.testing.assert_allclose(guides.roots[:, :, j] @ guides.roots[:, :, j].T, kept @ P, atol=1e-7)
        np.testing.assert_allclose(guides.crosses[:, :, j], kept @ powers[-1] @ start, atol=1e-7)
    assert fits.strains.max() < 1e-12


def test_a_quadratic_gets_its_exact_mean_slope_and_unexplained_variance():
    text = "states: {a: {next: a * b + c^2}, b: {next: b}, c: {next: c}}\nsensors: {y: {value: b, std: 1}}"
    stretch = stretch_of(text, belief := mixture(np.random.default_rng(0), 3, 5), [0.0])
    _, fits = plan(stretch, stretch.components(belief), last=False)
    Q = np.array([[0, 0.5, 0], [0.5, 0, 0], [0, 0, 1]])
    for j, (m, R) in enumerate(zip(belief.centres.T, belief.roots.transpose(2, 0, 1), strict=True)):
        B = R.T @ Q @ R
        np.testing.assert_allclose(fits.lines[0, :, j], [*(2 * m @ Q @ R), m @ Q @ m + np.trace(B)])
        assert fits.unexplained[0, j] == pytest.approx(2 * (B**2).sum())


@pytest.mark.parametrize("value", ["max(x[0], 2.5)", "x[0] * x[1] * x[2]", "x[3] * x[11]", "sqrt(2.5 + x[5])"])
@np.errstate(all="ignore")
def test_a_kink_a_product_or_an_edge_of_the_domain_shows_as_a_bend(value):
    text = f'states: {{x: {{size: 12, next: x}}}}\nsensors: {{y: {{value: "{value}", std: 0.1}}}}'
    stretch = stretch_of(text, belief := standard(12), [1.0])
    guides, fits = plan(stretch, stretch.components(belief), last=False)
    assert represent.excess_of(stretch, guides, fits, belief.weights).squares[0] > 1


@pytest.mark.parametrize("last", [False, True])
def test_weighted_children_are_their_parent(last):
    text = "states: {a: {next: a}, b: {next: b}, c: {next: c}}\nsensors: {y: {value: (a + b)^2, std: 0.5}}"
    root = np.array([[1, 0, 0], [0.5, 1, 0], [0.3, -0.2, 0.7]])
    stretch = stretch_of(text, belief := Mixture.of(Gaussian(np.array([0.5, 1, -1]), root)), [3.0])
    components, count = stretch.components(belief), 200_000
    guides, fits = plan(stretch, components, last=False)
    family = represent.Families(np.zeros(count, np.int64), np.arange(float(count)))
    excess = represent.excess_of(stretch, guides, fits, belief.weights)
    children, log_ratios = draw(stretch, components, fits, family, excess, last, 1)
    assert np.exp(log_ratios).mean() == pytest.approx(1, abs=0.003)
    whole = replace(belief, centres=children.centres, roots=children.roots, weights=np.exp(log_ratios) / count)
    np.testing.assert_allclose(whole.mean, belief.mean, atol=0.01)
    np.testing.assert_allclose(whole.covariance, root @ root.T, atol=0.02)
    # Only the direction that the sensor bends in is narrowed.
    widths = np.linalg.svd(np.linalg.solve(root, children.roots[:, :, 0]), compute_uv=False)
    np.testing.assert_allclose(widths, [1, 1, 0 if last else TUNING.least_width], atol=1e-6)


def test_allotting_leaves_every_weight_right_on_average():
    rng = np.random.default_rng(0)
    weights, places, splits = rng.dirichlet(np.full(60, 0.3)), rng.normal(size=(2, 60)), rng.integers(2, size=60) * 1.0
    totals = np.zeros((2000, 60))
    for key, row in enumerate(totals):
        kept, (parents, terms), log_factors = represent.allot(weights, places, splits, 40, TUNING, key)
        np.add.at(row, np.concatenate([kept, parents]), np.exp(log_factors))
        assert not splits[kept].any()
        assert sorted(terms) == list(range(len(parents)))
    often = (totals > 0).mean(axis=0) > 0.02
    assert (abs(totals.mean(axis=0) - 1) <= 4.5 * totals.std(axis=0) / len(totals) ** 0.5 + 1e-12)[often].all()
    assert often.sum() > 45


def test_a_light_mode_gets_far_more_than_its_due():
    weights = np.concatenate([np.full(900, (1 - 1e-5) / 900), np.full(100, 1e-7)])
    places = np.concatenate([np.zeros(900), np.ones(100)])[None]
    assert (represent.allot(weights, places, np.ones(1000), 1000, TUNING, 1).families.parents >= 900).sum() > 10


def test_the_normal_quantile_is_scipys():
    def build(code):
        (count,) = code.integers(1)
        rows = code.rows(1, count)
        with code.blocks(count) as block:
            rows.store(block, elementary.normal_quantile(rows.load(block)))

    p = np.array([*itertools.chain(np.logspace(-15, -1, 50), np.linspace(0.1, 0.9, 50), 1 - np.logspace(-9, -1, 50))])
    Kernel("the normal quantile's test", build)((z := p.copy(),), len(p))
    np.testing.assert_allclose(z, stats.norm.ppf(p), rtol=1e-8, atol=1e-9)


def test_a_component_keeps_the_rest_of_its_noise_whoever_its_neighbours_are():
    text = "states: {x: {next: x^2 / 4, noise: 1}}\nsensors: {y: {value: x, std: 1}}"
    stretch = stretch_of(text, belief := mixture(np.random.default_rng(0), 1, 21), [0.0], steps=6)
    components, order = stretch.components(belief), np.random.default_rng(1).permutation(21)
    shuffled = components._make([*(part.take(order, axis=-1) for part in components[:3]), {}])
    np.testing.assert_array_equal(
        plan(stretch, shuffled, False)[0].ends, plan(stretch, components, False)[0].ends[:, order]
    )


def planned(text, belief, readings=(0.0,), steps=1):
    stretch = stretch_of(text, belief, readings, steps)
    with np.errstate(all="ignore"):
        return stretch, *plan(stretch, stretch.components(belief), last=False)


def test_a_flat_output_is_probed_for_an_edge_that_crosses_the_axes_at_a_slant():
    text = 'states: {a: {next: a}, b: {next: b}}\nsensors: {y: {value: "max(-a - b, 3.5)", std: 0.1}}'
    assert planned(text, standard(2))[2].strains[2, 0] > 0.1


def test_noise_that_moves_the_end_only_by_its_square_shows_as_a_bend():
    text = "states: {a: {next: 0, noise: 1}, b: {next: b + a^2}}\nsensors: {y: {value: a, std: 1}}"
    assert planned(text, Mixture.of(Gaussian(np.zeros(2), np.zeros((2, 2)))), steps=8)[2].strains[1, 0] > 0.1


def test_a_reading_in_a_bends_tail_leaves_its_component_an_outlook():
    guides = planned("states: {x: {next: x}}\nsensors: {y: {value: x^2, std: 0.1}}", standard(1), [25.0])[1]
    assert guides.log_masses[0] < -100 < stats.chi2.logpdf(25, 1) < guides.outlooks[0]


def test_a_probed_point_beyond_an_edge_leaves_its_component_an_outlook():
    text = "states: {x: {next: x}}\nsensors: {y: {value: 1 if x > 2.5 else 0, std: 0.01}}"
    exact = stats.norm.logsf(2.5) + stats.norm.logpdf(0, 0, 0.01)
    assert planned(text, standard(1), [1.0])[1].outlooks[0] == pytest.approx(exact, abs=0.5)


def test_a_component_outside_the_models_domain_has_no_mass():
    text = "states: {x: {next: sqrt(x)}}\nsensors: {y: {value: 1, std: 1}}"
    assert planned(text, standard(1, -50.0))[1].log_masses[0] == -np.inf


STEADY_BESIDE_NOISY = """
states: {x: {next: x, noise: 1e-6}, k: {next: k}}
sensors: {of_x: {value: x^2, std: 10}, of_k: {value: k^2, std: 10}}
"""


def test_a_steady_unknown_is_allowed_less_bend_both_in_it_and_along_it():
    stretch, guides, fits = planned(STEADY_BESIDE_NOISY, standard(2), [1.0, 1.0])
    scales = represent.excess_of(stretch, guides, fits, np.ones(1)).scales
    assert scales[1] / scales[0] == pytest.approx(1 / TUNING.steady_bend)
    assert fits.strains[3, 0] / fits.strains[2, 0] == pytest.approx(1 + 1 / TUNING.steady_bend**2)


@pytest.mark.parametrize("helped", [True, False])
def test_a_product_is_narrowed_along_its_steady_factor_alone_while_that_helps(helped):
    text = "states: {x: {next: x, noise: 1e-6}, k: {next: k}}\nsensors: {y: {value: k * x, std: 0.1}}"
    stretch, guides, fits = planned(text, belief := standard(2))
    excess = represent.excess_of(stretch, guides, fits, belief.weights)
    excess = excess if helped else represent.excess_of(stretch, guides, fits, belief.weights, excess.squares)
    family = represent.Families(np.zeros(1, np.int64), np.zeros(1))
    child = draw(stretch, stretch.components(belief), fits, family, excess, False, 1)[0]
    widths = np.linalg.norm(child.roots[:2, :, 0], axis=1)
    np.testing.assert_allclose(widths, [1 if helped else TUNING.least_width, TUNING.least_width], atol=1e-6)


def test_families_take_their_terms_of_the_even_sequence_in_a_new_order():
    ones = np.ones(1000)
    parents, terms = represent.allot(ones / 1000, ones[None], ones, 1000, TUNING, 1).families
    assert abs(np.corrcoef(parents, terms)[0, 1]) < 0.12
