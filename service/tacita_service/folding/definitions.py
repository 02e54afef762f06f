"""Model files after parsing, shared by all the models that have the same text."""

import math
from collections import Counter
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from tacita.base.estimate import LARGEST_SENT_COVARIANCE
from tacita.base.limits import Limits
from tacita.data import columns
from tacita.data.arrays import ArrayReader
from tacita.data.columns import ObservationColumns
from tacita.data.observation import Observation
from tacita.data.parse import ObservationParser
from tacita.filter import Filter
from tacita.jit.cache import source_digest
from tacita.jit.engine import Indices
from tacita.model import loads
from tacita.model.fields import shapes_of
from tacita.model.spec import SECONDS_PER_UNIT, Model
from tacita.runtime.detached import Detached, Held
from tacita.runtime.variants import Values
from tacita_service.errors import Refusal
from tacita_service.folding.compute import Pool
from tacita_service.shards import marks, results, rows
from tacita_service.shards.blocks import Block
from tacita_service.store.head import Head, edition_of
from tacita_service.store.protocol import Store


class Definition:
    """A checked model. Making one may take a while, and raises ModelError."""

    def __init__(self, model: Model) -> None:
        self.model, self.edition = model, edition_of(model.source.encode())
        self.parser = ObservationParser(model)
        self._blank = blank = Filter(model)
        self.check_gap, self.excess = blank.check_gap, blank.excess
        self.variants = blank.variants()
        self.members, self.layout = Detached(self.variants), blank.layout
        self.has_covariance = len(self.layout.unknowns) <= LARGEST_SENT_COVARIANCE
        """Whether it is stored with each estimate."""
        engine = self.members.base.engine
        weight = 8 * engine.system.size * engine.members if engine.fields else 0
        if engine.fields and engine.fields.linear_gaussian and not engine.is_local:
            weight = 8 * engine.system.size**2
        self.is_heavy = weight > marks.HEAVY_BYTES
        self.checkpoint_seconds = marks.SECONDS_BETWEEN + self.is_heavy * weight / marks.BYTES_A_SECOND
        self.heading, self.width = results.heading_of(self.layout), self.layout.width(covariance=self.has_covariance)
        self.sensors = frozenset(sensor.name for sensor in model.sensors)
        self._inputs = frozenset(given.name for given in model.inputs)
        self._columns = layout = self.members.base.columns
        self._places = rows.places_in(layout)
        self._safe_gap, self._micros = self.variants.bounds.safe, 1e6 * SECONDS_PER_UNIT[model.time.unit]
        self._source = source_digest().hex()[:16]

    @cached_property
    def arrays(self) -> ArrayReader:
        return ArrayReader(self.model)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return shapes_of(self.model)

    @cached_property
    def summary(self) -> tuple[tuple[str, ...], Indices]:
        """What the members' table holds of an estimate: the names, and their places in its row."""
        layout = self.layout
        parts = {"mean": "mean", "std": "std", "event": "events"} if self.model.fleet else {}
        names = tuple(f"{prefix}.{name}" for prefix, part in parts.items() for name in layout.names_in(part))
        places = [place for part in parts.values() for place in range(self.width)[layout.parts[part]]]
        return names, np.array(places, np.int64)

    @property
    def record_bytes(self) -> int:
        """Roughly what a member's latest estimate and its belief take."""
        return 16 * self.width + 128

    def stamp(self, head: Head) -> str:
        """States that were stored with this can be taken as they are."""
        return f"{self._source} {head.born} {head.equations}"

    def ticks(self, units: float, dated: Any) -> Any:
        """Of a length of time, for one kind of time or an array of them."""
        return units * (1 + dated * (self._micros - 1))

    def safe_gap(self, dated: bool) -> float:
        """In ticks. No gap up to this is too long to integrate."""
        return float(self.ticks(self._safe_gap, dated))

    def seconds_for(self, gap: float, dated: bool) -> float:
        """Roughly, for an update across so many ticks."""
        return 1e-9 * self._blank.cost(0.0, gap / self._micros if dated else gap)

    def filter_for(self, key: str, values: Values, state: Held) -> Filter:
        runner = self.members.runner(key, values)
        return self._blank.running(runner, self.members.carried(state, runner))

    def has_unknown_names(self, block: Block) -> bool:
        return not self._places.keys() >= set(block.heading)

    def unknown_names(self, block: Block) -> Counter[str]:
        """How many values these rows have of each sensor and input that only an earlier edition had."""
        counts = Counter[str]()
        for place, column in enumerate(block.heading, rows.FIXED):
            if column not in self._places and not column.startswith("std."):
                counts[column.partition(".")[2]] += int(np.count_nonzero(~np.isnan(block.numbers[:, place])))
        return +counts

    def observation(self, block: Block, row: int) -> Observation:
        """Without those."""
        given = rows.observation_at(block, row)
        if given.values.keys() <= self.sensors and given.inputs.keys() <= self._inputs:
            return given
        return Observation(
            given.time,
            {name: value for name, value in given.values.items() if name in self.sensors},
            {name: value for name, value in given.std.items() if name in self.sensors},
            {name: value for name, value in given.inputs.items() if name in self._inputs},
        )

    def columns(self, block: Block) -> ObservationColumns:
        """The same for rows whose times are all of one kind."""
        dated, layout = block.numbers.item(0, rows.DATED) > 0, self._columns
        odd = [row for row, note in enumerate(block.notes or ()) if isinstance(note, dict)]
        ticks = block.numbers[:, rows.TIME].copy()
        ticks[odd] = 0.0
        table = layout.without_readings(ticks, dated).table
        if self.model.uses_calendar and not dated:
            table[:, columns.LOCAL] = math.nan
        for place, column in enumerate(block.heading, rows.FIXED):
            if column in self._places:
                table[:, self._places[column]] = block.numbers[:, place]
        parsed = {row: self.observation(block, row) for row in odd}
        for row, observation in parsed.items():
            table[row] = layout.row(observation)
        return ObservationColumns(layout, table, dated, parsed)


class Definitions:
    """Each definition stays for as long as some model in memory uses it."""

    def __init__(self, limits: Limits, pool: Pool) -> None:
        self.limits = limits
        self._pool = pool
        self._known: WeakValueDictionary[str, Definition] = WeakValueDictionary()

    async def parse(self, text: bytes, name: str, file: str | None = None) -> Definition:
        if definition := self._known.get(edition_of(text)):
            return definition
        definition = await self._pool.run(
            lambda: Definition(loads(text, name=name, file=file or name, limits=self.limits))
        )
        return self._known.setdefault(definition.edition, definition)

    async def stored(self, store: Store, shard: str, head: Head) -> Definition | None:
        """That of a shard's head. None if the head has been replaced since it was read."""
        if definition := self._known.get(head.edition):
            return definition
        name, text = shard.partition("/")[0], (await store.source(shard) or "").encode()
        if edition_of(text) == head.edition:
            return await self.parse(text, name)
        if await store.tokens([shard]) != [head.token]:
            return None
        raise Refusal("conflict", f'the stored text of "{name}" is damaged; PUT it with ?history=refilter')
