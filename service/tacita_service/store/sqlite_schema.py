"""The SQLite file's layout, and how it is opened."""

import sqlite3
from pathlib import Path

from tacita.errors import TacitaError

APPLICATION_ID = int.from_bytes(b"Tcta")
VERSION = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS models (
    key INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, token TEXT NOT NULL, born INTEGER NOT NULL,
    pending INTEGER NOT NULL, head BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS sources (model INTEGER PRIMARY KEY, text TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS observations (
    model INTEGER, position TEXT, number INTEGER NOT NULL, id TEXT NOT NULL, body BLOB NOT NULL,
    PRIMARY KEY (model, position)
) WITHOUT ROWID;
CREATE UNIQUE INDEX IF NOT EXISTS observations_by_number ON observations (model, number);
CREATE INDEX IF NOT EXISTS observations_by_id ON observations (model, id) WHERE id != '';
CREATE TABLE IF NOT EXISTS checkpoints (model INTEGER, key TEXT, data BLOB NOT NULL, PRIMARY KEY (model, key));
CREATE TABLE IF NOT EXISTS estimates (model INTEGER, seq INTEGER, json BLOB NOT NULL, PRIMARY KEY (model, seq));
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def connect(path: Path) -> tuple[sqlite3.Connection, sqlite3.Connection]:
    """A connection to write with, and one to read what has been committed."""
    writing = None
    try:
        writing = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        _prepare(writing, path)
        return writing, sqlite3.connect(path, isolation_level=None, timeout=0.1)
    except (sqlite3.Error, TacitaError) as error:
        if writing is not None:
            writing.close()
        if isinstance(error, TacitaError):
            raise
        raise TacitaError(f"cannot open the store {path}: {error}; name a file in a writable folder") from None


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if owner != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise TacitaError(f"{path} is another program's database; name a different file as the store")
    if version > VERSION:
        raise TacitaError(f"a newer Tacita wrote {path}, in format {version}; upgrade to open it")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    # On macOS a plain fsync leaves the data in the drive's cache.
    connection.execute("PRAGMA fullfsync = ON")
    # Debian's build would overwrite every trimmed page with zeros.
    connection.execute("PRAGMA secure_delete = FAST")
    connection.execute("PRAGMA cache_size = -16384")
    connection.execute("PRAGMA journal_size_limit = 16777216")
    connection.execute("PRAGMA temp_store = MEMORY")
    if version < VERSION:
        connection.executescript(_SCHEMA)
    connection.execute("PRAGMA busy_timeout = 0")
