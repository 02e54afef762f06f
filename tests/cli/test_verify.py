"""Right filters here are exact or nearly so, and wrong ones are wrong by their design, whatever the default does."""

import json
import re
from pathlib import Path

import pytest

from tacita import Filter, loads
from tacita.data.observation import Observation
from tacita.studies.verify import calibration, effort
from tacita.studies.verify.agreement import check_agreement
from tacita.studies.verify.reference import Reference
from tacita.studies.verify.runs import unseen
from tests.cli.command import WALK, tacita
from tests.support import ROOT

DECAY = """
time: {start: 0}
states:
  x: {drift: -x, noise: 0.1, initial: {mean: 10, std: 0.1}}
sensors:
  y: {value: x, std: 1}
integrator: {scheme: %s, step: %s}
"""
SQUARE = """
states:
  x: {noise: 0.1, initial: {mean: 0.3, std: 2}}
sensors:
  y: {value: x^2, std: 1}
"""
SHARP = WALK.replace("value: x, std: 1", "value: x, std: 1e-5")
ROWS = "time,y\n1,4\n2,3.5\n3,4.5\n"


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(effort, "_PLAIN_PARTICLES", (20_000, 20_000))
    monkeypatch.setattr(calibration, "_MOST_TWINS", 60)


def saved(model):
    Path("model.yaml").write_text(model)
    return "model.yaml"


def verify(model, data=None, *options):
    return tacita("verify", saved(model), *([] if data is None else ["-"]), *options, stdin=data or "")


def checks(model, data=None, *options):
    result = verify(model, data, "--format", "json", *options)
    assert result.out, result.err
    report = json.loads(result.out)
    assert result.status == (not report["passed"]) == ("failed" in statuses(report["checks"]))
    return report["checks"]


def statuses(found):
    return [found[name]["status"] for name in ("calibration", "agreement", "step")]


def test_without_data_only_twins_are_tried():
    result = verify(WALK, None, "--every", 0.5, "--count", 8)
    assert result.status == 0
    assert result.out.startswith("model passes on 8 simulated rows, 0.5 s apart.\n  calibration  passed   On 60 twins")
    assert result.out.count("skipped") == 2


def test_the_report_as_json_has_these_keys():
    report = json.loads(verify(WALK, ROWS, "--format", "json").out)
    assert (report["passed"], report["rows"], list(report)) == (True, 3, ["passed", "rows", "checks"])
    assert statuses(report["checks"]) == ["passed", "passed", "skipped"]
    assert {tuple(check) for check in report["checks"].values()} == {("status", "finding", "advice", "names")}


def test_too_few_particles_fail_and_the_advice_helps():
    found = checks(WALK, ROWS, "--method", "bootstrap", "--particles", 3)
    assert statuses(found) == ["failed", "failed", "skipped"]
    assert found["calibration"]["names"] == ["x"]
    assert "too sure of x" in found["calibration"]["finding"]
    assert "raise filter.particles to 256" in found["agreement"]["advice"]
    assert "failed" not in statuses(checks(WALK, ROWS, "--method", "bootstrap", "--particles", 256))


def test_a_method_that_misses_a_mode_is_shown_up_by_plain_bootstrap_runs():
    found = checks(SQUARE, ROWS, "--method", "kalman")["agreement"]
    assert found["status"] == "failed"
    assert "bootstrap with 20,000 particles at 3 rows." in found["finding"]
    assert found["advice"].startswith("Use filter.method implicit with filter.solver auto, and verify again.")


def test_bootstrap_runs_that_degenerate_are_not_believed():
    found = checks(SHARP, "time,y\n1,\n2,0.5\n3,\n")["agreement"]
    assert found["status"] == "passed"
    assert "bootstrap with 20,000 particles at 1 row, and of implicit" in found["finding"]


def test_a_filter_does_not_pass_where_even_far_larger_runs_disagree():
    flt, observation = Filter(loads(WALK)), Observation(1.0, {"y": 0.0})
    own, other = flt.copy().assimilate(observation), flt.copy().update(1, {"y": 3})
    found = check_agreement(flt, Reference([observation], [flt.settings], [(own, other)], False), unseen)
    assert (found.status, found.names) == ("failed", ("x",))
    assert found.finding.startswith("Wrong estimates: 0 of 1,")


def test_rows_after_the_data_contradict_the_model_are_not_compared():
    data = "time,y\n" + "".join(f"{k},{0 if k < 4 else 500}\n" for k in range(1, 12))
    found = checks(WALK, data, "--method", "kalman")["agreement"]
    assert found["status"] == "passed"
    assert "the data contradict the model" in found["finding"]


