"""Series that were picked because a filter went wrong on them without a word."""

import pytest

from benchmarks.yardstick.case import Case
from benchmarks.yardstick.measure import measure
from tests.support import shared_case

NAMES = ["bearings", "learned_noise", "quantised", "square_sensor", "terrain", "terrain_speed", "tone", "two_beacons"]


@pytest.mark.parametrize("name", NAMES)
def test_hardly_any_estimate_is_wrong_without_a_warning(name):
    tally = measure(Case(shared_case(f"trial/{name}/model.yaml").parent), seeds=[0]).tally
    assert tally.silent <= 0.04 * tally.estimates
