"""Routes that list, describe and remove a fleet's members."""

import asyncio
import base64
import math
from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any

import orjson
from fastapi import APIRouter, Query, Request, Response

from tacita.base.row import HEALTHS
from tacita.base.times import from_ticks
from tacita.data.numbers import quote
from tacita.data.times import format_time
from tacita.data.wording import unknown_names
from tacita_service.api import examples, schemas, tables
from tacita_service.api.common import (
    MOST_PER_PAGE,
    PER_PAGE,
    Format,
    Key,
    TheWorker,
    json_response,
    no_fleet,
)
from tacita_service.api.member_bodies import updates_in
from tacita_service.api.selection import TheChoice, fleet_of
from tacita_service.errors import Refusal
from tacita_service.folding import census, membership
from tacita_service.folding.definitions import Definition
from tacita_service.folding.ranking import FIXED_ORDERS, Ranked, ranked
from tacita_service.member_table import MemberTable
from tacita_service.shards import progress
from tacita_service.shards.results import latest_of
from tacita_service.shards.shard import Shard

router = APIRouter(prefix="/v1/models/{name}/members", tags=["Members"], responses=schemas.PROBLEMS)
_INLINE_MEMBERS = 200_000
_PAGE_VALUES = 500_000
_PARTS = {"mean": "mean", "std": "std", "event": "events"}
_SORT = "`key`, `time`, `seq`, `health`, `mean.NAME`, `std.NAME` or `event.NAME`, with `-` before it for descending."
_QUANTITY = "`mean.NAME`, `std.NAME` or `event.NAME`."


