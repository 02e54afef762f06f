"""Listing, ranking, describing and removing a fleet's members, and the fleet's stream and metrics."""

import gzip
import json
from collections import defaultdict
from itertools import islice

import pytest

from tacita_service.api import schemas
from tacita_service.shards import tidying
from tests.service.helpers import WALK, checked, refused, serving
from tests.service.members import fleet_of, readings
from tests.service.test_fleets import KEYS, WALKS, table

RANKED = fleet_of(
    WALK + "parameters: {spare: 1}\nevents: {high: {when: x > 4, within: 1}}\n", ", labels: [site], watch: {x: low}"
)
ODD_KEYS = ["007", "NA", " a b ", "a/b?c=d&e#f%20+", '"q",;\r\nx', "=SUM(A1)", "{tag}", "<b>é𝄞\\n", "\0", "x" * 200]


@pytest.fixture(scope="module")
def ranked(sqlite_api):
    """Member k has read k / 4 at time 1 + k % 3. `wild` has been contradicted, and `unborn` has no observation."""
    sqlite_api.register("ranked", RANKED)
    rows = [{"pack": f"m{k:02}", "time": 1 + k % 3, "y": k / 4, "site": "ns"[k % 2]} for k in range(24)]
    sqlite_api.observe("ranked", [*rows, {"pack": "wild", "time": 1, "y": 40}])
    checked(sqlite_api.post("/v1/models/ranked/members", json={"key": "unborn", "parameters": {"spare": 2}}))
    return lambda **query: sqlite_api.read("ranked", "members", **query)


def keys_in(page):
    return [member["key"] for member in page["members"]]


def test_a_member_is_listed_with_the_summary_of_its_latest_estimate(sqlite_api, ranked):
    page = ranked()
    schemas.MemberPage.model_validate(page)
    assert (page["total"], page["next"], keys_in(page)) == (26, None, sorted(keys_in(page)))
    *members, unborn, wild = page["members"]
    for member in (members[5], wild):
        estimate = sqlite_api.read("ranked", "estimate", key=member["key"])
        same = ("key", "time", "seq", "mean", "std", "health", "warnings", "events")
        assert [member[field] for field in same] == [estimate[field] for field in same]
    assert (members[5]["labels"], bool(wild["warnings"])) == ({"site": "s"}, True)
    assert (unborn["time"], unborn["health"], unborn["mean"], unborn["parameters"]) == (None, None, {}, {"spare": 2})


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("order", ["mean.x", "std.x", "event.high", "time", "health", "key"])
def test_pages_follow_the_order_with_ties_by_key_and_members_without_a_value_last(ranked, order, sign):
    def value(member):
        part, _, name = order.partition(".")
        if part == "health":
            return ["ok", "degraded", "lost"].index(member[part])
        return member["events" if part == "event" else part][name] if name else member[part]

    everyone = ranked()["members"]
    valued = sorted((each for each in everyone if each["seq"] or order == "key"), key=value, reverse=bool(sign))
    found, query = [], {}
    while query.get("after", "") is not None:
        page = ranked(sort=sign + order, limit=7, **query)
        found, query = found + keys_in(page), {"after": page["next"]}
    assert found == [member["key"] for member in valued] + ["unborn"] * (order != "key")


def test_selections_narrow_the_list_and_the_total(ranked):
    assert keys_in(ranked(health="degraded,lost")) == ["wild"]
    assert keys_in(ranked(search="M1", **{"label.site": "s"})) == ["m11", "m13", "m15", "m17", "m19"]
    assert keys_in(ranked(**{"label.site": ""})) == ["unborn", "wild"]
    assert ranked(**{"label.site": ["n", "s"]}, limit=1)["total"] == 24
    assert keys_in(ranked(before=2)) == [*(f"m{k:02}" for k in range(0, 24, 3)), "unborn", "wild"]


@pytest.mark.parametrize(
    ("query", "field", "advice"),
    [
        ("sort=x", "sort", '"mean.x"'),
        ("sort=mean.xx", "sort", 'did you mean "mean.x"'),
        ("health=bad", "health", "degraded"),
        ("label.sight=n", "label.sight", "label.site"),
        ("site=n", "site", '"label.site"'),
        ("key=m01", "key", "search"),
        ("after=m01", "after", "`next`"),
        ("before=yesterday", "before", "yesterday"),
    ],
)
def test_a_mistaken_query_is_refused_and_never_taken_for_all_members(sqlite_api, ranked, query, field, advice):
    problem = refused(sqlite_api.get(f"/v1/models/ranked/members?{query}"), 422, "invalid_request")
    assert (problem["field"], advice in problem["detail"]) == (field, True)


