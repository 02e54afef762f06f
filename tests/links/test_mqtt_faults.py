"""Kill the service, the broker and the link under QoS 1: no message with its own time is lost or counted twice."""

import socket
from contextlib import ExitStack

from tacita_service.errors import Unavailable
from tacita_service.links.mqtt import intake
from tests.links.helpers import START, TANK, TANKS, Device, Wire, link, stored
from tests.servers import Mosquitto, Tacita, eventually
from tests.service.helpers import Api, serving

TOPICS = "mqtt:\n  subscribe: in/{key}\n  publish: out/{key}\n"
SAVING = ("allow_anonymous true", "autosave_on_changes true", "autosave_interval 1")


def publish(device, times):
    for time in times:
        device.publish(f"in/{'ab'[time % 2]}", {"time": START + time, "y": time}, wait=time == times[-1])


def readings(api, count):
    return sorted(each["values"]["y"] for key in "ab" for each in stored(api, "m", count // 2, key=key))


def test_no_message_is_lost_or_counted_twice(tmp_path):
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path, *SAVING))
        wire = stack.enter_context(Wire(broker.port))
        service = stack.enter_context(Tacita(tmp_path / "t.db", "--mqtt", f"mqtt://127.0.0.1:{wire.port}"))
        api, device = stack.enter_context(Api(service.url)), stack.enter_context(Device(broker, "out/+", session="d"))
        api.register("m", TANKS + TOPICS)
        # Stored, but the acknowledgements never arrive.
        wire.deaf = True
        publish(device, range(20))
        readings(api, 20)
        wire.cut()
        eventually(lambda: link(api, "mqtt_in")["counts"]["duplicate"] == 20)
        # Killed with messages on their way, and more come while it is away.
        wire.deaf = True
        publish(device, range(20, 40))
        service.freeze()
        publish(device, range(40, 60))
        service.kill()
        wire.cut()
        publish(device, range(60, 80))
        # Mosquitto acknowledges a message just before it saves it. Once it answers the next, it has.
        device.publish("nobody", "")
        broker.kill()
        service.start()
        assert eventually(lambda: link(api, "mqtt_in")["trouble"])
        broker.start()
        publish(device, range(80, 100))
        assert readings(api, 100) == list(range(100))
        seqs = {(key, seq) for key in "ab" for seq in range(1, api.read("m", "estimate", key=key)["seq"] + 1)}
        eventually(lambda: {(each["key"], each["seq"]) for _, each in device.messages(1)} >= seqs, "every estimate", 30)


class OldBroker(Wire):
    """Refuses MQTT 5 as a broker of 3.1.1 must."""

    def finish_request(self, near, address):
        if b"MQTT\x05" not in near.recv(16, socket.MSG_PEEK):
            return super().finish_request(near, address)
        near.recv(1 << 16)
        return near.sendall(b"\x20\x02\x00\x01")


def test_a_broker_of_3_1_1_keeps_the_session_too(broker, tmp_path):
    with OldBroker(broker.port) as wire, Device(broker, "out/+") as device:
        url = f"mqtt://127.0.0.1:{wire.port}"
        with serving(tmp_path / "t.db", mqtt=url) as api:
            api.register("m", TANKS + TOPICS)
        publish(device, range(4))
        with serving(tmp_path / "t.db", mqtt=url) as api:
            assert readings(api, 4) == list(range(4))
            assert {topic for topic, _ in device.messages(4)} == {"out/a", "out/b"}
            api.delete("/v1/models/m")
            assert link(api, "mqtt_in")["up"]


def test_a_message_is_not_acknowledged_while_the_store_is_away(broker, tmp_path):
    tries = []

    async def refuse(changes):
        tries.append(changes)
        raise Unavailable("the disk is full")

    with Device(broker) as device:
        with serving(tmp_path / "t.db", mqtt=broker.url) as api:
            api.register("m", TANKS + "mqtt:\n  subscribe: in/{key}")
            api.service.store.commit = refuse
            publish(device, range(4))
            eventually(lambda: len(tries) > 2)
        with serving(tmp_path / "t.db", mqtt=broker.url) as api:
            assert readings(api, 4) == list(range(4))


