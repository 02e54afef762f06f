from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from tacita.base.errors import ObservationError
from tests.data.samples import gauge, read, said, times, utc

EVENING = utc(2024, 1, 31, 18, 5)


def table_of(*cells, header="date", **time):
    return read(f"{header};level\n" + "".join(f"{cell};1\n" for cell in cells), gauge(**time))


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T18:05:00Z",
        "2024-01-31 18:05",
        "2024-01-31 18:05:00,000",
        "2024-01-31 18:05:00 UTC",
        "2024-01-31 19:05:00 +0100",
        "2024-01-31T19:05:00+01:00[Europe/Paris]",
        "2024-01-31 19:05 Europe/Paris",
        "2024-01-31 6:05 PM",
        "2024-01-31 06:05:00 pm",
        "2024-1-31 18:05",
        "2024/01/31 18:05",
        "2024.01.31 18:05",
        "2024年1月31日 18:05",
        "20240131T180500Z",
        "202401311805",
        "31/01/2024 18:05",
        "31-01-2024 18:05",
        "31.1.2024, 18:05",
        "1/31/2024 6:05:00 PM",
        "1/31/24 18:05",
        "31-Jan-24 18:05",
        "31JAN2024 18:05",
        "31 January 2024 18:05",
        "January 31st, 2024 at 6:05 p.m.",
        "Wed, 31 Jan 2024 13:05:00 -0500",
        "Wed Jan 31 18:05:00 2024",
        "Wed Jan 31 2024 19:05:00 GMT+0100 (Central European Standard Time)",
        "18:05 31/01/2024",
    ],
)
def test_the_usual_spellings_give_one_instant(cell):
    assert times(table_of(cell)) == [EVENING]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Date;Time", "31/01/2024;18:05"),
        ("time;date", "6:05 PM;2024-01-31"),
        ("Datum;Uhrzeit", "31.01.2024;18:05:00"),
        ("time;utc_offset", "2024-01-31 23:35;+05:30"),
        ("date;time;zone", "2024-01-31;13:05;America/New_York"),
        ("time;tz", "2024-01-31T18:05:00Z;Europe/Paris"),
        ("Year;Month;Day;Hour;Minute", "2024;1;31;18;5"),
        ("site;last_changed", "weir;2024-01-31T18:05:00.000Z"),
    ],
)
def test_the_time_is_found_and_joined_from_its_columns(header, cell):
    assert times(table_of(cell, header=header)) == [EVENING]


@pytest.mark.parametrize(
    ("cell", "time", "moment"),
    [
        ("2024-02", {}, utc(2024, 2, 1)),
        ("202402", {}, utc(2024, 2, 1)),
        ("02/02/2024", {}, utc(2024, 2, 2)),
        ("Sept 2024", {}, utc(2024, 9, 1)),
        ("2024-01-31 24:00", {}, utc(2024, 2, 1)),
        ("1/31/2024 12:05 AM", {}, utc(2024, 1, 31, 0, 5)),
        ("29/03/58", {}, utc(1958, 3, 29)),
        ("03/04/2024", {"format": "day-first"}, utc(2024, 4, 3)),
        ("03/04/2024", {"format": "month-first"}, utc(2024, 3, 4)),
        ("2024 031 18h05", {"format": "%Y %j %Hh%M"}, EVENING),
        ("45322,7534722222", {"format": "spreadsheet"}, EVENING),
        ("1706724300000", {"epoch": "ms"}, EVENING),
        ("2024-01-31 19:05", {"zone": "Europe/Paris"}, EVENING),
        ("2024-10-27 02:30 CEST", {"zone": "Europe/Paris"}, utc(2024, 10, 27, 0, 30)),
        ("2024-10-27 02:30 CET", {"zone": "Europe/Paris"}, utc(2024, 10, 27, 1, 30)),
        ("20240131", {"start": 0}, 20240131),
    ],
)
def test_the_time_section_says_how_a_cell_is_read(cell, time, moment):
    assert times(table_of(cell, **time)) == [moment]


