"""What one replica counts for itself. The series about models are read from the store; see `metrics`."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, disable_created_metrics
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from tacita_service.folding.batch import Receipt

_BUCKETS = (
    1e-5,
    2.5e-5,
    5e-5,
    1e-4,
    2.5e-4,
    5e-4,
    1e-3,
    2.5e-3,
    5e-3,
    0.01,
    0.025,
    0.05,
    0.1,
    0.25,
    0.5,
    1,
    2.5,
    5,
    10,
    30,
)


class UpdateTimes(Collector):
    """The library's histogram takes one value at a time, and a fleet's updates come by the thousand."""

    def __init__(self) -> None:
        self._counts, self._seconds = [0] * (len(_BUCKETS) + 1), 0.0

    def observe(self, seconds: float, updates: int) -> None:
        """Each counts with their mean."""
        self._counts[bisect_left(_BUCKETS, seconds / updates)] += updates
        self._seconds += seconds

    def collect(self) -> Iterator[HistogramMetricFamily]:
        bounds = [*map(floatToGoString, _BUCKETS), "+Inf"]
        buckets = list(zip(bounds, accumulate(self._counts), strict=True))
        yield HistogramMetricFamily("tacita_update_seconds", "Time for one update.", buckets, self._seconds)


class Meters:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        outcomes = Counter(
            "tacita_observations", "Observations, by what became of them.", ["outcome"], registry=registry
        )
        self.accepted, self.duplicate, self.late, self.rejected, self.skipped = (
            outcomes.labels(outcome) for outcome in ("accepted", "duplicate", "late", "rejected", "skipped")
        )
        self.lost = Counter("tacita_inbox_lost", "Inbox entries that were trimmed unread.", registry=registry)
        self.updates = UpdateTimes()
        registry.register(self.updates)
        self.subscribers = Gauge("tacita_subscribers", "Open event streams.", registry=registry)

    def count(self, receipt: Receipt) -> None:
        for counter, amount in (
            (self.accepted, receipt.accepted - receipt.late),
            (self.late, receipt.late),
            (self.duplicate, receipt.duplicates),
            (self.rejected, len(receipt.rejections)),
        ):
            if amount:
                counter.inc(amount)
