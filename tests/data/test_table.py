import io
from datetime import datetime, time

import pytest

from tacita.base.errors import ObservationError
from tacita.data.observation import Censored, Observation
from tacita.data.table import TooManyRows, read_table
from tests.data.samples import contents, gauge, read, said, times, utc, with_every_sensor, workbook

CLEAN = "time,level,flow\n1,1234.5,-2\n2,,0\n3,0.25,7\n"
RIGHT = [(1, {"level": 1234.5, "flow": -2}), (2, {"flow": 0}), (3, {"level": 0.25, "flow": 7})]
BODY = CLEAN.partition("\n")[2]
SAVINGS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": "# time level flow\n  1  1234.5 -2\n  2  nan  0\n  3\t0.25  7\n",
    "markdown": "```\n| time | level | flow |\n|---|--:|---|\n| 1 | 1234.5 | -2 |\n| 2 | | 0 |\n| 3 | .25 | 7 |\n```",
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "quoted and padded": '"time", "level", "flow"\n"1", "1,234.5", "-2"\n 2 , , 0\n3,0.25 ,7',
    "header case and padding": " TIME ,Level  ,FLOW\n" + BODY,
    "units in the header": "Time (s),level [m],Flow (m3/s)\n" + BODY,
    "a wrapped header": 'time,"level\n(m)",flow\n' + BODY,
    "units rows": "time,level,flow\ns,m,m3/s\n,Avg,Avg\n" + BODY,
    "titles that mention the columns": 'Level and flow over time\n"Site 5\nlevel,metres\n\n' + CLEAN,
    "comments": '# time,level\n# a "quote\n' + CLEAN.replace("\n2", '\n# pump on,"twice\n2'),
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n2", "\n\n  \n,,\n2") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "a footer": CLEAN + "Total,1234.75,5\nSource: the river authority\n",
    "a pandas index": ",time,level,flow\n0,1,1234.5,-2\n1,2,,0\n2,3,0.25,7\n",
    "other columns": 'note,flow,time,level\n"a,\nb",-2,1,1234.5\n,0,2,NA\n3" of rain,7,3,0.25\n',
    "newest first": "time,level,flow\n3,0.25,7\n2,,0\n1,1234.5,-2\n",
    "two files joined": CLEAN.replace("\n3", "\n\ufefftime,level,flow\n3"),
    "thousands points": "time;level;flow\n1;1.234,5;−2\n2;#N/A;0\n3;0,25;7\n",
    "thousands spaces and brackets": "time;level;flow\n1;1\u00a0234,5;(2)\n2;-;0\n3;2,5E-01;7\n",
    "swiss thousands and a trailing minus": "time;level;flow\n1;1'234.5;2-\n2;null;0\n3;0.25;7\n",
    "json lines": '// exported\n{"time":1,"level":1234.5,"flow":-2}\n\n{"time":3,"values":{"level":0.25,"flow":7}}\n'
    '{"time":2,"level":NaN,"flow":0}\n',
    "a json array": '[\n{"t":1,"level":1234.5,"flow":-2},\n{"t":2,"flow":0},\n{"t":3,"level":0.25,"flow":7}\n]',
}


@pytest.mark.parametrize("text", SAVINGS.values(), ids=SAVINGS)
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert contents(read(text)) == RIGHT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("text", ["time,débit °C\n1,2\n", '{"time": 1, "débit °C": 2}'])
def test_any_usual_encoding_is_found(text, encoding):
    model = gauge({"débit °C": {"value": "x", "std": 1}})
    assert contents(read(text.encode(encoding), model)) == [(1, {"débit °C": 2})]


def test_a_path_and_a_stream_read_as_bytes_do(tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN)
    assert [contents(read_table(source, gauge())) for source in (path, str(path), io.BytesIO(CLEAN.encode()))] == [
        RIGHT
    ] * 3


def test_a_workbook_is_read_from_the_sheet_that_has_the_table():
    rows = [["Gauge 5"], [], ["Date", "Time", "level", "flow"], [datetime(2024, 3, 1), time(6, 30), 1.125, "<2"]]
    table = read(workbook(Notes=[["read me"]], Data=[*rows, [datetime(2024, 3, 2), time(0, 0), 3]]))
    assert contents(table) == [
        (utc(2024, 3, 1, 6, 30), {"level": 1.125, "flow": Censored(2, below=True)}),
        (utc(2024, 3, 2), {"level": 3}),
    ]
    assert [row.number for row in table.rows] == [4, 5]
    assert 'only the sheet "Data"' in said(table)


def test_a_workbooks_numbers_are_not_reread_by_the_decimal_mark_of_its_text():
    assert contents(read(workbook(Data=[["time", "level", "flow"], [1, 1.125, "2,5"]]))) == [
        (1, {"level": 1.125, "flow": 2.5})
    ]


def test_a_workbooks_text_may_have_thousands_points():
    assert contents(read(workbook(Data=[["time", "level"], [1, "1.120"], [2, 963]]))) == [
        (1, {"level": 1120}),
        (2, {"level": 963}),
    ]


