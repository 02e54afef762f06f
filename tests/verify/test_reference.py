"""Which far larger runs are believed, with made-up runs in place of real ones."""

from dataclasses import replace

import pytest

import tacita
from tacita.data.observation import Observation
from tacita.studies.verify import reference
from tacita.studies.verify.runs import unseen
from tests.cli.command import WALK


@pytest.mark.parametrize(
    ("apart", "ess", "health", "last"),
    [
        (0.3, 1e4, "ok", "bootstrap"),
        (0.6, 1e4, "ok", "implicit"),
        (0, 20, "ok", "implicit"),
        (0, 1e4, "lost", "implicit"),
    ],
)
def test_bootstrap_runs_serve_where_they_agree_and_never_after_they_degenerate(monkeypatch, apart, ess, health, last):
    flt = tacita.Filter(tacita.loads(WALK))
    sound = replace(flt.copy().update(1), mean={"x": 0.0}, std={"x": 1.0}, ess=1e4)
    odd = replace(sound, mean={"x": apart}, ess=ess, health=health)

    def two_runs(model, settings, observations, *_):
        return [(sound, sound), (sound, odd), (sound, sound)][: len(observations)]

    monkeypatch.setattr(reference, "_two_runs", two_runs)
    found = reference.far_larger_runs(flt, [Observation(time) for time in (1.0, 2.0, 3.0)], unseen)
    assert [source.method for source in found.sources] == ["bootstrap", "implicit", last]
