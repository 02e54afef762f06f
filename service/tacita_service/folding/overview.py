"""What the heads of a model's shards say of it together. It needs neither its definition nor its members' table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Self

from tacita.base.estimate import Health
from tacita.base.row import HEALTHS
from tacita.base.times import Moment, from_ticks
from tacita_service.store.damage import UnreadableHead
from tacita_service.store.head import Head
from tacita_service.store.naming import shard_names
from tacita_service.store.protocol import Store


@dataclass(frozen=True)
class Overview:
    name: str
    heads: Sequence[Head]

    @classmethod
    def of(cls, name: str, first: Head, others: Iterable[Head | None]) -> Self:
        """Without the shards that are still those of an earlier model of that name."""
        own = (head for head in others if head and (head.born == first.born or isinstance(head, UnreadableHead)))
        return cls(name, [first, *own])

    @property
    def first(self) -> Head:
        return self.heads[0]

    def total(self, count: Literal["seq", "kept", "pending", "members"]) -> int:
        return sum(getattr(head, count) for head in self.heads)

    @property
    def healths(self) -> dict[Health, int]:
        """How many members have each."""
        names: Any = HEALTHS
        return dict(zip(names, map(sum, zip(*(head.healths for head in self.heads), strict=True)), strict=True))

    @property
    def health(self) -> Health | None:
        """Of its worst member."""
        return next((health for health, count in reversed(self.healths.items()) if count), None)

    @property
    def time(self) -> Moment | None:
        times = [(head.time, head.dated) for head in self.heads if head.time is not None]
        return from_ticks(*max(times)) if times else None

    @property
    def heard(self) -> dict[str, float]:
        """By sensor, the latest."""
        latest: dict[str, float] = {}
        for head in self.heads:
            latest |= {sensor: max(time, latest.get(sensor, time)) for sensor, time in head.heard.items()}
        return latest


async def overviews(store: Store, names: Sequence[str]) -> list[Overview]:
    """Of those that exist."""
    heads = zip(names, await store.heads(names), strict=True)
    firsts = {name: head for name, head in heads if head and head.transition != "delete"}
    others = iter(
        await store.heads([shard for name, head in firsts.items() for shard in shard_names(name, head.shards)[1:]])
    )
    return [Overview.of(name, head, islice(others, head.shards - 1)) for name, head in firsts.items()]
