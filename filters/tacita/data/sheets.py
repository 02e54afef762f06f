"""The filled cells of a workbook's sheets, as text.

openpyxl's rows are dense, so that one far cell costs a million, and show neither a formula that lacks its value nor
the number behind a time. This module therefore takes the cells from the parser underneath them.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import time, timedelta
from functools import cache
from typing import Any, Literal, NamedTuple, TypeAlias

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser

from tacita.data.durations import duration_text
from tacita.data.formulas import UNSAVED
from tacita.data.grid import cell_text
from tacita.data.packing import TooLarge

LARGEST_WORKBOOK_BYTES = 1_000_000_000
_MARKUP = 4
"""A sheet takes at least this many times the bytes of its CSV."""
_LONGEST_CLOCK_DAYS = 10_000
"""Above this, a cell that shows only a time of day is a date, in 1927 or later."""
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_].')
_WANTS_CALCULATING = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

_Format: TypeAlias = Literal["number", "date", "clock", "duration"]


class SparseLine(NamedTuple):
    number: int
    columns: tuple[int, ...]
    """From 1."""
    cells: list[str]


@dataclass(slots=True)
class Sheet:
    title: str
    lines: list[SparseLine] = field(default_factory=list)
    durations: dict[int, int] = field(default_factory=dict)
    """For each column that has cells formatted as elapsed time, the last such row."""

    def first_unsaved(self) -> tuple[int, int] | None:
        """The row and column of a formula without a value."""
        places = (
            (n, column, cell) for n, columns, cells in self.lines for column, cell in zip(columns, cells, strict=True)
        )
        return next(((number, column) for number, column, cell in places if cell is UNSAVED), None)


class Workbook:
    def __init__(self, data: bytes, most_bytes: int | None = None) -> None:
        archive = zipfile.ZipFile(io.BytesIO(data))
        most = LARGEST_WORKBOOK_BYTES if most_bytes is None else _MARKUP * most_bytes
        if sum(member.file_size for member in archive.infolist()) > most:
            raise TooLarge(f"the workbook unpacks to more than {most:,} bytes; give it in parts, or as CSV")
        self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # openpyxl reports this flag as set where the file does not have it.
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        self._wants_calculating = bool(_WANTS_CALCULATING.search(settings))

    def titles(self) -> list[str]:
        """Of the sheets that are not empty."""
        return [sheet.title for sheet in self._book.worksheets if next(_filled_rows(sheet), None)]

    def read(self, title: str) -> Sheet:
        source, sheet = self._book[title], Sheet(title)
        format_of = cache(lambda style: _format_of(source, style))
        layouts: dict[tuple[int, ...], tuple[int, ...]] = {}
        zeros: list[tuple[list[str], int]] = []
        calculated = not self._wants_calculating
        for number, cells in _filled_rows(source):
            texts: list[str] = []
            for cell in cells:
                value, shown = cell["value"], format_of(cell["style_id"] or 0)
                if cell["formula"] and value is not None and not calculated:
                    calculated = value != 0 or value is False
                    zeros.append((texts, len(texts)))
                if shown == "duration" or isinstance(value, timedelta):
                    sheet.durations[cell["column"]] = number
                texts.append(UNSAVED if value is None else self._text(value, shown))
            columns = tuple(cell["column"] for cell in cells)
            sheet.lines.append(SparseLine(number, layouts.setdefault(columns, columns), texts))
        # XlsxWriter, and so pandas, gives every formula the value 0 and asks that it be calculated on opening.
        for texts, index in () if calculated else zeros:
            texts[index] = UNSAVED
        return sheet

    def _text(self, value: Any, shown: _Format) -> str:
        if isinstance(value, time):
            value = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
        if isinstance(value, timedelta):
            return duration_text(value.total_seconds())
        if shown == "number" or type(value) not in (int, float):
            return cell_text(value)
        try:
            if shown == "duration" or (shown == "clock" and abs(value) < _LONGEST_CLOCK_DAYS):
                return duration_text(value * 86_400)
            return cell_text(from_excel(value, self._book.epoch))
        except (OverflowError, ValueError):
            return "#VALUE!"


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        cell: Any = super().parse_cell(element)
        cell["formula"] = element.find(FORMULA_TAG) is not None
        if cell["formula"] and cell["value"] is None and element.get("t") == "str":
            # A formula whose result is empty text has been calculated.
            cell["value"] = element.findtext(VALUE_TAG)
        return cell


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    with sheet._get_source() as source:
        for number, cells in _Parser(source, sheet._shared_strings, data_only=True).parse():
            if filled := [cell for cell in cells if cell["value"] is not None or cell["formula"]]:
                yield number, filled


def _format_of(sheet: Any, style: int) -> _Format:
    try:
        code = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format
    except IndexError:
        return "number"
    if is_timedelta_format(code):
        return "duration"
    if not is_date_format(code):
        return "number"
    letters = set(_LITERALS.sub("", code.partition(";")[0]).lower())
    return "clock" if letters & {"h", "s"} and "y" not in letters else "date"
