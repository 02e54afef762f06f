import numpy as np
import pytest

from tests.cli.command import WALK, tacita


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "walk.yaml").write_text(WALK)
    return path


def test_the_truth_and_the_readings_have_the_models_noise(model):
    result = tacita("simulate", model, "--every", 4, "--count", 1000)
    assert list(result.rows()[0]) == ["time", "y", "true.x"]
    assert set(np.diff(result.column("time"))) == {4}
    truth = np.array(result.column("true.x"))
    # The standard error of a std from 1,000 draws is 2.2%.
    assert np.std(np.diff(truth)) == pytest.approx(2, rel=0.1)
    assert np.std(result.column("y") - truth) == pytest.approx(1, rel=0.1)


def test_the_seed_decides_the_series(model):
    one, same, other = (tacita("simulate", model, "--every", 1, "--count", 3, "--seed", seed) for seed in (1, 1, 2))
    assert one == same != other


@pytest.mark.parametrize(
    "time", ["{start: 0}", "{column: day}", "{start: 2024-03-01, format: '%d.%m.%Y'}", "{epoch: ms}"]
)
@pytest.mark.parametrize("sensor", ["y", "'=y, \"raw\"'"])
def test_run_reads_a_simulation_without_a_word(model, time, sensor):
    model.write_text(WALK.replace("{start: 0}", time).replace("y:", f"{sensor}:"))
    twin = tacita("simulate", model, "--every", 0.5, "--count", 5)
    result = tacita("run", model, "-", stdin=twin.out)
    assert len(result.rows()) == 5
    assert ",=" not in twin.out.replace('"', "")
    assert twin.err == result.err == ""


@pytest.mark.parametrize(("every", "count"), [(0, 5), (-1, 5), ("nan", 5), ("inf", 5), (1, 0)])
def test_a_gap_or_count_that_makes_no_series_is_refused(model, every, count):
    assert tacita("simulate", model, "--every", every, "--count", count)[:2] == (2, "")
