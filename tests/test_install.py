"""The distribution works away from the checkout. Its dependencies are borrowed from the running environment."""

import csv
import io
import os
import subprocess
import sys

import pytest

from tests.support import ROOT, require


def pip(*arguments):
    quiet = ["--quiet", "--disable-pip-version-check", "--no-deps", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *quiet], check=True)


def wheel(folder):
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("tacita-*.whl"))


def git_url(folder):
    require("git", "apt-get install git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_a_packaged_example(source, tmp_path):
    target = tmp_path / "installed"
    pip("install", source(tmp_path), "--target", target)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}, "text": True}
    where = "from tacita.base.examples_folder import examples_folder as folder; print(folder())"
    assert subprocess.check_output([sys.executable, "-c", where], **options).startswith(str(target))
    table = subprocess.check_output([sys.executable, target / "bin" / "tacita", "run", "nile", "nile.csv"], **options)
    assert float(list(csv.DictReader(io.StringIO(table)))[-1]["mean.level"]) == pytest.approx(798.370, abs=1e-3)
    for needed in ("web/static/index.html", "store/lua/commit.lua", "py.typed"):
        assert (target / "tacita_service" / needed).exists()
