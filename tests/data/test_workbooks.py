"""Formulas and durations. A spreadsheet keeps a time as a number of days, and only its format tells what it means."""

import io
import re
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tacita.base.errors import ObservationError
from tests.data.samples import contents, gauge, read, said, saved, times, utc, workbook

HEADER = ["time", "level", "flow", "rain"]
DAY = datetime(2024, 3, 1)


def rewritten(data, pattern, replacement):
    """The workbook as another program would have saved it."""
    source, stream = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    parts = {name: re.subn(pattern, replacement, source.read(name).decode()) for name in source.namelist()}
    assert any(count for _, count in parts.values())
    with zipfile.ZipFile(stream, "w") as target:
        for name, (text, _) in parts.items():
            target.writestr(name, text)
    return stream.getvalue()


def with_results(data, **results):
    """Each result is a cell's type and what follows its formula."""
    for cell, (kind, value) in results.items():
        data = rewritten(data, f'<c r="{cell}">(<f>.*?</f>).*?</c>', rf'<c r="{cell}" t="{kind}">\1{value}</c>')
    return data


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([HEADER, [1, 2], [2, "=B2*2"], [3, 4]], "row 3: level: cell B3"),
        ([HEADER, [1, 2, 3, "=1"]], "row 2: rain: cell D2"),
        ([["time", "level", "std.level"], [1, 2, "=B2/10"]], "row 2: std.level: cell C2"),
        ([HEADER, [1, 2], ["=A2+1", 3]], "row 3: time: cell A3"),
        ([HEADER, ["=1", "=2"], ["=2", "=3"]], "row 2: time: cell A2"),
        ([HEADER, [1, 2], ["=A2+1", "=B2"]], "row 3: time: cell A3"),
        ([["sample", "level"], ["=1", 2], ["=2", 3]], "no column is plainly the time.*cell A2"),
        ([["date", "time", "level"], ["=TODAY()", "06:00:00", 2]], "row 2: date: cell A2"),
        ([["time", "offset", "level"], ["2024-03-01 06:00", "=X1", 2]], "row 2: offset: cell B2"),
        ([["time", "level", '="flow"'], [1, 2, 3]], "row 1: cell C1"),
        ([['="time"', *HEADER[1:]], [1, 2], [2, 3]], "row 1: cell A1"),
        ([['="time"', '="level"'], [1, 2]], "expected a header.*cell A1"),
        ([["time", *[None] * 26, "level"], [1, *[None] * 26, "=2"]], "row 2: level: cell AB2"),
    ],
)
def test_a_needed_formula_without_its_value_is_named_with_the_cure(rows, place):
    with pytest.raises(ObservationError, match=f'{place} of the sheet "Data" is a formula .*recalculate it and save'):
        read(workbook(Data=rows))


def test_rows_with_such_formulas_can_be_skipped():
    table = read(workbook(Data=[HEADER, [1, 2], [2, "=B2"], [3, 4]]), skip_errors=True)
    assert (times(table), [error.row for error in table.errors]) == ([1, 3], [3])


def test_formulas_that_are_not_needed_stop_nothing():
    rows = [["=TODAY()"], [*HEADER, "twice", "true.x", "=Z9"], [1, 2, 3, 0, "=2*B3", "=1", 5]]
    table = read(workbook(Sums=[["=1+1"]], Data=[*rows, ["Total", "=SUM(B3:B3)"], [None, "=SUM(B3:B3)"]]))
    assert contents(table) == [(1, {"level": 2, "flow": 3, "rain": 0})]
    assert 'cell G2 of the sheet "Data" is a formula' in said(table)


def test_a_formulas_saved_value_is_read_and_empty_text_is_missing():
    data = workbook(Data=[HEADER, [1, "=1+1", '=""'], [2, "=0", "=NA()"]])
    data = with_results(data, B2=("n", "<v>2</v>"), B3=("n", "<v>0</v>"), C3=("e", "<v>#N/A</v>"))
    assert contents(read(with_results(data, C2=("str", "<v></v>")))) == [(1, {"level": 2}), (2, {"level": 0})]
    with pytest.raises(ObservationError, match="cell C2"):
        read(with_results(data, C2=("str", "")))


def test_zeros_that_wait_to_be_calculated_are_not_readings():
    """XlsxWriter writes them. A spreadsheet program drops the request to calculate when it saves."""
    data = with_results(workbook(Data=[HEADER, [1, "=1+1"]]), B2=("n", "<v>0</v>"))
    with pytest.raises(ObservationError, match="cell B2"):
        read(data)
    assert contents(read(rewritten(data, 'fullCalcOnLoad="1"', ""))) == [(1, {"level": 0})]


def timed(hours, code, *, dates=None, heading="time", mac=False):
    book = openpyxl.Workbook()
    if mac:
        book.epoch = CALENDAR_MAC_1904
    book.active.append([heading, "level", *["date"] * bool(dates)])
    for row, hour in enumerate(hours):
        book.active.append([hour / 24, row, *([dates[row]] if dates else [])])
        book.active.cell(row + 2, 1).number_format = code
    return saved(book)


