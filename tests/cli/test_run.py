import json
import stat
from pathlib import Path

import pytest

from tacita import Filter, load
from tests.cli.command import WALK, tacita
from tests.support import shared_case


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("walk.yaml").write_text(WALK)
    Path("data.csv").write_text("time,y\n1,1\n3,3\n2,5\n")


def run(*options, data="data.csv", stdin=""):
    return tacita("run", "walk.yaml", data, *options, stdin=stdin)


def test_each_row_gives_the_kalman_estimate_in_time_order():
    result = run()
    assert result.column("time") == result.column("seq") == [1, 2, 3]
    assert result.column("mean.x") == pytest.approx([2 / 3, 27 / 8, 22 / 7])
    assert result.column("std.x") == pytest.approx([(2 / 3) ** 0.5, (5 / 8) ** 0.5, (13 / 21) ** 0.5])
    assert "row 4: out of time order" in result.err


def test_smoothing_gives_the_posterior_given_all_rows():
    # The solution of the normal equations for (x1, x2, x3), whose precision is [[5/2, −1, 0], [−1, 3, −1], [0, −1, 2]].
    assert run("--smooth").column("mean.x") == pytest.approx([12 / 7, 23 / 7, 22 / 7])


def test_json_lines_are_the_librarys_estimates_under_the_same_settings():
    flt = Filter(load("walk.yaml"), method="bootstrap", particles=64, seed=5)
    expected = [flt.update(time, {"y": y}).to_dict() for time, y in [(1, 1), (2, 5), (3, 3)]]
    assert run("--format", "jsonl", "--method", "bootstrap", "--particles", 64, "--seed", 5).lines() == expected


def test_standard_input_is_read_and_a_repeated_id_counts_once():
    result = run(data="-", stdin='{"time": 1, "y": 1, "id": "a"}\n' * 2 + '{"time": 1, "y": 3}\n')
    assert result.column("mean.x") == pytest.approx([2 / 3, 1.6])
    assert "count once" in result.err


def test_the_outputs_name_chooses_its_format_and_its_permissions_stay():
    Path("out.jsonl").touch(0o600)
    assert run("-o", "out.jsonl")[:2] == (0, "")
    assert [json.loads(line)["seq"] for line in Path("out.jsonl").read_text().splitlines()] == [1, 2, 3]
    assert stat.S_IMODE(Path("out.jsonl").stat().st_mode) == 0o600
    run("-o", "out.txt")
    assert Path("out.txt").read_text() == run().out


def test_bad_rows_can_be_skipped_and_the_decimal_mark_given():
    result = run("--on-error", "skip", "--decimal", "comma", data="-", stdin="time\ty\n1\t1,500\n2\thigh\n")
    assert result.column("mean.x") == pytest.approx([1])
    assert 'skipped standard input: row 3: y: expected a number, got "high"' in result.err


def test_the_filters_warnings_are_summed_up_on_standard_error():
    result = run(data="-", stdin="time,y\n1,0\n2,100\n")
    code = result.rows()[1]["warnings"].partition(":")[0]
    assert code
    assert f"warning: row 3: {code}: " in result.err


def test_a_packaged_example_is_found_by_name_unless_a_file_has_it():
    result = tacita("run", "nile", "nile.csv")
    assert len(result.rows()) == 100
    assert result.err.count("using the packaged example") == 2
    Path("nile.csv").write_text("year,volume\n1871,1120\n")
    assert len(tacita("run", "nile.yaml", "nile.csv").rows()) == 1


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        (["absent.yaml", "data.csv"], "", "absent.yaml: no such file"),
        (["walk.yaml", "no/data.csv"], "", "no/data.csv: No such file"),
        (["walk.yaml", "."], "", "directory"),
        (["data.csv", "walk.yaml"], "", "data.csv"),
        (["walk.yaml", "-"], "time,y\n", "no observations"),
        (["walk.yaml", "-"], "time,y\n1,1\n2,\x1b[2J\n", 'row 3: y: expected a number, got "\\u001b[2J"'),
        (["walk.yaml", "-"], "time,y\n-1,1\n", "row 2: time: -1.0 is before the model's start"),
        (["lorenz63", "-"], "time,x_obs\n1,1\n1e8,1\n", "standard input: row 3: "),
        (["walk.yaml", "data.csv", "--method", "magic"], "", "magic"),
        (["walk.yaml", "data.csv", "--solver", "magic"], "", "magic"),
        (["walk.yaml", "data.csv", "--particles", 10**12], "", "particles"),
        (["walk.yaml", "data.csv", "--seed", 10**30], "", "seed"),
        (["walk.yaml", "data.csv", "--format", "xml"], "", "xml"),
        (["walk.yaml", "data.csv", "--horizon", 1], "", "needs --plot"),
        (["walk.yaml", "data.csv", "--plot", "figure.doc"], "", ".png"),
        (["walk.yaml", "data.csv", "--plot", "no/figure.png"], "", "cannot write no/figure.png"),
        (["walk.yaml", "data.csv", "-o", "data.csv"], "", "also read"),
        (["walk.yaml", "data.csv", "-o", "out.xlsx"], "", ".csv or .jsonl"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(arguments, stdin, cause):
    result = tacita("run", *arguments, stdin=stdin)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
    assert sorted(path.name for path in Path().iterdir()) == ["data.csv", "walk.yaml"]


# Exact Kalman filters, and for influenza a bootstrap filter with 200,000 particles.
REFERENCES = {
    "nile": ({"level": (798.370, 63.499)}, -639.7117),
    "co2": ({"level": (372.0131, 0.1847), "slope": (1.4802, 0.2787)}, -973.7420),
    "drone": ({"east": (2.107, 0.870), "north": (1.100, 0.870), "v_east": (-0.043, 1.017)}, -3697.2334),
    "chlorophyll": ({"anomaly": (-0.1441, 0.1871)}, -305.0055),
    "building": ({"wall": (28.8074, 0.0716), "room": (28.9378, 0.0277)}, 331.0576),
    "influenza": ({"S": (16.42, 2.03), "I": (7.68, 1.67)}, -56.909),
}


@pytest.mark.parametrize("case", REFERENCES)
def test_real_series_end_at_their_reference_posteriors(case):
    states, log_likelihood = REFERENCES[case]
    last = tacita("run", shared_case(f"{case}.yaml"), shared_case(f"{case}.csv")).rows()[-1]
    for name, (mean, std) in states.items():
        assert float(last[f"mean.{name}"]) == pytest.approx(mean, abs=0.3 * std)
        assert float(last[f"std.{name}"]) == pytest.approx(std, rel=0.25)
    assert float(last["total_log_likelihood"]) == pytest.approx(log_likelihood, abs=1)
