"""Estimates cut down to a few names, as blocks of results that all have one layout, whichever edition made them."""

import math
from collections.abc import Collection, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from tacita.base import row as columns
from tacita.base.row import LEVELS, READERS, RowLayout
from tacita.base.times import stored_time, ticks_of
from tacita.data.times import format_time
from tacita.jit.engine import Array
from tacita_service.shards.blocks import Block, joined
from tacita_service.shards.results import REVISES, ROW, Result

_BY_NAME = ("mean", "std", "error", "innovations", "events")


class Narrowing:
    def __init__(self, whole: RowLayout, wanted: Collection[str]) -> None:
        names, sensors, events = (
            tuple(name for name in part if name in wanted) for part in (whole.names, whole.sensors, whole.events)
        )
        self.layout = RowLayout("", names, (), sensors, events)
        self._places: dict[Any, Array] = {}

    def nothing(self) -> Block:
        return Block((), np.empty((0, ROW + self.layout.width())))

    def of_results(self, results: Sequence[Result]) -> Block:
        """Without the damaged ones."""
        parts = [self.nothing()]
        for _, group in groupby(results, lambda result: id(result.block)):
            first, *others = group
            if first.block is not None:
                parts.append(self.of_block(first.block.taken(np.array([first.row, *(each.row for each in others)]))))
        return joined(parts)

    def of_block(self, block: Block) -> Block:
        """A name that it lacks is NaN."""
        if block.heading not in self._places:
            names, _, sensors, events = block.heading
            saved = RowLayout("", names, (), sensors, events)
            own = self.layout.matched(ROW + np.arange(saved.width(), dtype=np.float64)[None], saved)
            self._places[block.heading] = np.concatenate([np.arange(ROW), own[0]])
        places, notes = self._places[block.heading], block.notes and list(block.notes)
        numbers = np.where(np.isnan(places), math.nan, block.numbers[:, np.nan_to_num(places).astype(np.int64)])
        for row, note in enumerate(notes or ()):
            if notes and isinstance(note, str):
                notes[row] = self._read_imported(orjson.loads(note), numbers[row])
        return Block((), numbers, notes)

    def _read_imported(self, estimate: dict[str, Any], row: Array) -> list[Any]:
        """Fills the row in from its JSON, and returns its note."""
        layout, own = self.layout, row[ROW:]
        own[[columns.ESS, columns.PARTICLES]] = estimate["ess"], estimate["particles"]
        for part in _BY_NAME:
            own[layout.parts[part]] = [estimate.get(part, {}).get(name) for name in layout.names_in(part)]
        quantiles = (estimate["quantiles"].get(name, {}) for name in layout.names)
        own[layout.parts["quantiles"]] = [levels.get(str(level)) for levels in quantiles for level in LEVELS]
        if (revises := estimate.get("revises_from")) is not None:
            row[REVISES] = ticks_of(stored_time(revises))
        return [[[warning["code"], warning["message"]] for warning in estimate["warnings"]], None]

    def lines(self, block: Block) -> Array:
        """The columns that a chart draws as lines."""
        own, parts = block.numbers[:, ROW:], self.layout.parts
        return np.hstack([own[:, parts["mean"]], own[:, parts["events"]]])

    def document(self, block: Block, row: int) -> dict[str, Any]:
        """In an estimate's JSON form, as far as it goes."""
        own, layout = block.numbers[row, ROW:], self.layout
        fields = {part: READERS[part](layout, own) for part in (*_BY_NAME, "quantiles", "ess", "particles", "health")}
        for part in _BY_NAME:
            fields[part] = {name: value for name, value in fields[part].items() if math.isfinite(value)}
        fields["quantiles"] = {name: fields["quantiles"][name] for name in fields["mean"]}
        result = Result.at(block, row)
        return {"time": format_time(result.time), **fields, "warnings": result.warnings()}
