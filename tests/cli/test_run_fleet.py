"""`tacita run` on a long table."""

import json
from pathlib import Path

import pytest

from tacita import Fleet, load
from tests.cli.command import WALK, tacita


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("walk.yaml").write_text(WALK)
    Path("fleet.yaml").write_text(WALK + "fleet: {key: pack}")
    Path("data.csv").write_text("pack,time,y\na,1,1\na,2,5\na,3,3\nb,1,30\nb,2,\n")


def run(*options, data="data.csv", stdin=""):
    return tacita("run", "fleet.yaml", data, *options, stdin=stdin)


def test_results_start_with_the_key_and_warnings_name_the_member():
    result = run()
    assert result.out.startswith("key,time,seq,")
    assert [row["key"] for row in result.rows()] == list("ababa")
    assert result.column("mean.x") == pytest.approx([2 / 3, 20, 27 / 8, 20, 22 / 7])
    assert 'row 5: outlier: for "b": "y" read' in result.err


def test_json_lines_are_the_librarys_estimates():
    expected = Fleet(load("fleet.yaml"), method="bootstrap", seed=5).run("data.csv")
    assert run("--format", "jsonl", "--method", "bootstrap", "--seed", 5).lines() == [
        each.to_dict() for each in expected
    ]


def test_smoothing_goes_member_by_member():
    result = run("--smooth")
    assert [row["key"] for row in result.rows()] == list("aaabb")
    assert result.column("mean.x") == pytest.approx([12 / 7, 23 / 7, 22 / 7, 20, 20])


def test_a_plot_is_of_one_member_whose_rows_are_written_as_without_it():
    refused = run("--plot", "run.svg")
    assert (refused.status, refused.out) == (2, "")
    assert "--key" in refused.err
    options = ("--method", "bootstrap")
    own = [row for row in run(*options).rows() if row["key"] == "b"]
    assert run("--plot", "run.svg", "--key", "b", *options).rows() == run("--key", "b", *options).rows() == own
    assert Path("run.svg").stat().st_size > 1000


def test_a_key_must_be_a_members():
    assert 'has no member "c"' in run("--key", "c").err
    assert "no `fleet` section" in tacita("run", "walk.yaml", "data.csv", "--key", "a").err


@pytest.mark.parametrize("options", [(), ("--smooth",)])
def test_no_key_is_a_formula_and_no_two_are_written_alike(options):
    keys = ["=1+1", "'=1+1", "''=1+1", " @x", "a;-b", "a;'-b", "a\t+b", "a\r=b", "a b", "a  b", "-5"]
    rows = run(*options, data="-", stdin=json.dumps([{"pack": key, "time": 1, "y": 0} for key in keys])).rows()
    written = ["'=1+1", "''=1+1", "'''=1+1", "' @x", "a;'-b", "a;''-b", "a\t'+b", "a\r'=b", "a b", "a  b", "'-5"]
    assert [row["key"] for row in rows] == written
