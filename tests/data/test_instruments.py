"""Files as instruments and exports spell them, each with the times and values that its writer meant."""

from datetime import timedelta

import pandas as pd
import pytest

import tacita
from tacita.base.errors import ObservationError
from tacita.data.observation import Censored
from tests.data.samples import contents, gauge, read, said, sensing, times, utc, workbook
from tests.support import shared_case

NIGHT = [utc(2024, 4, 9, 23), utc(2024, 4, 9, 23, 30), utc(2024, 4, 10), utc(2024, 4, 10, 0, 30)]


def table_of(header, cells, **time):
    rows = cells.split("|") if isinstance(cells, str) else cells
    return read(f"{header},level\n" + "".join(f"{row},{n}\n" for n, row in enumerate(rows)), gauge(**time))


def levels(table):
    return [row.observation.values.get("level") for row in table.rows]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time", "20240409,2300|20240409,2330|20240410,0000|20240410,0030"),
        ("DATE,HrMn", "20240409,2300|20240409,2330|20240410,0|20240410,30"),
        ("Date,Time", "20240409,23:00|20240409,23:30|20240410,00:00|20240410,00:30"),
        ("date,time", "2024-04-09,230000.00|2024-04-09,233000.00|2024-04-10,000000.00|2024-04-10,003000.00"),
        ("date,utc", "2024-04-09,230000|2024-04-09,233000|2024-04-10,0|2024-04-10,3000"),
        ("Date (ddmmyy),UTC Time", "090424,230000|090424,233000|100424,000000|100424,003000"),
        ("Date,Hour", "2024-04-09,2300|2024-04-09,2330|2024-04-09,2400|2024-04-10,0030"),
        ("date,hour,minute", "2024-04-09,23,0|2024-04-09,23,30|2024-04-10,0,0|2024-04-10,0,30"),
        ("date,hour", "2024-04-09,23|2024-04-09,23.5|2024-04-09,24|2024-04-10,0.5"),
        ("Year,Day,Hour_Minute", "2024,100,2300|2024,100,2330|2024,100,2400|2024,101,30"),
        ("Year,Jday,hhmm,Seconds", "2024,100,2300,0|2024,100,2330,0|2024,101,0,0|2024,101,30,0"),
        ("Year,DoY,Hour", "2024,100,23|2024,100,23.5|2024,101,0|2024,101,0.5"),
        ("year,doy", "2024,100.9583333|2024,100.9791667|2024,101.0|2024,101.0208333"),
        ("YYYY,MM,DD,hh,mm", "2024,4,9,23,0|2024,4,9,23,30|2024,4,10,0,0|2024,4,10,0,30"),
        ("YR,MO,DY,HR,MN,SS", "24,4,9,23,0,0|24,4,9,23,30,0|24,4,10,0,0,0|24,4,10,0,30,0"),
        ("Year,Month,Day,Time", "2024,4,9,23:00|2024,4,9,23:30|2024,4,10,00:00|2024,4,10,00:30"),
        ("Year,Month,Day,Time (UTC)", "2024,4,9,2300|2024,4,9,2330|2024,4,10,0|2024,4,10,30"),
        ("DATE,UTC", "2024-04-09,23:00|2024-04-09,23:30|2024-04-10,00:00|2024-04-10,00:30"),
        ("Date,Time,AM/PM", "2024-04-09,11:00,PM|2024-04-09,11:30,PM|2024-04-10,12:00,AM|2024-04-10,12:30,AM"),
        ("date,seconds", "2024-04-09,82800|2024-04-09,84600|2024-04-10,0|2024-04-10,1800"),
        ("TIMESTAMP", "202404092300|202404092330|202404100000|202404100030"),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_split_or_packed_time_is_read_whole(header, cells, direction):
    assert times(table_of(header, cells.split("|")[::direction])) == NIGHT


def test_milliseconds_tell_apart_the_rows_of_one_second():
    table = table_of("Date,Time,Millis", "2024-04-09,23:00:00,5|2024-04-09,23:00:00,500|2024-04-09,23:00:01,0")
    assert [(time - NIGHT[0]).total_seconds() for time in times(table)] == [0.005, 0.5, 1]
    assert times(table_of("time,ms", "2024-04-09 23:00:00,5|2024-04-09 23:30:00,7")) == NIGHT[:2]


