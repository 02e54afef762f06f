"""Stored rows that are not what was written. Each spoils what needs it, and leaves the other models alone."""

import re
from functools import lru_cache
from typing import Any

import orjson

from tacita.data.parse import from_fields
from tacita_service.errors import Refusal
from tacita_service.logs import log
from tacita_service.store.head import Head
from tacita_service.store.positions import time_key
from tacita_service.store.protocol import Entry, Published

SALVAGE = "save what is left with `tacita export`, and import that or an earlier backup"
POSITION = re.compile(r"[nd][0-9a-f]{16}[0-9]{16}")
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)
_ESTIMATE_FIELDS = {"seq", "time", "health", "ess", "particles", "log_likelihood", "mean", "std"}


class Damaged(Refusal):
    """Unlike `Unavailable`, it does not pass, so the sender should not try again."""

    def __init__(self, message: str) -> None:
        super().__init__("conflict", message)
        _log_once(message)


class UnreadableHead(Head):
    """Stands in for a head in lists, so that its model shows as lost instead of going missing."""

    def __init__(self, cause: Refusal) -> None:
        super().__init__(0, "", description=str(cause), health="lost")


def head_in(name: str, data: bytes) -> Head:
    try:
        return Head.decode(data)
    except Refusal:
        raise
    except _MALFORMED:
        raise Damaged(f'the stored record of "{name}" is damaged; {SALVAGE} with --replace, or delete it') from None


def estimate_in(estimate: Published) -> dict[str, Any] | None:
    """Its fields, or None if it is damaged."""
    try:
        fields: dict[str, Any] = orjson.loads(estimate.json)
        return fields if fields.keys() >= _ESTIMATE_FIELDS and fields["seq"] == estimate.seq else None
    except _MALFORMED:
        return None


def is_sound(entry: Entry) -> bool:
    try:
        time = from_fields(orjson.loads(entry.body)).time
        return bool(POSITION.fullmatch(entry.position)) and entry.position.startswith(time_key(time))
    except _MALFORMED:
        return False


@lru_cache(maxsize=10_000)
def _log_once(message: str) -> None:
    log.error("the store is damaged", extra={"cause": message})
