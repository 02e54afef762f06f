"""`?once=true`: readings that are kept already count once, whichever way they came."""

import hashlib

import pytest

from tests.service.helpers import UNSTARTED_WALK, WALK, posterior, refused, unbroken

TABLE = "time,y\n1,0.5\n2,1\n2,1\n3,<2\n"


def send(api, name, body, **query):
    answer = api.post(f"/v1/models/{name}/observations", content=body, params=query).raise_for_status().json()
    return answer["accepted"], answer["duplicates"]


@pytest.mark.parametrize("first", [{"once": True}, {}])
def test_the_same_readings_in_another_form_count_once(api, name, first):
    api.register(name, WALK)
    assert send(api, name, TABLE, **first) == (4, 0)
    assert send(api, name, "y;time\r\n0,50;1\r\n1;2\r\n1;2\r\n<2;3\r\n", once=True) == (0, 4)
    # A third equal row, another value at a known time, and a new time are new readings.
    assert send(api, name, "time,y\n1,0.6\n2,1\n2,1\n2,1\n4,0\n", once=True) == (3, 2)
    assert send(api, name, '{"time": 1, "y": 0.5}', once=True) == (0, 1)
    assert api.read(name)["observations"] == 7


def test_a_fleets_rows_are_compared_within_their_members(api, name):
    api.register(name, WALK + "fleet: {labels: [site]}\n")
    rows = [f"m{k},north,{time},1\n" for time in (1, 2) for k in range(20)]
    assert send(api, name, "".join(["key,site,time,y\n", *rows[:25]])) == (25, 0)
    assert send(api, name, "".join(["key,site,time,y\n", *rows]), once=True) == (15, 25)


def test_the_ids_are_those_that_tacita_send_has_always_made(sqlite_api, name):
    sqlite_api.register(name, WALK)
    send(sqlite_api, name, "time,y\n1,0.5\n", once=True)
    expected = hashlib.blake2b(b'1 {"time":1.0,"values":{"y":0.5}}', digest_size=12).hexdigest()
    assert sqlite_api.everything(name, "observations")[0]["id"] == expected


def test_a_rows_own_id_decides_alone(sqlite_api, name):
    sqlite_api.register(name, WALK)
    for given in "ab":
        assert send(sqlite_api, name, f'{{"time": 1, "y": 1, "id": "{given}"}}', once=True) == (1, 0)
    refused(sqlite_api.try_sending(name, {"time": 1, "y": 2, "id": "a"}, once=True), 409, "id_conflict")


def test_rows_without_a_time_repeat_only_with_their_whole_file(sqlite_api, name):
    sqlite_api.register(name, UNSTARTED_WALK)
    bodies = '[{"y": 1}, {"y": 2}]', '[{"y": 1}, {"y": 2}]', '[{"y": 1}, {"y": 3}]'
    assert [send(sqlite_api, name, body, once=True) for body in bodies] == [(2, 0), (0, 2), (2, 0)]


@pytest.mark.parametrize("first", [{"once": True}, {}])
def test_a_table_that_comes_again_with_more_or_fewer_sensors_counts_each_reading_once(api, name, first):
    both = WALK + "  z: {value: x, std: 1}\n"
    rows = [{"time": time, "y": time % 3, "z": f"<{time % 2}" if time == 5 else 1} for time in range(1, 701)]
    table = "time,y,z\n" + "".join("{time},{y},{z}\n".format(**row) for row in rows)
    api.register(name, WALK)
    send(api, name, table, **first)
    api.register(name, both, history="refilter")
    assert [send(api, name, table, once=True) for _ in range(2)] == [(700, 0), (0, 700)]
    assert posterior(api.read(name, "estimate")) == posterior(unbroken(both, name, rows)[-1])
    api.register(name, WALK, history="refilter")
    assert send(api, name, table, once=True) == (0, 700)
    assert api.read(name)["observations"] == 700


def test_readings_sent_one_by_one_are_known_in_a_wide_row_and_a_differing_one_is_pointed_out(sqlite_api, name):
    sqlite_api.register(name, WALK + "  z: {value: x, std: 1}\n")
    sqlite_api.observe(name, [{"time": time, sensor: 1} for time in (1, 2) for sensor in "yz"][:3])
    assert sqlite_api.observe(name, {"time": 1, "y": 1, "z": 1}, once=True)["duplicates"] == 1
    assert sqlite_api.observe(name, {"time": 2, "z": 5}, once=True)["warnings"] == []
    assert sqlite_api.observe(name, {"time": 1, "y": 7}, once=True)["warnings"][0]["code"] == "overlap"
