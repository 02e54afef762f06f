"""Stored references belong to the cases as they now are."""

from dataclasses import replace

import pytest

from benchmarks.accuracy import stored
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.exact.filters import Grid
from benchmarks.accuracy.score import Score


def test_every_case_has_a_current_file_and_every_file_a_case():
    assert [name for name, case in CASES.items() if not stored.is_current(case)] == []
    assert set(stored.FOLDER.iterdir()) == set(map(stored.path_of, CASES.values()))


@pytest.mark.parametrize(
    "change",
    [
        {"name": "unheard-of", "file": "censored"},
        {"changes": {"states.x.noise": 0.123}},
        {"times": range(2, 62)},
        {"inputs": lambda time: {"pump": 1.0}},
        {"present": lambda number, sensor: number != 7},
        {"limits": (-0.3, 1.3)},
        {"outliers": {3: 1.0}},
        {"compared": 10},
        {"reference": Grid(0.03)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_case_is_refused_its_old_reference(change):
    with pytest.raises(stored.StaleReferenceError, match=r"python -m benchmarks\.accuracy\.stored"):
        stored.load(replace(CASES["censored"], **change))


def test_wording_and_filter_settings_do_not_matter():
    assert stored.is_current(replace(CASES["censored"], changes={"description": "Other.", "filter.particles": 9}))


@pytest.mark.parametrize("name", ["censored", "tracker-sharp", "heater", "offset"])
def test_stored_reference_is_what_solving_again_gives(name):
    case = CASES[name]
    kept = stored.load(case)
    for row, simulated in zip(kept.series[0], case.data_sets()[0], strict=True):
        for sensor, reading in simulated.values.items():
            assert row.values[sensor] == (reading if isinstance(reading, str) else pytest.approx(reading, rel=1e-12))
    score = Score.of(case, [case.reference.solve(case.equations, kept.series[0])], kept.exact[:1])
    assert score.distance < 1e-3
    assert score.std_ratio == pytest.approx(1, abs=1e-3)
    assert score.log_likelihood_error < 1e-3
