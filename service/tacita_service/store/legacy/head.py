"""A model's record in formats 1 and 2.

In time order, a log looks like this:

    trimmed … floor | folded … cursor | published, to be folded again … frontier | backlog … latest
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from tacita.base.estimate import Health
from tacita_service.store.legacy.positions import BEGINNING

FORMAT = 2


@dataclass
class LegacyHead:
    born: int
    edition: str
    description: str = ""
    token: str = ""
    updated: float = 0.0
    importing: bool = False
    format: int = FORMAT

    numbers: int = 0
    """The last number given to an observation."""
    kept: int = 0
    trimmed: int = 0
    floor: str = BEGINNING
    first: str = BEGINNING
    """The position of the first observation, kept or not. It starts the clock unless the model has `time.start`."""
    latest: str = BEGINNING
    edits: int = 0
    """How many observations were corrected or retracted."""
    refiltered: bool = False
    """Whether the log may name sensors and inputs of an earlier edition."""
    inbox_seen: int = 0
    """How many entries have left the inbox, read or not."""
    heard: Mapping[str, float] = field(default_factory=dict)
    """The Unix time at which each sensor's last reading arrived."""
    refused: str = ""
    """The key of a time that was refused as too far ahead, until a reading comes in order."""
    ahead: Sequence[str] = ()
    """The positions at the end of the log whose times look mistaken."""
    forgotten: int = 0
    """Observations that had been trimmed when the log was refiltered."""
    continued: str = BEGINNING
    """Where the belief was last carried over to other equations. The checkpoint there is never thinned out."""
    caveats: Sequence[tuple[str, str, str]] = ()
    """A warning's code and message, and a position: estimates and revisions that reach back to it carry the warning."""

    frontier: str = BEGINNING
    backlog: int = 0
    """Observations beyond the frontier."""
    revises_from: str = BEGINNING
    """The earliest position changed behind the frontier, while the revision is still to be published."""
    late: int = 0
    """Changes that wait for that revision."""
    revisions: int = 0
    reflected: int = 0
    """Up to the frontier, the latest estimate reflects all the changes that had been made when `changes` was this."""

    cursor: str = BEGINNING
    fold: str = ""
    missed_from: str = BEGINNING
    """The earliest position that has changed since the ensemble at the cursor passed it."""
    checkpoints: Sequence[tuple[str, int, str]] = ()
    """Oldest first: the position, how many observations lie up to it, and the key in the store."""
    skipped: Sequence[int] = ()
    """The numbers of the last few observations that broke the numerics."""

    seq: int = 0
    sorted_from: int = 1
    """From this seq on, the estimates' times never go back."""
    time: str = ""
    health: Health | None = None
    ess_ratio: float | None = None
    estimate_bytes: int = 0
    innovations: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def decode(cls, data: bytes) -> Self | None:
        """Also from a record of a later format whose migration has begun. None if it is damaged."""
        try:
            fields: Any = orjson.loads(data)
            # Format 1 only lacks fields.
            return cls(**fields.get("legacy", fields))
        except (ValueError, TypeError, AttributeError):
            return None
