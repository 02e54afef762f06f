"""One observation, as a `Stepper` takes it.

A record is its length, the diagonals of `carried` and `memory`, and then the components in the order of their labels.
Each is its weight, its mean over all unknowns, and a lower triangular root column by column, unless none has any width.
"""

from tacita.jit import elementary
from tacita.jit.code import Code, Memory
from tacita.jit.columns import Column, Columns
from tacita.jit.native import Native, address_of, call, lasting, memory_at, native
from tacita.jit.values import Operand, Value
from tacita.methods import stepping
from tacita.methods.guided.discrete.sizes import UNLIKELY
from tacita.methods.guided.discrete.sums.bench import JUMPED, LABEL, LOSS, WEIGHT, Bench, Component, Table
from tacita.methods.guided.discrete.sums.merge import KINDS
from tacita.methods.guided.discrete.sums.reading import Reading
from tacita.methods.guided.discrete.sums.switching import fill_chances
from tacita.methods.stepping import N, OutcomeLayout
from tacita.system import tangents
from tacita.system.tangents import padded
from tacita.system.transition_program import matrices_in

_MOST_JUMPS = 30.0
"""To expect in a step."""
_FADING = 0.8
"""What an update leaves of the variance of the errors before it."""
_ROUNDING = 1e-14
"""Of a variance: what is left of it below this share is no width of its own."""


def record_lengths(unknowns: N, axes: N) -> tuple[N, N]:
    """Of what comes before the components, and of each of them. `axes` is 0 or `unknowns`."""
    return unknowns * 2 + 1, unknowns * (axes + 1) + 1


@native
def step(code: Code) -> None:
    with stepping.each_job(code) as (setup, scratch, job):
        take = setup[Table._fields.index("take")]
        memory_at(job[stepping.OUTCOME])[stepping.DONE] = call(take, setup, scratch, job).to_float()


@lasting
def take_for(vectors: int) -> Native:
    """f(&setup, &scratch, &job): gives 1, or 0 if it declines."""
    return Native(f"{__name__}.take {vectors}", lambda code: _Take(code, vectors).write())


