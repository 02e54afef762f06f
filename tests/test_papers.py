import pytest

from benchmarks.papers.__main__ import EXPERIMENTS, run
from benchmarks.papers.tools import Session


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_quick_form_prints_a_table_of_finite_figures(name, tmp_path, capsys):
    run(name, Session(True, tmp_path))
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert len(rows) > 2
    assert not {"nan", "inf"} & {word.strip("()-") for row in rows for word in row.split()}
