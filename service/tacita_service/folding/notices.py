"""The warnings that only the service can give, since they are about a model's log. docs/health.md lists them."""

from collections.abc import Mapping, Sequence

from tacita.base.estimate import Notice
from tacita.base.notices import MOST_PER_CODE, quoted_names
from tacita.data.clock import format_time
from tacita_service.store.positions import number_of, time_of


def restarted() -> Notice:
    return Notice(
        "restarted",
        "no checkpoint could be continued, so the filter started again from its prior at the oldest kept observation",
    )


def skipped(position: str, cause: object) -> Notice:
    return Notice("skipped", f"observation {number_of(position)} was skipped ({cause}); correct it or retract it")


def reading_ahead(name: str, positions: Sequence[str]) -> Notice:
    number, others = number_of(positions[0]), [str(number_of(position)) for position in positions[1:]]
    more = " and more" if len(others) > MOST_PER_CODE else ""
    also = f" The same goes for {', '.join(others[:MOST_PER_CODE])}{more}." if others else ""
    return Notice(
        "reading_ahead",
        f"observation {number} is stamped {format_time(time_of(positions[0]))}, far ahead of the others, so the "
        "estimate is for that time and readings until then count as late. If the stamp is wrong, retract it with "
        f"DELETE /v1/models/{name}/observations/{number}.{also}",
    )


def partial_history(count: int, position: str) -> Notice:
    return Notice(
        "partial_history",
        f"The first {count:,} observations are no longer kept, so they were left out, with the inputs that they set: "
        f"the filter started from its prior at {format_time(time_of(position))}. To change a model and keep what "
        "it has learned, use ?history=continue.",
    )


def left_out(counts: Mapping[str, int]) -> Notice:
    return Notice(
        "left_out",
        f"{sum(counts.values()):,} kept values of {quoted_names(list(counts))} were left out, since the model no "
        "longer has such a sensor or input. To use them, restore the name and refilter. To rename without filtering "
        "again, use ?history=continue.",
    )
