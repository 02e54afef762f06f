"""The two ways in: one row for a filter, and many rows for the members of a bank. Both call the same machine code."""

from tacita.jit.code import Code, Memory
from tacita.jit.engine import Kernel
from tacita.jit.native import address_of, call
from tacita.jit.threads import claim, prefetch
from tacita.jit.values import LANES, Operand, Value
from tacita.methods import stepping
from tacita.methods.stepping import JOB
from tacita.runtime.ordinary.layout import ONE_ROW, OWNER, Places, Planned, copy

TOO_LONG = 1
"""From `one`: the update is too long to keep the GIL for."""
FINISHED = -1
"""In a queue. A member's next row is there as it is, or as `stuck(row)` if it is hard."""
CURSOR, TOP, LIVE, FULL = range(0, 4 * LANES, LANES)
"""Counters that the threads share, each in a cache line of its own: the next place in the queue, the arena's first
free entry, the entries in use, and whether it has run out."""
IN_PYTHON = -1
"""As a member's offset in the arena. With a capacity of 0, a member has the prior."""
_MOST_FETCHED = 96


class _Bench(Planned):
    """The kernel's first two arrays: the plan, and this thread's workspace."""

    def __init__(self, code: Code) -> None:
        super().__init__(code, code.array(len(Places._fields), "i64"))
        self.space = code.array(self.at.workspace)
        whole = Memory(code, self.space.pointer, "i64")
        self.jobs, self.slots = whole.after(self.at.jobs), whole.after(self.at.slots)
        self._scratch = self.space.after(self.at.scratch)
        with code.when(~whole[OWNER].equals(self.at.identity)):
            whole[OWNER], self._scratch[0] = self.at.identity, 0.0

    def area(self, job: Operand) -> Memory:
        return self.space.after(self.at.areas + self.at.area * job)

    def draft(self, job: Operand) -> Memory:
        return self.area(job).after(self.at.draft)

    def prepare(self, job: Operand, head: Memory, belief: Value, constants: Memory, row: Memory, kind: Value) -> Value:
        at, area, entries = self.at, self.area(job), self.jobs.after(job * JOB)
        entries[stepping.STEPS] = steps = call(at.prepare, self.table, head, row, area, kind)
        entries[stepping.BELIEF_IN], entries[stepping.SCANS] = belief, 0
        for entry, memory in {
            stepping.CONSTANTS: constants,
            stepping.GAP: area,
            stepping.READINGS: area.after(at.readings),
            stepping.CHANGES: area.after(at.changes),
            stepping.BELIEF_OUT: area.after(at.draft + at.head),
            stepping.OUTCOME: area.after(at.outcome),
        }.items():
            entries[entry] = address_of(memory)
        return steps

    def step(self, count: Operand) -> None:
        call(self.at.step, self.at.setup, self.jobs, count, self._scratch)

    def conclude(self, job: Operand, results: Memory, width: Value) -> Value:
        at, area = self.at, self.area(job)
        ordinary = self.code.scalar(call(at.conclude, self.table, area, results, width) > 0)
        with self.code.when(ordinary.value & (at.coarseness > 0)):
            entries = self.jobs.after(job * JOB)
            ordinary.value = call(at.coarseness, self.table, entries, area, self.space.after(at.paths)).equals(0)
        return ordinary.value


def _one(code: Code) -> None:
    """Gives the length of the new head and belief, which are in the first job's draft, or 0 if the row is hard.

    With `bare`, doses and resets are left out. Past `brief` steps × entries it gives `TOO_LONG`. `scans` is as
    in a job.
    """
    kind, bare, brief, scans = code.integers(4)
    bench = _Bench(code)
    at = bench.at
    constants, record, results = code.array(at.constants), code.array(at.head + 1), code.array(at.width)
    steps = bench.prepare(0, record, address_of(record.after(at.head)), constants, bench.space.after(ONE_ROW), kind)
    with code.when(steps < 0):
        code.finish(0)
    with code.when(steps * record[at.head].to_integer() > brief):
        code.finish(TOO_LONG)
    with code.loop(at.size * 2 * bare) as i:
        bench.area(0)[at.changes + i] = 0.0
    bench.jobs[stepping.SCANS] = scans
    bench.step(1)
    with code.when(bench.conclude(0, results, at.width)):
        code.finish(at.head + bench.draft(0)[at.head].to_integer())


