"""InfluxDB's points as one model's observations: fields are sensors and inputs, and tags the key and the labels."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.times import MOST_TICKS, from_ticks, ticks_of
from tacita.data.arrays import ArrayReader, plain_numbers
from tacita.data.columns import ObservationColumns
from tacita.data.keys import checked_key, checked_label
from tacita.data.line_protocol import NO_TIME, Points, Series, Written
from tacita.data.numbers import quote
from tacita.data.observation import Observation
from tacita.data.parse import ObservationParser
from tacita.data.times import MOST_AHEAD, UNIX_HIGH, UNIX_LOW, unix_unit
from tacita.data.wording import unknown_names
from tacita.jit.engine import Array, Indices
from tacita.model.size import entry_names
from tacita.model.spec import Model

_MOST_CELLS = 20_000_000


@dataclass(frozen=True, slots=True)
class Readings:
    """In time order. Points of one series and time are one row, in which the later line's fields win."""

    columns: ObservationColumns
    lines: list[int]
    ids: list[str]
    """Equal for equal series and times, to the nanosecond."""
    keys: Sequence[str]
    labels: Mapping[str, Sequence[str | None]]
    errors: list[ObservationError]
    unread: int
    """How many points had no field that the model reads."""
    why_unread: str


class _Member(NamedTuple):
    mark: str
    key: str = ""
    labels: tuple[str | None, ...] = ()


def by_measurement(written: Written) -> dict[str, list[Points]]:
    names = list(dict.fromkeys(series.measurement for series in written.series))
    places = {name: place for place, name in enumerate(names)}
    of_series = np.array([places[series.measurement] for series in written.series], np.int64)
    parts: dict[str, list[Points]] = {}
    for group in written.groups:
        owners = of_series[group.series]
        order = owners.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            whole = len(rows) == len(order)
            parts.setdefault(names[owners[rows[0]]], []).append(group if whole else _taken(group, rows))
    return parts


