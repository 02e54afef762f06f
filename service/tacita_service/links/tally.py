"""What became of what passed over a link, and why: for the metrics, the log and `GET /v1/links`."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, Literal, TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tacita.data.times import format_time
from tacita_service.folding.batch import Receipt, Rejection
from tacita_service.logs import log

Outcome: TypeAlias = Literal["accepted", "duplicate", "ignored", "rejected", "sent", "lost"]
INWARDS: tuple[Outcome, ...] = ("accepted", "duplicate", "ignored", "rejected")
OUTWARDS: tuple[Outcome, ...] = ("sent", "rejected", "lost")
_KEPT, _LONGEST_CAUSE = 50, 1000
_LINES_A_MINUTE = 60


class Tally:
    """Of this replica, since it started."""

    def __init__(self, link: str, outcomes: Sequence[Outcome], address: str | None = None) -> None:
        self.link, self.address = link, address
        self.counts = Counter(dict.fromkeys(outcomes, 0))
        self.up: bool | None = None
        """None for a link that this replica does not hold open."""
        self.trouble: str | None = None
        self._problems: dict[str, dict[tuple[str | None, ...], dict[str, Any]]] = {each: {} for each in outcomes}
        self._minute, self._lines = 0, 0

    def problem(
        self, outcome: Outcome, cause: str, count: int = 1, *, model: str | None = None, source: str | None = None
    ) -> None:
        """`source` is a topic or a measurement. The latest few of each outcome are kept, and each is logged once."""
        self.counts[outcome] += count
        cause, source = _fit(cause), source and _fit(source)
        kept = self._problems[outcome]
        earlier = kept.pop(key := (model, source, cause), None)
        facts = {"outcome": outcome, "model": model, "source": source, "cause": cause}
        kept[key] = facts | {"count": count + (earlier["count"] if earlier else 0), "last": time.time()}
        if len(kept) > _KEPT:
            del kept[next(iter(kept))]
        if earlier is None and self._may_log(outcome):
            (log.info if outcome == "ignored" else log.warning)(f"{self.link}: {outcome}", extra=facts)

    def _may_log(self, outcome: Outcome) -> bool:
        """What is merely ignored must leave room for what is wrong."""
        if self._minute != (minute := int(time.monotonic() / 60)):
            self._minute, self._lines = minute, 0
        if self._lines >= _LINES_A_MINUTE // (2 if outcome == "ignored" else 1):
            return False
        self._lines += 1
        return True

    def stored(self, receipt: Receipt) -> None:
        self.counts.update(accepted=receipt.accepted, duplicate=receipt.duplicates)

    def connected(self) -> None:
        if not self.up:
            log.info(f"{self.link}: connected", extra={"address": self.address})
        self.up, self.trouble = True, None

    def failed(self, cause: str) -> None:
        if _fit(cause) != self.trouble:
            log.error(f"{self.link}: not connected", extra={"address": self.address, "cause": _fit(cause)})
        self.up, self.trouble = False, _fit(cause)

    def described(self) -> Mapping[str, Any]:
        problems = sorted(
            (each for kept in self._problems.values() for each in kept.values()), key=lambda p: -p["last"]
        )
        shown = [each | {"last": format_time(datetime.fromtimestamp(each["last"], UTC))} for each in problems]
        facts = {"link": self.link, "address": self.address, "up": self.up, "trouble": self.trouble}
        return facts | {"counts": dict(self.counts), "problems": shown}


def cause_of(error: Rejection) -> str:
    """Without its row."""
    return f"{error.field}: {error.message}" if error.field else error.message


def _fit(text: str) -> str:
    return text[:_LONGEST_CAUSE].encode(errors="backslashreplace").decode()


class LinkMetrics(Collector):
    def __init__(self, tallies: Sequence[Tally]) -> None:
        self._tallies = tallies

    def collect(self) -> Iterator[Metric]:
        counts = CounterMetricFamily(
            "tacita_link_messages", "Points, messages and estimates, by link and outcome.", labels=["link", "outcome"]
        )
        up = GaugeMetricFamily(
            "tacita_link_up", "Whether the broker or the InfluxDB takes what it is sent.", labels=["link"]
        )
        for tally in self._tallies:
            for outcome, count in list(tally.counts.items()):
                counts.add_metric([tally.link, outcome], count)
            if tally.up is not None:
                up.add_metric([tally.link], tally.up)
        yield from (counts, up)
