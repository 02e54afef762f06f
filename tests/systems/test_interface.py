import csv
import io
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from tacita import Filter, loads
from tacita.base.errors import ModelError
from tacita.tasks.simulate import simulate
from tests.support import ROOT
from tests.systems.samples import TWIN

SERIES = [(0, {"y": 2}), (1.5, {"y": 3, "z": 4}), (2, {}), (2.5, {"z": 5}), (2.5, {"y": 2.5, "z": 5.5})]


@pytest.fixture
def sample(install):
    def model(name, options="{}"):
        install({"trial": f"tests.systems.samples:{name}"})
        return loads(f"time: {{start: 0}}\nsystem: trial\noptions: {options}")

    return model


def estimates(model, series=SERIES, **settings):
    estimator = Filter(model, **settings)
    return [estimator.update(time, values, std={"y": 0.4} if time == 1.5 else None) for time, values in series]


def assert_close(found, exact, stds):
    for ours, theirs in zip(found, exact, strict=True):
        for name, std in theirs.std.items():
            assert ours.mean[name] == pytest.approx(theirs.mean[name], abs=stds * std)
            assert ours.std[name] == pytest.approx(std, rel=stds)
        assert ours.total_log_likelihood == pytest.approx(theirs.total_log_likelihood, abs=2 * stds)
        assert ours.innovations == pytest.approx(theirs.innovations, abs=3 * stds)


@pytest.mark.parametrize(
    ("name", "settings", "stds"),
    [
        ("Linear", {"method": "kalman"}, 1e-5),
        ("WithJacobians", {"method": "kalman"}, 1e-9),
        ("Linear", {"particles": 4_000}, 0.06),
        ("WithJacobians", {"particles": 4_000}, 0.06),
        ("Linear", {"method": "bootstrap", "particles": 200_000}, 0.1),
    ],
)
def test_a_linear_system_gives_the_kalman_filter_of_its_model_file(sample, name, settings, stds):
    assert_close(estimates(sample(name), **settings), estimates(loads(TWIN)), stds)


def test_noise_may_be_one_std_for_each_state(sample):
    twin = TWIN.replace("{p: 0.3, q: 0.1}", "0.3")
    assert_close(estimates(sample("IndependentNoise"), particles=4_000), estimates(loads(twin)), 0.06)


def test_a_censored_reading_cuts_the_prior(sample):
    # Against one censored reading the Kalman filter's moments are exact.
    series = [(0.5, {"y": ">4"})]
    exact = estimates(loads(TWIN), series, method="kalman")
    assert_close(estimates(sample("Linear"), series, particles=20_000), exact, 0.06)


def test_an_exception_during_a_run_is_logged_and_survived(sample, caplog):
    found = estimates(sample("Linear", "{fails_from: 1.5}"))
    assert [warning.code for warning in found[2].warnings] == ["diverged"]
    assert "the simulator gave up" in caplog.text
    assert np.isfinite(found[-1].covariance).all()


def test_a_lack_of_memory_is_not_blamed_on_the_equations(sample, monkeypatch):
    flt = Filter(sample("Linear"), start=0)

    def starved(*_):
        raise MemoryError

    monkeypatch.setattr("tests.systems.samples.Linear.step", starved)
    with pytest.raises(MemoryError):
        flt.update(1)
    monkeypatch.undo()
    assert flt.update(1).health == "ok"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("NO_STEP_LENGTH", "{}", "positive number for `dt`"),
        ("BAD_NAMES", "{}", "needs `states` such as"),
        ("SHORT_NOISE", "{}", "one number or 3 numbers for `noise`, or a matrix"),
        ("EXACT_SENSOR", "{}", "positive `sensor_std`"),
        ("TRANSPOSED", "{}", r"fails in `sense`.*\(2, 3\).*not \(2, 2\)"),
        ("WRONG_JACOBIAN", "{}", "`step_jacobian` whose row . disagrees"),
        ("NEEDS_AN_OPTION", "{}", 'needs "depth" under `options`'),
        ("FAILS_TO_START", "{}", "failed to start: KeyError"),
        ("Missing", "{}", "cannot be used: AttributeError"),
        ("Linear", "{fail_from: 1}", 'did you mean "fails_from"'),
        ("Linear", "{fails_from: soon}", '"fails_from" is "soon", but should be a valid number'),
    ],
)
def test_a_mistake_is_named_at_registration(sample, name, options, message):
    with pytest.raises(ModelError, match=message) as caught:
        Filter(sample(name, options))
    assert caught.value.line == 2


@pytest.mark.parametrize("name", ["tests.systems.samples:Linear", "os", "../rod.py"])
def test_only_an_installed_entry_point_is_loaded(name):
    with pytest.raises(ModelError, match="no system called"):
        loads(f'system: "{name}"')


def fenced(language):
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs" / "systems.md").read_text(encoding="utf-8"), re.S)[1]


def test_the_documented_example_runs_from_the_command_line(install, tmp_path):
    install(tomllib.loads(fenced("toml"))["project"]["entry-points"]["tacita.systems"], rod=fenced("python"))
    (tmp_path / "rod.yaml").write_text(fenced("yaml"))
    model = loads(fenced("yaml"))
    with pytest.raises(ModelError, match="at least 5 cells"):
        loads(fenced("yaml").replace("40", "3"))
    rows = [[item.time, *item.values.values()] for item, _ in simulate(model, 0.5, 20)]
    heading = ",".join(["time", *(sensor.name for sensor in model.sensors)])
    np.savetxt(tmp_path / "rod.csv", rows, delimiter=",", header=heading, comments="")
    command = [sys.executable, "-m", "tacita_service", "run", "rod.yaml", "rod.csv", "--format", "csv"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    last = list(csv.DictReader(io.StringIO(output)))[-1]
    exact = Filter(model, method="kalman").run(tmp_path / "rod.csv")[-1]
    for name, std in exact.std.items():
        assert float(last[f"mean.{name}"]) == pytest.approx(exact.mean[name], abs=0.5 * std)
