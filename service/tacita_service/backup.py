"""Backups: JSON Lines that hold whole models, whichever store they come from or go to.

{"format": "tacita-backup", "version": 1}
{"model": NAME, "source": TEXT, "head": {…}}        then, for that model:
{"checkpoint": KEY, "data": BASE64}
{"observation": {…}, "position": TEXT}
{"estimate": {…}}
{"end": NAME}
{"models": COUNT}                                   last, so that a file cut short is noticed
"""

import base64
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import IO, Any

import orjson

from tacita.base.errors import TacitaError
from tacita_service.damaged_backup import snapshots_in
from tacita_service.folding.registry import NAME_PATTERN, birth
from tacita_service.salvage import mend
from tacita_service.store.damage import Damaged
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import number_of, time_of
from tacita_service.store.protocol import Change, Entry, Published, Store
from tacita_service.store.snapshot import Snapshot

FORMAT, VERSION = "tacita-backup", 1
HINT = "; pass --salvage to import what is sound"
_CHUNK_BYTES = 2_000_000


@dataclass(frozen=True, slots=True)
class Contents:
    """What a backup holds of one model."""

    name: str
    observations: int
    estimates: int


@dataclass(slots=True)
class Report:
    """What a backup holds, and what was wrong with that which it was made from."""

    models: list[Contents] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)


async def export_models(store: Store, output: IO[bytes], names: Sequence[str] = ()) -> Report:
    """Write what is sound of these models, or of all. The service may be running: each is as of one moment."""
    report = Report()
    _write(output, {"format": FORMAT, "version": VERSION})
    async with aclosing(store.snapshots(list(dict.fromkeys(names)))) as snapshots:
        async for snapshot in snapshots:
            _save(snapshot, output, report)
    for name in sorted({*names} - {model.name for model in report.models}):
        if not report.troubles:
            raise TacitaError(f'{store.label} has no model "{name}"')
        report.troubles.append(f'"{name}" was not found')
    _write(output, {"models": len(report.models)})
    return report


async def salvage_models(store: Store, backup: IO[bytes], *, replace: bool = False) -> Report:
    """Import what is sound of a damaged backup."""
    report = Report()
    with tempfile.TemporaryFile() as mended:
        _write(mended, next(_records([backup.readline()]))[1])
        for snapshot in snapshots_in(backup):
            _save(snapshot, mended, report)
        _write(mended, {"models": len(report.models)})
        mended.seek(0)
        await import_models(store, mended, replace=replace)
    return report


async def import_models(store: Store, backup: IO[bytes], *, replace: bool = False) -> Report:
    """Read a backup into the store. The whole file is checked first, so a bad one changes nothing."""
    contents = _survey(backup)
    for name in () if replace else [model.name for model in contents]:
        head = await store.head(name)
        if head is not None and not head.importing:
            raise TacitaError(f'{store.label} already has a model "{name}"; pass --replace to overwrite it')
    backup.seek(0)
    records = (record for _, record in _records(backup))
    for record in records:
        if "model" in record:
            await _import_model(store, record, records)
    return Report(contents)


def _save(snapshot: Snapshot, output: IO[bytes], report: Report) -> None:
    name = snapshot.name
    if name and not re.fullmatch(NAME_PATTERN, name):
        snapshot.troubles.append("its name is damaged, so it was left out")
    elif name and (mended := mend(snapshot)):
        report.models.append(_write_model(output, snapshot, *mended))
    report.troubles += [f'"{name}": {trouble}' if name else trouble for trouble in snapshot.troubles]


def _write_model(output: IO[bytes], snapshot: Snapshot, head: Head, source: str) -> Contents:
    _write(output, {"model": snapshot.name, "source": source, "head": orjson.Fragment(head.encode())})
    for _, _, key in head.checkpoints:
        _write(output, {"checkpoint": key, "data": base64.b64encode(snapshot.checkpoint(key)).decode()})
    for _, entry in snapshot.entries():
        _write(output, {"observation": orjson.Fragment(entry.body), "position": entry.position})
    estimates = 0
    for _, json in snapshot.estimates():
        _write(output, {"estimate": orjson.Fragment(json)})
        estimates += 1
    _write(output, {"end": snapshot.name})
    return Contents(snapshot.name, head.kept, estimates)


