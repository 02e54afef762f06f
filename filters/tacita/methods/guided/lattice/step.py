"""One observation, as a `Stepper` takes it. A record is its length, `carried`, `memory`, and then the components.

Each component is its weight, its mean, and its lower triangular root column by column.
"""

from tacita.jit.code import Code, Memory
from tacita.jit.native import Native, lasting, memory_at
from tacita.jit.values import LANES, Operand, Value
from tacita.jit.vectors import load, store
from tacita.methods import stepping
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.desk import Desk
from tacita.methods.innovations import LARGEST_INNOVATION
from tacita.methods.stepping import N, OutcomeLayout
from tacita.system.tangents import STEP, padded

_PATHS = 4096.0
"""A long gap adds to the budget what so many free paths would take."""


def record_lengths(size: N) -> tuple[N, N]:
    """Of what comes before the components, and of each of them."""
    return size * size * 2 + 1, size * (size + 1) + 1


@lasting
def step_for(lanes: int) -> Native:
    def write(code: Code) -> None:
        code.lanes = lanes
        with stepping.each_job(code) as (setup, scratch, job):
            memory_at(job[stepping.OUTCOME])[stepping.DONE] = _attempts(Desk(code, setup, scratch), job).to_float()

    return Native(f"{__name__} {lanes}", write)


def _attempts(desk: Desk, job: Memory) -> Value:
    """Again with less bend while the error is too great. If that is too dear, a rougher attempt must do.

    The first update starts with the second attempt, since sharp readings pick out the details of a wide prior.
    """
    code, answer, final = desk.code, desk.code.scalar(at.DONE), desk.code.scalar(False)
    desk.strictness = (memory_at(job[stepping.GAP])[0] > 0.0).where(dials.STRICTER, 1.0)
    desk.may_cut = 1
    with code.repeat() as attempting:
        with code.repeat() as cutting:
            answer.value = desk.take(job, (final.value | (desk.strictness >= dials.STRICTEST)).to_integer())
            code.leave(cutting, ~answer.value.equals(at.SMEARED))
            desk.may_cut = 0
        again, back = answer.value.equals(at.TOO_ROUGH), answer.value.equals(at.DECLINED) & (desk.strictness > 1.0)
        code.leave(attempting, final.value | ~(again | back))
        desk.strictness, final.value = desk.strictness * again.where(dials.STRICTER, 1 / dials.STRICTER), back
    return answer.value.equals(at.DONE)


def take(desk: Desk) -> None:
    job, (final,) = desk.code.array(0, "i64"), desk.code.integers(1)
    _Job(desk, job).write(final > 0)


