"""Observations that come as arrays. Plain numbers are taken all at once, and any other row goes to the parser."""

import math
from collections.abc import Iterator, Mapping, Sequence, Sized
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tacita.base.errors import ObservationError
from tacita.base.times import MOST_TICKS, Moment, fits_ticks, ticks_of
from tacita.data.columns import ColumnLayout, ObservationColumns
from tacita.data.feed import about
from tacita.data.numbers import is_missing, quote
from tacita.data.observation import Observation
from tacita.data.parse import COUNTS, ObservationParser
from tacita.data.times import UNIX_HIGH, UNIX_LOW, format_time
from tacita.jit.engine import Array
from tacita.model.size import entry_names, shape_of
from tacita.model.spec import Model
from tacita.model.timing import TICKS_PER_SECOND

Mask = NDArray[np.bool_]
_PLAIN_TYPES = {float, int, type(None), np.float64, np.float32, np.int64, np.int32}


def is_one(given: object) -> bool:
    """As against a column of them."""
    return isinstance(given, str | bytes | Mapping) or not isinstance(given, Sized) or getattr(given, "ndim", 1) == 0


def cells_of(given: Any) -> Any:
    """By position, whatever index a pandas column has."""
    return given if isinstance(given, list | tuple | np.ndarray) else list(given)