def _write(output: IO[bytes], record: dict[str, object]) -> None:
    output.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE))


def _records(lines: Iterable[bytes]) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(lines, 1):
        try:
            record = orjson.loads(line)
        except orjson.JSONDecodeError:
            record = None
        if number == 1 and not (isinstance(record, dict) and record.get("format") == FORMAT):
            raise TacitaError("this is not a backup written by `tacita export`")
        if not isinstance(record, dict):
            raise TacitaError(f"line {number} of the backup is damaged or cut short{HINT}")
        if number == 1 and record.get("version") != VERSION:
            raise TacitaError(f"the backup has version {record.get('version')}, which needs a newer Tacita")
        yield number, record


def _survey(backup: IO[bytes]) -> list[Contents]:
    contents: list[Contents] = []
    records = _records(backup)
    for number, record in records:
        if "model" in record:
            contents.append(_survey_model(number, record, records))
        elif record.get("models") == len(contents):
            return contents
        elif number > 1:
            raise TacitaError(f"line {number} of the backup is damaged{HINT}")
    raise TacitaError(f"the backup is cut short{HINT}")


def _survey_model(number: int, opening: dict[str, Any], records: Iterator[tuple[int, dict[str, Any]]]) -> Contents:
    observations = estimates = last_number = last_seq = 0
    try:
        name, head = opening["model"], Head.of(opening["head"])
        if not re.fullmatch(NAME_PATTERN, name) or not opening["source"].strip():
            raise KeyError
        for number, record in records:  # noqa: B007
            if record.get("end") == name and (observations, last_seq) == (head.kept, head.seq):
                return Contents(name, observations, estimates)
            change = Change(head)
            _add(change, record)
            for entry in change.added:
                observations, last_number = observations + 1, _rising(last_number, number_of(entry.position))
            for estimate in change.estimates:
                estimates, last_seq = estimates + 1, _rising(last_seq, estimate.seq)
    except TacitaError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise TacitaError(f"line {number} of the backup is damaged, or lines before it are missing{HINT}") from None
    raise TacitaError(f"the backup is cut short{HINT}")


def _rising(before: int, number: int) -> int:
    if number <= before:
        raise ValueError
    return number


def _add(change: Change, record: dict[str, Any]) -> int:
    """Put a record in the change, and return its size."""
    if "observation" in record:
        time_of(record["position"])
        data = orjson.dumps(record["observation"])
        change.added.append(Entry(record["position"], record["observation"].get("id", ""), data))
    elif "estimate" in record:
        data = orjson.dumps(record["estimate"])
        change.estimates.append(Published(record["estimate"]["seq"], data))
    else:
        data = change.checkpoints[record["checkpoint"]] = base64.b64decode(record["data"], validate=True)
    return len(data)


async def _import_model(store: Store, opening: dict[str, Any], records: Iterator[dict[str, Any]]) -> None:
    """In parts, under a head that keeps the service from using the model until the last one is in."""
    name, head = opening["model"], Head.of(opening["head"])
    try:
        old = await store.head(name)
    except Damaged:
        await store.delete(name)
        old = None
    head.born, head.fold, head.inbox_seen = birth(old), new_token(), old.inbox_seen if old else 0
    unfinished = Head(head.born, head.edition, head.description, updated=head.updated, importing=True)
    unfinished.inbox_seen = head.inbox_seen
    change, size, token = Change(unfinished, clear=True, source=opening["source"]), 0, old.token if old else ""
    for record in records:
        if "end" in record:
            change.head, change.confirms = head, True
        elif (size := size + _add(change, record)) < _CHUNK_BYTES:
            continue
        change.head.token = new_token()
        if not await store.commit(name, token, change):
            raise TacitaError(f'"{name}" was changed during its import; stop sending to it, and import again')
        if change.head is head:
            return
        change, size, token = Change(unfinished), 0, change.head.token
