"""The manual's examples work as printed, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tacita
from tests.servers import Tacita
from tests.support import ROOT, require

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"(<!-- not run[^\n]*\n)?```(\w*)\n(.*?)```", re.DOTALL)


def blocks(page, language):
    return [code for skipped, kind, code in FENCE.findall(page.read_text()) if kind == language and not skipped]


def pages_with(language):
    return [pytest.param(page, id=page.stem) for page in PAGES if blocks(page, language)]


def shell(page, folder, server):
    """What each line of the page's shell examples prints."""
    require("curl", "apt-get install curl")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path, "TACITA_URL": server.url}, "text": True}
    script = "".join(blocks(page, "sh")).replace("http://127.0.0.1:8000", server.url).replace("curl ", "curl --fail ")
    return [subprocess.check_output(["sh", "-ec", line], **options) for line in script.splitlines()]


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_whole_models_load_and_take_an_observation(page):
    for text in blocks(page, "yaml"):
        if re.search("^states:", text, re.MULTILINE) and re.search("^sensors:", text, re.MULTILINE):
            model = tacita.loads(text)
            time = model.time.start or ("2024-01-01" if model.uses_calendar or model.time.epoch else 0)
            assert tacita.Filter(model).update(time).health == "ok"


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = "\n".join(blocks(page, "python"))
    finished = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


def test_the_readmes_curl_lines_give_the_estimate_that_it_shows(tmp_path):
    with Tacita(tmp_path / "tacita.db") as server:
        _, century, last = map(json.loads, shell(ROOT / "README.md", ROOT, server))
    # The exact Kalman filter's values for the Nile series.
    assert century["estimate"]["mean"]["level"] == pytest.approx(798.370, abs=1e-3)
    assert century["estimate"]["total_log_likelihood"] == pytest.approx(-639.7117, abs=1e-3)
    mean, std = (last["estimate"][field]["level"] for field in ("mean", "std"))
    assert f'"mean": {{"level": {mean:.1f}}}, "std": {{"level": {std:.1f}}}' in (ROOT / "README.md").read_text()


def test_the_tutorial_goes_as_it_says(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    (tmp_path / "coffee.yaml").write_text(blocks(page, "yaml")[0])
    with Tacita(tmp_path / "tacita.db") as server:
        last = json.loads(shell(page, tmp_path, server)[-1])
        history = subprocess.check_output(["curl", "-s", f"{server.url}/v1/models/coffee/estimates?last=5"])
    assert [each["health"] for each in json.loads(history)["estimates"][:4]] == ["ok", "degraded", "degraded", "lost"]
    assert last["mean"]["temperature"] == pytest.approx(70, abs=4)
    assert (tmp_path / "coffee.png").stat().st_size > 10_000


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+://)([^)#\s]*)#?([^)\s]*)\)", FENCE.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
