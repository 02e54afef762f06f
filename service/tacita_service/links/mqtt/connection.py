"""One connection to the broker, in MQTT 5 or 3.1.1. paho speaks the protocol, and the event loop drives its socket.

A connection is never reopened. So an acknowledgement cannot go out on a later one, where its number may be another
message's.
"""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from tacita.base.errors import TacitaError
from tacita_service.links.addresses import Broker
from tacita_service.settings import Settings

_KEEPALIVE_SECONDS = 10
_UNACKNOWLEDGED = 1000
"""How many messages the broker may send ahead, which is how many can share a commit."""
_PACKETS_A_TURN = 200
_UNANSWERED = "it ended without an answer; check the port, and whether the broker wants TLS (mqtts://) or a certificate"


class Lost(Exception):
    """The connection could not be made, or has ended."""


class _TooNew(Lost):
    """The broker does not speak this version."""


class Connection:
    def __init__(self, client: Client, receive: Callable[["Connection", MQTTMessage], None] | None) -> None:
        self._client, self._loop, self._receive = client, asyncio.get_running_loop(), receive
        self._socket: int | None = None
        self._replies: dict[int, asyncio.Future[Any]] = {}
        self._packets, self._reading, self._flushing = 0, True, False
        self._ended = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._failure, self.cause = Lost, ""
        self.offers: dict[str, Any] = {}
        """The properties in which the broker says what it can do."""
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe = lambda _, __, mid, reasons, ___: self._reply(mid, reasons[0])
        client.on_unsubscribe = lambda _, __, mid, reasons, ___: self._reply(mid, reasons)
        client.on_publish = lambda _, __, mid, reason, ___: self._reply(mid, reason)
        client.on_message, client.on_socket_close = self._on_message, lambda *_: self._unwatch()
        # With this set, paho leaves all writing to `_flush`.
        client.on_socket_register_write = lambda *_: None

    async def open(self, broker: Broker, session_seconds: int) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = session_seconds, _UNACKNOWLEDGED
        options: dict[str, Any] = {"clean_start": not session_seconds, "properties": properties}
        options = options if self._client.protocol == MQTTv5 else {}
        try:
            await asyncio.to_thread(self._client.connect, broker.host, broker.port, _KEEPALIVE_SECONDS, **options)
        except OSError as error:
            raise Lost(str(error)) from None
        self._socket = self._client.socket().fileno()  # type: ignore[union-attr]
        self._loop.add_reader(self._socket, self._read)
        self._tick()
        try:
            await self._asked(0)
        except BaseException:
            self.close()
            raise
        if self.cause:
            raise self._failure(self.cause)

    async def ended(self) -> None:
        await self._ended.wait()
        raise Lost(self.cause)

    def close(self, cause: str = "the service closed the connection") -> None:
        self.cause = self.cause or cause
        if self._socket is not None:
            self._client.disconnect()
            self._client.loop_write()
        self._end()

    def subscribe(self, topic: str, number: int) -> "asyncio.Future[Any]":
        """Messages that it brings carry the number, if the broker can do that."""
        if self._client.protocol != MQTTv5:
            return self._asked(self._client.subscribe(topic, 1)[1])
        properties = Properties(PacketTypes.SUBSCRIBE)  # type: ignore[no-untyped-call]
        if self.offers.get("SubscriptionIdentifierAvailable", 1):
            properties.SubscriptionIdentifier = number
        return self._asked(self._client.subscribe(topic, 1, properties=properties)[1])

    def unsubscribe(self, topic: str) -> "asyncio.Future[Any]":
        return self._asked(self._client.unsubscribe(topic)[1])

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> "asyncio.Future[Any]":
        """Each of these three gives the broker's reason code, or None if the connection ends first."""
        qos, retain = min(self.offers.get("MaximumQoS", 1), 1), retain and bool(self.offers.get("RetainAvailable", 1))
        return self._asked(self._client.publish(topic, payload, qos, retain).mid)

    def acknowledge(self, message: MQTTMessage) -> None:
        if self._socket is not None:
            self._client.ack(message.mid, message.qos)
            self._flush_soon()

    def pause(self, paused: bool) -> None:
        """Stop reading, or go on. Meanwhile the messages wait at the broker."""
        if self._socket is not None and self._reading == paused:
            self._reading = not paused
            if paused:
                self._loop.remove_reader(self._socket)
            else:
                self._loop.add_reader(self._socket, self._read)
                self._loop.call_soon(self._read)

    def _asked(self, mid: int | None) -> "asyncio.Future[Any]":
        reply: asyncio.Future[Any] = self._loop.create_future()
        if mid is None or self._ended.is_set():
            reply.set_result(None)
        else:
            self._replies[mid] = reply
            self._flush_soon()
        return reply

    def _reply(self, mid: int, reason: Any) -> None:
        self._packets += 1
        if (reply := self._replies.pop(mid, None)) is not None and not reply.done():
            reply.set_result(reason)

    def _on_connect(self, _: Client, __: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self.cause = f"the broker refuses the connection: {reason}"
            self._failure = _TooNew if reason == "Unsupported protocol version" else Lost
        else:
            self.offers = dict(vars(properties))
            self._reply(0, reason)

    def _on_disconnect(self, _: Client, __: Any, flags: Any, reason: Any, ___: Any) -> None:
        told = flags.is_disconnect_packet_from_server or "Keep alive" in str(reason)
        self.cause = self.cause or (f"the connection has ended: {reason}" if told else "")
        self._end()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._packets += 1
        if self._receive is not None:
            self._receive(self, message)

    def _read(self) -> None:
        for _ in range(_PACKETS_A_TURN):
            before = self._packets
            if self._socket is None or not self._reading:
                return
            self._drive(self._client.loop_read)
            # TLS may hold bytes that the socket no longer shows.
            if self._packets == before and not getattr(self._client.socket(), "pending", int)():
                break
        else:
            self._loop.call_soon(self._read)
        self._flush_soon()

    def _flush_soon(self) -> None:
        if not self._flushing:
            self._flushing = True
            self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        self._flushing = False
        if self._socket is not None and self._client.want_write():
            self._drive(self._client.loop_write)
        if self._socket is not None:
            if self._client.want_write():
                self._loop.add_writer(self._socket, self._flush)
            else:
                self._loop.remove_writer(self._socket)

    def _tick(self) -> None:
        self._timer = self._loop.call_later(1, self._tick)
        self._drive(self._client.loop_misc)
        self._flush_soon()

    def _drive(self, step: Callable[[], int]) -> None:
        try:
            failed = step()
        # What paho raises for a packet that it cannot read depends on where the packet goes wrong.
        except Exception as error:
            self.cause, failed = self.cause or f"the broker's answer is not MQTT ({error!r})", 1
        if failed:
            self._end()

    def _unwatch(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None

    def _end(self) -> None:
        self._unwatch()
        if self._timer is not None:
            self._timer.cancel()
        if (socket := self._client.socket()) is not None:
            with suppress(OSError):
                socket.close()
        self.cause = self.cause or (_UNANSWERED if 0 in self._replies else "the connection has broken")
        self._ended.set()
        for mid in list(self._replies):
            self._reply(mid, None)


class Dialler:
    """Making one reads the files for TLS, so that a mistake in them stops the service at its start."""

    def __init__(self, broker: Broker, settings: Settings) -> None:
        self.broker, self._tls = broker, _tls(settings) if broker.tls else None

    async def connect(
        self, client_id: str, session_seconds: int = 0, receive: Callable[[Connection, MQTTMessage], None] | None = None
    ) -> Connection:
        try:
            connection = Connection(self._client(client_id, protocol=MQTTv5), receive)
            await connection.open(self.broker, session_seconds)
        except _TooNew:
            connection = Connection(
                self._client(client_id, protocol=MQTTv311, clean_session=not session_seconds), receive
            )
            await connection.open(self.broker, session_seconds)
        return connection

    def _client(self, client_id: str, **options: Any) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, client_id, manual_ack=True, reconnect_on_failure=False, **options)
        client.max_inflight_messages_set(0)
        if self.broker.user is not None:
            client.username_pw_set(self.broker.user, self.broker.password)
        if self._tls is not None:
            client.tls_set_context(self._tls)
        return client


def _tls(settings: Settings) -> ssl.SSLContext:
    flag = "--mqtt-ca"
    try:
        context = ssl.create_default_context(cafile=settings.mqtt_ca)
        if settings.mqtt_cert is not None:
            flag = "--mqtt-cert and --mqtt-key"
            context.load_cert_chain(settings.mqtt_cert, settings.mqtt_key, password="")
    except OSError as error:
        raise TacitaError(f"{flag}: expected PEM files without a passphrase ({error})") from None
    return context
