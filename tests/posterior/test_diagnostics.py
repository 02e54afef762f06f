import numpy as np
import pytest
from scipy.signal import lfilter

from tacita.studies.fitting.mcmc.diagnostics import bulk_ess, r_hat, tail_ess

NOISE = np.random.default_rng(0).normal(size=(4, 20_000))


@pytest.mark.parametrize("slope", [0, 0.5, 0.9])
def test_the_ess_of_an_autoregression_is_the_textbooks_on_any_scale(slope):
    draws = lfilter([1], [1, -slope], NOISE)
    assert bulk_ess(np.exp(3 * draws)) == pytest.approx(NOISE.size * (1 - slope) / (1 + slope), rel=0.15)
    assert r_hat(draws) < 1.005


def test_a_chain_that_sticks_in_a_tail_has_a_small_tail_ess():
    draws = NOISE.copy()
    draws[0, :1000] = 5
    assert tail_ess(draws) < 2000 < 60_000 < tail_ess(NOISE)


@pytest.mark.parametrize(
    "draws",
    [NOISE + np.c_[[0, 0, 0, 0.5]], NOISE * np.c_[[1, 1, 1, 2]], NOISE + np.linspace(0, 1, 20_000), 0 * NOISE],
    ids=["elsewhere", "wider", "all drifting", "all stuck"],
)
def test_r_hat_sees_a_chain_that_is(draws):
    assert r_hat(draws) > 1.01
