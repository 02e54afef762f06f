"""The columns of a table that could hold its time, and what is made of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from tacita.data.grid import Grid, Line
from tacita.data.headings import fold
from tacita.data.numbers import is_missing
from tacita.data.units import without_brackets, without_unit

_SAMPLE_MEMBERS = 12
_SUMMARY = frozenset({"total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "mean", "average"})


@dataclass(frozen=True, slots=True)
class TimeColumns:
    indices: tuple[int, ...]
    heading: str
    text: Callable[[list[str]], str]
    """The time in a row's cells, as one text."""
    elapsed: bool = False
    """Whether that is a duration, such as 26:30:00."""
    split: bool = False
    """Whether the time of day has a column of its own, and so may pass midnight without the date."""
    zone: Callable[[list[str]], str] | None = None
    """The zone in a row's cells, if a column has it."""


class Candidates:
    """The columns that are not sensors or inputs, with the first few cells of each."""

    def __init__(self, grid: Grid, free: list[int], sample: list[Line]) -> None:
        self.grid, self._sample = grid, sample
        self.headings = {index: grid.header[index].strip() for index in free}
        self.cells = {index: _filled(sample, index) for index in free}

    @cached_property
    def _series(self) -> list[list[Line]]:
        """The first rows of the first members. At the top of a long table, no two may be of one member."""
        if self.grid.key_column is None:
            return [self._sample]
        series: dict[str, list[Line]] = {}
        for line in self.grid.rows():
            if (member := self.grid.member(line[1])) in series or (member and len(series) < _SAMPLE_MEMBERS):
                series.setdefault(member, []).append(line)
                if len(series[member]) == len(self._sample):
                    break
        return list(series.values())

    def named(self, name: str) -> list[int]:
        """The columns that match most closely."""
        for spell in (str, fold, lambda heading: fold(without_brackets(heading))):
            if found := [index for index, heading in self.headings.items() if spell(heading) == spell(name)]:
                return found
        # Not time_s, which is only one of the columns that could be the time.
        marked = (index for index, heading in self.headings.items() if "/" in heading or "," in heading)
        return [index for index in marked if fold(without_unit(self.headings[index])) == fold(name)]

    def heading_of(self, indices: list[int]) -> str:
        return ", ".join(self.headings[each] or f"column {self.grid.place(each)}" for each in indices)

    def mostly(self, index: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.cells[index]) >= len(self.cells[index]) > 0

    def holding(self, test: Callable[[str], object]) -> list[int]:
        return [index for index in self.headings if self.mostly(index, test)]

    def is_monotonic(self, index: int) -> bool:
        try:
            steps = [[b - a for a, b in pairwise(map(float, _filled(lines, index)))] for lines in self._series]
        except ValueError:
            return False
        return any(map(any, steps)) and all(min(each) >= 0 or max(each) <= 0 for each in steps if each)

    def repeats(self, index: int) -> bool:
        return any(len(set(cells := _filled(lines, index))) < len(cells) for lines in self._series)

    def whole(self, index: int) -> Iterator[tuple[str, list[str]]]:
        """All the column's cells that begin with a digit, each with its row's. A sum is no time."""
        for _, cells in self.grid.rows():
            if index < len(cells) and (cell := cells[index].strip())[:1].isdigit() and not self._is_total(cells):
                yield cell, cells

    def _is_total(self, cells: list[str]) -> bool:
        return self.grid.key_column != 0 and is_summary(cells[0]) and not is_summary(self._sample[0][1][0])


def _filled(lines: list[Line], index: int) -> list[str]:
    return [cells[index].strip() for _, cells in lines if index < len(cells) and not is_missing(cells[index])]


def is_summary(cell: str) -> bool:
    return cell.strip(" :").lower() in _SUMMARY