@router.get("", response_model=schemas.MemberPage, responses=tables.ALSO_CSV)
async def list_members(
    worker: TheWorker,
    chosen: TheChoice,
    sort: Annotated[str, Query(max_length=300, description=_SORT)] = "key",
    limit: Annotated[
        int | None, Query(ge=1, le=MOST_PER_PAGE, description="The most to return: by default 100, or all as CSV.")
    ] = None,
    after: Annotated[str | None, Query(max_length=2000, description="The `next` of the page before.")] = None,
    form: Format = "json",
) -> Response:
    """The members, each with a summary of its latest estimate. `label.NAME=TEXT` selects by a label."""
    shards, definition, selection = await chosen.among(worker, "sort", "limit", "after", "format")
    order, place = _order(sort, definition), None if after is None else _place_in(after, sort)
    if form == "json":
        limit = min(limit or 100, _PAGE_VALUES // len(definition.summary[0]) + 1)
    arguments = shards, selection, order, limit and limit + 1, place
    if limit and sum(shard.current.size for shard in shards) <= _INLINE_MEMBERS:
        found, total = ranked(*arguments)
    else:
        found, total = await worker.shared.compute.queries.run(ranked, *arguments)
    if form == "csv":
        return await tables.streamed(_pages(shards, definition, found[:limit]))
    following = _place_of(found[-2], sort) if limit and len(found) > limit else None
    return json_response(
        {"members": await _summaries(shards, definition, found[:limit]), "total": total, "next": following}
    )


@router.get("/spread", response_model=schemas.Spread)
async def get_spread(
    worker: TheWorker,
    chosen: TheChoice,
    of: Annotated[str, Query(max_length=300, description=_QUANTITY, openapi_examples=examples.example("mean.level"))],
    bins: Annotated[int, Query(ge=1, le=1000)] = 40,
) -> Response:
    """A histogram of one quantity over the members, which are selected as in the list."""
    shards, definition, selection = await chosen.among(worker, "of", "bins")
    _check_known(of, definition.summary[0], "no member has", "of")
    return json_response(await worker.shared.compute.queries.run(census.spread, shards, selection, of, bins))


@router.get("/labels", response_model=schemas.Labels)
async def get_labels(worker: TheWorker) -> Response:
    """The 100 commonest texts of each label."""
    shards, definition = await fleet_of(worker)
    assert definition.model.fleet is not None
    names = definition.model.fleet.labels
    return json_response({"labels": await worker.shared.compute.queries.run(census.labels, shards, names, 100)})


@router.post("", response_model=schemas.MemberReceipt, openapi_extra=examples.MEMBERS_BODY)
async def set_members(request: Request, worker: TheWorker) -> Response:
    """Give members, which may be new, labels and their own values of fixed parameters."""
    head, definition = await worker.current()
    if not head.fleet:
        raise no_fleet(worker.name)
    bodies, most = request.app.state.bodies, worker.shared.settings.max_backlog
    body = await bodies.unpacked(await bodies.read(request.scope, request.receive), worker.shared)
    with bodies.holding(body):
        updates = await worker.shared.compute.tables.run(updates_in, body, definition.model, most)
        new = await membership.update(worker, updates) if updates else 0
    return json_response({"members": len({each.key for each in updates}), "new_members": new})


@router.delete("", status_code=204)
async def remove_member(worker: TheWorker, key: Key = None) -> None:
    """Remove one member with all its observations and estimates, and end its streams."""
    if not (await worker.settled_head()).fleet:
        raise no_fleet(worker.name)
    if not key:
        raise Refusal("invalid_request", "name the member to remove with ?key=", field="key")
    await membership.remove(worker, key)


def _order(sort: str, definition: Definition) -> str:
    known = ["key", *FIXED_ORDERS, *definition.summary[0]]
    _check_known(sort.strip().removeprefix("-"), known, "cannot sort by", "sort")
    return sort.strip()


def _check_known(name: str, known: Sequence[str], complaint: str, field: str) -> None:
    if name not in known:
        meant = f'{quote(name)}; did you mean "mean.{name}"?' if f"mean.{name}" in known else None
        raise Refusal("invalid_request", f"{complaint} {meant or unknown_names([name], list(known))}", field=field)


def _place_of(last: Ranked, sort: str) -> str:
    return base64.urlsafe_b64encode(orjson.dumps([sort, repr(last.value), last.key])).decode().rstrip("=")


def _place_in(text: str, sort: str) -> tuple[float, str]:
    try:
        order, value, key = orjson.loads(base64.urlsafe_b64decode(f"{text}=="))
        if order == sort and isinstance(key, str):
            return float(value), key
    except (ValueError, TypeError):
        pass
    raise Refusal("invalid_request", "expected the `next` of a page with the same `sort`", field="after")


async def _summaries(shards: Sequence[Shard], definition: Definition, found: Sequence[Ranked]) -> list[dict[str, Any]]:
    summaries, noted = [], dict[int, dict[int, dict[str, Any]]]()
    places = [dict(zip(shard.progress.heading, range(len(progress.BLANK), 10**9), strict=False)) for shard in shards]
    columns = [(name, _PARTS[name.partition(".")[0]], name.partition(".")[2]) for name in definition.summary[0]]
    for _, key, index, member in found:
        names, facts = shards[index].roster, shards[index].progress.numbers[member].tolist()
        seq, settings = int(facts[progress.SEQ]), names.settings.get(member)
        summary: dict[str, Any] = {
            "key": key,
            "labels": names.labels_of(member),
            "parameters": dict(settings[-1].values) if settings else {},
            "time": format_time(from_ticks(facts[progress.TIME], facts[progress.DATED] > 0)) if seq else None,
            "seq": seq,
            "mean": {},
            "std": {},
            "health": HEALTHS[int(facts[progress.HEALTH])] if seq else None,
            "warnings": [],
            "events": {},
        }
        for column, part, name in columns:
            if column in places[index] and not math.isnan(value := facts[places[index][column]]):
                summary[part][name] = value
        if facts[progress.NOTED]:
            noted.setdefault(index, {})[member] = summary
        summaries.append(summary)
    for index, own in noted.items():
        async with shards[index].lock:
            for member, latest in (await latest_of(shards[index], list(own))).items():
                own[member]["warnings"] = latest.result.warnings()
    return summaries


async def _pages(shards: Sequence[Shard], definition: Definition, found: Sequence[Ranked]) -> AsyncIterator[str]:
    assert definition.model.fleet is not None
    table = MemberTable(definition.model.fleet.labels, definition.layout.names, definition.layout.events)
    yield table.header()
    for start in range(0, len(found), PER_PAGE):
        yield table.text(await _summaries(shards, definition, found[start : start + PER_PAGE]))
        await asyncio.sleep(0)
