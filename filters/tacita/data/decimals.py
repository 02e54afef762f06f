"""Numbers as a table spells them: decimal commas, thousands separators and accountants' minus signs."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tacita.base.errors import ObservationError
from tacita.data.grid import Line
from tacita.data.notices import Notices
from tacita.data.numbers import quote

DecimalMark: TypeAlias = Literal["point", "comma"]

_LONGEST_NUMBER = 400
_SIGNED = re.compile(r"([<>≤≥]=?)?\s*(?:\(([^()]+)\)|([-+−–]?)\s?(.+?)([-−]?))")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    # Groups of two are how India writes thousands.
    "point": re.compile(r"(?:[1-9]\d{0,2}(?:(?:,\d\d)*(?:,\d{3})+|(?:[\s'’]\d{3})+)|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    "comma": re.compile(r"(?:[1-9]\d{0,2}(?:(?:\.\d{3})+|(?:[\s'’]\d{3})+)|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?"),
}
_PLAIN = {
    "point": lambda digits: re.sub(r"[,\s'’]", "", digits),
    "comma": lambda digits: re.sub(r"[.\s'’]", "", digits).replace(",", "."),
}


def plain_number(cell: str, mark: DecimalMark, field: str) -> str:
    """The cell in JSON's notation if it is a number, censored or not. Any other text is returned as it is."""
    censor, sign, digits = _parts(cell)
    if digits and _SPELLINGS[mark].fullmatch(digits):
        return censor + sign + _PLAIN[mark](digits)
    if digits and any(spelling.fullmatch(digits) for spelling in _SPELLINGS.values()):
        raise ObservationError(
            f"{quote(cell)} does not fit the decimal {mark} of the other numbers; use one decimal mark throughout",
            field=field,
        )
    return cell


def looks_numeric(cell: str) -> bool:
    digits = _parts(cell)[2]
    return bool(digits) and any(spelling.fullmatch(digits) for spelling in _SPELLINGS.values())


def _parts(cell: str) -> tuple[str, str, str]:
    """The censoring sign, the minus sign and the rest, which is empty if it cannot be a number."""
    match = _SIGNED.fullmatch(cell.strip()) if len(cell) < _LONGEST_NUMBER else None
    if match is None:
        return "", "", ""
    censor, bracketed, before, digits, after = match.groups("")
    digits = bracketed or digits
    if (before and after) or not any(map(str.isdigit, digits[:2])):
        return "", "", ""
    return censor, "-" if bracketed or after or before not in ("", "+") else "", digits


@dataclass(slots=True)
class _Evidence:
    """What one column's cells say of its decimal mark."""

    proven: DecimalMark | None = None
    doubtful: tuple[int, str] | None = None
    """The first cell such as 1,234, which either mark could explain."""
    kept_zero: bool = False
    bare_hundreds: bool = False

    def weigh(self, row: int, cell: str) -> None:
        digits = cell if cell.isdigit() else _parts(cell)[2]
        if digits.isdigit():
            self.bare_hundreds |= len(digits) == 3
        elif _EITHER.fullmatch(digits):
            self.doubtful = self.doubtful or (row, cell.strip())
            self.kept_zero |= digits.endswith("0")
        elif digits:
            fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(digits)]
            if len(fitting) == 1:
                self.proven = fitting[0]


def find_marks(
    rows: Iterable[Line], columns: Mapping[int, str], separator: str, notices: Notices
) -> dict[int, DecimalMark]:
    """Each column's decimal mark, from its own cells or else from the other columns'."""
    evidence = {index: _Evidence() for index in columns}
    undecided = dict(evidence)
    for number, cells in rows:
        for index, column in list(undecided.items()):
            if index < len(cells):
                column.weigh(number, cells[index])
            if column.proven:
                del undecided[index]
        if not undecided:
            break
    proven = {column.proven for column in evidence.values() if column.proven}
    shared = proven.pop() if len(proven) == 1 else None
    marks = {}
    for index, column in evidence.items():
        marks[index] = mark = column.proven or shared or _unproven_mark(column, columns[index], separator)
        if column.doubtful:
            row, cell = column.doubtful
            grouped = ("," in cell) == (mark == "point")
            suspect = separator == ";" or (column.kept_zero and column.bare_hundreds)
            if grouped or (suspect and not column.proven and not shared):
                reading = f"{quote(cell)} is read as {plain_number(cell, mark, '')}"
                notices.add("decimal_mark", f"{columns[index]}: {reading}; if that is wrong, set `decimal`", row)
    return marks


def _unproven_mark(column: _Evidence, heading: str, separator: str) -> DecimalMark:
    if column.doubtful is None:
        return "point"
    row, cell = column.doubtful
    comma = "," in cell
    if separator == "," and not comma:
        return "point"
    # What keeps the zero of 1,120 as a decimal would have written 963 as 963,000.
    if column.kept_zero and column.bare_hundreds:
        return "point" if comma else "comma"
    if not column.bare_hundreds and (separator == ";" or not comma):
        return "comma" if comma else "point"
    point_reading, comma_reading = (plain_number(cell, mark, heading) for mark in _SPELLINGS)
    raise ObservationError(
        f"{quote(cell)} could be {point_reading} or {comma_reading}, and no other cell tells which; "
        "set the option `decimal` to point or comma, or save the table without thousands separators",
        row=row,
        field=heading,
    )
