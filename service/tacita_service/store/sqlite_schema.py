"""The SQLite file's layout, and how it is opened."""

import sqlite3
from pathlib import Path

from tacita.base.errors import TacitaError
from tacita_service.store.damage import SALVAGE, Damaged

APPLICATION_ID = int.from_bytes(b"Tcta")
VERSION = 2
_PAGE_BYTES, _WAL_BYTES = 2**14, 2**25
_MAGIC = b"SQLite format 3\0"
ITEMS = "CREATE TABLE IF NOT EXISTS items (model INTEGER, key BLOB, value BLOB NOT NULL, PRIMARY KEY (model, key))"
# A row of `models` is a shard. Those of version 1 are marked as pending, which has their other rows migrated.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS models (
    key INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, token TEXT NOT NULL, born INTEGER NOT NULL,
    pending INTEGER NOT NULL, head BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS sources (model INTEGER PRIMARY KEY, text TEXT NOT NULL);
{ITEMS};
UPDATE models SET pending = 1;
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
        raise unopenable(path, error) from None


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def damaged_file(error: Exception) -> Damaged:
    return Damaged(f"the SQLite file has a damaged page ({error}); {SALVAGE} into a new file")


def unopenable(path: Path, error: sqlite3.Error) -> TacitaError:
    if not is_damage(error):
        return TacitaError(f"cannot open the store {path}: {error}; name a file in a writable folder")
    with path.open("rb") as file:
        if not _MAGIC.startswith(file.read(len(_MAGIC))):
            return TacitaError(f"{path} is not an SQLite file, or its start is overwritten; name a different store")
    return TacitaError(f"the store {path} is cut short or damaged ({error}); {SALVAGE} into a new file")


def check_format(connection: sqlite3.Connection, path: Path) -> int:
    """The file's version, which is 0 if it is new."""
    (owner,) = connection.execute("PRAGMA application_id").fetchone()
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if owner != APPLICATION_ID and connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise TacitaError(f"{path} is another program's database; name a different file as the store")
    if version > VERSION:
        raise TacitaError(f"a newer Tacita wrote {path}, in format {version}; upgrade to open it")
    return int(version)


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    version = check_format(connection, path)
    # Each page costs several system calls, and a fleet's items are long. A file that exists keeps its size of page.
    connection.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
    (page_bytes,) = connection.execute("PRAGMA page_size").fetchone()
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    # On macOS a plain fsync leaves the data in the drive's cache.
    connection.execute("PRAGMA fullfsync = ON")
    # Debian's build would overwrite every trimmed page with zeros.
    connection.execute("PRAGMA secure_delete = FAST")
    connection.execute("PRAGMA cache_size = -16384")
    # A fleet's journals reuse their pages, and those that are written again before a checkpoint are copied only once.
    connection.execute(f"PRAGMA wal_autocheckpoint = {_WAL_BYTES // page_bytes}")
    connection.execute(f"PRAGMA journal_size_limit = {3 * _WAL_BYTES // 2}")
    connection.execute("PRAGMA temp_store = MEMORY")
    if version < VERSION:
        connection.executescript(_SCHEMA)
    connection.execute("PRAGMA busy_timeout = 0")
