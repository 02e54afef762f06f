"""Moving a model of format 1 or 2 into the present layout, in place.

Its record is first replaced by one that older releases refuse, and that still holds the old one. The old rows stay
as they are until the commit that completes the new ones. So whoever finds a migration unfinished can do it again.
"""

import asyncio
from contextlib import closing, suppress

from tacita_service.backups.filing import Filing, head_for
from tacita_service.backups.older import records_of
from tacita_service.backups.records import MemberRecord, ModelRecord
from tacita_service.logs import log
from tacita_service.shards.shard import Overtaken
from tacita_service.store.damage import damaged_record
from tacita_service.store.head import Head, new_token
from tacita_service.store.protocol import Change, Store

_QUIET_SECONDS = 1.0
_EVERYTHING = b"", b"\xff"


async def migrate(store: Store, name: str) -> None:
    """Returns early if another replica has done it, or the model has been replaced."""
    if (head := await _claim(store, name)) is None:
        return None
    records = await _read(store, name)
    while (now := (await store.heads([name]))[0]) is not None and now.legacy is not None and now.born == head.born:
        if records is None:
            raise damaged_record(name)
        with suppress(Overtaken):
            return await _write(store, now, *records)
        await _let_finish(store, name)
    return None


async def _let_finish(store: Store, name: str) -> None:
    """Another replica is at it too. It is left alone for as long as it makes progress."""
    token = ""
    while (head := (await store.heads([name]))[0]) is not None and head.legacy is not None and head.token != token:
        token = head.token
        await asyncio.sleep(_QUIET_SECONDS)


async def _claim(store: Store, name: str) -> Head | None:
    """A record that has been claimed has a `fold`."""
    while (head := (await store.heads([name]))[0]) is not None and head.legacy is not None:
        if head.fold:
            return head
        claimed = head.copy()
        claimed.token = claimed.fold = new_token()
        await store.commit([Change(name, head.token, claimed)])
    return None


async def _read(store: Store, name: str) -> tuple[ModelRecord, MemberRecord] | None:
    if (snapshot := await store.legacy(name)) is None:
        return None
    with closing(snapshot):
        records = await asyncio.to_thread(records_of, snapshot)
    for trouble in snapshot.troubles if records else ():
        log.error("damage was found in a migration", extra={"cause": trouble})
    return records


async def _write(store: Store, claimed: Head, model: ModelRecord, member: MemberRecord) -> None:
    head = head_for(model, claimed.born, 1)
    head.inbox_seen = claimed.inbox_seen
    filing = Filing(store, Change(model.name, claimed.token, claimed, drops=[_EVERYTHING]), head, streaming=False)
    await filing.add(member)
    await filing.finish()
    log.info("migrated a model", extra={"observations": len(member.rows), "estimates": len(member.estimates)})
