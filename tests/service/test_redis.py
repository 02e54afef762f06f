"""Redis's streams, several replicas on one store, and a Redis that is away or restricted."""

import json
import logging
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import islice

import pytest

from tacita.base.errors import TacitaError
from tacita_service.store import store_at
from tests.servers import Redis, eventually, free_port
from tests.service.helpers import CHEAP_WELL, UNSTARTED_WALK, WALK, WELL, posterior, refused, series, serving, unbroken
from tests.support import require


@pytest.fixture(params=["redis", "cluster"])
def api(request):
    return request.getfixturevalue(f"{request.param}_api")


def key(name, part):
    return f"tacita:{{{name}}}:{part}"


def append(client, name, observations):
    pipeline = client.pipeline(transaction=False)
    for observation in observations:
        pipeline.xadd(key(name, "observations"), {"json": json.dumps(observation)})
    pipeline.execute()


def entries(client, name, part):
    return [fields for _, fields in client.xrange(key(name, part))]


def test_appended_observations_give_the_estimates_of_an_unbroken_run(api, name):
    api.register(name, CHEAP_WELL)
    flat = {"time": "0.25", "y": "0.21"}
    api.redis.xadd(key(name, "observations"), flat)
    append(api.redis, name, series(1200))
    api.settle(name, 1201)
    published = entries(api.redis, name, "estimates")
    assert [int(fields["seq"]) for fields in published] == list(range(1, 1202))
    assert [json.loads(fields["json"]) for fields in published] == unbroken(CHEAP_WELL, name, [flat, *series(1200)])
    assert api.redis.xlen(key(name, "observations")) == 0


def test_a_long_inbox_is_judged_as_a_short_one_is(api, name):
    append(api.redis, name, series(150))
    api.redis.xadd(key(name, "observations"), {"time": 80, "y": "1" * 1_000_001})
    api.redis.execute_command("XADD", key(name, "observations"), "*", "time", 81, "y", 1, "y", 2)
    api.redis.xadd(key(name, "observations"), {"time": 82, "y": 1})
    api.register(name, WALK)
    assert api.settle(name, 151)["time"] == 82
    causes = [fields["error"] for fields in entries(api.redis, name, "rejected")]
    assert causes == ["the entry is larger than 1,000,000 bytes", "the entry has the same field twice"]


def test_a_bad_entry_is_rejected_with_its_cause_and_stops_nothing(api, name):
    api.register(name, WALK)
    bad = {
        "one": {"time": 1, "y": "one"},
        "not JSON": {"json": "{"},
        "expected an object": {"json": "[1]"},
        "UTF-8": {"time": 1, "y": b"\xff"},
        "before the model's start": {"time": -1, "y": 1},
        "larger than": {"time": 1, "y": "1" * 1_100_000},
        "differs": {"time": 1, "y": 2, "id": "a"},
    }
    api.redis.xadd(key(name, "observations"), {"time": 1, "y": 1, "id": "a"})
    ids = [api.redis.xadd(key(name, "observations"), fields) for fields in bad.values()]
    api.redis.xadd(key(name, "observations"), {"time": 2, "y": 1})
    assert api.settle(name, 2)["time"] == 2
    rejected = entries(api.redis, name, "rejected")
    assert [fields["entry"] for fields in rejected] == ids
    assert all(cause in fields["error"] for cause, fields in zip(bad, rejected, strict=True))


def test_entries_trimmed_unread_are_counted_and_reported(api, name):
    before = api.metrics()["tacita_inbox_lost_total",]
    for observation in series(10):
        api.redis.xadd(key(name, "observations"), {"json": json.dumps(observation)}, maxlen=3, approximate=False)
    api.register(name, WALK)
    api.settle(name, 3)
    append(api.redis, name, series(2, first=11))
    api.settle(name, 5)
    (report,) = entries(api.redis, name, "rejected")
    assert report["error"].startswith("7 entries")
    assert api.metrics()["tacita_inbox_lost_total",] - before == 7


def test_an_entry_without_a_time_is_timed_by_its_arrival_in_redis(redis_api, name):
    arrival = (datetime.now(UTC) - timedelta(hours=1)).replace(microsecond=0)
    redis_api.redis.xadd(key(name, "observations"), {"y": 1}, id=f"{int(arrival.timestamp())}000-0")
    redis_api.register(name, UNSTARTED_WALK)
    assert datetime.fromisoformat(redis_api.settle(name, 1)["time"]) == arrival


