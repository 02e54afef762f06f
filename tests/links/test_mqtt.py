"""MQTT in and out, on a real Mosquitto."""

import subprocess

import jinja2
import pytest
import trustme

from tacita.model.spec import Mqtt
from tacita_service.links.mqtt import intake
from tacita_service.links.mqtt.routes import Routes, key_in, level_of
from tests.links.helpers import START, TANK, TANKS, Device, link, problems, stored
from tests.servers import Mosquitto, eventually
from tests.service.helpers import serving, walk_posterior
from tests.support import require


@pytest.fixture(scope="module")
def api(broker, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("store") / "t.db", mqtt=broker.url) as api:
        yield api


def contents(observations):
    return [each.get("values", {}) | each.get("inputs", {}) for each in observations]


def test_json_goes_in_and_estimates_come_out(api, broker, name):
    nested = TANK.replace("std: 1}\n  z", "std: 1, from: probe.0}\n  z")
    api.register(name, nested + f"mqtt: {{subscribe: {name}/in/+, publish: {name}/out}}")
    with Device(broker, f"{name}/out") as device:
        device.publish(f"{name}/in/a", {"id": "serial", "ts": START + 1, "probe": [2]})
        device.publish(f"{name}/in/a", [{"id": "serial", "ts": START + t, "probe": [t]} for t in (3, 2)])
        estimates = [estimate for _, estimate in device.messages(3)]
    assert estimates == api.everything(name)
    assert estimates[-1]["mean"]["x"] == pytest.approx(walk_posterior([(1, 2), (2, 2), (3, 3)])[0])


def test_a_message_waits_while_the_machine_lacks_memory(api, broker, name, monkeypatch):
    failures, observe = [MemoryError(), RuntimeError("can't start new thread")], intake.observe

    async def failing(*arguments):
        if failures:
            raise failures.pop()
        return await observe(*arguments)

    monkeypatch.setattr(intake, "observe", failing)
    api.register(name, TANK + f"mqtt: {{subscribe: {name}/in}}")
    with Device(broker) as device:
        device.publish(f"{name}/in", {"ts": START + 1, "y": 2})
        assert (contents(stored(api, name, 1)), failures, problems(api, "mqtt_in", name)) == ([{"y": 2}], [], [])


def test_bare_values_find_their_member_and_sensor_and_keys_stay_text(api, broker, name):
    api.register(name, TANKS + f"mqtt:\n  subscribe: {name}/{{key}}/{{name}}\n  publish: out/{name}/{{key}}")
    with Device(broker, f"out/{name}/+") as device:
        for level, payload in (
            ("y", {"value": 1, "ts": START}),
            ("y", "2.5"),
            ("pump", "OFF"),
            ("rssi", "-3"),
            ("z", "<4"),
        ):
            device.publish(f"{name}/a%2Fb%2B%23/{level}", payload)
        assert contents(stored(api, name, 4, key="a/b+#")) == [{"y": 1}, {"y": 2.5}, {"pump": 0}, {"z": "<4.0"}]
        assert {(topic, estimate["key"]) for topic, estimate in device.messages(4)} == {
            (f"out/{name}/a%2Fb%2B%23", "a/b+#")
        }
    assert [each["outcome"] for each in problems(api, "mqtt_in", name)] == ["ignored"]


@pytest.mark.parametrize("key", ["a/b", "+", "#", "50%", "%2F", "$SYS", "é\0\n", "a b"])
def test_a_key_is_one_level_and_comes_back(key):
    assert key_in(level_of(key)) == key
    assert set(level_of(key)).isdisjoint("/+#$\0")


def test_an_unusable_message_is_counted_and_shown_and_holds_up_nothing(api, broker, name, caplog):
    api.register(name, TANK + f"mqtt: {{subscribe: {name}/#}}")
    causes = {
        b'{"y": ': "not valid JSON",
        b"\xff\xfe": "not UTF-8",
        b"21.5": "is a bare value",
        b'{"y": "high"}': "y: expected a number",
        b'{"time": 1, "y": 1}': "before the model's start",
        b"[" * 5000: "nested more than",
        b" " * 1_000_001: "more than 1,000,000 bytes",
    }
    before = link(api, "mqtt_in")["counts"]["rejected"]
    with Device(broker) as device:
        for number, payload in enumerate(causes):
            device.publish(f"{name}/{number}", payload)
        device.publish(f"{name}/y", "1")
    assert contents(stored(api, name, 1)) == [{"y": 1}]
    eventually(lambda: link(api, "mqtt_in")["counts"]["rejected"] == before + len(causes))
    shown = {each["source"]: each["cause"] for each in problems(api, "mqtt_in")}
    assert all(cause in shown[f"{name}/{number}"] for number, cause in enumerate(causes.values())), shown
    assert any("not UTF-8" in getattr(record, "cause", "") for record in caplog.records)


def test_a_retained_message_counts_once_with_a_time_and_never_without(api, broker, name):
    with Device(broker) as device:
        device.publish(f"{name}/timed", {"time": START + 1, "y": 1}, retain=True)
        device.publish(f"{name}/z", "2", retain=True)
        for topics in (f"{name}/+", f"{name}/#"):
            api.register(name, TANK + f"mqtt: {{subscribe: {topics}}}", history="continue")
        device.publish(f"{name}/z", "3", retain=True)
        assert contents(stored(api, name, 2)) == [{"y": 1}, {"z": 3}]


