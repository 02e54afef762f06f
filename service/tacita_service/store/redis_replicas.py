"""Which replicas are alive, which of them should fold a shard, and the hints that wake them."""

import asyncio
import hashlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import hiredis
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import NoPermissionError, ResponseError

from tacita_service.errors import Unavailable
from tacita_service.logs import log
from tacita_service.store.head import new_token
from tacita_service.store.naming import parts_of
from tacita_service.store.protocol import Listener
from tacita_service.store.redis_link import FAILURES, Link, ask
from tacita_service.tasks import race

_REPLICAS = "tacita:replicas"
_BEAT_SECONDS = 0.5
_ALIVE_MS = 2500
_SILENT_SECONDS = 5.0
_REFUSED_SECONDS = 60.0
_SAFE_SETTINGS = {
    "appendonly": ("yes", "a restart of Redis loses what came after its last snapshot"),
    "appendfsync": ("always", "a power cut can lose the last seconds of acknowledged observations"),
    "maxmemory-policy": ("noeviction", "Redis may evict parts of a model when its memory is full"),
}


class Replicas:
    """This process among those that share the store."""

    def __init__(self, link: Link) -> None:
        self.me = new_token()
        # Channels, unlike keys, are shared by all of a server's databases.
        self.channel = f"tacita:changes:{link.database}"
        self._link = link
        self._alive = [self.me]
        self._warned: set[str] = set()
        self._heard: dict[AbstractConnection, bool] = {}
        self._notifying: dict[AbstractConnection, bool] = {}

    @property
    def hints_inbox(self) -> bool:
        return bool(self._notifying) and all(self._notifying.values())

    def owns(self, shard: str) -> bool:
        """Rendezvous hashing (Thaler and Ravishankar, 1998): few models move when a replica comes or goes.

        A fleet's shards are dealt out in the order that this gives the replicas, so they fall evenly.
        """
        if len(self._alive) == 1:
            return True
        name, index = parts_of(shard)
        ranked = sorted(self._alive, key=lambda replica: hashlib.blake2s(f"{replica}{name}".encode()).digest())
        return ranked[-1 - index % len(ranked)] == self.me

    async def attend(self, listener: Listener) -> None:
        try:
            await race(self._link.watch(), self._beat(listener), self._keep_listening(listener))
        finally:
            with suppress(Unavailable, TimeoutError):
                async with asyncio.timeout(0.2):
                    await self._link.call("ZREM", _REPLICAS, self.me)

    async def _beat(self, listener: Listener) -> None:
        while True:
            with suppress(Unavailable):
                replies = await self._link.run("heartbeat", [_REPLICAS], self.me, _ALIVE_MS)
                alive = sorted(replica.decode() for replica in replies)
                if alive != self._alive:
                    self._alive = alive
                    log.info("the replicas have changed", extra={"replicas": len(alive)})
                    listener.rescan()
            await asyncio.sleep(_BEAT_SECONDS)

    async def _keep_listening(self, listener: Listener) -> None:
        while True:
            connections: dict[str, AbstractConnection] = {}
            pause = _BEAT_SECONDS
            try:
                connections = await self._link.primaries()
                await self._listen(connections, listener)
            except NoPermissionError:
                self._warn("Redis's ACL forbids channels, so the store is polled; for quicker answers allow &*")
                pause = _REFUSED_SECONDS
            except FAILURES as failure:
                log.debug("listening to Redis again", extra={"cause": str(failure)})
            finally:
                if self._notifying:
                    listener.rescan()
                self._notifying, self._heard = {}, {}
                for connection in connections.values():
                    with suppress(*FAILURES):
                        await connection.disconnect(nowait=True)
            await asyncio.sleep(pause)

    async def _listen(self, connections: dict[str, AbstractConnection], listener: Listener) -> None:
        notifying = {connection: await self._configure(connection) for connection in connections.values()}
        for index, connection in enumerate(connections.values()):
            await ask(connection, "PSUBSCRIBE", f"__keyspace@{self._link.database}__:tacita:{{*}}:observations")
            if index == 0:  # A cluster passes what is published to all of its nodes.
                await connection.send_command("SUBSCRIBE", self.channel)
        self._notifying = notifying
        listener.rescan()
        relays = [self._relay(connection, listener) for connection in connections.values()]
        await race(*relays, *map(self._check_pulse, connections.values()), self._until_reshaped({*connections}))

    async def _until_reshaped(self, labels: set[str]) -> None:
        while self._link.primary_labels() == labels:
            await asyncio.sleep(_BEAT_SECONDS)

    async def _relay(self, connection: AbstractConnection, listener: Listener) -> None:
        me = self.me.encode()
        while True:
            messages = await _news_on(connection)
            self._heard[connection] = True
            for message in messages:
                if message[0] == b"pmessage" and message[3] == b"xadd":
                    self._notifying[connection] = True
                    name = message[2].partition(b"{")[2].rpartition(b"}")[0]
                    listener.changed(name.decode(errors="replace"), mail=True)
                elif message[0] == b"message" and not message[2].startswith(me):
                    listener.changed(message[2].partition(b" ")[2].decode(errors="replace"))

    async def _check_pulse(self, connection: AbstractConnection) -> None:
        """A server that vanishes without closing the connection would otherwise pass for a quiet one."""
        while True:
            self._heard[connection] = False
            await connection.send_command("PING")
            await asyncio.sleep(_SILENT_SECONDS)
            if not self._heard[connection]:
                raise ConnectionError("Redis has gone silent")

    async def _configure(self, connection: AbstractConnection) -> bool:
        """Warn of settings that lose data, and ask for notifications of XADD. Whether they will come."""
        try:
            reply = await ask(connection, "CONFIG", "GET", "notify-keyspace-events", *_SAFE_SETTINGS)
            settings = {name.decode(): value.decode() for name, value in zip(reply[::2], reply[1::2], strict=True)}
            for name, (safe, loss) in _SAFE_SETTINGS.items():
                if settings.get(name, safe) != safe:
                    self._warn(f"Redis has {name} {settings[name]}, so {loss}; set {name} {safe}")
            flags = settings.get("notify-keyspace-events", "")
            if "K" not in flags or not {"t", "A"} & set(flags):
                await ask(connection, "CONFIG", "SET", "notify-keyspace-events", f"{flags}Kt")
        except ResponseError:
            self._warn(
                "Redis does not allow CONFIG, so inboxes are polled; for quicker answers set notify-keyspace-events "
                "Kt, and to lose no data set appendonly yes, appendfsync always and maxmemory-policy noeviction"
            )
            return False
        return True

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message)


async def _news_on(connection: AbstractConnection) -> Iterable[Any]:
    """The next message and those that have come with it, each only once.

    Every XADD brings one, and redis-py would spend more on it than the filter does on its reading. So the rest are
    taken from its parser, if that is where they are known to be.
    """
    first: Any = await connection.read_response(timeout=float("inf"))
    messages = {tuple(first): None}
    reader = getattr(getattr(connection, "_parser", None), "_reader", None)
    while isinstance(reader, hiredis.Reader) and isinstance(message := reader.gets(), list | Exception):
        if isinstance(message, Exception):
            raise message
        messages[tuple(message)] = None
    return messages
