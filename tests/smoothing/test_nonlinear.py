import numpy as np
import pytest

from tacita import Filter, load
from tacita.data.table import read_table
from tacita.model import loads
from tacita.tasks.simulate import simulate
from tacita.tasks.smoothing.conditional import Pairs, draws_given
from tests.forecast.spring import rms
from tests.smoothing.grid import gaussian_kernel, grid_smoother
from tests.support import ROOT


def twin(model, every, count):
    observations = [observation for observation, _ in simulate(model, every, count, seed=1)]
    return observations, np.array([observation.values["y"] for observation in observations])[:, None]


def assert_agree(estimates, grid, exact, tolerance):
    """In the means, and in the exact probability below each quantile, which sees modes that moments do not."""
    mean = exact @ grid
    variance = exact @ grid**2 - mean**2
    assert rms([estimate.mean["x"] for estimate in estimates] - mean) < tolerance * np.sqrt(variance.mean())
    cumulative = exact.cumsum(axis=1) - exact / 2
    below = [np.interp([*e.quantiles["x"].values()], grid, row) for e, row in zip(estimates, cumulative, strict=True)]
    assert rms(np.array(below) - [0.05, 0.5, 0.95]) < tolerance / 3


def test_growth_model_matches_a_grid_smoother():
    model, grid = load(ROOT / "examples" / "growth.yaml"), np.linspace(-35, 35, 400)
    observations, y = twin(model, 1, 40)

    def transition(k):
        return gaussian_kernel(grid, grid / 2 + 25 * grid / (1 + grid**2) + 8 * np.cos(1.2 * (k + 1)), 10**0.5)

    exact = grid_smoother(grid, np.exp(-(grid**2) / 20), transition, np.exp(-((y - 0.05 * grid**2) ** 2) / 2))
    assert_agree(Filter(model).smooth(observations), grid, exact, 0.25)
    assert_agree(Filter(model, particles=4096).smooth(observations), grid, exact, 0.08)


@pytest.mark.parametrize("method", ["implicit", "bootstrap"])
def test_double_well_with_a_floor_matches_a_grid_smoother(method):
    model = loads("""
time: {start: 0}
states: {x: {drift: x - x^3, noise: 0.6, initial: {mean: 0, std: 0.3}, min: -1.2}}
outputs: {twice: 2 * x}
sensors: {y: {value: x, std: 1}}
integrator: {scheme: euler, step: 0.1}
""")
    (observations, y), wide = twin(model, 0.5, 100), np.linspace(-3, 3, 601)
    step, grid = gaussian_kernel(wide, wide + 0.1 * (wide - wide**3), 0.6 * 0.1**0.5)[180:], wide[180:]
    step[:, 180] = step[:, :181].sum(axis=1)
    gap = np.linalg.matrix_power(step[:, 180:], 5)
    exact = grid_smoother(grid, np.exp(-(grid**2) / 0.18), lambda _: gap, np.exp(-((y - grid) ** 2) / 2))
    estimates = Filter(model, method=method).smooth(observations)
    assert_agree(estimates, grid, exact, 0.25)
    assert min(estimate.quantiles["x"]["0.05"] for estimate in estimates) >= -1.2
    assert [e.mean["twice"] for e in estimates] == pytest.approx([2 * e.mean["x"] for e in estimates])


def test_a_dose_decays_in_hindsight_at_the_rate_that_was_learned():
    """Going backward undoes a decay without noise, which amplifies any error that is let through."""
    flt = Filter(model := load(ROOT / "examples" / "drug.yaml"))
    rows = read_table((ROOT / "examples" / "drug.csv").read_bytes(), model).rows
    estimates, ensemble = flt.smooth(row.observation for row in rows), flt.ensemble()
    assert estimates[0].std["absorption"] == pytest.approx(estimates[-1].std["absorption"], rel=0.1)
    for estimate in estimates[1:3]:
        gut = estimates[0].mean["gut"] * np.exp(
            -ensemble.particles[:, ensemble.names.index("absorption")] * estimate.time
        )
        mean, std = gut @ ensemble.weights, np.sqrt(np.cov(gut, aweights=ensemble.weights))
        assert (estimate.mean["gut"], estimate.std["gut"]) == pytest.approx((mean, std), abs=0.4 * std)


def test_angles_are_smoothed_across_north():
    text = "states: {x: {drift: 70, noise: 4, initial: {mean: 350, std: 10}@}}\nsensors: {y: {value: x, std: 8@}}"
    on_a_line = loads(text.replace("@", ""))
    observations, y = twin(on_a_line, 1, 30)
    exact = Filter(on_a_line).smooth(observations)
    rows = [{"time": time, "y": reading % 360} for time, reading in enumerate(y[:, 0])]
    estimates = Filter(loads(text.replace("@", ", angle: degrees"))).smooth(rows)
    assert rms([(a.mean["x"] - b.mean["x"] + 180) % 360 - 180 for a, b in zip(estimates, exact, strict=True)]) < 0.5
    assert [e.std["x"] for e in estimates] == pytest.approx([e.std["x"] for e in exact], rel=0.2)
    assert all(0 <= estimate.mean["x"] < 360 for estimate in estimates)


def test_a_faint_mode_that_later_readings_choose_has_its_own_past():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.normal(0, 1, 3000), rng.normal(50, 1, 1000)])
    weights = np.repeat([1.0, 1e-7], [3000, 1000])
    pairs = Pairs(x[None], x[None] + rng.normal(size=4000), weights / weights.sum(), np.arange(4000))
    draws = draws_given(pairs, np.full((1, 1000), 51.0), rng)
    assert (draws.mean(), draws.std()) == pytest.approx((50.5, 0.5**0.5), abs=0.12)
