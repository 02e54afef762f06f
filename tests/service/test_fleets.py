"""One model, many members: mixed batches, and for each member all that a plain model has."""

import csv
import io
import json

import pytest

import tacita
from tacita_service.api import schemas
from tacita_service.store.naming import shard_names
from tests.servers import eventually
from tests.service.helpers import (
    CHEAP_WELL,
    UNSTARTED_WALK,
    WALK,
    WELL,
    checked,
    keeping,
    posterior,
    refused,
    serving,
    walk_posterior,
)
from tests.service.members import fleet_of, readings, unbroken_members

KEYS = [f"pack-{number}" for number in range(40)]
WELLS, WALKS = fleet_of(WELL), fleet_of(WALK, ", labels: [site]")


def table(response):
    assert response.headers["content-type"].startswith("text/csv"), response.text
    return list(csv.DictReader(io.StringIO(response.text, newline="")))


@pytest.mark.parametrize("text", [WELLS, fleet_of(CHEAP_WELL)], ids=["kernel", "python"])
def test_every_member_has_the_librarys_estimates_however_its_rows_are_batched(api, name, text):
    api.register(name, text)
    rows = readings(KEYS, 8)
    first = api.observe(name, rows[:200])
    schemas.Receipt.model_validate(first)
    assert (first["accepted"], first["members"], first["new_members"], "estimate" in first) == (200, 40, 40, False)
    singles = [api.observe(name, row) for row in rows[200:205]]
    assert api.try_sending(name, rows[205:300], wait="false").status_code == 202
    assert api.observe(name, rows[300:])["new_members"] == 0
    eventually(lambda: not api.read(name)["backlog"])
    expected = unbroken_members(text, name, rows)
    assert [(each["members"], each["estimate"]) for each in singles] == [(1, expected[key][5]) for key in KEYS[:5]]
    assert {key: api.everything(name, key=key) for key in KEYS} == expected
    shown = api.read(name)
    schemas.Model.model_validate(shown)
    assert [shown[field] for field in ("members", "observations", "seq", "time")] == [40, 320, 320, 4]


def test_every_read_takes_a_key_and_says_so(sqlite_api, name):
    api, fleet = sqlite_api, tacita.Fleet(tacita.loads(WELLS, name=name))
    api.register(name, WELLS)
    api.observe(name, rows := readings(KEYS[:3], 5))
    unbroken_members(WELLS, name, rows, fleet)
    alone, own = fleet.filter("pack-1"), {"key": "pack-1"}
    assert api.read(name, "estimate", **own) == fleet["pack-1"].to_dict()
    ahead = [each.to_dict() | own | {"seq": 5} for each in alone.forecast(2, 3)]
    assert api.read(name, "forecast", horizon=2, points=3, **own)["estimates"] == ahead
    assert api.read(name, "ensemble", **own)["particles"] == alone.ensemble().particles.tolist()
    fresh = tacita.Fleet(fleet.model)
    fresh.set("pack-1")
    smoothed = fresh.filter("pack-1").smooth([{"time": row["time"], "values": row["values"]} for row in rows[1::3]])
    assert api.read(name, "smoothed", **own)["estimates"] == [each.to_dict() | own for each in smoothed]
    assert api.everything(name, "observations", **own) == [{"number": k} | row for k, row in enumerate(rows[1::3], 1)]
    api.register(f"{name}.plain", WELL)
    for route in ("estimate?", "estimates?", "observations?", "forecast?horizon=1&", "smoothed?", "ensemble?"):
        assert "?key=" in refused(api.get(f"/v1/models/{name}/{route}"), 422, "invalid_request")["detail"]
        assert '"pack-7"' in refused(api.get(f"/v1/models/{name}/{route}key=pack-7"), 404, "no_member")["detail"]
        assert "no fleet" in refused(api.get(f"/v1/models/{name}.plain/{route}key=a"), 422, "invalid_request")["detail"]
    refused(api.delete(f"/v1/models/{name}/observations/1"), 422, "invalid_request")


def test_a_change_to_the_past_refolds_its_own_member_only(api, name):
    api.register(name, WELLS)
    api.observe(name, rows := readings(KEYS[:6], 10))
    before = api.metrics()["tacita_update_seconds_count",]
    late, corrected = {"key": "pack-0", "time": 2.25, "values": {"y": 3}}, rows[13] | {"values": {"y": -1}}
    assert api.observe(name, late)["estimate"]["revises_from"] == 2.25
    assert api.metrics()["tacita_update_seconds_count",] - before == 11
    assert "pack-1" in refused(api.try_sending(name, [corrected]), 409, "id_conflict")["detail"]
    assert api.observe(name, [corrected, rows[14]], on_conflict="replace")["duplicates"] == 1
    assert checked(api.delete(f"/v1/models/{name}/observations/10?key=pack-2"))["estimate"]["time"] == 4.5
    log = [late, *(corrected if row is rows[13] else row for row in rows if row is not rows[56])]
    for index, (key, expected) in enumerate(sorted(unbroken_members(WELLS, name, log).items())):
        latest = api.read(name, "estimate", key=key)
        assert (posterior(latest), latest["seq"]) == (posterior(expected[-1]), 11 if index < 3 else 10)


