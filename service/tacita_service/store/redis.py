"""The shared store: Redis or Valkey 7.0 and later, alone or as a cluster. `redis_layout` describes its keys."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Iterable, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import chain

from tacita.base.errors import TacitaError
from tacita_service.errors import Refusal, Unavailable
from tacita_service.store.damage import SALVAGE, Damaged, UnreadableHead, head_in
from tacita_service.store.head import Head
from tacita_service.store.protocol import Change, Entry, Inbox, Letter, Listener, Published
from tacita_service.store.redis_layout import EDITS_KEPT, MODELS, entry_in, key_of, keys_of
from tacita_service.store.redis_link import Link
from tacita_service.store.redis_replicas import Replicas
from tacita_service.store.redis_snapshots import Overtaken, copy_model
from tacita_service.store.redis_standbys import Standbys, Unconfirmed
from tacita_service.store.snapshot import Snapshot

_ATTEMPTS = 5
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
        names = await self._link.call("ZRANGEBYLEX", MODELS, f"({after}", "+", "LIMIT", 0, limit)
        return [name.decode() for name in names]

    async def count(self) -> int:
        return int(await self._link.call("ZCARD", MODELS))

    async def head(self, name: str, known: Head | None = None) -> Head | None:
        reply = await self._link.run("head", [key_of(name, "head")], known.token if known else "")
        if reply is None:
            return None
        return known if reply == 1 else head_in(name, reply)

    async def heads(self, names: Sequence[str]) -> list[Head | None]:
        replies = await self._link.each([("HGET", key_of(name, "head"), "head") for name in names])
        return [None if data is None else _listed_head(name, data) for name, data in zip(names, replies, strict=True)]

    async def unread(self, names: Sequence[str]) -> list[int]:
        return [size or 0 for size in await self._link.each([("XLEN", key_of(name, "observations")) for name in names])]

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        found, after = [], ""
        while page := await self.names(after, _PAGE):
            names, after = list(filter(wanted, page)), page[-1]
            pending = await self._link.each([("HGET", key_of(name, "head"), "pending") for name in names])
            facts = zip(names, pending, await self.unread(names), strict=True)
            found += [name for name, count, unread in facts if count is not None and (unread or count != b"0")]
        return found

    async def source(self, name: str) -> str | None:
        text: bytes | None = await self._link.call("HGET", key_of(name, "head"), "source")
        return None if text is None else text.decode(errors="replace")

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
        return bool(await self._standbys.call(name, "HGET", key_of(name, "head"), "token") == head.token.encode())

    async def delete(self, name: str) -> bool:
        deleted = await self._standbys.run(name, "delete", keys_of(name), *self._hint(name))
        await self._link.call("ZREM", MODELS, name)
        if await self._link.call("EXISTS", key_of(name, "head")):
            await self._enlist(name)
        return bool(deleted)

    async def following(self, name: str, position: str, limit: int) -> list[Entry]:
        return await self._neighbours(name, "ZRANGEBYLEX", f"({position}", "+", limit)

    async def preceding(self, name: str, position: str, limit: int) -> list[Entry]:
        return await self._neighbours(name, "ZREVRANGEBYLEX", f"({position}", "-", limit)

    async def numbered(self, name: str, after: int, limit: int) -> list[Entry]:
        return _entries(
            name, await self._link.call("ZRANGEBYSCORE", key_of(name, "log"), f"({after}", "+inf", "LIMIT", 0, limit)
        )

    async def newest(self, name: str, limit: int) -> list[Entry]:
        return _entries(name, await self._link.call("ZRANGE", key_of(name, "log"), -limit, -1))

    async def identified(self, name: str, ids: Sequence[str]) -> list[Entry]:
        keys, found = [key_of(name, "log"), key_of(name, "ids")], []
        for start in range(0, len(ids), _PAGE):
            found += _entries(name, await self._link.run("identified", keys, *ids[start : start + _PAGE]))
        return found

    async def checkpoint(self, name: str, key: str) -> bytes | None:
        data: bytes | None = await self._link.call("HGET", key_of(name, "checkpoints"), key)
        return data

    async def estimates(self, name: str, head: Head, after: int, limit: int) -> list[Published]:
        span = f"{head.born}-{after + 1}", f"{head.born}-{head.seq}"
        (entries,) = await self._link.each([("XRANGE", key_of(name, "estimates"), *span, "COUNT", limit)])
        found = ((at.partition(b"-")[2], fields) for at, fields in entries or ())
        return [Published(int(seq), fields[b"json"]) for seq, fields in found if b"json" in fields]

    async def latest(self, names: Sequence[str]) -> list[Published | None]:
        replies = await self._link.each([("HMGET", key_of(name, "head"), "seq", "latest") for name in names])
        return [Published(int(reply[0]), reply[1] or b"") if reply and reply[0] else None for reply in replies]

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        length, gone, entries = await self._link.run("inbox", [key_of(name, "observations")], limit, largest)
        letters = [Letter(entry[0].decode(), entry[1] if len(entry) > 1 else None) for entry in entries]
        return Inbox(letters, length, gone)

    async def snapshots(self, names: Sequence[str]) -> AsyncGenerator[Snapshot, None]:
        listed = list(names)
        while not names and (page := await self.names(listed[-1] if listed else "", _PAGE)):
            listed += page
        for name in listed:
            for _ in range(_ATTEMPTS):
                with closing(Snapshot(name)) as snapshot, suppress(Overtaken):
                    if await copy_model(self._link, snapshot):
                        yield snapshot
                    break
            else:
                raise TacitaError(f'"{name}" kept being replaced or rewritten while it was read; try again')

    async def _enlist(self, name: str) -> None:
        await self._standbys.call(MODELS, "ZADD", MODELS, 0, name)

    async def _commit(self, name: str, expected: str, change: Change) -> bool:
        run = partial(self._standbys.run, name) if change.awaited else self._link.run
        arguments = [expected, change.head.token, *self._hint(name), *_arguments(change)]
        try:
            return bool(await run("commit", keys_of(name), *arguments))
        except Unconfirmed:
            raise
        except Unavailable:
            # Perhaps only the reply was lost. The script knows its own token, so trying again is safe.
            # But a conflict would now prove nothing: another commit may have followed this one.
            await asyncio.sleep(0.02)
            if await run("commit", keys_of(name), *arguments):
                return True
            raise

    async def _neighbours(self, name: str, *arguments: object) -> list[Entry]:
        return _entries(
            name, await self._link.run("neighbours", [key_of(name, "log"), key_of(name, "order")], *arguments)
        )

    def _hint(self, name: str) -> tuple[str, str]:
        return self._replicas.channel, f"{self._replicas.me} {name}"


def _listed_head(name: str, data: bytes) -> Head:
    try:
        return head_in(name, data)
    except Refusal as refusal:
        return UnreadableHead(refusal)


def _entries(name: str, members: Iterable[bytes]) -> list[Entry]:
    entries = list(map(entry_in, members))
    if not all(entry.position for entry in entries):
        raise Damaged(f'the log of "{name}" is damaged; {SALVAGE} with --replace')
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
        *optional(change.removed and -EDITS_KEPT - 1),
        *listed([f"{position}{given}\n".encode() + body for position, given, body in change.added]),
        *optional(change.trim_log),
        *listed(change.dropped_checkpoints),
        *paired(list(change.checkpoints.items())),
        *paired(change.estimates),
        *optional(change.trim_estimates and change.trim_estimates + 1),
        *optional(change.read_inbox),
        *paired(change.rejected),
    ]
