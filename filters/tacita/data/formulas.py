"""Formulas that a workbook holds without their values, as scripts write them. They matter only where a cell does."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain

from tacita.base.errors import ObservationError
from tacita.data.candidates import TimeColumns
from tacita.data.dates import is_time_of_day
from tacita.data.grid import Grid, Line
from tacita.data.headings import names_date, names_time
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.zones import names_zone


class _Unsaved(str):
    __slots__ = ()


UNSAVED = _Unsaved()
"""Such a cell. It is empty text to all but `is`."""


class UnsavedFormula(ObservationError):
    """A cell that is needed, and has no value."""


def describe_unsaved(sheet: str, row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return (
        f"cell {get_column_letter(column)}{row} of the sheet {quote(sheet)} is a formula that was saved without its "
        "value; open the workbook in a spreadsheet program, recalculate it and save it, or write values in its place"
    )


class Formulas:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._header = (grid.header_row or 0, grid.header)

    def check(self, number: int, cells: list[str], needed: Iterable[int]) -> None:
        if error := self._first([(number, cells)], list(needed)):
            raise error

    @contextmanager
    def blamed(self, columns: list[int]) -> Iterator[None]:
        """Adds to a refusal that one of these columns has such a cell, which may be its cause."""
        try:
            yield
        except ObservationError as error:
            if not (cause := self._first(chain([self._header], self._grid.rows()), columns)):
                raise
            raise ObservationError(f"{error.message}. Note that {cause.message}", row=error.row) from None

    def check_ignored(
        self, ignored: list[int], time: TimeColumns | None, sample: list[Line], lacks_columns: bool, notices: Notices
    ) -> None:
        """Refuses a column that may be ignored only because its heading or its part of the time is unknown."""
        if not self._grid.unsaved_in:
            return
        header = self._grid.header
        if error := self._first([self._header], [*ignored, *(time.indices if time else ())]):
            if lacks_columns or not time or not names_time(time.heading):
                raise error
            notices.add("unknown_column", error.message)
        if time and not time.elapsed:
            undated = any(is_time_of_day(time.text(cells)) for _, cells in sample)
            parts = [i for i in ignored if names_zone(header[i]) or (undated and names_date(header[i]))]
            if error := self._first(sample, parts):
                raise error

    def _first(self, lines: Iterable[Line], columns: list[int]) -> UnsavedFormula | None:
        grid = self._grid
        if grid.unsaved_in is None:
            return None
        for number, cells in lines:
            for index in columns:
                if cells[index] is UNSAVED:
                    message = describe_unsaved(grid.unsaved_in, number, grid.place(index))
                    return UnsavedFormula(message, row=number, field=grid.header[index].strip() or None)
        return None
