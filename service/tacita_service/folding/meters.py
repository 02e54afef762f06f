"""What one replica counts for itself. The series about models are read from the store; see `metrics`."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics

from tacita_service.folding.admission import Receipt

_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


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
        self.updates = Histogram("tacita_update_seconds", "Time for one update.", buckets=_BUCKETS, registry=registry)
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
