"""Choosing and ordering a fleet's members by the summaries in their shards' tables. It reads nothing from the store."""

import heapq
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from tacita.base.row import HEALTHS
from tacita.base.times import Moment, ticks_of
from tacita.jit.engine import Array, Indices
from tacita_service.shards import progress, roster
from tacita_service.shards.shard import Shard

FIXED_ORDERS = {"time": progress.TIME, "seq": progress.SEQ, "health": progress.HEALTH}


@dataclass(frozen=True)
class Selection:
    """A member must meet every part, and one of each part's alternatives."""

    healths: Collection[str] = ()
    labels: Mapping[str, Collection[str]] = field(default_factory=dict)
    search: str = ""
    """Part of the key, in any case."""
    before: Moment | None = None
    """It has no estimate for this time or a later one."""


class Ranked(NamedTuple):
    value: float
    """Rising along the order, and infinite for a member that has none."""
    key: str
    shard: int
    member: int


def column(shard: Shard, name: str, members: Indices) -> Array:
    """A summary, or one of `FIXED_ORDERS`. NaN for a member that has none."""
    table = shard.progress
    if name not in FIXED_ORDERS and name not in table.heading:
        return np.full(len(members), math.nan)
    values = table.numbers[members, FIXED_ORDERS.get(name) or table.columns((name,)).item()]
    return np.where(values == progress.NO_HEALTH, math.nan, values) if name == "health" else values


def selected(shard: Shard, selection: Selection) -> Indices:
    size, names = shard.current.size, shard.roster
    facts, mask = shard.progress.numbers[:size], names.numbers[:size, roster.ALIVE] > 0
    if selection.healths:
        mask &= np.isin(facts[:, progress.HEALTH], [HEALTHS.index(health) for health in selection.healths])
    if selection.before is not None:
        other_kind = facts[:, progress.DATED] != isinstance(selection.before, datetime)
        mask &= (facts[:, progress.SEQ] == 0) | (~other_kind & (facts[:, progress.TIME] < ticks_of(selection.before)))
    members = np.flatnonzero(mask)
    for name, wanted in selection.labels.items():
        texts = names.labels[name][members].tolist() if name in names.labels else [None] * len(members)
        # The empty text asks for those that lack the label.
        alternatives = {text or None for text in wanted}
        members = members[np.fromiter(map(alternatives.__contains__, texts), bool, len(members))]
    if part := selection.search.casefold():
        found = (key is not None and part in key.casefold() for key in names.keys[members].tolist())
        members = members[np.fromiter(found, bool, len(members))]
    return members


def ranked(
    shards: Sequence[Shard], selection: Selection, order: str, limit: int | None, after: tuple[float, str] | None = None
) -> tuple[list[Ranked], int]:
    """The first so many beyond a place in the order, and how many are selected in all. Ties go by key.

    `order` is `key`, a summary or one of `FIXED_ORDERS`, with a minus for descending.
    """
    name, backward = order.removeprefix("-"), order == "-key"
    chosen = [selected(shard, selection) for shard in shards]
    members, places = np.concatenate(chosen), np.repeat(np.arange(len(shards)), list(map(len, chosen)))
    values = np.zeros(len(members))
    if name != "key":
        values = np.concatenate([column(shard, name, own) for shard, own in zip(shards, chosen, strict=True)])
        values = np.where(np.isnan(values), math.inf, values if name == order else -values)

    def keys_of(rows: Indices) -> Any:
        found = np.empty(len(rows), object)
        for index, shard in enumerate(shards):
            own = places[rows] == index
            found[own] = shard.roster.keys[members[rows[own]]]
        return found

    rows = np.arange(len(members))
    if after is not None:
        tied = rows[values == after[0]]
        beyond = (
            key is not None and key != after[1] and (key < after[1]) == backward for key in keys_of(tied).tolist()
        )
        rows = np.concatenate([rows[values > after[0]], tied[np.fromiter(beyond, bool, len(tied))]])
    if limit is not None and len(rows) > limit:
        edge = np.partition(values[rows], limit - 1)[limit - 1]
        sure, tied = rows[values[rows] < edge], rows[values[rows] == edge]
        names = [key or "" for key in keys_of(tied).tolist()]
        firsts = (heapq.nlargest if backward else heapq.nsmallest)(
            limit - len(sure), range(len(tied)), names.__getitem__
        )
        rows = np.concatenate([sure, tied[firsts]])
    found = zip(
        values[rows].tolist(), keys_of(rows).tolist(), places[rows].tolist(), members[rows].tolist(), strict=True
    )
    return sorted((Ranked(*each) for each in found if each[1] is not None), reverse=backward), len(members)
