"""What the routes share: their parameters, and JSON made from stored rows without encoding them twice."""

import math
from collections.abc import Iterable
from datetime import datetime
from typing import Annotated, Literal

import orjson
from fastapi import Depends, Path, Query, Request, Response

from tacita.base.errors import ObservationError
from tacita.base.times import Moment, ticks_of
from tacita.data.keys import LONGEST_KEY
from tacita_service.api import examples
from tacita_service.errors import Refusal
from tacita_service.folding.definitions import Definition
from tacita_service.folding.queries import latest_covariance
from tacita_service.folding.service import Service
from tacita_service.folding.worker import Worker
from tacita_service.shards import progress
from tacita_service.shards.results import Result, fresh_result, latest_of
from tacita_service.shards.shard import Shard
from tacita_service.store.damage import Damaged
from tacita_service.store.head import Head
from tacita_service.store.naming import NAME_PATTERN

LARGEST_NUMBER = 10**15
MOST_PER_PAGE, PER_PAGE = 10_000, 1000


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _worker(
    request: Request, name: Annotated[str, Path(pattern=NAME_PATTERN, openapi_examples=examples.example(examples.NAME))]
) -> Worker:
    return (await _service(request)).worker(name)


TheService = Annotated[Service, Depends(_service)]
TheWorker = Annotated[Worker, Depends(_worker)]
Key = Annotated[
    str | None,
    Query(
        max_length=LONGEST_KEY,
        description="In a fleet, the member. Leave it empty for any other model.",
        openapi_examples=examples.example(examples.KEY),
    ),
]
From = Annotated[str | None, Query(alias="from", max_length=100, description="The earliest time.")]
To = Annotated[str | None, Query(alias="to", max_length=100, description="The latest time.")]
Limit = Annotated[
    int | None, Query(ge=1, le=MOST_PER_PAGE, description="The most to return: by default 1,000, or all as CSV.")
]
Last = Annotated[int | None, Query(ge=1, le=MOST_PER_PAGE, description="Return the newest this many instead.")]
Wait = Annotated[bool, Query(description="Wait until the estimate reflects this.")]
Covariance = Annotated[bool, Query(description="Include the covariance even above 64 names.")]
Format = Annotated[Literal["json", "csv"], Query(alias="format", description="`csv` gives a table.")]


def json_response(content: object, status: int = 200) -> Response:
    return Response(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type="application/json")


def verbatim(documents: Iterable[bytes]) -> list[orjson.Fragment]:
    return [orjson.Fragment(document) for document in documents]


def no_fleet(name: str, field: str | None = None) -> Refusal:
    return Refusal(
        "invalid_request", f'"{name}" is no fleet, so it has no members; give it a `fleet` section', field=field
    )


def checked_key(worker: Worker, head: Head, key: str | None) -> str:
    """A plain model's is empty."""
    if head.fleet and not key:
        advice = f"name a member with ?key=, or list them at /v1/models/{worker.name}/members"
        raise Refusal("invalid_request", f'"{worker.name}" is a fleet; {advice}', field="key")
    if key and not head.fleet:
        raise no_fleet(worker.name, "key")
    return key or ""


async def key_of(worker: Worker, key: str | None) -> str:
    return checked_key(worker, await worker.settled_head(), key)


async def located(worker: Worker, key: str | None) -> tuple[Shard, int | None, str]:
    """A member's shard, its number and its key. A plain model has none before its first observation."""
    shard = await worker.shard_for(key or "")
    key = checked_key(worker, shard.current, key)
    return shard, shard.member(key) if key else shard.roster.members.get(key), key


async def latest_estimate(
    worker: Worker, shard: Shard, member: int | None, key: str, covariance: bool = False
) -> orjson.Fragment | None:
    """As of the shard's head, or a later one."""
    latest = None if member is None else await _latest(shard, member)
    while member is not None and latest is not None:
        json = latest.json(worker.name, key)
        if not covariance or b'"covariance_names":[' in json:
            return orjson.Fragment(json)
        if (full := await latest_covariance(worker, key, latest.seq)) is not None:
            added = {"covariance_names": list(full.covariance_names), "covariance": full.covariance.tolist()}
            return orjson.Fragment(orjson.dumps(orjson.loads(json) | added))
        stale, latest = latest, await _latest(shard, member)
        covariance = latest is not None and latest.seq != stale.seq
    return None


async def _latest(shard: Shard, member: int) -> Result | None:
    if (result := fresh_result(shard, member)) is not None:
        return result
    async with shard.lock:
        found = (await latest_of(shard, [member])).get(member)
    if found is not None and found.result.block is None:
        raise Damaged(
            f'the latest estimate of "{shard.model}" is damaged in the store; the next observation replaces it'
        )
    return None if found is None else found.result


def moment_in(text: str | None, field: str, dated: bool | None, definition: Definition) -> Moment | None:
    """A time in a query. `dated` says which kind the stored ones are of, if there are any."""
    if not text:
        return None
    # In a query, the plus of an offset that was not escaped arrives as a space.
    date, space, offset = text.rpartition(" ")
    if space and "T" in date and offset[:2].isdigit():
        text = f"{date}+{offset}"
    try:
        moment = definition.parser.times.parse(text)
    except ObservationError as error:
        raise Refusal("invalid_request", error.message, field=field) from None
    if dated is not None and isinstance(moment, datetime) != dated:
        kind = "an ISO 8601 date" if dated else "a number"
        raise Refusal("invalid_request", f"this model's times are of the other kind; give {kind}", field=field)
    return moment


def span_in(
    start: str | None, end: str | None, shard: Shard, member: int | None, definition: Definition
) -> tuple[float, float]:
    """The ticks of `from` and `to`, which are infinite where they are not given."""
    facts = None if member is None else shard.progress.numbers[member]
    dated = facts.item(progress.DATED) > 0 if facts is not None and facts[progress.SEQ] else None
    low, high = moment_in(start, "from", dated, definition), moment_in(end, "to", dated, definition)
    return -math.inf if low is None else ticks_of(low), math.inf if high is None else ticks_of(high)
