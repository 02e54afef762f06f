"""What the service needs of a store: ordered reads, and one conditional, atomic write.

A store decides nothing. The engine works out a `Change` from a head and what it read, and the store
applies it only if that head is still the current one. Any method may raise `Unavailable`, and one that is
about a single model `Damaged`. Bodies, estimates, checkpoints and texts are returned as they are found.
"""

from collections.abc import AsyncGenerator, Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from tacita_service.store.head import Head

if TYPE_CHECKING:
    from tacita_service.store.snapshot import Snapshot


class Entry(NamedTuple):
    """An observation in the log. `body` is its canonical JSON; `id` is empty if it has none."""

    position: str
    id: str
    body: bytes


class Published(NamedTuple):
    seq: int
    json: bytes


class Letter(NamedTuple):
    """An entry of the inbox, as its producer wrote it: names and values in turn, or None if it is too large."""

    id: str
    fields: Sequence[bytes] | None


class Inbox(NamedTuple):
    """The oldest unread entries, how many there are in all, and how many have ever left the inbox."""

    letters: Sequence[Letter] = ()
    length: int = 0
    gone: int = 0


@dataclass(slots=True)
class Change:
    """Applied whole or not at all, in the order of these fields."""

    head: Head
    clear: bool = False
    """Forget the log, checkpoints and estimates."""
    source: str | None = None
    removed: list[Entry] = field(default_factory=list)
    added: list[Entry] = field(default_factory=list)
    trim_log: str = ""
    """Forget the log up to this position, inclusive."""
    dropped_checkpoints: list[str] = field(default_factory=list)
    checkpoints: dict[str, bytes] = field(default_factory=dict)
    estimates: list[Published] = field(default_factory=list)
    trim_estimates: int = 0
    """Forget the estimates up to this seq, inclusive."""
    read_inbox: str = ""
    """Remove the inbox's entries up to this id, inclusive."""
    rejected: list[tuple[str, str]] = field(default_factory=list)
    """Inbox entries that cannot be used: the id and the reason."""
    confirms: bool = False
    """Whether it stands in for `Store.confirm`, though it may add nothing."""

    @property
    def awaited(self) -> bool:
        """Whether a sender will be told that this is stored. Folding and reading the inbox can be done again."""
        sent = bool(self.clear or self.source is not None or self.added or self.removed)
        return self.confirms or (sent and not self.read_inbox)


class Listener(Protocol):
    """Hints that spare the service from polling. Any of them may be lost."""

    def changed(self, name: str) -> None:
        """Another replica or a producer wrote to this model."""

    def rescan(self) -> None:
        """Hints were missed, or the replicas have changed."""


class Store(Protocol):
    label: str
    """Where the data is, fit for a log: without a password."""
    has_inbox: bool

    @property
    def hints_inbox(self) -> bool:
        """Whether a write to an inbox reaches the listener."""

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    async def ping(self) -> None:
        """Unavailable unless reads and writes can succeed."""

    async def attend(self, listener: Listener) -> None:
        """Be one of the replicas, and pass hints to the listener, until cancelled."""

    def owns(self, name: str) -> bool:
        """Whether this replica is the one to fold a model. It is advice: two that both do so do no harm."""

    async def names(self, after: str, limit: int) -> list[str]:
        """In order. A name may lack a head."""

    async def count(self) -> int: ...

    async def head(self, name: str, known: Head | None = None) -> Head | None:
        """The current head, which is `known` itself if that is still current."""

    async def heads(self, names: Sequence[str]) -> list[Head | None]:
        """One that cannot be read is an `UnreadableHead`."""

    async def unread(self, names: Sequence[str]) -> list[int]:
        """The length of each inbox."""

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        """Of the wanted models, those with something pending or unread."""

    async def source(self, name: str) -> str | None: ...

    async def commit(self, name: str, expected: str, change: Change) -> bool:
        """Apply the change durably if the head's token is `expected`, or if that is empty and there is no head."""

    async def confirm(self, name: str, head: Head) -> bool:
        """Make what this head holds as durable as a commit would. False if the head has changed and that is unsure.

        It must precede any answer that says "already done", since the first try may have ended in `Unavailable`.
        """

    async def delete(self, name: str) -> bool:
        """Whether there was such a model. Either way, its absence is durable."""

    async def following(self, name: str, position: str, limit: int) -> list[Entry]:
        """The entries after a position, nearest first."""

    async def preceding(self, name: str, position: str, limit: int) -> list[Entry]:
        """The entries before a position, nearest first."""

    async def numbered(self, name: str, after: int, limit: int) -> list[Entry]:
        """The entries after a number, by number."""

    async def newest(self, name: str, limit: int) -> list[Entry]:
        """The entries with the highest numbers, by number."""

    async def identified(self, name: str, ids: Sequence[str]) -> list[Entry]:
        """The entries that have one of these ids."""

    async def checkpoint(self, name: str, key: str) -> bytes | None: ...

    async def estimates(self, name: str, head: Head, after: int, limit: int) -> list[Published]:
        """The kept estimates after a seq and up to the head's, or none if the head's model has been replaced."""

    async def latest(self, names: Sequence[str]) -> list[Published | None]:
        """Each model's latest estimate. Its JSON is empty if it cannot be read."""

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        """Up to `limit` entries, stopping once they pass `largest` bytes together."""

    def snapshots(self, names: Sequence[str]) -> AsyncGenerator["Snapshot", None]:
        """Those of these models that exist, or all, each good until the next. The store need not be open."""
