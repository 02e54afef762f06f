"""The Prometheus page. A model's series are read from the store at each scrape, by the replica that owns it.

So there is one series per model however many replicas run, it outlasts restarts, and it goes with the model.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from tacita_service.errors import Unavailable
from tacita_service.folding.service import Service
from tacita_service.store.damage import Damaged, UnreadableHead, estimate_in
from tacita_service.store.head import Head
from tacita_service.store.protocol import Published

HEALTH = {"ok": 0, "degraded": 1, "lost": 2}
_PAGE = 200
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

    def add_model(self, name: str, head: Head, unread: int, latest: Published | None) -> None:
        self.add("tacita_backlog", head.pending + unread, name)
        self._add_each("tacita_last_reading_timestamp_seconds", name, head.heard.items())
        estimate = latest and estimate_in(latest)
        if isinstance(head, UnreadableHead) or (latest and not estimate):
            self.add("tacita_damaged", 1, name)
            self.add("tacita_health", HEALTH[head.health or "ok"], name)
            return
        if not estimate:
            return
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

    def _add_each(self, metric: str, model: str, values: Iterable[tuple[str, float]]) -> None:
        for label, value in islice(values, self._most_names):
            self.add(metric, value, model, label)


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
    store, after = service.store, ""
    counts = dict.fromkeys(HEALTH, 0)
    chosen: list[tuple[str, Head]] = []
    while page := await store.names(after, _PAGE):
        names, after = list(filter(store.owns, page)), page[-1]
        found = [(name, head) for name, head in zip(names, await store.heads(names), strict=True) if head]
        for _, head in found:
            counts[head.health or "ok"] += 1
        chosen += found
        if len(chosen) > 2 * service.settings.metrics_models:
            chosen = heapq.nsmallest(service.settings.metrics_models, chosen, key=_urgency)
    for health, count in counts.items():
        scrape.add("tacita_models", count, health)
    chosen = heapq.nsmallest(service.settings.metrics_models, chosen, key=_urgency)
    for start in range(0, len(chosen), _PAGE):
        part = chosen[start : start + _PAGE]
        names = [name for name, _ in part]
        for (name, head), unread, latest in zip(
            part, await store.unread(names), await store.latest(names), strict=True
        ):
            scrape.add_model(name, head, unread, latest)


def _urgency(model: tuple[str, Head]) -> tuple[int, bool, bool, str]:
    """Coarse on purpose: ranking by the ESS itself would swap healthy models in and out at every scrape."""
    name, head = model
    return -HEALTH[head.health or "ok"], head.pending < 100, head.ess_ratio is None or head.ess_ratio > 0.1, name
