"""The one form in which every way in hands readings to a filter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from tacita.base.times import Moment


@dataclass(frozen=True, slots=True)
class Censored:
    """A reading known only to lie below or above a limit."""

    limit: float
    below: bool

    def __str__(self) -> str:
        return f"{'<' if self.below else '>'}{self.limit!r}"


class Candidates(tuple[float, ...]):
    """What a sensor saw in one scan among clutter. The sensors of its group have as many, in the same order."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(list(self))


Reading: TypeAlias = float | Censored | Candidates


@dataclass(slots=True)
class Observation:
    """Checked against its model: names are known scalars, numbers are finite, missing readings are absent."""

    time: Moment
    values: Mapping[str, Reading] = field(default_factory=dict)
    std: Mapping[str, float] = field(default_factory=dict)
    inputs: Mapping[str, float] = field(default_factory=dict)
    id: str | None = None
    key: str | None = None
    """The member of a fleet that it is about."""
    labels: Mapping[str, str] = field(default_factory=dict)
