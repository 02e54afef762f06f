"""Entries that producers appended to a model's Redis stream, on their way into its log."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import orjson

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.data.observation import Observation
from tacita_service.folding.admission import Batch, Receipt, Rejection, admit
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import Draft
from tacita_service.store.protocol import Inbox, Letter

PAGE = 500
LARGEST_ENTRY = 1_000_000
_SKEW, _LONGEST_WAIT = 60, 365 * 86400


async def admit_inbox(draft: Draft, inbox: Inbox, definition: Definition) -> tuple[Receipt, int]:
    """Admit or reject each entry, in the order of arrival. Also returns how many were trimmed unread."""
    # A stream that was deleted and made again counts from zero.
    lost = max(inbox.gone - draft.head.inbox_seen, 0)
    draft.head.inbox_seen = inbox.gone + len(inbox.letters)
    rows: list[tuple[int | None, Observation]] = []
    unreadable: list[ObservationError] = []
    untimed: set[int | None] = set()
    notices: Sequence[Notice] = ()
    now = datetime.now(UTC)
    for row, letter in enumerate(inbox.letters, 1):
        try:
            observation, warnings = definition.parser.parse(_fields(letter.fields), now=now)
        except ObservationError as error:
            unreadable.append(ObservationError(error.message, row=row, field=error.field))
            continue
        if observation.time == now:
            observation.time = _arrival(letter, now)
            untimed.add(row)
        notices = notices or warnings
        rows.append((row, observation))
    receipt = await admit(draft, Batch(rows, definition, untimed, skip=True, errors=unreadable, notices=notices), None)
    _report(draft, inbox.letters, receipt.rejections, lost)
    return receipt, lost


def _report(draft: Draft, letters: Sequence[Letter], rejections: Sequence[Rejection], lost: int) -> None:
    change = draft.change
    if lost:
        reason = f"{lost} entries were removed from the stream before they were read; do not trim it, Tacita does"
        change.rejected.append(("", reason))
    for error in sorted(rejections, key=lambda error: error.row or 0):
        reason = f"{error.field}: {error.message}" if error.field else error.message
        change.rejected.append((letters[(error.row or 0) - 1].id, reason))
    if letters:
        change.read_inbox = letters[-1].id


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
