"""The shared store: Redis or Valkey 7.0 and later, alone or as a cluster.

All of a model's keys carry the hash tag `{NAME}`, so one script can change them together:

    head          hash: token, pending, head, source, seq, latest
    log           sorted set of `position id newline body`, scored by number
    order         sorted set of positions
    ids           hash: id to number
    checkpoints   hash: key to data
    estimates     public stream, with ids `born-seq`
    observations  public stream: the inbox
    rejected      public stream

`tacita:models` lists the names, and `tacita:replicas` the live processes.
"""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain

from tacita_service.errors import Unavailable
from tacita_service.store.head import Head
from tacita_service.store.protocol import Change, Entry, Inbox, Letter, Listener, Published
from tacita_service.store.redis_link import Link
from tacita_service.store.redis_replicas import Replicas
from tacita_service.store.redis_standbys import Standbys, Unconfirmed

_MODELS = "tacita:models"
_PARTS = ("head", "log", "order", "ids", "checkpoints", "estimates", "observations", "rejected")
_POSITION_LENGTH = 33
_PAGE = 1000


class RedisStore:
    """Implements `Store`."""

    has_inbox = True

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

    async def close(self) -> None:
        await self._link.close()

    async def ping(self) -> None:
        await self._standbys.probe()

    async def attend(self, listener: Listener) -> None:
        await self._replicas.attend(listener)

    def owns(self, name: str) -> bool:
        return self._replicas.owns(name)

    async def names(self, after: str, limit: int) -> list[str]:
        names = await self._link.call("ZRANGEBYLEX", _MODELS, f"({after}", "+", "LIMIT", 0, limit)
        return [name.decode() for name in names]

    async def count(self) -> int:
        return int(await self._link.call("ZCARD", _MODELS))

    async def head(self, name: str, known: Head | None = None) -> Head | None:
        reply = await self._link.run("head", [_key(name, "head")], known.token if known else "")
        return known if reply == 1 else reply and Head.decode(reply)

    async def heads(self, names: Sequence[str]) -> list[Head | None]:
        replies = await self._link.each([("HGET", _key(name, "head"), "head") for name in names])
        return [reply and Head.decode(reply) for reply in replies]

    async def unread(self, names: Sequence[str]) -> list[int]:
        return [size or 0 for size in await self._link.each([("XLEN", _key(name, "observations")) for name in names])]

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        found, after = [], ""
        while page := await self.names(after, _PAGE):
            names, after = list(filter(wanted, page)), page[-1]
            pending = await self._link.each([("HGET", _key(name, "head"), "pending") for name in names])
            facts = zip(names, pending, await self.unread(names), strict=True)
            found += [name for name, count, unread in facts if count is not None and (unread or int(count))]
        return found

    async def source(self, name: str) -> str | None:
        text: bytes | None = await self._link.call("HGET", _key(name, "head"), "source")
        return None if text is None else text.decode()

    async def commit(self, name: str, expected: str, change: Change) -> bool:
        # The list of names is in another slot. Adding before survives a crash, and after, a racing delete.
        if not expected:
            await self._enlist(name)
        applied = await self._commit(name, expected, change)
        if not expected:
            await self._enlist(name)
        return applied

    async def confirm(self, name: str, head: Head) -> bool:
        if not self._standbys.wanted:
            return True
        return bool(await self._standbys.call(name, "HGET", _key(name, "head"), "token") == head.token.encode())

    async def delete(self, name: str) -> bool:
        deleted = await self._standbys.run(name, "delete", _keys(name), *self._hint(name))
        await self._link.call("ZREM", _MODELS, name)
        if await self._link.call("EXISTS", _key(name, "head")):
            await self._enlist(name)
        return bool(deleted)

    async def following(self, name: str, position: str, limit: int) -> list[Entry]:
        return await self._neighbours(name, "ZRANGEBYLEX", f"({position}", "+", limit)

    async def preceding(self, name: str, position: str, limit: int) -> list[Entry]:
        return await self._neighbours(name, "ZREVRANGEBYLEX", f"({position}", "-", limit)

    async def numbered(self, name: str, after: int, limit: int) -> list[Entry]:
        return _entries(
            await self._link.call("ZRANGEBYSCORE", _key(name, "log"), f"({after}", "+inf", "LIMIT", 0, limit)
        )

    async def newest(self, name: str, limit: int) -> list[Entry]:
        return _entries(await self._link.call("ZRANGE", _key(name, "log"), -limit, -1))

    async def identified(self, name: str, ids: Sequence[str]) -> list[Entry]:
        keys, found = [_key(name, "log"), _key(name, "ids")], []
        for start in range(0, len(ids), _PAGE):
            found += _entries(await self._link.run("identified", keys, *ids[start : start + _PAGE]))
        return found

    async def checkpoint(self, name: str, key: str) -> bytes | None:
        data: bytes | None = await self._link.call("HGET", _key(name, "checkpoints"), key)
        return data

    async def estimates(self, name: str, head: Head, after: int, limit: int) -> list[Published]:
        span = f"{head.born}-{after + 1}", f"{head.born}-{head.seq}"
        (entries,) = await self._link.each([("XRANGE", _key(name, "estimates"), *span, "COUNT", limit)])
        return [Published(int(fields[b"seq"]), fields[b"json"]) for _, fields in entries or () if b"json" in fields]

    async def latest(self, names: Sequence[str]) -> list[Published | None]:
        replies = await self._link.each([("HMGET", _key(name, "head"), "seq", "latest") for name in names])
        return [Published(int(reply[0]), reply[1]) if reply and reply[0] else None for reply in replies]

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        length, gone, entries = await self._link.run("inbox", [_key(name, "observations")], limit, largest)
        letters = [Letter(entry[0].decode(), entry[1] if len(entry) > 1 else None) for entry in entries]
        return Inbox(letters, length, gone)

    async def _enlist(self, name: str) -> None:
        await self._standbys.call(_MODELS, "ZADD", _MODELS, 0, name)

    async def _commit(self, name: str, expected: str, change: Change) -> bool:
        run = partial(self._standbys.run, name) if change.awaited else self._link.run
        arguments = [expected, change.head.token, *self._hint(name), *_arguments(change)]
        try:
            return bool(await run("commit", _keys(name), *arguments))
        except Unconfirmed:
            raise
        except Unavailable:
            # Perhaps only the reply was lost. The script knows its own token, so trying again is safe.
            # But a conflict would now prove nothing: another commit may have followed this one.
            await asyncio.sleep(0.02)
            if await run("commit", _keys(name), *arguments):
                return True
            raise

    async def _neighbours(self, name: str, *arguments: object) -> list[Entry]:
        return _entries(await self._link.run("neighbours", [_key(name, "log"), _key(name, "order")], *arguments))

    def _hint(self, name: str) -> tuple[str, str]:
        return self._replicas.channel, f"{self._replicas.me} {name}"