def test_rest_and_xadd_feed_one_model_together(api, name):
    api.register(name, WELL)
    for index, observation in enumerate(series(60)):
        append(api.redis, name, [observation])
        if index % 2:
            api.observe(name, observation, wait="false")
    eventually(lambda: not api.redis.xlen(key(name, "observations")) and not api.read(name)["backlog"])
    assert posterior(api.read(name, "estimate")) == posterior(unbroken(WELL, name, series(60))[-1])


def test_meddling_with_the_public_streams_does_not_stop_a_model(api, name):
    api.register(name, WALK)
    api.observe(name, series(2))
    api.redis.xadd(key(name, "estimates"), {"time": 5, "y": 1})
    api.observe(name, series(1, first=3))
    assert [fields["seq"] for fields in entries(api.redis, name, "estimates")] == ["1", "2", "3"]
    api.redis.delete(key(name, "estimates"))
    with api.subscribe(name, after=0) as events:
        assert [(kind, seq) for kind, seq, _ in islice(events, 2)] == [("message", "1"), ("message", "2")]
    for part in ("estimates", "observations"):
        api.redis.set(key(name, part), "not a stream")
    assert [estimate["seq"] for estimate in api.everything(name)] == [1, 2, 3]
    assert api.observe(name, series(1, first=4))["estimate"]["seq"] == 4
    assert api.metrics()["tacita_backlog", name] == 0


def test_deleting_a_model_removes_every_key(api, name):
    api.register(name, WELL)
    append(api.redis, name, [{"time": -1}, *series(120)])
    api.settle(name, 120)
    assert len(list(api.redis.scan_iter(key(name, "*")))) == 6
    api.delete(f"/v1/models/{name}")
    assert list(api.redis.scan_iter(key(name, "*"))) == []


def test_any_replica_serves_any_model_and_each_series_comes_from_one(redis_url):
    names = [f"m{number}" for number in range(16)]
    with serving(redis_url) as one:
        with serving(redis_url) as other:
            eventually(lambda: all(one.service.store.owns(name) != other.service.store.owns(name) for name in names))
            for name in names:
                one.register(name, WELL)
                with other.subscribe(name) as events:
                    first = one.observe(name, series(1))["estimate"]
                    second = other.observe(name, series(1, first=2))["estimate"]
                    assert [data for _, _, data in islice(events, 2)] == [first, second] == one.everything(name)
                assert one.read(name, "ensemble") == other.read(name, "ensemble")
            shown = [sample[1] for api in (one, other) for sample in api.metrics() if sample[0] == "tacita_ess"]
            assert sorted(shown) == sorted(names)
            assert one.metrics()["tacita_models", "ok"] + other.metrics()["tacita_models", "ok"] == 16
            with other.subscribe("m0", after=2) as events:
                one.delete("/v1/models/m0")
                assert [kind for kind, _, _ in events] == ["deleted"]
        assert all(one.observe(name, series(1, first=3))["estimate"]["seq"] == 3 for name in names[1:])


def test_a_replica_notices_that_another_has_changed_the_model(redis_url):
    with serving(redis_url) as one, serving(redis_url) as other:
        one.register("m", WALK)
        one.observe("m", {"time": 1, "y": 1})
        other.register("m", WALK.replace("  y:", "  z:"), history="drop")
        assert one.observe("m", {"time": 1, "values": {"z": 1}})["estimate"]["seq"] == 1
        one.register("m", WALK, history="drop")
        refused(other.try_sending("m", {"time": 1, "values": {"z": 1}}), 422, "invalid_observation")


def test_while_redis_is_away_requests_get_503_and_then_the_service_recovers(tmp_path):
    (tmp_path / "m.yaml").write_text(WELL)
    with Redis(tmp_path, password="s3cret") as redis:
        redis.kill()
        with serving(redis.url, model=[tmp_path / "m.yaml"]) as api:
            refused(api.get("/readyz"), 503, "unavailable")
            redis.start()
            eventually(lambda: api.get("/v1/models/m").is_success)
            api.observe("m", series(3))
            redis.kill()
            for response in (api.try_sending("m", {"time": 9}), api.get("/v1/models"), api.get("/readyz")):
                assert "s3cret" not in refused(response, 503, "unavailable")["detail"]
                assert response.headers["retry-after"] == "1"
            assert (api.get("/healthz").status_code, api.metrics()["tacita_store_up",]) == (200, 0)
            redis.start()
            append(redis.client, "m", series(2, first=4))
            eventually(lambda: api.get("/readyz").is_success)
            assert api.settle("m", 5) == unbroken(WELL, "m", series(3) + series(2, first=4))[-1]


