"""How a stretch is represented, and with how many draws."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tacita.belief.forms import Cloud, even_weights
from tacita.belief.mixture import Mixture
from tacita.jit.draws import keys_for
from tacita.methods.guided.crossing import Crossing
from tacita.methods.guided.ledger import Result
from tacita.methods.guided.points import SharedGuides, guided
from tacita.methods.guided.step import step
from tacita.methods.guided.survey import Survey
from tests.methods.guided.pieces import TUNING, scalar, standard, stretch_of

EXACT = replace(TUNING, exact=True)
WALK = "states: {x: {next: x, noise: 1}}\nsensors: {y: {value: %s, std: %s}}"


def crossing(stretch, hits=1.0, seed=0):
    return Crossing(stretch.ground, stretch.gap, hits, keys_for(seed, 1))


def crossed(stretch, hits, seed=0):
    return crossing(stretch, hits, seed).whole(stretch.start, stretch.readings)


def points(count=2000):
    return Mixture.of(Cloud(stats.norm.ppf((np.arange(count)[None] + 0.5) / count), even_weights(count)))


@pytest.fixture
def one_guide(monkeypatch):
    """As if the search had missed all minima but one."""
    search = SharedGuides.__init__

    def careless(guides, *arguments):
        search(guides, *arguments)
        del guides._laws[1:]

    monkeypatch.setattr(SharedGuides, "__init__", careless)


@pytest.mark.parametrize("bent_states", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_shared_guides_that_lack_a_mode_are_not_trusted(one_guide, monkeypatch, bent_states, seed):
    monkeypatch.setattr(Survey, "bent_states", bent_states)
    stretch = stretch_of(WALK % ("x^2", 1e-5), points(), [4.0], steps=4)
    belief = crossed(stretch, 0.004, seed).belief
    assert belief.weights @ (belief.centres[0] > 0) == pytest.approx(0.5, abs=0.1)


def test_wide_noise_does_not_excuse_merging_a_skewed_belief():
    belief = scalar([0] * 950 + [4.4] * 50, [0.01] * 1000, [1] * 1000)
    exact = np.log(stats.norm.pdf(6, [0, 4.4], 1.09**0.5) @ [0.95, 0.05])
    assert crossed(stretch_of(WALK % ("x", 0.3), belief, [6.0]), 0.004).log_likelihood == pytest.approx(exact, abs=0.2)


def test_the_turns_of_an_angle_become_one():
    text = "states: {x: {next: x, angle: radians}}\nsensors: {y: {value: x, std: 0.1, angle: radians}}"
    belief = step(stretch_of(text, scalar([0], [5], [1]), [3.0]), 1000, keys_for(0, 1)).belief
    assert belief.covariance[0, 0] == pytest.approx(0.01, rel=0.1)


def test_the_exact_likelihood_counts_what_lies_between_a_components_probes():
    text = "states: {x: {next: x}}\nsensors: {y: {value: 1 if abs(x - 0.9) < 0.7 else 0, std: 0.01}}"
    stretch = stretch_of(text, scalar([0, 0.9], [1, 0.01], [9, 1]), [1.0], tuning=EXACT)
    chance = 0.1 + 0.9 * (stats.norm.cdf(1.6) - stats.norm.cdf(0.2))
    found = step(stretch, 20_000, keys_for(0, 1)).log_likelihood
    assert found == pytest.approx(np.log(chance) + stats.norm.logpdf(0, 0, 0.01), abs=0.1)


def test_a_reading_far_beyond_every_probe_is_met_by_minimising():
    text = "states: {x: {next: x}}\nsensors: {y: {value: x + 0.1 * x^3, std: 0.01}}"
    found = crossed(stretch_of(text, standard(1), [21_660.0]), 0.004)
    assert found.belief.mean == pytest.approx([60], abs=1e-4)
    assert found.log_likelihood == pytest.approx(stats.norm.logpdf(60) - np.log(1081), abs=0.1)
    assert found.error < TUNING.tolerance**2


BESIDE_STEADY = "states: {x: {next: 0, noise: 2}, k: {next: k}}\nsensors: {y: {value: %s}}"


@pytest.mark.parametrize(("tails", "trusted"), [("", True), (", distribution: student-t, dof: 3", False)])
def test_a_settled_parameter_is_taken_as_gaussian_unless_a_sensor_has_heavy_tails(tails, trusted):
    belief = standard(2).with_record(standard(2).record._replace(memory=np.diag([1.0, 100])))
    stretch = stretch_of(BESIDE_STEADY % f"x + k, std: 3{tails}", belief, [0.0])
    assert crossing(stretch)._wipes_out_detail(stretch, Survey(stretch)) == trusted


def test_weights_that_have_nothing_to_do_with_a_steady_unknown_do_not_move_it():
    stretch, keys = stretch_of(BESIDE_STEADY % "x^3, std: 1", standard(2), [1.0]), keys_for(0, 1)
    belief = guided(stretch, SharedGuides(stretch, keys), 0.5, 1000, keys).belief
    assert (belief.mean[1], belief.covariance[1, 1]) == pytest.approx((0, 1), abs=1e-6)


def test_a_first_update_uses_the_whole_budget_only_if_a_mode_may_be_lost():
    one, two = (stretch_of(WALK % (value, 0.1), points(), [1.0]) for value in ("x + 0.01 * x^3", "x^2"))
    assert crossed(one, 0.1).drawn < 0.75 * TUNING.most < crossed(two, 0.1).drawn


def sized(belief, variance_of_one, tuning=TUNING):
    """The counts that are tried, starting from 100, and the count that is asked for next."""
    stretch, counts = stretch_of(WALK % ("x", 1), standard(1).wanting(100), [0.0], tuning=tuning), []

    def attempt(count):
        counts.append(count)
        error = variance_of_one / count
        return Result(belief, 0.0, count, np.array([error]), np.full((2, 1), error), error)

    return counts, crossing(stretch)._sized(stretch, attempt, 100, 4000)[0].belief.record.wanted


def test_an_update_that_falls_short_is_drawn_again_with_enough():
    assert sized(points(), 0.1)[0] == [100]
    assert sized(points(), 2.0)[0] == [100, pytest.approx(2 / TUNING.aim, abs=1)]


def test_an_exact_update_keeps_other_draws_than_those_it_judged():
    assert sized(points(), 0.1, EXACT)[0] == [100, 100]


def test_uneven_weights_ask_for_more_points_for_the_likelihoods_sake():
    uneven = replace(points(), weights=np.tile([1.0, 0, 0, 0, 0], 400) / 400)
    assert sized(points(), 0.01)[1] <= 100 < 300 < sized(uneven, 0.01)[1]


def test_worn_draws_of_a_lasting_unknown_get_widths():
    belief = points().with_record(points().record._replace(memory=np.array([[10.0]])))
    fresh, worn = (
        crossing(stretch_of(WALK % ("x", 1), belief, [0.0]))._widened(
            Result(belief, 0.0, 0, np.array([error]), np.full((2, 1), error), 0.0)
        )
        for error in (TUNING.aim, 3 * TUNING.aim)
    )
    assert (fresh.roots.size, worn.roots.size > 0) == (0, True)
