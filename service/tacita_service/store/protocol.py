"""What the service needs of a store: for each shard a head and an ordered map of items, read and written atomically.

A store decides nothing, and knows nothing of what the items hold. The service works out a `Change` from a head and
what it read, and the store applies it only if that head is still the current one. Any method may raise `Unavailable`,
and one that is about a single shard `Damaged`.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias

from tacita_service.store.head import Head
from tacita_service.store.legacy.snapshot import Snapshot

Item: TypeAlias = tuple[bytes, bytes]
"""A key and its value."""


class Span(NamedTuple):
    """The items from `low` up to but not including `high`, by key."""

    low: bytes
    high: bytes
    limit: int = -1
    backward: bool = False
    values: bool = True
    """Without them, each value is empty."""


class Found(NamedTuple):
    """A shard at one moment."""

    record: bytes | None
    """Its head as it is stored. None if it has none, or if the token is the one that was given."""
    changed: bool
    news: Sequence[Sequence[Item]]
    items: Sequence[Sequence[Item]]


class Published(NamedTuple):
    seq: int
    json: bytes


class Relayed(NamedTuple):
    """An estimate on its way from a shard to its fleet's public stream."""

    item: int
    key: str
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

    shard: str
    expected: str
    """The token that the head must have. Empty if there must be no head."""
    head: Head
    clear: bool = False
    """Forget all items, and the public stream of estimates."""
    drop_legacy: bool = False
    """Forget the rows of formats 1 and 2, which `clear` does too."""
    source: str | None = None
    drops: list[tuple[bytes, bytes]] = field(default_factory=list)
    """Keys from the first up to but not including the second."""
    puts: list[Item] = field(default_factory=list)
    estimates: Sequence[Published] = ()
    """For a plain model's public stream, if the store has streams."""
    trim_estimates: int = 0
    """Remove those up to this seq from it, inclusive."""
    read_inbox: str = ""
    """Remove the inbox's entries up to this id, inclusive."""
    rejected: Sequence[Sequence[str]] = ()
    """Inbox entries that cannot be used: the id and the reason."""
    awaited: bool = False
    """Whether something that cannot be done again depends on it, as when a sender is told that it is stored."""


class Listener(Protocol):
    """Hints that spare the service from polling. Any of them may be lost."""

    def changed(self, shard: str, *, mail: bool = False) -> None:
        """Another replica wrote to it, or with `mail` a producer to its inbox."""

    def rescan(self) -> None:
        """Hints were missed, or the replicas have changed."""


class Store(Protocol):
    """Shards have the names that `naming` gives them. A model's first has the model's own."""

    label: str
    """Where the data is, fit for a log: without a password."""
    has_streams: bool
    """Whether producers can write to an inbox, and consumers read a stream of estimates."""
    shards: int
    """Into how many a fleet is divided, unless its operator says otherwise."""

    @property
    def hints_inbox(self) -> bool:
        """Whether a write to an inbox reaches the listener."""

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    def reading(self) -> AbstractAsyncContextManager[list[str]]:
        """In place of `open`, to read all that can be read and write nothing. Gives what is wrong with the whole."""

    async def ping(self) -> None:
        """Unavailable unless reads and writes can succeed."""

    async def attend(self, listener: Listener) -> None:
        """Be one of the replicas, and pass hints to the listener, until cancelled."""

    def owns(self, shard: str) -> bool:
        """Whether this replica is the one to fold it. It is advice: two that both do so do no harm."""

    async def names(self, after: str, limit: int) -> list[str]:
        """The models', in order. A name may lack a head."""

    async def count(self) -> int: ...

    async def heads(self, shards: Sequence[str]) -> list[Head | None]:
        """One that cannot be read is an `UnreadableHead`."""

    async def tokens(self, shards: Sequence[str]) -> list[str]:
        """Empty for a shard without a head."""

    async def unread(self, names: Sequence[str]) -> list[int]:
        """The length of each inbox."""

    async def with_work(self, wanted: Callable[[str], bool]) -> list[str]:
        """Of the wanted shards, those that are busy or have unread entries."""

    async def source(self, shard: str) -> str | None: ...

    async def read(self, shard: str, token: str, news: Sequence[Span], spans: Sequence[Span]) -> Found:
        """The head and the items of each span. It and the `news` are read only if its token is another by now."""

    async def commit(self, changes: Sequence[Change]) -> list[bool]:
        """Apply each durably if its shard has the expected token. A store that can applies all of them or none."""

    async def confirm(self, shard: str, head: Head) -> bool:
        """Make what this head holds as durable as a commit would. False if the head has changed and that is unsure.

        It must precede any answer that says "already done", since the first try may have ended in `Unavailable`.
        """

    async def delete(self, shard: str, expected: str | None = None) -> bool:
        """Whether there was such a shard, with that token if one is given. Either way, the outcome is durable."""

    async def inbox(self, name: str, limit: int, largest: int) -> Inbox:
        """Up to `limit` entries, stopping once they pass `largest` bytes together."""

    async def relay(self, shard: str, born: int, estimates: Sequence[Relayed], keep: int) -> None:
        """Append those of items that it has not had yet to the fleet's public stream, which keeps about so many."""

    async def legacy(self, name: str) -> Snapshot | None:
        """What the model has in the layout of formats 1 and 2, as of one moment. The caller closes it."""
