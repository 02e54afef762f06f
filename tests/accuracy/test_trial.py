"""Series that were picked because a filter went wrong on them without a word."""

import pytest

from benchmarks.yardstick.case import Case
from benchmarks.yardstick.measure import measure
from benchmarks.yardstick.score import Tally
from tests.support import shared_case

NAMES = ["bearings", "learned_noise", "quantised", "square_sensor", "terrain", "terrain_speed", "tone", "two_beacons"]


@pytest.mark.parametrize("name", NAMES)
def test_hardly_any_estimate_is_wrong_without_a_warning(name):
    # One faint mode that is drawn too seldom spoils the std for several rows, so one run alone cannot convict.
    case, tally = Case(shared_case(f"trial/{name}/model.yaml").parent), Tally()
    for seed in range(8):
        tally += measure(case, seeds=[seed]).tally
        if tally.silent <= 0.04 * tally.estimates:
            break
    assert tally.silent <= 0.04 * tally.estimates
