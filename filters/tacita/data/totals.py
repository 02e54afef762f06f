"""Telling a row of totals from an observation."""

from collections import Counter
from functools import cached_property

from tacita.data.candidates import TimeColumns, is_summary
from tacita.data.grid import Grid, Line


class Totals:
    def __init__(self, grid: Grid, time: TimeColumns | None, sample: list[Line]) -> None:
        self._grid, self._time = grid, time
        # A first column that begins with "Total" holds categories, such as regions.
        self._has_categories = any(is_summary(cells[0]) for _, cells in sample[:2])

    def labelled(self, cells: list[str]) -> bool:
        """Whether the first cell says that the row is one. In a long table, that word may be a key or a label."""
        if not is_summary(cells[0]) or self._has_categories:
            return False
        key = self._grid.key_column
        if key is None or not self._is_timed(cells):
            return True
        return self._summary_rows[cells[0]] < 2 if key == 0 else not self._grid.member(cells)

    def in_key(self, cells: list[str]) -> bool:
        return is_summary(self._grid.member(cells)) and not self._is_timed(cells)

    def _is_timed(self, cells: list[str]) -> bool:
        return self._time is not None and len(cells) > max(self._time.indices) and bool(self._time.text(cells))

    @cached_property
    def _summary_rows(self) -> Counter[str]:
        return Counter(cells[0] for _, cells in self._grid.rows() if is_summary(cells[0]) and self._is_timed(cells))
