"""From a file to a header and rows of text cells."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from typing import TypeAlias

from tacita.errors import ObservationError
from tacita.observations.headings import Headings
from tacita.observations.kinds import encoding_of, open_text
from tacita.observations.notices import Notices
from tacita.observations.numbers import is_missing, quote
from tacita.observations.parse import listed, unknown_names

Line: TypeAlias = tuple[int, list[str]]
"""A row's number in its file, from 1, and its cells."""

HEADER_WITHIN_ROWS = 1000
MOST_COLUMNS = 16_384
LARGEST_WORKBOOK_BYTES = 1_000_000_000
_HEADER_WITHIN_CELLS = 60_000
_SPARE_CELLS = 1_000_000
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"[\ufeff ]*(?:#(?!N/?A\b|[A-Z/0]+[!?])|//|%|```)+")


@dataclass(frozen=True, slots=True)
class Grid:
    header: list[str]
    header_row: int | None
    rows: Callable[[], Iterator[Line]]
    """Each call starts again below the header."""
    separator: str = ","
    """It hints at the decimal mark. A workbook has none."""


def text_grid(data: bytes, headings: Headings, notices: Notices) -> Grid:
    """Finds the separator and the header together: they are the pair that names the most sensors."""
    encoding = encoding_of(data)
    top = list(islice(open_text(data, encoding), HEADER_WITHIN_ROWS))
    header_row, separator = _find_header(top, headings)
    _note_title(any(map(_is_title, top[: header_row - 1])), header_row, notices)

    def records() -> Iterator[Line]:
        lines = islice(open_text(data, encoding), header_row - 1, None)
        return _not_too_ragged(_records(lines, header_row, separator, notices))

    return Grid(next(records(), (0, []))[1], header_row, lambda: islice(records(), 1, None), separator)


