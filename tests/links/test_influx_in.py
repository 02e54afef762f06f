"""InfluxDB's write protocol, from InfluxData's own clients and from Telegraf's requests as its source builds them."""

import base64
import gzip
import json

import influxdb
import influxdb_client
import pytest
from influxdb_client.client.write_api import SYNCHRONOUS

from tacita_service.shards import tidying
from tests.links.helpers import START, TANK, TANKS, link, problems
from tests.servers import eventually
from tests.service.helpers import serving, slow, walk_posterior

NS = START * 10**9
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    tokens = {"admin_token": ["admin"], "write_token": ["secret"], "read_token": ["reader"]}
    with serving(tmp_path_factory.mktemp("store") / "t.db", max_backlog=2000, max_body_bytes=200_000, **tokens) as api:
        api.headers["Authorization"] = "Bearer admin"
        yield api


def write(api, *lines, path="/write", **query):
    return api.post(path, content="\n".join(lines), params=query)


def values(api, name, **query):
    return [each.get("values", {}) | each.get("inputs", {}) for each in api.everything(name, "observations", **query)]


def mean_when(api, name, right, **query):
    def reached():
        return api.get(f"/v1/models/{name}/estimate", params=query).json().get("mean") == {"x": pytest.approx(right)}

    return eventually(reached, "the estimate", 20)


@pytest.mark.parametrize("packed", [False, True])
def test_the_client_of_version_1_feeds_a_fleet(api, name, packed):
    api.register(name, TANKS)
    client = influxdb.InfluxDBClient("127.0.0.1", api.base_url.port, "anyone", "secret", "any", gzip=packed)
    assert client.ping()
    client.create_database("any")
    tags = {"tank": "a b,c=d", "site": "north"}
    points = [{"measurement": name, "tags": tags, "time": START + t, "fields": {"y": t / 2}} for t in (2, 1)]
    assert client.write_points(points, time_precision="s")
    assert mean_when(api, name, walk_posterior([(1, 0.5), (2, 1)])[0], key=tags["tank"])
    assert api.read(name, "members")["members"][0]["labels"] == {"site": "north"}
    with pytest.raises(influxdb.exceptions.InfluxDBClientError, match=r'partial write.*no tag .*"tank'):
        client.write_points([points[0] | {"tags": {}}], time_precision="s")
    client.close()


def test_the_client_of_version_2_feeds_the_models_that_name_the_measurement(api, name):
    for each in "ab":
        api.register(name + each, TANK + f"influx: {{measurement: {name} m}}")
    with influxdb_client.InfluxDBClient(str(api.base_url), "secret", org="any", enable_gzip=True) as client:
        assert client.ping()
        writer, point = client.write_api(SYNCHRONOUS), influxdb_client.Point(f"{name} m").time(START * 1000, "ms")
        writer.write(
            "any", record=[point.field("y", 3).field("pump", True), f"{name}a y=9 {START * 1000}"], write_precision="ms"
        )
        with pytest.raises(influxdb_client.rest.ApiException) as raised:
            writer.write("any", record="broken")
    assert values(api, name + "a") == values(api, name + "b") == [{"y": 3, "pump": 1}]
    assert (raised.value.status, json.loads(raised.value.body)["code"]) == (400, "invalid")


