"""The query options that select some of a fleet's members."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import Depends, Query, Request

from tacita.base.row import HEALTHS
from tacita.data.keys import LONGEST_KEY
from tacita.data.numbers import quote
from tacita.data.wording import unknown_names
from tacita_service.api import schemas
from tacita_service.api.common import moment_in, no_fleet
from tacita_service.errors import Refusal
from tacita_service.folding.definitions import Definition
from tacita_service.folding.ranking import Selection
from tacita_service.folding.worker import Worker
from tacita_service.shards.shard import Shard

_OPTIONS = {"health", "search", "before", "key", "access_token"}


async def fleet_of(worker: Worker) -> tuple[list[Shard], Definition]:
    shards, definition = await worker.all_shards()
    if not shards[0].current.fleet:
        raise no_fleet(worker.name)
    return shards, definition


@dataclass(frozen=True)
class Choice:
    request: Request
    healths: Sequence[str]
    search: str
    before: str | None

    async def among(self, worker: Worker, *options: str) -> tuple[list[Shard], Definition, Selection]:
        """`options` are the route's own."""
        shards, definition = await fleet_of(worker)
        kinds = {shard.current.dated for shard in shards if shard.current.time is not None}
        since = moment_in(self.before, "before", kinds.pop() if len(kinds) == 1 else None, definition)
        return shards, definition, Selection(self._healths(), self._labels(definition, options), self.search, since)

    def _healths(self) -> set[str]:
        healths = {part.strip() for each in self.healths for part in each.split(",")}
        if unknown := sorted(healths - {*HEALTHS}):
            message = f"expected one of {', '.join(get_args(schemas.Health))}, got {quote(unknown[0])}"
            raise Refusal("invalid_request", message, field="health")
        return healths

    def _labels(self, definition: Definition, options: Sequence[str]) -> dict[str, list[str]]:
        """An option that is not known is refused, since ignoring it would pass for a selection of all."""
        assert definition.model.fleet is not None
        known, query = [f"label.{name}" for name in definition.model.fleet.labels], self.request.query_params
        for name in query.keys() - _OPTIONS - {*options, *known}:
            advice = f'did you mean "label.{name}"?' if f"label.{name}" in known else None
            kind = "label" if name.startswith("label.") else "option"
            message = advice or f"unknown {kind} {unknown_names([name], known)}"
            raise Refusal("invalid_request", message, field=name[:100])
        if "key" in query:
            raise Refusal("invalid_request", "to find members by their keys, use ?search=", field="key")
        return {name.removeprefix("label."): query.getlist(name) for name in known if name in query}


async def _choice(
    request: Request,
    health: Annotated[list[str] | None, Query(description="Only those with this health; may be repeated.")] = None,
    search: Annotated[str, Query(max_length=LONGEST_KEY, description="Only those with this in their key.")] = "",
    before: Annotated[str | None, Query(max_length=100, description="Only those silent since this time.")] = None,
) -> Choice:
    return Choice(request, health or (), search, before)


TheChoice = Annotated[Choice, Depends(_choice)]
