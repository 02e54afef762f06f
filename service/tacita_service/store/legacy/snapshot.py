"""One model's rows as of one moment, unchecked, in a temporary database, since they may not fit in memory."""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

_SCHEMA = """
PRAGMA journal_mode = OFF;
CREATE TABLE log (number INTEGER PRIMARY KEY, position TEXT, body BLOB);
CREATE INDEX log_by_position ON log (position);
CREATE TABLE checkpoints (key TEXT PRIMARY KEY, data BLOB);
CREATE TABLE estimates (seq INTEGER PRIMARY KEY, json BLOB);
BEGIN;
"""


class Entry(NamedTuple):
    """An observation in the log. `body` is its canonical JSON."""

    position: str
    body: bytes


class Snapshot:
    """What could not be read is empty. One without a name holds only the troubles of the store as a whole."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.head = self.source = b""
        self.troubles: list[str] = []
        self.superseded: set[str] = set()
        """Checkpoints that the service dropped before they were copied. The log makes up for them."""
        self._db = sqlite3.connect("", isolation_level=None, check_same_thread=False)
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    def put_entries(self, rows: Iterable[tuple[int, str, bytes]]) -> None:
        """Each a number, a position and a body."""
        self._db.executemany("INSERT OR REPLACE INTO log VALUES (?, ?, ?)", rows)

    def put_checkpoints(self, rows: Iterable[tuple[str, bytes]]) -> None:
        self._db.executemany("INSERT OR REPLACE INTO checkpoints VALUES (?, ?)", rows)

    def put_estimates(self, rows: Iterable[tuple[int, bytes]]) -> None:
        self._db.executemany("INSERT OR REPLACE INTO estimates VALUES (?, ?)", rows)

    def drop_entries(self, numbers: Iterable[int]) -> None:
        self._db.executemany("DELETE FROM log WHERE number = ?", zip(numbers))

    def drop_estimates(self, seqs: Iterable[int]) -> None:
        self._db.executemany("DELETE FROM estimates WHERE seq = ?", zip(seqs))

    def trim_log(self, floor: str) -> None:
        """An entry whose position is unknown stays."""
        self._db.execute("DELETE FROM log WHERE position > '' AND position <= ?", (floor,))

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """By number, each with it."""
        rows = self._db.execute("SELECT * FROM log ORDER BY number")
        return ((number, Entry(position, body)) for number, position, body in rows)

    def positions(self) -> list[str]:
        """In the order of time."""
        return [position for (position,) in self._db.execute("SELECT position FROM log ORDER BY 1")]

    def is_empty(self) -> bool:
        """Estimates do not count, since later formats keep them in the same Redis stream."""
        return not any(self._one(f"SELECT 1 FROM {table}") for table in ("log", "checkpoints"))

    def count(self) -> int:
        return int(self._one("SELECT count(*) FROM log"))

    def checkpoint_keys(self) -> list[str]:
        return [key for (key,) in self._db.execute("SELECT key FROM checkpoints")]

    def checkpoint(self, key: str) -> bytes:
        return self._one("SELECT data FROM checkpoints WHERE key = ?", key) or b""

    def estimates(self) -> Iterator[tuple[int, bytes]]:
        """Each a seq and its JSON."""
        return self._db.execute("SELECT * FROM estimates ORDER BY seq")

    def _one(self, query: str, *arguments: object) -> Any:
        return (self._db.execute(query, arguments).fetchone() or [None])[0]
