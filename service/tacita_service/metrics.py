"""The Prometheus page. A model's series are read from the store at each scrape, by the replica that owns it.

So there is one series per model however many replicas run, it outlasts restarts, and it goes with the model.
"""

import asyncio
import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import orjson
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from tacita.base.errors import TacitaError
from tacita_service.errors import Unavailable
from tacita_service.folding.definitions import Definition
from tacita_service.folding.overview import Overview, overviews
from tacita_service.folding.ranking import Ranked, Selection, column, ranked, selected
from tacita_service.folding.service import Service
from tacita_service.shards import keys
from tacita_service.shards.blocks import BrokenBlock, block_in
from tacita_service.shards.results import Result
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import Damaged, UnreadableHead
from tacita_service.store.protocol import Span, Store
from tacita_service.tasks import together

HEALTH = {"ok": 0, "degraded": 1, "lost": 2}
QUANTILES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_PAGE, _READS_AT_ONCE = 200, 25
_GAUGES = {
    "tacita_store_up": ("Whether the store answered this scrape.", ()),
    "tacita_models": ("Models that this replica folds.", ("health",)),
    "tacita_backlog": ("Observations that the latest estimate does not yet reflect.", ("model",)),
    "tacita_health": ("0 ok, 1 degraded, 2 lost.", ("model",)),
    "tacita_damaged": ("1 if the stored record or latest estimate cannot be read; otherwise absent.", ("model",)),
    "tacita_ess": ("Effective sample size.", ("model",)),
    "tacita_ess_ratio": ("Effective sample size over the number of particles.", ("model",)),
    "tacita_error_ratio": ("The largest error of the filter's own in a mean, over its std.", ("model",)),
    "tacita_log_likelihood": ("Predictive log density of the latest readings.", ("model",)),
    "tacita_mean": ("Posterior mean.", ("model", "name")),
    "tacita_std": ("Posterior standard deviation.", ("model", "name")),
    "tacita_event_probability": ("Probability of the event within its horizon.", ("model", "name")),
    "tacita_innovation_mean": ("Running mean of the innovations, in predicted stds.", ("model", "sensor")),
    "tacita_innovation_rms": ("Running root mean square of the innovations.", ("model", "sensor")),
    "tacita_last_reading_timestamp_seconds": ("When the sensor's last reading arrived.", ("model", "sensor")),
    "tacita_members": ("A fleet's members. Those without an estimate have the health none.", ("model", "health")),
    "tacita_members_limit": ("The most members that a fleet may have.", ("model",)),
    "tacita_fleet_quantile": ("Of the members' means or event probabilities.", ("model", "name", "quantile")),
    "tacita_member_health": ("Of one of the worst members: 0 ok, 1 degraded, 2 lost.", ("model", "key")),
    "tacita_member_mean": (
        "Of one of the worst members: its mean, or an event's probability.",
        ("model", "key", "name"),
    ),
    "tacita_member_std": ("Of one of the worst members: its standard deviation.", ("model", "key", "name")),
    "tacita_member_rank": ("Its place among the worst by a watched name, from 1.", ("model", "key", "name")),
}


class _Scrape:
    def __init__(self, most_names: int) -> None:
        self._most_names = most_names
        self._families = {
            name: GaugeMetricFamily(name, text, labels=labels) for name, (text, labels) in _GAUGES.items()
        }

    def collect(self) -> Iterator[GaugeMetricFamily]:
        return iter(self._families.values())

    def add(self, metric: str, value: float, *labels: str) -> None:
        self._families[metric].add_metric(labels, value)

    def add_model(self, model: Overview, unread: int) -> None:
        self.add("tacita_backlog", model.total("pending") + unread, model.name)
        self._add_each("tacita_last_reading_timestamp_seconds", model.name, model.heard.items())

    def add_damage(self, model: Overview) -> None:
        self.add("tacita_damaged", 1, model.name)
        if not model.first.fleet:
            self.add("tacita_health", HEALTH[model.health or "ok"], model.name)

    def add_estimate(self, model: Overview, estimate: Mapping[str, Any]) -> None:
        name, head = model.name, model.first
        self.add("tacita_health", HEALTH[estimate["health"]], name)
        self.add("tacita_ess", estimate["ess"], name)
        self.add("tacita_ess_ratio", estimate["ess"] / max(estimate["particles"], 1), name)
        if (ratio := _largest_error_ratio(estimate)) is not None:
            self.add("tacita_error_ratio", ratio, name)
        self.add("tacita_log_likelihood", estimate["log_likelihood"], name)
        self._add_each("tacita_mean", name, estimate["mean"].items())
        self._add_each("tacita_std", name, estimate["std"].items())
        self._add_each("tacita_event_probability", name, estimate.get("events", {}).items())
        for index, metric in enumerate(("tacita_innovation_mean", "tacita_innovation_rms")):
            self._add_each(metric, name, ((sensor, pair[index]) for sensor, pair in head.innovations.items()))

    def add_counts(self, model: Overview, most: int) -> None:
        counts: dict[str, int] = {str(health): count for health, count in model.healths.items()}
        for health, count in (counts | {"none": model.total("members") - sum(counts.values())}).items():
            self.add("tacita_members", count, model.name, health)
        self.add("tacita_members_limit", most, model.name)

    def add_members(self, name: str, shards: Sequence[Shard], definition: Definition, most: int) -> None:
        assert definition.model.fleet is not None
        watch = definition.model.fleet.watch
        columns = {each.partition(".")[2]: each for each in definition.summary[0] if not each.startswith("std.")}
        # What is watched has series whatever the cap on names.
        shown = list(dict.fromkeys([*watch, *columns]))[: max(self._most_names, len(watch))]
        everyone = [selected(shard, Selection()) for shard in shards]
        for label in shown:
            values = np.concatenate(
                [column(shard, columns[label], own) for shard, own in zip(shards, everyone, strict=True)]
            )
            if len(values := values[np.isfinite(values)]):
                for level, value in zip(QUANTILES, np.quantile(values, QUANTILES).tolist(), strict=True):
                    self.add("tacita_fleet_quantile", value, name, label, str(level))
        if not most:
            return
        orders = {label: "-" * (end == "high") + columns[label] for label, end in watch.items()}
        by_name = {label: _worst(shards, Selection(), order, most) for label, order in orders.items()}
        unhealthy = _worst(shards, Selection(healths=("degraded", "lost")), "-health", most)
        turns = (each for row in zip_longest(unhealthy, *by_name.values()) for each in row if each)
        chosen = {each.key: each for each in turns}
        for key, (_, _, index, member) in (chosen := dict(islice(chosen.items(), most))).items():
            shard, alone = shards[index], np.array([member])
            self.add("tacita_member_health", column(shard, "health", alone).item(), name, key)
            for label in shown:
                self.add("tacita_member_mean", column(shard, columns[label], alone).item(), name, key, label)
                if columns[label].startswith("mean."):
                    self.add("tacita_member_std", column(shard, f"std.{label}", alone).item(), name, key, label)
        for label, worst in by_name.items():
            for rank, each in enumerate(worst, 1):
                if each.key in chosen:
                    self.add("tacita_member_rank", rank, name, each.key, label)

    def _add_each(self, metric: str, model: str, values: Iterable[tuple[str, float]]) -> None:
        for label, value in islice(values, self._most_names):
            self.add(metric, value, model, label)