def test_a_time_that_may_be_half_read_is_pointed_out():
    assert 'if "at" is part of it' in said(table_of("date,at", "2024-04-09,23:00|2024-04-09,23:30"))
    assert "part of it" not in said(table_of("date,sunrise", "2024-04-09,06:02|2024-04-10,06:00"))


def test_a_workbook_drops_the_zeros_of_a_packed_time_and_they_come_back():
    rows = [[20240409, 2300, 1], [20240409, 2330, 1], [20240410, 0, 1], [20240410, 30.0, 1]]
    for time in ({}, {"column": ["Tag", "Uhr"], "format": "%Y%m%d %H%M"}):
        header = [*time.get("column", ["Date", "Time"]), "level"]
        assert times(read(workbook(Data=[header, *rows]), gauge(**time))) == NIGHT


def test_listed_columns_are_joined_and_read_by_the_format():
    time = {"column": ["d", "t"], "format": "%d%m%y %H%M%S.%f"}
    assert times(table_of("t,d", "233000.00,90424|240000,90424|3000.5,100424", **time)) == [
        *NIGHT[1:3],
        NIGHT[3] + timedelta(seconds=0.5),
    ]
    assert times(table_of("time", "2024-04-09T23:00:00Z", **time)) == NIGHT[:1]
    with pytest.raises(ObservationError, match=r'time\.column lists "t", but none of the columns "d", "T1"'):
        table_of("d,T1", "090424,233000", **time)
    with pytest.raises(ObservationError, match="row 3: d, t: "):
        table_of("d,t", "090424,233000|090424,", **time)


@pytest.mark.parametrize(
    ("header", "cells", "time", "right"),
    [
        ("date,time", "2024-04-09,0|2024-04-09,10|2024-04-09,20", {}, [0, 10, 20]),
        ("date,time", "2024-04-09,0|2024-04-09,100|2024-04-09,200", {}, [0, 100, 200]),
        ("date,time", "2024-04-09,1050|2024-04-09,1060|2024-04-09,1070", {}, [1050, 1060, 1070]),
        ("date,time", "2024-04-09,1000|2024-04-09,1010", {"start": 0}, [1000, 1010]),
        ("date,time", "2024-04-09,86390|2024-04-10,0", {}, [NIGHT[2] - timedelta(seconds=10), NIGHT[2]]),
        ("date,Time (s)", "2024-04-09,1000|2024-04-09,1010", {}, [1000, 1010]),
        ("time", "100000|100100|100200|100300", {}, [100_000, 100_100, 100_200, 100_300]),
        ("date,hr", "2024-04-09,20|2024-04-10,21", {"column": "date"}, [utc(2024, 4, 9), utc(2024, 4, 10)]),
        ("year,month,max,min", "2024,4,9,3|2024,5,9,3", {}, [utc(2024, 4, 1), utc(2024, 5, 1)]),
        ("year,month,hour", "2024,4,9|2024,5,9", {}, [utc(2024, 4, 1), utc(2024, 5, 1)]),
    ],
)
def test_a_counter_is_not_taken_for_a_clock(header, cells, time, right):
    assert times(table_of(header, cells, **time)) == right


