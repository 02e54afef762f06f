"""Going round the damaged pages of an SQLite file, by copying the rows that can be reached into a new one.

A scan ends at the first damaged page. So after one fails, the rows' places are gathered from both ends of both the
table and its index, and each row is then fetched alone. Of one that only the index knows, the key is kept.
"""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tacita.base.errors import TacitaError
from tacita_service.store.sqlite_schema import check_format, is_damage, unopenable


class _Table(NamedTuple):
    key: str
    """The columns that its index holds too."""
    rest: dict[str, object]
    """The others, each with what stands for it in a row that is lost."""
    order: str
    index_name: str = ""
    index_order: str = ""


_TABLES = {
    "models": _Table("key, name", {"token": "", "born": 0, "pending": 0, "head": b""}, "key", "", "name"),
    "sources": _Table("model", {"text": ""}, "model"),
    "items": _Table("rowid, model, key", {"value": b""}, "rowid", "", "model, key"),
    # Those of version 1:
    "checkpoints": _Table("rowid, model, key", {"data": b""}, "rowid", "", "model, key"),
    "estimates": _Table("rowid, model, seq", {"json": b""}, "rowid", "", "model, seq"),
    "observations": _Table(
        "model, position, number", {"id": "", "body": b""}, "model, position", "observations_by_number", "model, number"
    ),
}


@contextmanager
def readable(path: Path) -> Iterator[tuple[Path, list[str]]]:
    """The file itself if all its pages are sound, or else a copy, with what was wrong."""
    with tempfile.TemporaryDirectory(prefix="tacita-") as folder:
        try:
            with closing(sqlite3.connect(path, isolation_level=None)) as db:
                db.execute("PRAGMA query_only = ON")
                troubles = _opened(db, path)
                if troubles or _attempt(db, "PRAGMA quick_check(1)") != [("ok",)]:
                    original, path = path, Path(folder) / "rescued.db"
                    troubles += (f"{original} has damaged pages in {where}" for where in _copy(db, path))
        except sqlite3.Error as error:
            if is_damage(error):
                cause = f"{path} is not an SQLite file, or its first page is damaged ({error})"
                raise TacitaError(f"{cause}, so nothing can be saved from it; import an earlier backup") from None
            raise unopenable(path, error) from None
        yield path, troubles


def _opened(db: sqlite3.Connection, path: Path) -> list[str]:
    troubles = []
    try:
        version = check_format(db, path)
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        # With this, SQLite reads a file that is shorter than its header says. The connection still writes nothing.
        db.execute("PRAGMA writable_schema = ON")
        troubles.append(f"{path} is cut short or damaged; whole models may be missing")
        version = check_format(db, path)
    if not version:
        raise TacitaError(f"{path} is empty, so nothing can be saved from it; import an earlier backup")
    return troubles


def _copy(db: sqlite3.Connection, path: Path) -> list[str]:
    """Returns where the damage lies."""
    damaged = []
    db.execute("BEGIN")
    schemas = db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'").fetchall()
    db.text_factory = lambda text: text.decode(errors="replace")
    with closing(sqlite3.connect(path)) as copy, copy:
        for name, schema in schemas:
            if (table := _TABLES.get(name)) is not None:
                copy.execute(schema)
                if not _copy_table(db, copy, name, table):
                    damaged.append(f"its {name}{'; whole models may be missing' * (name == 'models')}")
    return damaged or ["its indices"]


def _copy_table(db: sqlite3.Connection, copy: sqlite3.Connection, name: str, table: _Table) -> bool:
    """Whether all of it could be read."""
    columns = [*table.key.split(", "), *table.rest]
    select = f"SELECT {', '.join(columns)} FROM {name}"
    insert = f"INSERT OR IGNORE INTO {name} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
    try:
        copy.executemany(insert, db.execute(f"{select} NOT INDEXED"))
        return True
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
    place = table.order.split(", ")
    alone = f"{select} WHERE {' AND '.join(f'{column} = ?' for column in place)}"
    for key in _keys(db, name, table):
        rows = _attempt(db, alone, *key[: len(place)]) or [(*key, *table.rest.values())]
        copy.execute(insert, rows[0])
    return False


def _keys(db: sqlite3.Connection, name: str, table: _Table) -> set[Any]:
    ways = [("NOT INDEXED", table.order)]
    if table.index_order:
        ways.append((f"INDEXED BY {table.index_name or f'sqlite_autoindex_{name}_1'}", table.index_order))
    keys: set[Any] = set()
    for way, order in ways:
        for each in (order, f"{order.replace(',', ' DESC,')} DESC"):
            try:
                keys.update(db.execute(f"SELECT {table.key} FROM {name} {way} ORDER BY {each}"))
            except sqlite3.DatabaseError as error:
                if not is_damage(error):
                    raise
    return keys


def _attempt(db: sqlite3.Connection, query: str, *arguments: object) -> list[Any] | None:
    """None if a page is damaged."""
    try:
        return db.execute(query, arguments).fetchall()
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        return None