def test_telegrafs_requests_are_taken_and_its_other_measurements_counted(api, name):
    api.register(name, TANK)
    login = {"Authorization": "Basic " + base64.b64encode(b"telegraf:secret").decode()}
    created = api.post("/query", data={"q": 'CREATE DATABASE "telegraf"'}, headers=login)
    assert (created.status_code, created.json()) == (200, {"results": [{"statement_id": 0}]})
    assert api.post("/query", data={"q": "DROP DATABASE a"}, headers=login).status_code == 400
    body = gzip.compress(
        f"cpu-{name},host=h idle=99.5 {NS}\n{name},host=h y=1,up=3i {NS}\n{name} up=4i {NS}\n".encode()
    )
    headers = login | {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
    for _ in "ab":
        # It sends its body in chunks, and again if the answer is slow.
        assert api.post("/write?db=telegraf", content=iter([body[:9], body[9:]]), headers=headers).status_code == 204
    assert values(api, name) == [{"y": 1}]
    ignored = {each["source"]: (each["count"], each["cause"][:20]) for each in problems(api, "influx_in")}
    assert (ignored[f"cpu-{name}"], ignored[name]) == ((2, "no model has this na"), (2, "no field is a sensor"))
    assert 'tacita_link_messages_total{link="influx_in",outcome="ignored"}' in api.get("/metrics").text


@pytest.mark.parametrize("filed", [False, True])
def test_a_point_that_is_written_again_is_merged_as_a_correction(api, name, filed):
    api.register(name, TANKS)
    later = [f"{name},tank=a pump=0 {NS + 10**9 + k}" for k in range(1, 3 * tidying.LEAST_ROWS * filed)]
    write(api, f"{name},tank=a,site=n y=1 {NS + 10**9}", *later)
    assert mean_when(api, name, walk_posterior([(1, 1)])[0], key="a")
    before = link(api, "influx_in")["counts"]
    for fields in ('z="<9"', "z=2", "y=3", "z=2"):
        assert write(api, f"{name},site=n,tank=a {fields} {NS + 10**9}").status_code == 204
    assert link(api, "influx_in")["counts"]["duplicate"] == before["duplicate"] + 1
    assert values(api, name, key="a") == [{"y": 3, "z": 2}] + [{"pump": 0}] * len(later)
    assert mean_when(api, name, walk_posterior([(1, 3), (1, 2)])[0], key="a")
    write(api, f"{name},tank=a,site=s y=4 {NS + 10**9}")
    assert values(api, name, key="a")[-1] == {"y": 4}


@pytest.mark.parametrize(("path", "field"), [("/write", "error"), ("/api/v2/write", "message")])
def test_the_good_lines_of_a_batch_are_kept_and_the_bad_ones_named(api, name, path, field):
    api.register(name, TANK)
    reply = write(
        api,
        f"{name} y=1 {NS}",
        f"{name} y=",
        f'{name} y="x" {NS + 1}',
        f"{name} y=2 5",
        f"{name} y=3 {NS + 2}",
        path=path,
    )
    causes = reply.json()[field].split("\n")
    assert (reply.status_code, values(api, name)) == (400, [{"y": 1}, {"y": 3}])
    assert causes[0].startswith("partial write: line 2: unable to parse")
    assert causes[1].startswith(f"{name}: line 3: y: expected a number")
    assert "line 4: time: " in causes[2]
    assert causes[2].endswith("dropped=3")


def test_only_a_write_token_may_write(api, name):
    api.register(name, TANK)

    def status(path, authorization="", **query):
        return api.post(path, content=f"{name} y=1 {NS}", params=query, headers={"Authorization": authorization})

    for path in ("/write", "/api/v2/write", "/query"):
        refusals = [status(path), status(path, "Token wrong"), status(path, "Basic ?"), status(path, "Token reader")]
        assert [each.status_code for each in refusals] == [401, 401, 401, 403]
    assert status("/api/v2/write").json()["code"] == "unauthorized"
    assert values(api, name) == []
    assert status("/write", u="me", p="secret").status_code == status("/write", "Token secret").status_code == 204
    assert api.get("/v1/links", headers={"Authorization": "Token reader"}).status_code == 401


def test_what_is_too_large_is_a_413_and_a_wrong_precision_a_400(api, name):
    api.register(name, TANK)
    assert api.post("/write", content=gzip.compress(b"\n" * 200_001)).status_code == 413
    assert write(api, *(f"{name} y=1 {NS + k}" for k in range(2001))).status_code == 413
    assert "precision" in write(api, f"{name} y=1 1", precision="d").json()["error"]


def test_a_full_backlog_is_a_503_since_telegraf_drops_a_batch_on_a_429(tmp_path):
    with serving(tmp_path / "t.db", max_backlog=3) as api:
        api.register("m", slow().replace("start: 0", f"epoch: s, start: {START}"))
        assert write(api, *(f"m y=1 {START + t}" for t in (1, 2, 3)), precision="s").status_code == 204
        reply = write(api, *(f"m y=1 {START + t}" for t in (4, 5, 6)), precision="s")
        assert (reply.status_code, reply.headers["retry-after"], "max_backlog" in reply.json()["error"]) == (
            503,
            "1",
            True,
        )


def test_a_replica_knows_at_once_what_another_has_registered(redis_url):
    with serving(redis_url) as one, serving(redis_url) as other:
        write(other, f"gauges y=0 {NS}")
        one.register("m", TANK + "influx: {measurement: gauges}")
        write(other, f"gauges y=1 {NS}")
        one.register("m", TANK, history="continue")
        write(other, f"gauges y=2 {NS + 1}", f"m y=3 {NS + 2}")
        assert values(one, "m") == [{"y": 1}, {"y": 3}]
        assert [model["name"] for model in one.get("/v1/models").json()["models"]] == ["m"]
