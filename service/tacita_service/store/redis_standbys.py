"""Writes that count only once enough standbys have them.

WAIT covers only what its own connection wrote. So a command, a mark and WAIT go out together on one connection. The
mark is a write that leaves nothing behind. Standbys apply writes in order, so one that has the mark has all that the
command wrote or saw, whoever wrote it.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from redis.asyncio.connection import AbstractConnection
from redis.exceptions import MovedError, NoScriptError, ResponseError

from tacita_service.errors import Unavailable
from tacita_service.store.naming import SLOTS
from tacita_service.store.redis_link import CONNECTIONS, FAILURES, Link, script

_PATIENCE_MS = 1000


class Unconfirmed(Unavailable):
    """Too few standbys answered. The primary may well have the write."""


class Standbys:
    """A `tag` is what decides a command's slot: the hash tag of its keys, or a whole key that has none."""

    def __init__(self, link: Link, wanted: int) -> None:
        self.wanted = wanted
        self._link = link
        # Writes that wait for a missing standby must leave connections for reads and heartbeats.
        self._waiting = asyncio.Semaphore(CONNECTIONS // 2)
        self._shortfalls: defaultdict[str, int] = defaultdict(int)

    async def call(self, tag: str, *command: object) -> Any:
        if not self.wanted:
            return await self._link.call(*command)
        return await self._confirmed(tag, command)

    async def run(self, tag: str, name: str, keys: Sequence[str], *arguments: object) -> Any:
        if not self.wanted:
            return await self._link.run(name, keys, *arguments)
        text, digest = script(name)
        rest = (len(keys), *keys, *arguments)
        return await self._confirmed(tag, ("EVALSHA", digest, *rest), ("EVAL", text, *rest))

    async def probe(self) -> None:
        """Unavailable unless every primary would take a write, and have it confirmed."""
        probes = (self.run(tag, "writable", [_mark(tag)]) for tag in await self._tag_for_each_primary())
        for outcome in await asyncio.gather(*probes, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome

    async def _tag_for_each_primary(self) -> list[str]:
        if not self._link.clustered:
            return ["0"]
        async with self._link.lease() as client:
            await client.initialize()
            tags: dict[str, str] = {}
            holders = client.nodes_manager.slots_cache
            primaries = len({nodes[0].name for nodes in holders.values()})
            for tag in map(str, range(16 * SLOTS)):
                if nodes := holders.get(client.keyslot(tag)):
                    tags.setdefault(nodes[0].name, tag)
                if len(tags) >= primaries:
                    break
            return list(tags.values())

    async def _confirmed(self, tag: str, command: Sequence[object], uncached: Sequence[object] = ()) -> Any:
        shortfalls = self._shortfalls.copy()
        async with self._waiting, self._link.lease() as client:
            moves = 0
            while True:
                try:
                    async with self._connection(client, tag) as (primary, connection):
                        # Or each of a long queue would take its turn to wait in vain.
                        if self._shortfalls[primary] > shortfalls[primary]:
                            raise Unconfirmed(self._too_few(primary))
                        reply, standbys = await self._exchange(connection, tag, command)
                except NoScriptError:
                    command = uncached
                except MovedError:
                    if (moves := moves + 1) > 2:
                        raise
                else:
                    if standbys >= self.wanted:
                        return reply
                    self._shortfalls[primary] += 1
                    raise Unconfirmed(self._too_few(primary))

    @asynccontextmanager
    async def _connection(self, client: Any, tag: str) -> AsyncIterator[tuple[str, AbstractConnection]]:
        """Not a pipeline: a cluster's would follow a redirection with the command, and leave WAIT behind."""
        if not self._link.clustered:
            connection = await client.connection_pool.get_connection()
            try:
                yield self._link.label, connection
            finally:
                await client.connection_pool.release(connection)
            return
        try:
            await client.initialize()
            node = client.get_node_from_key(_mark(tag))
            connection = node.acquire_connection()
            try:
                yield node.name, connection
            finally:
                node.release(connection)
        except FAILURES:
            # The client learns where a slot has gone only from the commands that it routes itself.
            with suppress(*FAILURES):
                await client.execute_command("EXISTS", _mark(tag))
            raise

    async def _exchange(self, connection: AbstractConnection, tag: str, command: Sequence[Any]) -> tuple[Any, int]:
        commands = [command, ("EVAL", script("mark")[0], 1, _mark(tag)), ("WAIT", self.wanted, _PATIENCE_MS)]
        await connection.send_packed_command(connection.pack_commands(commands))
        replies: list[Any] = []
        try:
            while len(replies) < len(commands):
                try:
                    replies.append(await connection.read_response())
                except ResponseError as error:
                    replies.append(error)
        finally:
            if len(replies) < len(commands):  # Its next user would take the rest for its own.
                await connection.disconnect(nowait=True)
        for reply in replies:
            if isinstance(reply, ResponseError):
                raise reply
        return replies[0], replies[-1]

    def _too_few(self, primary: str) -> str:
        return (
            f"too few standbys of {primary} confirmed a write within {_PATIENCE_MS / 1000:g} s; "
            f"--redis-standbys asks for {self.wanted}"
        )


def _mark(tag: str) -> str:
    return f"tacita:{{{tag}}}:mark"
