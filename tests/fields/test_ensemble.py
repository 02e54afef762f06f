"""The localised ensemble, beside the Kalman filter where there is one and beside the truth in chaos."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.fields import twins
from tacita import Filter, loads
from tests.fields.plume import Exact, lorenz96, plume, readings
from tests.support import ROOT

FORCED = "filter: {shortcut: false}"


@pytest.mark.parametrize("edges", ["periodic", 0])
def test_the_ensemble_is_as_close_to_the_kalman_filter_as_it_says(edges):
    flt, exact = Filter(loads(plume((14, 16), edges, more=FORCED))), Exact((14, 16), edges)
    off, ratios, claimed = np.swapaxes(
        [
            ((own.mean - mean) / std, own.std / std, own.error / std)
            for own, (mean, std) in ((flt.update(**row).field("u"), exact.field()) for row in exact.rows(25))
        ],
        0,
        1,
    )
    assert "localised" in flt.describe()["method"]
    assert ((abs(off) > 0.5) | (abs(np.log(ratios)) > np.log(1.5))).mean() < 0.02
    assert 1 / 2.5 < np.sqrt((off**2).mean() / (claimed**2).mean()) < 1.5
    assert ratios.mean() == pytest.approx(1, abs=0.06)


def chaos(text, cells, rows=150):
    _, truth, seen = twins.lorenz96(cells, rows, 7)
    flt = Filter(loads(text))
    estimates = [flt.update(row * twins.STEP, {"y": y}) for row, y in enumerate(seen)]
    means, stds, _ = np.swapaxes([estimate.field("x") for estimate in estimates], 0, 1)
    return twins.rms(means - truth, 75), twins.rms(stds, 75), estimates


@pytest.mark.parametrize("cells", [120, 2400])
def test_lorenz_96_is_tracked_without_a_setting(cells):
    error, spread, estimates = chaos(lorenz96(cells), cells)
    assert error < 0.23
    assert spread == pytest.approx(error, rel=0.2)
    assert np.mean([estimate.health == "ok" for estimate in estimates[75:]]) > 0.9


def test_without_localisation_it_is_lost_and_says_so():
    error, _, estimates = chaos(lorenz96(400, more="filter: {localisation: none, particles: 24}"), 400)
    assert error > 0.5
    assert estimates[-1].health != "ok"


def test_a_parameter_is_learned_beside_the_field():
    *_, estimates = chaos(lorenz96(200, "{mean: 7, std: 1}"), 200)
    assert estimates[-1].std["F"] < 0.1
    assert estimates[-1].mean["F"] == pytest.approx(8, abs=4 * estimates[-1].std["F"])


def test_a_wrong_model_earns_a_warning():
    *_, estimates = chaos(lorenz96(200, "5"), 200)
    assert {warning.code for warning in estimates[-1].warnings} >= {"biased_sensor", "imprecise"}


def test_a_reading_reaches_no_further_than_it_is_told():
    flt = Filter(loads(plume((30, 30), lengths=(9, 9), more="filter: {localisation: 4}")))
    free, read = flt.copy().update(1).field("u").mean, flt.update(1, {"m1": 3}).field("u").mean
    distances = np.hypot(*(np.indices((30, 30)) - np.reshape((5, 6), (2, 1, 1))))
    assert abs(read - free)[distances >= 4].max() < 1e-12
    assert (read - free)[distances < 2].min() > 0.3


@pytest.mark.parametrize(
    ("sensor", "reading", "mean"),
    [
        ('{value: "exp(u[1, 2])", distribution: lognormal, std: 1}', np.exp(2.5), 1.5),
        ('{value: "u[1, 2]", std: 1}', ">0.5", 0.5 + 1 / np.sqrt(np.pi)),
        ('{value: "u[1, 2]", std: 0.2, distribution: student-t, dof: 3}', 500, 0.5),
        ('{value: "u[1, 2]", std: 0.2, gate: 4}', 9, 0.5),
    ],
)
def test_other_readings_are_taken_as_normal_ones(sensor, reading, mean):
    text = plume(more="filter: {localisation: 6, particles: 1024}").replace('{value: "u[1, 2]", std: 0.2}', sensor)
    assert Filter(loads(text)).update(0, {"m0": reading}).mean["u[1,2]"] == pytest.approx(mean, abs=0.08)


def test_threads_change_no_bit(monkeypatch):
    script = """
import hashlib, numpy as np, tacita
from tests.fields.plume import lorenz96
flt, rng = tacita.Filter(tacita.loads(lorenz96(6000))), np.random.default_rng(0)
for row in range(3):
    field = flt.update(row / 20, {"y": rng.normal(2, 3, 6000)}).field("x")
print(hashlib.sha256(np.array(field)).hexdigest())
"""
    digests = set()
    for threads in "13":
        monkeypatch.setenv("TACITA_THREADS", threads)
        digests.add(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT))
    assert len(digests) == 1


def test_a_step_that_is_too_long_for_a_field_earns_a_warning():
    for step, codes in ((0.25, set()), (1.5, {"coarse_step"})):
        flt = Filter(loads(plume(lengths=(0.5, 0.5), more=FORCED).replace("step: 0.25", f"step: {step}")))
        said = {w.code for row in readings(4) for w in flt.update(6 * row["time"]).warnings}
        assert said == codes


@pytest.mark.parametrize("earlier", [{"method": "enkf"}, {"method": "kalman"}, {"particles": 128}])
def test_it_goes_on_from_a_belief_that_another_method_left(earlier):
    guess, _, seen = twins.lorenz96(40, 31, 7)
    text = lorenz96(40).replace("mean: 2.3, std: 3.6", f"mean: {guess.round(3).tolist()}, std: 1")
    old = Filter(loads(f"{text}filter: {earlier}"))
    for row, y in enumerate(seen[:-1], 1):
        old.update(row * twins.STEP, {"y": y})
    new = Filter.restore(loads(text), old.save())
    theirs, ours = (flt.update(31 * twins.STEP, {"y": seen[-1]}).field("x") for flt in (old, new))
    assert new.describe()["method"] == "a localised ensemble of 64 members"
    assert np.sqrt(np.mean(((ours.mean - theirs.mean) / theirs.std) ** 2)) < 0.35
    assert np.mean(ours.std / theirs.std) == pytest.approx(1, abs=0.15)


def test_many_members_cost_no_square_of_their_number():
    flt = Filter(loads(lorenz96(40)), particles=100_000)
    flt.update(0)
    assert flt.update(1e-9).field("x").std == pytest.approx(np.full(40, 3.6), rel=0.02)