def plain_numbers(given: Any, *, switches: bool = False) -> Array | None:
    """A column of numbers as floats. None if anything else is among them."""
    dtype = getattr(given, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in ("fiub" if switches else "fiu") and given.ndim == 1:
        return np.ma.filled(given.astype(np.float64), math.nan) if np.ma.isMA(given) else np.asarray(given, np.float64)
    if isinstance(given, list | tuple) and set(map(type, given)) <= _PLAIN_TYPES:
        try:
            return np.array(given, np.float64)
        except OverflowError:
            return None
    return None


class ArrayReader:
    def __init__(self, model: Model) -> None:
        self._model, self._parser, self.layout = model, ObservationParser(model), ColumnLayout(model)
        self._kinds = {sensor.name: sensor.distribution for sensor in model.sensors}
        self._correlations = {field: len(group.fields) for group in model.groups for field in group.fields}

    def ticks(self, given: Any) -> tuple[Array, bool] | None:
        """A column of times, and whether they are dates. None unless each is plainly what it seems."""
        settings, times, dtype = self._model.time, self._parser.times, getattr(given, "dtype", None)
        if getattr(dtype, "kind", None) == "M":
            zoned = getattr(dtype, "tz", None) is not None
            if times.needs_numbers or not (zoned or times.zone is UTC):
                return None
            return _date_ticks(np.asarray(getattr(given, "array", given).tz_convert(None) if zoned else given))
        if (numbers := plain_numbers(given)) is None or not (largest := abs(numbers).max(initial=0.0)) < MOST_TICKS:
            return None
        for unit, each in TICKS_PER_SECOND.items() if largest >= UNIX_LOW else ():
            if (
                unit != (settings.epoch or settings.unit)
                and ((numbers / each >= UNIX_LOW) & (numbers / each < UNIX_HIGH)).any()
            ):
                return None
        if settings.epoch is None:
            return None if times.needs_dates else (numbers, False)
        each = 10**6 // TICKS_PER_SECOND[settings.epoch]
        return (numbers * each, True) if 0 < each < MOST_TICKS / (largest + 1) and not (numbers % 1).any() else None

    def fill(self, table: Array, part: str, name: str, numbers: Array) -> Mask:
        """Writes one column, after the readings if it is of stds. Gives the rows that the parser must judge."""
        words = {} if part == "std" else self._model.sources.words.get(name, {})
        listed = {word: meaning for word, meaning in words.items() if isinstance(word, float)}
        doubtful: Mask = np.isinf(numbers)
        if listed:
            doubtful |= np.isin(numbers, [word for word, meaning in listed.items() if meaning is not None])
            numbers = np.where(np.isin(numbers, list(listed)), math.nan, numbers)
        if part == "std":
            numbers = np.where(np.isnan(table[:, self.layout.values[name]]), math.nan, numbers)
            doubtful |= ~np.isnan(numbers) if self._kinds[name] in COUNTS else numbers <= 0
        elif part == "values" and name in self._model.cluttered:
            doubtful |= ~np.isnan(numbers)
        elif part == "inputs" and name in self._correlations:
            # Each of several may be in range, and yet all together be impossible.
            doubtful |= abs(numbers) >= (1 if self._correlations[name] == 1 else 0)
        elif part == "values" and self._kinds[name] in COUNTS:
            doubtful |= (numbers < 0) | (numbers > np.floor(numbers))
        elif part == "values" and self._kinds[name] == "lognormal":
            doubtful |= numbers <= 0
        table[:, getattr(self.layout, part)[name]] = numbers
        return doubtful

    def read(self, keys: Sequence[str], times: Any, parts: Mapping[str, Any]) -> ObservationColumns:
        """`parts` has the `values`, and then the `std` and the `inputs`. One entry may stand for a whole column."""
        count = len(keys)
        ticks, dated, moments = self._times(keys, times)
        doubtful = ~(abs(ticks) < MOST_TICKS) if dated and moments else np.zeros(count, bool)
        columns = self.layout.without_readings(np.where(doubtful, 0.0, ticks), dated)
        given = {part: dict(self._named(part, named, keys)) for part, named in parts.items()}
        for part, named in given.items():
            for name, cells in named.items():
                if (numbers := plain_numbers(cells, switches=part == "inputs")) is None:
                    cells = named[name] = cells_of(cells)
                    numbers = np.array([*map(_plain_or_infinite, cells)], np.float64)
                else:
                    named[name] = numbers
                doubtful |= self.fill(columns.table, part, name, numbers)
        odd: dict[int, Observation] = {}
        for row in np.flatnonzero(doubtful).tolist():
            fields = {part: {name: cells[row] for name, cells in named.items()} for part, named in given.items()}
            try:
                odd[row] = self._parser.build(moments[row] if moments else columns.time(row), **fields)
            except ObservationError as error:
                raise in_row(error, row, keys) from None
            columns.table[row] = self.layout.row(odd[row])
        return ObservationColumns(self.layout, columns.table, dated, odd)

    def _times(self, keys: Sequence[str], given: Any) -> tuple[Array, bool, list[Moment]]:
        """The ticks, whether they are of dates, and the times themselves unless the ticks say it all."""
        if is_one(given):
            time = self._parser.times.parse(given)
            return (
                np.full(len(keys), ticks_of(time)),
                isinstance(time, datetime),
                [time] * len(keys) * (not fits_ticks(time)),
            )
        check_length(given, len(keys), "time")
        if plain := self.ticks(given):
            return *plain, []
        moments: list[Moment] = []
        for row, cell in enumerate(cells_of(given)):
            try:
                moments.append(self._time_in_row(cell))
                if type(moments[-1]) is not type(moments[0]):
                    raise ObservationError(
                        f"{format_time(moments[-1])} and row 1's {format_time(moments[0])} are not both numbers or "
                        "both dates; use one kind throughout",
                        field="time",
                    )
            except ObservationError as error:
                raise in_row(error, row, keys) from None
        return (
            np.array([*map(ticks_of, moments)], np.float64),
            any(isinstance(t, datetime) for t in moments[:1]),
            moments,
        )

    def _time_in_row(self, cell: object) -> Moment:
        if is_missing(cell):
            raise ObservationError("the time is missing", field="time")
        return self._parser.times.parse(cell)

    def _named(self, part: str, named: Any, keys: Sequence[str]) -> Iterator[tuple[str, Any]]:
        """Each column with its name, and vectors written out."""
        if named is not None and not hasattr(named, "items"):
            raise ObservationError(
                f'expected names with columns, as in {{"name": [1.5]}}, got {quote(named)}', field=part
            )
        entries, count = {} if named is None else dict(named.items()), len(keys)
        # The parser has the words for a name that is unknown, misplaced or given twice.
        sizes = {} if part == "inputs" else self._model.sensor_vectors
        if not entries.keys() <= getattr(self.layout, part).keys():
            blank = {name: [None] * sizes[name] if name in sizes else None for name in entries}
            self._parser.build(self._model.time.start, **{part: blank})
        for name, cells in entries.items():
            if is_one(cells):
                plain = type(cells) in (float, int) and abs(cells) < MOST_TICKS
                cells = np.full(count, float(cells)) if plain else [cells] * count
            check_length(cells, count, name)
            name = self._parser.aliases.get(name, name)
            yield from (
                _entries(name, cells, sizes[name], keys, spread=part == "std") if name in sizes else [(name, cells)]
            )


def _entries(name: str, cells: Any, size: int, keys: Sequence[str], *, spread: bool) -> Iterator[tuple[str, Any]]:
    """A vector's columns, from a row of entries for each observation."""
    if getattr(cells, "shape", ())[1:] in ((size,), shape_of(size)):
        columns: Any = np.asanyarray(cells).reshape(len(cells), size).T
    else:
        rows = [
            [row] * size if row is None or (is_one(row) and (spread or size == 1)) else row for row in cells_of(cells)
        ]
        for number, row in enumerate(rows):
            if (
                not is_one(row)
                and all(not is_one(line) for line in row)
                and (len(row), *set(map(len, row))) == shape_of(size)
            ):
                rows[number] = [cell for line in row for cell in line]
            elif is_one(row) or len(row) != size:
                raise in_row(ObservationError(f"expected {size} entries, got {quote(row)}", field=name), number, keys)
        columns = list(zip(*rows, strict=True)) or [()] * size
    return zip(entry_names(name, size), columns, strict=True)


def check_length(cells: Sized, count: int, field: str) -> None:
    if len(cells) != count:
        raise ObservationError(f"has {len(cells):,} entries, but there are {count:,} keys", field=field)


def in_row(error: ObservationError, row: int, keys: Sequence[str]) -> ObservationError:
    return ObservationError(about(keys[row], error.message), row=row + 1, field=error.field)


def _plain_or_infinite(cell: Any) -> float:
    if cell is None:
        return math.nan
    return float(cell) if isinstance(cell, float) or (type(cell) is int and abs(cell) < MOST_TICKS) else math.inf


def _date_ticks(dates: NDArray[Any]) -> tuple[Array, bool] | None:
    micros = dates.astype("datetime64[us]")
    ticks = micros.view(np.int64).astype(np.float64)
    exact = dates.ndim == 1 and (micros.astype(dates.dtype) == dates).all() and (abs(ticks) < MOST_TICKS).all()
    return (ticks, True) if exact else None
