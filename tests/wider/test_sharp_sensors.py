"""What is discrete is drawn where its chances are unknown. The rest must then be guided, or no point would fit."""

import numpy as np
import pytest
from scipy import stats

import tacita
from tests.wider.answers import assert_close, codes, column, moments

SHARP = """
time: {start: 0}
states:
  p: {size: 2, noise: 1}
  x: %s
sensors:
  q: {size: 2, value: p, std: 1.0e-5}
  y: {value: x, std: 1.0e-5}
"""
WALK = np.random.default_rng(0).normal(size=(12, 2))
OF_THE_WALK = stats.norm.logpdf(WALK).sum()


def filtered(text, readings, **settings):
    rows = [
        {"time": k, "q": q, "y": y} for k, (q, y) in enumerate(zip(WALK.cumsum(0).tolist(), readings, strict=True), 1)
    ]
    estimates = tacita.Filter(tacita.loads(text), **settings).run(rows)
    assert_close(estimates, "x", np.array(readings), 1e-5, within=0.2)
    assert not codes(estimates) - {"outlier"}
    return estimates


@pytest.mark.parametrize("exact", [False, True])
def test_the_rate_of_jumps_is_learned_from_their_count(exact):
    text = (
        SHARP % "{noise: 0.1, jumps: {rate: rate, size: {mean: 1, std: 3}}}"
        + "parameters: {rate: {median: 0.2, log_std: 1}}"
    )
    moves = np.array([0.1, -0.05, 4, 0.02, -0.2, 0, -2.5, 0.1, 0.05, 0, 1.5, -0.1])
    estimates = filtered(text, moves.cumsum().tolist(), exact=exact, particles=4096 if exact else 256)
    z, counts = np.linspace(-6, 6, 601), np.arange(30)
    given_counts = stats.norm.pdf(moves[:, None], counts, np.sqrt(0.01 + 9 * counts))
    joint = stats.norm.pdf(z) * 0.02 * (given_counts @ stats.poisson.pmf(counts[:, None], 0.2 * np.exp(z))).cumprod(0)
    assert_close(estimates, "rate", *moments(joint / joint.sum(1, keepdims=True), 0.2 * np.exp(z)), within=0.2)
    assert estimates[-1].total_log_likelihood == pytest.approx(np.log(joint[-1].sum()) + OF_THE_WALK, abs=0.3)


def test_a_switch_whose_chance_depends_on_the_state_is_seen_in_one_step():
    text = SHARP % "{next: x + pump.on - 0.5, noise: 0.4}"
    text += (
        'modes: {pump: {initial: {"on": 0, "off": 1}, switch: {"off": {"on": sigmoid(-x)}, "on": {"off": sigmoid(x)}}}}'
    )
    readings = [-0.4, -0.8, -0.2, 0.1, 0.9, 0.5, 0.4, -0.3, -0.4, 0.3, 0.6, 0.2]
    chances, total = [], OF_THE_WALK
    for before, after in zip([0, *readings], readings, strict=False):
        # Whichever it was, the pump is now on with this chance.
        on = 1 / (1 + np.exp(before))
        joint = np.array([on, 1 - on]) * stats.norm.pdf(after - before, [0.5, -0.5], 0.4)
        chances, total = [*chances, joint[0] / joint.sum()], total + np.log(joint.sum())
    estimates = filtered(text, readings)
    assert column(estimates, "pump.on") == pytest.approx(chances, abs=0.05)
    assert estimates[-1].total_log_likelihood == pytest.approx(total, abs=0.3)


def test_normal_noise_is_guided_beside_a_count():
    text = SHARP % "{next: x + arrivals, noise: 0.2}" + "draws: {arrivals: {distribution: poisson, mean: 2}}"
    moves, counts = np.array([2.1, 0.1, 3.3, 1, 1.9, 2.5, 0.8, 4.1, 2, 0, 1.2, 3]), np.arange(30)
    total = np.log(stats.norm.pdf(moves[:, None], counts, 0.2) @ stats.poisson.pmf(counts, 2)).sum()
    assert filtered(text, moves.cumsum().tolist())[-1].total_log_likelihood == pytest.approx(
        total + OF_THE_WALK, abs=0.3
    )


def test_a_jumps_rate_is_that_before_the_step():
    text = "time: {start: 0}\nstates: {x: {next: x + 5, initial: 1, jumps: {rate: x, size: 1}}}\n"
    text += "sensors: {y: {value: x, std: 1}}"
    assert_close([tacita.Filter(tacita.loads(text)).update(1)], "x", 7, 1, within=0.05)
