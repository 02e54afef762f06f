"""A figure from several runs, as the range that they span."""

from collections.abc import Sequence

RUNS = 5


def spanned(values: Sequence[float]) -> str:
    low, high = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (min(values), max(values)))
    return low if low == high else f"{low} to {high}"


def verdict(met: Sequence[bool]) -> str:
    """From whether each run met its target."""
    return "yes" if all(met) else f"**in {sum(met)} of {len(met)}**" if any(met) else "**no**"


def positive(text: str) -> int:
    """A count on the command line."""
    if int(text) < 1:
        raise ValueError(text)
    return int(text)
