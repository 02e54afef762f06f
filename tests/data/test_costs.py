"""What a table costs depends on its readings, not on how much else it holds. Work is counted in calls."""

import json
import random
import sys
import tracemalloc

import openpyxl
import pytest

from tacita.base.errors import ObservationError
from tacita.data import json_text, lines, workbook
from tests.data.samples import contents, gauge, read, said, saved

CSV, LINE = "time,level\n1,2\n", '{"time": 1, "level": 2}\n'
MODEL = gauge(start=0)
SIZE = 3_000_000


def outcome(data, **options):
    """The numbers of the rows, or the refusal."""
    try:
        return [row.number for row in read(data, MODEL, **options).rows]
    except ObservationError as error:
        return str(error)


def with_calls(data, **options):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    before = sys.getprofile()
    sys.setprofile(count)
    try:
        return outcome(data, **options), calls
    finally:
        sys.setprofile(before)


@pytest.mark.parametrize(
    ("start", "unit", "end", "cause"),
    [
        ("[", "{},", "{}]", "row 1: time: none is given"),
        ("[", "{},", "NaN]", "row 1: time: none is given"),
        ("[", "[],", "[]]", "row 1: expected an object"),
        (f"[{LINE},", "0.5,", "0]", "row 2: expected an object"),
        ("", "{},", "", "one observation may hold 200,000 values"),
        ('{"time": 1,', '"a":[],', '"b":0}', "one observation may hold"),
        (f'[{LINE},{LINE},{{"level": [', "{},", "0]}]", "row 3: one observation may hold"),
        (f'{LINE}{{"level": [', "{},", "0]}", "row 2: one observation may hold"),
        ('{"time": 1, "values": "[', "{},", '0]"}', "row 1: values: one observation may hold"),
        ("time,level", ",ab", "", "row 1: has over 250,000 cells"),
        ("", "ab,", "", "row 1: expected a header"),
        (CSV, "ab,", "", "row 3: has over 250,000 cells"),
        (f"{CSV}2,3", ",", "", "row 3: has over 250,000 cells"),
        (f'{CSV}"', '\n",' + "ab," * 1000 + '"', '"', "row 3: has over 250,000 cells"),
    ],
    ids=lambda part: part[:20],
)
def test_a_great_many_values_are_refused_before_they_are_built(start, unit, end, cause):
    data = (start + unit * (SIZE // len(unit)) + end).encode()
    tracemalloc.start()
    try:
        assert cause in outcome(data)
        # orjson reserves twelve times its input, though it touches little of that.
        assert tracemalloc.get_traced_memory()[1] < 15 * SIZE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("first", "filler", "last"),
    [
        *[(CSV, filler, "2,3") for filler in ("\n", "\r", "\r\n", ",,\n", " \t\n", '"",""\n', "# note\n", "\n#\n,\n")],
        *[(LINE, filler, LINE) for filler in ("\n", "\r", " \n", "// note\n")],
    ],
    ids=repr,
)
def test_empty_lines_and_comments_are_passed_in_bulk_and_keep_their_numbers(first, filler, last):
    numbers, calls = with_calls(first + filler * 100_000 + last, most_rows=10)
    top = first.count("\n")
    assert numbers == [top, top + 100_000 * len(filler.splitlines()) + 1]
    assert calls < 30_000


@pytest.mark.parametrize(
    "filler", ["1,2\n", "#1,2\n", "NA,NA\n", "time,level\n", "Total,3\n", f'1,"{chr(10) * 999}"\n']
)
def test_a_callers_limit_also_ends_the_surveys_and_the_skipping(filler):
    refusal, calls = with_calls(CSV + filler * (400_000 // len(filler)), most_rows=10)
    assert "more than 10 rows" in refusal
    assert calls < 100_000


def test_a_quoted_cell_keeps_its_empty_lines(monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_CHARS", 3)
    model = gauge({"y": {"size": 2, "value": "x", "std": 1}})
    table = read('time,y\n\n1,"[1\n\n,\n2]"\n\n,\n2,"[3,4]"', model)
    assert contents(table) == [(1, {"y[0]": 1, "y[1]": 2}), (2, {"y[0]": 3, "y[1]": 4})]
    assert [row.number for row in table.rows] == [3, 9]


@pytest.mark.parametrize("block", [2, 3, 7, 50])
def test_an_array_read_in_parts_gives_what_pythons_parser_gives(block, monkeypatch):
    monkeypatch.setattr(json_text, "_BLOCK_CHARS", block)
    rng = random.Random(block)
    entries = [{"a": [1, {}], '"],': "\\"}, '\\",[', [], 1.5, "é😀,", None]
    for _ in range(150):
        text = json.dumps(rng.choices(entries, k=rng.randint(0, 5)), ensure_ascii=False, indent=rng.choice([None, 1]))
        at = rng.randint(1, len(text))
        text = text[:at] + rng.choice(["", "", ",", "]", '"', "[", "\\"]) + text[at + rng.randint(0, 1) :]
        try:
            right = json.loads(text)
        except json.JSONDecodeError as error:
            with pytest.raises(
                ObservationError, match=f"not valid JSON at (line {error.lineno}, )?column {error.colno}:"
            ):
                list(json_text.parse_json_array(text, 64))
        else:
            assert list(json_text.parse_json_array(text, 64)) == right


def sheet_with(*cells):
    book = openpyxl.Workbook()
    for row in [["time", "level"], *([time, 1.5] for time in range(200))]:
        book.active.append(row)
    for cell in cells:
        book.active[cell] = "x"
    return saved(book)


@pytest.mark.parametrize(
    "cells",
    [["XFD1048576"], ["A1048576"], ["XFD1"], [f"XFD{row}" for row in range(2, 202)]],
    ids=lambda cells: cells[0],
)
def test_far_cells_cost_no_more_than_near_ones(cells):
    plain, far = sheet_with(), sheet_with(*cells)
    read(plain)
    (numbers, calls), (far_numbers, far_calls) = with_calls(plain), with_calls(far)
    assert numbers == far_numbers == list(range(2, 202))
    assert far_calls < 1.5 * calls


def test_a_far_column_keeps_its_number():
    assert 'ignored the column "column 16384"' in said(read(sheet_with("XFD2")))


def test_scattered_cells_do_not_make_a_wide_table(monkeypatch):
    monkeypatch.setattr(workbook, "_SPARE_CELLS", 0)
    columns = [openpyxl.utils.get_column_letter(column) for column in range(3, 1003)]
    assert outcome(sheet_with(*(f"{column}2" for column in columns))) == list(range(2, 202))
    assert "most rows lack most of the header's 1,002 cells" in outcome(sheet_with(*(f"{name}1" for name in columns)))
