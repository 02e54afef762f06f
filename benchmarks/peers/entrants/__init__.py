"""One module for each contender. It runs in that contender's environment, and offers `methods(problem)`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

Filtering: TypeAlias = Callable[[Any, int], Any]
"""From one series of readings and a seed to the mean after each."""


class Method(NamedTuple):
    name: str
    build: Callable[[int], Filtering]
    sizes: Sequence[int] = (0,)
    """The ensemble sizes to try, rising; 0 for a filter without an ensemble."""
    gaussian: bool = False
    """Whether it is of Kalman's kind, which assumes a Gaussian posterior."""


def bootstrap_sizes(problem: str) -> Sequence[int]:
    return (500, 1000, 2000, 4000, 8000) if problem == "lorenz63-gap-48" else (32, 256, 1024, 4096)
