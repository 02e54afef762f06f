"""Which of a batch's observations enter the log, and under which numbers."""

import asyncio
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import orjson

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.base.times import Moment
from tacita.data.clock import Clock, format_time
from tacita.data.numbers import quote
from tacita.data.observation import Observation
from tacita.data.parse import to_fields
from tacita_service.errors import Refusal
from tacita_service.folding import leaps, notices
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import Draft, observation_in
from tacita_service.store.positions import number_of, position_of, time_key, time_of
from tacita_service.store.protocol import Entry

Rejection: TypeAlias = ObservationError | Refusal
MOST_MOVED = 200
_ROWS_PER_TURN = 500


@dataclass(slots=True)
class Batch:
    """Observations parsed against one definition, each with its row (None if it stands alone)."""

    rows: Sequence[tuple[int | None, Observation]]
    definition: Definition
    untimed: Container[int | None] = ()
    """The rows that had no time, and were given the time of their arrival."""
    skip: bool = False
    correct: bool = False
    errors: Sequence[ObservationError] = ()
    """Rows that were skipped because they could not be parsed."""
    notices: Sequence[Notice] = ()


@dataclass(slots=True)
class Receipt:
    """`accepted` includes `late`."""

    accepted: int = 0
    late: int = 0
    duplicates: int = 0
    rejections: list[Rejection] = field(default_factory=list)
    notices: Sequence[Notice] = ()


async def admit(draft: Draft, batch: Batch, max_backlog: int | None) -> Receipt:
    """Add a batch to the draft. If this raises, the draft is as it was, unless the batch may correct.

    Either way, the draft's head notes a time that was refused as too far ahead.
    """
    ids = [observation.id for _, observation in batch.rows if observation.id]
    known: dict[str, Entry] = {}
    if ids:
        kept = await draft.store.identified(draft.name, ids)
        known = {entry.id: entry for entry in (*kept, *draft.added.values())}
    screen = _Screen(draft, batch, known)
    for count, (row, observation) in enumerate(batch.rows, 1):
        try:
            screen.check(count - 1, row, observation)
        except (ObservationError, Refusal) as error:
            if not batch.skip:
                draft.head.refused = screen.refused or draft.head.refused
                raise _at_row(error, row) from None
            screen.receipt.rejections.append(_at_row(error, row))
        if count % _ROWS_PER_TURN == 0:
            await asyncio.sleep(0)
    waiting = draft.head.pending
    if max_backlog is not None and screen.passed and waiting + len(screen.passed) > max_backlog:
        message = f"{waiting:,} observations are waiting to be filtered, and the limit is {max_backlog:,} (max_backlog)"
        raise Refusal("backlog_full", f"{message}; send these again shortly")
    await screen.enter()
    return screen.receipt


