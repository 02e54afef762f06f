"""The shared store: Redis or Valkey 7.0 and later, alone or as a cluster. `redis_layout` describes its keys."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from itertools import chain
from typing import Any

from tacita_service.errors import Unavailable
from tacita_service.store.damage import listed_head
from tacita_service.store.head import Head
from tacita_service.store.legacy import redis as legacy
from tacita_service.store.legacy.snapshot import Snapshot
from tacita_service.store.naming import parts_of, shard_names
from tacita_service.store.protocol import Change, Found, Inbox, Item, Letter, Listener, Relayed, Span
from tacita_service.store.redis_layout import MODELS, key_of, keys_of
from tacita_service.store.redis_link import Link
from tacita_service.store.redis_replicas import Replicas
from tacita_service.store.redis_standbys import Standbys, Unconfirmed
from tacita_service.tasks import together

_PAGE = 1000


class RedisStore:
    """Implements `Store`."""

    has_streams = True
    shards = 16

    def __init__(self, url: str, standbys: int = 0) -> None:
        self._link = Link(url)
        self._standbys = Standbys(self._link, standbys)
        self._replicas = Replicas(self._link)
        self.label = self._link.label

    @property
    def hints_inbox(self) -> bool:
        return self._replicas.hints_inbox

    async def open(self) -> None:
        """Connections are made when they are needed, so the service may start before Redis does."""

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[list[str]]:
        yield []

    async def close(self) -> None:
        await self._link.close()

    async def ping(self) -> None:
        await self._standbys.probe()

    async def attend(self, listener: Listener) -> None:
        await self._replicas.attend(listener)

    def owns(self, shard: str) -> bool:
        return self._replicas.owns(shard)

    async def names(self, after: str, limit: int) -> list[str]:
        names = await self._link.call("ZRANGEBYLEX", MODELS, f"({after}", "+", "LIMIT", 0, limit)
        return [name.decode() for name in names]

    async def count(self) -> int:
        return int(await self._link.call("ZCARD", MODELS))

    async def heads(self, shards: Sequence[str]) -> list[Head | None]:
        replies = zip(shards, await self._field(shards, "head"), strict=True)
        return [None if data is None else listed_head(shard, data) for shard, data in replies]

    async def tokens(self, shards: Sequence[str]) -> list[str]:
        return [(token or b"").decode(errors="replace") for token in await self._field(shards, "token")]

    async def unread(self, names: Sequence[str]) -> list[int]:
        return [size or 0 for size in await self._link.each([("XLEN", key_of(name, "observations")) for name in names])]

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        found, after = [], ""
        while page := await self.names(after, _PAGE):
            replies = await self._link.each([("HMGET", key_of(name, "head"), "pending", "shards") for name in page])
            facts = {name: reply for name, reply in zip(page, replies, strict=True) if reply and reply[0] is not None}
            mine, after = list(filter(wanted, facts)), page[-1]
            # A record of format 1 or 2 has no count of shards, and is to be migrated.
            due = zip(mine, map(facts.__getitem__, mine), await self.unread(mine), strict=True)
            found += [name for name, (pending, shards), unread in due if unread or pending != b"0" or not shards]
            counts = ((name, int(count)) for name, (_, count) in facts.items() if count and count.isdigit())
            others = [shard for name, count in counts if count > 1 for shard in shard_names(name, count)[1:]]
            pending = zip(others := list(filter(wanted, others)), await self._field(others, "pending"), strict=True)
            found += [shard for shard, busy in pending if busy == b"1"]
        return found

    async def source(self, shard: str) -> str | None:
        text: bytes | None = await self._link.call("HGET", key_of(shard, "head"), "source")
        return None if text is None else text.decode(errors="replace")

    async def read(self, shard: str, token: str, news: Sequence[Span], spans: Sequence[Span]) -> Found:
        arguments = [
            part
            for low, high, limit, backward, values in (*news, *spans)
            for part in (b"[" + low, b"(" + high, b"%d%d%d" % (backward, values, limit))
        ]
        keys = keys_of(shard, legacy=False)[:3]
        changed, record, *replies = await self._link.run("read", keys, token, len(news), *arguments)
        found: list[list[Item]] = [list(zip(reply[::2], reply[1::2], strict=True)) for reply in replies]
        fresh = len(news) if changed else 0
        return Found(record, bool(changed), found[:fresh], found[fresh:])

    async def commit(self, changes: Sequence[Change]) -> list[bool]:
        return await together(list(map(self._commit_listed, changes)))

    async def confirm(self, shard: str, head: Head) -> bool:
        if not self._standbys.wanted:
            return True
        return bool(await self._standbys.call(shard, "HGET", key_of(shard, "head"), "token") == head.token.encode())

    async def delete(self, shard: str, expected: str | None = None) -> bool:
        keys = keys_of(shard, legacy=True)
        deleted = await self._standbys.run(shard, "delete", keys, *self._hint(shard), expected or "")
        if "/" not in shard:
            await self._link.call("ZREM", MODELS, shard)
            if await self._link.call("EXISTS", key_of(shard, "head")):
                await self._enlist(shard)
        return bool(deleted)

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        length, gone, entries = await self._link.run("inbox", [key := key_of(name, "observations")], limit, largest)
        if isinstance(entries, bytes):
            entries = (await self._link.each([("XRANGE", key, "-", entries, "COUNT", limit)]))[0] or ()
            entries = [entry if len(b"".join(entry[1])) <= largest else entry[:1] for entry in entries]
        letters = [Letter(entry[0].decode(), entry[1] if len(entry) > 1 else None) for entry in entries]
        return Inbox(letters, length, gone)

    async def relay(self, shard: str, born: int, estimates: Sequence[Relayed], keep: int) -> None:
        name, index = parts_of(shard)
        keys = [key_of(name, "head"), key_of(name, "estimates")]
        await self._link.run("relay", keys, born, f"relayed {index}", keep, *chain.from_iterable(estimates))

    async def legacy(self, name: str) -> Snapshot | None:
        return await legacy.snapshot_of(self._link, name)

    async def _field(self, shards: Sequence[str], name: str) -> list[Any]:
        return await self._link.each([("HGET", key_of(shard, "head"), name) for shard in shards])

    async def _enlist(self, name: str) -> None:
        await self._standbys.call(MODELS, "ZADD", MODELS, 0, name)

    async def _commit_listed(self, change: Change) -> bool:
        if change.expected or "/" in change.shard:
            return await self._commit(change)
        # The list of names is in another slot. Adding before survives a crash, and after, a racing delete.
        await self._enlist(change.shard)
        applied = await self._commit(change)
        await self._enlist(change.shard)
        return applied

    async def _commit(self, change: Change) -> bool:
        run = partial(self._standbys.run, change.shard) if change.awaited else self._link.run
        keys = keys_of(change.shard, legacy=change.clear or change.drop_legacy)
        arguments = [change.expected, change.head.token, *self._hint(change.shard), *_arguments(change)]
        try:
            return bool(await run("commit", keys, *arguments))
        except Unconfirmed:
            raise
        except Unavailable:
            # Perhaps only the reply was lost. The script knows its own token, so trying again is safe.
            # But a conflict would now prove nothing: another commit may have followed this one.
            await asyncio.sleep(0.02)
            if await run("commit", keys, *arguments):
                return True
            raise

    def _hint(self, shard: str) -> tuple[str, str]:
        return self._replicas.channel, f"{self._replicas.me} {shard}"


def _arguments(change: Change) -> list[object]:
    """What commit.lua takes after the tokens and the hint. Each list starts with its length."""

    def paired(pairs: Sequence[Sequence[object]]) -> list[object]:
        return [len(pairs), *chain.from_iterable(pairs)]

    def optional(item: object) -> list[object]:
        return [1, item] if item else [0]

    head = change.head
    return [
        *(head.born, int(head.busy), head.shards, head.encode(), int(change.clear)),
        *optional(change.source),
        *paired(change.drops),
        *paired(change.puts),
        *paired(change.estimates),
        *optional(change.trim_estimates and change.trim_estimates + 1),
        *optional(change.read_inbox),
        *paired(change.rejected),
    ]
