"""A model of format 1 or 2 as the records of a fleet of one."""

from datetime import datetime

import orjson

from tacita.base.times import ticks_of
from tacita.data.parse import from_fields
from tacita_service.backups.records import MemberRecord, ModelRecord
from tacita_service.shards.roster import Description
from tacita_service.shards.rows import BEGINNING, END, NUMBER, Position, rows_of
from tacita_service.store.legacy.positions import number_of, time_of
from tacita_service.store.legacy.salvage import mend
from tacita_service.store.legacy.snapshot import Snapshot


def records_of(snapshot: Snapshot) -> tuple[ModelRecord, MemberRecord] | None:
    """None if it was being imported. `snapshot.troubles` gets what was wrong."""
    if (head := mend(snapshot)) is None:
        return None
    source = snapshot.source.decode(errors="replace")
    model = ModelRecord(snapshot.name, source, head.edition, head.description, False, head.updated, head.heard)
    model.innovations = head.innovations
    model.check_text(snapshot.troubles)
    rows = rows_of(from_fields(orjson.loads(entry.body)) for _, entry in snapshot.entries())
    rows.numbers[:, NUMBER] = [number for number, _ in snapshot.entries()]
    some_time = head.latest or head.time
    return model, MemberRecord(
        Description("", ahead=list(map(_position, head.ahead))),
        numbers=head.numbers,
        # What had been trimmed at a refilter was no longer counted, and its floor was forgotten.
        trimmed=head.trimmed + head.forgotten,
        forgotten=head.forgotten,
        sorted_from=head.sorted_from,
        dated=bool(some_time) and isinstance(time_of(some_time), datetime),
        refused=ticks_of(time_of(head.refused)) if head.refused else None,
        skipped=head.skipped,
        first=_position(head.first),
        floor=_position(head.floor),
        switch=_position(head.continued),
        front=_position(head.frontier),
        stale=_position(head.revises_from) if head.revises_from else END,
        rows=rows,
        checkpoints=[(_position(position), snapshot.checkpoint(key)) for position, _, key in head.checkpoints],
        estimates=[json for _, json in snapshot.estimates()],
    )


def _position(text: str) -> Position:
    return (ticks_of(time_of(text)), float(number_of(text))) if text else BEGINNING