def test_digits_without_a_date_are_a_clock_if_they_skip_like_one():
    cells = [235_800, 235_830, 235_900, 235_930, 0, 30, 100, 130, 200, 230]
    assert times(table_of("time", [145_800, 145_830, 145_900, 145_930, 150_000])) == list(range(53_880, 54_001, 30))
    assert times(table_of("time", [f"{cell:06}" for cell in cells])) == list(range(86_280, 86_551, 30))
    frame = pd.DataFrame({"time": [100_000 + 100 * (s // 60) + s % 60 for s in range(0, 200, 2)], "level": 1.0})
    assert list(tacita.Filter(gauge()).run(frame)["time"]) == list(range(36_000, 36_200, 2))


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("date,time", "090424,230000|090424,233000", r'"090424" could begin with the day.*time\.column'),
        ("Year,DOY,Time", "2023,365,2300|2023,366,0", "row 3: .*day 366 of the year 2023"),
        ("Date,Time", "20240409,2300|20240409,", "row 3: Date, Time"),
    ],
)
def test_parts_that_make_no_time_are_refused(header, cells, cause):
    with pytest.raises(ObservationError, match=cause):
        table_of(header, cells)


@pytest.mark.parametrize(
    ("header", "cells", "right"),
    [
        ("Time,Total Time", "0:00:00,0:00:00|0:01:00,0:01:00|0:02:00,0:02:00|0:00:00,0:03:00", [0, 60, 120, 180]),
        ("Step_Time(s),Test_Time(s)", "10,10|20,20|30,30|10.01,40|20,50", [10, 20, 30, 40, 50]),
        ("TestTime", "0d 23:59:00.00|1d 00:00:30.00", [86_340, 86_430]),
        ("time", "0 days 00:00:10|0 days 00:00:20", [10, 20]),
        ("Time(h:min:s.ms)", "0:00:00.000|0:00:30.500", [0, 30.5]),
        ("Elapsed", "23:59:59|1.00:00:01", [86_399, 86_401]),
        ("time,Date", "23:00:00,2024-04-09 23:00:00|23:30:00,2024-04-09 23:30:00", NIGHT[:2]),
        ("time,received", [f"{t},2024-04-09 23:0{n}" for n, t in enumerate([1, 2, 4, 5, 3])], [1, 2, 3, 4, 5]),
    ],
)
def test_a_cyclers_clock_is_the_one_that_runs_on(header, cells, right):
    assert times(table_of(header, cells)) == right


@pytest.mark.parametrize(
    ("cells", "time", "right", "notice"),
    [
        (
            [63_000, 64_000, 65_000, 464, 1464],
            {"unit": "ms"},
            [66_000, 67_000],
            "row 5: the clock wraps round at 65536",
        ),
        ([4_294_965.0, 4_294_966.0, 4_294_967.0, 0.704, 1.704], {}, [4_294_968, 4_294_969], "row 5: the clock wraps"),
        ([32_000, 32_300, 32_600, -32_636, -32_336], {"unit": "ms"}, [32_900, 33_200], "row 5: the clock wraps"),
        ([86_370, 86_380, 86_390, 0, 10], {}, [86_400, 86_410], "row 5: the clock wraps round at 86400"),
        ([604_797, 604_798, 604_799, 0, 1], {}, [604_800, 604_801], "row 5: the clock wraps round at 604800"),
        ([364, 365, 366, 1, 2], {"unit": "day"}, [367, 368], "row 5: the clock wraps round at 366"),
        ([2, 12, 22, 2, 12], {}, [32, 42], "row 5: the clock restarts"),
        ([5000, 5010, 5020, 3, 13], {}, [5030, 5040], "row 5: the clock restarts"),
        ([0, 1, 2, 0, 1, 2, 0, 1], {}, [6, 7], "row 5 and 1 more: the clock restarts"),
        ([2003, *range(2013, 9000, 10), 2051, 2061], {"unit": "ms"}, [9003, 9013], "the clock restarts"),
    ],
)
def test_a_clock_that_wraps_or_restarts_runs_on(cells, time, right, notice):
    table = table_of("time", cells, **time)
    assert levels(table) == list(range(len(cells)))
    assert times(table)[-2:] == pytest.approx(right, abs=1e-6)
    assert notice in said(table)


def test_a_restart_is_placed_at_the_header_that_the_logger_wrote_again():
    table = read("time,level\n2,0\n12,1\ntime,level\n5,2\n")
    assert (times(table), "row 4: the clock restarts" in said(table)) == ([2, 12, 22], True)


def test_a_wrap_is_mended_for_each_member_newest_first_and_in_json():
    rows = [(key, (65_000 + 300 * n + 7 * k) % 65_536, n) for n in range(6) for k, key in enumerate("ab")]
    model = gauge(fleet={}, unit="ms")
    as_json = "\n".join(f'{{"key": "{key}", "time": {time}, "level": {n}}}' for key, time, n in rows)
    texts = ["key,time,level\n" + "".join(f"{k},{t},{n}\n" for k, t, n in each) for each in (rows, rows[::-1])]
    for text in (*texts, as_json):
        assert levels(read(text, model)) == [n for _, _, n in rows]
    assert times(read(as_json, model, now=utc(2024, 1, 1)))[0] == 64


@pytest.mark.parametrize(
    "text",
    [
        "time,level\n5,5\n6,6\n7,7\n1,1\n2,2\n",
        "time,level\n4,4\n5,5\n6,6\ntime,level\n0,0\n1,1\n2,2\n3,3\n",
        "time,level\n0,0\n2,2\n4,4\n6,6\n1,1\n3,3\n5,5\n",
        "time,level\n0,0\n1,1\n2,2\n3,3\n0,0\n1,1\n2,2\n3,3\n4,4\n",
        "time,level,flow\n0,0,\n1,1,\n2,2,\n0,,5\n1,,6\n2,,7\n",
        "time,level,well\n0,0,a\n1,1,a\n2,2,a\n0,5,b\n1,6,b\n2,7,b\n",
        "time,level\n1900,0\n1901,1\n1902,2\n1900,5\n1901,6\n",
    ],
    ids=["late rows", "parts swapped", "two in turn", "downloaded twice", "by sensor", "by member", "not from zero"],
)
def test_rows_that_are_only_out_of_order_keep_their_times(text):
    table = read(text)
    assert times(table) == sorted(float(line.split(",")[0]) for line in text.split() if line[0].isdigit())
    assert "so the rows were sorted" in said(table)


@pytest.mark.parametrize(
    "days",
    [(9, 9, 9, 9), (9, 9, 9, 10), (9, 10, 10, 10)],
    ids=["stays behind", "catches up", "changes early"],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_date_that_misses_midnight_is_put_right(days, direction):
    clocks = ["22:00", "22:30", "23:00", "23:30", "00:00", "00:30"]
    rows = [f"2024-04-{day:02},{clock}" for day, clock in zip((9, 9, *days), clocks, strict=True)]
    table = table_of("date,time", rows[::direction])
    assert times(table)[2:] == NIGHT
    assert "does not change at midnight" in said(table)


def test_a_late_row_is_not_a_midnight():
    rows = "2024-04-09,21:00|2024-04-09,22:00|2024-04-09,23:00|2024-04-09,01:00|2024-04-10,00:00|2024-04-10,01:00"
    assert levels(table_of("date,time", rows)) == [3, 0, 1, 2, 4, 5]


def test_times_of_day_pass_any_number_of_midnights():
    cells = ["18:00", "22:00", "06:00", "12:00", "19:00", "23:00", "07:00"]
    hours = [(time - utc(1900, 1, 1)).total_seconds() / 3600 for time in times(table_of("time", cells, format="%H:%M"))]
    assert hours == [18, 22, 30, 36, 43, 47, 55]
    assert levels(table_of("time", ["23:59", "00:01"], format="%H:%M")) == [0, 1]


@pytest.mark.parametrize(
    ("clocks", "advice"),
    [
        ("01:20 01:30 01:40 01:50 01:00 01:10", "row 6: .*the clocks went back there for winter.*set time.zone"),
        ("23:30 23:40 23:50 00:00 00:10", "row 5: .*passed midnight"),
        ("12:30 12:40 12:50 01:00 01:10", "row 5: .*the clock was set back there, from 2024-04-09T12:50"),
    ],
)
def test_a_step_back_that_is_not_mended_is_explained(clocks, advice):
    assert pd.Series([said(table_of("time", [f"2024-04-09 {c}" for c in clocks.split()]))]).str.contains(advice).all()


def test_a_clock_that_lost_its_date_is_refused():
    with pytest.raises(ObservationError, match=r"row 4: time: the clock was reset, from 2024.* to 2000-01-01"):
        table_of("time", "2024-04-09 23:00|2024-04-09 23:10|2000-01-01 00:00|2000-01-01 00:10")


@pytest.mark.parametrize(
    ("header", "cell", "time"),
    [
        ('"Date Time, GMT+02:00"', "2024-04-10 01:00", {}),
        ("Date-Time (EDT)", "2024-04-09 19:00", {}),
        ("Timestamp (UTC-8)", "2024-04-09 15:00", {"zone": "Europe/Paris"}),
        ("time [Asia/Kolkata]", "2024-04-10 04:30", {}),
        ("time_utc", "2024-04-09 23:00", {"zone": "Europe/Paris"}),
        ("Time (CET)", "2024-04-10 01:00", {"zone": "Europe/Paris"}),
        ("Time (+02:00)", "2024-04-10 01:00", {}),
        ("Date,Time (GMT+1)", "2024-04-10,00:00", {}),
        ("datetime,tz_cd", "2024-04-09 17:00,MDT", {}),
        ("datetime,tz_cd", "2024-04-09 18:00,CDT", {"zone": "America/Chicago"}),
        ("datetime,tz_cd", "09.04.2024 19.00,EDT", {"format": "%d.%m.%Y %H.%M"}),
        ("datetime,offset", "09.04.2024 19.00,-04:00", {"format": "%d.%m.%Y %H.%M %z"}),
        ("datetime,tz", "45392.0,+01:00", {"format": "spreadsheet"}),
        ("timestamp,tz", "202404100000,+01:00", {}),
        ("LocalDateTime,UTCOffset", "2024-04-09 15:00,-8", {}),
        ("datetime,UTC offset (min)", "2024-04-10 04:45,345", {}),
        ("datetime,Time Zone", "2024-04-10 04:30,UTC+05:30", {}),
        ("DateTime,TimeOffset,DateTimeUTC", "2024-04-09 15:00,-8:00,2024-04-09 23:00", {}),
        ("year,month,day,hour,tz", "2024,4,10,1,Europe/Paris", {}),
        ("# Time zone: Europe/Paris\ntime", "2024-04-10 01:00", {}),
        ("All times are in UTC-3\ntime", "2024-04-09 20:00", {}),
        ("# Exported at 10:00 GMT+1\ntime", "2024-04-09 23:00", {}),
        ("DATE,MST", "2024-04-09,16:00", {}),
        ("time,level\nUTC+2,m\ntime", "2024-04-10 01:00", {}),
        ("latitude,timezone\n52,Europe/Berlin\n\ntime", "2024-04-10T01:00", {}),
        ("time,zone", "2024-04-09 23:00,3", {}),
        ("time,offset", "2024-04-09 23:00,-2", {}),
    ],
)
def test_a_zone_that_the_file_states_is_applied(header, cell, time):
    assert times(table_of(header, cell, **time)) == NIGHT[:1]


def test_a_zone_that_cannot_be_applied_is_named():
    assert 'the heading "Time (CST)" says CST, but times are read in UTC' in said(
        table_of("Time (CST)", "2024-04-09 9:00")
    )
    table = table_of("# timezone: UTC+3\ntime", "2024-04-10 01:00", zone="Europe/Paris")
    assert (times(table), "says UTC+3, but times are read in Europe/Paris" in said(table)) == (NIGHT[:1], True)
    with pytest.raises(ObservationError, match=r'row 2: datetime, tz_cd: "CST" is not .*set time\.zone'):
        table_of("datetime,tz_cd", "2024-01-09 17:00,CST")
    with pytest.raises(ObservationError, match="row 3: datetime, tz_cd: "):
        table_of("datetime,tz_cd", "2024-01-09 17:00,EST|2024-01-09 18:00,")


def test_a_heading_settles_the_repeated_hour_as_time_zone_would():
    table = table_of("time (Europe/Paris)", [f"2024-10-27 02:{minute}" for minute in ("00", "30", "00", "30")])
    assert times(table) == [utc(2024, 10, 27, hour, minute) for hour in (0, 1) for minute in (0, 30)]


LOG = "time,flow,level\n0,1,1012.85\n2,1,1013.35\n4,1,1013.50\n6,1,1014.05\n"


@pytest.mark.parametrize("end", ["8", "8,1", "8,1,10", "8,1,101", "8,1,1014.", "8,1,10\0\0\0\0"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_last_line_that_was_cut_is_left_out(end, encoding):
    table = read((LOG + end).encode(encoding))
    assert times(table) == [0, 2, 4, 6]
    assert "row 6: the file ends in the middle of this row" in said(table)


@pytest.mark.parametrize(
    ("end", "last", "doubted"),
    [
        ("8,1,1014.25", 1014.25, False),
        ("8,1,998.25", 998.25, False),
        ("8,1,", None, False),
        ("8,1,1014.2", 1014.2, True),
    ],
)
def test_a_last_line_that_may_be_whole_is_kept(end, last, doubted):
    table = read(LOG + end)
    assert (times(table)[-1], levels(table)[-1], "cut short" in said(table)) == (8, last, doubted)
    assert levels(read(LOG + "8,1,101\n"))[-1] == 101


def test_a_row_that_was_cut_before_the_logger_went_on_is_named():
    assert "row 3: ends early" in said(read("time,level,volts\n0,1012.8,1\n2,101\n4,1013.5,1\n"))
    assert "ends early" not in said(read("time,level,note\n0,1012.8,a\n2,1013.1\n"))


def test_a_cut_exponent_is_noticed():
    assert times(read("time,level\n1,1.5E-003\n2,1.6E-003\n3,1.7E-003\n4,1.8E-0")) == [1, 2, 3]


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "level/m",
            "<level>/mV",
            "level/mA.h",
            '"Level, °F (S/N: 12, LBL: 3)"',
            "Level °C",
            "level_m",
            "level [µS/cm]",
        ),
        *("Level in mm", "level - kPa", "level%", "level_degC", "level / m3/s", "LEVEL_V", "level mg/dL"),
    ],
)
def test_a_unit_in_a_heading_is_dropped_with_a_warning(heading):
    table = read(f"time,{heading}\n1,2\n")
    assert (levels(table), 'is read as "level"' in said(table)) == ([2], True)


@pytest.mark.parametrize("headings", ["level_min", "level/flow", '"level, max"', "level_2", "level_C,level_F"])
def test_other_words_after_a_name_are_no_unit(headings):
    assert contents(read(f"time,flow,{headings}\n1,5{',2' * (1 + headings.count('_C'))}\n")) == [(1, {"flow": 5})]


def test_units_in_cells_are_dropped_if_they_agree():
    table = read("time;level;flow\n1;;45%\n2;-1,5 °C;\n3;1.234,5 °C;5 %\n4;<0,5 °C;0\n")
    assert [values for _, values in contents(table)] == [
        {"flow": 45},
        {"level": -1.5},
        {"level": 1234.5, "flow": 5},
        {"level": Censored(0.5, below=True), "flow": 0},
    ]
    assert 'level: the unit "°C" is dropped' in said(table)
    assert levels(read("time,level\n1,5 req/s\n2,6 req/s\n")) == [5, 6]
    with pytest.raises(ObservationError, match="row 2: level"):
        read("time,level\n1,5 est\n2,6\n")
    with pytest.raises(ObservationError, match=r'row 3: level: .*"1\.2 kW", but the numbers above are in W'):
        read("time,level\n1,950 W\n2,1.2 kW\n")


@pytest.mark.parametrize(
    "text",
    [
        "# USGS\ntime\tlevel\tcd\n20d\t14n\t10s\n0\t5\tP\n7\t6\tP\n14\t7\tP\n",
        '"time" "level"\n"1" 0 5\n"2" 7 6\n"3" 14 7\n',
        '"time","level"\n"12",0,5\n"31",7,6\n"4",14,7\n',
        '"level"\t"time"\n"a"\t5\t0\n"b"\t6\t7\n"c"\t7\t14\n',
        "time level\n1 0 5\n2 7 6\n3 14 7\n",
        '"","time","level"\n"1",0,5\n"2",7,6\n"3",14,7\n',
    ],
)
def test_a_width_row_and_row_names_are_no_data(text):
    assert contents(read(text)) == [(0, {"level": 5}), (7, {"level": 6}), (14, {"level": 7})]


@pytest.mark.parametrize("text", ["time,level\n1,2,5\n2,3,5\n3,4,5\n", "time\tlevel\n1\t9\t5\n2\t3\t5\n3\t4\t5\n"])
def test_a_cell_too_many_is_not_always_a_row_name(text):
    with pytest.raises(ObservationError, match="row 2: has 3 cells"):
        read(text)


@pytest.mark.parametrize("word", ["MM", "Ice", "Eqp", "***", "////", "ERR", "No Data", "M"])
def test_an_instruments_word_for_no_reading_is_missing_with_a_warning(word):
    table = read(f"time,level\n1,{word}\n2,5\n")
    assert (levels(table), f'row 2: level: "{word}" is taken as no reading' in said(table)) == ([None, 5], True)


def test_any_other_word_is_refused_with_a_cure_that_works():
    text = "time,level\n1,Low\n2,HIGH\n3,-999.0\n4,Ice\n5,4\n"
    with pytest.raises(ObservationError, match=r'row 2: level: .*`missing: \[Low\]`.*`words: \{Low: "<40"\}`'):
        read(text)
    table = read(text, sensing(level={"words": {"Low": "<40", "High": ">400", "Ice": 0}, "missing": [-999]}))
    assert levels(table) == [Censored(40, below=True), Censored(400, below=False), None, 0, 4]


CASES = """biologic_unit_after_slash clock_restarts clock_wraps cut_last_line cycler_duration cycler_step_time
date_and_hhmm gps_hhmmss grafana_units ha_named_entity ha_two_entities hobo_unit_after_comma hobo_zone_in_heading
influx_named_field influx_two_fields json_timestamp_key ndbc_date_columns ndbc_missing_mm offset_column r_row_names
stale_date_at_midnight usgs_ice usgs_tz_cd usgs_width_row year_doy_hhmm"""


@pytest.mark.parametrize("case", CASES.split())
def test_a_reference_file_reads_as_its_clean_twin(case):
    folder = shared_case(f"files/{case}")
    model = tacita.load(folder / "model.yaml")
    [path] = [each for each in folder.iterdir() if each.name not in ("clean.csv", "expected.txt", "model.yaml")]
    assert contents(read(path, model)) == contents(read(folder / "clean.csv", model))


def test_rows_many_hours_apart_cannot_show_a_missed_midnight():
    rows = "2024-04-08,16:00|2024-04-09,00:00|2024-04-09,08:00|2024-04-09,16:00|2024-04-09,02:00"
    assert levels(table_of("date,time", rows)) == [0, 1, 4, 2, 3]


def test_a_row_of_totals_does_not_change_what_digits_mean():
    rows = "2024,100,2300|2024,100,2330|2024,101,0|2024,101,30|Total,402,4660"
    assert times(table_of("Year,DOY,Time", rows)) == NIGHT


@pytest.mark.parametrize(
    ("header", "hour", "named"),
    [("Zeit (MEZ)", 9, "MEZ"), ("UTC Offset: -0700\ntime", 17, "-0700"), ("Date/Time (LST)", 10, "set time.zone")],
)
def test_a_zone_in_other_words_is_applied_or_named(header, hour, named):
    table = table_of(header, ["2024-07-01 10:00"])
    assert times(table) == [utc(2024, 7, 1, hour)]
    assert named in "".join(notice.message for notice in table.notices if notice.code == "time_zone")


@pytest.mark.parametrize("cell", ["23:58", "23:58:00.5", "11:58:00 PM", "11:58pm"])
def test_the_format_that_is_advised_for_a_time_of_day_reads_it(cell):
    with pytest.raises(ObservationError, match="has no date") as refusal:
        table_of("time", [cell])
    (time,) = times(table_of("time", [cell], format=refusal.value.message.split('"')[-2]))
    assert (time.hour, time.minute) == (23, 58)