@pytest.mark.parametrize(
    ("scheme", "step", "status"),
    [("euler", 0.5, "failed"), ("euler", 50, "failed"), ("rk4", 0.5, "passed"), ("exact", 0.5, "skipped")],
)
def test_a_coarse_step_is_found_even_where_the_gaps_are_shorter(scheme, step, status):
    found = checks(DECAY % (scheme, step), "time,y\n0.5,6\n1,3.5\n1.5,2\n")
    assert statuses(found) == ["passed", "passed", status]
    assert found["step"]["advice"].startswith("Set integrator.step to 0.125,") is (status == "failed")


def test_angles_bounds_known_values_doses_resets_dates_and_censored_readings_pass():
    model = """
    time: {unit: h}
    inputs: {dose: {adds_to: level}}
    states:
      heading: {noise: 3, initial: {mean: 359, std: 5}, angle: degrees}
      level: {drift: -1, noise: 0.1, initial: {low: 0, high: 1}, min: 0}
      hours: {drift: 1, reset: gauge}
    outputs: {late: hour_of_day > 2}
    sensors:
      compass: {value: heading, std: 5, angle: degrees}
      gauge: {value: level, std: 0.3}
    integrator: {step: 0.25}
    """
    rows = ["358,0.6,,", "2,<0.2,,", ",,,2", "1,1.2,0.1,", "357,<0.2,,", "3,<0.2,,"]
    data = "time,compass,gauge,std.gauge,dose\n" + "".join(f"2024-03-01T0{k}:00,{row}\n" for k, row in enumerate(rows))
    assert statuses(checks(model, data, "--method", "bootstrap", "--particles", 2000)) == ["passed"] * 3


def test_whole_steps_are_not_halved():
    found = checks(WALK.replace("{noise", "{next: x / 2, noise"), ROWS)
    assert statuses(found) == ["passed", "passed", "skipped"]


def test_a_python_system_is_verified():
    model = "{system: kuramoto-sivashinsky, options: {modes: 8}}"
    data = tacita("simulate", saved(model), "--every", 2**-10, "--count", 2).out
    assert statuses(checks(model, data, "--method", "kalman")) == ["passed", "passed", "skipped"]


def test_twins_that_blow_up_fail():
    model = WALK.replace("{noise", "{next: sqrt(x), noise")
    found = checks(model, None, "--count", 3, "--method", "bootstrap")["calibration"]
    assert found["status"] == "failed"
    assert "twins became infinite or undefined" in found["finding"]


def test_a_long_file_is_cut_and_the_report_says_so(monkeypatch):
    monkeypatch.setattr("tacita.studies.verify.series.MOST_ROWS", 6)
    data = "time,y\n" + "".join(f"{k},0\n" for k in range(1, 2001))
    assert "the first 6 of the 2,000 rows of standard input (--count takes more)" in verify(WALK, data).out
    assert "the first 9 of" in verify(WALK, data, "--count", 9).out
    monkeypatch.setattr("tacita.studies.verify.series._RUN_COST", 1)
    assert "the first 5 of" in verify(WALK, data).out


def test_the_rows_end_at_a_gap_that_cannot_be_simulated():
    result = verify(DECAY % ("rk4", 0.5), "time,y\n0.5,6\n1,3.5\n1e7,0\n10000001,0\n")
    assert "passes on the first 2 of the 4 rows of standard input (up to a gap that is too long" in result.out


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ROWS, ["--every", 1], "--every is for a model without DATA"),
        (None, ["--every", "nan"], "--every must be a number above 0"),
        (None, ["--every", 1e9], "the first row cannot be simulated: a gap of 1e+09 s"),
        (None, ["--method", "kalmann"], 'did you mean "kalman"'),
        ("time,y\n1,\n2,3\n", ["--count", 1], "standard input: there are no readings in its first 1 row"),
        ("time,y\n1,2\n2,high\n", [], "standard input: row 3"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    result = verify(DECAY % ("rk4", 0.5), data, *options)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_gap_too_long_to_simulate_is_refused_after_the_first_row_too():
    result = verify((DECAY % ("rk4", 0.5)).replace("time: {start: 0}", ""), None, "--every", 1e7)
    assert (result.status, result.out) == (2, "")
    assert "--every 1e+07 makes gaps that are too long" in result.err


def test_a_files_name_cannot_drive_the_terminal(tmp_path):
    (tmp_path / "a\x1b[2J.csv").write_text(ROWS)
    out = tacita("verify", saved(WALK), "a\x1b[2J.csv").out
    assert "a\\x1b[2J.csv" in out
    assert "\x1b" not in out


def test_the_manuals_example_goes_as_it_says():
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "verify.md").read_text(), re.DOTALL))
    Path("cooling.yaml").write_text(blocks["yaml"])
    _, result = [tacita(*line.split()[1:]) for line in blocks["sh"].splitlines()]
    verdicts = re.compile(r"^cooling.*|^  \w+ +\w+|Set integrator.*", re.MULTILINE)
    assert verdicts.findall(result.out) == verdicts.findall(blocks["text"])
    assert result.status == 1
