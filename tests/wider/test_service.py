"""The features through the command line and the service."""

import pytest

import tacita
from tacita.data.parse import to_fields
from tacita.tasks.simulate import simulate
from tests.cli.command import tacita as command
from tests.service.helpers import serving
from tests.wider import models


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("wider") / "tacita.db") as served:
        yield served


@pytest.mark.parametrize(
    "name", ["chain", "switching", "counts", "clutter", "correlated", "delay", "expiring", "stiff"]
)
def test_a_served_fleet_gives_the_librarys_estimates_even_when_a_row_comes_late(api, name):
    model = tacita.loads(text := models.EVERY[name] + "fleet: {}\n", name=name)
    rows = [to_fields(observation) | {"key": "a"} for observation, _ in simulate(model, 1.5, 5, seed=2)]
    if name == "correlated":
        rows[1]["corr.b.a"] = -0.2
    api.register(name, text)
    api.observe(name, [*rows[:2], *rows[3:]])
    api.observe(name, rows[2])
    expected, served = tacita.Fleet(model).run(rows)[-1], api.read(name, "estimate", key="a")
    assert (served["mean"], served["total_log_likelihood"]) == (expected.mean, expected.total_log_likelihood)
    assert [each["values"] for each in api.everything(name, "observations", key="a")][:2] == [
        r["values"] for r in rows[:2]
    ]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("chain", "sky (calm, windy, storm)"),
        ("jumps", "x (jumps)"),
        ("counts", "born (poisson), died (binomial)"),
        ("clutter", "radar (x, y: correlated and in clutter)"),
        ("expiring", "u (hold, expires after 2)"),
    ],
)
def test_what_is_simulated_is_checked_and_filtered(tmp_path, name, said):
    (model := tmp_path / "model.yaml").write_text(models.EVERY[name])
    command("simulate", model, "--every", 1, "--count", 5, "-o", data := tmp_path / "twin.csv")
    checked, run = command("check", model, data), command("run", model, data)
    assert (checked.status, said in checked.out, run.status, len(run.rows())) == (0, True, 0, 5)
    assert "unknown" not in run.err


def test_a_fleet_is_simulated_with_its_scans(tmp_path):
    (model := tmp_path / "model.yaml").write_text(models.CLUTTER + "fleet: {}")
    command("simulate", model, "--every", 1, "--count", 4, "--members", 3, "-o", data := tmp_path / "twin.csv")
    assert len(command("run", model, data).rows()) == 12
