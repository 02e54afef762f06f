"""The watch over a field's many sensors says what the one over a few does."""

import numpy as np
import pytest

from tacita import loads
from tacita.base.notices import thinned
from tacita.methods.innovations import Innovation
from tacita.runtime.crowd import CrowdMonitor, CrowdWatch
from tacita.runtime.monitor import Monitor
from tacita.runtime.silence import Watch

MODEL = """
states: {u: {size: [2, 3], noise: 1}}
sensors:
  plain: {size: 3, value: "u[0, i]", std: 1}
  gated: {size: 3, value: "u[1, i]", std: 1, gate: 2}
"""


@pytest.mark.parametrize("seed", range(3))
def test_tracks_and_verdicts_are_the_same(seed):
    rng, model, said = np.random.default_rng(seed), loads(MODEL), set()
    monitors = Monitor(model, False), CrowdMonitor(model, False)
    tracks = [monitor.first_tracks() for monitor in monitors]
    for row in range(300):
        sizes = rng.normal(row // 100 * np.arange(6) / 3, 1 + 4 * (row % 60 > 52))
        read = [Innovation(k, size, size, size, 1.0) for k, size in enumerate(sizes.tolist()) if rng.random() < 0.85]
        few, many = verdicts = [monitor.judge(own, read) for monitor, own in zip(monitors, tracks, strict=True)]
        tracks = [verdict.tracks for verdict in verdicts]
        for monitor, verdict in zip(monitors, verdicts, strict=True):
            monitor.standing(verdict.tracks, verdict.notices)
        assert (list(many.tracks), many[2:]) == (list(few.tracks), few[2:])
        assert sorted(thinned(many.notices)) == sorted(thinned(few.notices))
        said |= {notice.code for notice in few.notices}
    assert said >= {"gated", "outlier", "biased_sensor", "noisy_sensor", "lost_track"}


@np.errstate(all="ignore")
def test_pulses_and_silences_are_the_same():
    rng, model, now, silences = np.random.default_rng(0), loads(MODEL), 0.0, 0
    watches, names = (Watch(model), CrowdWatch(model)), [sensor.name for sensor in model.sensors]
    pulses = [watch.first_pulses() for watch in watches]
    for row in range(300):
        now += rng.choice([0, 1, 1, 1, 60 * (row % 50 == 0)])
        sent = [k for k in range(6) if (row < 9 or rng.random() < 0.9) and not (k == 2 and 100 < row < 200)]
        heard, usable, found = [names[k] for k in sent], [k for k in sent if k or row % 90 < 30], ([], [])
        pulses = [w.listen(own, now, heard, usable, out) for w, own, out in zip(watches, pulses, found, strict=True)]
        np.testing.assert_array_equal(*map(np.array, pulses))
        assert thinned(found[0]) == found[1]
        silences += len(found[0])
    assert silences


@np.errstate(all="ignore")
def test_an_image_is_silent_only_as_a_whole():
    model = loads(MODEL.replace('size: 3, value: "u[0, i]"', "size: [2, 3], value: u"))
    watch, names = CrowdWatch(model), [sensor.name for sensor in model.sensors]
    pulses, found = watch.first_pulses(), []
    for now in range(120):
        assert not found or now > 90
        rows, found = range(0 if now < 20 else 4 if now < 80 else 6, 9), []
        pulses = watch.listen(pulses, now, [names[k] for k in rows], rows, found)
    assert [notice.message.split()[0] for notice in found] == ['"plain"']