@pytest.mark.parametrize("mac", [False, True], ids=["1900", "1904"])
@pytest.mark.parametrize("code", ["[h]:mm:ss", "[hh]:mm", "[mm]:ss", "[ss].00", "h:mm", "mm:ss.0", 'd "days" hh:mm'])
@pytest.mark.parametrize("hours", [[0, 23.5, 24, 26.5, 1440, 1464.25], [25, 49], [-1.5, 0, 2]], ids=str)
def test_durations_are_elapsed_time_in_the_models_unit(hours, code, mac):
    table = read(timed(hours, code, mac=mac), gauge(unit="min"))
    assert times(table) == [60 * hour for hour in hours]
    assert "elapsed time, in min" in said(table)


@pytest.mark.parametrize(
    ("data", "time"),
    [
        (timed([0.5, 2], "[h]:mm"), {}),
        (timed([0.5, 2], "[h]:mm", heading="Laufzeit"), {}),
        (timed([0.5, 2], "h:mm"), {"start": 0}),
        (workbook(Data=[HEADER, [timedelta(minutes=30), 1], [timedelta(hours=2), 2]]), {}),
    ],
    ids=["brackets", "any heading", "on numbers", "timedelta"],
)
def test_durations_within_a_day_are_elapsed_time_if_the_format_or_the_model_says_so(data, time):
    assert times(read(data, gauge(unit="h", **time))) == [0.5, 2]


@pytest.mark.parametrize("time", [{}, {"format": "%H:%M:%S"}])
def test_durations_saved_as_text_read_the_same(time):
    text = "time;level\n0;1\n0:00:01,5;1\n23:00:00;2\n126:30:00;3\n"
    assert times(read(text, gauge(**time))) == [0, 1.5, 82_800, 455_400]


def test_a_pattern_that_gives_the_parts_another_meaning_is_followed():
    table = read("time,level\n26:30:50,1\n", gauge(format="%M:%S:%f"))
    assert times(table) == [utc(1900, 1, 1, 0, 26, 30, 500_000)]


def test_on_the_calendar_durations_count_from_the_start():
    data = timed([1, 26.5], "[h]:mm")
    assert times(read(data, gauge(start="2024-03-01"))) == [utc(2024, 3, 1, 1), utc(2024, 3, 2, 2, 30)]
    with pytest.raises(ObservationError, match=r"elapsed time.*set time\.start"):
        read(data, gauge(epoch="s"))


@pytest.mark.parametrize("mac", [False, True], ids=["1900", "1904"])
def test_times_of_day_and_dates_keep_their_meaning(mac):
    right = [utc(2024, 3, 1, 6), utc(2024, 3, 2)]
    for code in ("h:mm", "[h]:mm"):
        assert times(read(timed([6, 24], code, dates=[DAY, DAY], mac=mac))) == right
    serial = 45_352 - 1462 * mac
    assert times(read(timed([24 * serial + 6, 24 * serial + 24], "h:mm", mac=mac))) == right
    assert times(read(timed([6], "h:mm", mac=mac), gauge(format="%H:%M:%S"))) == [utc(1900, 1, 1, 6)]
    assert times(read(timed([36], "yyyy-mm-dd hh:mm", mac=mac))) == [utc(1900 + 4 * mac, 1, 1 + mac, 12)]


def test_elapsed_time_is_not_added_to_the_dates_beside_it():
    running, daily = [DAY, DAY, DAY + timedelta(1)], [DAY + timedelta(day) for day in range(3)]
    for heading in ("time", "elapsed"):
        assert times(read(timed([1, 2, 26], "[h]:mm", dates=running, heading=heading), gauge(unit="h"))) == [1, 2, 26]
    machine_hours = timed([20, 28, 36], "[h]:mm", dates=daily, heading="run time")
    assert times(read(machine_hours)) == [utc(2024, 3, day) for day in (1, 2, 3)]


@pytest.mark.parametrize(
    ("data", "time", "cause"),
    [
        (timed([23, 0, 1], "h:mm"), {"start": 0}, "row 2: time: .*add a date column"),
        (timed([6, 25, 6], "[h]:mm", dates=[DAY, DAY, DAY + timedelta(1)]), {}, "row 3: .*more hours than a day"),
        ("time,level\n26:30,1\n", {}, "row 2: time: .*hours, minutes and seconds"),
        ("time,level\n26:30:00,1\n1.5,2\n27:00:00,3\n", {}, 'row 3: time: "1.5" is not elapsed time'),
    ],
    ids=["past midnight", "beside dates", "hours or minutes", "a bare number"],
)
def test_times_that_could_be_meant_another_way_are_refused(data, time, cause):
    with pytest.raises(ObservationError, match=cause):
        read(data, gauge(**time))
