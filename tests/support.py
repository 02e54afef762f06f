"""What tests need from outside the project, and what happens when it is missing."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def require(program, install):
    """The path of a program. Without it the test skips and prints `install`; under CI it fails."""
    path = shutil.which(program)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{program} is not installed: {install}")
    return path


def shared_case(filename):
    """A reference file that the project may not ship, kept beside the checkout."""
    path = ROOT.parent / "shared" / "cases" / filename
    if not path.exists():
        pytest.skip(f"the reference file {filename} is not beside the checkout")
    return path