def _worst(shards: Sequence[Shard], selection: Selection, order: str, count: int) -> list[Ranked]:
    return [each for each in ranked(shards, selection, order, count)[0] if each.value < np.inf]


def _largest_error_ratio(estimate: Mapping[str, Any]) -> float | None:
    """None for an estimate that was stored without `error`."""
    if not (errors := estimate.get("error")):
        return None
    return max((errors[name] / std for name, std in estimate["std"].items() if std > 0), default=0.0)


async def render(service: Service) -> bytes:
    scrape = _Scrape(service.settings.metrics_names)
    try:
        await _gather(service, scrape)
        scrape.add("tacita_store_up", 1)
    except (Unavailable, Damaged):
        scrape = _Scrape(0)
        scrape.add("tacita_store_up", 0)
    service.meters.subscribers.set(service.subscribers)
    return generate_latest(service.meters.registry) + await service.compute.scrapes.run(generate_latest, scrape)


async def _gather(service: Service, scrape: _Scrape) -> None:
    store, after, most = service.store, "", service.settings.metrics_models
    counts = dict.fromkeys(HEALTH, 0)
    chosen: list[Overview] = []
    while page := await store.names(after, _PAGE):
        found, after = await overviews(store, list(filter(store.owns, page))), page[-1]
        for model in found:
            counts[model.health or "ok"] += 1
        chosen += found
        if len(chosen) > 2 * most:
            chosen = heapq.nsmallest(most, chosen, key=_urgency)
    for health, count in counts.items():
        scrape.add("tacita_models", count, health)
    chosen = heapq.nsmallest(most, chosen, key=_urgency)
    for start in range(0, len(chosen), _READS_AT_ONCE):
        part = chosen[start : start + _READS_AT_ONCE]
        for model, unread in zip(part, await store.unread([model.name for model in part]), strict=True):
            scrape.add_model(model, unread)
        await together([_add_latest(store, model, scrape) for model in part if not model.first.fleet])
        for model in part:
            if model.first.fleet:
                await _add_fleet(service, model, scrape)
        await asyncio.sleep(0)


async def _add_latest(store: Store, model: Overview, scrape: _Scrape) -> None:
    """A plain model's latest estimate is the last of its results, so it can be read without its table."""
    head = model.first
    if isinstance(head, UnreadableHead):
        return scrape.add_damage(model)
    if not head.seq or head.legacy is not None:
        return None
    last = (
        Span(*keys.under(keys.RESULTS), 1, True)
        if head.published
        else Span(*keys.only(keys.member_key(0, keys.LATEST)))
    )
    try:
        found = await store.read(model.name, head.token, (), [last])
        if found.items[0] or not found.changed:
            block = block_in(found.items[0][0][1] if found.items[0] else b"")
            scrape.add_estimate(model, orjson.loads(Result.at(block, len(block) - 1).json(model.name, "")))
    except (BrokenBlock, Damaged):
        scrape.add_damage(model)
    return None


async def _add_fleet(service: Service, model: Overview, scrape: _Scrape) -> None:
    settings = service.settings
    scrape.add_counts(model, settings.max_members)
    if model.first.transition or model.first.importing:
        return
    try:
        shards, definition = await service.worker(model.name).all_shards()
        if definition.model.fleet is not None:
            await service.compute.scrapes.run(
                scrape.add_members, model.name, shards, definition, settings.metrics_members
            )
    except Unavailable:
        raise
    except Damaged:
        scrape.add_damage(model)
    except TacitaError:
        # It has just been deleted, or cannot be used under this replica's limits.
        return


def _urgency(model: Overview) -> tuple[bool, int, bool, bool, str]:
    """Coarse on purpose: ranking by the ESS itself would swap healthy models in and out at every scrape."""
    head, health = model.first, HEALTH[model.health or "ok"]
    return (
        not head.fleet,
        -health,
        model.total("pending") < 100,
        head.ess_ratio is None or head.ess_ratio > 0.1,
        model.name,
    )
