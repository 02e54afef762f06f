"""InfluxDB's points as a model's observations."""

import pytest

from tacita.data.line_protocol import parse_lines
from tacita.data.observation import Censored
from tacita.data.points import PointReader, TooManyPoints, by_measurement
from tests.data.samples import gauge, sensing, utc, with_every_sensor

NOW, T = utc(2025, 1, 1), 1_709_625_600_000_000_000


def readings(text, model=None):
    written = parse_lines(text.encode())
    return PointReader(model or gauge()).read(by_measurement(written)["m"], written.series, NOW)


def contents(read):
    rows = map(read.columns.observation, range(len(read.lines)))
    return [{**row.values, **row.inputs, **{f"std.{name}": std for name, std in row.std.items()}} for row in rows]


def test_fields_are_readings_and_come_in_time_order():
    text = f'm flow=2i,rain=t,x=1\nother level=9 {T}\nm std.level=0.5,level=1 {T + 1999}\nm level="<3" {T}\nm x=1'
    read = readings(text)
    assert contents(read) == [
        {"level": Censored(3, below=True)},
        {"level": 1, "std.level": 0.5},
        {"flow": 2, "rain": 1},
    ]
    assert [read.columns.time(row) for row in range(3)] == [utc(2024, 3, 5, 8), utc(2024, 3, 5, 8, 0, 0, 1), NOW]
    assert (read.lines, read.unread, '"x"' in read.why_unread) == ([4, 3, 1], 1, True)


def test_points_of_one_series_and_nanosecond_are_one_and_the_later_value_wins():
    lines = ["m,a=1,b=2 level=1,flow=1", 'm,b=2,a=1 level="<2"', "m,a=1,b=2 rain=3", "m,a=2 level=4", "m,a=2 level=5"]
    read = readings("\n".join([*(f"{line} {T}" for line in lines), f"m,a=2 level=6 {T + 1}"]))
    assert contents(read) == [{"level": Censored(2, below=True), "flow": 1, "rain": 3}, {"level": 5}, {"level": 6}]
    assert len(set(read.ids)) == 3
    assert readings(f"m,b=2,a=1 flow=7 {T}").ids == read.ids[:1]


def test_tags_or_fields_give_the_key_and_the_labels():
    text = f'm,well=007,site=n level=1 {T}\nm level=2,well=8i {T}\nm level=3,well="9",site="s" {T}\nm level=4 {T}'
    read = readings(text, gauge(fleet={"key": "well", "labels": ["site"]}))
    assert (read.keys, read.labels) == (("007", "8", "9"), {"site": ("n", None, "s")})
    assert [str(error) for error in read.errors] == [
        'row 4: there is no tag "well" to name the point\'s member (fleet.key)'
    ]


def test_from_names_a_field_and_a_vectors_entries_are_numbered():
    model = sensing(level={"from": "cm", "missing": [-999]}, y={"size": 2, "from": "cells"})
    assert contents(readings(f"m level=9,cm=1,cells_1=2 {T}\nm cm=-999,cells_0=3 {T + 1}", model)) == [
        {"level": 1, "y[1]": 2},
        {"y[0]": 3},
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"m cases=1.5 {T}", "cases: a poisson sensor counts"),
        (f"m level=true {T}", "level: expected a number"),
        (f'm level="Ice" {T}', "`missing: [Ice]`"),
        (f"m level=1,std.level=0 {T}", "std.level: must be above 0"),
        ("m level=1 1709625600", "set `precision` to s"),
        ("m level=1 1709625600000", "set `precision` to ms"),
        ("m level=1 4000000000000000000", "more than a day ahead"),
    ],
)
def test_a_point_that_cannot_be_used_spoils_no_other(line, cause):
    read = readings(f"m level=1 {T}\n{line}", with_every_sensor())
    assert (contents(read), [(error.row, cause in str(error)) for error in read.errors]) == (
        [{"level": 1}],
        [(2, True)],
    )


def test_a_few_bytes_cannot_ask_for_a_huge_table():
    with pytest.raises(TooManyPoints):
        readings("m level=1\n" * 12_000, sensing(y={"size": 1000}))
