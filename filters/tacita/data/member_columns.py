"""The columns of a long table that say whose row it is."""

from collections.abc import Mapping

from tacita.base.errors import ObservationError
from tacita.data.grid import Grid, Respelt
from tacita.data.headings import Meaning
from tacita.data.keys import checked_key, checked_label
from tacita.data.observation import Observation
from tacita.data.wording import likely_meant, listed
from tacita.model.hints import quoted
from tacita.model.spec import FleetSection


class MemberColumns:
    """Finds the key's and the labels' columns among those that mean something to the model, and reads them."""

    def __init__(self, grid: Grid, meanings: Mapping[int, Meaning], fleet: FleetSection, *, needs_key: bool) -> None:
        keys = {name: index for index, (part, name) in meanings.items() if part == "key"}
        self.key = keys.get("key", keys.get("id")) if fleet.key == "id" else keys.get(fleet.key, keys.get("key"))
        self.labels = {name: index for index, (part, name) in meanings.items() if part == "labels"}
        self.indices = [*([] if self.key is None else [self.key]), *self.labels.values()]
        self._headings = [heading.strip() for heading in grid.header]
        self._padded, self._needs_key = grid.padded, needs_key
        if self.key is None and needs_key:
            others = [heading for index, heading in enumerate(self._headings) if index not in meanings]
            raise ObservationError(
                f"there is no column {quoted(fleet.key)} to name each row's member among {listed(self._headings)}"
                f"{likely_meant([fleet.key], others) or '; set fleet.key to the name of the one that does'}",
                row=grid.header_row,
            )

    def read(self, cells: list[str], observation: Observation) -> None:
        if self.key is not None and (self._needs_key or cells[self.key].strip()):
            observation.key = checked_key(self._given(cells[self.key]), self._headings[self.key])
        if self.labels:
            labels = ((name, checked_label(self._given(cells[index]), name)) for name, index in self.labels.items())
            observation.labels = {name: label for name, label in labels if label is not None}

    def _given(self, cell: str) -> str | float:
        if isinstance(cell, Respelt):
            return number if (number := float(cell)).is_integer() else str(number)
        return cell.strip() if self._padded else cell
