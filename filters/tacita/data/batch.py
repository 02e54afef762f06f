"""Collecting observations and putting them in time order."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import filterfalse, pairwise

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.data.account import Account
from tacita.data.clock import Clock
from tacita.data.keys import similar_pair
from tacita.data.long_table import IgnoredCells, note_long_table
from tacita.data.mending import Mender
from tacita.data.notices import Notices
from tacita.data.numbers import quote
from tacita.data.observation import Observation
from tacita.data.ordering import first_late, interleaved, is_newest_first
from tacita.data.packing import TooLarge
from tacita.data.parse import ObservationParser
from tacita.data.rows import Rows
from tacita.data.times import format_time, repeated_hour
from tacita.data.wording import listed
from tacita.model.spec import Model

MOST_SKIPPED_ROWS = 50_000


class TooManyRows(TooLarge):
    """A table with more rows, good and bad, than its reader was allowed."""


@dataclass(frozen=True, slots=True)
class Table:
    rows: Rows
    """In time order. Rows at one time keep their order, and rows that share an id are all there."""
    notices: list[Notice]
    errors: list[ObservationError]
    """The rows that were left out, when errors are skipped."""
    name: str | None = None
    truth: dict[str, Sequence[float]] = field(default_factory=dict)
    """A twin experiment's `true.NAME` columns, in the order of `rows`."""
    account: Account = field(default_factory=Account)

    def placed(self, error: ObservationError, number: int) -> ObservationError:
        """The error, as one about a row of this table."""
        return ObservationError(error.message, file=self.name, row=number, field=error.field)

    def drop_duplicates(self) -> int:
        """As a service would: rows with one id count once, and must agree. Returns how many were dropped."""
        try:
            return self.rows.drop_duplicates()
        except ObservationError as error:
            raise self.placed(error, error.row or 0) from None


