"""The compiled step, against sums over grids and the Kalman filter. No row here may draw."""

import json

import numpy as np
import pytest
from scipy import stats

import tacita
from benchmarks.accuracy.score import Run
from benchmarks.yardstick.case import Case
from benchmarks.yardstick.split import TUNING
from tacita.methods.guided.lattice import dials, split
from tacita.methods.guided.lattice.host import Lattice
from tacita.runtime.advance import Engine
from tests.features.exact import posterior
from tests.methods.common import codes

X = np.linspace(-16, 16, 64_001)


def one(sensor, prior="{mean: 0, std: 1}", more=""):
    return tacita.loads(f"states: {{x: {{initial: {prior}}}}}\nsensors: {{y: {sensor}}}\n{more}")


def assert_right(estimate, exact, within=0.04, name="x"):
    assert (estimate.drawn, estimate.health) == (0, "ok")
    assert estimate.mean[name] == pytest.approx(exact.mean, abs=within * exact.std)
    assert estimate.std[name] == pytest.approx(exact.std, rel=within)
    assert estimate.total_log_likelihood == pytest.approx(exact.log_likelihood, abs=within)


def belief_of(flt):
    return flt._runner.state(flt._carried).belief


@pytest.mark.parametrize(
    ("sensor", "reading", "log_likelihood"),
    [
        ("{value: x^2 + x, std: 0.2}", 2, stats.norm.logpdf(2, X**2 + X, 0.2)),
        ("{value: abs(x - 0.3), std: 0.1}", 0.4, stats.norm.logpdf(0.4, abs(X - 0.3), 0.1)),
        ("{value: 0, std: exp(x / 2)}", 2, stats.norm.logpdf(2, 0, np.exp(X / 2))),
        ("{value: exp(x), distribution: poisson}", 4, stats.poisson.logpmf(4, np.exp(X))),
        ("{value: x, std: 0.2, distribution: student-t, dof: 2}", 2.5, stats.t.logpdf(2.5, 2, X, 0.2)),
        ("{value: x, std: 0.3}", ">1", stats.norm.logsf(1, X, 0.3)),
    ],
    ids=["two modes", "kink", "noise level", "count", "heavy tail", "censored"],
)
def test_one_reading_of_each_kind_gives_bayes_rule(sensor, reading, log_likelihood):
    estimate = tacita.Filter(one(sensor)).update(0, {"y": reading})
    assert_right(estimate, posterior(X, stats.norm.logpdf(X), log_likelihood))
    below = np.cumsum(stats.norm.pdf(X) * np.exp(log_likelihood))
    for level, value in estimate.quantiles["x"].items():
        assert np.interp(value, X, below / below[-1]) == pytest.approx(float(level), abs=0.02)


@pytest.mark.parametrize(("size", "sensors"), [(1, 1), (3, 9), (4, 2), (8, 32)])
@pytest.mark.parametrize("scheme", ["exact", "euler"])
def test_a_linear_model_gets_the_kalman_filter_at_every_size(size, sensors, scheme):
    rng, names = np.random.default_rng(size), [f"x{k}" for k in range(size)]

    def mixed():
        return " + ".join(f"{rng.normal() / size:.3f} * {name}" for name in names)

    model = {
        "time": {"start": 0},
        "states": {x: {"drift": f"{mixed()} - {x}", "noise": 0.5, "initial": {"mean": 1, "std": 2}} for x in names},
        "sensors": {f"y{k}": {"value": mixed(), "std": 0.4} for k in range(sensors)},
        "integrator": {"scheme": scheme, "step": 0.1},
        "filter": {"shortcut": False},
    }
    ours, kalman = (tacita.Filter(tacita.loads(json.dumps(model)), method=method) for method in ("implicit", "kalman"))
    for time in (0, 0.1, 1, 1, 15):
        values = {name: rng.normal() / 3 for name in model["sensors"] if rng.random() < 0.9}
        found, right = ours.update(time, values), kalman.update(time, values)
        assert found.drawn == 0
        assert found.mean == pytest.approx(right.mean, abs=1e-7)
        np.testing.assert_allclose(found.covariance, right.covariance, atol=1e-7)
        assert found.log_likelihood == pytest.approx(right.log_likelihood, abs=1e-6)


