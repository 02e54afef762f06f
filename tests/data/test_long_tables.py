"""Tables with the rows of many members. What a member gets is what its rows alone would give."""

import json
import random
from dataclasses import replace

import pandas as pd
import pytest

from tacita import Filter, Fleet
from tacita.base.errors import ObservationError
from tacita.data import cells
from tests.data.samples import gauge, read, said, times, utc, workbook

WELLS = {"key": "well"}
HEADER = ["well", "time", "level", "flow", "rain"]
SERIES = {key: [(t, 10 * n + k) for k, t in enumerate([1, 2, 2, 3 + n])] for n, key in enumerate("bac")}
BY_MEMBER = [[key, time, level, 0, 0] for key, rows in SERIES.items() for time, level in rows]
BY_TIME = sorted(BY_MEMBER, key=lambda row: row[1])
LAYOUTS = {
    "by time": BY_TIME,
    "by member": BY_MEMBER,
    "newest first": BY_TIME[::-1],
    "by member, newest first": BY_MEMBER[::-1],
    "each its own way": BY_MEMBER[:4] + BY_MEMBER[:3:-1],
}


def as_csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))


def as_json_lines(header, rows):
    return "\n".join(json.dumps(dict(zip(header, row, strict=True))) for row in rows)


def as_workbook(header, rows):
    return workbook(readings=[header, *rows])


def series(table):
    found = {}
    for _, observation in table.rows:
        found.setdefault(observation.key, []).append((observation.time, observation.values.get("level")))
    return found


def codes(table):
    return [notice.code for notice in table.notices]


@pytest.mark.parametrize("saved", [as_csv, as_workbook])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_order_of_members_gives_the_same_series_without_a_word(layout, saved):
    table = read(saved([*HEADER, "true.x"], [[*row, row[2]] for row in LAYOUTS[layout]]), gauge(fleet=WELLS))
    assert (series(table), table.notices) == (SERIES, [])
    assert times(table) == sorted(times(table))
    assert list(table.truth["x"]) == [row.observation.values["level"] for row in table.rows]


@pytest.mark.parametrize("saved", [as_csv, as_json_lines])
def test_members_at_one_time_keep_the_order_of_the_file(saved):
    table = read(saved(HEADER, BY_MEMBER), gauge(fleet=WELLS))
    assert [row.observation.values["level"] for row in table.rows] == [row[2] for row in BY_TIME]


def test_a_row_out_of_its_members_order_is_named():
    table = read("well,time,level\na,5,0\nb,1,0\nb,3,0\na,6,0\nb,2,0\n", gauge(fleet=WELLS))
    assert 'row 6: out of time order for "b"' in said(table)
    assert times(table) == [1, 2, 3, 5, 6]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("by_member", [False, True])
def test_the_repeated_hour_is_settled_for_each_member(by_member, step):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    # "c" reports only within that hour, so the others must show which way its rows run.
    rows = [[key, f"2024-10-27 {clock}", k] for k, clock in enumerate(clocks) for key in ("abc" if 0 < k < 5 else "ab")]
    rows = sorted(rows, key=lambda row: row[0]) if by_member else rows
    table = read(as_csv(HEADER[:3], rows[::step]), gauge(fleet=WELLS, zone="Europe/Paris"))
    instants = [utc(2024, 10, 26, 23, 30), *(utc(2024, 10, 27, *divmod(30 * k, 60)) for k in range(5))]
    expected = list(zip(instants, range(6), strict=True))
    assert series(table) == {"a": expected, "b": expected, "c": expected[1:5]}
    assert "unsorted" not in codes(table)


def test_two_members_in_the_repeated_hour_do_not_pass_for_its_two_halves():
    with pytest.raises(ObservationError, match=r"row 2: .*happened twice"):
        read("well,time,level\na,2024-10-27 02:30,0\nb,2024-10-27 02:30,0\n", gauge(fleet=WELLS, zone="Europe/Paris"))


def test_an_id_counts_once_within_its_member():
    rows = [["a", 1, 5, "x"], ["b", 1, 6, "x"], ["a", 1, 5, "x"]]
    table = read(as_json_lines(["well", "time", "level", "id"], rows), gauge(fleet=WELLS))
    assert table.drop_duplicates() == 1
    assert series(table) == {"a": [(1, 5)], "b": [(1, 6)]}