def test_metrics_count_the_members_and_name_the_worst(sqlite_api, ranked):
    means = sorted((member["mean"]["x"], member["key"]) for member in ranked()["members"] if member["seq"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            sqlite_api.service, "settings", sqlite_api.service.settings.model_copy(update={"metrics_members": 4})
        )
        samples = sqlite_api.metrics()
    named = defaultdict(dict)
    for (metric, *labels), value in samples.items():
        if "ranked" in labels:
            named[metric][tuple(sorted({*labels} - {"ranked"}))] = value
    assert named["tacita_members"] == {("ok",): 24, ("degraded",): 1, ("lost",): 0, ("none",): 1}
    assert [named["tacita_fleet_quantile"][level, "x"] for level in ("0", "0.5")] == [means[0][0], means[12][0]]
    worst = {labels[0]: value for labels, value in named["tacita_member_mean"].items() if "x" in labels}
    assert worst == {key: mean for mean, key in [*means[:3], means[-1]]}
    assert named["tacita_member_rank"] == {(key, "x"): rank for rank, (_, key) in enumerate(means[:3], 1)}
    assert (named["tacita_member_health"]["wild",], "tacita_health" in named) == (1, False)


def test_keys_and_labels_stay_text(api, name):
    api.register(name, WALKS)
    api.observe(name, [{"pack": key, "time": 1, "y": 1, "site": key} for key in ODD_KEYS])
    assert {each["key"]: each["labels"]["site"] for each in api.read(name, "members")["members"]} == dict(
        zip(ODD_KEYS, ODD_KEYS, strict=True)
    )
    for key in ODD_KEYS:
        assert api.read(name, "estimate", key=key)["key"] == key
        assert keys_in(api.read(name, "members", **{"label.site": key})) == [key]
    cells = {
        cell for row in table(api.get(f"/v1/models/{name}/members?format=csv")) for cell in (row["key"], row["site"])
    }
    assert cells == {"'" * key.startswith("=") + key for key in ODD_KEYS}
    with api.subscribe(name, after=0) as events:
        assert {data["key"] for _, _, data in islice(events, len(ODD_KEYS))} == {*ODD_KEYS}


def test_the_latest_label_sent_counts_and_null_takes_it_away(api, name):
    def site():
        return api.read(name, "members")["members"][0]["labels"].get("site")

    api.register(name, WALKS)
    api.observe(name, [{"pack": "a", "time": time, "site": text} for time, text in ((1, "n"), (2, "s"), (3, None))])
    assert site() == "s"
    for time in range(4, 8):
        api.observe(name, {"pack": "a", "time": time, "site": f"at {time}"})
        assert site() == f"at {time}"
    for body, expected in (
        (gzip.compress(b"pack,site\na,west\n"), "west"),
        ("pack;Site\na;east\n", "east"),
        ("key,site\na,\n", "east"),
        ('{"key": "a", "site": null}', None),
    ):
        assert checked(api.post(f"/v1/models/{name}/members", content=body)) == {"members": 1, "new_members": 0}
        assert site() == expected


@pytest.mark.parametrize(
    ("body", "row", "cause"),
    [
        ('[{"key": "a"}, {"key": "b", "spair": 1}]', 2, 'did you mean "spare"'),
        ('[{"key": "a"}, {"site": "n"}]', 2, "the key is missing"),
        ('{"key": "a"}\n{"key": "b", "labels": {"make": "x"}}', 2, "unknown label"),
        ("pack,spare\na,1\nb,much\n", 3, "expected a number"),
        ("pack,spare\na,1,5\n", 2, "decimal comma"),
        ("pack,colour\na,1\n", 1, '"colour"'),
        ("spare\n1\n", 1, '"pack"'),
        ('[{"key": "a"}, {"key": "b", "noise": -1}]', 2, '"b"'),
        ('[{"key": "a"}, {"key": "b", "learned": 1}]', 2, "no fixed parameter"),
    ],
)
def test_bad_members_are_refused_whole_with_place_and_cause(sqlite_api, name, body, row, cause):
    text = WALKS.replace("noise: 1", "noise: noise") + "parameters: {spare: 1, noise: 1, learned: {mean: 0, std: 1}}"
    sqlite_api.register(name, text.replace("value: x", "value: x + learned"))
    problem = refused(sqlite_api.post(f"/v1/models/{name}/members", content=body), 422, "invalid_request")
    assert (problem.get("row"), cause in problem["detail"]) == (row, True), problem
    assert sqlite_api.read(name)["members"] == 0


def test_a_removed_member_is_gone_for_good_and_its_key_starts_anew(address):
    with serving(address, shards=2) as api:
        api.register("f", WALKS)
        api.observe("f", readings(KEYS[:6], 3))
        with api.subscribe("f", key="pack-1", after=3) as events:
            assert api.delete("/v1/models/f/members?key=pack-1").status_code == 204
            assert [kind for kind, _, _ in events] == ["deleted"]
        refused(api.delete("/v1/models/f/members?key=pack-1"), 404, "no_member")
        refused(api.delete("/v1/models/f/members"), 422, "invalid_request")
        assert (api.read("f")["observations"], api.read("f")["fleet"]["health"]["ok"]) == (15, 5)
    with serving(address) as api:
        refused(api.get("/v1/models/f/estimate?key=pack-1"), 404, "no_member")
        receipt = api.observe("f", readings(["pack-1"], 1, seed=5))
        assert (receipt["new_members"], receipt["estimate"]["seq"]) == (1, 1)
        assert [len(api.everything("f", part, key="pack-1")) for part in ("observations", "estimates")] == [1, 1]


def test_the_fleets_stream_resumes_from_any_id_without_loss_or_repeat(address):
    with serving(address, shards=3) as api:
        api.register("f", WALKS)
        api.observe("f", readings(KEYS[:4], 1))
        with api.subscribe("f") as events:
            for step in (2, 4):
                api.observe("f", readings(KEYS[:6], 2, first=step))
            seen = list(islice(events, 24))
        assert sorted((data["key"], data["time"]) for _, _, data in seen) == [
            (k, t / 2) for k in KEYS[:6] for t in range(2, 6)
        ]
    with serving(address) as api:
        for count in (1, 2, 7, 12, 23):
            with api.subscribe("f", headers={"Last-Event-ID": seen[count - 1][1]}) as events:
                rest = [data for _, _, data in islice(events, 24 - count)]
            assert sorted(map(json.dumps, rest)) == sorted(json.dumps(data) for _, _, data in seen[count:])
        assert "?key=" in refused(api.get("/v1/models/f/estimates/stream?after=7"), 422, "invalid_request")["detail"]
        with api.subscribe("f", after=seen[-1][1]) as events:
            api.observe("f", readings(["last"], 1))
            assert next(events)[2]["key"] == "last"
            api.register("f", WALKS, history="drop")
            assert next(events)[0] == "deleted"
        api.observe("f", readings(["anew"], 1))
        with api.subscribe("f", after=seen[-1][1]) as events:
            assert [(kind, data.get("key")) for kind, _, data in islice(events, 2)] == [
                ("gap", None),
                ("message", "anew"),
            ]


def test_a_subscriber_that_comes_back_too_late_is_told_of_the_gap(monkeypatch):
    monkeypatch.setattr(tidying, "FLEET_ITEMS", 4)
    with serving(":memory:", shards=1) as api:
        api.register("f", WALKS)
        for row in readings(["a"], 12):
            api.observe("f", row)
        with api.subscribe("f", after=0) as events:
            kind, _, gap = next(events)
            # Filing may still be under way, and overtake the subscriber once more.
            first = next(data for name, _, data in events if name != "gap")
        assert (kind, "/members" in gap["message"], first["seq"] > 8) == ("gap", True, True)
        with api.subscribe("f", after=0, key="a") as events:
            assert [data["seq"] for _, _, data in islice(events, 12)] == list(range(1, 13))


def test_a_writer_may_describe_members_and_only_an_admin_remove_one():
    with serving(":memory:", admin_token="a", write_token="w", read_token="r") as api:

        def statuses(method, **request):
            tokens = ({"Authorization": f"Bearer {token}"} for token in "rwa")
            return [api.request(method, "/v1/models/f/members", headers=each, **request).status_code for each in tokens]

        checked(api.put("/v1/models/f", content=WALKS, headers={"Authorization": "Bearer a"}))
        assert statuses("POST", json={"key": "k"}) == [403, 200, 200]
        assert statuses("GET") == [200, 200, 200]
        assert statuses("DELETE", params={"key": "k"}) == [403, 403, 204]
