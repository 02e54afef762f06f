"""Questions for a member's belief itself. They work on copies, on any replica, and change nothing."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from tacita.base.estimate import Estimate
from tacita.base.interruption import interruptible
from tacita.base.times import Moment, from_ticks
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.runtime.detached import Held
from tacita_service.errors import Refusal, no_estimate
from tacita_service.folding.batch import Offset
from tacita_service.folding.definitions import Definition
from tacita_service.folding.recovery import Past, PastReader, published_states
from tacita_service.folding.run import Run
from tacita_service.folding.worker import Worker
from tacita_service.folding.writes import settled
from tacita_service.shards import log, marks, progress
from tacita_service.shards.blocks import Block
from tacita_service.shards.roster import values_at
from tacita_service.shards.rows import BEGINNING, END, MEMBER, WAS, after, position_at, position_in
from tacita_service.shards.shard import Shard

T = TypeVar("T")
_ATTEMPTS = 8
_ROWS_PER_PASS = 1000


@dataclass(frozen=True)
class Standing:
    """A member as of its latest estimate."""

    filter: Filter
    definition: Definition
    seq: int
    time: Moment


@dataclass(frozen=True)
class _Member:
    shard: Shard
    definition: Definition
    key: str
    number: int

    @property
    def facts(self) -> list[float]:
        return list(self.shard.progress.numbers[self.number].tolist())

    def replayed(self, past: Past, rows: Block) -> Held:
        starts = past.starts(self.shard, self.definition.model.keep)
        starts.dues[:] = np.inf
        run = Run(self.definition, starts, rows, every=False)
        while run.left:
            run.advance(run.plan(_ROWS_PER_PASS))
        return starts.states[0]

    def filter(self, state: Held, position: tuple[float, float], then: tuple[float, float]) -> Filter:
        """With the state after one position, and the parameters that hold at another."""
        old, new = (values_at(self.shard.roster.settings.get(self.number, ()), each) for each in (position, then))
        return self.definition.filter_for(self.key, new, self.definition.members.moved(state, old, new))


async def ask(worker: Worker, key: str, question: Callable[[Standing], T]) -> T:
    """Put a question, in a thread, to the belief behind the latest estimate."""
    member = await _member(worker, key)
    shard, number, past = member.shard, member.number, None
    if (state := shard.states.get(number)) is None:
        async with shard.lock:
            state = (await published_states(shard, member.definition, [number])).get(number)
    facts, fold = member.facts, shard.current.fold
    if state is None:
        member, past = await _past(worker, key, 0)
        facts = past.facts[member.number]

    def answer() -> T:
        nonlocal state
        state = member.replayed(past, past.rows()) if past else state
        flt = member.filter(state or b"", position_in(facts, progress.FRONT_TIME), END)
        moment = from_ticks(facts[progress.TIME], facts[progress.DATED] > 0)
        return question(Standing(flt, member.definition, int(facts[progress.SEQ]), moment))

    result = await in_thread(worker, answer)
    sound = past and not past.notices and facts[progress.STALE_TIME] == np.inf
    if sound and state and shard.head and shard.head.fold == fold:
        shard.keep_states({number: state})
        shard.changed(shard.name)
    return result


async def smoothed(worker: Worker, key: str, last: int) -> list[Estimate]:
    """It reaches back no further than the last change of the member's own parameters."""
    member, past = await _past(worker, key, last)
    budget = worker.shared.settings.wait_seconds

    def within_budget(window: Block) -> Iterator[Observation]:
        """Each update is within the model's limits, but thousands of them need not be."""
        began = time.thread_time()
        for row in range(len(window)):
            if time.thread_time() - began > budget:
                message = f"smoothing {row:,} observations took {budget:g} s (wait_seconds); ask for fewer than that"
                raise Refusal("invalid_request", message, field="last")
            yield member.definition.observation(window, row)

    def answer() -> list[Estimate]:
        flt, window = _before_window(member, past, last)
        return flt.smooth_checked(within_budget(window))

    return await in_thread(worker, answer)


async def latest_covariance(worker: Worker, key: str, seq: int) -> Estimate | None:
    """That of the estimate with this seq, which was stored without it, if it is still the latest."""
    member, past = await _past(worker, key, 1)

    def answer() -> Estimate | None:
        flt, window = _before_window(member, past, 1)
        return flt.assimilate(member.definition.observation(window, 0)) if len(window) else None

    return await in_thread(worker, answer) if past.facts[member.number][progress.SEQ] == seq else None


def _before_window(member: _Member, past: Past, count: int) -> tuple[Filter, Block]:
    """The filter before its last so many observations, and those."""
    rows = past.rows()
    end = position_at(rows, len(rows) - 1) if len(rows) else BEGINNING
    switches = [setting.after for setting in member.shard.roster.settings.get(member.number, ()) if setting.after < end]
    start = max(len(rows) - count, int(np.count_nonzero(~after(rows.numbers, *max(switches, default=BEGINNING)))))
    position = position_at(rows, start - 1) if start else past.bases[member.number].position
    return member.filter(member.replayed(past, rows.part(0, start)), position, end), rows.part(start, len(rows))


async def in_thread(worker: Worker, work: Callable[[], T]) -> T:
    """If this is cancelled, the work stops too."""
    with suppress(TimeoutError):
        async with asyncio.timeout(worker.shared.settings.wait_seconds) as waiting, worker.questions:
            waiting.reschedule(None)
            with interruptible():
                return await worker.shared.compute.queries.run(work)
    raise Refusal("busy", f'"{worker.name}" is still answering earlier questions; try again shortly')


async def _member(worker: Worker, key: str) -> _Member:
    """It reflects the changes to its past that were made before the question. Later ones may never stop coming."""
    waited = False
    while True:
        (root, definition), shard = await worker.current(), await worker.shard_for(key)
        if shard.current.generation != root.generation:
            continue
        number, head = shard.member(key) if key else shard.roster.members.get(key), shard.current
        if number is None or not shard.progress.numbers.item(number, progress.SEQ):
            raise no_estimate(worker.name, key)
        member = _Member(shard, definition, key, number)
        if waited or not head.pending or not _is_changing(member):
            return member
        if not (waited := await settled(worker, head.born, {shard.name: Offset(head.logged, [number])})):
            raise _being_revised(worker)


def _is_changing(member: _Member) -> bool:
    facts, head = member.facts, member.shard.current
    backlog = member.shard.journal.rows(head.folded, head.logged).numbers
    own = backlog[backlog[:, MEMBER] == member.number]
    ordinary = after(own, *position_in(facts, progress.FRONT_TIME)) & np.isnan(own[:, WAS])
    return facts[progress.STALE_TIME] < np.inf or not ordinary.all()


def _being_revised(worker: Worker) -> Refusal:
    return Refusal("busy", f'the past of "{worker.name}" is being revised; try again shortly')


async def _past(worker: Worker, key: str, back: int) -> tuple[_Member, Past]:
    """A belief at least `back` observations before the front, if so many are kept, and the way there."""
    for _ in range(_ATTEMPTS):
        member = await _member(worker, key)
        shard, number, generation = member.shard, member.number, member.shard.current.generation
        async with shard.lock:
            checkpoints = await log.checkpoints(shard, number)
        facts = member.facts
        early = (mark.position for mark in checkpoints if mark.rank <= facts[progress.RANK] - back)
        before = marks.just_after(max(early, default=position_in(facts, progress.FLOOR_TIME)))
        past = await PastReader(shard, member.definition, worker.shared.compute.queries).read({number: before})
        if shard.current.generation == generation:
            return member, past
    raise _being_revised(worker)
