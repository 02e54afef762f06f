"""A tidy table, which has one reading a row, as a table with a column for each sensor."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice

from tacita.base.errors import ObservationError
from tacita.data.grid import Grid, Line
from tacita.data.headings import Headings, fold
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.tidy_names import KNOWN_TIDY
from tacita.data.wording import listed, unknown_names
from tacita.model.spec import Model

_MOST_NAMES = 10_000
_MOST_TRIED = 4
_OF_THE_QUERY = {"", "result", "table", "_start", "_stop", "last_updated", "last_reported"}
"""Columns of the known exports that say nothing of a reading."""


def untidied(grid: Grid, headings: Headings, model: Model, notices: Notices) -> Grid:
    """The grid itself unless it is tidy."""
    header = [heading.strip() for heading in grid.header]
    names, values = headings.tidy_columns(header)
    names = [index for index in names if headings.tidy or not headings.match(header[index])]
    read = [index for index, heading in enumerate(header) if _is_reading(headings, heading)]
    if names and not values and len(read) == 1:
        _note_mixing(grid, names[0], read[0], notices)
    if not names or not values:
        return grid
    known = [(header.index(n), header.index(v)) for n, v, _ in KNOWN_TIDY if {n, v} <= {*header} and not headings.tidy]
    known = [(name, value) for name, value in known if name in names]
    sure = bool(known or headings.tidy)
    if not sure and (len(values) > 1 or not {*read} <= {*values}):
        return grid
    refusal = None
    for name, value in known[:1] or [(name, values[0]) for name in names[:_MOST_TRIED]]:
        rows = _aligned(grid, name, value, model.sources.measurement if known else None)
        series = _series(rows, name, all_of_them=value not in read)
        if wanted := [each for each in series if _is_reading(headings, each) and each != header[value]]:
            if others := [each for each in series if each not in wanted]:
                notices.add(
                    "unknown_series", f"ignored the rows of {listed(others)} in the column {quote(header[name])}"
                )
            return _spread(rows, name, value, {each: each for each in wanted}, bool(known), headings, notices)
        if value in read and series:
            cure = f"to read one of them, give the sensor its name, as in `from: {quote(series[-1])}`"
            several = f"the column {quote(header[name])} names several series ({listed(series, 4)})"
            if sure:
                if series[1:]:
                    notices.add("several_series", f"{several}, and only {quote(series[0])} was read; {cure}")
                return _spread(rows, name, value, {series[0]: header[value]}, bool(known), headings, notices)
            if series[1:]:
                notices.add("several_series", f"{several}, but all are read as {quote(header[value])}; {cure}")
        elif not read and series:
            meant = unknown_names(series, [*headings.vectors, *headings.sensors, *headings.inputs])
            cure = f"Say which is which with `from`, as in `from: {quote(series[0])}`"
            refusal = refusal or f"nothing in the column {quote(header[name])} is a sensor or an input: {meant}. {cure}"
    if refusal:
        raise ObservationError(refusal, row=grid.header_row)
    return grid


def _note_mixing(grid: Grid, name: int, value: int, notices: Notices) -> None:
    """Names that take turns are of several sensors. One that follows another for good is of a replacement."""
    names = [cells[name].strip() for _, cells in islice(grid.rows(), _MOST_NAMES) if len(cells) >= len(grid.header)]
    turns = [each for each, _ in groupby(filter(None, names))]
    if len(turns) >= 2 * len(series := list(dict.fromkeys(turns))) > 2:
        heading, sensor = (quote(grid.header[index].strip()) for index in (name, value))
        cure = f"to read one of them, set `table: {{name: {heading}, value: {sensor}}}` and `from: {quote(series[0])}`"
        several = f"the column {heading} names several series ({listed(series, 4)})"
        notices.add("several_series", f"{several}, but all are read as {sensor}; {cure}")


def _is_reading(headings: Headings, heading: str) -> bool:
    return (match := headings.match(heading)) is not None and match[1].part in ("values", "inputs", "std")


def _series(grid: Grid, name: int, *, all_of_them: bool) -> list[str]:
    """In the order in which they first come."""
    names: dict[str, None] = {}
    for number, cells in grid.rows():
        if name < len(cells) and len(cells) >= len(grid.header):
            names[cells[name].strip()] = None
            if len(names) > _MOST_NAMES and not all_of_them:
                break
            if len(names) > _MOST_NAMES:
                message = f"has more than {_MOST_NAMES:,} names; export only the series that the model reads"
                raise ObservationError(message, row=number, field=grid.header[name].strip())
    return [each for each in names if each]


def _aligned(grid: Grid, name: int, value: int, measurement: str | None) -> Grid:
    """InfluxDB writes a new header, perhaps with other columns, for each group of series."""
    header = [heading.strip() for heading in grid.header]
    column = header.index("_measurement") if measurement and "_measurement" in header else None

    def rows() -> Iterator[Line]:
        places: list[int | None] | None = None
        for number, cells in grid.rows():
            if header[name] in cells and header[value] in cells:
                own = {cell.strip(): index for index, cell in enumerate(cells)}
                places = None if list(own) == header else list(map(own.get, header))
                continue
            if places is not None:
                cells = ["" if place is None or place >= len(cells) else cells[place] for place in places]
            if column is None or cells[column : column + 1] in ([measurement], []):
                yield number, cells

    return replace(grid, rows=rows)


def _spread(
    grid: Grid, name: int, value: int, wanted: dict[str, str], known: bool, headings: Headings, notices: Notices
) -> Grid:
    """`wanted` gives the heading of each series' own column. The column of names stays, to tell the series apart."""
    header, width = [heading.strip() for heading in grid.header], len(grid.header)
    needed = set(map(fold, headings.time_columns))
    spare = {i for i, each in enumerate(header) if known and each in _OF_THE_QUERY and not headings.match(each)}
    kept = [
        i for i in range(width) if i != value and (i not in spare or fold(header[i]) in needed or _is_time(header, i))
    ]
    faults: dict[int, str] = {}
    places = {series: index for index, series in enumerate(wanted, len(kept))}
    if known and header[name] == "_field":
        _note_tags(grid, name, [i for i in kept if i != name and header[i] != "_time"], wanted, headings, notices)

    def rows() -> Iterator[Line]:
        for number, cells in grid.rows():
            series = cells[name].strip() if name < len(cells) else ""
            if series in places:
                if len(cells) < width or any(cells[width:]):
                    faults[number], cells = f"has {len(cells)} cells, but the header has {width}", cells + [""] * width
                row = [cells[index] for index in kept] + [""] * len(places)
                row[places[series]] = cells[value]
                yield number, row
            elif not series and any(map(str.strip, cells)):
                notices.add("skipped_row", f"has no name in {quote(header[name])}, so it was skipped", number)

    return replace(
        grid,
        header=[grid.header[index] for index in kept] + list(wanted.values()),
        rows=rows,
        places=[grid.place(index) for index in (*kept, *[value] * len(places))],
        durations={new for new, old in enumerate(kept) if old in grid.durations},
        faults=faults,
        series_column=kept.index(name),
    )


def _is_time(header: list[str], index: int) -> bool:
    """Where the export's usual time is absent."""
    return header[index] == "last_updated" and "last_changed" not in header


def _note_tags(
    grid: Grid, name: int, tags: list[int], wanted: dict[str, str], headings: Headings, notices: Notices
) -> None:
    """In InfluxDB a series is also told by its measurement and tags."""
    matches = {index: headings.match(grid.header[index]) for index in tags}
    keys = [index for index, match in matches.items() if match and match[1].part == "key"]
    free = list(islice((index for index, match in matches.items() if not match), 32))
    firsts: dict[tuple[str, ...], list[str]] = {}
    for number, cells in grid.rows():
        if len(cells) >= len(grid.header) and cells[name].strip() in wanted:
            first = firsts.setdefault(tuple(cells[index] for index in (name, *keys)), cells)
            if differing := [index for index in free if first[index] != cells[index]]:
                heading = grid.header[differing[0]].strip()
                cure = "influx.measurement picks one" if heading == "_measurement" else "fleet.key keeps them apart"
                message = f"{quote(cells[name])} comes with several values of {quote(heading)}, and all are read as one"
                notices.add("several_series", f"{message}; {cure}", number)
                return
