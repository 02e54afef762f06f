"""From an xlsx workbook to a grid."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from tacita.base.errors import ObservationError
from tacita.data.formulas import describe_unsaved
from tacita.data.grid import HEADER_WITHIN_ROWS, Grid, Line, no_header, note_title
from tacita.data.headings import Headings
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.packing import TooLarge
from tacita.data.wording import listed

if TYPE_CHECKING:
    from tacita.data.sheets import Sheet, SparseLine

_MOST_UNNAMED_COLUMNS = 100
_SPARE_CELLS = 50_000_000


def workbook_grid(data: bytes, headings: Headings, notices: Notices, most_bytes: int | None = None) -> Grid:
    """The first sheet that has a header for the model."""
    refusal, unsaved = None, None
    for sheet, titles in _sheets(data, most_bytes):
        scores = [headings.score(line.cells) for line in sheet.lines[:HEADER_WITHIN_ROWS]]
        if found := [(known + timed, -index) for index, (known, timed) in enumerate(scores) if known]:
            index = -max(found)[1]
            if len(titles) > 1:
                notices.add("sheet", f"read only the sheet {quote(sheet.title)}, of {listed(titles)}")
            note_title(index > 0, sheet.lines[index].number, notices)
            grid = _grid(sheet, sheet.lines[index], sheet.lines[index + 1 :])
            return replace(grid, above=[" ".join(line.cells) for line in sheet.lines[:index]])
        refusal = refusal or no_header(((line.number, line.cells) for line in sheet.lines[:100]), headings)
        if not unsaved and (place := sheet.first_unsaved()):
            unsaved = describe_unsaved(sheet.title, *place)
    if refusal and unsaved:
        raise ObservationError(f"{refusal.message}. Note that {unsaved}", row=refusal.row)
    raise refusal or no_header((), headings)


def _sheets(data: bytes, most_bytes: int | None) -> Iterator[tuple["Sheet", list[str]]]:
    """Each sheet that is not empty, read when it is asked for, and the titles of them all."""
    # Importing openpyxl takes a tenth of a second.
    from tacita.data.sheets import Workbook

    try:
        # Its warnings are about styles and extensions, which do not bear on the cells.
        with warnings.catch_warnings(action="ignore"):
            book = Workbook(data, most_bytes)
            titles = book.titles()
        for title in titles:
            with warnings.catch_warnings(action="ignore"):
                sheet = book.read(title)
            yield sheet, titles
    except TooLarge:
        raise
    # What a damaged workbook raises depends on which of zip, XML and openpyxl meets the damage.
    except Exception as error:
        raise ObservationError(f"cannot be read as an .xlsx workbook ({error}); save it as CSV") from None


def _grid(sheet: "Sheet", header: "SparseLine", lines: list["SparseLine"]) -> Grid:
    """Without the empty columns, except the first, which is where totals are labelled."""
    unnamed = set[int]().union(*{line.columns for line in lines}).difference(header.columns)
    places = sorted({1, *header.columns, *sorted(unnamed)[:_MOST_UNNAMED_COLUMNS]})
    if len(places) * len(lines) > _SPARE_CELLS + 100 * sum(len(line.cells) for line in lines):
        raise ObservationError(f"most rows lack most of the header's {len(places):,} cells", row=header.number)
    indices, every = {place: index for index, place in enumerate(places)}, tuple(places)

    def padded(line: "SparseLine") -> Line:
        if line.columns == every:
            return line.number, line.cells
        cells = [""] * len(places)
        for place, cell in zip(line.columns, line.cells, strict=True):
            if place in indices:
                cells[indices[place]] = cell
        return line.number, cells

    durations = {indices[place] for place, row in sheet.durations.items() if row > header.number and place in indices}
    unsaved_in = sheet.title if sheet.first_unsaved() else None
    return Grid(padded(header)[1], header.number, lambda: map(padded, lines), "", places, durations, unsaved_in)