class _Many:
    """Takes members from the queue, `grab` at a time, and keeps each in the tile for as long as it has rows."""

    def __init__(self, code: Code) -> None:
        self.kind, self.queued, self.grab, count, self.width = code.integers(5)
        population, self.room, self.stride, self.kept = code.integers(4)
        self.code, self.bench = code, _Bench(code)
        self.at = at = self.bench.at
        self.queue, self.following, self.members = (code.array(size, "i64") for size in (self.queued, count, count))
        self.rows, self.results = code.array(count * at.row_width), code.array(count * self.width)
        self.counters, self.places = code.array(FULL + 1, "i64"), code.array(population * 2, "i64")
        self.heads, self.arena = code.array(population * at.head), code.array(self.room)
        self.constants = code.array((population - 1) * self.stride + at.constants)
        self.latest = code.array(population * self.kept)
        self.staying, self.next, self.last = code.scalar(0), code.scalar(0), code.scalar(0)
        with code.repeat() as tiles:
            jobs = self._fill()
            code.leave(tiles, jobs.equals(0))
            self.bench.step(jobs)
            self.staying.value = 0
            with code.loop(jobs) as job:
                self._finish(job)
            code.leave(tiles, self.counters[FULL] > 0)

    def _fill(self) -> Value:
        code, slots, jobs, seen = self.code, self.bench.slots, self.code.scalar(0), self.code.scalar(0)
        with code.repeat() as filling:
            code.leave(filling, jobs.value.equals(self.at.tile))
            place = code.scalar(slots[seen.value.smaller(self.at.tile - 1)])
            with code.when(seen.value >= self.staying.value):
                with code.when(self.next.value.equals(self.last.value)):
                    self.next.value = claim(self.counters.after(CURSOR), self.grab)
                    self.last.value = self.next.value + self.grab
                code.leave(filling, self.next.value >= self.queued)
                place.value, self.next.value = self.next.value, self.next.value + 1
                self._fetch_ahead(place.value)
            seen.value += 1
            row = self.queue[place.value]
            ready = self._prepare(jobs.value, row)
            with code.when(~ready):
                self.queue[place.value] = stuck(row)
            with code.when(ready):
                slots[jobs.value], jobs.value = place.value, jobs.value + 1
        return jobs.value

    def _fetch_ahead(self, place: Value) -> None:
        """Keys come in any order, and waiting for a member's memory takes as long as a Kalman update."""
        at = self.at
        # Another thread may be writing these places, so what they hold is only a hint.
        near, far = (self.members[self.queue[(place + k).smaller(self.queued - 1)].larger(0)] for k in (2, 4))
        offset, capacity = self.places.after(near * 2).entries(2)
        for memory, length in (
            (self.places.after(far * 2), 1),
            (self.heads.after(far * at.head), at.head),
            (self.latest.after(far * self.kept), self.kept),
            (self.constants.after(far * self.stride), self.stride),
            (self.arena.after(offset), capacity),
        ):
            with self.code.loop(self.code.value(length).smaller(_MOST_FETCHED) // LANES + 1) as line:
                prefetch(memory.after(line * LANES))

    def _prepare(self, job: Value, row: Value) -> Value:
        at, member, steps = self.at, self.members[row], self.code.scalar(-1)
        offset, capacity = self.places.after(member * 2).entries(2)
        belief = (capacity > 0).where(address_of(self.arena.after(offset)), at.prior)
        with self.code.when(~offset.equals(IN_PYTHON) & ~belief.equals(0)):
            head, constants = self.heads.after(member * at.head), self.constants.after(member * self.stride)
            steps.value = self.bench.prepare(
                job, head, belief, constants, self.rows.after(row * at.row_width), self.kind
            )
        return steps.value >= 0

    def _finish(self, job: Value) -> None:
        code, at, place = self.code, self.at, self.bench.slots[job]
        row, draft = self.queue[place], self.bench.draft(job)
        member, results = self.members[row], self.results.after(row * self.width)
        ordinary = self.bench.conclude(job, results, self.width)
        with code.when(~ordinary):
            self.queue[place] = stuck(row)
        with code.when(ordinary):
            length, home = draft[at.head].to_integer(), self.places.after(member * 2)
            with code.when(self._make_room(home, length)):
                copy(code, draft, self.heads.after(member * at.head), at.head)
                copy(code, draft.after(at.head), self.arena.after(home[0]), length)
                copy(code, results, self.latest.after(member * self.kept), self.kept)
                self.queue[place] = self.following[row]
                with code.when(self.following[row] >= 0):
                    self.bench.slots[self.staying.value], self.staying.value = place, self.staying.value + 1

    def _make_room(self, home: Memory, length: Value) -> Value:
        """As `Bank._make_room`. False if the arena is full."""
        code, capacity, fits = self.code, home[1], self.code.scalar(True)
        with code.when((length > capacity) | (length * 3 < capacity * 2)):
            wanted = (length + (length >> 3)).smaller(self.at.longest)
            offset = claim(self.counters.after(TOP), wanted)
            fits.value = offset + wanted <= self.room
            with code.when(fits.value):
                claim(self.counters.after(LIVE), wanted - capacity)
                home[0], home[1] = offset, wanted
            with code.when(~fits.value):
                self.counters[FULL] = 1
        return fits.value


def stuck(row: Value) -> Value:
    return FINISHED - 1 - row


def _compact(code: Code) -> None:
    """Moves every record into a new arena, side by side."""
    population, old_room, new_room = code.integers(3)
    places, old, new, top = (
        code.array(population * 2, "i64"),
        code.array(old_room),
        code.array(new_room),
        code.scalar(0),
    )
    with code.loop(population) as member, code.when((capacity := places[member * 2 + 1]) > 0):
        record = old.after(places[member * 2])
        copy(code, record, new.after(top.value), record[0].to_integer())
        places[member * 2], top.value = top.value, top.value + capacity
    code.finish(top.value)


def _many(code: Code) -> None:
    _Many(code)


one, many, compact = (Kernel(f"{__name__}.{build.__name__}", build) for build in (_one, _many, _compact))
