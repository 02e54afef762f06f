"""Properties of the table reader. tests/fuzz/fuzz_tables.py checks the first of them for much longer."""

import csv
import io
import random

import pytest

from tacita.base.errors import ObservationError
from tests.data.samples import TIME_SECTIONS, WORDS, contents, read, with_every_sensor
from tests.data.soundness import HEADERS, check_reading


@pytest.mark.parametrize("time", TIME_SECTIONS, ids=str)
def test_any_jumble_is_read_soundly_or_refused(time):
    model, rng = with_every_sensor(**time), random.Random(0)
    read_some = 0
    for _ in range(120):
        rows = [",".join("".join(rng.choices(WORDS, k=rng.choice([1, 1, 2]))) for _ in "ab") for _ in range(6)]
        rows.insert(rng.randint(0, 6), rng.choice(["45000,1", "2024-02-01,1", "01.02.2024 10:00,1"]))
        rows.append(rng.choice(["", "20240201,1000,+01:00,1", "10:00,1"]))
        read_some += check_reading((rng.choice(HEADERS) + "\n".join(rows)).encode(), model)
    assert read_some


@pytest.mark.parametrize("seed", range(30))
def test_numbers_come_back_exactly_from_any_dialect(seed):
    rng = random.Random(seed)
    rows = [(step / 4, rng.gauss(0, 1) * 10 ** rng.randint(-8, 8)) for step in range(20)]
    decimal, grouping = rng.choice([(".", ""), (",", ""), (".", ","), (",", "."), (",", " ")])
    marks = str.maketrans({".": decimal, ",": grouping})
    writer = csv.writer(text := io.StringIO(), delimiter=rng.choice(",;\t|"), quoting=rng.randint(0, 1))
    writer.writerow(["time", "level"])
    writer.writerows([f"{number:,}".translate(marks) for number in row] for row in rows[:: rng.choice([1, -1])])
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    assert contents(read(data)) == [(time, {"level": level}) for time, level in rows]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("time,level" + ",x" * 16_000 + "\n" + "1\n" * 10**4, "lack most of the header's", id="ragged"),
        pytest.param("time,level\n1,2\n" + "x\n" * 10**4, "row 3: .*more than 500 bad rows", id="words"),
        pytest.param('{"time": 1}\n' + "{\n" * 10**4, "row 2: .*more than 500 bad rows", id="broken json"),
    ],
)
def test_a_small_file_cannot_cost_much_time_or_memory(text, cause, monkeypatch):
    monkeypatch.setattr("tacita.data.batch.MOST_SKIPPED_ROWS", 500)
    with pytest.raises(ObservationError, match=cause):
        read(text, skip_errors=True, decimal="point")