def test_elapsed_time_begins_again_with_each_member():
    rows = [[key, clock, 0] for key in "ab" for clock in ("00:00:00", "00:01:00")]
    assert times(read(as_csv(HEADER[:3], rows), gauge(fleet=WELLS, start=0))) == [0, 0, 60, 60]
    dated = [[key, "2024-01-01", clock, 0] for clock in ("23:00:00", "25:00:00") for key in range(20)]
    table = read(as_csv(["well", "date", "time", "level"], sorted(dated)), gauge(fleet=WELLS, unit="h"))
    assert set(times(table)) == {23, 25}


def test_a_date_that_members_share_still_orders_each_ones_rows():
    rows = [[key, f"2024-01-0{day}", f"{24 * day}:00:00", 0] for day in (1, 2) for key in "ab"]
    table = read(as_csv(["well", "date", "elapsed", "level"], rows), gauge(fleet=WELLS))
    assert set(times(table)) == {utc(2024, 1, 1), utc(2024, 1, 2)}


@pytest.mark.parametrize("by_member", [False, True])
def test_the_time_is_the_column_that_rises_within_members_and_never_the_key(by_member):
    rows = [[key, step, 0] for step in (5, 6, 7) for key in range(20)]
    table = read(as_csv(["well", "step", "level"], sorted(rows) if by_member else rows), gauge(fleet=WELLS))
    assert set(times(table)) == {5, 6, 7}
    with pytest.raises(ObservationError, match="no column is plainly the time"):
        read("well,level\n1,0\n2,0\n3,0\n", gauge(fleet=WELLS))


def test_a_key_or_label_named_like_a_time_is_not_the_time():
    model = gauge(fleet={"key": "time series", "labels": ["start date"]})
    for saved in (as_csv, as_json_lines):
        assert times(read(saved(["time series", "start date", "ts", "level"], [[1, "2020-01-01", 5, 0]]), model)) == [5]


def test_a_key_has_no_say_in_the_decimal_mark():
    assert series(read("well;time;level\n1.5;1;1,125\n", gauge(fleet=WELLS))) == {"1.5": [(1, 1.125)]}


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        ("a,1,0\nb,1,0\nmean,1,0\nmean,2,0\nmean,,0\nTotal,5,0\n", ["a", "b", "mean"]),
        ("#1,1,0\n#2,1,0\n# a remark\n3,1,0\n", ["#1", "#2", "3"]),
        ('#1,1,0\n2,1,0\n3,1,0\n"#4",1,0\n', ["2", "3", "#4"]),
    ],
)
def test_keys_are_told_from_totals_and_comments(rows, keys):
    assert read("well,time,level\n" + rows, gauge(fleet=WELLS)).rows.keys == keys


def test_a_label_is_told_from_totals():
    text = "wear,well,time,level\nlow,a,1,0\nlow,b,1,0\naverage,c,1,0\n,Total,,0\naverage,,1,0\n"
    table = read(text, gauge(fleet=WELLS | {"labels": ["wear"]}))
    assert table.rows.keys == ["a", "b", "c"]
    assert "row 5 and 1 more: skipped as a row of totals" in said(table)


@pytest.mark.parametrize("saved", [as_csv, as_json_lines, as_workbook])
@pytest.mark.parametrize("layout", ["by time", "by member", "newest first"])
def test_without_a_fleet_section_a_long_table_is_pointed_out(layout, saved):
    rows = [["north" if row[0] == "a" else "south", *row] for row in LAYOUTS[layout] if row[2] % 10 != 2]
    table = read(saved(["site", *HEADER], rows))
    [message] = [message for code, message in table.notices if code == "long_table"]
    assert 'the column "well"' in message
    assert "`fleet: {key: well}`" in message


