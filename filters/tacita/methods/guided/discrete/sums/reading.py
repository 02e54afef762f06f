"""The readings: each component's Kalman update, one sensor after another, and its children in a scan."""

import math

from tacita.jit import elementary
from tacita.jit.code import Memory
from tacita.jit.native import address_of, memory_at
from tacita.jit.values import LANES, Value
from tacita.methods import stepping
from tacita.methods.guided.discrete.sums.bench import LOG, WEIGHT, Bench, Component
from tacita.methods.innovations import LARGEST_INNOVATION
from tacita.system import tangents

_SHARPEST = 1e9
"""The factor by which a reading may cut a variance. Beyond it a covariance loses its digits, and the step declines."""
_UNSEEN = 16.0
"""A candidate's child whose log weight is so far below the best is not kept."""


class Reading:
    """Any of these may decline for the whole step."""

    def __init__(self, bench: Bench, job: Memory) -> None:
        self.bench, self.code, self.at, self.job = bench, bench.code, bench.at, job
        self.readings = memory_at(job[stepping.READINGS])

    def _line(self, sensor: Value) -> Memory:
        return self.bench.answer.after(sensor * self.bench.line)

    def _predicted(self, component: Component, line: Memory) -> tuple[Value, Value]:
        """What the component's mean adds to the deviate, and the deviate's variance."""
        slopes = self.bench.column(line.after(LANES))
        return slopes.dot(component.mean), slopes.dot(self.bench.times(component, line.after(LANES))).larger(0.0) + 1.0

    def innovations(self, pool: Value, count: Value, sizes: Memory, scores: Memory) -> Value:
        """As `innovations_of`. Gives whether there is any reading."""
        code, reads = self.code, self.code.scalar(False)
        with code.loop(self.at.sensors) as sensor, code.when(self.readings[sensor].is_finite()):
            reads.value, line, ranking = True, self._line(sensor), code.scalar(False)
            with code.repeat() as passes:
                sums = code.scalar(code.value(0.0).spread())
                with self.bench.each_label(pool, count) as (label, first, stop):
                    self.bench.ask(self.job, label, tangents.SENSORS)
                    with code.loop(stop, first) as number:
                        component = self.bench.component(pool, number)
                        (shift, spread), variance = self._predicted(component, line), line[tangents.VARIANCE]
                        residual, score = (
                            line[tangents.RESIDUAL] + shift * variance.sqrt(),
                            line[tangents.SCORE] + shift,
                        )
                        tail = code.scalar(0.0)
                        with code.when(ranking.value):
                            tail.value = elementary.rough_normal_cdf(
                                -abs(scores[sensor]) / scores[sensor] * score / spread.sqrt()
                            )
                        terms = [
                            residual,
                            residual * residual + variance * spread,
                            score,
                            score * score + spread,
                            tail.value,
                        ]
                        sums.value += _in_lanes(terms) * component.numbers[WEIGHT]
                residual, square, score, score_square, rank = map(sums.value.lane, range(5))
                with code.when(ranking.value & (rank > 1e-15) & (rank < 1.0 - 1e-15)):
                    least = abs(elementary.normal_quantile(rank)).smaller(abs(scores[sensor]))
                    scores[sensor] = least.intrinsic("copysign", scores[sensor])
                code.leave(passes, ranking.value)
                sizes[sensor] = residual.equals(0.0).where(0.0, residual / (square - residual * residual).sqrt())
                scores[sensor], ranking.value = score / (score_square - score * score).sqrt(), True
                with code.when(~(abs(sizes[sensor]) + abs(scores[sensor]) < LARGEST_INNOVATION)):
                    code.finish(0)
                code.leave(passes, abs(scores[sensor]) <= 2.0)
        return reads.value

    def _condition(self, component: Component, readings: Memory) -> None:
        """On the readings for which `answer` has been filled. Adds to `LOG`."""
        code, bench, gain, spreads = self.code, self.bench, self.bench.matrices[0], self.code.scalar(1.0)
        with code.loop(self.at.sensors) as sensor, code.when(readings[sensor].is_finite()):
            line = self._line(sensor)
            slopes = bench.column(line.after(LANES))
            gain[0] = shared = bench.times(component, line.after(LANES))
            deviate, spread = line[tangents.DEVIATE] + slopes.dot(component.mean), slopes.dot(shared).larger(0.0) + 1.0
            component.numbers[LOG] += line[tangents.PEAK] - deviate * deviate / spread * 0.5
            with code.when(spread > 1.0):
                with code.when(spread > _SHARPEST):
                    code.finish(0)
                component.mean -= shared * (deviate / spread)
                with code.loop(self.at.axes) as j:
                    component.covariance[j] -= shared * (gain.entry(j, 0) / spread)
                spreads.value *= spread
        with code.when(spreads.value > 1.0):
            component.numbers[LOG] -= elementary.log(spreads.value) * 0.5

    def update(self, pool: Value, count: Value) -> None:
        with self.bench.each_label(pool, count) as (label, first, stop):
            self.bench.ask(self.job, label, tangents.SENSORS)
            with self.code.loop(stop, first) as number:
                component = self.bench.component(pool, number)
                component.numbers[LOG] = 0.0
                self._condition(component, self.readings)

    def normalised(self, pool: Value, count: Value) -> Value:
        """Multiplies each weight by the exponential of `LOG`. Gives the log of their sum, which is then made 1."""
        code, lists = self.code, self.code.rows_of(self.bench.scratch.after(self.at.lists))
        highest, total = code.scalar(-math.inf), code.scalar(0.0)
        with code.loop(count) as number:
            numbers = self.bench.component(pool, number).numbers
            lists[number] = (numbers[WEIGHT] > 0.0).where(numbers[LOG], -math.inf)
            highest.value = highest.value.larger(lists[number])
        with code.blocks(count) as block:
            excess = lists.load(block) - highest.value
            lists.store(block, (excess < -600.0).where(0.0, elementary.exp(excess.larger(-600.0))))
        with code.loop(count) as number:
            lists[number] *= self.bench.component(pool, number).numbers[WEIGHT]
            total.value += lists[number]
        with code.loop(count) as number:
            weight = lists[number] / total.value
            self.bench.component(pool, number).numbers[WEIGHT] = (weight < 1e-290).where(0.0, weight)
        return elementary.log(total.value) + highest.value

    def scan(self, scan: Memory, pool: Value, count: Value, target: Value) -> tuple[Value, Value]:
        """Gives the number of children, and where the next of the `packed_scans` lies."""
        code, bench, at, made = self.code, self.bench, self.at, self.code.scalar(0)
        group, sensors, candidates = (number.to_integer() for number in scan.entries(3))
        readings, best = bench.scratch.after(at.readings), code.scalar(-math.inf)
        with code.loop(at.sensors * 3) as k:
            readings[k] = (k < at.sensors).where(math.nan, self.readings[k])
        with bench.each_label(pool, count) as (label, first, stop):
            bench.ask(self.job, label, tangents.CLUTTER)
            detection, density = bench.answer.after(group * 2).entries(2)
            with code.when((detection < 0.0) | (detection > 1.0)):
                code.finish(0)
            missed, seen = elementary.log(1.0 - detection), elementary.log(detection / density)
            with code.loop(candidates, -1) as candidate:
                with code.when(candidate >= 0):
                    with code.loop(sensors) as k:
                        readings[scan[k + 3].to_integer()] = scan[(candidate + 1) * sensors + k + 3]
                    bench.ask(self.job, label, tangents.SENSORS, readings=readings)
                with code.loop(stop, first) as number:
                    with code.when(made.value >= at.capacity):
                        code.finish(0)
                    child = bench.component(target, made.value)
                    child.copy(bench.component(pool, number))
                    child.numbers[LOG] = (candidate < 0).where(missed, seen)
                    with code.when(candidate >= 0):
                        self._condition(child, readings)
                    with code.when(child.numbers[LOG] > best.value - _UNSEEN):
                        height = child.numbers[LOG] + elementary.log(child.numbers[WEIGHT])
                        made.value += ((candidate < 0) | (height > best.value - _UNSEEN)).to_integer()
                        best.value = best.value.larger(height)
        return made.value, address_of(scan.after((candidates + 1) * sensors + 3))


def _in_lanes(terms: list[Value]) -> Value:
    text = terms[0].text
    vector = text.value(0.0).spread()
    for lane, term in enumerate(terms):
        vector = text.emit(f"insertelement {vector}, {term}, i64 {lane}", "double", True)
    return vector
