"""The connections to one Redis or a cluster, with every failure turned into `Unavailable`.

A cluster redirects its clients after a failover. A single server does not: it stays on the line as a standby, while
its address comes to lead elsewhere. So the link watches the server's role, and then connects anew.
"""

import asyncio
import hashlib
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.resources import files
from typing import Any

from redis.asyncio import RedisCluster
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import NoScriptError, ReadOnlyError, RedisClusterException, RedisError, ResponseError

from tacita_service.errors import Unavailable
from tacita_service.store.redis_url import client_for

FAILURES = (RedisError, RedisClusterException, OSError)
CONNECTIONS = 64
_PIPELINE = 500
_WATCH_SECONDS = 0.25


class Link:
    """`label` is the URL without its password."""

    def __init__(self, url: str) -> None:
        self._url = url
        self.client, self.label = client_for(url)
        self.clustered = isinstance(self.client, RedisCluster)
        self.database = 0 if self.clustered else self.client.get_connection_kwargs().get("db", 0)
        # A full pool raises instead of waiting.
        self._slots = asyncio.Semaphore(CONNECTIONS)
        self._users: Counter[int] = Counter()
        self._renewals = 0
        self._at_standby = False

    async def close(self) -> None:
        await self.client.aclose()

    @asynccontextmanager
    async def lease(self) -> AsyncIterator[Any]:
        """The client, for one connection at a time. One that has been replaced is closed by its last user."""
        async with self._slots:
            if self._at_standby:
                raise Unavailable(f"Redis is not available: {self.label} leads to a standby, not to the primary")
            client, renewal = self.client, self._renewals
            self._users[renewal] += 1
            try:
                yield client
            except FAILURES as error:
                if isinstance(error, ReadOnlyError) and client is self.client and not self.clustered:
                    await self._renew()
                raise unavailable(error) from None
            finally:
                self._users[renewal] -= 1
                if client is not self.client:
                    await self._retire(client, renewal)

    async def call(self, *command: object) -> Any:
        async with self.lease() as client:
            return await client.execute_command(*command)

    async def run(self, name: str, keys: Sequence[str], *arguments: object) -> Any:
        """Run one of the scripts in lua/."""
        text, digest = script(name)
        async with self.lease() as client:
            try:
                return await client.execute_command("EVALSHA", digest, len(keys), *keys, *arguments)
            except NoScriptError:
                return await client.execute_command("EVAL", text, len(keys), *keys, *arguments)

    async def each(self, commands: Sequence[tuple[object, ...]]) -> list[Any]:
        """The replies to many reads. A key of the wrong type reads as None."""
        replies: list[Any] = []
        for start in range(0, len(commands), _PIPELINE):
            async with self.lease() as client:
                pipeline = client.pipeline(transaction=False)
                for command in commands[start : start + _PIPELINE]:
                    pipeline.execute_command(*command)
                replies += await pipeline.execute(raise_on_error=False)
        for reply in replies:
            if isinstance(reply, Exception) and not (isinstance(reply, ResponseError) and "WRONGTYPE" in str(reply)):
                raise unavailable(reply)
        return [None if isinstance(reply, Exception) else reply for reply in replies]

    async def primaries(self) -> dict[str, AbstractConnection]:
        """A new connection to each primary, under its label. It is not opened until it is used."""
        if not self.clustered:
            return {label: self.client.connection_pool.make_connection() for label in self.primary_labels()}
        await self.client.initialize()
        return {node.name: node.connection_class(**node.connection_kwargs) for node in self.client.get_primaries()}

    def primary_labels(self) -> set[str]:
        """They change whenever a connection from `primaries` may no longer lead to one."""
        return {node.name for node in self.client.get_primaries()} if self.clustered else {str(self._renewals)}

    async def watch(self) -> None:
        """Follow a single server's failovers, until cancelled.

        The watch's own connection is the oldest, so none of the others is left on a former primary without it.
        """
        if self.clustered:
            await asyncio.Future()
        doubtful = False
        while True:
            connection = self.client.connection_pool.make_connection()
            try:
                while await _leads_to_primary(connection):
                    self._at_standby = False
                    if doubtful:
                        doubtful = False
                        await self._renew()
                    await asyncio.sleep(_WATCH_SECONDS)
                self._at_standby = True
            except FAILURES:
                self._at_standby = False
            finally:
                with suppress(*FAILURES):
                    await connection.disconnect(nowait=True)
            doubtful = True
            await asyncio.sleep(_WATCH_SECONDS)

    async def _renew(self) -> None:
        old, (self.client, _) = self.client, client_for(self._url)
        self._renewals += 1
        await self._retire(old, self._renewals - 1)

    async def _retire(self, client: Any, renewal: int) -> None:
        if not self._users[renewal]:
            del self._users[renewal]
            with suppress(*FAILURES):
                await client.aclose()


def unavailable(error: BaseException) -> Unavailable:
    cause = str(error).split(" script: ")[0][:200].rstrip(".") or type(error).__name__
    return Unavailable(f"Redis is not available: {cause}")


async def ask(connection: AbstractConnection, *command: str) -> Any:
    await connection.send_command(*command)
    return await connection.read_response()


@cache
def script(name: str) -> tuple[bytes, str]:
    """Its text and its digest."""
    text = (files(__package__) / "lua" / f"{name}.lua").read_bytes()
    return text, hashlib.sha1(text, usedforsecurity=False).hexdigest()


async def _leads_to_primary(connection: AbstractConnection) -> bool:
    """Asked with HELLO, which unlike ROLE and INFO no ACL can forbid."""
    try:
        reply = await ask(connection, "HELLO")
    except ResponseError:  # A proxy may not know it. A refused write then tells of the failover.
        return True
    facts = reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))
    return bool(facts.get(b"role") != b"replica")