class _Screen:
    """Checks observations in turn, as if those that passed were already in the log."""

    def __init__(self, draft: Draft, batch: Batch, known: dict[str, Entry]) -> None:
        self.receipt = Receipt(rejections=list(batch.errors), notices=batch.notices)
        self.passed: list[tuple[Entry, Entry | None]] = []
        """Each new entry, with the one that it corrects."""
        self._draft, self._batch, self._known = draft, batch, known
        head, self._model = draft.head, batch.definition.model
        self.refused = head.refused
        self._following: tuple[int, Moment | None] = (0, None)
        self._numbers = head.numbers
        self._heard: set[str] = set()
        self._latest = time_of(head.latest) if head.latest else self._model.time.start
        self._clock = Clock.of(self._model, time_of(head.first)) if head.first else None

    def check(self, index: int, row: int | None, observation: Observation) -> None:
        kept = self._known.get(observation.id) if observation.id else None
        if kept is not None:
            earlier = observation_in(kept)
            if earlier is not None and row in self._batch.untimed:
                # A retry comes later than the first try, so a time that was left out cannot be compared.
                observation = replace(observation, time=earlier.time)
            if observation == earlier:
                self.receipt.duplicates += 1
                return
            if not self._batch.correct:
                message = f"{quote(kept.id)} is the id of observation {number_of(kept.position)}, which differs"
                raise Refusal("id_conflict", f"{message}; to correct it, POST with ?on_conflict=replace", field="id")
        # A correction keeps its number, and so its place among observations of the same time.
        position = self._place(index, observation.time, number_of(kept.position) if kept else self._numbers + 1)
        entry = Entry(position, observation.id or "", orjson.dumps(to_fields(observation)))
        self.passed.append((entry, kept))
        self._numbers += kept is None
        self._heard.update(observation.values)
        if entry.id:
            self._known[entry.id] = entry

    def _place(self, index: int, time: Moment, number: int) -> str:
        first, floor = self._draft.head.first, self._draft.head.floor
        clock = self._clock or Clock.of(self._model, time)
        if first > floor and self._model.time.start is None and clock.between(clock.start, time) < 0:
            raise ObservationError(
                f"{format_time(time)} is before the model's start, {format_time(clock.start)}, which is the time of "
                f"observation {number_of(first)}; set time.start to an earlier time, or if that stamp is wrong, "
                f"retract it with DELETE /v1/models/{self._draft.name}/observations/{number_of(first)}",
                field="time",
            )
        clock.elapsed(time)
        position = position_of(time, number)
        if position <= floor:
            raise ObservationError(
                f"{format_time(time)} is too late to be used: the history up to {format_time(time_of(floor))} "
                "is no longer kept; raise history.keep to take data this late",
                field="time",
            )
        latest = time if self._latest is None else self._latest
        if time < latest:  # type: ignore[operator]
            self.receipt.late += 1
        else:
            refused = time_of(self.refused) if self.refused else None
            try:
                self._batch.definition.check_gap(latest, time, refused=refused, following=self._next_time(index))
            except ObservationError:
                self.refused = time_key(time)
                raise
            self._latest, self.refused = time, ""
        self._clock = clock
        return position

    def _next_time(self, index: int) -> Moment | None:
        """The first time in the batch after this row's that differs from it."""
        rows = self._batch.rows
        if self._following[0] <= index:
            later = (other for other in range(index + 1, len(rows)) if rows[other][1].time != rows[index][1].time)
            found = next(later, len(rows))
            self._following = found, rows[found][1].time if found < len(rows) else None
        return self._following[1]

    async def enter(self) -> None:
        draft, head = self._draft, self._draft.head
        vacated: set[str] = set()
        numbers = head.numbers
        for count, (entry, corrected) in enumerate(self.passed, 1):
            if corrected is not None:
                draft.remove(corrected)
                vacated.add(corrected.position)
            draft.add(entry)
            vacated.discard(entry.position)
            if count % _ROWS_PER_TURN == 0:
                await asyncio.sleep(0)
        if len(vacated) > MOST_MOVED:
            raise Refusal(
                "too_large", f"one batch may change the times of {MOST_MOVED} observations; send fewer at once"
            )
        for position in sorted(vacated):
            await draft.close_gap(position, self._batch.definition)
        if vacated and not draft.base.backlog and numbers == self._numbers:
            # Corrections that moved past the frontier are covered by the one revision too.
            head.frontier, head.backlog = head.latest, 0
        head.numbers, self.receipt.accepted = self._numbers, len(self.passed)
        head.refused = self.refused
        draft.hear(self._heard)
        if self.passed:
            await leaps.review(draft, in_order=not (self.receipt.late or vacated))
            if head.ahead:
                self.receipt.notices = [*self.receipt.notices, notices.reading_ahead(draft.name, head.ahead)]


def _at_row(error: Rejection, row: int | None) -> Rejection:
    if isinstance(error, Refusal):
        return Refusal(error.code, error.message, row=row, field=error.field)
    return ObservationError(error.message, row=row, field=error.field)
