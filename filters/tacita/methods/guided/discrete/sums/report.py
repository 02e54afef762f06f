"""The summary of a sum of Gaussians, as `OutcomeLayout` has it."""

import math

from tacita.base.estimate import LEVELS
from tacita.belief.moments import NORMAL_SCORES
from tacita.jit import elementary
from tacita.jit.code import Code, Rows
from tacita.jit.columns import Running
from tacita.jit.native import Native, lasting, memory_at
from tacita.jit.values import LANES, Value
from tacita.methods import stepping
from tacita.methods.guided.discrete.sums.bench import LABEL, WEIGHT, Bench
from tacita.methods.stepping import OutcomeLayout
from tacita.system import tangents

_CLOSE, _MOST_STEPS, _REACH = 1e-4, 60, 4.0
"""How closely a quantile is sought, in how many steps at most, and within how many stds of a component."""
_WEIGHTS, _VALUES, _STDS = range(3)


@lasting
def report_for(vectors: int) -> Native:
    """f(&setup, &scratch, &job, &pool, count): gives 1 if something is not finite."""
    return Native(f"{__name__} {vectors}", lambda code: _Report(code, vectors).write())


class _Report:
    def __init__(self, code: Code, vectors: int) -> None:
        self.code, self.bench, self.job = code, Bench(code, vectors), code.array(0, "i64")
        self.pool, self.count = code.integers(2)
        self.at = at = self.bench.at
        self.unknowns, self.out = at.first + at.size, memory_at(self.job[stepping.OUTCOME])
        self.place = OutcomeLayout(self.unknowns, at.sensors, self.unknowns + at.outputs)
        self.lists = Rows(self.bench.scratch.after(at.lists), self.count)

    def write(self) -> None:
        code, bench, at, lists = self.code, self.bench, self.at, self.lists
        self._covariance()
        with (
            code.loop(self.unknowns + at.outputs) as row,
            code.when((row < at.first_hidden) | (row >= at.first_hidden + at.hidden)),
        ):
            with bench.each_label(self.pool, self.count) as (label, first, stop):
                with code.when(row >= self.unknowns):
                    bench.ask(self.job, label, tangents.OUTPUTS)
                with code.loop(stop, first) as number:
                    value, variance = self._quantity(row, label, number)
                    lists[number] = bench.component(self.pool, number).numbers[WEIGHT]
                    lists[self.count * _VALUES + number], lists[self.count * _STDS + number] = value, variance.sqrt()
            self._summarise(row)

    def _quantity(self, row: Value, label: Value, number: Value) -> tuple[Value, Value]:
        code, bench, at, component = self.code, self.bench, self.at, self.bench.component(self.pool, number)
        value, variance, own = code.scalar(0.0), code.scalar(0.0), row - at.first
        with code.when(row < at.first):
            value.value = memory_at(at.modes)[label * at.first + row]
        with code.when((own >= 0) & (own < at.size)):
            value.value = component.entries[own]
            with code.when(at.axes > 0):
                variance.value = component.covariance.entry(own, own)
        with code.when(own >= at.size):
            line = bench.answer.after((own - at.size) * bench.line)
            slopes = bench.column(line.after(LANES))
            value.value, variance.value = (
                line[0] + slopes.dot(component.mean),
                slopes.dot(bench.times(component, line.after(LANES))),
            )
        return value.value, variance.value.larger(0.0)

    def _covariance(self) -> None:
        """The modes' values vary only between labels."""
        code, bench, at, space = self.code, self.bench, self.at, self.bench.space
        origin, total, apart = bench.component(self.pool, 0).mean, *bench.matrices[:2]
        covariance, modes, chances = (
            self.out.after(self.place.covariance),
            memory_at(at.modes),
            self.out.after(self.place.mean),
        )

        def weight(number: Value) -> Value:
            return bench.component(self.pool, number).numbers[WEIGHT]

        mean = origin + space.summed(self.count, lambda k: (bench.component(self.pool, k).mean - origin) * weight(k))
        with code.loop(self.unknowns * self.unknowns) as k:
            covariance[k] = 0.0
        with space.each() as j:
            total[j] = space.zero
        with code.loop(at.first) as a:
            chances[a] = 0.0
            with code.loop(self.count) as k:
                chances[a] += (
                    weight(k) * modes[bench.component(self.pool, k).numbers[LABEL].to_integer() * at.first + a]
                )
        with bench.each_label(self.pool, self.count) as (label, first, stop):
            mass, shift, values = code.scalar(0.0), Running(code, space.zero), modes.after(label * at.first)
            with code.loop(stop, first) as k:
                component = bench.component(self.pool, k)
                apart[0] = offset = component.mean - mean
                mass.value, shift.value = mass.value + weight(k), shift.value + offset * weight(k)
                with space.each() as j:
                    total[j] += offset * (apart.entry(j, 0) * weight(k))
                with code.loop(at.axes) as j:
                    total[j] += component.covariance[j] * weight(k)
            apart[0] = shift.value
            with code.loop(at.first) as a:
                with code.loop(at.first) as b:
                    covariance[a * self.unknowns + b] += (
                        (values[a] - chances[a]) * (values[b] - chances[b]) * mass.value
                    )
                with space.each() as j:
                    place = a * self.unknowns + at.first + j
                    covariance[place] += (values[a] - chances[a]) * apart.entry(j, 0)
                    covariance[(at.first + j) * self.unknowns + a] = covariance[place]
        with space.each() as i, space.each() as j:
            covariance[(at.first + i) * self.unknowns + at.first + j] = (total.entry(i, j) + total.entry(j, i)) * 0.5

    def _summarise(self, row: Value) -> None:
        code, lists, origin = self.code, self.lists, self.lists[self.count * _VALUES]
        shift, squares, widest = code.wide(0.0), code.wide(0.0), code.wide(0.0)
        with code.blocks(self.count) as block:
            shift.value += lists.load(block, _WEIGHTS) * (lists.load(block, _VALUES) - origin)
        mean = origin + shift.value.sum()
        with code.blocks(self.count) as block:
            weight, value, std = lists.load_all(block, 3)
            squares.value += weight * ((value - mean) * (value - mean) + std * std)
            widest.value = widest.value.larger(std)
        whole, levels = squares.value.sum().sqrt(), self.out.after(self.place.quantiles + row * len(LEVELS))
        self.out[self.place.mean + row] = (row < self.at.first).where(mean.larger(0.0).smaller(1.0), mean)
        self.out[self.place.std + row] = whole
        with code.when(~(mean + whole).is_finite()):
            code.finish(1)
        points = widest.value.max().equals(0.0)
        for number, score in enumerate(NORMAL_SCORES):
            levels[number] = mean + whole * score
        with code.loop(len(LEVELS)) as k, code.when((self.count > 1) & (whole > 0.0)):
            level = k.equals(0).where(LEVELS[0], k.equals(1).where(LEVELS[1], LEVELS[2]))
            with code.when(points):
                levels[k] = self._among_points(level)
            with code.when(~points):
                levels[k] = self._between(level, levels[k], whole)

    def _among_points(self, level: Value) -> Value:
        """The least value at or below which lies that share of the weight."""
        code, reached = self.code, self.code.scalar(-math.inf)
        with code.repeat() as rising:
            mass, following = code.wide(0.0), code.wide(math.inf)
            with code.blocks(self.count) as block:
                weight, value = self.lists.load_all(block, 2)
                mass.value += (value <= reached.value).where(weight, 0.0)
                following.value = ((value > reached.value) & block.mask).where(
                    following.value.smaller(value), following.value
                )
            code.leave(rising, (mass.value.sum() >= level) | ~following.value.min().is_finite())
            reached.value = following.value.min()
        return reached.value

    def _between(self, level: Value, guess: Value, whole: Value) -> Value:
        """Newton's method on the distribution function, with bisection where it would leave its bracket."""
        code, ends = self.code, self.code.several([math.inf, -math.inf])
        with code.blocks(self.count) as block:
            (_, value, std), (low, high) = self.lists.load_all(block, 3), ends.values
            ends.values = [
                block.mask.where(low.smaller(value - std * _REACH), low),
                block.mask.where(high.larger(value + std * _REACH), high),
            ]
        below, above, x = code.scalar(ends.values[0].min()), code.scalar(ends.values[1].max()), code.scalar(guess)
        steps = code.scalar(0)
        with code.repeat() as search:
            mass, density = code.wide(0.0), code.wide(0.0)
            with code.blocks(self.count) as block:
                weight, value, std = self.lists.load_all(block, 3)
                sharpness = 1.0 / std.larger(whole * 1e-9)
                z = ((x.value - value) * sharpness).larger(-9.0).smaller(9.0)
                share = elementary.rough_normal_cdf(z)
                mass.value += weight * share
                density.value += weight * share * (1.0 - share) * (z * z * 0.2117 + 1.5976) * sharpness
            short = level - mass.value.sum()
            below.value, above.value = (
                (short > 0.0).where(x.value, below.value),
                (short > 0.0).where(above.value, x.value),
            )
            newton, before = x.value + short / density.value.sum(), x.value
            inside = (newton >= below.value) & (newton <= above.value) & (steps.value < _MOST_STEPS // 4)
            x.value, steps.value = inside.where(newton, (below.value + above.value) * 0.5), steps.value + 1
            settled = (inside & (abs(short) < _CLOSE * 10)) | (abs(x.value - before) < whole * (_CLOSE * _CLOSE))
            code.leave(search, settled | (steps.value > _MOST_STEPS))
        return x.value