def test_columns_hold_vectors_stds_inputs_and_the_truth():
    text = 'time,y,level,std.level,rain,true.x\n2,,>4,,,0.2\n1,"[1, 2]",3,0.5,on,0.1\n'
    table = read(text, with_every_sensor())
    assert [row.observation for row in table.rows] == [
        Observation(1, {"y[0]": 1, "y[1]": 2, "level": 3}, {"level": 0.5}, {"rain": 1}),
        Observation(2, {"level": Censored(4, below=False)}),
    ]
    assert list(table.truth["x"]) == [0.1, 0.2]
    assert "ignored" not in said(table)


def test_names_that_differ_only_in_case_stay_apart():
    model = gauge({"S": {"value": "x", "std": 1}, "s": {"value": "x", "std": 1}})
    assert contents(read("time,s,S\n1,2,3\n", model)) == [(1, {"s": 2, "S": 3})]
    assert contents(read("time,Level,level\n1,2,3\n")) == [(1, {"level": 3})]


def test_rows_at_one_time_keep_their_order_whichever_way_the_file_runs():
    for text, numbers in (
        ("1,1\n2,2\n2,3\n", [2, 3, 4]),
        ("2,3\n2,2\n1,1\n", [4, 3, 2]),
        ("2,2\n1,1\n2,3\n", [3, 2, 4]),
    ):
        table = read("time,level\n" + text)
        assert [(row.number, row.observation.values["level"]) for row in table.rows] == list(
            zip(numbers, [1, 2, 3], strict=True)
        )


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("time,level,id\n1,2,a\n", 'ignored the column "id"'),
        ("time,level,\n1,2,5\n", 'ignored the column "column 3"'),
        ("time,level\n1,2\n", 'no column for "flow", "rain"'),
        ("time,level,flow\n" + "1,2,\n" * 20, 'no row has a value for "flow"'),
        ("time,level,flow\n1,2,3\n2,2\n3,2\n", "row 3 and 1 more: has fewer cells"),
        ("time,level\n1,2\n#2,3\n", "row 3: skipped as a comment"),
        ('time,level,note\n1,2,"a\n2,3,b\n3,4,c"\n', "row 3 and 1 more: read as part of a quoted cell"),
        ("time,level\n2,1\n1,1\n3,1\n", "row 3: out of time order"),
        ("time,level (cm)\n1,2\n", '"level (cm)" is read as "level"'),
        ("date,time,level\n2024w05,730,2\n", 'if "date" is part of it, list both in time.column'),
        ("time_ms,level\n1,2\n", "read in s (time.unit), not in ms"),
        ("sample,level\n1,2\n2,2\n", '"sample", is taken as the time'),
        ("label,time,level\na,1,2\nb,2,2\nTotal,3,4\n", "row 4: skipped as a row of totals"),
    ],
)
def test_nothing_is_left_out_or_assumed_silently(text, notice):
    assert notice in said(read(text))


def test_times_that_could_be_a_spreadsheets_dates_stay_numbers_with_a_warning():
    table = read(text := "time,level\n45352.25,1\n45353,2\n")
    assert times(table) == [45352.25, 45353]
    assert "serial number for 2024-03-01, set time.format to spreadsheet" in said(table)
    assert times(read(text, gauge(format="spreadsheet"))) == [utc(2024, 3, 1, 6), utc(2024, 3, 2)]
    settled = [read(text, gauge(start=0)), read(text, gauge(unit="day")), read(text + "60000,3\n")]
    assert not any("serial" in said(each) for each in [*settled, read(text.replace("time", "time_s"))])


def test_a_column_of_categories_may_say_total():
    assert times(read("region,time,level\nTotal,1,2\nTotal,2,3\n")) == [1, 2]


@pytest.mark.parametrize(
    ("text", "levels", "noted"),
    [
        ("time,level\n1,1.120\n2,963\n", [1.12, 963], True),
        ("time,level\n1,1.125\n2,963\n", [1.125, 963], False),
        ('time,level\n1,"1,120"\n2,963\n', [1120, 963], True),
        ("time;level\n1;1.120\n2;963\n", [1120, 963], True),
        ("time;level\n1;1,125\n2;2,250\n", [1.125, 2.25], True),
        ("time;level\n1;1.125\n2;2.250\n", [1.125, 2.25], True),
        ("time\tlevel\n1\t1,125\n2\t0,250\n", [1.125, 0.25], False),
        ("time;level\n0,5;1.125\n1,5;2\n", [1125, 2], True),
        ('time,level\n1,"1,125"\n2,"12,34,567"\n', [1125, 1234567], True),
    ],
)
def test_other_cells_settle_what_a_mark_before_three_digits_means(text, levels, noted):
    table = read(text)
    assert [values["level"] for _, values in contents(table)] == levels
    assert ("decimal" in said(table)) == noted


