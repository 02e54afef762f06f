"""Counts over a fleet's members, from the tables in memory: how a quantity is spread, and which labels occur."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from tacita.base.row import HEALTHS, LEVELS
from tacita.jit.engine import Array
from tacita_service.folding.ranking import Selection, column, selected
from tacita_service.shards.shard import Shard

_LEVELS = (0, *LEVELS, 1)


def spread(shards: Sequence[Shard], selection: Selection, name: str, bins: int) -> dict[str, Any]:
    """The bins span all the values, since in a fleet the outliers are what one looks for."""
    chosen = [(shard, selected(shard, selection)) for shard in shards]
    values, healths = (np.concatenate([column(s, part, own) for s, own in chosen]) for part in (name, "health"))
    total, known = len(values), np.isfinite(values)
    values, healths = values[known], healths[known]
    if not len(values):
        return {"total": total, "quantiles": {}, "edges": [], "counts": {health: [] for health in HEALTHS}}
    edges = _edges(values.min(), values.max(), bins)
    quantiles = np.quantile(values, _LEVELS, method="inverted_cdf").tolist()
    return {
        "total": total,
        "quantiles": dict(zip(map(str, _LEVELS), quantiles, strict=True)),
        "edges": edges,
        "counts": {health: np.histogram(values[healths == k], edges)[0] for k, health in enumerate(HEALTHS)},
    }


def _edges(low: float, high: float, bins: int) -> Array:
    """Fewer, where there are not so many numbers between the ends. Their difference may overflow."""
    shares = np.linspace(0, 1, bins + 1)
    edges = np.unique(np.clip(low * (1 - shares) + high * shares, low, high))
    return edges if len(edges) > 1 else np.array([low, high])


def labels(shards: Sequence[Shard], names: Sequence[str], most: int) -> dict[str, dict[str, int]]:
    counts = {name: Counter[str]() for name in names}
    for shard in shards:
        members = selected(shard, Selection())
        for name in counts.keys() & shard.roster.labels.keys():
            counts[name].update(filter(None, shard.roster.labels[name][members].tolist()))
    return {name: dict(texts.most_common(most)) for name, texts in counts.items()}
