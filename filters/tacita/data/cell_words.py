"""What instruments write in a column of numbers besides numbers: a unit after each, and words for no reading."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from tacita.data.decimals import looks_numeric
from tacita.data.grid import Grid, Line
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.units import split_unit

_MARKERS = frozenset(
    {"m", "mm", "miss", "no data", "nodata", "no value", "no reading", "not available", "invalid", "bad", "void"}
    | {"err", "error", "fault", "fail", "failed", "offline", "timeout", "disconnected", "novalue", "empty", "blank"}
    # The USGS's codes for a gauge that gives no reading: ice, equipment, season, maintenance and so on.
    | {"ice", "eqp", "ssn", "mnt", "dis", "rat", "bkw", "fld", "tst", "pr"}
)
_WORD_AFTER = re.compile(r"(.{0,40}\d)\s([^\W\d]\S{2,19})")
_STRUCK_OUT = re.compile(r"[-*/?x_#.]{2,12}")


def is_marker(cell: str) -> bool:
    """Not words such as Low, Dry or ND, which say something of the value."""
    word = cell.strip().casefold()
    return word in _MARKERS or bool(_STRUCK_OUT.fullmatch(word))


def without_units(grid: Grid, columns: Mapping[int, str], notices: Notices) -> tuple[Grid, dict[int, str]]:
    """Drops the unit that a column's first number has. A cell with another keeps it, and so is refused."""
    units: dict[int, str] = {}
    undecided = dict.fromkeys(columns, "")
    for _, cells in grid.rows():
        for index in [each for each in undecided if each < len(cells) and cells[each]]:
            number, unit = split_unit(cells[index])
            other = None if unit else _WORD_AFTER.fullmatch(cells[index].strip())
            if looks_numeric(number):
                units |= {index: unit} if unit and not undecided[index] else {}
                del undecided[index]
            elif other and looks_numeric(other[1]) and not undecided[index]:
                undecided[index] = other[2]
            elif other and looks_numeric(other[1]):
                # A word that is no known unit may be a flag, unless it comes with each number.
                units |= {index: other[2]} if undecided.pop(index) == other[2] else {}
        if not undecided:
            break
    if not units:
        return grid, units
    for index, unit in units.items():
        notices.add("cell_unit", f"{columns[index]}: the unit {quote(unit)} is dropped; values are never converted")

    def rows() -> Iterator[Line]:
        for number, cells in grid.rows():
            cells = cells.copy()
            for index, unit in units.items():
                if index < len(cells) and looks_numeric(number_part := cells[index].strip().removesuffix(unit).strip()):
                    cells[index] = number_part
            yield number, cells

    return replace(grid, rows=rows), units
