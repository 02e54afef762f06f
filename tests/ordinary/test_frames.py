"""A DataFrame that is taken whole gives what it gives cell by cell."""

import numpy as np
import pandas as pd
import pytest

import tacita
from tacita.data import frame as reading
from tacita.tasks import frames

MODEL = """
inputs: {push: 0}
states: {x: {drift: push, noise: 1, initial: {mean: 0, std: 1}}}
sensors: {y: {value: x, std: 1}, z: {value: x, std: 2, valid: [-50, 50]}}
"""
FLEET = "fleet: {key: pack, labels: [site]}"
ROWS = 60
STEPS = np.arange(ROWS)
DATES = pd.Timestamp("2024-10-27") + pd.to_timedelta(STEPS * 300.000001, unit="s").round("us")


def table(**columns):
    rng = np.random.default_rng(0)
    y = np.where(rng.random(ROWS) < 0.3, np.nan, rng.normal(size=ROWS))
    plain = {"time": STEPS / 8, "y": y, "z": rng.integers(-2, 3, ROWS), "push": rng.random(ROWS) < 0.1}
    return pd.DataFrame({name: cells for name, cells in (plain | columns).items() if cells is not None})


def but(cells, cell, row=40):
    return [cell if place == row else each for place, each in enumerate(np.broadcast_to(cells, ROWS).tolist())]


PLAIN = {
    "numbers": ("", table()),
    "notices": ("", table(z=None, Y=1.0, y=None, note="fine", push=np.nan)),
    "a column that starts late": ("", table(y=but(np.nan, 1.0))),
    "stds, an outlier and an invalid reading": ("", table(**{"std.y": 0.5, "y": but(0.0, 30.0), "z": but(0, 99, 20)})),
    "single precision": ("", table().astype({"y": "float32", "time": "float32"})),
    "an index of its own": ("", table().set_index("time")),
    "dates": ("", table(time=DATES)),
    "dates in a zone as the index": (
        "",
        table(time=None).set_index(DATES.tz_localize("UTC").tz_convert("Europe/Paris")),
    ),
    "durations": ("time: {unit: min}", table(time=DATES - DATES[0])),
    "Unix time": ("time: {epoch: ms}", table(time=1_700_000_000_000 + 125 * STEPS)),
    "one member": (FLEET, table(pack="a")),
    "members in turn": (FLEET, table(pack=STEPS % 3, time=STEPS // 3, site=but("north", "south", ROWS - 1))),
    "members one after another": (
        FLEET,
        table(pack=np.repeat(["b", "NA", "a"], 20), time=STEPS % 20, site=but("x", "")),
    ),
}
ODD = {
    "unsorted": ("", table(time=but(STEPS, 3))),
    "newest first": ("", table(time=-STEPS)),
    "a missing time": ("", table(time=but(STEPS, np.nan))),
    "an infinite reading": ("", table(y=but(0.0, np.inf))),
    "a negative std": ("", table(y=1.0, **{"std.y": but(1.0, -1.0)})),
    "a censored reading": ("", table(y=but(0.0, "<1"))),
    "true as a reading": ("", table(y=STEPS > 99)),
    "a row of totals": ("", table(note=but("fine", "Total"))[["note", "time", "y"]]),
    "Unix time in another unit": (
        "time: {unit: min}",
        table(time=np.where(STEPS < 40, STEPS, np.where(STEPS < 59, 1.7e9, 5e9))),
    ),
    "dates in disguise": (
        "",
        table(time=[int(day.strftime("%Y%m%d")) for day in pd.date_range("2024-01-01", periods=ROWS)]),
    ),
    "dates in a zone with a repeated hour": ("time: {zone: Europe/Paris}", table(time=DATES)),
    "nanoseconds": ("", table(time=DATES.as_unit("ns") + pd.to_timedelta(but(0, 999), unit="ns"))),
    "a long table without a fleet": ("", table(pack=STEPS % 3, time=STEPS // 3)),
    "a missing key": (FLEET, table(pack=but("a", None))),
    "keys that look alike": (FLEET, table(pack=but("a", "A"))),
    "a member out of order": (FLEET, table(pack=STEPS % 2, time=but(STEPS, 0))),
}


def outcome(kind, model, frame):
    fed = kind(model)
    try:
        result = fed.run(frame)
    except tacita.ObservationError as error:
        return str(error), None
    return result, fed.save()


@pytest.mark.parametrize("case", [*PLAIN, *ODD])
def test_both_readers_agree(case, monkeypatch):
    extra, frame = (PLAIN | ODD)[case]
    model = tacita.loads(MODEL + extra)
    kind = tacita.Fleet if model.fleet and case != "one member" else tacita.Filter
    assert (reading.plain_frame(frame, model, one_series=kind is tacita.Filter) is not None) == (case in PLAIN)
    if case in PLAIN:
        whole, saved = outcome(kind, model, frame)
        monkeypatch.setattr(frames, "plain_frame", lambda *_, **__: None)
        by_cell, saved_by_cell = outcome(kind, model, frame)
        pd.testing.assert_frame_equal(whole, by_cell, check_exact=True)
        assert saved == saved_by_cell


def test_a_frame_has_the_bits_of_update_across_its_parts():
    model, rng = tacita.loads(MODEL), np.random.default_rng(1)
    frame = pd.DataFrame({"time": np.arange(400.0), "y": rng.normal(size=400).cumsum() + 9 * (rng.random(400) < 0.02)})
    flt, result = tacita.Filter(model), tacita.Filter(model).run(frame)
    estimates = [flt.update(time, {"y": y}) for time, y in frame.to_numpy().tolist()]
    assert result["q95.x"].tolist() == [each.quantiles["x"]["0.95"] for each in estimates]
    assert result["health"].tolist() == [each.health for each in estimates]
    assert [bool(text) for text in result["warnings"][1:]] == [bool(each.warnings) for each in estimates[1:]]
    assert set(result["health"][100:]) > {"ok"}


@pytest.mark.parametrize("rows", [5, ROWS])
def test_a_filter_refuses_several_members_and_a_time_before_its_own(rows):
    flt = tacita.Filter(tacita.loads(MODEL + FLEET))
    with pytest.raises(tacita.ObservationError, match=r"2 members.*tacita\.Fleet"):
        flt.run(table(pack=STEPS % 2)[:rows])
    flt.update(0.1)
    with pytest.raises(tacita.ObservationError, match=r"row 1: time: 0\.0 is before"):
        flt.run(table()[:rows])
    assert flt.count == 1
