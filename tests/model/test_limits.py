import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import load, loads
from tests.support import ROOT

extremes = pytest.importorskip("tests.model.extremes", reason="the memory cap needs a Unix system")


def test_each_limit_refuses_by_name_under_a_memory_cap():
    run = subprocess.run([sys.executable, "-m", extremes.__name__], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    outcomes = json.loads(run.stdout)
    for case in extremes.REFUSED:
        assert f"(the limit `{case.split()[0]}`)" in outcomes[case], case
    for case in extremes.ACCEPTED:
        assert outcomes[case] == "loaded", case


def test_limits_can_be_raised_and_lowered():
    text = extremes.drift(0, 3000)
    assert len(loads(text, limits=replace(DEFAULT_LIMITS, states=3000)).states) == 3000
    with pytest.raises(ModelError, match="more than 10 bytes"):
        loads(text, limits=replace(DEFAULT_LIMITS, model_bytes=10))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(2**31)
    with pytest.raises(ModelError, match="model_bytes"):
        load(tmp_path / "huge.yaml")
