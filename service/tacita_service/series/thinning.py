"""Choosing few rows of a long series so that a chart of them hides neither a spike nor a spell of ill health."""

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita_service.shards.blocks import runs

_PER_BUCKET = 3


def chosen(times: Array, values: Array, badness: Array, most: int) -> Indices:
    """At most so many rows, in order, from rising times. `values` has a column for each line, with NaN for none.

    The time is cut into equal buckets. Each gives its worst row (the last, among equals) and the two that stray
    furthest up and down from its average, by a share of that line's whole range. The first row is always there too.
    """
    if len(times) <= most:
        return np.arange(len(times))
    count = max((most - 2) // _PER_BUCKET, 1)
    starts, ends = runs(np.linspace(times[0], times[-1], count, endpoint=False).searchsorted(times, "right"))
    sizes, known = ends - starts, np.isfinite(values)
    # Halves have a range that cannot overflow.
    halves = np.where(known, values / 2, 0.0)
    low, high = halves.min(0, initial=np.inf, where=known), halves.max(0, initial=-np.inf, where=known)
    shares = np.where(known, halves - low, 0.0) / np.where(high > low, high - low, 1.0)
    averages = np.add.reduceat(shares, starts) / np.maximum(np.add.reduceat(known, starts, dtype=int), 1)
    strays = shares - np.repeat(averages, sizes, axis=0)

    def highest(score: Array) -> Indices:
        tops = score == np.repeat(np.maximum.reduceat(score, starts), sizes)
        return np.maximum.reduceat(np.where(tops, np.arange(len(score)), 0), starts)

    scores = badness, *(side.max(1, initial=-np.inf, where=known) for side in (strays, -strays))
    return np.unique(np.concatenate([[0, len(times) - 1], *map(highest, scores)]))