def _taken(group: Points, rows: Indices) -> Points:
    fields = {
        name: [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells[rows]
        for name, cells in group.fields.items()
    }
    return Points(group.lines[rows], group.series[rows], group.times[rows], fields)


class TooManyPoints(ObservationError):
    """More than can be held as columns."""


class PointReader:
    def __init__(self, model: Model) -> None:
        self._model, self._parser, self._arrays = model, ObservationParser(model), ArrayReader(model)
        layout, paths = self._arrays.layout, model.sources.paths
        own = {name: (part, name) for part in ("values", "inputs") for name in getattr(layout, part)}
        self._own = own | {f"std.{name}": ("std", name) for name in layout.std}
        self._from = {path: own[name] for name, path in paths.items() if name in own}
        for name, size in model.sensor_vectors.items():
            # Telegraf flattens a list to cells_0, cells_1 and so on.
            stem, fields = (paths[name], self._from) if name in paths else (name, self._own)
            for entry in entry_names(name, size):
                index = entry[len(name) + 1 : -1]
                for spelling in (f"_{index.replace(',', '_')}", f".{index.replace(',', '.')}", f"[{index}]"):
                    fields.setdefault(stem + spelling, ("values", entry))
        self._member = lru_cache(maxsize=1 << 17)(self._member_of)

    def read(self, groups: Sequence[Points], series: Sequence[Series], now: datetime) -> Readings:
        """`groups` are of the model's measurement."""
        meanings = [self._meanings(group) for group in groups]
        unread = [group for group, meaning in zip(groups, meanings, strict=True) if not meaning]
        known = list(self._from or self._own)[:64]
        why = f"no field is a sensor or an input: {unknown_names(list(unread[0].fields), known)}" if unread else ""
        series = list(series)
        read = [self._with_tags(group, series) for group in compress(groups, meanings)]
        lines, owners, times = (
            np.concatenate([np.empty(0, np.int64), *(getattr(group, part) for group in read)])
            for part in ("lines", "series", "times")
        )
        if len(lines) * self._arrays.layout.width > _MOST_CELLS:
            raise TooManyPoints(f"{len(lines):,} points are too many for one batch of this model; send fewer at once")
        times = np.where(times == NO_TIME, int(ticks_of(now)) * 1000, times)
        errors = self._bad_times(times, now)
        table, odd = self._filled(read, list(filter(None, meanings)), times // 1000, errors)
        members = self._members(owners, series, errors)
        sound = np.ones(len(lines), bool)
        sound[list(errors)] = False
        rows = np.flatnonzero(sound)
        rows = rows[np.lexsort((lines[rows], owners[rows], times[rows]))]
        repeats = np.flatnonzero((np.diff(times[rows]) == 0) & (np.diff(owners[rows]) == 0))
        for earlier, later in zip(rows[repeats].tolist(), rows[repeats + 1].tolist(), strict=True):
            self._merge(table, odd, earlier, later)
        rows = np.delete(rows, repeats)
        whose = list(map(members.__getitem__, owners[rows].tolist()))
        marks, keys, labels = zip(*whose, strict=True) if whose else ((), (), ())
        parsed = {place: odd[row] for place, row in enumerate(rows.tolist()) if row in odd} if odd else {}
        fleet = self._model.fleet
        return Readings(
            ObservationColumns(self._arrays.layout, table[rows], True, parsed),
            lines[rows].tolist(),
            list(map("{}{}".format, marks, times[rows].tolist())),
            keys if fleet else (),
            dict(zip(fleet.labels, zip(*labels, strict=True), strict=False)) if fleet and fleet.labels else {},
            [ObservationError(error.message, row=lines.item(row), field=error.field) for row, error in errors.items()],
            sum(len(group.lines) for group in unread),
            why,
        )

    def _meanings(self, group: Points) -> dict[tuple[str, str], str]:
        """Each part and name with its field, readings first. A field named by `from` goes before the name itself."""
        found = {
            meanings[field]: field
            for meanings in (self._own, self._from)
            for field in group.fields
            if field in meanings
        }
        found = {meaning: field for meaning, field in found.items() if self._from.get(field, meaning) == meaning}
        readings = {meaning: field for meaning, field in found.items() if meaning[0] != "std"}
        return readings and readings | found

    def _with_tags(self, group: Points, series: list[Series]) -> Points:
        """A key or a label that is sent as a field counts as a tag."""
        fleet = self._model.fleet
        names = [name for name in (*{fleet.key, "key"}, *fleet.labels) if name in group.fields] if fleet else []
        if not names:
            return group
        places: dict[Series, int] = {}
        known, owners = {each: place for place, each in enumerate(series)}, []
        for place, *cells in zip(group.series.tolist(), *(group.fields[name] for name in names), strict=True):
            texts = (str(cell).lower() if isinstance(cell, bool) else _text(cell) for cell in cells)
            tags = dict(zip(names, texts, strict=True)) | dict(series[place].tags)
            tagged = Series(series[place].measurement, tuple(sorted(tags.items())))
            owners.append(known[tagged] if tagged in known else places.setdefault(tagged, len(series) + len(places)))
        series += places
        return replace(group, series=np.array(owners, np.int64))

    def _bad_times(self, times: Indices, now: datetime) -> dict[int, ObservationError]:
        errors = {}
        small = (times >= UNIX_LOW) & (times < UNIX_HIGH * 1e6)
        doubtful = small | (times // 1000 > ticks_of(now + MOST_AHEAD)) | self._parser.times.needs_numbers
        for row in np.flatnonzero(doubtful).tolist():
            try:
                if (unit := unix_unit(time := times.item(row))) not in (None, "ns"):
                    raise ObservationError(
                        f"{time} nanoseconds is in January 1970, but it looks like Unix time in {unit}; "
                        f"set `precision` to {unit}",
                        field="time",
                    )
                self._parser.times.parse(from_ticks(time // 1000, True), now)
            except ObservationError as error:
                errors[row] = error
        return errors

    def _filled(
        self,
        groups: Sequence[Points],
        meanings: Sequence[Mapping[tuple[str, str], str]],
        micros: Indices,
        errors: dict[int, ObservationError],
    ) -> tuple[Array, dict[int, Observation]]:
        """Plain numbers go into the table at once. Any other row goes to the parser."""
        layout, odd, start = self._arrays.layout, {}, 0
        far = abs(micros) >= MOST_TICKS
        table = layout.without_readings(np.where(far, 0, micros).astype(np.float64), True).table
        for group, meaning in zip(groups, meanings, strict=True):
            stop = start + len(group.lines)
            doubtful = far[start:stop].copy()
            for (part, name), field in meaning.items():
                doubtful |= self._arrays.fill(table[start:stop], part, name, _numbers(group.fields[field], part))
            for row in np.flatnonzero(doubtful).tolist():
                parts: dict[str, dict[str, Any]] = {}
                for (part, name), field in meaning.items():
                    parts.setdefault(part, {})[name] = group.fields[field][row]
                try:
                    odd[start + row] = self._parser.build(from_ticks(micros.item(start + row), True), **parts)
                    table[start + row] = layout.row(odd[start + row])
                except ObservationError as error:
                    errors.setdefault(start + row, error)
            start = stop
        return table, odd

    def _merge(self, table: Array, odd: dict[int, Observation], earlier: int, later: int) -> None:
        if earlier in odd or later in odd:
            columns = ObservationColumns(self._arrays.layout, table, True, odd)
            odd[later] = merged(columns.observation(earlier), columns.observation(later))
            table[later] = self._arrays.layout.row(odd[later])
        else:
            np.copyto(table[later], table[earlier], where=np.isnan(table[later]))

    def _members(
        self, owners: Indices, series: Sequence[Series], errors: dict[int, ObservationError]
    ) -> dict[int, _Member]:
        members, faults = {}, {}
        for place in np.unique(owners).tolist():
            try:
                members[place] = self._member(series[place].tags)
            except ObservationError as error:
                faults[place] = error
        for row in np.flatnonzero(np.isin(owners, list(faults))).tolist() if faults else ():
            errors.setdefault(row, faults[owners.item(row)])
        return members

    def _member_of(self, tags: tuple[tuple[str, str], ...]) -> _Member:
        mark = f"influx:{hashlib.blake2b(repr(tags).encode(), digest_size=6).hexdigest()}:"
        if (fleet := self._model.fleet) is None:
            return _Member(mark)
        named = dict(tags)
        if (key := named.get(fleet.key, named.get("key"))) is None:
            raise ObservationError(f"there is no tag {quote(fleet.key)} to name the point's member (fleet.key)")
        return _Member(mark, checked_key(key, fleet.key), tuple(checked_label(named.get(n), n) for n in fleet.labels))


def merged(earlier: Observation, later: Observation) -> Observation:
    """One point that was written twice."""
    values, std = {**earlier.values, **later.values}, {**earlier.std, **later.std}
    return replace(later, values=values, std=std, inputs={**earlier.inputs, **later.inputs})


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _numbers(cells: Array | list[Any], part: str) -> Array:
    """Infinite where the parser must judge."""
    if isinstance(cells, list) and isinstance(cells[0], bool) and part == "inputs":
        return np.array(cells, np.float64)
    numbers = plain_numbers(cells)
    return np.full(len(cells), math.inf) if numbers is None else numbers
