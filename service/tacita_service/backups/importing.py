"""Reading a backup into a store. The whole file is checked first, so a bad one changes nothing."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import orjson

from tacita.base.errors import TacitaError
from tacita_service.backups import lines
from tacita_service.backups.exporting import Report
from tacita_service.backups.filing import Filing, head_for
from tacita_service.backups.older import records_of
from tacita_service.backups.records import MemberRecord, ModelRecord
from tacita_service.folding.transitions import remove_others
from tacita_service.shards.shard import Overtaken
from tacita_service.store.damage import refuse_if_newer
from tacita_service.store.finding import shard_count
from tacita_service.store.head import Head, birth
from tacita_service.store.legacy.backup import snapshots_in
from tacita_service.store.naming import shard_names, shard_of
from tacita_service.store.protocol import Change, Store

HINT = "; pass --salvage to import what is sound"


async def import_models(
    store: Store, backup: IO[bytes], shards: int, *, replace: bool = False, salvage: bool = False
) -> Report:
    """With `salvage`, damage is reported instead of refused. Fleets get so many shards."""
    report = Report()
    for record in _records(backup, report.troubles):
        report.count(record)
        if report.troubles and not salvage:
            break
    if report.troubles and not salvage:
        raise TacitaError(report.troubles[0] + HINT)
    for name, head in zip(report.models, await store.heads(report.models), strict=True):
        refuse_if_newer(head)
        if head is not None and not (replace or head.importing):
            raise TacitaError(f'{store.label} already has a model "{name}"; pass --replace to overwrite it')
    backup.seek(0)
    model: _Import | None = None
    try:
        for record in _records(backup, []):
            if isinstance(record, ModelRecord):
                if model is not None:
                    await model.finish()
                await (model := _Import(store, record, shards if record.fleet else 1)).begin()
            elif model is not None:
                await model.add(record)
        if model is not None:
            await model.finish()
    except Overtaken:
        name = model.name if model else ""
        raise TacitaError(f'"{name}" was changed during its import; stop sending to it, and import again') from None
    return report


def _records(backup: IO[bytes], troubles: list[str]) -> Iterator[ModelRecord | MemberRecord]:
    first = None
    with suppress(orjson.JSONDecodeError):
        first = orjson.loads(backup.readline())
    if not isinstance(first, dict) or first.get("format") != lines.FORMAT:
        raise TacitaError("this is not a backup written by `tacita export`")
    if first.get("version") == lines.VERSION:
        yield from lines.Reader(troubles).records(_readable(backup, troubles))
    elif first.get("version") == 1:
        for snapshot in snapshots_in(_readable(backup, troubles)):
            records = records_of(snapshot) if snapshot.name else None
            troubles += [f'"{snapshot.name}": {each}' if snapshot.name else each for each in snapshot.troubles]
            yield from records or ()
    else:
        raise TacitaError(f"the backup has version {first.get('version')}, which needs a newer Tacita")


def _readable(backup: IO[bytes], troubles: list[str]) -> Iterator[bytes]:
    try:
        while line := backup.readline():
            yield line
    except (EOFError, zlib.error, gzip.BadGzipFile):
        troubles.append("the backup is damaged or cut short")


class _Import:
    """The first shard is the first to be marked as being imported, and the last to be finished."""

    def __init__(self, store: Store, model: ModelRecord, shards: int) -> None:
        self.name, self._store, self._model, self._shards = model.name, store, model, shards
        self._filings: list[Filing] = []

    async def begin(self) -> None:
        store, model = self._store, self._model
        (old,) = await store.heads([model.name])
        born = birth(old)
        if old is not None and (count := await shard_count(store, model.name, old)) != self._shards:
            await remove_others(store, model.name, count, born)
        names = shard_names(model.name, self._shards)
        for name, token in zip(names, await store.tokens(names), strict=True):
            head = head_for(model, born, self._shards)
            meanwhile = Head(born, model.edition, model.description, updated=model.updated, shards=self._shards)
            meanwhile.importing = True
            head.inbox_seen = meanwhile.inbox_seen = old.inbox_seen if old else 0
            change = Change(name, token, meanwhile, clear=True, source=model.source)
            self._filings.append(Filing(store, change, head, streaming=True))
            if self._shards > 1:
                await self._filings[-1].commit()

    async def add(self, member: MemberRecord) -> None:
        await self._filings[shard_of(member.description.key or "", self._shards)].add(member)

    async def finish(self) -> None:
        for filing in reversed(self._filings):
            await filing.finish()
