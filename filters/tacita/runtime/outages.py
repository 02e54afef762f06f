"""Telling a real outage from a time that is absurdly far ahead."""

from datetime import UTC, datetime

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.model.spec import SECONDS_PER_UNIT
from tacita.runtime.advance import Engine


def steps_between(engine: Engine, earlier: Moment, later: Moment) -> int:
    """0 for times in the wrong order or of different kinds, which an update refuses in its own words."""
    if isinstance(earlier, datetime) and isinstance(later, datetime):
        length = (later - earlier).total_seconds() / SECONDS_PER_UNIT[engine.model.time.unit]
    elif isinstance(earlier, datetime) or isinstance(later, datetime):
        return 0
    else:
        length = later - earlier
    return engine.timeline.steps(max(length, 0.0))


def check_gap(engine: Engine, earlier: Moment, later: Moment, refused: Moment | None, following: Moment | None) -> None:
    """As `Filter.check_gap`."""
    if not (excess := engine.excess(steps_between(engine, earlier, later))):
        return
    if engine.excess(1):
        advice = "use fewer particles, or raise the limit"
    elif isinstance(later, datetime):
        if later <= (now := datetime.now(UTC)) or _is_ordinary(engine, now, later):
            return
        advice = "it ends in the future, so check the sender's clock"
    elif _is_ordinary(engine, refused, later) or _is_ordinary(engine, later, following):
        return
    else:
        advice = "check the time and its unit; a real outage is crossed once a second time follows this one closely"
    raise ObservationError(f"{excess}; {advice}", field="time")


def _is_ordinary(engine: Engine, earlier: Moment | None, later: Moment | None) -> bool:
    steps = 0 if earlier is None or later is None else steps_between(engine, earlier, later)
    return steps > 0 and not engine.excess(steps)
