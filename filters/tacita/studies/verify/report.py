"""What a check has to say."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_NAMES_SHOWN = 5


@dataclass(frozen=True)
class Check:
    """A failed one has `advice`, and the `names` that are at fault, worst first."""

    status: Literal["passed", "failed", "skipped"]
    finding: str
    advice: str = ""
    names: tuple[str, ...] = ()


def some_of(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