@pytest.mark.parametrize(
    "keys", [{"a": "a", "b": "b", "c": "c"}, {"a": 1, "b": 2, "c": 3}, {"a": 1.0, "b": 2.0, "c": 3.0}]
)
def test_frames_and_mappings_are_long_tables_too(keys):
    frame = pd.DataFrame([[keys[key], *rest] for key, *rest in BY_MEMBER if rest[1] % 10 != 2], columns=HEADER)
    for rows in (frame, frame.sort_values("time")):
        assert "long_table" in Filter(gauge()).run(rows)["warnings"].iloc[0]
    assert "long_table" in dict(Filter(gauge()).run(iter(frame.to_dict("records")))[0].warnings)
    forwards, backwards = (Fleet(gauge(fleet=WELLS)).run(rows).sort_index() for rows in (frame, frame[::-1]))
    assert forwards.equals(backwards)
    assert set(forwards["key"]) in ({"a", "b", "c"}, {"1", "2", "3"})
    assert not forwards["warnings"].str.contains("unsorted").any()


def warning(heading, rows):
    """The same for CSV and JSON. A reading of None is left out."""
    header, found = ["time", "level", "flow", heading], []
    for text in (as_csv(header, rows), as_json_lines(header, rows)):
        found.append("".join(message for code, message in read(text).notices if code == "long_table"))
    assert found[0] == found[1]
    return found[0]


@pytest.mark.parametrize(("members", "count"), [(2, 2), (1500, 3)])
def test_a_long_table_is_noticed_at_any_size(members, count):
    assert warning("unit", [[time, 1, 1, key] for key in range(members) for time in range(count)])


def test_a_long_table_is_noticed_through_gaps_and_a_repeated_row():
    rng = random.Random(0)
    rows = [[time, 1, rng.choice([1, None]), key] for time in range(40) for key in "abcde" if rng.random() < 0.8]
    assert warning("unit", rows + rows[-1:])


def test_the_cure_can_be_followed_as_it_is_printed():
    rows = [[time, 1, 1, key] for time in range(3) for key in "ab"]
    assert '`fleet: {key: "no. [a]"}`' in warning("no. [a]", rows)
    assert "`fleet: {key: id}`" in said(read(as_csv(["time", "level", "flow", "id"], rows)))
    assert 'rename it "key"' in said(read(as_csv(["time", "level", "flow", "std"], rows)))


def ordinary_tables():
    rng, twice = random.Random(0), [k // 2 for k in range(400)]
    yield "sensor", [[t, *((1, None, "level") if k % 2 else (None, 1, "flow"))] for k, t in enumerate(twice)]
    yield "status", [[t, 1, 1, rng.choice(["ok", "low", "high"])] for t in range(400)]
    yield "status", [[t, 1, 1, rng.choice(["ok", "low", "high"])] for t in twice]
    yield "status", [[t, 1, 1, "raw"] for t in range(100)] + [[t, 2, 2, "corrected"] for t in range(5)]
    yield "row", [[t, 1, 1, k] for k, t in enumerate(twice)]
    yield "row", [[k // 2, 1, 1, k] for k in range(4)]
    yield "counts", [[t, 1, 1, rng.randrange(100)] for t in twice]
    yield "fraction", [[t, 1, 1, 0.25 + k % 2 / 2] for k, t in enumerate(twice)]
    yield "millis", [[t, 1, 1, k % 2 * 500] for k, t in enumerate(twice)]
    yield "at", [[t, 1, 1, f"0{k % 2}:30"] for k, t in enumerate(twice)]
    yield "valve", [[t, None, None, k % 2] for k, t in enumerate(twice)]


@pytest.mark.parametrize(("heading", "rows"), list(ordinary_tables()))
def test_an_ordinary_table_raises_no_alarm(heading, rows):
    assert not warning(heading, rows)


@pytest.mark.parametrize(("members", "most"), [(1, 0), (2, 4001)])
def test_the_ignored_cells_are_read_again_only_as_far_as_a_sample_needs(monkeypatch, members, most):
    seen, original = [], cells._ignored_cells

    def watched(grid, ignored, numbers):
        rows = (seen.append(line) or line for line in grid.rows())
        return original(replace(grid, rows=lambda: rows), ignored, numbers)

    monkeypatch.setattr(cells, "_ignored_cells", watched)
    read(as_csv(HEADER[:3], [[key, time, 0] for time in range(3000) for key in range(members)]))
    assert len(seen) == most
