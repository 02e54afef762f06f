"""A last line that was cut short, as when a logger lost its power or a file was copied while it grew."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import replace

from tacita.data.grid import Grid, Line
from tacita.data.notices import Notices
from tacita.data.numbers import quote

_COMPARED, _FEWEST = 12, 3
_NUMBER = re.compile(r"([-+]?\d*)([.,]\d*)?([eE][-+]?\d*)?")


def may_be_cut(text: bytes) -> bool:
    """For a reader of plain CSV that has no cells yet: whether the last one is open, and shorter than that above it."""
    *_, above, last = (line.strip().rpartition(b",")[2] for line in (b"", *text[-4096:].split(b"\n")))
    return not text.endswith(b"\n") and len(last) < len(above)


def without_cut_line(grid: Grid, used: Collection[int], notices: Notices) -> Grid:
    """Many whole files also lack the last line's end, so that line must differ from those above it too."""

    def rows() -> Iterator[Line]:
        recent: deque[Line] = deque(maxlen=_COMPARED + 1)
        for line in grid.rows():
            if recent:
                yield recent[-1]
            recent.append(line)
        if not recent:
            return
        number, cells = recent.pop()
        cells = [*cells[:-1], cells[-1].rstrip("\0")]
        above = [each for _, each in recent if len(each) >= len(grid.header)]
        if len(above) < 2 or len(above) < len(recent) - 1 or not _is_cut(number, cells, above):
            yield number, cells
        else:
            notices.add("cut_line", "the file ends in the middle of this row, so it was left out", number)

    def _is_cut(number: int, cells: list[str], above: list[list[str]]) -> bool:
        last = len(cells) - 1
        if last + 1 != len(grid.header):
            return last + 1 < len(grid.header) and any(char.isdigit() for char in cells[0])
        verdict = _shortened(cells[last].strip(), [each[last].strip() for each in above]) if last in used else False
        if verdict is None:
            doubt = f"{quote(cells[last])} has fewer decimals than the cells above, and the file ends there"
            notices.add("cut_line", f"{doubt}; if it was cut short, remove the row", number)
        return bool(verdict)

    return replace(grid, rows=rows) if grid.open_ended else grid


def _shortened(cell: str, above: list[str]) -> bool | None:
    """Whether a number lost digits that matter. None if it may have lost decimals."""
    own, others = _NUMBER.fullmatch(cell), [match for each in above if each and (match := _NUMBER.fullmatch(each))]
    if not cell or own is None or len(others) < _FEWEST:
        return False
    if all(other[3] for other in others):
        return len(own[3] or "") < min(len(other[3]) for other in others)
    if not own[2] and len(own[1]) < min(len(other[1]) for other in others):
        return others[-1][1].startswith(own[1]) or (all(other[2] for other in others) and None)
    decimals = {len(other[2] or "") for other in others}
    if len(decimals) == 1 and len(own[2] or "") < min(decimals):
        return own[2] in (".", ",") or None
    return False
