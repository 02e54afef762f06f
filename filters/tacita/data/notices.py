"""What a reader says of a table without refusing it."""

from tacita.base.estimate import Notice

MOST_NOTICES = 30


class Notices:
    """Keeps each notice once, however many rows give cause for it."""

    def __init__(self) -> None:
        self._rows: dict[Notice, list[int]] = {}

    def add(self, code: str, message: str, row: int | None = None) -> None:
        notice = Notice(code, message)
        if notice not in self._rows and len(self._rows) < MOST_NOTICES:
            self._rows[notice] = [row, row, 1] if row else []
        # A table is read more than once, so a row counts only when it is further on than the last.
        elif row and (seen := self._rows.get(notice)) and row > seen[1]:
            seen[1:] = row, seen[2] + 1

    def all(self) -> list[Notice]:
        return [Notice(code, _place(seen) + message) for (code, message), seen in self._rows.items()]


def _place(seen: list[int]) -> str:
    if not seen:
        return ""
    first, _, count = seen
    return f"row {first}: " if count == 1 else f"row {first} and {count - 1} more: "
