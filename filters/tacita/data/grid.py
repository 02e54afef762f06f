"""A table as a header and rows of text cells, whatever it was stored as."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from typing import TypeAlias

from tacita.base.errors import ObservationError
from tacita.data.headings import Headings
from tacita.data.notices import Notices
from tacita.data.numbers import is_missing
from tacita.data.wording import listed, unknown_names

Line: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, from 1, and its cells."""

HEADER_WITHIN_ROWS = 1000
MOST_COLUMNS = 16_384


@dataclass(frozen=True, slots=True)
class Grid:
    header: list[str]
    header_row: int | None
    rows: Callable[[], Iterator[Line]]
    """Each call starts again below the header."""
    separator: str = ","
    """It hints at the decimal mark. A workbook has none."""
    places: Sequence[int] = ()
    """Each column's number in its file, from 1, if empty ones were left out."""
    durations: Collection[int] = ()
    """The columns that a workbook formats as elapsed time."""
    unsaved_in: str | None = None
    """The name of the sheet, if some of its formulas have no values."""
    padded: bool = False
    """Whether spaces round a cell are only layout, as in a text file."""
    key_column: int | None = None
    """In a long table, the one that names each row's member."""
    series_column: int | None = None
    """In a tidy table, the one that names each row's sensor."""
    faults: Mapping[int, str] = field(default_factory=dict)
    """What is wrong with some rows, by their numbers, that their cells no longer show. It fills as they are read."""
    above: Sequence[str] = ()
    """The lines above the header."""
    open_ended: bool = False
    """Whether the last row lacks its line's end."""

    def member(self, cells: list[str]) -> str:
        """Only rows for which this is equal are neighbours in a series."""
        index = self.key_column
        key = "" if index is None or index >= len(cells) else cells[index].strip()
        return key if self.series_column is None else f"{key}\0{cells[self.series_column]}"

    def place(self, index: int) -> int:
        return self.places[index] if self.places else index + 1


class Respelt(str):
    """A typed number whose text is not what its writer saw: 7 as `7.0`, or 1.125 as `1.1250`."""

    __slots__ = ()


def note_title(titled: bool, header_row: int, notices: Notices) -> None:
    if titled:
        notices.add("skipped_row", f"the header is row {header_row}; skipped what stands above it")


def no_header(lines: Iterable[Line], headings: Headings) -> ObservationError:
    filled = ((number, [cell for cell in cells if cell.strip()]) for number, cells in lines)
    number, cells = max(filled, key=lambda line: len(line[1]), default=(0, []))
    known = [*headings.vectors, *headings.sensors, *headings.inputs]
    if not cells:
        return ObservationError(f"there is no table here; expected a header with the time and {listed(known)}")
    return ObservationError(
        f"expected a header that names a sensor or an input, got {unknown_names(cells, known)}", row=number
    )


def cell_text(value: object) -> str:
    """A typed cell as the text that reads back to the same value."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, float):
        text = str(float(value))
        if value.is_integer():
            return Respelt(text)
        # 1.125 could be 1,125 with a thousands point, and 1.1250 could not.
        return Respelt(text + "0") if text[-4:-3] == "." else text
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value)
