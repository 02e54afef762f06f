import math
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy import stats

from tacita.base.errors import TacitaError
from tacita.model import loads
from tacita.tasks.simulate import simulate

TEXT = """
states:
  x: {drift: -x, noise: 2, initial: {mean: 5, std: 3}}
  elapsed: {drift: 1, reset: clicks}
  heading: {drift: 100, angle: degrees}
sensors:
  plain: {value: x, std: 0.5}
  heavy: {value: 20, std: 2, distribution: student-t, dof: 3}
  assay: {value: 20, std: 0.3, distribution: lognormal}
  clicks: {value: 40 * elapsed, distribution: poisson}
  cases: {value: 20, distribution: negative-binomial, dispersion: 5}
  compass: {value: heading, std: 5, angle: degrees}
"""
MODEL = loads(TEXT)


@pytest.fixture(scope="module")
def long_run():
    run = list(simulate(MODEL, 0.5, 3000))[20:]
    readings = {name: np.array([observation.values[name] for observation, _ in run]) for name in run[0][0].values}
    return readings, {name: np.array([truth[name] for _, truth in run]) for name in run[0][1]}


def test_path_has_the_ornstein_uhlenbeck_transition(long_run):
    x = long_run[1]["x"]
    assert stats.kstest(x[1:] - math.exp(-0.5) * x[:-1], stats.norm(0, math.sqrt(2 - 2 / math.e)).cdf).pvalue > 1e-3


def test_readings_have_their_distributions(long_run):
    readings, truth = long_run
    cases = [
        (readings["plain"] - truth["x"], stats.norm(0, 0.5)),
        ((readings["compass"] - truth["heading"] + 180) % 360, stats.norm(180, 5)),
        (readings["heavy"], stats.t(3, 20, 2)),
        (readings["assay"], stats.lognorm(0.3, scale=20)),
        (readings["clicks"], stats.poisson(20)),
        (readings["cases"], stats.nbinom(5, 0.2)),
    ]
    for sample, law in cases:
        levels = law.ppf(np.linspace(0.02, 0.98, 25))
        assert (sample[:, None] <= levels).mean(axis=0) == pytest.approx(law.cdf(levels), abs=0.035)


def test_angles_wrap_and_counts_restart(long_run):
    readings, truth = long_run
    assert all(0 <= angles.min() <= angles.max() < 360 for angles in (readings["compass"], truth["heading"]))
    assert truth["elapsed"] == pytest.approx(0.5)


def test_seeds_repeat_and_draw_the_start_from_the_prior():
    assert list(simulate(MODEL, 1, 5, seed=7)) == list(simulate(MODEL, 1, 9, seed=7))[:5]
    starts = [next(simulate(MODEL, 1, 1, seed))[1]["x"] for seed in range(300)]
    assert stats.kstest(starts, stats.norm(5, 3).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("{}", [0, 0.1, 0.2, 0.3]),
        ("{start: 1}", [1.1, 1.2, 1.3, 1.4]),
        ("{unit: h, start: 2024-02-29T12:00:00Z}", [datetime(2024, 2, 29, 12, m, tzinfo=UTC) for m in (6, 12, 18, 24)]),
    ],
)
def test_times_are_even_decimals(time, expected):
    assert [observation.time for observation, _ in simulate(loads(f"{TEXT}time: {time}"), 0.1, 4)] == expected


@pytest.mark.parametrize("every", [0, -1, math.inf, math.nan])
def test_the_gap_must_be_positive(every):
    with pytest.raises(TacitaError, match="positive number"):
        next(simulate(MODEL, every, 1))


def test_a_path_that_blows_up_is_an_error_with_its_time():
    with pytest.raises(TacitaError, match="infinite or undefined at time 400"):
        list(simulate(loads(TEXT.replace("drift: -x", "drift: x")), 400, 3))
