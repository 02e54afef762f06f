"""A snapshot from the tables of an SQLite file of version 1, in one read transaction."""

import sqlite3

from tacita_service.store.legacy.positions import POSITION, number_of
from tacita_service.store.legacy.snapshot import Snapshot

_TABLES = ("observations", "checkpoints", "estimates")


def tables_in(db: sqlite3.Connection) -> list[str]:
    """A file that was made by a later version has none."""
    return [name for name in _TABLES if db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone()]


def snapshot_of(db: sqlite3.Connection, name: str) -> Snapshot | None:
    db.text_factory = bytes
    db.execute("BEGIN")
    found = db.execute("SELECT key, CAST(head AS BLOB) FROM models WHERE name = ?", (name,)).fetchone()
    if found is None or not tables_in(db):
        return None

    def rows(columns: str, table: str) -> sqlite3.Cursor:
        return db.execute(f"SELECT {columns} FROM {table} WHERE model = ?", found[:1])

    into = Snapshot(name)
    into.head, (into.source,) = found[1], rows("CAST(text AS BLOB)", "sources").fetchone() or [b""]
    into.put_checkpoints((_text(key), data) for key, data in rows("key, CAST(data AS BLOB)", "checkpoints"))
    into.put_estimates(row for row in rows("seq, CAST(json AS BLOB)", "estimates") if isinstance(row[0], int))
    entries = ((_text(key), body) for key, body in rows("position, CAST(body AS BLOB)", "observations"))
    into.put_entries((number_of(key), key, body) for key, body in entries if POSITION.fullmatch(key))
    return into


def _text(stored: object) -> str:
    return stored.decode(errors="replace") if isinstance(stored, bytes) else ""
