"""Long tables give what `Filter.smooth` gives, in little memory."""

import errno
import gc
import tempfile
import tracemalloc
import weakref

import pytest

from tacita import Filter, loads
from tacita.base.errors import TacitaError
from tacita.data.table import read_table
from tacita.runtime.runner import Runner
from tacita.tasks.smoothing import smoother, spooled

WALK = """
states:
  x: {noise: 1, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 1}
"""
WELL = """
time: {start: 2024-01-01, unit: min}
integrator: {step: 0.1}
inputs:
  dose: {adds_to: x}
states:
  x: {drift: x - x^3, noise: 1, initial: {mean: 0, std: 1}}
sensors:
  y: {value: x, std: 0.5}
events:
  high: {when: x > 1, within: 0.5}
"""


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(smoother, "_LONGEST_STRETCH", 3)
    monkeypatch.setattr(spooled, "_CHUNK_BYTES", 2000)
    monkeypatch.setattr(spooled, "_BYTES_IN_MEMORY", 1000)


def smoothed(flt, rows):
    return flt.smooth_rows(rows, lambda items, doing: items)


def walk(count):
    table = "time,y\n" + "".join(f"{time},{time % 3}\n" for time in range(count))
    return Filter(model := loads(WALK)), read_table(table.encode(), model).rows


@pytest.mark.parametrize("count", [0, 1, 3, 4, 36, 37])
def test_any_number_of_rows_gives_the_librarys_estimates(count):
    flt, rows = walk(count)
    right = flt.copy().smooth(row.observation for row in rows)
    assert [each.to_json() for each in smoothed(flt, rows)] == [each.to_json() for each in right]


def test_particles_dates_doses_events_and_warnings_come_back_bit_for_bit(monkeypatch):
    lines = (f"2024-01-01 00:{row:02}:00.25,{50 if row == 20 else row % 2},{row % 5 / 9}\n" for row in range(50))
    flt = Filter(model := loads(WELL))
    rows, library = read_table(f"time,y,dose\n{''.join(lines)}".encode(), model).rows, flt.copy()
    estimates = list(smoothed(flt, rows))
    monkeypatch.setattr(smoother, "_LONGEST_STRETCH", 50)
    right = library.smooth(row.observation for row in rows)
    assert [each.to_json() for each in estimates] == [each.to_json() for each in right]
    assert [(each.time, each.warnings) for each in estimates] == [(each.time, each.warnings) for each in right]
    assert right[20].warnings
    assert right[0].events
    assert flt.save() == library.save()


def test_only_a_few_states_are_kept_at_a_time(monkeypatch):
    advance, alive, most = Runner.advance, [], 0

    def counted(runner, state, observation, **options):
        nonlocal most
        step = advance(runner, state, observation, **options)
        alive[:] = [each for each in alive if each() is not None]
        alive.append(weakref.ref(next(iter(step.state.belief.arrays().values()))))
        most = max(most, len(alive))
        return step

    monkeypatch.setattr(Runner, "advance", counted)
    assert len(list(smoothed(*walk(400)))) == 400
    # Twelve waypoints at each of two levels, and one stretch.
    assert 12 < most <= 30


def test_memory_does_not_grow_with_the_estimates():
    def collecting(items, doing):
        # CPython 3.11 parks up to 400 kB of freed tuples of length 20 until the next full collection.
        for index, item in enumerate(items):
            if doing == "Smoothing" and index % 150 == 0:
                gc.collect()
            yield item

    def peak(count):
        flt, rows = walk(count)
        tracemalloc.start()
        try:
            assert sum(1 for _ in flt.smooth_rows(rows, collecting)) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    assert peak(900) - peak(300) < 600 * 200


def test_a_full_disk_is_named_with_its_cure(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(TacitaError, match=r"No space left on device; set TMPDIR"):
        list(smoothed(*walk(50)))
