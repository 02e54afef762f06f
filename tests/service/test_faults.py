"""Each kind of fault once. `python -m benchmarks.service.faults` injects two hundred."""

import sys

import pytest

from tests.service.faults import FAULTS, Trial


@pytest.mark.parametrize("kind", FAULTS)
def test_nothing_is_lost_or_counted_twice(kind, tmp_path):
    faults = FAULTS[kind][:3] if kind == "cluster" else FAULTS[kind]
    with Trial(kind, tmp_path, seed=1) as trial:
        # Only Linux lets one process limit another's files.
        trial.run([fault for fault in faults if fault != "fill_disk" or sys.platform == "linux"])
        trial.check()
