"""Snapshots from an SQLite file, each in one read transaction, going round any damaged pages.

A scan ends at the first damaged page. So after one fails, the keys are gathered from both ends of both the table and
its index, and each row is then fetched alone.
"""

import sqlite3
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from tacita.base.errors import TacitaError
from tacita_service.store.damage import POSITION
from tacita_service.store.positions import number_of
from tacita_service.store.snapshot import Snapshot
from tacita_service.store.sqlite_schema import check_format, is_damage, unopenable


def snapshots_in(path: Path, names: Sequence[str]) -> Generator[Snapshot, None, None]:
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.text_factory = bytes
            db.execute("PRAGMA query_only = ON")
            yield from _Reader(db, path).snapshots(names)
    except sqlite3.Error as error:
        if is_damage(error):
            cause = f"{path} is not an SQLite file, or its first page is damaged ({error})"
            raise TacitaError(f"{cause}, so nothing can be saved from it; import an earlier backup") from None
        raise unopenable(path, error) from None


class _Reader:
    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self._path = db, path

    def snapshots(self, names: Sequence[str]) -> Iterator[Snapshot]:
        with closing(Snapshot("")) as whole:
            if not self._open(whole):
                raise TacitaError(f"{self._path} is empty, so nothing can be saved from it; import an earlier backup")
            listed = self._names(whole)
            yield whole
        for name in names or sorted(listed):
            with closing(Snapshot(name)) as snapshot:
                if name in listed and self._copy(listed[name], snapshot):
                    yield snapshot

    def _open(self, whole: Snapshot) -> bool:
        """Whether the file has tables."""
        try:
            return bool(check_format(self._db, self._path))
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
        # With this, SQLite reads a file that is shorter than its header says. The connection still writes nothing.
        self._db.execute("PRAGMA writable_schema = ON")
        whole.troubles.append(f"{self._path} is cut short or damaged; whole models may be missing")
        return bool(check_format(self._db, self._path))

    def _names(self, whole: Snapshot) -> dict[str, int]:
        """Each model's key."""
        rows, failures = self._scans("SELECT name, key FROM models {way} ORDER BY {order}", "key", "name", "models")
        if failures:
            lost = "; whole models may be missing" if failures > 1 else ""
            whole.troubles.append(f"the list of models in {self._path} has damaged pages{lost}")
        return {name.decode(errors="replace"): key for name, key in rows if isinstance(name, bytes)}

    def _copy(self, model: int, into: Snapshot) -> bool:
        """False if the model has gone."""
        self._db.execute("BEGIN")
        try:
            # It may have been deleted and registered again since it was listed.
            if (keys := self._tolerant("SELECT key FROM models WHERE name = ?", into.name)) == []:
                return False
            model = keys[0][0] if keys else model
            into.head = self._value("SELECT head FROM models WHERE key = ?", model)
            into.source = self._value("SELECT text FROM sources WHERE model = ?", model)
            checkpoints = self._rows(into, "checkpoints", "key", "data", model)
            into.put_checkpoints((_text(key), data) for key, data in checkpoints)
            estimates = self._rows(into, "estimates", "seq", "json", model)
            into.put_estimates(row for row in estimates if isinstance(row[0], int))
            entries = ((_text(key), body) for key, body in self._rows(into, "observations", "position", "body", model))
            into.put_entries((number_of(key), key, body) for key, body in entries if POSITION.fullmatch(key))
            return True
        finally:
            self._db.rollback()

    def _rows(self, into: Snapshot, table: str, key: str, value: str, model: int) -> Iterator[tuple[Any, bytes]]:
        """A model's keys and values. A key may come twice."""
        try:
            for found, data in self._db.execute(f"SELECT {key}, {value} FROM {table} WHERE model = ?", (model,)):
                yield found, data if isinstance(data, bytes) else b""
            return
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
        into.troubles.append(f"its {table} lie on damaged pages of the file")
        # The log has no rowid: its table is ordered by position, and its index by number.
        place, indexed = ("position", "number") if table == "observations" else ("rowid", key)
        query = f"SELECT {key}, {place} FROM {table} {{way}} WHERE model = {model} ORDER BY {{order}}"
        for found, at in self._scans(query, place, indexed, table)[0]:
            where = _text(at) if isinstance(at, bytes) else at
            yield found, self._value(f"SELECT {value} FROM {table} WHERE model = ? AND {place} = ?", model, where)

    def _scans(self, query: str, place: str, indexed: str, table: str) -> tuple[set[Any], int]:
        """The rows that can be reached, and how many of the two trees are damaged."""
        index = "observations_by_number" if table == "observations" else f"sqlite_autoindex_{table}_1"
        rows: set[Any] = set()
        failures = 0
        for way, order in (("NOT INDEXED", place), (f"INDEXED BY {index}", indexed)):
            if not self._gather(query.format(way=way, order=order), rows):
                failures += 1
                self._gather(query.format(way=way, order=f"{order} DESC"), rows)
        return rows, failures

    def _gather(self, query: str, rows: set[Any]) -> bool:
        """Whether the scan came to its end."""
        try:
            rows.update(self._db.execute(query))
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            return False
        return True

    def _tolerant(self, query: str, *arguments: object) -> list[Any] | None:
        """None if a page is damaged."""
        try:
            return self._db.execute(query, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            return None

    def _value(self, query: str, *arguments: object) -> bytes:
        rows = self._tolerant(query, *arguments)
        return rows[0][0] if rows and isinstance(rows[0][0], bytes) else b""


def _text(stored: object) -> str:
    return stored.decode(errors="replace") if isinstance(stored, bytes) else ""
