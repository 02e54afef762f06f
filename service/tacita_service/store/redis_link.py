"""The connection to one Redis or a cluster, with every failure turned into `Unavailable`.

redis-py's own retries are off, because they would repeat a write without saying so.
"""

import asyncio
import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import Redis, RedisCluster
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import AbstractConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, RedisClusterException, RedisError, ResponseError

from tacita.errors import TacitaError
from tacita_service.errors import Unavailable

FAILURES = (RedisError, RedisClusterException, OSError)
_CONNECTIONS = 64
_PIPELINE = 500


class Link:
    """`label` is the URL without its password."""

    def __init__(self, url: str) -> None:
        try:
            self.client, self.label = _client_for(url)
        except (ValueError, TypeError, RedisClusterException):
            # The cause may quote the password.
            raise TacitaError("the store's URL should look like redis://user:password@host:6379/0") from None
        self.clustered = isinstance(self.client, RedisCluster)
        self.database = 0 if self.clustered else self.client.get_connection_kwargs().get("db", 0)
        # A full pool raises instead of waiting.
        self._slots = asyncio.Semaphore(_CONNECTIONS)

    async def close(self) -> None:
        await self.client.aclose()

    async def call(self, *command: object) -> Any:
        try:
            async with self._slots:
                return await self.client.execute_command(*command)
        except FAILURES as error:
            raise unavailable(error) from None

    async def run(self, script: str, keys: Sequence[str], *arguments: object) -> Any:
        """Run one of the scripts in lua/."""
        text, digest = _script(script)
        try:
            async with self._slots:
                try:
                    return await self.client.execute_command("EVALSHA", digest, len(keys), *keys, *arguments)
                except NoScriptError:
                    return await self.client.execute_command("EVAL", text, len(keys), *keys, *arguments)
        except FAILURES as error:
            raise unavailable(error) from None

    async def each(self, commands: Sequence[tuple[object, ...]]) -> list[Any]:
        """The replies to many reads. A key of the wrong type reads as None."""
        replies: list[Any] = []
        try:
            for start in range(0, len(commands), _PIPELINE):
                pipeline = self.client.pipeline(transaction=False)
                for command in commands[start : start + _PIPELINE]:
                    pipeline.execute_command(*command)
                async with self._slots:
                    replies += await pipeline.execute(raise_on_error=False)
        except FAILURES as error:
            raise unavailable(error) from None
        for reply in replies:
            if isinstance(reply, Exception) and not (isinstance(reply, ResponseError) and "WRONGTYPE" in str(reply)):
                raise unavailable(reply)
        return [None if isinstance(reply, Exception) else reply for reply in replies]

    async def primaries(self) -> dict[str, AbstractConnection]:
        """A new connection to each primary, by address. It is not opened until it is used."""
        if not self.clustered:
            return {self.label: self.client.connection_pool.make_connection()}
        await self.client.initialize()
        return {node.name: node.connection_class(**node.connection_kwargs) for node in self.client.get_primaries()}

    def primary_addresses(self) -> set[str]:
        return {node.name for node in self.client.get_primaries()} if self.clustered else {self.label}


def unavailable(error: BaseException) -> Unavailable:
    cause = str(error).split(" script: ")[0][:200].rstrip(".") or type(error).__name__
    return Unavailable(f"Redis is not available: {cause}")


def _client_for(url: str) -> tuple[Any, str]:
    """A client, and the URL without its password. A cluster's URL may list several nodes, with commas."""
    options: dict[str, Any] = {"protocol": 2, "retry": Retry(NoBackoff(), 0), "socket_connect_timeout": 2}
    parts = urlsplit(url)
    credentials, at, addresses = parts.netloc.rpartition("@")
    nodes = [
        (node.hostname or "localhost", node.port or 6379)
        for node in (urlsplit(f"//{each}") for each in addresses.split(","))
    ]
    label = f"{parts.scheme}://{addresses}{parts.path}"
    if not parts.scheme.endswith("+cluster"):
        return Redis.from_url(url, **options), label
    first = parts._replace(
        scheme=parts.scheme.removesuffix("+cluster"), netloc=credentials + at + addresses.split(",")[0]
    )
    others = [ClusterNode(host, port) for host, port in nodes[1:]]
    return RedisCluster.from_url(first.geturl(), startup_nodes=others, require_full_coverage=False, **options), label


@cache
def _script(name: str) -> tuple[bytes, str]:
    text = (files(__package__) / "lua" / f"{name}.lua").read_bytes()
    return text, hashlib.sha1(text, usedforsecurity=False).hexdigest()
