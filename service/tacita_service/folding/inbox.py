"""Entries that producers appended to a model's Redis stream, on their way into its log.

The inbox lies in the slot of the first shard, which takes its own rows of a page and removes the page in one commit.
The other shards take theirs before that, and each notes the last entry that it has had. So if a page is read again,
no entry counts twice.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import orjson

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.data.observation import Observation
from tacita_service.folding import columnar
from tacita_service.folding.admission import admit, divided
from tacita_service.folding.batch import Batch, Receipt, Rejection
from tacita_service.folding.definitions import Definition
from tacita_service.folding.worker import Worker
from tacita_service.logs import log
from tacita_service.shards.draft import Draft, commit
from tacita_service.shards.shard import Overtaken
from tacita_service.store.head import Head
from tacita_service.store.protocol import Inbox, Letter

PAGE = 5000
_SHARDS_A_PAGE, _MOST_PAGES = 4, 4
LARGEST_ENTRY = 1_000_000
_INLINE_ENTRIES = 100
_REJECTIONS_KEPT = 100
_PAUSE_SECONDS = 0.25
_SKEW, _LONGEST_WAIT = 60, 365 * 86400


async def read_page(worker: Worker) -> bool:
    """Admit or reject each entry of the next page, in the order of arrival. Returns whether there may be more."""
    head, definition = worker.likely() or await worker.writable()
    # Each shard's part has a cost of its own, so more shards take more entries at once.
    page = PAGE * min(max(head.shards // _SHARDS_A_PAGE, 1), _MOST_PAGES)
    if await _is_behind(worker, head, 2 * page):
        await worker.feed.changed_within(_PAUSE_SECONDS)
        return True
    mail = await worker.store.inbox(worker.name, page, LARGEST_ENTRY)
    if not mail.letters and mail.gone == head.inbox_seen:
        return False
    if len(mail.letters) > _INLINE_ENTRIES:
        batch = await worker.shared.compute.tables.run(_parsed, mail.letters, definition)
    else:
        batch = _parsed(mail.letters, definition)
    parts = divided(batch, head.shards) if len(batch.rows) else {}
    async with worker.lock, worker.drafts(head, {0, *parts}, look=head.shards > 1) as drafts:
        root = drafts[0].head
        if (list(root.inbox_mark), root.inbox_seen) != (list(head.inbox_mark), head.inbox_seen):
            raise Overtaken
        if head.shards > 1 and mail.letters and _mark(root, mail.letters[0]) <= list(root.inbox_mark):
            # The stream was made anew with lower ids, so what the shards have noted no longer holds.
            root.inbox_mark = [root.inbox_mark[0] + 1, 0, 0]
            await drafts[0].commit()
            return True
        receipt = await _store(worker, drafts, batch, parts, mail)
    worker.shared.meters.count(receipt)
    if lost := _lost(mail, head):
        worker.shared.meters.lost.inc(lost)
        log.warning("inbox entries were trimmed before they were read", extra={"entries": lost})
    if receipt.notices and not worker.has_warned:
        worker.has_warned = True
        log.warning("an inbox entry was taken with a warning", extra={"warning": receipt.notices[0].message})
    return mail.length > len(mail.letters)


async def _is_behind(worker: Worker, head: Head, most: int) -> bool:
    """Entries are better left where they are than piled up in the log."""

    def backlog() -> int:
        return sum([shard.head.logged - shard.head.folded for shard in worker.shards(head) if shard.head])

    return backlog() > most and bool(await worker.fresh(head)) and backlog() > most


async def _store(worker: Worker, drafts: dict[int, Draft], batch: Batch, parts: dict[int, Any], mail: Inbox) -> Receipt:
    root, letters, rejected = drafts[0], mail.letters, list[Sequence[str]]()
    for index in parts.keys() - {0}:
        if (taken := list(drafts[index].head.inbox_mark)) >= _mark(root.head, letters[0]):
            fresh = [_mark(root.head, letters[(batch.places[row] or 0) - 1]) > taken for row in parts[index].tolist()]
            parts[index] = parts[index][np.array(fresh)]
            ids = {letter.id for letter in letters}
            rejected += [each for each in drafts[index].head.inbox_rejected if each[0] in ids]
    parts = {index: rows for index, rows in parts.items() if len(rows)}
    receipts = await admit(drafts, batch, parts, worker.room(root.head, drafts, backlog=False))
    total = Receipt(rejections=batch.errors, notices=batch.notices)
    for index, receipt in receipts.items():
        total.add(receipt)
        worker.folder(drafts[index].shard.name).at_once(drafts[index], batch.definition)
        if index:
            own = drafts[index]
            own.head.inbox_mark, own.change.awaited = _mark(root.head, letters[-1]), True
            own.head.inbox_rejected = _reported(letters, receipt.rejections)[:_REJECTIONS_KEPT]
    if (others := [drafts[index] for index in receipts if index]) and not all(await commit(others)):
        raise Overtaken
    if lost := _lost(mail, root.head):
        reason = f"{lost} entries were removed from the stream before they were read; do not trim it, Tacita does"
        rejected.insert(0, ("", reason))
    root.change.rejected = [*rejected, *_reported(letters, total.rejections)]
    root.head.inbox_seen = mail.gone + len(letters)
    if letters:
        root.head.inbox_mark, root.change.read_inbox = _mark(root.head, letters[-1]), letters[-1].id
    await root.commit()
    return total


def _lost(mail: Inbox, head: Head) -> int:
    """A stream that was deleted and made again counts from zero."""
    return max(mail.gone - head.inbox_seen, 0)


def _mark(root: Head, letter: Letter) -> list[int]:
    return [root.inbox_mark[0], *map(int, letter.id.split("-"))]


def _reported(letters: Sequence[Letter], rejections: Sequence[Rejection]) -> list[tuple[str, str]]:
    return [
        (letters[(error.row or 0) - 1].id, f"{error.field}: {error.message}" if error.field else error.message)
        for error in sorted(rejections, key=lambda error: error.row or 0)
    ]


def _parsed(letters: Sequence[Letter], definition: Definition) -> Batch:
    now = datetime.now(UTC)
    if batch := columnar.of_entries([letter.fields for letter in letters], definition, now):
        batch.skip = True
        return batch
    rows: list[tuple[int | None, Observation]] = []
    unreadable: list[ObservationError] = []
    untimed: set[int] = set()
    notices: Sequence[Notice] = ()
    for row, letter in enumerate(letters, 1):
        try:
            observation, warnings = definition.parser.parse(_fields(letter.fields), now=now)
        except ObservationError as error:
            unreadable.append(ObservationError(error.message, row=row, field=error.field))
            continue
        if observation.time == now:
            observation.time = _arrival(letter, now)
            untimed.add(len(rows))
        notices = notices or warnings
        rows.append((row, observation))
    batch = Batch.of(definition, rows, skip=True, errors=unreadable, notices=notices)
    batch.untimed = untimed
    return batch


def _fields(parts: Sequence[bytes] | None) -> Any:
    if parts is None:
        raise ObservationError(f"the entry is larger than {LARGEST_ENTRY:,} bytes")
    try:
        texts = [part.decode() for part in parts]
    except UnicodeDecodeError:
        raise ObservationError("the entry is not UTF-8 text") from None
    fields = dict(zip(texts[::2], texts[1::2], strict=True))
    if 2 * len(fields) != len(texts):
        raise ObservationError("the entry has the same field twice")
    if fields.keys() != {"json"}:
        return fields
    try:
        return orjson.loads(fields["json"])
    except orjson.JSONDecodeError as error:
        raise ObservationError(f"not JSON: {error}", field="json") from None


def _arrival(letter: Letter, now: datetime) -> datetime:
    """When Redis took the entry, which may be long before it is read, unless its producer chose the id."""
    seconds = int(letter.id.partition("-")[0]) / 1000
    return datetime.fromtimestamp(seconds, UTC) if -_SKEW < now.timestamp() - seconds < _LONGEST_WAIT else now