def test_a_bad_row_refuses_the_batch_in_every_shard_and_makes_no_member(api, name):
    api.register(name, WALKS)
    api.observe(name, readings(KEYS[:20], 1))
    rows = [*readings(KEYS, 1, first=2), readings(KEYS[7:8], 1, seed=1)[0]]
    problem = refused(api.try_sending(name, rows), 409, "id_conflict")
    assert (problem["row"], '"pack-7"' in problem["detail"]) == (41, True)
    assert [api.read(name)[field] for field in ("members", "observations")] == [20, 20]
    assert refused(api.try_sending(name, {"time": 9, "y": 1}), 422, "invalid_observation")["field"] == "pack"
    receipt = api.observe(name, [*rows, {"key": "early", "time": -1, "y": 1}], on_error="skip")
    assert [receipt[field] for field in ("accepted", "rejected", "members", "new_members")] == [40, 2, 40, 20]


def test_a_key_whose_rows_are_all_rejected_makes_no_member(sqlite_api, name):
    sqlite_api.register(name, WELLS)
    rows = readings(keys := [f"k{number}" for number in range(400)], 1)
    for row in rows[::2]:
        row["time"] = 1e8
    assert sqlite_api.observe(name, rows, on_error="skip")["new_members"] == 200
    expected = unbroken_members(WELLS, name, rows[1::2])
    members = sqlite_api.read(name, "members", limit=500)["members"]
    assert {each["key"]: each["mean"] for each in members} == {key: expected[key][0]["mean"] for key in keys[1::2]}


def test_the_limit_on_members_refuses_new_keys_and_still_serves_the_old(address):
    with serving(address, max_members=30) as api:
        api.register("f", WALKS)
        api.observe("f", readings(KEYS[:25], 1))
        detail = refused(api.try_sending("f", readings(KEYS, 1, first=2)), 409, "too_many_members")["detail"]
        assert all(part in detail for part in ("25 members", "30 (max_members)", '"pack-30" and 9 more'))
        refused(api.post("/v1/models/f/members", json=[{"key": key} for key in KEYS]), 409, "too_many_members")
        receipt = api.observe("f", readings(KEYS, 1, first=2), on_error="skip")
        assert (receipt["accepted"], receipt["new_members"], receipt["errors"][0]["row"]) == (30, 5, 31)
        assert api.delete("/v1/models/f/members?key=pack-0").status_code == 204
        assert api.observe("f", readings(["another"], 1))["new_members"] == 1


def test_a_mistyped_key_shows_in_the_reply(sqlite_api, name):
    sqlite_api.register(name, WALKS)
    sqlite_api.observe(name, readings(KEYS, 1))
    receipt = sqlite_api.observe(name, readings([*KEYS, "Pack-7"], 1, first=2))
    assert (receipt["new_members"], [each["code"] for each in receipt["warnings"]]) == (1, ["similar_keys"])


def test_after_an_outage_of_the_whole_fleet_only_one_batch_is_refused(sqlite_api, name, monkeypatch):
    monkeypatch.setattr("tacita.runtime.crossing.WORK", 1e6)
    sqlite_api.register(name, WELLS)
    sqlite_api.observe(name, readings(KEYS[:5], 1))
    refused(sqlite_api.try_sending(name, readings(KEYS[:7], 1, first=2 * 10**8)), 422, "invalid_observation")
    assert sqlite_api.read(name)["members"] == 5
    assert sqlite_api.observe(name, readings(KEYS[:7], 1, first=2 * 10**8 + 1))["accepted"] == 7


def test_each_member_has_a_clock_of_its_own(sqlite_api, name):
    sqlite_api.register(name, fleet_of(UNSTARTED_WALK))
    for key, times in (("a", (100, 101)), ("b", (0, 1)), ("c", ("2024-01-01T00:00:00Z", "2024-01-01T00:00:01Z"))):
        estimate = sqlite_api.observe(name, [{"pack": key, "time": time, "y": 1} for time in times])["estimate"]
        assert (estimate["mean"]["x"], estimate["std"]["x"]) == pytest.approx(walk_posterior([(0, 1), (1, 1)]))
    detail = refused(sqlite_api.try_sending(name, {"pack": "a", "time": 5, "y": 1}), 422, "invalid_observation")[
        "detail"
    ]
    assert sqlite_api.delete(detail.partition("DELETE ")[2]).json()["estimate"]["key"] == "a"


