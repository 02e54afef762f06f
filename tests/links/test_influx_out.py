"""Estimates written to a real InfluxDB."""

import pytest

from tacita.base.errors import TacitaError
from tacita_service.links.addresses import Database
from tacita_service.settings import Settings
from tacita_service.shards import tidying
from tests.links.helpers import START, TANK, TANKS, Wire, link, problems
from tests.servers import Influxd, eventually
from tests.service.helpers import WALK, keeping, serving


def points(influxd, database, count, model="m"):
    """By key and time, once there are so many."""

    def enough():
        if [database] not in influxd.query("SHOW DATABASES")[0].get("values", []):
            return None
        found = {}
        for series in influxd.query(f"SELECT * FROM tacita WHERE model = '{model}' GROUP BY *", database):
            for row in series["values"]:
                found[series["tags"].get("key", ""), row[0]] = dict(zip(series["columns"], row, strict=True))
        return len(found) >= count and found

    return eventually(enough, f"{count} points", 40)


def readings(times, keys=(None,)):
    return [{"time": START + t, "y": t % 7} | ({"tank": key} if key else {}) for t in times for key in keys]


def test_each_estimate_becomes_a_point_and_keys_stay_text(influxd, tmp_path):
    keys = {"a b,c=d": "a b,c=d", 'x"\n y=1': 'x"%0A y=1', "end\\": "end%5C"}
    with serving(tmp_path / "t.db", influx=f"{influxd.url}/write?db=first") as api:
        api.register("m", TANKS + "events: {full: {when: x > 1, within: 1}}")
        api.register("walk", WALK)
        api.observe("m", readings([1, 2], keys))
        api.observe("walk", [{"time": 0.25, "y": 1}, {"time": 1e11, "y": 1}])
        found = points(influxd, "first", 6)
        for key, tag in keys.items():
            estimate, point = api.read("m", "estimate", key=key), found[tag, (START + 2) * 10**9]
            assert {name: value for name, value in point.items() if name != "time" and value is not None} == {
                **{name: estimate[name] for name in ("seq", "health", "ess", "log_likelihood")},
                **{f"{part}.x": estimate[part]["x"] for part in ("mean", "std", "error")},
                **dict(zip(("q05.x", "q50.x", "q95.x"), estimate["quantiles"]["x"].values(), strict=True)),
                "innovation.y": estimate["innovations"]["y"],
                "event.full": estimate["events"]["full"],
            }
        assert list(points(influxd, "first", 1, "walk")) == [("", 250_000_000)]
        assert "only times from 1677 to 2262" in eventually(lambda: problems(api, "influx_out", "walk"))[0]["cause"]


@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_none_is_missing_after_an_outage_of_both_sides(tmp_path, request, monkeypatch, kind):
    # So that most of what waits leaves the journal, as it does in a long outage.
    monkeypatch.setattr(tidying, "FLEET_ITEMS", 4)
    monkeypatch.setattr(tidying, "ITEMS", 4)
    store = tmp_path / "t.db" if kind == "sqlite" else request.getfixturevalue("redis_url")

    def feed(api, times):
        for time in times:
            api.observe("m", readings([time], "abc"))
            api.observe("plain", readings([time]))

    with Influxd(tmp_path) as influxd:
        with serving(store, influx=influxd.url, shards=2) as api:
            api.register("m", TANKS)
            api.register("plain", TANK)
            feed(api, range(1, 4))
            points(influxd, "tacita", 9)
            influxd.kill()
            feed(api, range(4, 20))
            eventually(lambda: link(api, "influx_out")["up"] is False)
            assert 'tacita_link_up{link="influx_out"} 0' in api.get("/metrics").text
        with serving(store, influx=influxd.url) as api:
            feed(api, range(20, 30))
            influxd.start()
            assert {(key, point["seq"]) for (key, _), point in points(influxd, "tacita", 87).items()} == {
                (key, seq) for key in "abc" for seq in range(1, 30)
            }
            assert len(points(influxd, "tacita", 29, "plain")) == 29
            eventually(lambda: link(api, "influx_out")["counts"]["sent"] >= 4 * 26)
        with serving(store, influx=influxd.url) as api:
            feed(api, [30])
            points(influxd, "tacita", 90)
            assert eventually(lambda: (sent := link(api, "influx_out")["counts"]["sent"]) >= 4 and sent) == 4


