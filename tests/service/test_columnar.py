"""The readers that take a column at a time give what the library's give, or leave the batch to them."""

import json
from datetime import UTC, datetime

import pytest

import tacita
from tacita.data.table import read_table
from tacita_service.folding import columnar
from tacita_service.folding.batch import Batch
from tacita_service.folding.definitions import Definition
from tacita_service.shards.rows import observation_at

NOW = datetime(2030, 1, 1, tzinfo=UTC)
MODEL = """
inputs: {u: 0}
states: {x: {drift: u, noise: 1, initial: {mean: 1, std: 1}}}
sensors: {y: {value: x, std: 1}, n: {value: exp(x), distribution: poisson}}
integrator: {step: 1}
fleet: {key: pack, labels: [site]}
"""


@pytest.fixture(scope="module")
def definition():
    return Definition(tacita.loads(MODEL))


def records(**odd):
    """The odd fields go into a row in the middle, where no check of the ends sees them."""
    rows = [
        {"pack": f"p{k % 7}", "time": k // 7, "y": k / 8, "n": k, "u": -1e-3, "site": "n", "id": f"i{k}"}
        for k in range(21)
    ]
    rows[10] |= odd
    return rows


def as_csv(rows):
    names = list(dict.fromkeys(name for row in rows for name in row if name != "id" or len(row[name] or "") > 9))
    cells = (["" if row.get(name) is None else str(row[name]) for name in names] for row in rows)
    return "".join(",".join(line) + "\r\n" for line in (names, *cells)).encode()


FORMS = {
    "array": (columnar.of_json, lambda rows: json.dumps(rows).encode()),
    "lines": (columnar.of_json, lambda rows: "".join(f"{json.dumps(row)}\n" for row in rows).encode()),
    "csv": (columnar.of_csv, as_csv),
}


def contents(batch):
    rows = [observation_at(batch.rows, row) for row in range(len(batch.rows))]
    return rows, list(batch.places), list(batch.keys), list(batch.labels.get("site", [None] * len(rows)))


def the_long_way(body, definition):
    table = read_table(body, definition.model, now=NOW)
    assert not table.notices
    return Batch.of(definition, table.rows, NOW)


DATED = [row | {"time": f"2024-05-0{1 + row['time']}T10:00:00.5+02:00"} for row in records()]
NESTED = [
    {"key": k % 3, "time": k, "values": {"y": k}, "std": {"y": 2}, "inputs": {"u": 1}, "labels": {"site": "s"}}
    for k in range(20)
]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows",
    [records(), records(y=None, site=None, id=None), records(**{"std.y": 0.5}), records(pack="new", time=0), DATED],
)
def test_a_plain_batch_is_read_by_columns(definition, form, rows):
    read, write = FORMS[form]
    assert contents(read(write(rows), definition, NOW, 100)) == contents(the_long_way(write(rows), definition))


def test_so_are_the_nested_form_and_a_streams_entries(definition):
    body = json.dumps(NESTED).encode()
    assert contents(columnar.of_json(body, definition, NOW, 100)) == contents(the_long_way(body, definition))
    expected = contents(the_long_way(json.dumps(records()).encode(), definition))
    flat = [[str(part).encode() for pair in row.items() for part in pair] for row in records()]
    whole = [[b"json", json.dumps(row).encode()] for row in records()]
    assert [contents(columnar.of_entries(entries, definition, NOW)) for entries in (flat, whole)] == [expected] * 2


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "odd",
    [
        *({"y": cell} for cell in ("<1", "one", "1_0", "1e999", True, "NA")),
        *({"time": cell} for cell in (None, "2024-01-01T00:00:00Z", 1.7e12)),
        *({"pack": cell} for cell in (None, " ", "x" * 201)),
        {"n": 0.5},
        {"std.y": 0},
        {"id": "x" * 257},
        {"yy": 1},
        {"key": "other"},
    ],
    ids=str,
)
def test_anything_else_is_left_to_the_library(definition, form, odd):
    read, write = FORMS[form]
    assert read(write(records(**odd)), definition, NOW, 100) is None


@pytest.mark.parametrize(
    "odd",
    [{"time": -1}, {"pack": '"p"'}, {"pack": "p 1 "}, {"site": "a,b"}, {"id": "a table's ids are ignored"}],
    ids=str,
)
def test_so_is_a_table_that_is_out_of_order_quoted_padded_or_ragged(definition, odd):
    assert columnar.of_csv(as_csv(records(**odd)), definition, NOW, 100) is None


def test_and_one_with_too_many_rows_or_a_date_too_far_ahead(definition):
    for read, write in FORMS.values():
        assert read(write(records()), definition, NOW, 20) is None
        assert (
            read(write([*DATED[:10], DATED[10] | {"time": "2031-01-01T00:00:00Z"}, *DATED[11:]]), definition, NOW, 99)
            is None
        )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("option", "odd"),
    [
        ("missing: [-999]", {"y": -999}),
        ("words: {'-1': '<0.5'}", {"y": -1}),
        ("from: u", {}),
        ("from: raw", {"raw": 3}),
    ],
)
def test_a_sensors_own_way_of_being_read_is_never_passed_over(form, option, odd):
    text = MODEL.replace("value: x, std: 1", f"value: x, std: 1, {option}")
    definition = Definition(tacita.loads(text.replace("{u: 0}", "{u: {initial: 0, from: y}}") if not odd else text))
    read, write = FORMS[form]
    if batch := read(body := write(records(**odd)), definition, NOW, 100):
        assert contents(batch) == contents(Batch.of(definition, read_table(body, definition.model, now=NOW).rows, NOW))


@pytest.mark.parametrize(("first", "by_columns"), [(1230, True), (1250, False)])
def test_digits_are_left_to_the_library_only_if_they_skip_as_a_clock_does(definition, first, by_columns):
    rows = [row | {"time": first + k + 40 * (first + k >= 1260)} for k, row in enumerate(records())]
    assert bool(columnar.of_csv(as_csv(rows), definition, NOW, 100)) == by_columns
