"""How much larger the larger runs are, and the advice."""

import pytest

import tacita
from tacita.data.observation import Observation
from tacita.studies.verify import effort
from tests.cli.command import WALK


def walk(**settings):
    return tacita.Filter(tacita.loads(WALK), **settings)


@pytest.mark.parametrize(("own", "expected"), [(0.1, 0.025), (0.02, 0.005), (1, 0.025)])
def test_sixteen_times_the_particles_go_with_a_quarter_of_the_tolerance(monkeypatch, own, expected):
    monkeypatch.setattr(effort, "_TIMES_AS_MANY", (8, 16))
    larger = effort.larger_default(walk(particles=500, tolerance=own), [Observation(1.0)])
    assert (larger.particles, larger.tolerance) == (8000, pytest.approx(expected))
    assert effort.described(larger) == f"implicit with 8,000 particles and a tolerance of {expected}"


def test_only_the_default_method_is_advised_to_lower_its_tolerance():
    assert effort.advice_for(walk()).startswith("Lower filter.tolerance to 0.035, or raise filter.particles to 2048")
    assert "tolerance" not in effort.advice_for(walk(method="bootstrap")) + effort.advice_for(walk(solver="newton"))
