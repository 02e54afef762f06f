"""Writing models to a backup. The service may be running: each member is copied as of one moment."""

import math
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import IO

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita.model import loads
from tacita.model.spec import Model
from tacita_service.backups import lines
from tacita_service.backups.older import records_of
from tacita_service.backups.reading import ShardReader
from tacita_service.backups.records import MemberRecord, ModelRecord
from tacita_service.errors import Refusal
from tacita_service.folding.overview import Overview
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import UnreadableHead, refuse_if_newer
from tacita_service.store.finding import shard_count
from tacita_service.store.head import Head, edition_of
from tacita_service.store.naming import NAME_PATTERN, shard_names
from tacita_service.store.protocol import Store

_PAGE, _ATTEMPTS = 1000, 5
Records = AsyncIterator[ModelRecord | MemberRecord]


@dataclass(slots=True)
class Report:
    """What a backup holds, and what was wrong with that which it was made from."""

    models: list[str] = field(default_factory=list)
    observations: int = 0
    estimates: int = 0
    troubles: list[str] = field(default_factory=list)

    def count(self, record: ModelRecord | MemberRecord) -> None:
        if isinstance(record, ModelRecord):
            self.models.append(record.name)
        else:
            self.observations += len(record.rows)
            self.estimates += len(record.estimates)


async def export_models(store: Store, output: IO[bytes], names: Sequence[str] = ()) -> Report:
    """Write what is sound of these models, or of all."""
    async with store.reading() as troubles:
        report, listed = Report(troubles=troubles), list(dict.fromkeys(names))
        while not names and (page := await store.names(listed[-1] if listed else "", _PAGE)):
            listed += page
        lines.write(output, {"format": lines.FORMAT, "version": lines.VERSION})
        for name in listed:
            await _export(store, name, output, report)
    for name in sorted({*names} - {*report.models}):
        if not report.troubles:
            raise TacitaError(f'{store.label} has no model "{name}"')
        report.troubles.append(f'"{name}" was not found')
    lines.write(output, {"models": len(report.models)})
    return report


async def _export(store: Store, name: str, output: IO[bytes], report: Report) -> None:
    """Nothing is written until the first member has been read, so a model replaced before that is read again."""
    for _ in range(_ATTEMPTS):
        troubles, model, members = list[str](), None, 0
        try:
            async for record in _records(store, name, troubles):
                if isinstance(record, ModelRecord):
                    model = record
                    continue
                if not members and model is not None:
                    lines.write_model(output, model)
                lines.write_member(output, record)
                report.count(record)
                members += 1
        except Refusal as refusal:
            if refusal.code != "no_model":
                raise
            if members:
                break
            continue
        if model is not None:
            if not members:
                lines.write_model(output, model)
            lines.write(output, {"end": name, "members": members})
            report.count(model)
        report.troubles += [f'"{name}": {trouble}' for trouble in dict.fromkeys(troubles)]
        return
    raise TacitaError(f'"{name}" was replaced or changed while it was read; try again')


async def _records(store: Store, name: str, troubles: list[str]) -> Records:
    (head,) = await store.heads([name])
    if head is None or head.importing or head.transition == "delete":
        return
    if not re.fullmatch(NAME_PATTERN, name):
        troubles.append("its name is damaged, so it was left out")
        return
    refuse_if_newer(head)
    if (head.legacy is not None or isinstance(head, UnreadableHead)) and (snapshot := await store.legacy(name)):
        with closing(snapshot):
            if (await store.heads([name]))[0].legacy is None and head.legacy is not None:  # type: ignore[union-attr]
                raise Refusal("no_model", "it has been migrated meanwhile")
            if head.legacy is not None or not snapshot.is_empty():
                for record in records_of(snapshot) or ():
                    yield record
                troubles += snapshot.troubles
                return
    async for record in _sharded(store, name, head, troubles):
        yield record


async def _sharded(store: Store, name: str, head: Head, troubles: list[str]) -> Records:
    source, count = await store.source(name) or "", await shard_count(store, name, head)
    parsed = _parsed(source)
    if head.transition in ("refilter", "continue"):
        raise TacitaError(f'"{name}" is in the middle of a change, which the service completes; try again then')
    model = ModelRecord(name, source, head.edition, head.description, head.fleet, head.updated, {}, head.innovations)
    if isinstance(head, UnreadableHead):
        model.edition, model.fleet = edition_of(source.encode()), count > 1 or bool(parsed and parsed.fleet)
        model.description = parsed.description.partition("\n")[0][:200] if parsed else ""
    model.check_text(troubles)
    names = shard_names(name, count)[: 1 if head.transition == "drop" else None]
    model.heard = Overview.of(name, head, await store.heads(names[1:])).heard
    yield model
    for shard in names:
        reader = ShardReader(Shard(store, shard), troubles, parsed.keep if parsed else math.inf)
        own = await reader.open(fleet=model.fleet)
        if own is not None and own.born and head.born and own.generation[0] != head.born:
            raise Refusal("no_model", "it has been replaced")
        if own is None or own.importing:
            if (await store.heads([name]))[0] is None:
                raise Refusal("no_model", "it has been deleted")
            troubles.append("a part of its members is missing from the store")
            continue
        async for member in reader.members():
            yield member


def _parsed(source: str) -> Model | None:
    """It is only read, so the limits under which it was registered do not matter."""
    with suppress(TacitaError):
        return loads(source, limits=Limits(**dict.fromkeys(Limits.__dataclass_fields__, 2**31)))
    return None