def test_what_the_history_no_longer_has_is_counted_as_lost(influxd, tmp_path, monkeypatch):
    monkeypatch.setattr(tidying, "ITEMS", 4)
    with Wire(influxd.port) as wire, serving(tmp_path / "t.db", influx=f"http://127.0.0.1:{wire.port}/short") as api:
        api.register("m", keeping(TANK, 5))
        api.observe("m", readings([1]))
        eventually(lambda: link(api, "influx_out")["counts"]["sent"])
        wire.deaf = True
        for time in range(2, 41):
            api.observe("m", readings([time]))
        wire.cut()
        counts = eventually(
            lambda: sum((counts := link(api, "influx_out")["counts"]).values()) == 40 and counts, seconds=20
        )
        assert (counts["lost"] > 20, len(points(influxd, "short", 1))) == (True, counts["sent"])
        assert "history.keep" in problems(api, "influx_out")[0]["cause"]


def test_points_that_are_refused_for_good_hold_up_no_others(influxd, tmp_path):
    influxd.query("CREATE DATABASE recent WITH DURATION 1d")
    with serving(tmp_path / "t.db", influx=f"{influxd.url}?db=recent") as api:
        api.register("m", TANK)
        api.observe("m", readings([1]))
        assert "retention" in eventually(lambda: problems(api, "influx_out"))[0]["cause"]
        api.observe("m", {"y": 1})
        assert [point["seq"] for point in points(influxd, "recent", 1).values()] == [2]


def test_version_2_is_written_with_its_token_and_waits_while_that_is_wrong(tmp_path):
    # Debian has no InfluxDB 2, so another Tacita stands in for it.
    with serving(tmp_path / "far.db", admin_token=["right"]) as far:
        far.headers["Authorization"] = "Bearer right"
        far.register("tacita", TANK.replace("std: 1}\n  z", "std: 1, from: mean.x}\n  z"))
        url = f"{far.base_url}/api/v2/write?org=o&bucket=b"
        with serving(tmp_path / "t.db", influx=url, influx_token="wrong") as api:
            api.register("m", TANK)
            mean = api.observe("m", readings([1]))["estimate"]["mean"]["x"]
            assert "401" in eventually(lambda: link(api, "influx_out")["trouble"])
        with serving(tmp_path / "t.db", influx=url, influx_token="right"):
            assert eventually(lambda: far.everything("tacita", "observations"))[0]["values"] == {"y": mean}


@pytest.mark.parametrize(
    ("url", "label"),
    [
        ("http://u:secret@h:8086", "http://h:8086/write?db=tacita"),
        ("https://h/pre/write?db=a&rp=b&u=u&p=secret&precision=s", "https://h/pre/write?db=a&rp=b"),
        ("http://u:secret@h?org=o&bucket=b", "http://h/api/v2/write?org=o&bucket=b"),
    ],
)
def test_an_address_is_shown_without_its_password(url, label):
    assert (Database.at(url).label, Database.at(url).login) == (label, ("u", "secret"))


@pytest.mark.parametrize(
    "given",
    [
        {"influx": "ftp://u:secret@h"},
        {"influx": "http://h/api/v2/write?token=secret"},
        {"mqtt": "mqtt://u:secret/x@h"},
        {"mqtt": "mqtt://u:secret@h", "mqtt_group": "g"},
        {"mqtt": "mqtt://u:secret@h", "mqtt_ca": "ca.pem"},
        {"influx_token": "secret"},
    ],
)
def test_a_mistake_in_an_address_names_the_flag_and_no_secret(given):
    with pytest.raises(TacitaError, match=r"--(influx|mqtt)") as raised:
        Settings.of(**given)
    assert "secret" not in str(raised.value)
