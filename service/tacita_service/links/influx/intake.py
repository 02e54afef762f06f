"""Points on their way into the logs of the models that their measurements feed."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from tacita.base.errors import TacitaError
from tacita.data import columns
from tacita.data.line_protocol import Points, Series, parse_lines
from tacita.data.parse import to_fields
from tacita.data.points import PointReader, Readings, TooManyPoints, by_measurement
from tacita_service.errors import Refusal
from tacita_service.folding.batch import Batch, Rejection
from tacita_service.folding.definitions import Definition
from tacita_service.folding.writes import observe
from tacita_service.links.catalogue import Catalogue
from tacita_service.links.pacing import passes
from tacita_service.links.tally import INWARDS, Tally, cause_of
from tacita_service.shards.rows import places_in, rows_from
from tacita_service.store.naming import NAME_PATTERN
from tacita_service.tasks import together

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

P = ParamSpec("P")
T = TypeVar("T")
_INLINE_BYTES = 8_000
_MODEL_NAME = re.compile(NAME_PATTERN)
_NO_MODEL = "no model has this name, or has it as its influx.measurement"
_MOST_NAMED = 100


class Dropped(NamedTuple):
    points: int
    causes: list[str]
    """Of the first few."""


class PointIntake:
    def __init__(self, service: "Service", catalogue: Catalogue) -> None:
        self._service, self._catalogue, self.tally = service, catalogue, Tally("influx_in", INWARDS)
        self._readers: WeakKeyDictionary[Definition, PointReader] = WeakKeyDictionary()

    async def write(self, body: bytes, precision: str) -> Dropped:
        """Once this returns, all other points are stored. If it raises, some may be, and will count once."""
        inline = len(body) <= _INLINE_BYTES
        written, now = await self._run(inline, parse_lines, body, precision), datetime.now(UTC)
        parts = await self._run(inline, by_measurement, written)
        fed = await self._catalogue.fed_by(parts, _MODEL_NAME.fullmatch)
        for measurement in fed:
            if (count := _count(parts[measurement])) > (most := self._service.settings.max_backlog):
                raise Refusal("too_large", f"{count:,} points are more than {most:,} (max_backlog); send fewer at once")
        jobs = [(name, measurement) for measurement, names in fed.items() for name in names]
        outcomes = await together([self._feed(*job, parts[job[1]], written.series, now, inline) for job in jobs])
        for measurement in parts.keys() - fed.keys():
            self.tally.problem("ignored", _NO_MODEL, _count(parts[measurement]), source=measurement)
        for error in written.errors:
            self.tally.problem("rejected", error.message)
        self.tally.counts["rejected"] += written.refused - len(written.errors)
        self._service.meters.rejected.inc(written.refused)
        outcomes.insert(0, Dropped(written.refused, list(map(_at_line, written.errors))))
        return Dropped(sum(each.points for each in outcomes), [cause for each in outcomes for cause in each.causes])

    async def _run(self, inline: bool, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return work(*args, **kwargs) if inline else await self._service.compute.tables.run(work, *args, **kwargs)

    async def _feed(
        self, name: str, measurement: str, groups: list[Points], series: Sequence[Series], now: datetime, inline: bool
    ) -> Dropped:
        unread = 0, ""

        async def parse(definition: Definition) -> Batch:
            nonlocal unread
            if definition not in self._readers:
                self._readers[definition] = PointReader(definition.model)
            wanted = (definition.model.sources.measurement or name) == measurement
            readings = await self._run(inline, self._readers[definition].read, groups if wanted else [], series, now)
            unread = (readings.unread, readings.why_unread) if wanted else (_count(groups), _NO_MODEL)
            return _batch(definition, readings)

        try:
            receipt = await observe(self._service.worker(name), parse)
        except TooManyPoints as error:
            raise Refusal("too_large", error.message) from None
        except TacitaError as error:
            if passes(error):
                raise
            if isinstance(error, Refusal) and error.code == "no_model":
                self.tally.problem("ignored", _NO_MODEL, _count(groups), source=measurement)
                return Dropped(0, [])
            self.tally.problem("rejected", str(error), _count(groups), model=name, source=measurement)
            return Dropped(_count(groups), [f"{name}: {error}"])
        self.tally.stored(receipt)
        if unread[0]:
            self.tally.problem("ignored", unread[1], unread[0], model=name, source=measurement)
        named = sorted(receipt.rejections, key=lambda error: error.row or 0)[:_MOST_NAMED]
        for rejection in named:
            self.tally.problem("rejected", cause_of(rejection), model=name, source=measurement)
        self.tally.counts["rejected"] += len(receipt.rejections) - len(named)
        return Dropped(len(receipt.rejections), [f"{name}: {_at_line(error)}" for error in named])


def _count(groups: Sequence[Points]) -> int:
    return sum(len(group.lines) for group in groups)


def _at_line(error: Rejection) -> str:
    return f"line {error.row}: {cause_of(error)}"


def _batch(definition: Definition, readings: Readings) -> Batch:
    table, layout = readings.columns.table, readings.columns.layout
    absent = np.all(np.isnan(table), axis=0, keepdims=True)[0]
    places = {heading: place for heading, place in places_in(layout).items() if not absent[place]}
    notes: list[object] = list(readings.ids)
    for row, observation in readings.columns.parsed.items():
        if math.isnan(table.item(row, columns.LOCAL)):
            notes[row] = to_fields(replace(observation, id=readings.ids[row]))
    rows = rows_from(table[:, columns.TIME], True, table, places, notes)
    return Batch(
        definition,
        rows,
        readings.lines,
        readings.keys,
        readings.labels,
        errors=readings.errors,
        skip=True,
        correct=True,
        merge=True,
    )
