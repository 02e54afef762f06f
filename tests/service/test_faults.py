"""Each kind of fault once. `python -m benchmarks.service.faults` injects two hundred."""

import sys

import pytest

from tests.service.faults import FAULTS, Trial
from tests.service.fleet_faults import FleetTrial


@pytest.mark.parametrize(("trial_type", "kind"), [(Trial, "redis"), *((FleetTrial, kind) for kind in FAULTS)])
def test_nothing_is_lost_or_counted_twice(trial_type, kind, tmp_path):
    """A plain model differs from a fleet only in how it uses Redis's streams."""
    faults = FAULTS[kind][:3] if kind == "cluster" else FAULTS[kind]
    with trial_type(kind, tmp_path, seed=1) as trial:
        # Only Linux lets one process limit another's files.
        trial.run([fault for fault in faults if fault != "fill_disk" or sys.platform == "linux"])
        trial.check()
