"""The warnings that only the service can give, since they are about a model's log. docs/health.md lists them."""

from collections.abc import Mapping, Sequence
from urllib.parse import quote

from tacita.base.estimate import Notice
from tacita.base.notices import MOST_PER_CODE, quoted_names
from tacita.base.times import Moment, from_ticks
from tacita.data.clock import format_time
from tacita_service.shards.rows import Position


def restarted() -> Notice:
    return Notice(
        "restarted",
        "no checkpoint could be continued, so the filter started again from its prior at the oldest kept observation",
    )


def retraction(name: str, key: str, number: float) -> str:
    """The request for it."""
    return f"DELETE /v1/models/{name}/observations/{number:.0f}{'?key=' * bool(key)}{quote(key, safe='')}"


def skipped(number: float, cause: object) -> Notice:
    return Notice("skipped", f"observation {number:.0f} was skipped ({cause}); correct it or retract it")


def damaged(number: int) -> Notice:
    return Notice(
        "skipped", f"observations up to number {number} were skipped, since they are damaged in the store; export it"
    )


def reading_ahead(name: str, key: str, positions: Sequence[Position], dated: bool) -> Notice:
    (ticks, number), others = positions[0], [f"{number:.0f}" for _, number in positions[1:]]
    more = " and more" if len(others) > MOST_PER_CODE else ""
    also = f" The same goes for {', '.join(others[:MOST_PER_CODE])}{more}." if others else ""
    return Notice(
        "reading_ahead",
        f"observation {number:.0f} is stamped {format_time(from_ticks(ticks, dated))}, far ahead of the others, so the "
        "estimate is for that time and readings until then count as late. If the stamp is wrong, retract it with "
        f"{retraction(name, key, number)}.{also}",
    )


def overlap(count: int) -> Notice:
    return Notice(
        "overlap",
        f"{count:,} row{'s' * (count > 1)} read a sensor at a time for which it has a reading already, and both count. "
        "If they were meant to replace the earlier ones, drop the history and send the data again.",
    )


def partial_history(count: int, start: Moment | None) -> Notice:
    """Without `start` it is about several members."""
    place = "each member's oldest kept observation" if start is None else format_time(start)
    return Notice(
        "partial_history",
        f"The first {count:,} observations are no longer kept, so they were left out, with the inputs that they set: "
        f"the filter started from its prior at {place}. To change a model and keep what "
        "it has learned, use ?history=continue.",
    )


def left_out(counts: Mapping[str, int]) -> Notice:
    return Notice(
        "left_out",
        f"{sum(counts.values()):,} kept values of {quoted_names(list(counts))} were left out, since the model no "
        "longer has such a sensor or input. To use them, restore the name and refilter. To rename without filtering "
        "again, use ?history=continue.",
    )
