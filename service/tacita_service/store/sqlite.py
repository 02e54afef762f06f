"""The embedded store: one SQLite file in WAL mode, synced at every commit."""

import asyncio
import sqlite3
import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from functools import partial
from pathlib import Path
from typing import Any

from tacita_service.errors import Unavailable
from tacita_service.store.damage import Damaged, UnreadableHead, listed_head
from tacita_service.store.head import Head
from tacita_service.store.legacy import sqlite as legacy
from tacita_service.store.legacy.snapshot import Snapshot
from tacita_service.store.protocol import Change, Found, Inbox, Item, Listener, Relayed, Span
from tacita_service.store.sqlite_rescue import readable
from tacita_service.store.sqlite_schema import ITEMS, connect, damaged_file, is_damage
from tacita_service.store.sqlite_writer import GroupWriter

THROW_AWAY = ":memory:"
_ROWS_PER_TURN = 1000
_LARGE_BYTES = 1_000_000
_MODEL = "(SELECT key FROM models WHERE name = ?)"
_PUT = "INSERT OR REPLACE INTO items VALUES (?, ?, ?)"
_DROP = "DELETE FROM items WHERE model = ? AND key >= ? AND key < ?"
_SPANS = {
    (backward, values): f"SELECT key, {value} FROM items WHERE model = ? AND key >= ? AND key < ? {order} LIMIT ?"
    for backward, order in ((False, "ORDER BY key"), (True, "ORDER BY key DESC"))
    for values, value in ((False, "x''"), (True, "CAST(value AS BLOB)"))
}


