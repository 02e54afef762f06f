"""Rows as CSV in which no cell of a sender's text reads as a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from tacita.data.writer import key_text


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """None is an empty cell. Text is guarded, so a date must come as it is written: it begins with a digit."""
    text = io.StringIO()
    plain, quoting = (csv.writer(text, lineterminator="\n", quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    for row in rows:
        cells = [key_text(cell) if isinstance(cell, str) else None if cell != cell else cell for cell in row]
        # Before Python 3.13, `csv` leaves a cell with a carriage return bare, and the row then reads as two.
        (quoting if any(isinstance(cell, str) and "\r" in cell for cell in cells) else plain).writerow(cells)
    return text.getvalue()