class Batch:
    """Takes rows in the order of their file.

    With `one_series`, a fleet's rows need no key and keep none, and a table of several members is refused.
    """

    def __init__(
        self,
        model: Model,
        name: str | None = None,
        now: datetime | None = None,
        skip_errors: bool = False,
        most_rows: int | None = None,
        *,
        one_series: bool = False,
    ) -> None:
        self.model, self.now, self.one_series = model, now, one_series
        self.parser = ObservationParser(model, needs_key=not one_series)
        self.notices = Notices()
        self.rows = Rows()
        self.truth: dict[str, array[float]] = {}
        self.ignored: IgnoredCells | None = None
        self.account = Account()
        self.mender = Mender(self.rows, model.time.unit, self.notices)
        self.zone = self.parser.times.zone
        self.series: list[str] = []
        """In a tidy table, each row's. Order matters only within a series."""
        self._name, self._skip_errors = name, skip_errors
        self._most_rows = math.inf if most_rows is None else most_rows
        self._errors: list[ObservationError] = []
        self._clock = None if model.time.start is None else Clock.of(model, model.time.start)
        self._second_instants: dict[int, datetime] = {}
        self._first_rows: dict[str, int] = {}

    def add(self, number: int, observation: Observation, second_instant: datetime | None = None) -> None:
        """In the hour that daylight saving repeats, `second_instant` is the later of the two that the row may mean."""
        time, times = observation.time, self.rows.times
        if self._clock is not None:
            self._clock.elapsed(second_instant or time)
        elif times and type(time) is not type(times[0]):
            raise ObservationError(
                f"{format_time(time)} and row {self.rows.numbers[0]}'s {format_time(times[0])} are not both numbers "
                "or both dates (no time at all means now); use one kind throughout",
                field="time",
            )
        if second_instant is not None:
            self._second_instants[len(times)] = second_instant
        if self.one_series and observation.key is not None:
            self._first_rows.setdefault(observation.key, number)
            observation.key = None
        self.rows.add(number, observation)

    def refuse(self, number: int, error: ObservationError, field: str | None = None) -> None:
        placed = ObservationError(error.message, file=self._name, row=number, field=field or error.field)
        if not self._skip_errors:
            raise placed from None
        if len(self._errors) == MOST_SKIPPED_ROWS:
            first = self._errors[0]
            message = f"{first.message} (and with more than {MOST_SKIPPED_ROWS:,} bad rows, none is skipped)"
            raise ObservationError(message, row=first.row, field=first.field) from None
        self._errors.append(placed)

    def check_size(self) -> None:
        if len(self.rows.times) + len(self._errors) > self._most_rows:
            raise TooManyRows(f"there are more than {self._most_rows:,} rows; send them in several parts")

    def finish(self, *, may_be_reversed: bool, logged: bool = False, tabular: bool = False) -> Table:
        """Rows that were `logged` stand in the order in which they were taken, or that reversed.

        `tabular` rows at one time are one scan.
        """
        self.check_size()
        self._refuse_several_members()
        self.rows.order = order = self._in_time_order(may_be_reversed, logged or may_be_reversed)
        if self.series and not self.truth:
            self.rows = self.rows.merged()
        if tabular and self.model.cluttered:
            self.rows, places = self.rows.scanned()
            order = [order[place] for place in places]
        if self.ignored and not self.rows.keys:
            note_long_table(self.rows, self.ignored, self.notices)
        if pair := similar_pair(self.rows.keys):
            self.notices.add(
                "similar_keys", f"the keys {listed(pair)} differ only in case or spaces, and are two members"
            )
        truth: dict[str, Sequence[float]] = {
            name: array("d", map(column.__getitem__, order)) for name, column in self.truth.items()
        }
        errors = sorted(self._errors, key=lambda error: error.row or 0)
        return Table(self.rows, self.notices.all(), errors, self._name, truth, self.account)

    def _in_time_order(self, may_be_reversed: bool, logged: bool) -> Sequence[int]:
        """Which way the rows run, and whether one is out of place, is judged within each member."""
        times, slots = self.rows.times, self._by_series() if self.series else self.rows.by_member()
        series = self._oldest_first(slots) if may_be_reversed else slots
        if logged:
            series = self._mended(series, slots)
        order = series[0] if len(series) == 1 else interleaved(series, slots, len(times))
        if self._second_instants:
            unsettled = {position for positions in series for position in self._settle_repeated_hours(positions)}
            order, *series = (array("q", filterfalse(unsettled.__contains__, each)) for each in (order, *series))
        late = [b for each in series if (b := first_late(each, times)) is not None]
        if late and may_be_reversed:
            whose = f" for {quote(self.rows.keys[self.rows.members[min(late)]])}" if self.rows.keys else ""
            advice = self.mender.advice(next(each for each in series if min(late) in each), min(late))
            self.notices.add(
                "unsorted", f"out of time order{whose}, so the rows were sorted{advice}", self.rows.numbers[min(late)]
            )
        return array("q", sorted(order, key=times.__getitem__)) if late or len(series) > 1 else order

    def _by_series(self) -> list[Sequence[int]]:
        slots: dict[str, array[int]] = {}
        for position, series in enumerate(self.series):
            slots.setdefault(series, array("q")).append(position)
        return list(slots.values())

    def _mended(self, series: Sequence[Sequence[int]], slots: Sequence[Sequence[int]]) -> list[Sequence[int]]:
        self.mender.ignored, times = self.ignored, self.rows.times
        doubtful = self._second_instants.keys()
        return [
            self.mender.mend(slot)
            if len(slot) > 1
            and (self.mender.undated or first_late(each, times) is not None)
            and doubtful.isdisjoint(each)
            else each
            for each, slot in zip(series, slots, strict=True)
        ]

    def _oldest_first(self, series: Sequence[Sequence[int]]) -> list[Sequence[int]]:
        """A member with too few times to show its direction runs as all the others do."""
        times, doubtful = self.rows.times, self._second_instants
        backwards = [is_newest_first([times[at] for at in each if at not in doubtful]) for each in series]
        usually = True in backwards and False not in backwards
        return [each[::-1] if back or usually else each for each, back in zip(series, backwards, strict=True)]

    def _refuse_several_members(self) -> None:
        if self.model.fleet and len(keys := list(self._first_rows)) > 1:
            raise ObservationError(
                f"the table has {len(keys):,} members ({listed(keys, 3)}), but only one series can be used here; "
                "keep the rows of one member, or filter them all with `tacita run` or `tacita.Fleet`",
                row=self._first_rows[keys[1]],
                field=self.model.fleet.key,
            )

    def _settle_repeated_hours(self, order: Sequence[int]) -> Iterator[int]:
        """Rows after the one place where the wall clock steps back get their second instant. Yields the rest."""
        times, zone = self.rows.times, self.zone
        for run in list(self._repeated_hours(order)):
            steps = list(enumerate(pairwise(self._second_instants[position] for position in run), 1))
            backwards = [at for at, (earlier, later) in steps if later < earlier]
            if len(run) == 2 and times[run[0]] == times[run[1]]:
                backwards = [1]
            if len(backwards) == 1:
                for position in run[backwards[0] :]:
                    times[position] = self._second_instants[position]
                continue
            for position in run:
                wall = self._second_instants[position].astimezone(zone).replace(tzinfo=None)
                self.refuse(self.rows.numbers[position], repeated_hour(wall, zone))
                yield position

    def _repeated_hours(self, order: Sequence[int]) -> Iterator[list[int]]:
        instants = self._second_instants
        run: list[int] = []
        for position in filter(instants.__contains__, order):
            if run and abs(instants[position] - instants[run[-1]]) > timedelta(days=1):
                yield run
                run = []
            run.append(position)
        yield run