@pytest.mark.parametrize("text", [WALKS, WALK], ids=["fleet", "plain"])
def test_estimates_every_keeps_some_past_estimates_and_always_the_latest(api, name, text):
    api.register(name, f"{text}history: {{estimates_every: 10}}")
    own = {"key": "a"} if text is WALKS else {}
    rows = [{"time": time, "y": 1} | own for time in range(1, 36)]
    for batch in (rows[:15], *([row] for row in rows[15:25]), rows[25:]):
        api.observe(name, batch)
    assert [each["seq"] for each in api.everything(name, limit=2, **own)] == [1, 11, 21, 31, 35]
    assert [each["time"] for each in api.read(name, "estimates", last=2, **own)["estimates"]] == [31, 35]
    assert [each["time"] for each in api.read(name, "estimates", **own, **{"from": 5, "to": 30})["estimates"]] == [
        11,
        21,
    ]
    assert len(api.everything(name, "observations", **own)) == 35


def test_each_member_is_trimmed_by_itself(sqlite_api, name):
    sqlite_api.register(name, text := keeping(WELLS, 16))
    rows = readings(["busy"], 100) + readings(["quiet"], 5)
    sqlite_api.observe(name, rows)
    expected = unbroken_members(text, name, rows)
    assert [sqlite_api.everything(name, key=key) for key in expected] == [each[-16:] for each in expected.values()]
    assert "history.keep" in refused(sqlite_api.try_sending(name, rows[0]), 422, "invalid_observation")["detail"]
    assert sqlite_api.observe(name, rows[100])["duplicates"] == 1


GAINS = fleet_of(WELL.replace("x - x^3", "gain * x - x^3") + "parameters: {gain: 1.5}\n", ", labels: [site]")


@pytest.mark.parametrize("value", [0.7, 0], ids=["constant", "other equations"])
def test_a_members_parameters_hold_from_its_next_observation_also_when_its_past_is_refolded(address, value):
    rows, late = readings(KEYS[:8], 6), {"key": "pack-1", "time": 1.25, "values": {"y": 0}}
    fleet = tacita.Fleet(tacita.loads(GAINS, name="f"))
    fleet.set("pack-0", parameters={"gain": value})
    unbroken_members(GAINS, "f", [*rows[:24], late], fleet)
    fleet.set("pack-1", parameters={"gain": value})
    unbroken_members(GAINS, "f", rows[24:], fleet)
    with serving(address, shards=1) as api:
        api.register("f", GAINS)
        assert checked(api.post("/v1/models/f/members", json={"key": "pack-0", "gain": value}))["new_members"] == 1
        api.observe("f", rows[:24])
        checked(api.post("/v1/models/f/members", content=f"pack,gain\npack-1,{value}\n"))
        api.observe("f", rows[24:])
    with serving(address) as api:
        api.observe("f", late)
        for key in KEYS[:3]:
            assert posterior(api.read("f", "estimate", key=key)) == posterior(fleet[key].to_dict())
        assert api.read("f", "forecast", key="pack-1", horizon=1)["estimates"][-1]["mean"] == (
            fleet.filter("pack-1").forecast(1)[-1].mean
        )
        assert [each["time"] for each in api.read("f", "smoothed", key="pack-1")["estimates"]] == [2, 2.5, 3]
        changed = GAINS.replace("gain", "growth")
        assert (
            '"pack-0"' in refused(api.put("/v1/models/f?history=refilter", content=changed), 409, "conflict")["detail"]
        )


def test_a_refilter_revises_every_member_and_continuing_keeps_every_belief(address):
    looser, rows = WALKS.replace("std: 1}\nfleet", "std: 2}\nfleet"), readings(KEYS, 4)
    with serving(address) as api:
        api.register("f", WALKS)
        api.observe("f", rows)
        assert api.register("f", looser, history="refilter")["seq"] == 200
        expected = unbroken_members(looser, "f", rows, fleet := tacita.Fleet(tacita.loads(looser, name="f")))
        assert [each["mean"] for each in api.read("f", "members")["members"]] == [
            expected[k][-1]["mean"] for k in sorted(KEYS)
        ]
        assert (
            "?history=drop"
            in refused(api.put("/v1/models/f?history=refilter", content=WALK), 409, "conflict")["detail"]
        )
    with serving(address) as api:
        assert [each["code"] for each in api.register("f", WALKS, history="continue")["warnings"]] == ["model_changed"]
        api.observe("f", more := readings(KEYS, 1, first=5))
        expected = unbroken_members(WALKS, "f", more, tacita.Fleet.restore(tacita.loads(WALKS, name="f"), fleet.save()))
        assert [posterior(api.read("f", "estimate", key=key)) for key in KEYS] == [
            posterior(expected[k][0]) for k in KEYS
        ]


