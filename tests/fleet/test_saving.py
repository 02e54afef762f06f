"""Saved fleets. `fleet-1.bin` is `saved().save()` as format 1 wrote it, and must keep opening."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

import tacita
from tests.fleet.models import WALK, fleet_of, said


def saved():
    fleet = fleet_of(particles=64, seed=3, start=0)
    fleet.set("own", parameters={"pull": 0, "error": 2}, labels={"site": "north"})
    fleet.set("waiting")
    fleet.update(["own", "warned", "censored"], 3, {"y": [2, 9, "<0"]}, inputs={"push": [1, None, None]})
    return fleet


def test_format_1_opens_and_goes_on():
    fleet = tacita.Fleet.restore(tacita.loads(WALK), (Path(__file__).parent / "fleet-1.bin").read_bytes())
    assert list(fleet) == ["own", "waiting", "warned", "censored"]
    assert (fleet.parameters("own"), fleet.labels("own")) == ({"error": 2, "pull": 0}, {"site": "north"})
    assert (fleet["own"].mean, fleet["own"].particles) == (pytest.approx({"x": 1}), 64)
    assert [code for code, _ in fleet["warned"].warnings] == ["outlier"]
    batch = fleet.update(["own", "waiting", "censored"], [5, 1e3, 3])
    assert batch.mean["x"] == pytest.approx([3, 0, fleet.filter("censored").update(3).mean["x"]], abs=0.05)
    assert batch.std["x"][:2] == pytest.approx([2, 5**0.5])
    assert (batch.seq.tolist(), batch.mean["x"][2] < -1) == ([2, 1, 2], True)


def test_what_is_restored_saves_the_same_bytes():
    fleet = saved()
    del fleet["warned"]
    fleet.update("later", 1)
    for data in (fleet.save(), fleet_of().save()):
        assert tacita.Fleet.restore(fleet.model, data).save() == data


def test_a_date_that_a_float_cannot_hold_is_kept():
    fleet, time = fleet_of(), datetime(1066, 10, 14, 0, 0, 0, 1, tzinfo=UTC)
    assert fleet.update("a", time).time.tolist() == [time.replace(tzinfo=None)]
    restored = tacita.Fleet.restore(fleet.model, fleet.save())
    assert restored["a"].time == restored.filter("a").time == time
    with pytest.raises(tacita.ObservationError, match="before"):
        restored.update("a", time.replace(microsecond=0))


def test_other_equations_are_warned_of_once_for_each_member_as_for_a_filter():
    changed = tacita.loads(WALK.replace("sensors: {", "outputs: {twice: 2 * x}\nsensors: {z: {value: x, std: 3}, "))
    fleet = saved()
    flt = tacita.Filter.restore(changed, fleet.filter("warned").save())
    restored = tacita.Fleet.restore(changed, tacita.Fleet.restore(changed, fleet.save()).save())
    assert (restored["own"].mean["x"], restored["own"].innovations) == (
        fleet["own"].mean["x"],
        fleet["own"].innovations,
    )
    batch = restored.update(["warned", "own", "own", "waiting"], [4, 4, 5, 5], {"z": 3})
    assert [[code for code, _ in each] for each in batch.warnings] == [["model_changed"]] * 2 + [[]] * 2
    assert said(batch[0]) == said(flt.update(4, {"z": 3}))


@pytest.mark.parametrize(
    ("text", "spoilt", "message"),
    [
        (WALK, lambda data: data[:-1], "damaged"),
        (WALK, lambda data: data[:200] + bytes([data[200] ^ 1]) + data[201:], "damaged"),
        (WALK, lambda data: data[:8] + bytes([data[8] ^ 1]) + data[9:], "damaged"),
        (WALK, lambda data: data[:6] + b"\x09" + data[7:], "format 9.*upgrade"),
        (WALK, lambda _: tacita.Filter(tacita.loads(WALK)).save(), "not a Tacita saved fleet"),
        (WALK.replace("x", "w"), bytes, 'lacks "x" and adds "w"'),
        (WALK.replace("pull", "drag"), bytes, 'for "own": .*no fixed parameter is named "pull"'),
    ],
)
def test_damage_and_another_model_are_refused(text, spoilt, message):
    with pytest.raises(tacita.TacitaError, match=message):
        tacita.Fleet.restore(tacita.loads(text), spoilt(saved().save()))
