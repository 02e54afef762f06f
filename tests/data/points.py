"""Lines of InfluxDB's protocol, sound and broken, and what a real InfluxDB makes of them."""

from unittest import mock

import httpx
import orjson

from tacita.data.line_protocol import NO_TIME, parse_lines
from tacita.data.points import PointReader, by_measurement
from tests.data.samples import sensing, utc

_READER = PointReader(sensing(a={}, rain={"from": "b"}, fleet={"key": "ta", "labels": ["volts"]}))

NAMES = ["a", "b", "volts", "é", "x.y", "a\\ b", "a\\,b", "a\\=b", "a\\b", "'a'", "1", "a-b", "a/b", "#a", "😀"]
VALUES = ["1", "-1.5", "1.", ".5", "1e3", "1.5E-3", "-0", "12i", "-9223372036854775808i", "4503599627370497i"]
VALUES += ["t", "F", "true", "FALSE", "True", '""', '"a b"', '"a,b=c"', '"a\\"b"', '"a\\\\"', '"a\\b"', '"a\nb"']
BAD_VALUES = ["", "+1", "1.5i", "1e", "NaN", "inf", "1e999", "9223372036854775808i", "tRUE", "yes", "1_0", "0x1", "-"]
BAD_VALUES += ["1i1", "1..5", "--1", "1e3i", "'a'", "１"]
BAD_TIMES = ["1.5", "1e9", "x", "9223372036854775807", "1 2", "+1", "--1"]


def random_line(rng, measurement, flaws=0.0):
    def pick(sound, *broken):
        return rng.choice(broken) if rng.random() < flaws else sound

    tags = [pick(f"t{name}={rng.choice(NAMES)}", "t", "t=", "=a", "t=a=b", "") for name in rng.sample(NAMES, 2)]
    tags = pick(tags[: rng.randint(0, 2)], ["t=a", "t=b"])
    names = rng.sample(NAMES, rng.randint(1, 3))
    fields = [pick(f"{name}={pick(rng.choice(VALUES), *BAD_VALUES)}", name, "=1", "") for name in names]
    time = pick(str(rng.choice([1, -1, 1_700_000_000_123_456_789]) + rng.randint(0, 9)), *BAD_TIMES)
    gap = rng.choice([" ", " ", "  "])
    head = rng.choice(["", "", " "]) + ",".join([measurement, *tags])
    return f"{head}{gap}{','.join(fields)}{gap}{time}{rng.choice(['', '', ' '])}"


def points_in(written):
    """Each as its measurement, tags, time and fields, in the order of the lines."""
    points = {}
    for group in written.groups:
        for row, line in enumerate(group.lines.tolist()):
            series, time = written.series[group.series[row]], group.times.item(row)
            fields = {name: cells[row] for name, cells in group.fields.items()}
            points[line] = series.measurement, dict(series.tags), None if time == NO_TIME else time, fields
    return [point for _, point in sorted(points.items())]


def by_tacita(lines):
    """The points by their measurements, of which each line has its own, and how many lines were refused."""
    written = parse_lines("\n".join(lines).encode())
    return {point[0]: point[1:] for point in points_in(written)}, written.refused


def by_influxd(server, database, lines):
    server.query(f"CREATE DATABASE {database}")
    reply = httpx.post(f"{server.url}/write?db={database}", content="\n".join(lines), trust_env=False, timeout=60)
    points = {}
    # One by one, since across measurements it gives a field in only one of its types.
    names = [name for [name] in server.query("SHOW MEASUREMENTS", database)[0]["values"]]
    escaped = (name.replace("\\", "\\\\").replace('"', '\\"') for name in names)
    statements = ";".join(f'SELECT * FROM "{name}" GROUP BY *' for name in escaped)
    for series in server.query(statements, database):
        [row] = series["values"]
        fields = {name: value for name, value in zip(series["columns"][1:], row[1:], strict=True) if value is not None}
        # Its JSON rounds the lowest integer as a float.
        fields |= {name: -(2**63) for name, value in fields.items() if value == -9223372036854776000}
        points[series["name"]] = {name: tag for name, tag in series.get("tags", {}).items() if tag}, row[0], fields
    return points, reply.text.count("unable to parse '")


def check_parsing(data):
    """Patterns give what the grammar does, and a model takes or refuses each point. Returns how many there are."""
    written = parse_lines(data)
    with mock.patch("tacita.data.line_protocol._MOST_PATTERNS", 0):
        singly = parse_lines(data)
    assert points_in(written) == points_in(singly)
    assert list(map(str, written.errors)) == list(map(str, singly.errors))
    assert all(len(orjson.dumps(str(error))) < 2000 for error in written.errors)
    for groups in by_measurement(written).values():
        readings = _READER.read(groups, written.series, utc(2025, 1, 1))
        assert len(set(readings.ids)) == len(readings.keys) == len(readings.columns)
        assert all(orjson.dumps([str(error), readings.why_unread, readings.keys]) for error in readings.errors)
    return len(points_in(written))