def test_topics_that_overlap_give_each_model_a_message_once(api, broker, name):
    api.register(name + "a", TANK + f"mqtt: {{subscribe: [{name}/+, {name}/y]}}")
    api.register(name + "b", TANK + f"mqtt: {{subscribe: {name}/#}}")
    with Device(broker) as device:
        for value in "12":
            device.publish(f"{name}/y", value)
        for each in "ab":
            eventually(lambda each=each: {"y": 2} in contents(stored(api, name + each, 2)))
            assert contents(stored(api, name + each, 2)) == [{"y": 1}, {"y": 2}]


def test_a_deleted_models_topics_are_dropped(api, broker, name):
    api.register(name, TANK + f"mqtt: {{subscribe: {name}/gone/y}}")
    api.delete(f"/v1/models/{name}")
    api.register(name, TANK + f"mqtt: {{subscribe: {name}/y}}")
    with Device(broker) as device:
        device.publish(f"{name}/gone/y", "1")
        device.publish(f"{name}/y", "2")
    assert contents(stored(api, name, 1)) == [{"y": 2}]
    assert f"{name}/gone/y" not in [each["source"] for each in problems(api, "mqtt_in")]


def test_a_model_may_feed_on_another_but_not_in_a_circle(api, broker, name):
    second = TANK.replace("std: 1}\n  z", "std: 1, from: mean.x}\n  z")
    api.register(name, TANK + f"mqtt: {{publish: {name}/first}}")
    api.register(name + "b", second + f"mqtt: {{subscribe: {name}/first}}")
    mean = api.observe(name, {"time": START + 1, "y": 3})["estimate"]["mean"]["x"]
    assert contents(stored(api, name + "b", 1)) == [{"y": mean}]
    sections = {"a": Mqtt(("c/x/+",), "a/{key}"), "b": Mqtt(("a/7",), "c/x/1"), "after": Mqtt(("a/#",), "z")}
    assert (Routes(sections).circular, list(Routes(sections).numbers)) == ({"a", "b"}, ["a/#"])


def test_home_assistant_is_told_of_each_name_and_of_what_has_gone(api, broker, name):
    model = TANKS + 'events: {"a\'}}": {when: x > 1, within: 1}}\n'
    api.register(name, model + f"mqtt:\n  publish: {name}/{{key}}\n  home_assistant: true")
    estimate = api.observe(name, {"time": START + 1, "tank": "T/7", "y": 3})["estimate"]
    with Device(broker, f"{name}/+") as device:
        device.messages(1)
    # A client that comes later is told it all.
    with Device(broker, "homeassistant/sensor/+/+/config", f"{name}/+") as device:
        heard = dict(device.messages(4))
        configs = {config["name"]: config for config in heard.values() if "unique_id" in config}

        def shown(entity, template="value_template"):
            return jinja2.Template(configs[entity][template]).render(value_json=heard[configs[entity]["state_topic"]])

        assert (float(shown("x")), shown("health")) == (estimate["mean"]["x"], "ok")
        assert float(shown("a'}}")) == 100 * estimate["events"]["a'}}"]
        assert f'"std": {estimate["std"]["x"]}' in shown("x", "json_attributes_template")
        assert {config["device"]["name"] for config in configs.values()} == {f"{name} T/7"}
        api.delete(f"/v1/models/{name}/members", params={"key": "T/7"})
        assert {topic for topic, config in device.messages(7)[4:] if config is None} == heard.keys() - {f"{name}/T%2F7"}


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_and_passwords_are_used_and_a_refusal_is_shown(tmp_path):
    authority, files = trustme.CA(), {name: tmp_path / f"{name}.pem" for name in ("ca", "broker", "own")}
    authority.cert_pem.write_to_path(files["ca"])
    for name in ("broker", "own"):
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files[name])
    (passwords := tmp_path / "passwords").touch()
    subprocess.run(
        [require("mosquitto_passwd", "apt-get install mosquitto"), "-b", passwords, "me", "p@ss/"], check=True
    )
    lines = [f"cafile {files['ca']}", f"certfile {files['broker']}", f"keyfile {files['broker']}"]

    def prepare(client):
        client.tls_set(files["ca"], files["own"])
        client.username_pw_set("me", "p@ss/")

    with Mosquitto(tmp_path, *lines, "require_certificate true", f"password_file {passwords}") as broker:
        right = {
            "mqtt": f"mqtts://me:p%40ss%2F@127.0.0.1:{broker.port}",
            "mqtt_ca": files["ca"],
            "mqtt_cert": files["own"],
        }
        for change, cause in (
            ({"mqtt": f"mqtt://127.0.0.1:{broker.port}", "mqtt_ca": None, "mqtt_cert": None}, "wants TLS"),
            ({"mqtt_ca": None}, "certificate verify failed"),
            ({"mqtt": right["mqtt"].replace("ss%2F", "zz")}, "Not authorized"),
        ):
            with serving(tmp_path / "t.db", **right | change) as api:
                assert cause in eventually(lambda: link(api, "mqtt_in")["trouble"])
                assert "%40" not in api.get("/v1/links").text
        with serving(tmp_path / "t.db", **right) as api, Device(broker, "out", prepare=prepare) as device:
            api.register("m", TANK + "mqtt: {subscribe: in, publish: out}")
            device.publish("in", [{"time": START + t, "y": 1, "note": "x" * 500} for t in range(100)])
            assert len(device.messages(100)) == 100
