"""The one small record that says where a shard stands. Every commit replaces it.

A shard's log is a sequence of rows, each a new observation, a correction or a retraction. Counted from its start:

    filed by member … archived | in the journal, and folded … folded | backlog … logged
"""

import hashlib
import itertools
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Self, TypeAlias

import orjson

from tacita.base.row import HEALTHS
from tacita.base.times import ticks_of
from tacita_service.errors import Refusal
from tacita_service.store.legacy.positions import time_of

FORMAT = 3
Transition: TypeAlias = Literal["", "retitle", "refilter", "continue", "drop", "delete"]
_tokens = itertools.count(int.from_bytes(os.urandom(12)))
_TIDY_BLOCKS = 128


def new_token() -> str:
    """Unlike any other, in any process: they count on from a random start."""
    return f"{next(_tokens):024x}"


def birth(after: "Head | None") -> int:
    """A `born` that is later than that of the model which it replaces."""
    return max(int(time.time() * 1000), after.born + 1 if after else 0)


def edition_of(text: bytes) -> str:
    return hashlib.blake2s(text, digest_size=16).hexdigest()


@dataclass
class Head:
    """Collections in a head are replaced, never changed in place, so that copies may share them."""

    born: int
    """Unix milliseconds at registration. It tells a model from an earlier one of the same name."""
    edition: str
    """A hash of the model's text."""
    description: str = ""
    token: str = ""
    """Random, and new with every commit. A commit names the token that it expects to find."""
    updated: float = 0.0
    format: int = FORMAT
    fleet: bool = False
    shards: int = 1
    epoch: int = 0
    """It counts the registrations since the birth. A model's shards all come to have that of the first."""
    equations: int = 0
    """The last of them that changed the meaning of the beliefs."""
    importing: bool = False
    legacy: Mapping[str, Any] | None = None
    """The record of format 1 or 2, until its rows have been migrated."""

    transition: Transition = ""
    """In the first shard: what the others have still to follow it in."""
    former_shards: int = 0
    held_until: float = 0.0
    """Writers wait until this Unix time, so that a registration that they keep overtaking can be made."""
    inbox_seen: int = 0
    """How many entries have left the inbox, read or not."""
    inbox_mark: Sequence[int] = (0, 0, 0)
    """The last entry that this shard has taken: how often the inbox's ids have gone back, and the id's two parts."""
    inbox_rejected: Sequence[Sequence[str]] = ()
    """What it could not use of that page, in case the first shard has not reported it yet."""
    heard: Mapping[str, float] = field(default_factory=dict)
    """The Unix time at which each sensor's last reading arrived."""
    refused: float | None = None
    """The last time, in ticks, that was refused as too far ahead for a key that is no member yet."""

    size: int = 0
    """How many numbers have been given to members. None is given twice."""
    members: int = 0
    table: int = 0
    """The number of the last item of the members' table."""
    table_token: str = ""
    table_items: int = 0
    table_rows: int = 0
    """Items and rows of changes since the table was last written whole."""

    logged: int = 0
    folded: int = 0
    archived: int = 0
    journal_items: int = 0
    has_ids: bool = False
    """Whether any observation with an id has been archived."""
    kept: int = 0
    fold: str = ""
    """Random, and new whenever a belief changes. Those in memory are good while it matches."""
    stale: int = 0
    """Members whose past has changed, and whose revision is still to be published."""
    reflected: int = 0
    """The latest estimates reflect the log up to here."""

    published: int = 0
    """The number of the last item of results."""
    filed: int = 0
    """Those up to this one have been filed by member."""
    published_bytes: int = 0
    unrelayed: int = 0
    """The first item whose estimates may not have reached the fleet's Redis stream, or 0."""
    seq: int = 0
    """How many estimates all its members have published."""
    time: float | None = None
    """In ticks. In a fleet, the latest of any member."""
    dated: bool = False
    healths: Sequence[int] = (0, 0, 0)
    """How many members are ok, degraded and lost."""
    ess_ratio: float | None = None
    innovations: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """These two are kept only for a plain model."""

    @property
    def pending(self) -> int:
        """How many stored changes the latest estimates do not reflect."""
        if self.legacy is not None:
            return int(self.legacy["backlog"] + self.legacy["late"])
        return self.logged - self.folded + self.stale

    @property
    def generation(self) -> tuple[int, int]:
        return self.born, self.epoch

    @property
    def busy(self) -> bool:
        """Whether the replica that owns the shard has anything to do."""
        waiting = self.pending or self.transition or self.unrelayed or self.legacy is not None or self.table_is_due
        return bool(waiting) and not self.importing

    @property
    def table_is_due(self) -> bool:
        """Whether reading the changes to the members' table has come to cost several times what reading it does."""
        return self.table_rows + 32 * self.table_items > 6 * self.size + 34 * _TIDY_BLOCKS

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        return twin

    def encode(self) -> bytes:
        return orjson.dumps(self.__dict__)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        fields = orjson.loads(data)
        if fields["format"] > FORMAT:
            raise Refusal("conflict", f"a newer Tacita stored this model, in format {fields['format']}; upgrade")
        return cls(**fields) if fields["format"] == FORMAT else cls._of_legacy(fields)

    @classmethod
    def _of_legacy(cls, fields: dict[str, Any]) -> Self:
        """With enough to list the model before it has been migrated."""
        same = "born edition description token updated importing inbox_seen heard kept seq ess_ratio innovations"
        head = cls(**{name: fields[name] for name in same.split()}, legacy=fields)
        if fields["time"]:
            moment = time_of(fields["time"])
            head.time, head.dated = ticks_of(moment), isinstance(moment, datetime)
        head.healths = [int(health == fields["health"]) for health in HEALTHS]
        return head
