"""`--tolerance` and `--exact`, and the columns that they steer."""

import pytest

from tacita import filter as filter_module
from tests.cli.command import WALK, tacita

COMMANDS = [["run"], ["fit", "-p", "spread"], ["verify"]]


@pytest.fixture
def files(tmp_path):
    model = WALK.replace("value: x, std: 1", "value: x, std: spread") + "parameters: {spread: 1}\n"
    (tmp_path / "m.yaml").write_text(model + "filter: {exact: true}\n")
    (tmp_path / "d.csv").write_text("time,y\n1,0.5\n2,-2\n3,2.5\n4,-1\n")
    return tmp_path / "m.yaml", tmp_path / "d.csv"


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(("flags", "exact"), [([], True), (["--exact"], True), (["--no-exact"], False)])
def test_the_flags_reach_the_filter(files, monkeypatch, command, flags, exact):
    seen, engine = [], filter_module.Engine
    monkeypatch.setattr(filter_module, "Engine", lambda model, given: seen.append(given) or engine(model, given))
    assert tacita(*command, *files, "--tolerance", 0.5, *flags).status == 0
    assert (seen[0].tolerance, seen[0].exact) == (0.5, exact)


@pytest.mark.parametrize("value", ["0", "2", "nan"])
def test_a_bad_tolerance_is_refused(files, value):
    result = tacita("run", *files, "--tolerance", value)
    assert (result.status, "above 0 and at most 1" in result.err) == (2, True)


def test_a_smoothed_table_has_at_least_the_filters_share_of_error(files):
    filtered, smoothed = (tacita("run", *files, "--method", "bootstrap", *more).rows() for more in ([], ["--smooth"]))
    for before, after in zip(filtered, smoothed, strict=True):
        shares = [float(row["error.x"]) / float(row["std.x"]) for row in (before, after)]
        assert (0 < shares[0] <= shares[1] + 1e-12, after["drawn"]) == (True, "256")
