"""From CSV and its relatives to a grid."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import TextIO

from tacita.base.errors import ObservationError
from tacita.data.batch import TooManyRows
from tacita.data.grid import HEADER_WITHIN_ROWS, MOST_COLUMNS, Grid, Line, no_header, note_title
from tacita.data.headings import Headings
from tacita.data.kinds import encoding_of, open_text
from tacita.data.layouts import with_row_names, without_width_row
from tacita.data.lines import blocks, runs
from tacita.data.notices import Notices

_HEADER_WITHIN_CELLS = 60_000
_HEADER_WITHIN_CHARS = 500_000
_MOST_SEPARATORS = 250_000
"""In one row. It is far above the number of columns, since quoted cells and padding have them too."""
_SPARE_CELLS = 1_000_000
_SPARE_LINES = 1000
_TAIL_BYTES = 4096
_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"[\ufeff ]*+(?:#(?!N/?A\b|[A-Z/0]+[!?])|//|%|```)++")


def text_grid(data: bytes, headings: Headings, notices: Notices, most_rows: int | None = None) -> Grid:
    """Finds the separator and the header together: they are the pair that names the most sensors."""
    encoding = encoding_of(data)
    top = list(islice(open_text(data, encoding), HEADER_WITHIN_ROWS))
    header_row, separator = _find_header(top, headings)
    note_title(any(map(_is_title, top[: header_row - 1])), header_row, notices)
    marked_keys = _has_marked_keys(top[header_row - 1 :], separator, headings)

    def records() -> Iterator[Line]:
        text = open_text(data, encoding)
        header = _uncommented(next(islice(text, header_row - 1, None)))
        return _not_too_ragged(_records(header, header_row, text, separator, notices, most_rows, marked_keys))

    header, below = next(records(), (0, []))[1], top[header_row : header_row + 1]
    grid = Grid(header, header_row, lambda: islice(records(), 1, None), separator, padded=True)
    grid = replace(grid, above=top[: header_row - 1], open_ended=_is_open_ended(data, encoding))
    quoted_alone = any(line.startswith('"') and line.count('"') < 2 * len(header) + 2 for line in below)
    return with_row_names(without_width_row(grid), quoted_alone, notices)


def _is_open_ended(data: bytes, encoding: str) -> bool:
    # The first bytes hold the mark of the byte order, and four bytes are whole characters in any wide encoding.
    start = max(len(data) - _TAIL_BYTES, 4) // 4 * 4
    last = re.split("[\r\n]", (data[:4] + data[start:]).decode(encoding, errors="replace"))[-1]
    return bool(last.strip("\0\x1a \t")) and not _COMMENT.match(last)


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
    raise no_header(lines, headings)


def _has_marked_keys(lines: list[str], separator: str, headings: Headings) -> bool:
    """Whether rows begin with keys such as #12. A few such lines among others are rows that were commented out."""
    first = next(filter(None, map(headings.match, _split(lines[0], separator)[:1])), None)
    if first is None or first[1].part != "key":
        return False
    rows = [line for line in lines[1:] if line.count(separator) == lines[0].count(separator)]
    return 2 * sum(bool(_COMMENT.match(line)) for line in rows) > len(rows)


def _split(line: str, separator: str) -> list[str]:
    start = _tidy(_uncommented(line[:_HEADER_WITHIN_CHARS]), separator)
    try:
        return next(csv.reader([start], delimiter=separator, skipinitialspace=True), [])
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


def _records(
    header: str,
    header_row: int,
    text: TextIO,
    separator: str,
    notices: Notices,
    most_rows: int | None,
    marked_keys: bool,
) -> Iterator[Line]:
    """The header and then each row of `text`, without comments and empty rows."""
    starts: list[int] = []
    """The lines of the row being read. Between lines it is empty, unless the reader is within a quoted cell."""
    width = header.count(separator)

    def lines() -> Iterator[tuple[int, str]]:
        # Comments, totals and the like cost as much as rows do, and the surveys meet them before any row is counted.
        allowance = math.inf if most_rows is None else 2 * most_rows + _SPARE_LINES
        for first, run, idle in runs(blocks(text), _idle_lines(separator), header_row + 1):
            if not idle:
                yield first, run
                allowance -= 1
            elif starts:
                yield from enumerate(re.findall(".*\n|.+", run), first)
                allowance -= run.count("\n")
            if allowance < 0:
                raise TooManyRows(f"there are more than {most_rows:,} rows and comments; send them in several parts")

    def uncommented() -> Iterator[str]:
        starts.append(header_row)
        separators = _checked_width(width, header_row)
        yield _tidy(header, separator)
        for number, line in lines():
            count = line.count(separator)
            if line[0] in "#/%` " and not starts and _COMMENT.match(line) and not (marked_keys and count == width):
                if count == width > 0:
                    notices.add("skipped_row", "skipped as a comment", number)
                continue
            if starts and count >= width > 0 and starts[0] > header_row:
                notices.add("skipped_row", "read as part of a quoted cell above; check the quotes", number)
            separators = separators + count if starts else count
            starts.append(number)
            _checked_width(separators, starts[0])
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


def _idle_lines(separator: str) -> str:
    """A pattern for lines that say nothing: empty cells, or a comment that cannot be a row."""
    blank = rf"[ \t{separator}]"
    empty = rf'[ \t\n{separator}]*\n|{blank}*+(?:""(?!"){blank}*+)*+\n'
    return rf'{empty}|(?:#(?![A-Z/0])|//|%)[^\n"{separator}]*+\n'


def _checked_width(separators: int, row: int) -> int:
    if separators > _MOST_SEPARATORS:
        raise ObservationError(
            f"has over {_MOST_SEPARATORS:,} cells; a table may have {MOST_COLUMNS:,} columns", row=row
        )
    return separators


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
