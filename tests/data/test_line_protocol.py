"""The parser of InfluxDB's line protocol. tests/fuzz/fuzz_points.py checks its soundness for much longer."""

import random

import pytest

from tacita.data import line_protocol
from tacita.data.line_protocol import escaped, parse_lines
from tests.data.points import NAMES, VALUES, by_influxd, by_tacita, check_parsing, points_in, random_line
from tests.servers import Influxd


def test_results_and_refusals_are_those_of_a_real_influxdb(tmp_path):
    rng = random.Random(0)
    lines = [random_line(rng, f"m{n}" + rng.choice(["", "\\ ", "\\,", "=", '"']), 0.08) for n in range(1200)]
    # Where a broken line's string spans lines, it is a matter of taste how many lines are broken.
    lines = [line for line in lines if "\n" not in line or not parse_lines(line.encode()).refused]
    lines += ["# a remark", "", "equal,t==a a=1 1", "lone", ",t=a a=1 1", "late a=1 9223372036854775806"]
    with Influxd(tmp_path) as server:
        points, refused = by_influxd(server, "points", lines)
    assert min(len(points), refused) > 400
    assert by_tacita(lines) == (points, refused)


def test_what_later_versions_added_is_understood():
    written = parse_lines(b"\xef\xbb\xbfm a=18446744073709551615u 5\r\nm a=18446744073709551616u\r\nm a=1\r\n", "ms")
    assert points_in(written) == [("m", {}, 5_000_000, {"a": 2**64 - 1}), ("m", {}, None, {"a": 1})]
    assert [str(error) for error in written.errors] == [
        'row 2: unable to parse "m a=18446744073709551616u": the value of "a" is out of range'
    ]


def test_a_broken_line_keeps_its_number_and_spoils_no_other():
    written = parse_lines(b'm a="x\ny" 1\n\nm a=1 1700000000000\nm,t a=1 1\nm a="open 1\nm a=2 2', "s")
    assert [(error.row, error.message.split(": ")[1][:14]) for error in written.errors] == [
        (4, "the time 17000"),
        (5, "expected a tag"),
        (6, 'the value of "'),
    ]
    assert [point[3] for point in points_in(written)] == [{"a": "x\ny"}, {"a": 2}]


@pytest.mark.parametrize("seed", range(20))
def test_lines_taken_at_once_give_what_they_give_singly(seed):
    rng = random.Random(seed)
    usual = [f"m,t={rng.choice(NAMES)} a={rng.choice(VALUES)},b=1.5 {n}" for n in range(150)]
    odd = ["m,t a=1,b=1.5 1", "m a=1e999,b=1.5 1", "m a=1,b=1.5", "m a=1,b=1.5 9999999999999999999", "#m a=1,b=1.5 1"]
    lines = usual + rng.sample(odd, 2) + [random_line(rng, "m", 0.1) for _ in range(20)]
    rng.shuffle(lines)
    assert check_parsing("\n".join(lines).encode()) > 140


def test_alike_lines_do_not_go_through_the_grammar(monkeypatch):
    seen, grammar = [], line_protocol._parsed
    monkeypatch.setattr(line_protocol, "_parsed", lambda line: seen.append(line) or grammar(line))
    shapes = ["m,t=a a=1.5,b=2i", 'n,t=a\\ b c="x y",d=true']
    written = parse_lines("".join(f"{shapes[n % 2]} {n}\n" for n in range(1000)).encode())
    assert (len(points_in(written)), len(seen)) == (1000, 2)


def test_an_escaped_name_stays_one_name_and_differs_from_all_others():
    names = ["a b", "a,b=c", "a\\", "a\\ b", "a\nb", "a%0Ab", "#a", 'a"b', "a\\b", "é", " ", "a%"]
    lines = [f"{escaped(name, measurement=True)},{escaped(name)}={escaped(name)} {escaped(name)}=1 1" for name in names]
    points = points_in(parse_lines("\n".join(lines).encode()))
    assert all(tags == {name: name} and list(fields) == [name] for name, tags, _, fields in points)
    assert len({point[0] for point in points}) == len(names)
    assert [point[0] for point in points[:2]] == names[:2]
