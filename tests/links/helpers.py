"""A model on the calendar, a device on a broker, and a link that can be cut."""

import json
import socket
import socketserver
import threading
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import PATIENCE, eventually

START = 1_700_000_000
TANK = f"""\
time: {{epoch: s, start: {START}}}
inputs: {{pump: 0}}
states:
  x: {{drift: pump, noise: 1, initial: {{mean: 0, std: 1}}}}
sensors:
  y: {{value: x, std: 1}}
  z: {{value: x, std: 1}}
"""
TANKS = TANK + "fleet: {key: tank, labels: [site]}\n"


def link(api, name):
    return next(each for each in api.get("/v1/links").json()["links"] if each["link"] == name)


def problems(api, name, model=None):
    return [each for each in link(api, name)["problems"] if model in (None, each["model"])]


def stored(api, name, count, **query):
    """The model's observations, once it has at least so many."""

    def enough():
        reply = api.get(f"/v1/models/{name}/observations", params={"limit": 10_000, **query})
        return reply.is_success and len(found := reply.json()["observations"]) >= count and found

    return eventually(enough, f"{count} observations of {name}", 30)


class Device:
    """A client that publishes with QoS 1, and keeps what comes on the topics that it asks for."""

    def __init__(self, broker, *topics, session="", prepare=lambda client: None):
        self.heard, ready = [], threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, session, clean_session=not session)
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics or ["nothing"]])
        client.on_subscribe = lambda *_: ready.set()
        client.on_message = lambda _, __, message: self.heard.append((message.topic, message.payload))
        prepare(client)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        assert ready.wait(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False, wait=True):
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        sent = self._client.publish(topic, text, qos=1, retain=retain)
        if wait:
            eventually(lambda: sent.mid not in self._client._out_messages, "the broker's acknowledgement")

    def messages(self, count):
        eventually(lambda: len(self.heard) >= count, f"{count} messages", 30)
        return [(topic, json.loads(payload) if payload else None) for topic, payload in self.heard]


class Wire(socketserver.ThreadingTCPServer):
    """Stands before a server. While `deaf`, it drops what clients send; `cut` breaks every connection."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self._target, self.port, self.deaf, self._ends = port, self.server_address[1], False, []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *failure):
        self.shutdown()
        self.cut()
        self.server_close()

    def cut(self):
        ends, self._ends = self._ends, []
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        self.deaf = False

    def finish_request(self, near, address):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self._target)) as far:
            self._ends += [near, far]
            threading.Thread(target=self._pump, args=(far, near, lambda: False), daemon=True).start()
            self._pump(near, far, lambda: self.deaf)

    @staticmethod
    def _pump(source, target, drops):
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if not drops():
                    target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