@pytest.mark.parametrize("ripple", [0.1, 0.01, 1e-4])
def test_the_spacing_gives_the_ripple_that_was_asked_for(ripple):
    spacing = split.spacing(ripple)
    assert stats.norm.pdf(spacing * np.arange(-20, 21)).sum() * spacing - 1 == pytest.approx(ripple, rel=0.01)


def test_sharp_modes_get_their_weights_to_within_the_stated_error_and_better_with_a_finer_tolerance():
    def errors(tolerance):
        for mean in np.linspace(0.1, 0.9, 12).round(2):
            model = one("{value: x^2, std: 0.1}", f"{{mean: {mean}, std: 1}}")
            exact = posterior(X, stats.norm.logpdf(X, mean), stats.norm.logpdf(1, X**2, 0.1))
            estimate = tacita.Filter(model, tolerance=tolerance).update(0, {"y": 1})
            yield abs(estimate.mean["x"] - exact.mean), estimate.error["x"]

    (real, stated), (finer, _) = (np.transpose(list(errors(tolerance))) for tolerance in (0.1, 0.025))
    assert (real < 3 * stated).all()
    assert np.median(stated) < 3 * np.sqrt(np.mean(real**2))
    assert np.mean(finer**2) < np.mean(real**2) / 4


@pytest.mark.parametrize("frequency", [4.45, 4.55])
def test_a_wave_that_meets_all_five_nodes_alike_is_not_taken_for_a_constant(frequency):
    model = one(f"{{value: cos({frequency} * x), std: 2}}")
    exact = posterior(X, stats.norm.logpdf(X), stats.norm.logpdf(-3, np.cos(frequency * X), 2))
    assert_right(tacita.Filter(model).update(0, {"y": -3}), exact)


def test_slight_bends_do_not_add_up_in_the_likelihood():
    model = one("{value: x + 0.005 * x^2 + 0.008 * x^3, std: 0.5}")
    for reading in (-2, -1, 0, 1, 2):
        flt = tacita.Filter(model)
        exact = posterior(X, stats.norm.logpdf(X), stats.norm.logpdf(reading, X + 0.005 * X**2 + 0.008 * X**3, 0.5))
        assert flt.update(0, {"y": reading}).log_likelihood == pytest.approx(exact.log_likelihood, abs=0.0007)


@pytest.mark.parametrize("rate", [0.4, 0.55])
def test_a_gap_is_not_cut_where_the_reading_would_see_the_seam(rate):
    """Without noise the belief is a thin curve, which a stretch with no reading may leave thickened."""
    model = tacita.loads("""
    time: {start: 0}
    parameters: {k: {median: 0.3, log_std: 0.5}}
    states: {x: {next: 20 * exp(-4 * k)}}
    sensors: {y: {value: x, std: 0.02}}
    """)
    k, reading = np.linspace(0.1, 1, 40_001), 20 * np.exp(-4 * rate)
    exact = posterior(k, stats.lognorm.logpdf(k, 0.5, 0, 0.3), stats.norm.logpdf(reading, 20 * np.exp(-4 * k), 0.02))
    assert_right(tacita.Filter(model).update(1, {"y": reading}), exact, 0.06, "k")


def test_an_update_whose_error_has_grown_is_done_again():
    case = Case(TUNING / "merit-order")
    estimates = Run.of(tacita.load(case.model_file), case.rows).estimates
    shares = np.array([max(each.error[name] / each.std[name] for name in case.reference.names) for each in estimates])
    assert shares.max() > 0.05
    assert (np.diff(shares**2) <= dials.ROOM * (0.1**2 - shares[:-1] ** 2)).all()


def test_components_merge_once_the_readings_have_chosen_a_mode():
    flt = tacita.Filter(
        tacita.loads("""
        states: {x: {noise: 0.1, initial: {mean: 0, std: 3}}}
        sensors: {square: {value: x^2, std: 1}, plain: {value: x, std: 0.5}}
        """)
    )
    flt.update(0, {"square": 25})
    assert belief_of(flt).count > 1
    for time in (1, 2, 3):
        flt.update(time, {"square": 25, "plain": 5})
    assert belief_of(flt).count == 1


