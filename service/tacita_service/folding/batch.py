"""Observations on their way into a model's log, whichever way they came, and what became of them."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, Self, TypeAlias

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.data.feed import about
from tacita.data.observation import Observation
from tacita_service.errors import Refusal
from tacita_service.folding.definitions import Definition
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import rows_of

Rejection: TypeAlias = ObservationError | Refusal
ROWS_PER_TURN = 500
"""Work on a batch row by row lets other requests in after so many."""


@dataclass(slots=True)
class Batch:
    """Rows that have been checked against one definition, as columns. They get their numbers in this order."""

    definition: Definition
    rows: Block
    places: Sequence[int | None]
    """What each row is called in a message. None if it stands alone."""
    keys: Sequence[str] = ()
    """In a fleet, each row's."""
    labels: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    """By name, each row's."""
    untimed: Container[int] = ()
    """The indices of the rows that had no time, and were given the time of their arrival."""
    once: Sequence[int] = ()
    """The indices of the rows that are duplicates if a kept observation says the same, whatever its id."""
    skip: bool = False
    correct: bool = False
    merge: bool = False
    """Whether a correction keeps the values that it does not mention. Each id then holds its row's time, so one
    that is later than its member's latest is new without a look."""
    errors: Sequence[ObservationError] = ()
    """Rows that were skipped because they could not be parsed."""
    notices: Sequence[Notice] = ()

    @classmethod
    def of(
        cls,
        definition: Definition,
        observations: Iterable[tuple[int | None, Observation]],
        now: datetime | None = None,
        **options: Any,
    ) -> Self:
        """From observations, each with its place. Those whose time is `now` had none."""
        fleet, places, keys, untimed = definition.model.fleet, list[int | None](), list[str](), set[int]()
        labels: dict[str, list[str | None]] = {name: [] for name in fleet.labels} if fleet else {}

        def noted() -> Iterable[Observation]:
            for place, observation in observations:
                if observation.time == now:
                    untimed.add(len(places))
                places.append(place)
                if fleet:
                    keys.append(observation.key or "")
                    for name, column in labels.items():
                        column.append(observation.labels.get(name))
                yield observation

        return cls(definition, rows_of(noted()), places, keys, labels, untimed, **options)

    def placed(self, error: Rejection, index: int) -> Rejection:
        message = about(self.keys[index], error.message) if self.keys else error.message
        if isinstance(error, Refusal):
            return Refusal(error.code, message, row=self.places[index], field=error.field)
        return ObservationError(message, row=self.places[index], field=error.field)


class Offset(NamedTuple):
    """A place in a shard's log, and the members for whom it is to be reached. None means all."""

    logged: int
    members: Collection[int] | None = None


@dataclass(slots=True)
class Receipt:
    """`accepted` includes `late`. `members` counts those with an accepted or a duplicate row, and includes `new`."""

    accepted: int = 0
    late: int = 0
    duplicates: int = 0
    members: int = 0
    new: int = 0
    key: str = ""
    """One of those members'."""
    rejections: Sequence[Rejection] = ()
    notices: Sequence[Notice] = ()
    offsets: Mapping[str, Offset] = field(default_factory=dict)
    """By shard, where its log ended afterwards."""
    born: int = 0
    fleet: bool = False

    def add(self, other: "Receipt") -> None:
        self.accepted, self.late = self.accepted + other.accepted, self.late + other.late
        self.duplicates, self.key = self.duplicates + other.duplicates, other.key or self.key
        self.members, self.new = self.members + other.members, self.new + other.new
        self.rejections, self.notices = [*self.rejections, *other.rejections], [*self.notices, *other.notices]
        self.offsets, self.born = {**self.offsets, **other.offsets}, other.born
