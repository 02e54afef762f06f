"""The embedded store: one SQLite file in WAL mode, synced at every commit."""

import asyncio
import sqlite3
import tempfile
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import AsyncExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from tacita_service.errors import Refusal, Unavailable
from tacita_service.store.damage import Damaged, UnreadableHead, head_in
from tacita_service.store.head import Head
from tacita_service.store.positions import number_of
from tacita_service.store.protocol import Change, Entry, Inbox, Listener, Published
from tacita_service.store.snapshot import Snapshot
from tacita_service.store.sqlite_schema import connect, damaged_file, is_damage
from tacita_service.store.sqlite_snapshots import snapshots_in
from tacita_service.store.sqlite_writer import GroupWriter

THROW_AWAY = ":memory:"
_ROWS_PER_TURN = 500
_MODEL = "(SELECT key FROM models WHERE name = ?)"
_ENTRIES = f"SELECT position, id, CAST(body AS BLOB) FROM observations WHERE model = {_MODEL}"
_LARGE_BYTES = 1_000_000
_SAVE = "INSERT INTO checkpoints VALUES (?, ?, ?)"
_HISTORY = ("observations", "checkpoints", "estimates")


class SqliteStore:
    """Implements `Store`. Reads run on the event loop: a thread hop costs more than they do."""

    has_inbox = hints_inbox = False

    def __init__(self, path: str) -> None:
        self.label = path
        self._cleanup = AsyncExitStack()

    async def open(self) -> None:
        path = Path(self.label).expanduser()
        if self.label == THROW_AWAY:
            path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="tacita-"))) / "tacita.db"
        self._db, self._reader = connect(path)
        self._writer = GroupWriter(self._db)
        # Text that is cut short may end within a character.
        self._reader.text_factory = partial(str, encoding="utf-8", errors="replace")
        self._cleanup.push_async_callback(self._writer.close)
        self._cleanup.callback(self._reader.close)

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

    def owns(self, name: str) -> bool:
        return True

    async def names(self, after: str, limit: int) -> list[str]:
        return [
            name for (name,) in self._read("SELECT name FROM models WHERE name > ? ORDER BY 1 LIMIT ?", after, limit)
        ]

    async def count(self) -> int:
        return int(self._read("SELECT count(*) FROM models")[0][0])

    async def head(self, name: str, known: Head | None = None) -> Head | None:
        rows = self._read(
            "SELECT CASE WHEN token IS NOT ? THEN head END FROM models WHERE name = ?", known and known.token, name
        )
        if not rows:
            return None
        return known if rows[0][0] is None else head_in(name, rows[0][0])

    async def heads(self, names: Sequence[str]) -> list[Head | None]:
        await asyncio.sleep(0)
        return [await self._listed_head(name) for name in names]

    async def unread(self, names: Sequence[str]) -> list[int]:
        return [0] * len(names)

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        try:
            return [name for (name,) in self._read("SELECT name FROM models WHERE pending") if wanted(name)]
        except Damaged:
            names = list(filter(wanted, await self.names("", -1)))
            return [name for name, head in zip(names, await self.heads(names), strict=True) if head and head.pending]

    async def source(self, name: str) -> str | None:
        rows = self._read(f"SELECT CAST(text AS TEXT) FROM sources WHERE model = {_MODEL}", name)
        return rows[0][0] if rows else None

    async def commit(self, name: str, expected: str, change: Change) -> bool:
        return await self._writer.submit(partial(self._apply, name, expected, change))

    async def confirm(self, name: str, head: Head) -> bool:
        """What can be read has been synced."""
        return True

    async def delete(self, name: str) -> bool:
        return await self._writer.submit(partial(self._delete, name))

    async def following(self, name: str, position: str, limit: int) -> list[Entry]:
        return self._entries("position > ? ORDER BY position LIMIT ?", name, position, limit)

    async def preceding(self, name: str, position: str, limit: int) -> list[Entry]:
        return self._entries("position < ? ORDER BY position DESC LIMIT ?", name, position, limit)

    async def numbered(self, name: str, after: int, limit: int) -> list[Entry]:
        return self._entries("number > ? ORDER BY number LIMIT ?", name, after, limit)

    async def newest(self, name: str, limit: int) -> list[Entry]:
        return self._entries("1 ORDER BY number DESC LIMIT ?", name, limit)[::-1]

    async def identified(self, name: str, ids: Sequence[str]) -> list[Entry]:
        found: list[Entry] = []
        # Without statistics the planner would rather scan the model's whole log.
        query = _ENTRIES.replace(" WHERE", " INDEXED BY observations_by_id WHERE", 1) + " AND id != '' AND id = ?"
        for count, given in enumerate(ids, 1):
            found += map(Entry._make, self._read(query, name, given))
            if count % _ROWS_PER_TURN == 0:
                await asyncio.sleep(0)
        return found

    async def checkpoint(self, name: str, key: str) -> bytes | None:
        rows = self._read(f"SELECT CAST(data AS BLOB) FROM checkpoints WHERE model = {_MODEL} AND key = ?", name, key)
        return rows[0][0] if rows else None

    async def estimates(self, name: str, head: Head, after: int, limit: int) -> list[Published]:
        query = (
            "SELECT seq, CAST(json AS BLOB) FROM estimates "
            "WHERE model = (SELECT key FROM models WHERE name = ? AND born = ?) "
            "AND seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        )
        return list(map(Published._make, self._read(query, name, head.born, after, head.seq, limit)))

    async def latest(self, names: Sequence[str]) -> list[Published | None]:
        if len(names) > 1:
            await asyncio.sleep(0)
        return [self._latest(name) for name in names]

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        return Inbox()

    async def snapshots(self, names: Sequence[str]) -> AsyncGenerator[Snapshot, None]:
        with closing(snapshots_in(Path(self.label).expanduser(), names)) as snapshots:
            for snapshot in snapshots:
                yield snapshot

    async def _listed_head(self, name: str) -> Head | None:
        try:
            return await self.head(name)
        except Unavailable:
            raise
        except Refusal as refusal:
            return UnreadableHead(refusal)

    def _latest(self, name: str) -> Published | None:
        try:
            rows = self._read(
                f"SELECT seq, CAST(json AS BLOB) FROM estimates WHERE model = {_MODEL} ORDER BY seq DESC LIMIT 1", name
            )
        except Damaged:
            return Published(0, b"")
        return Published._make(rows[0]) if rows else None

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
            if is_damage(error):
                raise damaged_file(error) from None
            raise Unavailable(f"the SQLite store cannot be read: {error}") from None

    def _entries(self, condition: str, *arguments: object) -> list[Entry]:
        return list(map(Entry._make, self._read(f"{_ENTRIES} AND {condition}", *arguments)))

    async def _probe(self) -> bool:
        """A write about as large as an observation's, which leaves nothing behind."""
        self._db.execute("INSERT INTO checkpoints VALUES (0, '', randomblob(32768))")
        self._db.execute("DELETE FROM checkpoints WHERE model = 0")
        return True

    async def _apply(self, name: str, expected: str, change: Change) -> bool:
        db, head = self._db, change.head
        row = db.execute("SELECT key, token FROM models WHERE name = ?", (name,)).fetchone()
        if (row[1] if row else "") != expected:
            return False
        state = (head.token, head.born, head.pending, head.encode())
        if row:
            model = row[0]
            db.execute("UPDATE models SET token = ?, born = ?, pending = ?, head = ? WHERE key = ?", (*state, model))
        else:
            model = db.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, ?, ?)", (name, *state)).lastrowid
        if change.clear and row:
            await self._clear(model, _HISTORY)
        if change.source is not None:
            db.execute("INSERT OR REPLACE INTO sources VALUES (?, ?)", (model, change.source))
        await self._apply_to_log(model, change)
        for key in change.dropped_checkpoints:
            db.execute("DELETE FROM checkpoints WHERE model = ? AND key = ?", (model, key))
        for key, data in change.checkpoints.items():
            if len(data) > _LARGE_BYTES:
                await self._writer.slowly(_SAVE, model, key, data)
            else:
                db.execute(_SAVE, (model, key, data))
        if change.estimates:
            await self._each("INSERT INTO estimates VALUES (?, ?, ?)", [(model, *row) for row in change.estimates])
        if change.trim_estimates:
            db.execute("DELETE FROM estimates WHERE model = ? AND seq <= ?", (model, change.trim_estimates))
        return True

    async def _apply_to_log(self, model: int, change: Change) -> None:
        if change.removed:
            places = [(model, entry.position) for entry in change.removed]
            await self._each("DELETE FROM observations WHERE model = ? AND position = ?", places)
        if change.added:
            rows = [(model, position, number_of(position), given, body) for position, given, body in change.added]
            await self._each("INSERT INTO observations VALUES (?, ?, ?, ?, ?)", rows)
        if change.trim_log:
            await self._writer.slowly(
                "DELETE FROM observations WHERE model = ? AND position <= ?", model, change.trim_log
            )

    async def _each(self, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        for start in range(0, len(rows), _ROWS_PER_TURN):
            if start:
                await asyncio.sleep(0)
            self._db.executemany(statement, rows[start : start + _ROWS_PER_TURN])

    async def _delete(self, name: str) -> bool:
        row = self._db.execute("SELECT key FROM models WHERE name = ?", (name,)).fetchone()
        if row:
            await self._clear(row[0], (*_HISTORY, "sources"))
            self._db.execute("DELETE FROM models WHERE key = ?", row)
        return row is not None

    async def _clear(self, model: int, tables: Sequence[str]) -> None:
        for table in tables:
            await self._writer.slowly(f"DELETE FROM {table} WHERE model = ?", model)
