import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from tests.support import ROOT


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def test_the_client_needs_and_imports_no_numerical_package():
    assert {Requirement(line).name for line in project(ROOT / "clients")["dependencies"]} == {"httpx", "httpx-sse"}
    script = "import sys, tacita_client; print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "tacita", "tacita_service"} & set(imported)


def test_the_client_has_the_version_of_the_service():
    assert project(ROOT / "clients")["version"] == project(ROOT)["version"]