def test_a_model_can_be_dropped_for_a_fleet_and_back_and_leaves_nothing_behind(redis_api, name):
    for text, rows, shards in ((WALK, [{"time": 1}], 1), (WALKS, readings(KEYS, 1), 16), (WALK, [{"time": 1}], 1)):
        redis_api.register(name, text, history="drop")
        redis_api.observe(name, rows)
        assert redis_api.read(name)["observations"] == len(rows)
        assert len(redis_api.redis.keys(f"tacita:{{{name}[/}}]*head")) == shards
    redis_api.register(name, WALKS, history="drop")
    redis_api.observe(name, readings(KEYS, 1))
    assert redis_api.delete(f"/v1/models/{name}").status_code == 204
    assert redis_api.redis.keys(f"tacita:{{{name}[/}}]*") == []


def test_every_table_can_be_had_as_csv_in_one_piece(sqlite_api, name):
    api, path = sqlite_api, f"/v1/models/{name}"
    api.register(name, WALKS)
    api.observe(name, [*readings(["=a"], 2100), {"key": "=a", "time": 1051, "y": "<2", "id": "@x"}])
    for route, count in (
        ("estimates?", 2101),
        ("observations?", 2101),
        ("estimates?limit=1500&", 1500),
        ("smoothed?", 100),
    ):
        rows = table(api.get(f"{path}/{route}key=%3Da&format=csv"))
        assert (len(rows), {row["key"] for row in rows}) == (count, {"'=a"})
    (last,) = table(api.get(f"{path}/observations?key=%3Da&last=1&format=csv"))
    assert (last["number"], last["y"], last["id"]) == ("2101", "<2.0", "'@x")
    ahead = table(api.get(f"{path}/forecast?key=%3Da&horizon=3&points=1&format=csv"))[0]
    assert float(ahead["reading.std.y"]) ** 2 == pytest.approx(float(ahead["std.x"]) ** 2 + 1, rel=0.2)
    assert list(table(api.get(f"{path}/ensemble?key=%3Da&format=csv"))[0]) == ["x", "weight"]
    assert {row["name"]: row["members"] for row in table(api.get("/v1/models?format=csv"))}[name] == "1"


def append(client, name, rows):
    pipeline = client.pipeline(transaction=False)
    for row in rows:
        fields = {"time": row["time"], "y": repr(row["values"]["y"]), "pack": row["key"]}
        pipeline.xadd(f"tacita:{{{name}}}:observations", fields)
    return pipeline.execute()


@pytest.mark.parametrize("kind", ["redis", "cluster"])
def test_one_inbox_feeds_all_members_and_one_stream_has_all_their_estimates(request, name, kind):
    api, rows = request.getfixturevalue(f"{kind}_api"), readings(KEYS, 5)
    api.register(name, WELLS)
    append(api.redis, name, rows[:160])
    (bad,) = append(api.redis, name, [rows[0] | {"time": 1e9}])
    append(api.redis, name, rows[160:])
    eventually(lambda: api.redis.xlen(f"tacita:{{{name}}}:estimates") >= 200)
    published = [fields for _, fields in api.redis.xrange(f"tacita:{{{name}}}:estimates")]
    for key, expected in unbroken_members(WELLS, name, rows).items():
        assert [json.loads(fields["json"]) for fields in published if fields["key"] == key] == expected
    ((_, rejection),) = api.redis.xrange(f"tacita:{{{name}}}:rejected")
    assert (rejection["entry"], '"pack-0"' in rejection["error"]) == (bad, True)


def test_one_fleet_spreads_over_all_primaries_and_all_replicas(cluster, cluster_api, name):
    with serving(cluster.url) as other:
        one = cluster_api
        shards, stores = shard_names(name, 16), [api.service.store for api in (one, other)]
        eventually(lambda: [sum(map(store.owns, shards)) for store in stores] == [8, 8])
        one.register(name, WELLS)
        rows = readings(KEYS, 4)
        for index in range(4):
            (one, other)[index % 2].observe(name, rows[40 * index : 40 * (index + 1)])
        assert all(api.metrics()["tacita_update_seconds_count",] > 40 for api in (one, other))
        assert sorted(len(node.client.keys(f"tacita:{{{name}[/}}]*items")) for node in cluster.nodes)[0] >= 3
        expected = unbroken_members(WELLS, name, rows)
        assert all(
            {key: api.everything(name, key=key) for key in KEYS[::5]}.items() <= expected.items()
            for api in (one, other)
        )
        assert one.read(name, "members") == other.read(name, "members")
        assert sum(("tacita_members", "ok", name) in api.metrics() for api in (one, other)) == 1
        one.delete(f"/v1/models/{name}")
