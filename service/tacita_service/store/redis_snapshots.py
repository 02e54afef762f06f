"""A snapshot from Redis, which has no read transactions and must not be held up for a whole log.

The log is copied a page at a time. Each page comes, atomically, with the edits to those before it. So with the last
page the copy is the log of that moment, however many corrections came meanwhile. Checkpoints and estimates never
change, and are copied afterwards.
"""

from typing import Any

from tacita_service.store.damage import Damaged, estimate_in, head_in
from tacita_service.store.head import Head
from tacita_service.store.protocol import Published
from tacita_service.store.redis_layout import EDITS_KEPT, entry_in, key_of
from tacita_service.store.redis_link import Link
from tacita_service.store.snapshot import Snapshot

_PAGE = 500
_PAGE_BYTES = 2_000_000


class Overtaken(Exception):
    """The model was replaced during the copy, or edited in ways that were not recorded."""


async def copy_model(link: Link, into: Snapshot) -> bool:
    """False if there is no such model."""
    keys = [key_of(into.name, part) for part in ("head", "log", "edited", "checkpoints")]
    since = after = 0
    head: Head | None = None
    rest = None
    while rest is None:
        reply = await link.run("snapshot", keys, since, after, _PAGE)
        if reply is None:
            return False
        record, edited, changed, page, rest = reply
        before, head = head, _decoded(into.name, record)
        edits, since = int(edited or 0) - since, int(edited or 0)
        if after and not _follows(before, head, edits):
            raise Overtaken
        into.drop_entries(int(number) for number, _ in changed)
        members = [*changed, *zip(page[1::2], page[::2], strict=True)]
        into.put_entries(_row(int(number), member) for number, member in members if member is not None)
        after = int(page[-1]) if page else after
    into.head = record or b""
    into.trim_log(head.floor if head else "")
    length, source, seq, latest, checkpoints, oldest, data = rest
    if into.count() != length:
        raise Overtaken
    into.source = source or b""
    await _copy_checkpoints(link, into, checkpoints, {oldest: data})
    await _copy_estimates(link, into, head, Published(int(seq), latest or b"") if seq and seq.isdigit() else None)
    return True


def _decoded(name: str, record: bytes | None) -> Head | None:
    try:
        return head_in(name, record or b"")
    except Damaged:
        return None


def _follows(before: Head | None, now: Head | None, recorded: int) -> bool:
    if before is None or now is None:
        return before is now
    # A replica of an earlier release records no edits.
    complete = recorded <= EDITS_KEPT and (recorded > 0 or now.edits == before.edits)
    return complete and (before.born, before.edition, before.importing) == (now.born, now.edition, now.importing)


def _row(number: int, member: bytes) -> tuple[int, str, bytes]:
    entry = entry_in(member)
    return number, entry.position, entry.body


async def _copy_checkpoints(link: Link, into: Snapshot, keys: list[bytes], known: dict[Any, bytes | None]) -> None:
    for key in keys:
        data = known.get(key) or await link.call("HGET", key_of(into.name, "checkpoints"), key)
        if data is None:
            into.superseded.add(key.decode(errors="replace"))
        else:
            into.put_checkpoints([(key.decode(errors="replace"), data)])


async def _copy_estimates(link: Link, into: Snapshot, head: Head | None, latest: Published | None) -> None:
    stream = key_of(into.name, "estimates")
    start, end = (f"{head.born}-1", f"{head.born}-{head.seq}") if head else ("-", "+")
    count = _PAGE_BYTES // (len(latest.json) + 1) + 1 if latest and latest.json else _PAGE
    last = None
    while page := (await link.each([("XRANGE", stream, start, end, "COUNT", count)]))[0]:
        ours = [Published(int(at.partition(b"-")[2]), fields[b"json"]) for at, fields in page if b"json" in fields]
        into.put_estimates(ours)
        start, last = b"(" + page[-1][0], ours[-1] if ours else last
        if page[-1][0].decode() == end:
            break
    if latest is not None and latest != last:
        if last is not None and last.seq == latest.seq:
            into.troubles.append(f"one of the two copies of estimate {latest.seq} is damaged")
        if estimate_in(latest) is not None:
            into.put_estimates([latest])