def _key(name: str, part: str) -> str:
    return f"tacita:{{{name}}}:{part}"


def _keys(name: str) -> list[str]:
    return [_key(name, part) for part in _PARTS]


def _entries(members: Iterable[bytes]) -> list[Entry]:
    entries = []
    for member in members:
        label, _, body = member.partition(b"\n")
        entries.append(Entry(label[:_POSITION_LENGTH].decode(), label[_POSITION_LENGTH:].decode(), body))
    return entries


def _arguments(change: Change) -> list[object]:
    """What commit.lua takes after the tokens and the hint. Each list starts with its length."""

    def listed(items: Sequence[object]) -> list[object]:
        return [len(items), *items]

    def paired(pairs: Sequence[tuple[object, object]]) -> list[object]:
        return [len(pairs), *chain.from_iterable(pairs)]

    def optional(item: object) -> list[object]:
        return [1, item] if item else [0]

    head = change.head
    return [
        *(head.born, head.pending, head.encode(), int(change.clear)),
        *optional(change.source),
        *listed([entry.position for entry in change.removed]),
        *listed([f"{position}{given}\n".encode() + body for position, given, body in change.added]),
        *optional(change.trim_log),
        *listed(change.dropped_checkpoints),
        *paired(list(change.checkpoints.items())),
        *paired(change.estimates),
        *optional(change.trim_estimates and change.trim_estimates + 1),
        *optional(change.read_inbox),
        *paired(change.rejected),
    ]