class _Take:
    def __init__(self, code: Code, vectors: int) -> None:
        self.code, self.bench, self.job = code, Bench(code, vectors), code.array(0, "i64")
        self.scans = self.job[stepping.SCANS]
        self.at = at = self.bench.at
        self.space = self.bench.space
        self.unknowns = at.first + at.size
        self.head, self.each = record_lengths(self.unknowns, (at.axes > 0).where(self.unknowns, 0))
        pools = self.bench.scratch.after(at.pools)
        self.pool, self.other = (
            code.scalar(address_of(pools)),
            code.scalar(address_of(pools.after(at.capacity * self.bench.stride))),
        )
        self.count = code.scalar(0)

    def _given(self, entry: int) -> Memory:
        return memory_at(self.job[entry])

    def _insist(self, condition: Value) -> None:
        with self.code.when(~condition):
            self.code.finish(0)

    def _held(self, number: Operand) -> Component:
        return self.bench.component(self.pool.value, number)

    def _swap(self, count: Value) -> None:
        self.pool.value, self.other.value, self.count.value = self.other.value, self.pool.value, count

    def _merge(self) -> None:
        bench = self.bench
        self._swap(call(self.at.merge, bench.setup, bench.scratch, self.pool.value, self.count.value, self.other.value))
        self._insist(self.count.value > 0)

    def write(self) -> None:
        code, bench, at, steps = self.code, self.bench, self.at, self.job[stepping.STEPS]
        bench.scratch[LOSS], from_prior = 0.0, self._given(stepping.GAP)[0] > 0.0
        with code.when(from_prior):
            self._begin()
        with code.when(~from_prior):
            self._load(self._given(stepping.BELIEF_IN))
        with code.loop(steps) as k:
            with code.when(k.equals(0) | (at.chances_vary > 0)):
                fill_chances(bench, self.job, k)
            with code.when((k > 0) & ((at.labels > 1) | (at.jumps > 0))):
                self._merge()
            self._switch_and_flow(k)
            with code.loop(at.jumps) as number:
                with code.when((at.labels > 1) | (number > 0)):
                    self._merge()
                self._jump(k, number)
        with code.when(at.axes.equals(0)):
            self._merge()
        self._read()
        with code.loop(self.count.value) as number:
            self._held(number).numbers[JUMPED] = 0.0
        with code.when((at.axes > 0) | (self.scans > 0)):
            self._merge()
        self._conclude()
        code.finish(1)

    def _begin(self) -> None:
        code, bench, space, root = self.code, self.bench, self.space, self.bench.matrices[0]
        with code.loop(self.at.labels) as label:
            bench.ask(self.job, label, tangents.ORIGIN)
            with code.when(bench.answer[space.height] > 0.0):
                new = self._held(self.count.value)
                new.numbers[WEIGHT], new.numbers[LABEL] = bench.answer[space.height], label.to_float()
                new.numbers[JUMPED], new.mean = 0.0, bench.column(bench.answer)
                bench.ask(self.job, label, tangents.SPREAD)
                root.take_rows(bench.answer, code.value(space.height), space.size)
                with code.loop(self.at.axes) as j:
                    new.covariance[j] = root.times_row(root, j)
                self.count.value += 1

    def _load(self, record: Memory) -> None:
        code, at, space, root, label = self.code, self.at, self.space, self.bench.matrices[0], self.code.scalar(0)
        self.count.value = (record[0].to_integer() - self.head) // self.each
        with code.loop(self.count.value) as number:
            stored, new = record.after(self.head + number * self.each), self._held(number)
            with code.repeat() as search:
                same = code.scalar(True)
                with code.loop(at.first) as a:
                    same.value &= stored[a + 1].equals(memory_at(at.modes)[label.value * at.first + a])
                code.leave(search, same.value)
                label.value += 1
                self._insist(label.value < at.labels)
            new.numbers[WEIGHT], new.numbers[LABEL], new.numbers[JUMPED] = stored[0], label.value.to_float(), 0.0
            new.mean = space.load(stored.after(at.first + 1))
            with code.loop(at.axes) as j:
                root[j] = space.load(stored.after((at.first + j + 1) * self.unknowns + at.first + 1))
            with code.loop(at.axes) as j:
                new.covariance[j] = root.times_row(root, j)

    def _switch_and_flow(self, step: Value) -> None:
        code, bench, at, made = self.code, self.bench, self.at, self.code.scalar(0)
        Phi, Q, half, offset = bench.matrices
        with code.loop(at.labels) as label:
            first = made.value
            with code.loop(self.count.value) as number:
                old = self._held(number)
                chance = bench.scratch[at.chances + old.numbers[LABEL].to_integer() * at.labels + label]
                self._insist(chance >= 0.0)
                with code.when(old.numbers[WEIGHT] * chance > 0.0):
                    with code.when(made.value.equals(first)):
                        self._transition(label, step)
                    self._insist(made.value < at.capacity)
                    new = bench.component(self.other.value, made.value)
                    new.numbers[WEIGHT], new.numbers[LABEL] = old.numbers[WEIGHT] * chance, label.to_float()
                    new.numbers[JUMPED], new.mean = old.numbers[JUMPED], Phi.times(old.entries) + offset[0]
                    with code.loop(at.axes) as j:
                        half[j] = Phi.times(old.covariance.start(j))
                    with code.loop(at.axes) as j:
                        new.covariance[j] = half.times_row(Phi, j) + Q[j]
                    made.value += 1
        self._swap(made.value)

    def _transition(self, label: Value, step: Value) -> None:
        """x ← Φ x + offset + N(0, Q)."""
        code, bench, at, space = self.code, self.bench, self.at, self.space
        (Phi, Q, _, offset), work = bench.matrices, bench.scratch.after(at.solving)
        bench.ask(self.job, label, tangents.STEP, step)
        slopes, stride = bench.answer.after(2 * space.height), padded(at.size + at.noises)
        offset[0] = bench.column(bench.answer)
        with code.when(at.solve.equals(0)):
            B = Columns(space, work)
            Phi.take_rows(slopes, stride, at.size)
            B.take_rows(slopes.after(at.size), stride, at.noises)
            with code.loop(at.axes) as j:
                Q[j] = B.times_row(B, j, at.noises)
        with code.when((at.solve > 0) & (at.size > 0)):
            work[0] = self._given(stepping.GAP)[1]
            call(at.solve, at.size, at.noises, slopes, work)
            solved, held, ramp, root = matrices_in(space, work, 4)
            offset[0] = held.times(bench.answer) + ramp.times(bench.answer.after(space.height))
            with space.each() as j:
                Phi[j], Q[j] = solved[j], root.times_row(root, j)

    def _jump(self, step: Value, source: Value) -> None:
        """Each component has a child for each number of jumps."""
        code, bench, made = self.code, self.bench, self.code.scalar(0)
        row = memory_at(self.at.jumping, "i64")[source]
        with bench.each_label(self.pool.value, self.count.value) as (label, first, stop):
            bench.ask(self.job, label, tangents.JUMPS, step)
            rate, mean, std = bench.answer.after(source * 3).entries(3)
            expected = rate * self._given(stepping.GAP)[1]
            self._insist((expected >= 0.0) & (expected < _MOST_JUMPS))
            jumps, chance, likeliest = code.scalar(0.0), code.scalar(elementary.exp(-expected)), code.scalar(0.0)
            with code.repeat() as counting:
                self._insist(made.value + stop - first <= self.at.capacity)
                with code.loop(stop, first) as number:
                    new = bench.component(self.other.value, made.value)
                    new.copy(self._held(number))
                    new.numbers[WEIGHT] *= chance.value
                    new.numbers[JUMPED] = (new.numbers[JUMPED] + jumps.value).smaller(KINDS - 1.0)
                    new.entries[row] += jumps.value * mean
                    new.covariance.start(row)[row] += jumps.value * std * std
                    made.value += 1
                jumps.value += 1.0
                chance.value *= expected / jumps.value
                likeliest.value = likeliest.value.larger(chance.value)
                code.leave(counting, chance.value <= likeliest.value * UNLIKELY)
        self._swap(made.value)

    def _read(self) -> None:
        code, reading = self.code, Reading(self.bench, self.job)
        out, place = (
            self._given(stepping.OUTCOME),
            OutcomeLayout(self.unknowns, self.at.sensors, self.unknowns + self.at.outputs),
        )
        reads = reading.innovations(self.pool.value, self.count.value, out.after(place.sizes), out.after(place.scores))
        reading.update(self.pool.value, self.count.value)
        total, scan = code.scalar(reading.normalised(self.pool.value, self.count.value)), code.scalar(self.scans)
        with code.when(self.scans > 0), code.repeat() as scanning:
            code.leave(scanning, memory_at(scan.value)[0] < 0.0)
            with code.when(self.count.value > self.at.most_held):
                self._merge()
            made, scan.value = reading.scan(memory_at(scan.value), self.pool.value, self.count.value, self.other.value)
            self._swap(made)
            total.value += reading.normalised(self.pool.value, self.count.value)
        self._insist(total.value.is_finite())
        out[stepping.LOG_LIKELIHOOD], out[stepping.DISTINCT] = (reads | (self.scans > 0)).where(total.value, 0.0), 0.0

    def _conclude(self) -> None:
        code, bench, at, space = self.code, self.bench, self.at, self.space
        old, record, changes = (
            self._given(entry) for entry in (stepping.BELIEF_IN, stepping.BELIEF_OUT, stepping.CHANGES)
        )
        earlier, out = code.scalar(0.0), self._given(stepping.OUTCOME)
        with code.loop(self.unknowns + 1, 1) as i, code.when(old[self.unknowns + i] > 0.0):
            earlier.value = earlier.value.larger(old[i] / old[self.unknowns + i])
        error = earlier.value * _FADING + bench.scratch[LOSS]
        with code.loop(self.unknowns) as i:
            out[OutcomeLayout(self.unknowns, at.sensors, at.outputs).shares + i] = error.sqrt()
            record[i + 1] = record[self.unknowns + i + 1] = 0.0
        with code.loop(self.count.value) as number:
            self._held(number).mean += space.load(changes.after(at.first))
        with code.when(at.report > 0):
            # Python words the warning.
            self._insist(error.sqrt() <= at.tolerance.bits())
            self._insist(
                call(at.report, bench.setup, bench.scratch, self.job, self.pool.value, self.count.value).equals(0)
            )
        kept, stored = space.load(changes.after(self.unknowns + at.first)), code.scalar(0)
        with code.loop(self.count.value) as number, code.when(self._held(number).numbers[WEIGHT] > 0.0):
            self._store(
                self._held(number),
                record.after(self.head + stored.value * self.each),
                kept,
                record.after(self.unknowns + at.first + 1),
            )
            stored.value += 1
        record[0] = (self.head + stored.value * self.each).to_float()
        with code.loop(self.unknowns + 1, 1) as i:
            record[i] = record[self.unknowns + i] * error

    def _store(self, held: Component, stored: Memory, resets: Column, variances: Memory) -> None:
        """Adds its own share to the `variances`."""
        code, at, space, left = self.code, self.at, self.space, self.bench.matrices[0]

        def reset(column: Column) -> Column:
            return column.map(lambda entries, flags: flags.equals(0.0).where(entries, 0.0), resets)

        self._insist(held.mean.folded(Value.__add__).sum().is_finite())
        with code.loop(self.each, self.unknowns + 1) as k:
            stored[k] = 0.0
        stored[0] = held.numbers[WEIGHT]
        with code.loop(at.first) as a:
            stored[a + 1] = memory_at(at.modes)[held.numbers[LABEL].to_integer() * at.first + a]
        space.store(stored.after(at.first + 1), reset(held.mean))
        with code.loop(at.axes) as j:
            left[j] = reset(held.covariance[j])
            self._insist(left.entry(j, j).is_finite())
            variances[j] += left.entry(j, j).larger(0.0) * held.numbers[WEIGHT]
        with code.loop(at.axes) as k, code.when(left.entry(k, k) > abs(held.covariance.entry(k, k)) * _ROUNDING):
            scale = 1.0 / left.entry(k, k).sqrt()
            left[k] = column = left[k].map(lambda entries, rows: (rows < k).where(0.0, entries * scale), space.rows)
            space.store(stored.after((at.first + k + 1) * self.unknowns + at.first + 1), column)
            with code.loop(at.axes, k + 1) as j:
                left[j] -= column * left.entry(j, k)