def _find_header(top: list[str], headings: Headings) -> tuple[int, str]:
    def splits() -> Iterator[tuple[int, str, list[str]]]:
        for number, line in enumerate(top, 1):
            for separator in [each for each in _SEPARATORS if each in line.strip("\n ")] or ",":
                yield number, separator, _split(line, separator)

    ranked = {}
    cells_seen = 0
    for number, separator, cells in splits():
        known, timed = headings.score(cells[:MOST_COLUMNS])
        comment = bool(_COMMENT.match(top[number - 1]))
        if known or (timed and len(cells) == 1 and not any(map(_is_title, top[: number - 1]))):
            # A title or a comment may mention the sensors too, but as words in a sentence.
            tabular = separator != " " and len(cells) > 1
            ranked[number, separator] = (known > 0, tabular, known + timed, not comment, -len(cells), -number)
            if known and timed and tabular and not comment:
                break
        if (cells_seen := cells_seen + len(cells)) > _HEADER_WITHIN_CELLS:
            break
    if ranked:
        number, separator = max(ranked, key=ranked.__getitem__)
        # A lone word for time is a header only if the rest is a single column too.
        if ranked[number, separator][0] or not any(re.search("[,;\t|]", line) for line in top):
            return number, separator
    lines = ((number, cells) for number, separator, cells in islice(splits(), 100) if separator != " ")
    raise _no_header(lines, headings)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([_tidy(_uncommented(line), separator)], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _uncommented(line: str) -> str:
    """NumPy and many loggers write the header as a comment."""
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else line


def _tidy(line: str, separator: str) -> str:
    return line.replace("\t", " ").strip() + "\n" if separator == " " else line


def _is_title(line: str) -> bool:
    return bool(line.strip(_SEPARATORS + '\n"\ufeff')) and not _COMMENT.match(line) and not line.startswith("sep=")


def _records(lines: Iterator[str], first_row: int, separator: str, notices: Notices) -> Iterator[Line]:
    """The header and then each row, without comments."""
    starts: list[int] = []

    def uncommented() -> Iterator[str]:
        header = _uncommented(next(lines))
        starts.append(first_row)
        yield _tidy(header, separator)
        for number, line in enumerate(lines, first_row + 1):
            # `starts` is empty unless the reader is within a quoted cell.
            if line[0] in "#/%` " and not starts and _COMMENT.match(line):
                if line.count(separator) == header.count(separator) > 0:
                    notices.add("skipped_row", "skipped as a comment", number)
                continue
            if starts and line.count(separator) >= header.count(separator) > 0 and starts[0] > first_row:
                notices.add("skipped_row", "read as part of a quoted cell above; check the quotes", number)
            starts.append(number)
            yield line if separator != " " else _tidy(line, separator)

    try:
        for cells in csv.reader(uncommented(), delimiter=separator, skipinitialspace=True, strict=True):
            yield starts[0], cells
            starts.clear()
    except csv.Error as error:
        raise ObservationError(
            f'a quoted cell is not closed, or a cell is too long ({error}); within quotes, write a quote as ""',
            row=starts[0],
        ) from None


def _not_too_ragged(records: Iterator[Line]) -> Iterator[Line]:
    """Drops empty lines. A short row costs as much as a full one, so a small file could otherwise take hours."""
    header = next(records)
    yield header
    allowance, width = _SPARE_CELLS, len(header[1])
    for number, cells in records:
        if cells:
            allowance += 10 * len(cells) - width
            if allowance < 0:
                raise ObservationError(f"most rows lack most of the header's {width:,} cells", row=number)
            yield number, cells


def _note_title(titled: bool, header_row: int, notices: Notices) -> None:
    if titled:
        notices.add("skipped_row", f"the header is row {header_row}; skipped what stands above it")


def _no_header(lines: Iterable[Line], headings: Headings) -> ObservationError:
    filled = [(number, [cell for cell in cells if cell.strip()]) for number, cells in lines]
    number, cells = max(filled, key=lambda line: len(line[1]), default=(0, []))
    known = [*headings.vectors, *headings.sensors, *headings.inputs]
    if not cells:
        return ObservationError(f"there is no table here; expected a header with the time and {listed(known)}")
    return ObservationError(
        f"expected a header that names a sensor or an input, got {unknown_names(cells, known)}", row=number
    )


def workbook_grid(data: bytes, headings: Headings, notices: Notices) -> Grid:
    """The first sheet that has a header for the model."""
    sheets = _sheets(data)
    for title, lines in sheets.items():
        scores = [headings.score(cells) for _, cells in lines[:HEADER_WITHIN_ROWS]]
        if found := [(known + timed, -index) for index, (known, timed) in enumerate(scores) if known]:
            index = -max(found)[1]
            if len(sheets) > 1:
                notices.add("sheet", f"read only the sheet {quote(title)}, of {listed(list(sheets))}")
            _note_title(index > 0, lines[index][0], notices)
            return _padded(lines[index:])
    raise _no_header(next(iter(sheets.values()), [])[:100], headings)


def _padded(lines: list[Line]) -> Grid:
    """A sheet does not store the empty cells at the end of a row."""
    width = max(len(cells) for _, cells in lines)

    def rows() -> Iterator[Line]:
        return ((number, cells + [""] * (width - len(cells))) for number, cells in lines)

    return Grid(next(rows())[1], lines[0][0], lambda: islice(rows(), 1, None), separator="")


def _sheets(data: bytes) -> dict[str, list[Line]]:
    import zipfile

    import openpyxl

    sheets = {}
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_WORKBOOK_BYTES:
            raise ValueError(f"it unpacks to more than {LARGEST_WORKBOOK_BYTES:,} bytes")
        # Its warnings are about styles and extensions, which do not bear on the cells.
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                # Many programs store a wrong size, which would cut the table short.
                sheet.reset_dimensions()
                rows = enumerate(sheet.iter_rows(values_only=True), 1)
                lines = [(n, list(map(cell_text, row))) for n, row in rows if any(cell is not None for cell in row)]
                if lines:
                    sheets[sheet.title] = lines
    # What a damaged workbook raises depends on which of zip, XML and openpyxl meets the damage.
    except Exception as error:
        raise ObservationError(f"cannot be read as an .xlsx workbook ({error}); save it as CSV") from None
    return sheets


def cell_text(value: object) -> str:
    """A typed cell as the text that reads back to the same value."""
    if isinstance(value, str):
        return value
    if is_missing(value):
        return ""
    if isinstance(value, float) and (text := str(float(value)))[-4:-3] == ".":
        # 1.125 could be 1,125 with a thousands point, and 1.1250 could not.
        return text + "0"
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value)
