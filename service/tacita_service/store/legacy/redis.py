"""A snapshot from Redis, which has no read transactions and must not be held up for a whole log.

The log is copied a page at a time. Each page comes, atomically, with the edits to those before it. So with the last
page the copy is the log of that moment, however many corrections came meanwhile. Checkpoints and estimates never
change, and are copied afterwards. The keys are:

    head          hash: token, pending, head, source, seq, latest, and edited: how many entries were ever removed
    log           sorted set of `position id newline body`, scored by number
    order, ids    indices of the log
    checkpoints   hash: key to data
    estimates     the public stream, with ids `born-seq`
    edited        sorted set of the numbers last corrected or retracted, scored by the head's `edited` at the time
"""

from typing import Any

from tacita.base.errors import TacitaError
from tacita_service.store.damage import estimate_in
from tacita_service.store.legacy.head import LegacyHead
from tacita_service.store.legacy.positions import POSITION
from tacita_service.store.legacy.snapshot import Snapshot
from tacita_service.store.protocol import Published
from tacita_service.store.redis_layout import key_of
from tacita_service.store.redis_link import Link

_ATTEMPTS = 5
_EDITS_KEPT = 2000
_POSITION_LENGTH = 33
_PAGE = 500
_PAGE_BYTES = 2_000_000


class _Overtaken(Exception):
    """The model was replaced during the copy, or edited in ways that were not recorded."""


async def snapshot_of(link: Link, name: str) -> Snapshot | None:
    for _ in range(_ATTEMPTS):
        snapshot, found = Snapshot(name), False
        try:
            found = await _copy_model(link, snapshot)
        except _Overtaken:
            continue
        finally:
            if not found:
                snapshot.close()
        return snapshot if found else None
    raise TacitaError(f'"{name}" kept being replaced or rewritten while it was read; try again')


async def _copy_model(link: Link, into: Snapshot) -> bool:
    """False if there is no such model."""
    keys = [key_of(into.name, part) for part in ("head", "log", "edited", "checkpoints")]
    since = after = 0
    head: LegacyHead | None = None
    rest = None
    while rest is None:
        reply = await link.run("legacy", keys, since, after, _PAGE)
        if reply is None:
            return False
        record, edited, changed, page, rest = reply
        before, head = head, LegacyHead.decode(record or b"")
        edits, since = int(edited or 0) - since, int(edited or 0)
        if after and not _follows(before, head, edits):
            raise _Overtaken
        into.drop_entries(int(number) for number, _ in changed)
        members = [*changed, *zip(page[1::2], page[::2], strict=True)]
        into.put_entries(_row(int(number), member) for number, member in members if member is not None)
        after = int(page[-1]) if page else after
    into.head = record or b""
    into.trim_log(head.floor if head else "")
    length, source, seq, latest, checkpoints, oldest, data = rest
    if into.count() != length:
        raise _Overtaken
    into.source = source or b""
    await _copy_checkpoints(link, into, checkpoints, {oldest: data})
    await _copy_estimates(link, into, head, Published(int(seq), latest or b"") if seq and seq.isdigit() else None)
    return True


def _follows(before: LegacyHead | None, now: LegacyHead | None, recorded: int) -> bool:
    if before is None or now is None:
        return before is now
    # A replica of an earlier release records no edits.
    complete = recorded <= _EDITS_KEPT and (recorded > 0 or now.edits == before.edits)
    return complete and (before.born, before.edition, before.importing) == (now.born, now.edition, now.importing)


def _row(number: int, member: bytes) -> tuple[int, str, bytes]:
    """The position is empty if the member is damaged there."""
    label, _, body = member.partition(b"\n")
    text = label.decode(errors="replace")
    return number, text[:_POSITION_LENGTH] if POSITION.match(text) else "", body


async def _copy_checkpoints(link: Link, into: Snapshot, keys: list[bytes], known: dict[Any, bytes | None]) -> None:
    for key in keys:
        data = known.get(key) or await link.call("HGET", key_of(into.name, "checkpoints"), key)
        if data is None:
            into.superseded.add(key.decode(errors="replace"))
        else:
            into.put_checkpoints([(key.decode(errors="replace"), data)])


async def _copy_estimates(link: Link, into: Snapshot, head: LegacyHead | None, latest: Published | None) -> None:
    stream = key_of(into.name, "estimates")
    start, end = (f"{head.born}-1", f"{head.born}-{head.seq}") if head else ("-", "+")
    count = _PAGE_BYTES // (len(latest.json) + 1) + 1 if latest and latest.json else _PAGE
    last = None
    while page := (await link.each([("XRANGE", stream, start, end, "COUNT", count)]))[0]:
        entries = ((at, dict(zip(parts[::2], parts[1::2], strict=True))) for at, parts in page)
        ours = [Published(int(at.partition(b"-")[2]), fields[b"json"]) for at, fields in entries if b"json" in fields]
        into.put_estimates(ours)
        start, last = b"(" + page[-1][0], ours[-1] if ours else last
        if page[-1][0].decode() == end:
            break
    if latest is not None and latest != last:
        if last is not None and last.seq == latest.seq:
            into.troubles.append(f"one of the two copies of estimate {latest.seq} is damaged")
        if estimate_in(*latest) is not None:
            into.put_estimates([latest])