def test_one_date_anywhere_settles_the_order_of_day_and_month():
    assert times(table_of("03/04/2024", "04/04/2024", "13/04/2024"))[0] == utc(2024, 4, 3)
    assert times(table_of("03/04/2024", "04/04/2024", "04/13/2024"))[0] == utc(2024, 3, 4)


@pytest.mark.parametrize(
    ("cell", "notice"), [("03.04.2024", "day first"), ("13/04/24", "two-digit years"), ("20240131", "read as a date")]
)
def test_a_convention_that_is_relied_on_is_stated(cell, notice):
    assert notice in said(table_of(cell))


@pytest.mark.parametrize(
    ("cells", "time", "cause"),
    [
        (["01/01/2024", "03/04/2024"], {}, 'row 3: date: "03/04/2024" could have the day or the month.*time.format'),
        (["Wed 03/04/2024"], {}, "row 2: date: .*day or the month"),
        (["18:05 03 04 2024"], {}, "row 2: date: .*day or the month"),
        (["2024-01-31", "03/04/2024"], {}, "row 3: date: .*time.format"),
        (["3/4-2024"], {}, "row 2: date: .*time.format"),
        (["24-01-31"], {}, "row 2: date: .*could begin with the year.*time.format"),
        (["13/04/2024", "04/14/2024"], {}, "row 3: date: .*day-first"),
        (["2024-02-30"], {}, "row 2: date: .*not a date"),
        (["2024-01-31", "Jan 31"], {}, "row 3: date: .*not a date"),
        (["2024-01-31 18.5"], {}, "row 2: date: .*time.format"),
        (["18:05:00"], {}, "row 2: date: .*has no date"),
        (["45322"], {}, "row 2: date: .*serial number for 2024-01-31.*time.format"),
        (["2024-01-31"], {"format": "%d.%m.%Y"}, "row 2: date: .*does not match time.format"),
        (["2024-01-31 18:05 IST"], {}, "row 2: date: .*time.zone"),
        (["2024-01-31 18:05 Mars/Olympus"], {}, "row 2: date: .*not a zone"),
        (["2024-03-31 02:30"], {"zone": "Europe/Paris"}, "row 2: date: .*does not exist.*time.zone"),
        (["2024-10-26 02:30", "2024-10-27 02:30"], {"zone": "Europe/Paris"}, "row 3: .*happened twice"),
        (["2024-01-31"], {"column": "day"}, 'no column "day" among "date", "level".*time.column'),
    ],
)
def test_a_doubtful_date_names_its_row_and_the_setting(cells, time, cause):
    with pytest.raises(ObservationError, match=cause):
        table_of(*cells, **time)


def test_digits_are_a_date_only_when_they_skip_like_one():
    assert times(table_of("20240131", "20240201", header="time")) == [utc(2024, 1, 31), utc(2024, 2, 1)]
    assert times(table_of("20240130", "20240131", header="time")) == [20240130, 20240131]


def test_an_empty_time_of_day_is_not_midnight():
    with pytest.raises(ObservationError, match="row 3: date, time"):
        table_of("2024-01-31;18:05", "2024-02-01;", header="date;time")


def test_time_column_chooses_among_plausible_columns():
    assert times(table_of("2024-01-31;7", header="date;day", column="Day")) == [7]
    assert times(table_of("2024-01-31;7", header="date;day", start=0)) == [7]
    assert times(table_of("7", header="time", column="day")) == [7]


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("first", [utc(2024, 3, 30, 22), utc(2024, 10, 26, 22)])
def test_wall_times_run_evenly_through_a_daylight_saving_change(first, direction, minutes):
    instants = [first + timedelta(minutes=step) for step in range(0, 360, minutes)]
    walls = [f"{instant.astimezone(ZoneInfo('Europe/Paris')):%d.%m.%Y %H:%M}" for instant in instants]
    assert times(table_of(*walls[::direction], zone="Europe/Paris")) == instants