class SqliteStore:
    """Implements `Store`. Reads run on the event loop: a thread hop costs more than they do."""

    has_streams = hints_inbox = False
    shards = 4
    """In one file they only keep a commit short, and each adds to the cost of a batch."""

    def __init__(self, path: str) -> None:
        self.label, self._path = path, Path(path).expanduser()
        self._cleanup = AsyncExitStack()

    async def open(self) -> None:
        if self.label == THROW_AWAY:
            folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tacita-"))
            self._path = Path(folder) / "tacita.db"
        self._db, reader = connect(self._path)
        self._writer = GroupWriter(self._db)
        self._cleanup.push_async_callback(self._writer.close)
        self._read_with(reader)
        self._legacy_tables = legacy.tables_in(reader)

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[list[str]]:
        with readable(self._path) as (self._path, troubles):
            self._read_with(reader := sqlite3.connect(self._path, isolation_level=None))
            if not reader.execute("SELECT 1 FROM sqlite_master WHERE name = 'items'").fetchone():
                reader.execute(ITEMS.replace("TABLE", "TEMP TABLE"))
            reader.execute("PRAGMA query_only = ON")
            yield troubles

    def _read_with(self, reader: sqlite3.Connection) -> None:
        # Text that is cut short may end within a character.
        self._reader, reader.text_factory = reader, partial(str, encoding="utf-8", errors="replace")
        self._cleanup.callback(reader.close)

    async def close(self) -> None:
        await self._cleanup.aclose()

    async def ping(self) -> None:
        try:
            self._read("SELECT name FROM models ORDER BY name LIMIT 1")
            if self._writer.failure is not None:
                await self._writer.submit(self._probe)
        except Damaged as damage:
            raise Unavailable(str(damage)) from None

    async def attend(self, listener: Listener) -> None:
        """There are no replicas, but another process, such as `tacita import`, may write to the file."""
        seen = self._db_version()
        while True:
            await asyncio.sleep(1)
            if not self._db.in_transaction and seen != (seen := self._db_version()):
                listener.rescan()

    def owns(self, shard: str) -> bool:
        return True

    async def names(self, after: str, limit: int) -> list[str]:
        query = "SELECT name FROM models WHERE name > ? AND NOT instr(name, '/') ORDER BY 1 LIMIT ?"
        return [name for (name,) in self._read(query, after, limit)]

    async def count(self) -> int:
        return int(self._read("SELECT count(*) FROM models WHERE NOT instr(name, '/')")[0][0])

    async def heads(self, shards: Sequence[str]) -> list[Head | None]:
        await asyncio.sleep(0)
        return list(map(self._listed_head, shards))

    async def tokens(self, shards: Sequence[str]) -> list[str]:
        found = (self._read("SELECT token FROM models WHERE name = ?", shard) for shard in shards)
        return [rows[0][0] if rows else "" for rows in found]

    async def unread(self, names: Sequence[str]) -> list[int]:
        return [0] * len(names)

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        try:
            return [name for (name,) in self._read("SELECT name FROM models WHERE pending") if wanted(name)]
        except Damaged:
            shards = [name for (name,) in self._read("SELECT name FROM models ORDER BY 1") if wanted(name)]
            return [name for name, head in zip(shards, await self.heads(shards), strict=True) if head and head.busy]

    async def source(self, shard: str) -> str | None:
        rows = self._read(f"SELECT CAST(text AS TEXT) FROM sources WHERE model = {_MODEL}", shard)
        return rows[0][0] if rows else None

    async def read(self, shard: str, token: str, news: Sequence[Span], spans: Sequence[Span]) -> Found:
        query = "SELECT key, CASE WHEN token IS NOT ? THEN CAST(head AS BLOB) END FROM models WHERE name = ?"
        if not spans and (rows := self._read(query, token or None, shard)) and rows[0][1] is None:
            return Found(None, False, (), ())
        self._read("BEGIN")
        try:
            if not (rows := self._read(query, token or None, shard)):
                return Found(None, True, [()] * len(news), [()] * len(spans))
            model, record = rows[0]
            changed = record is not None
            return Found(record, changed, self._items(model, news if changed else ()), self._items(model, spans))
        finally:
            self._reader.rollback()

    def _items(self, model: int, spans: Sequence[Span]) -> list[list[Item]]:
        read = self._read
        return [read(_SPANS[backward, values], model, low, high, limit) for low, high, limit, backward, values in spans]

    async def commit(self, changes: Sequence[Change]) -> list[bool]:
        return [await self._writer.submit(partial(self._apply_all, changes))] * len(changes)

    async def confirm(self, shard: str, head: Head) -> bool:
        """What can be read has been synced."""
        return True

    async def delete(self, shard: str, expected: str | None = None) -> bool:
        return await self._writer.submit(partial(self._delete, shard, expected))

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        return Inbox()

    async def relay(self, shard: str, born: int, estimates: Sequence[Relayed], keep: int) -> None:
        """There is no public stream."""

    async def legacy(self, name: str) -> Snapshot | None:
        def copy() -> Snapshot | None:
            with closing(sqlite3.connect(self._path, isolation_level=None)) as db:
                return legacy.snapshot_of(db, name)

        try:
            return await asyncio.to_thread(copy)
        except sqlite3.DatabaseError as error:
            raise _unreadable(error) from None

    def _listed_head(self, shard: str) -> Head | None:
        try:
            rows = self._read("SELECT CAST(head AS BLOB) FROM models WHERE name = ?", shard)
        except Damaged as damage:
            return UnreadableHead(damage)
        return listed_head(shard, rows[0][0]) if rows else None

    def _db_version(self) -> object:
        """Changes when a connection other than the writer commits."""
        try:
            return self._db.execute("PRAGMA data_version").fetchone()
        except sqlite3.Error:
            return None

    def _read(self, query: str, *arguments: object) -> list[Any]:
        try:
            return self._reader.execute(query, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            raise _unreadable(error) from None

    async def _probe(self) -> bool:
        """A write about as large as an observation's, which leaves nothing behind."""
        self._db.execute("INSERT INTO items VALUES (0, x'', randomblob(32768))")
        self._db.execute("DELETE FROM items WHERE model = 0")
        return True

    async def _apply_all(self, changes: Sequence[Change]) -> bool:
        models = []
        for change in changes:
            row = self._db.execute("SELECT key, token FROM models WHERE name = ?", (change.shard,)).fetchone()
            if (row[1] if row else "") != change.expected:
                return False
            models.append(row[0] if row else None)
        for model, change in zip(models, changes, strict=True):
            await self._apply(model, change)
        return True

    async def _apply(self, model: int | None, change: Change) -> None:
        db, head = self._db, change.head
        state = (head.token, head.born, head.busy, head.encode())
        if model is None:
            model = db.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, ?, ?)", (change.shard, *state)).lastrowid
        else:
            db.execute("UPDATE models SET token = ?, born = ?, pending = ?, head = ? WHERE key = ?", (*state, model))
            if change.clear or change.drop_legacy:
                await self._clear(model, (*self._legacy_tables, *["items"] * change.clear))
        if change.source is not None:
            db.execute("INSERT OR REPLACE INTO sources VALUES (?, ?)", (model, change.source))
        if change.drops:
            await self._each(_DROP, [(model, low, high) for low, high in change.drops])
        await self._put([(model, key, value) for key, value in change.puts])

    async def _put(self, rows: Sequence[tuple[Any, bytes, bytes]]) -> None:
        start = size = 0
        for end, row in enumerate(rows, 1):
            if (size := size + len(row[2])) > _LARGE_BYTES or end - start == _ROWS_PER_TURN:
                self._db.executemany(_PUT, rows[start : end - 1])
                await self._writer.slowly(_PUT, *row)
                start, size = end, 0
        self._db.executemany(_PUT, rows[start:])

    async def _each(self, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        for start in range(0, len(rows), _ROWS_PER_TURN):
            if start:
                await asyncio.sleep(0)
            self._db.executemany(statement, rows[start : start + _ROWS_PER_TURN])

    async def _delete(self, shard: str, expected: str | None) -> bool:
        row = self._db.execute("SELECT key, token FROM models WHERE name = ?", (shard,)).fetchone()
        if row is None or expected not in (None, row[1]):
            return False
        await self._clear(row[0], (*self._legacy_tables, "items", "sources"))
        self._db.execute("DELETE FROM models WHERE key = ?", row[:1])
        return True

    async def _clear(self, model: int, tables: Sequence[str]) -> None:
        for table in tables:
            await self._writer.slowly(f"DELETE FROM {table} WHERE model = ?", model)


def _unreadable(error: sqlite3.DatabaseError) -> Exception:
    return damaged_file(error) if is_damage(error) else Unavailable(f"the SQLite store cannot be read: {error}")