def test_an_output_that_bends_gets_its_own_moments_and_quantiles():
    model = one("{value: x, std: 1}", more="outputs: {grown: exp(x)}")
    estimate, right = tacita.Filter(model).update(0, {"y": 1}), stats.lognorm(0.5**0.5, 0, np.exp(0.5))
    assert (estimate.mean["grown"], estimate.std["grown"]) == pytest.approx((right.mean(), right.std()), rel=0.02)
    for level, value in estimate.quantiles["grown"].items():
        assert right.cdf(value) == pytest.approx(float(level), abs=0.02)


def test_draws_take_a_row_that_is_declined_and_give_way_again():
    model = tacita.loads("states: {x: {next: sin(x), noise: 1}}\nsensors: {y: {value: x^3, std: 1}}")
    flt = tacita.Filter(model, start=0)
    far = flt.update(1, {"y": 2000})
    assert far.drawn > 0
    assert far.mean["x"] == pytest.approx(2000 ** (1 / 3), abs=0.01)
    assert [flt.update(time, {"y": 1}).drawn for time in range(2, 80)][-1] == 0


CROWDED = """
time: {start: 0}
parameters: {rate: {low: 0.9, high: 1.1}}
states:
  x: {size: %d, drift: "sin(x[i - 1]) * 0.1 - rate * x", noise: 0.1, initial: {mean: 0.5, std: 0.05}, min: -1}
outputs: {energy: sum(x^2)}
sensors:
  near: {size: %d, value: "x[0]^2 + i / 50", std: 2}
  count: {value: "9 + x[0]", distribution: poisson}
integrator: {scheme: euler, step: 0.01}
"""


@pytest.mark.parametrize(("size", "sensors"), [(1, 1), (2, 31), (7, 9)])
def test_the_step_stays_in_its_own_areas_and_reads_nothing_that_it_did_not_write(size, sensors, monkeypatch):
    model = tacita.loads(CROWDED % (size, sensors))
    rows = [{"time": time, "near": [1.2] * sensors, "count": 9} for time in (0, 0.01, 0.2, 1.5)]
    usual = tacita.Filter(model).run(rows)
    assert {each.drawn for each in usual} == {0}

    dense = Lattice._places.func
    spaced = property(lambda self: {name: start + 64 * k for k, (name, start) in enumerate(dense(self).items())})
    monkeypatch.setattr(Lattice, "_places", spaced)
    monkeypatch.setattr(Engine, "advance", None)
    flt = tacita.Filter(model)
    scratch = flt._runner.plan.workspace()[flt._runner.plan.at.scratch :]
    for row, before in zip(rows, usual, strict=True):
        scratch[:] = np.nan
        assert flt.update(row["time"], {"near": row["near"], "count": 9}).to_json() == before.to_json()
        for start in list(flt._runner.stepper._places.values())[1:]:
            assert np.isnan(scratch[start - 64 : start]).all()


def test_a_row_that_python_takes_has_the_belief_that_the_kernel_would_give():
    model = tacita.loads(CROWDED % (2, 2))
    kernel, python = tacita.Filter(model), tacita.Filter(model)
    python._runner.ordinary = lambda carried, observation: None
    for time in (0, 0.3, 1):
        ours, theirs = (flt.update(time, {"near": [1.2, 1.5]}) for flt in (kernel, python))
        np.testing.assert_allclose(belief_of(kernel).covariance, belief_of(python).covariance, rtol=1e-9, atol=1e-15)
        assert ours.innovations == pytest.approx(theirs.innovations)
        assert ours.log_likelihood == pytest.approx(theirs.log_likelihood)
        assert not codes(ours) | codes(theirs)
        for name, std in theirs.std.items():
            assert (ours.mean[name], ours.std[name]) == pytest.approx((theirs.mean[name], std), abs=0.06 * std)
