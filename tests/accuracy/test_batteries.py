"""The speed benchmark's stored references are those of the example as it stands."""

from dataclasses import replace

import numpy as np
from ruamel.yaml import YAML

from benchmarks.accuracy.exact.equations import Equations
from benchmarks.accuracy.exact.filters import Bootstrap
from benchmarks.accuracy.exact.twins import Row
from benchmarks.speed import references
from benchmarks.yardstick.score import deviations
from tests.support import ROOT


def test_a_plain_bootstrap_filter_of_the_example_agrees_with_the_first_references():
    (readings, reference), minutes = references.stored(1), 25
    rows = [
        Row(float(k), {"voltage": readings["voltage"][k, 0]}, {"current": readings["current"][k, 0]})
        for k in range(minutes)
    ]
    track = Bootstrap(200_000).solve(
        Equations(YAML(typ="safe", pure=True).load(ROOT / "examples" / "battery.yaml")), rows
    )
    reference = replace(reference, mean=reference.mean[:minutes], std=reference.std[:minutes])
    distance, ratio = deviations(reference, reference.columns(track.mean), reference.columns(track.std))
    assert np.abs(distance).max() < 0.15
    assert np.abs(ratio - 1).max() < 0.1
