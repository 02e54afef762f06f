"""Routes for charts: any stretch of the history in few points, and each sensor's last reading."""

import time
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from tacita.base.row import RowLayout
from tacita.base.times import from_ticks
from tacita.data.times import format_time
from tacita.data.wording import unknown_names
from tacita_service.api import schemas
from tacita_service.api.common import (
    MOST_PER_PAGE,
    PER_PAGE,
    From,
    Key,
    Last,
    TheWorker,
    To,
    json_response,
    located,
    span_in,
)
from tacita_service.api.presence import while_connected
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding.worker import Worker
from tacita_service.series import readings
from tacita_service.series.estimates import Gathering
from tacita_service.series.line import Line
from tacita_service.series.narrowing import Narrowing
from tacita_service.shards import log, progress, roster, rows
from tacita_service.shards.history import History

router = APIRouter(prefix="/v1/models/{name}", tags=["Estimates"], responses=schemas.PROBLEMS)
_MOST_NAMES, _USUAL_NAMES = 256, 12
Names = Annotated[
    list[str] | None,
    Query(
        alias="name",
        max_length=_MOST_NAMES,
        description="A state, learned parameter, output, event or sensor; may be repeated. By default the first 12 "
        "of the first three kinds, of the events and of the sensors.",
    ),
]
Points = Annotated[int, Query(ge=10, le=MOST_PER_PAGE, description="The most estimates, and readings of a sensor.")]


@router.get("/series", response_model=schemas.Series)
async def get_series(
    request: Request,
    worker: TheWorker,
    key: Key = None,
    names: Names = None,
    start: From = None,
    end: To = None,
    last: Last = None,
    points: Points = 1000,
) -> Response:
    """Estimates and readings by time, thinned to their extremes and their worst health.

    Estimates that a revision has superseded are worked out again, so they are all of one history.
    """
    if last and (start or end):
        raise Refusal("invalid_request", "cannot be combined with from or to", field="last")
    return await while_connected(request, _series(worker, key, names, start, end, last, points))


@router.get("/sensors", response_model=schemas.Sensors)
async def list_sensors(
    worker: TheWorker, key: Key = None, limit: Annotated[int, Query(ge=1, le=MOST_PER_PAGE)] = PER_PAGE
) -> Response:
    """Each sensor's last reading within its valid range, the longest silent first."""
    sensors = (await worker.current())[1].model.sensors
    shard, member, key = await located(worker, key)
    last, heard = readings.LastReadings(sensors), {} if key else shard.current.heard
    if member is not None:
        await last.read(shard, member, worker.shared.compute.queries)
    found, now = last.longest_silent(limit), time.time()
    for each in found:
        each["seconds_ago"] = max(now - heard[each["name"]], 0.0) if each["name"] in heard else None
    return json_response({"sensors": found, "total": len(sensors)})


async def _series(
    worker: Worker,
    key: str | None,
    names: Sequence[str] | None,
    start: str | None,
    end: str | None,
    last: int | None,
    points: int,
) -> Response:
    _, definition = await worker.current()
    shard, member, key = await located(worker, key)
    if member is None or not (facts := shard.progress.numbers[member].tolist())[progress.SEQ]:
        raise no_estimate(worker.name, key)
    head, seq, latest = shard.current, int(facts[progress.SEQ]), facts[progress.TIME]
    first = shard.roster.numbers.item(member, roster.FIRST_TIME)
    narrowing = Narrowing(definition.layout, _checked(names, definition.layout))
    low, high = span_in(start, end, shard, member, definition)
    if last and last < seq:
        low = await History(shard, member, definition.model.keep).reach(last)
    line = Line(narrowing, low, min(high, latest), points)
    await (gathering := Gathering(line, worker, shard, member, definition)).run()
    async with shard.lock:
        logged = await log.since(shard, member, low)
    logged = logged.where(logged.numbers[:, rows.TIME] <= line.end)

    def shown(ticks: float) -> float | str:
        return format_time(from_ticks(min(max(ticks, first), latest), facts[progress.DATED] > 0))

    def answer() -> Response:
        block = line.finish()
        sensors = [sensor for sensor in definition.model.sensors if sensor.name in narrowing.layout.sensors]
        read, thinned = readings.used(logged, sensors, line.refusals, points)
        fields = {
            "lineage": f"{head.born}-{head.equations}-{member}-{facts[progress.SORTED_FROM]:.0f}",
            "seq": seq,
            "time": shown(latest),
            "estimates": [narrowing.document(block, row) for row in range(len(block))],
            "readings": read,
            "thinned": line.thinned or thinned,
            "revised": gathering.revised,
            "revised_from": gathering.revised and shown(gathering.revised_from),
            "missing": [list(map(shown, span)) for span in gathering.missing],
        }
        return json_response(fields | ({"key": key} if key else {}))

    return await worker.shared.compute.queries.run(answer)


def _checked(names: Sequence[str] | None, layout: RowLayout) -> set[str]:
    parts = layout.names, layout.events, layout.sensors
    if names is None:
        return {name for part in parts for name in part[:_USUAL_NAMES]}
    known = [name for part in parts for name in part]
    if unknown := sorted({*names} - {*known}):
        raise Refusal(
            "invalid_request", f"the model reports nothing named {unknown_names(unknown, known)}", field="name"
        )
    return {*names}
