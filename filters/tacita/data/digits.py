"""Whether a column of digits is a time of day, as HHMM, HHMMSS or seconds since midnight, or just a counter."""

import re
from collections import Counter

from tacita.data.candidates import Candidates

DIGITS = re.compile(r"([0-9]{1,6})(?:[.,]([0-9]{1,9}))?")
SECONDS = 0
"""As a form, beside the widths 4 and 6 of the packed ones."""


class Survey:
    """What all the cells show. It stops once they can be none of the `forms`. `days` are the date's columns."""

    def __init__(self, candidates: Candidates, index: int, days: list[int], forms: set[int]) -> None:
        self.widths, self.fitting, self.largest = set[int](), forms, 0.0
        self.fractions = self.padded = False
        self._directions: set[tuple[bool, bool]] = set()
        """Whether a step is within a day, and whether it rises."""
        self._steps: dict[int, Counter[float]] = {form: Counter() for form in (SECONDS, 4, 6)}
        latest: dict[str, tuple[float, list[str]]] = {}
        for cell, cells in candidates.whole(index):
            match = DIGITS.fullmatch(cell)
            self.fitting = {form for form in self.fitting if match and _fits(int(match[1]), form)}
            if not (match and self.fitting):
                return
            digits, number = match[1], float(f"{match[1]}.{match[2] or 0}")
            self.widths.add(len(digits))
            self.largest = max(self.largest, number)
            self.fractions |= bool(number % 1)
            self.padded |= len(digits) > 2 and digits[0] == "0"
            member, day = candidates.grid.member(cells), [cells[each] for each in days if each < len(cells)]
            before, day_before = latest.get(member, (number, day))
            if number != before:
                self._directions.add((day == day_before, number > before))
                for form, steps in self._steps.items():
                    steps[round(_count(number, form) - _count(before, form), 3)] += 1
            latest[member] = number, day

    @property
    def turns_with_day(self) -> bool:
        """Whether it runs one way within each day, and the other way as the date changes."""
        within, across = ({rises for same, rises in self._directions if same is each} for each in (True, False))
        return len(within) < 2 and bool(across - (within or {True}))

    def skips(self, width: int) -> bool:
        """Whether its steps are even only as a clock's, which goes from 59 to 100."""
        as_number, as_clock = (max(self._steps[form].values(), default=0) for form in (SECONDS, width))
        return max(self.widths) >= width - 1 and as_clock > max(as_number, 0.75 * self._steps[SECONDS].total())


def _fits(number: int, form: int) -> bool:
    if form == SECONDS:
        return number <= 86_400
    number *= 100 if form == 4 else 1
    return number <= 240_000 and number // 100 % 100 < 60 and number % 100 < 60


def _count(number: float, form: int) -> float:
    """In the smallest unit that the form has."""
    return number - 40 * (number // 100) * (form != SECONDS) - 2400 * (number // 10_000) * (form == 6)
