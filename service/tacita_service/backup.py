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
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import orjson

from tacita.errors import TacitaError
from tacita_service.engine.registry import NAME_PATTERN, birth
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import number_of, time_of
from tacita_service.store.protocol import Change, Entry, Published, Store

FORMAT, VERSION = "tacita-backup", 1
_ATTEMPTS = 5
_PAGE = 500
_CHUNK_BYTES = 2_000_000


@dataclass(frozen=True, slots=True)
class Contents:
    """What a backup holds of one model."""

    name: str
    observations: int
    estimates: int


async def export_models(store: Store, output: IO[bytes], names: Sequence[str] = ()) -> list[Contents]:
    """Write these models, or all. The service may be running: each model is copied as of one moment."""
    _write(output, {"format": FORMAT, "version": VERSION})
    written = []
    for name in dict.fromkeys(names) or await _all_names(store):
        contents = await _export_model(store, output, name)
        if contents is not None:
            written.append(contents)
        elif names:
            raise TacitaError(f'{store.label} has no model "{name}"')
    _write(output, {"models": len(written)})
    return written


async def import_models(store: Store, backup: IO[bytes], *, replace: bool = False) -> list[Contents]:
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
    return contents


async def _all_names(store: Store) -> list[str]:
    names: list[str] = []
    while page := await store.names(names[-1] if names else "", _PAGE):
        names += page
    return names


async def _export_model(store: Store, output: IO[bytes], name: str) -> Contents | None:
    for _ in range(_ATTEMPTS):
        head = await store.head(name)
        if head is None or head.importing:
            return None
        with tempfile.SpooledTemporaryFile(_CHUNK_BYTES) as spool:
            contents = await _copy(store, spool, name, head)
            now = await store.head(name)
            # Appends are left out by their numbers. Only edits and trimming can spoil the copy.
            unedited = now is not None and (now.born, now.edition, now.edits) == (head.born, head.edition, head.edits)
            if contents is not None and unedited and contents.observations == head.kept:
                spool.seek(0)
                shutil.copyfileobj(spool, output)
                return contents
    raise TacitaError(f'the history of "{name}" kept changing while it was read; try again when it is quieter')


async def _copy(store: Store, output: IO[bytes], name: str, head: Head) -> Contents | None:
    saved = {key: data for _, _, key in head.checkpoints if (data := await store.checkpoint(name, key)) is not None}
    if head.floor and head.checkpoints and head.checkpoints[0][2] not in saved:
        return None
    stated = head.copy()
    stated.checkpoints = [mark for mark in head.checkpoints if mark[2] in saved]
    _write(output, {"model": name, "source": await store.source(name), "head": orjson.Fragment(stated.encode())})
    for key, data in saved.items():
        _write(output, {"checkpoint": key, "data": base64.b64encode(data).decode()})
    observations = estimates = after = 0
    while after < head.numbers and (entries := await store.numbered(name, after, _PAGE)):
        for entry in entries:
            if (after := number_of(entry.position)) <= head.numbers:
                _write(output, {"observation": orjson.Fragment(entry.body), "position": entry.position})
                observations += 1
    after = 0
    while page := await store.estimates(name, head, after, _CHUNK_BYTES // (head.estimate_bytes + 1) + 1):
        for _, json in page:
            _write(output, {"estimate": orjson.Fragment(json)})
        after, estimates = page[-1].seq, estimates + len(page)
    if after < head.seq and (latest := (await store.latest([name]))[0]) is not None and latest.seq == head.seq:
        _write(output, {"estimate": orjson.Fragment(latest.json)})
        after, estimates = head.seq, estimates + 1
    _write(output, {"end": name})
    return Contents(name, observations, estimates) if after == head.seq else None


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
            raise TacitaError(f"line {number} of the backup is damaged or cut short")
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
            raise TacitaError(f"line {number} of the backup is damaged")
    raise TacitaError("the backup is cut short")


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
        raise TacitaError(f"line {number} of the backup is damaged, or lines before it are missing") from None
    raise TacitaError("the backup is cut short")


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
    old = await store.head(name)
    head.born, head.fold, head.inbox_seen = birth(old), new_token(), old.inbox_seen if old else 0
    unfinished = Head(head.born, head.edition, head.description, updated=head.updated, importing=True)
    unfinished.inbox_seen = head.inbox_seen
    change, size, token = Change(unfinished, clear=True, source=opening["source"]), 0, old.token if old else ""
    for record in records:
        if "end" in record:
            change.head = head
        elif (size := size + _add(change, record)) < _CHUNK_BYTES:
            continue
        change.head.token = new_token()
        if not await store.commit(name, token, change):
            raise TacitaError(f'"{name}" was changed during its import; stop sending to it, and import again')
        if change.head is head:
            return
        change, size, token = Change(unfinished), 0, change.head.token