def test_a_bare_value_whose_acknowledgement_was_lost_counts_once(broker, tmp_path):
    with Wire(broker.port) as wire, Device(broker) as device:  # noqa: SIM117
        with serving(tmp_path / "t.db", mqtt=f"mqtt://127.0.0.1:{wire.port}") as api:
            api.register("m", TANK + "mqtt: {subscribe: bare/y}")
            wire.deaf = True
            for _ in range(3):
                device.publish("bare/y", "1")
            stored(api, "m", 3)
            wire.cut()
            eventually(lambda: link(api, "mqtt_in")["counts"]["duplicate"] == 3, seconds=20)
            assert len(stored(api, "m", 3)) == 3


def test_one_replica_holds_the_session_and_another_takes_it_over(broker, redis_url):
    with ExitStack() as one, ExitStack() as other, Device(broker) as device:
        replicas = {stack.enter_context(serving(redis_url, mqtt=broker.url)): stack for stack in (one, other)}
        next(iter(replicas)).register("m", TANK + "mqtt: {subscribe: replicas/y}")

        def sole_holder():
            states = {link(api, "mqtt_in")["up"]: api for api in replicas}
            return states.keys() == {True, None} and states[True].service.links._messages.routes.numbers and states

        states = eventually(sole_holder)
        eventually(states[True].service.links._messages.settled.is_set)
        device.publish("replicas/y", "1")
        stored(states[None], "m", 1)
        replicas[states[True]].close()
        device.publish("replicas/y", "2")
        assert [each["values"]["y"] for each in stored(states[None], "m", 2)] == [1, 2]


def test_a_group_divides_the_messages(broker, redis_url):
    with ExitStack() as stack, Device(broker) as device:
        replicas = []
        for each in "ab":
            replicas.append(
                stack.enter_context(serving(redis_url, mqtt=broker.url, mqtt_group="g", mqtt_client_id=each))
            )
            replicas[-1].register("m", TANK + "mqtt: {subscribe: group/y}")
        for value in range(10):
            device.publish("group/y", str(value))
        assert sorted(each["values"]["y"] for each in stored(replicas[0], "m", 10)) == list(range(10))
        eventually(lambda: [link(api, "mqtt_in")["counts"]["accepted"] for api in replicas] == [5, 5], seconds=10)


def test_messages_that_cannot_be_stored_yet_wait_at_the_broker_and_not_in_memory(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "_HELD_BYTES", 10_000)
    tries = []

    async def refuse(changes):
        tries.append(changes)
        raise Unavailable("the disk is full")

    with serving(tmp_path / "t.db", mqtt=broker.url) as api, Device(broker) as device:
        api.register("m", TANKS + "mqtt:\n  subscribe: in/{key}")
        api.service.store.commit = refuse
        publish(device, range(100))
        tries.clear()
        eventually(lambda: len(tries) > 1)
        assert len(api.service.links._messages._waiting) < 20
        del api.service.store.commit
        assert readings(api, 100) == list(range(100))


def test_an_estimate_that_the_broker_would_not_take_holds_up_no_others(tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true", "max_packet_size 1000") as broker,
        serving(tmp_path / "t.db", mqtt=broker.url) as api,
        Device(broker, "out/+") as device,
    ):
        for name, outputs in (("large", {f"o{k}": "x" for k in range(30)}), ("small", {})):
            api.register(name, TANK + f"outputs: {outputs}\nmqtt: {{publish: out/{name}}}")
            api.observe(name, {"y": 1})
        assert [topic for topic, _ in device.messages(1)] == ["out/small"]
        assert "more than 1,000 bytes" in link(api, "mqtt_out")["problems"][0]["cause"]