@pytest.mark.parametrize("text", ['time,level\n1,"1,125"\n', "time\tlevel\n1\t1,125\n", "time;level\n1;1,125\n2;963\n"])
def test_a_mark_that_nothing_settles_needs_the_option(text):
    with pytest.raises(ObservationError, match=r'row 2: level: "1,125" could be 1125 or 1\.125.*`decimal`'):
        read(text)
    assert [contents(read(text, decimal=mark))[0][1]["level"] for mark in ("point", "comma")] == [1125, 1.125]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no table here"),
        ("1,2\n3,4\n", "row 1: expected a header"),
        ("time,levle\n1,2\n", 'row 1: expected a header.*did you mean "level"'),
        ("time,level,level\n1,2,3\n", "columns 2 and 3 both stand for"),
        ("time,level\n1,2,5\n", "row 2: has 3 cells, but the header has 2.*quotes"),
        ("time level flow\n1 2\n", "row 2: has 2 cells"),
        ("time;level\n1;2,5\n2;3.5\n", "row 3: level: .*decimal comma"),
        ("time,level\n1,2\n2,12 m\n", 'row 3: level: expected a number, got "12 m"'),
        ("time,level\n1,1_0\n", "row 2: level: expected a number"),
        ("time,level\n1,#DIV/0!\n", "row 2: level"),
        ("time,level\n1,2\n#N/A,3\n", "row 3: time: the time is missing"),
        ("time,level\n1,2\nreboot\n2,3\n", "row 3: time"),
        ("time,level\nsoon,high\n", "row 2: time"),
        ("time,level\n1,2\nsoon,high\n", "row 3: time"),
        ('time,level\n1,2\n2,"3\n4,5\n', "row 3: a quoted cell is not closed"),
        ("t,year,level\n1,2,3\n", 'any of the columns "t", "year".*time.column'),
        ("level,flow\n1,2\n3,4\n", "no column is plainly the time.*time.column"),
        ("time,level\n1,2\n2024-01-01,3\n", "row 3: time"),
        ('{"time": 1}\n{"time": "2024-01-01"}', "row 2: time: .*one kind throughout"),
        ('{"time": 1}\n{"time": 2,\n{"time": 3}', "row 2: not valid JSON at column 12"),
        ('[{"time": 1},\n{"time" 2}]', "not valid JSON at line 2, column 9"),
        ('[{"time": 1}, 5]', "row 2: expected an object"),
        pytest.param("[" * 100_000, "nested more than 64 deep", id="deep"),
        pytest.param("time," * 20_000 + "level\n", "header|columns", id="wide"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (bytes(range(256)), "binary"),
    ],
)
def test_a_bad_table_is_refused_with_its_row_and_cause(data, cause):
    with pytest.raises(ObservationError, match=f"^a.csv: .*(?:{cause})"):
        read(data, name="a.csv")


def test_a_workbook_is_not_opened_where_text_was_promised():
    with pytest.raises(ObservationError, match="expected text"):
        read(workbook(Data=[["time", "level"], [1, 2]]), kind="csv")


@pytest.mark.parametrize(
    "text",
    [
        "time,level\n1,1\n2,high\n-1,1\n4,1,1\n5,1\n",
        '\n{"time":1,"level":1}\n{"time":2,"level":"high"}\n{"time":-1}\n{"time"\n{"time":5,"level":1}\n',
    ],
)
def test_bad_rows_can_be_skipped_and_listed(text):
    table = read(text, gauge(start=0), skip_errors=True)
    assert times(table) == [1, 5]
    assert [error.row for error in table.errors] == [3, 4, 5]


@pytest.mark.parametrize("text", ["time,level\n1,1\n2,high\n3,1\n", '[{"time": 1}, 2, {"time": 3}]'])
def test_good_and_bad_rows_count_towards_the_callers_limit(text):
    assert times(read(text, skip_errors=True, most_rows=3)) == [1, 3]
    with pytest.raises(TooManyRows, match="more than 2 rows"):
        read(text, skip_errors=True, most_rows=2)


def test_one_object_may_span_lines_and_hold_brackets_in_its_text():
    assert contents(read('{\n"time": 1, "id": "' + "[" * 99 + '",\n"values": {"level": 2}\n}')) == [(1, {"level": 2})]


@pytest.mark.parametrize("text", ['{"level": 1}', "level\n1\n"])
def test_a_row_without_a_time_is_at_the_callers_now(text):
    now = utc(2024, 1, 1)
    assert times(read(text, now=now))[0] is now


def test_rows_that_share_an_id_count_once_and_must_agree():
    lines = ['{"time": 2, "level": 1, "id": "a"}', '{"time": 1, "level": 1}', '{"time": 1, "level": 1}']
    table = read("\n".join([*lines, lines[0]]))
    assert (table.drop_duplicates(), [row.number for row in table.rows]) == (1, [2, 3, 1])
    with pytest.raises(ObservationError, match='row 4: id: "a" is also the id of row 1'):
        read("\n".join([*lines, lines[0].replace("2", "3")])).drop_duplicates()