class _Job:
    def __init__(self, desk: Desk, job: Memory) -> None:
        self.desk, self.code, self.job, self.size = desk, desk.code, job, desk.size
        self.outcome, self.place = self._given(stepping.OUTCOME), OutcomeLayout(desk.size, desk.sensors, desk.reported)
        self.head, self.each = record_lengths(self.size)

    def _given(self, entry: int) -> Memory:
        return memory_at(self.job[entry])

    def _insist(self, answer: Value) -> None:
        with self.code.when(answer > 0):
            self.code.finish(at.DECLINED)

    def write(self, final: Value) -> None:
        desk, code, steps = self.desk, self.code, self.job[stepping.STEPS]
        desk.constants, desk.readings = self.job[stepping.CONSTANTS], self.job[stepping.READINGS]
        desk.reporting, desk.ends, desk.log_likelihood, desk.inherited = 0, self.size, 0.0, -1.0
        desk.effort = -dials.EFFORT - (steps * desk.step_work).to_float() * _PATHS
        reads, desk.smear[0], desk.blur[0] = code.scalar(0), 0.0, 0.0
        with code.loop(desk.sensors) as s, code.when(self._given(stepping.READINGS)[s].is_finite()):
            desk.present[reads.value], reads.value = s, reads.value + 1
        self._load(self._given(stepping.BELIEF_IN))
        with code.when((desk.exact > 0) & (steps > 0)):
            self._solve()
        self._cross(steps, reads.value)
        with code.when((desk.may_cut > 0) & (reads.value > 0)):
            variances = desk.covariance.diagonal(self.size)
            with code.when(((desk.smear[0] > variances * desk.bend) & (desk.blur[0] < variances)).any()):
                code.finish(at.SMEARED)
        worst = self._account(reads.value)
        whole = desk.bend * desk.bend
        room = (whole - desk.inherited).larger(whole * dials.RESERVE)
        with code.when(~final & (worst * worst > desk.inherited + room * dials.ROOM)):
            code.finish(at.TOO_ROUGH)
        # Python words the warning.
        self._insist(((worst > desk.tolerance) & (desk.summarises > 0)).to_integer())
        changes = self._given(stepping.CHANGES)
        with code.loop(desk.count) as j:
            desk.component(j).mean[0] += load(code, changes, self.size)
        with code.when(desk.summarises > 0):
            self._start_at(steps)
            desk.gap[0] = 0.0
            self._insist(desk.report(self.outcome))
        self._store(self._given(stepping.BELIEF_OUT), changes.after(self.size))

    def _load(self, record: Memory) -> None:
        desk, code, size = self.desk, self.code, self.size
        desk.count = (record[0].to_integer() - self.head) // self.each
        desk.carried.fill(size, lambda i: load(code, record.after(i * size + 1), size))
        desk.memory.fill(size, lambda i: load(code, record.after((size + i) * size + 1), size))
        with code.loop(desk.count) as j:
            stored, held = record.after(self.head + j * self.each), desk.component(j)
            held.numbers[at.WEIGHT] = stored[0]
            held.mean.fill(size + 1, lambda k: load(code, stored.after(k * size + 1), size))

    def _store(self, record: Memory, resets: Memory) -> None:
        desk, code, size = self.desk, self.code, self.size
        record[0], kept = (self.head + desk.count * self.each).to_float(), load(code, resets, size).equals(0.0)
        with code.loop(size) as i:
            for number, matrix in enumerate((desk.carried, desk.memory)):
                column = (kept & resets[i].equals(0.0)).where(matrix[i], 0.0)
                store(code, record.after((size * number + i) * size + 1), size, column)
        with code.loop(desk.count) as j:
            stored, held = record.after(self.head + j * self.each), desk.component(j)
            stored[0] = held.numbers[at.WEIGHT]
            with code.loop(size + 1) as k:
                store(code, stored.after(k * size + 1), size, kept.where(held.mean[k], 0.0))

    def _solve(self) -> None:
        """The `exact` scheme's one step, as `Gap.transition`."""
        desk, code, size, gap = self.desk, self.code, self.size, self._given(stepping.GAP)
        desk.mean[0], forcing, work = 0.0, desk.means, desk.offsets
        desk.slopes(desk.constants, gap, desk.readings, desk.mean.memory, forcing, desk.table, STEP, 0)
        work[0] = gap[1]
        desk.solve(size, desk.motions, desk.table, work)

        def entry(matrix: int, i: Operand, j: Operand) -> Value:
            return work[(size * matrix + j) * padded(size) + i + LANES]

        with code.loop(size) as i:
            row, forced = desk.transition.after(i * (size + 1 + desk.noises)), code.scalar(0.0)
            with code.loop(size) as j:
                row[j] = entry(0, i, j)
                forced.value += entry(1, i, j) * forcing[j] + entry(2, i, j) * forcing[size + j]
            row[size] = forced.value
            with code.loop(desk.noises) as k:
                row[size + 1 + k] = entry(3, i, desk.noisy_rows[k])

    def _start_at(self, first: Value) -> None:
        """The desk's gap begins with this step, as in `Gap.part`."""
        gap, whole, context = self.desk.gap, self._given(stepping.GAP), self.desk.context
        with self.code.loop(context * 3 + 2) as k:
            gap[k] = whole[k]
        with self.code.when(first > 0):
            gap[0] = 0.0
            with self.code.loop(context + 2, 2) as k:
                gap[k] += whole[context + k] * first.to_float()

    def _cross(self, steps: Value, reads: Value) -> None:
        """In stretches, with a merge after each. The prior's map, each step and the readings are their *stages*.

        A stretch is cut if the noise that is not solved for does too much, or if its nodes multiply. Bends at two
        stages need the product of two lattices in one stretch, but only their sum in two.
        """
        desk, code = self.desk, self.code
        stage, longest = code.scalar((self._given(stepping.GAP)[0] > 0.0).where(-1, 0)), code.scalar(desk.longest)
        prior_apart, readings_apart = code.scalar(False), code.scalar(False)
        with code.repeat() as crossing:
            from_prior, first = stage.value < 0, stage.value.larger(0)
            alone = from_prior & prior_apart.value
            desk.steps = alone.where(0, (steps - first).smaller(longest.value))
            last = ~alone & (first + desk.steps).equals(steps) & (desk.steps.equals(0) | ~readings_apart.value)
            desk.reads = last.where(reads, 0)
            stages = from_prior.to_integer() + desk.steps + (desk.reads > 0).to_integer()
            desk.crowd = ((stages > 1) & (desk.may_cut > 0)).where(
                desk.count * dials.CHILDREN + dials.SPARE, dials.MOST_NODES
            )
            self._start_at(first)
            desk.gap[0] = from_prior.to_float()
            found = code.scalar(desk.prepare(steps))
            with code.when(found.value.equals(at.DONE)):
                found.value = desk.refine()
            answer = found.value
            self._insist((answer.equals(at.DECLINED) | (desk.effort > 0.0)).to_integer())
            crowded = answer.equals(at.TOO_MANY)
            cuts_prior = crowded & from_prior
            cuts_readings = crowded & ~from_prior & (desk.reads > 0) & (desk.steps < 2)
            prior_apart.value |= cuts_prior
            readings_apart.value |= cuts_readings
            with code.when((answer > 0) & ~cuts_prior & ~cuts_readings):
                self._insist((desk.steps < 2).to_integer())
                longest.value = (desk.steps + 1) >> 1
            with code.when(answer.equals(at.DONE)):
                self._insist(desk.conclude())
                code.leave(crossing, last)
                stage.value = first + desk.steps

    def _account(self, reads: Value) -> Value:
        """Returns the greatest share of a std that is error."""
        desk, code, outcome, place = self.desk, self.code, self.outcome, self.place
        outcome[stepping.LOG_LIKELIHOOD], outcome[stepping.DISTINCT] = (reads > 0).where(desk.log_likelihood, 0.0), 0.0
        with code.loop(reads) as r:
            found, sensor = desk.innovations.after(r * code.lanes), desk.present[r]
            size = found[at.RESIDUAL] / (found[at.RESIDUAL_VARIANCE] + found[at.NOISE]).sqrt()
            outcome[sensor + place.sizes], outcome[sensor + place.scores] = size, found[at.SCORE]
            self._insist((~(abs(size) + abs(found[at.SCORE]) < LARGEST_INNOVATION)).to_integer())
        variances = desk.covariance.diagonal(self.size)
        shares = (variances > 1e-290).where(abs(desk.carried.diagonal(self.size)) / variances, 0.0).sqrt()
        store(code, outcome.after(place.shares), self.size, shares)
        sound = (shares + variances + desk.memory.diagonal(self.size) + desk.log_likelihood).is_finite()
        self._insist((~sound).any().to_integer())
        return shares.max()
