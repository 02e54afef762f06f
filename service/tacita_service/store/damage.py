"""What is stored but is not what was written. It spoils what needs it, and leaves the other models alone."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import orjson

from tacita_service.errors import Refusal
from tacita_service.logs import log
from tacita_service.store.head import Head
from tacita_service.store.naming import parts_of

SALVAGE = "save what is left with `tacita export`, and import that or an earlier backup"
MALFORMED = (ValueError, LookupError, TypeError, AttributeError)
_ESTIMATE_FIELDS = {"seq", "time", "health", "ess", "particles", "log_likelihood", "mean", "std"}
_NAMED = 10


class Damaged(Refusal):
    """Unlike `Unavailable`, it does not pass, so the sender should not try again."""

    def __init__(self, message: str) -> None:
        super().__init__("conflict", message)
        _log_once(message)


class UnreadableHead(Head):
    """Stands in for a head in lists, so that its model shows as lost instead of going missing."""

    def __init__(self, cause: Refusal) -> None:
        super().__init__(0, "", description=str(cause), healths=(0, 0, 1))
        self.cause = cause


def refuse_if_newer(head: Head | None) -> None:
    """A damaged record may be written over or mended. One of a later format may not."""
    if isinstance(head, UnreadableHead) and not isinstance(head.cause, Damaged):
        raise head.cause


def damaged_record(shard: str) -> Damaged:
    return Damaged(f'the stored record of "{parts_of(shard)[0]}" is damaged; {SALVAGE} with --replace, or delete it')


def head_in(shard: str, data: bytes) -> Head:
    try:
        return Head.decode(data)
    except Refusal:
        raise
    except MALFORMED:
        raise damaged_record(shard) from None


def listed_head(shard: str, data: bytes) -> Head:
    try:
        return head_in(shard, data)
    except Refusal as refusal:
        return UnreadableHead(refusal)


def estimate_in(seq: int, json: bytes) -> dict[str, Any] | None:
    """The fields of one that was stored as JSON, or None if it is damaged."""
    try:
        fields: dict[str, Any] = orjson.loads(json)
        return fields if fields.keys() >= _ESTIMATE_FIELDS and fields["seq"] == seq else None
    except MALFORMED:
        return None


def numbers_listed(noun: str, numbers: Sequence[int]) -> str:
    """With their verb."""
    if len(numbers) == 1:
        return f"{noun} {numbers[0]} is"
    more = f" and {len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else ""
    return f"{noun}s {', '.join(map(str, numbers[:_NAMED]))}{more} are"


@lru_cache(maxsize=10_000)
def _log_once(message: str) -> None:
    log.error("the store is damaged", extra={"cause": message})
