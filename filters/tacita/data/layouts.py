"""Tables in which the first row or the first column is not what the header suggests."""

import re
from dataclasses import replace
from itertools import islice, pairwise

from tacita.data.dates import looks_like_date
from tacita.data.grid import Grid
from tacita.data.notices import Notices

_WIDTH = re.compile(r"\d{1,4}[sdn]|[sdn]", re.IGNORECASE)
_SAMPLE_ROWS = 12


def without_width_row(grid: Grid) -> Grid:
    """An RDB file, as the USGS writes it, gives each column's width and type below the header: 5s 20d 14n."""
    first, rows = next(grid.rows(), (0, []))[1], grid.rows
    if len(first) < 2 or not all(_WIDTH.fullmatch(cell.strip()) for cell in first):
        return grid
    return replace(grid, rows=lambda: islice(rows(), 1, None))


def with_row_names(grid: Grid, quoted_alone: bool, notices: Notices) -> Grid:
    """R begins each row with a name that has no heading. `quoted_alone` is whether it has quotes and others do not."""
    sample = [cells for _, cells in islice(grid.rows(), _SAMPLE_ROWS)]
    if not sample or any(len(cells) != len(grid.header) + 1 for cells in sample) or not any(c[-1] for c in sample):
        return grid
    names = [cells[0] for cells in sample]
    if len(set(names)) < len(names) or any(map(looks_like_date, names)):
        return grid
    # Between commas, one cell more may be a decimal comma.
    counted = grid.separator != "," and len(names) > 2 and names == [str(n) for n in range(1, len(names) + 1)]
    if not quoted_alone and not (counted and _rises([cells[1] for cells in sample])):
        return grid
    notices.add("row_names", "each row has one cell more than the header, so the first is taken as the row's name")
    return replace(grid, header=["", *grid.header])


def _rises(cells: list[str]) -> bool:
    """As a time does. Otherwise the count may be the time, and the last column the one without a heading."""
    try:
        return all(a < b for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells))
    except ValueError:
        return all(map(looks_like_date, cells))