def test_a_full_redis_refuses_writes_whole_and_still_deletes(tmp_path):
    with Redis(tmp_path) as redis, serving(redis.url) as api:
        api.register("m", WALK)
        api.observe("m", series(2))
        redis.client.config_set("maxmemory", 1)
        assert "maxmemory" in refused(api.try_sending("m", series(5, first=3)), 503, "unavailable")["detail"]
        assert (api.read("m")["observations"], len(api.everything("m", "observations"))) == (2, 2)
        assert api.delete("/v1/models/m").status_code == 204


def test_a_redis_without_config_is_polled(tmp_path, caplog):
    with Redis(tmp_path, "--rename-command", "CONFIG", "") as redis, serving(redis.url) as api:
        api.register("m", WALK)
        eventually(lambda: "inboxes are polled" in caplog.text)
        append(redis.client, "m", series(2))
        assert api.settle("m", 2)["time"] == 1


def test_a_user_without_channels_is_served_by_polling(tmp_path, caplog):
    with Redis(tmp_path, "--user", "plain", "on", ">pw", "~tacita:*", "+@all", "-@admin") as redis:
        url = redis.url.replace("//", "//plain:pw@")
        with serving(url) as one, serving(url) as other:
            eventually(lambda: "forbids channels" in caplog.text)
            one.register("m", WALK)
            append(redis.client, "m", series(1))
            assert other.settle("m", 1)["time"] == 0.5
            assert [api.observe("m", {"time": 1})["estimate"]["seq"] for api in (one, other)] == [2, 3]


def test_tls_is_chosen_by_the_url(tmp_path):
    certificate, secret, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    make = [require("openssl", "apt-get install openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
    make += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", secret]
    subprocess.run(make, check=True, capture_output=True)
    options = ["--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", secret, "--tls-auth-clients", "no"]
    with Redis(tmp_path, *options), serving(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}") as api:
        api.register("m", WALK)
        assert api.observe("m", {"time": 1})["estimate"]["seq"] == 1
        eventually(lambda: api.service.store.hints_inbox)


def test_a_redis_that_would_lose_data_gets_a_warning(tmp_path, caplog):
    with Redis(tmp_path, "--appendonly", "no", "--maxmemory-policy", "allkeys-lru") as redis, serving(redis.url) as api:
        eventually(lambda: api.service.store.hints_inbox)
    warnings = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert [message.rpartition("; set ")[2] for message in warnings] == [
        "appendonly yes",
        "maxmemory-policy noeviction",
    ]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgres://u:s3cret@localhost", "redis://"),
        ("redis://:s3cret@localhost:port", "redis://"),
        ("redis://:s3cret/x@localhost", "redis://"),
        ("redis://:12/s3cret@localhost", "%2F"),
        ("redis://:12?s3cret@localhost", "%3F"),
        ("redis://localhost?password=a&s3cret", "%26"),
        ("redis://localhost?password=s3cret&socket_timeot=1", 'did you mean "socket_timeout"'),
        ("redis://:s3cret@localhost?socket_timeot=1", 'unknown option "socket_timeot"; did you mean "socket_timeout"'),
        ("rediss://:s3cret@localhost?colour", 'unknown option "colour"'),
        ("redis+cluster://:s3cret@localhost:1,localhost:2?colour=red", 'unknown option "colour"'),
        ("redis://:s3cret@localhost?decode_responses=yes", '"decode_responses"'),
        ("redis://:s3cret@localhost?ssl_ca_certs=ca.pem", '"ssl_ca_certs", which needs rediss://'),
        ("redis://:s3cret@localhost?socket_timeout=soon", 'bad value for its option "socket_timeout"'),
        ("rediss://:s3cret@localhost?ssl_cert_reqs=perhaps", "redis://"),
    ],
)
def test_a_bad_url_is_refused_without_its_password(url, cause):
    with pytest.raises(TacitaError, match=cause) as error:
        store_at(url)
    assert "s3cret" not in str(error.value)


def test_the_options_of_a_url_reach_redis(redis_server, redis_url):
    with serving(f"{redis_url}?client_name=by@url&socket_timeout=9&max_connections=200") as api:
        api.register("m", WALK)
        assert "by@url" in [client["name"] for client in redis_server.client.client_list()]
