"""Small models, and tables read into plain values."""

import io
import json
from datetime import UTC, datetime

import openpyxl

from tacita.data.table import read_table
from tacita.model import loads

# Pieces that the fuzzer and the property test splice into tables.
WORDS = [
    *["time", "date", "level", "flow", "rain", "y", "y[0]", "std.level", "true.x", "year", "month", "day", "offset"],
    *[",", ";", "\t", "|", " ", "\n", "\r\n", '"', "#", "%", "```", "sep=;", "\ufeff", "Total", "(m)", "[1,2]"],
    *["1", "12", "1,5", "1.234", "1,234", "1 234,5", "(3)", "3-", "<0.5", ">", "1e999", "nan", "NA", "#N/A", "on"],
    *["2024-10-27", "02:30", "T", "Z", "+02:00", "CEST", "Europe/Paris", "PM", "03/04/24", "31.01.2024", "Jan"],
    *[
        "26:30:00",
        "20240131",
        "45000",
        "1700000000",
        "9999-12-31",
        "0001-01-01",
        "24:00",
        "{",
        "}",
        "[",
        "]",
        ":",
        "null",
    ],
    *['"time":', '"values":', '"std":', '"inputs":', '"id":', '"level":', "true"],
]
TIME_SECTIONS = [
    {},
    {"zone": "Europe/Paris"},
    {"epoch": "ms"},
    {"start": 0, "unit": "day", "column": "day"},
    {"start": "2024-01-01", "format": "month-first", "zone": "America/New_York"},
    {"format": "%d.%m.%Y %H:%M"},
    {"format": "spreadsheet"},
    {"column": ["date", "time"], "format": "%Y%m%d %H%M"},
    {"format": "%H:%M"},
]


def gauge(sensors=None, fleet=None, **time):
    """Two sensors and an input, under the given `time` section."""
    sensors = sensors or {"level": {"value": "x", "std": 1}, "flow": {"value": "2 * x", "std": 1}}
    states = {"x": {"drift": "rain", "noise": 1, "initial": {"mean": 0, "std": 1}}}
    sections = {"time": time, "inputs": {"rain": 0}, "states": states, "sensors": sensors, "fleet": fleet}
    return loads(json.dumps(sections))


def sensing(**changes):
    """The same gauge, with more keys for a sensor or the input, further sensors, or whole sections."""
    document = json.loads(gauge().source)
    for name, keys in changes.items():
        if name in ("time", "fleet", "table", "influx", "mqtt"):
            document[name] = keys
        elif name == "rain":
            document["inputs"][name] = keys
        else:
            document["sensors"].setdefault(name, {"value": "x", "std": 1}).update(keys)
    return loads(json.dumps(document))


def with_every_sensor(**time):
    sensors = {
        "level": {"value": "x", "std": 1},
        "flow": {"value": "exp(x)", "std": 1, "distribution": "lognormal"},
        "cases": {"value": "exp(x)", "distribution": "poisson"},
        "tally": {"value": "exp(x)", "distribution": "poisson", "valid": [0, 500]},
        "heading": {"value": "x", "std": 1, "angle": "degrees"},
        "y": {"size": 2, "value": "x + i", "std": 1},
    }
    return gauge(sensors, **time)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def read(text, model=None, **options):
    return read_table(text.encode() if isinstance(text, str) else text, model or gauge(), **options)


def contents(table):
    return [(row.observation.time, {**row.observation.values, **row.observation.inputs}) for row in table.rows]


def times(table):
    return [row.observation.time for row in table.rows]


def said(table):
    return "\n".join(notice.message for notice in table.notices)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)
