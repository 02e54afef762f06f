"""Each component's Kalman update, for the straight model that fits it best, and how far the model bends from that.

The log likelihood is g − |e|²/2, with a deviate e for each reading. Each end state, each e and g is a row of
features (see `stencil`): slopes, bends, and for an e its own noise. The bends count as more Gaussian noise, which all
rows share. Gram-Schmidt over the rows, the readings first, then gives the likelihood and the posterior's root, and
what is left in a row's bends is the part that the readings do not correct.
"""

import math

from tacita.jit import elementary
from tacita.jit.code import Memory
from tacita.jit.values import Operand, Value
from tacita.jit.vectors import Vectors, total, unit
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials
from tacita.methods.guided.lattice.desk import Desk, Node
from tacita.methods.guided.lattice.stencil import PAIRS, Stencil
from tacita.system import system

_OVERHEAD = 20_000.0
"""What a fit costs besides running the model, in its rough operations."""
_HEAVY_TAIL, _TAIL_SHARE = 40.0, 1 / 9
"""A bend is a quadratic form, so three stds out it is as large as a Gaussian with so many times its variance."""


class Quantities:
    """The rows of features: the ends, each reading's e, and g if it varies."""

    def __init__(self, desk: Desk) -> None:
        self.desk, self.code, self.stencil = desk, desk.code, Stencil(desk)
        self.ends, self.reads, self.bends = desk.ends, desk.reads, self.stencil.tail + 1
        self.length = self.bends + (self.reads + (desk.code.lanes - 1)) // desk.code.lanes
        self.peak = self.ends + self.reads
        self.count = self.peak + (self.reads > 0).where(desk.peak_varies, 0)
        self._features = desk.features

    def __getitem__(self, row: Operand) -> Vectors:
        return self._features.after(self.length * row)


def fit(desk: Desk) -> None:
    """For `count` nodes from `first` on, which have the same widths. To `inspect` one leaves its features whole."""
    first, count, inspect = desk.code.integers(3)
    _Fit(desk).write(first, count, inspect > 0)


class _Fit(Quantities):
    def write(self, first: Value, count: Value, inspect: Value) -> None:
        desk, code, points = self.desk, self.code, self.stencil.points
        self._draws, self._early = desk.steps * desk.noises, (self.reads + desk.reporting).equals(0)
        self._others = desk.size + desk.sensors + 1
        """The table's rows are the starts, which become the ends, each e, g, some others, and the noise."""
        self._noise = self._others + desk.reported.larger(desk.plain_readings.equals(0).where(desk.sensors * 5, 0))
        self._list_sources()
        self._spread(desk.node(first))
        self._emphasise(desk.node(first))
        desk.effort += count.to_float() * (
            (points * (desk.steps * desk.step_work + desk.sense_work)).to_float() + _OVERHEAD
        )
        at_once = desk.table_length // ((self._noise + self._draws) * points)
        with code.loop((count + at_once - 1) // at_once) as part:
            some = (count - part * at_once).smaller(at_once)
            self._width = some * points
            self._run(first + part * at_once, some)
            with code.loop(some) as k:
                self._table = desk.table.after(k * points)
                self._one(first + part * at_once + k, inspect)

    def _list_sources(self) -> None:
        """The table's row for each quantity. What predicts the readings follows them, unless each e does that."""
        desk, code, sources = self.desk, self.code, self.desk.sources
        with code.loop(self.ends) as i:
            sources[i] = i + desk.reporting * self._others
        sources[self.peak] = self._others - 1
        with code.loop(self.reads) as r:
            sources[self.ends + r] = desk.size + desk.present[r]
            for k, part in enumerate((system.RESIDUAL, system.VARIANCE, system.SCORE)):
                sources[self.peak + 1 + r * 3 + k] = self._others + desk.sensors * part + desk.present[r]

    def _offsets(self, row: Operand) -> Vectors:
        return Vectors(self.code, self.desk.offsets.after(self.stencil.points * row))

    def _spread(self, node: Node) -> None:
        """How far each point lies from the centre: in the start, in the noise that is solved for, and in all noise."""
        desk, code, stencil, axes = self.desk, self.code, self.stencil, self.stencil.axes
        self._offsets(0).fill((axes + self._draws) * stencil.vectors, lambda _: 0.0)
        with code.loop(axes) as i, code.loop(axes) as a, code.when(~node.widths.numbers(a)[i].equals(0.0)):
            self._offsets(i).add(stencil.row(a), node.widths.numbers(a)[i], stencil.vectors)
        with code.loop(self._draws) as t:
            mixing, out = desk.basis.after(t * (desk.solved + 2)), self._offsets(axes + t)
            with code.loop(desk.solved) as k, code.when(~mixing[k].equals(0.0)):
                out.add(self._offsets(desk.size + k), mixing[k], stencil.vectors)
            with code.loop(desk.tests_rest * 2) as k:
                out.add(stencil.row(axes + k), mixing[desk.solved + k], stencil.vectors)

    def _emphasise(self, node: Node) -> None:
        """Each feature's weight in the strain. A bend counts for more along an axis whose errors last."""
        desk, axes, tail, out = self.desk, self.stencil.axes, self.stencil.tail, self.desk.emphases
        twice = out.numbers(tail + 1)
        with self.code.loop(axes) as a:
            twice[a] = twice[axes + a] = (node.widths[a] * node.widths[a] * desk.lasting[0]).sum() * 0.5 + 0.5
        own = (desk.lanes < axes).where(twice.vector(0), 0.0)
        out[1], out[2], out[3] = own, own * dials.HIGH_ORDERS, own * dials.HIGH_ORDERS
        with self.code.loop(axes >> 1) as k:
            out[k + PAIRS] = (desk.lanes < axes).where((own + twice.vector(k + 1)) * 0.5, 0.0)
        out[tail] = self.stencil.in_rest.where(0.5, own.max() * dials.HIGH_ORDERS * 2.0)

    def _row(self, row: Operand) -> Memory:
        return self.desk.table.after(self._width * row)

    def _run(self, first: Value, count: Value) -> None:
        """The model, at every point of these nodes."""
        desk, code, stencil = self.desk, self.code, self.stencil
        with code.loop(count) as k:
            centre = desk.node(first + k).centre.memory

            def lay(row: Value, source: Value, middle: Value) -> None:
                offsets = self._offsets(source)
                Vectors(code, self._row(row).after(k * stencil.points)).fill(
                    stencil.vectors, lambda p: offsets[p] + middle
                )

            with code.loop(desk.size) as i:
                lay(i, i, centre[i])
            with code.loop(self._draws) as t:
                middle = code.scalar(0.0)
                with code.loop(desk.solved) as j:
                    middle.value += desk.basis[t * (desk.solved + 2) + j] * centre[desk.size + j]
                lay(self._noise + t, stencil.axes + t, middle.value)
        model, ends, whole = (desk.constants, desk.gap), desk.table, (0, 1, self._width)
        desk.drive(*whole, desk.steps, *model, desk.transition, ends, ends, self._row(self._noise))
        with code.when(self.reads > 0):
            desk.deviates(*model, desk.readings, *whole, ends, self._row(desk.size))
            with code.when(desk.plain_readings.equals(0)):
                desk.sense(*model, desk.readings, *whole, ends, self._row(self._others))
        with code.when(desk.reporting > 0):
            desk.outputs(*model, *whole, ends, self._row(self._others))

    def _values(self, quantity: Operand) -> Memory:
        return self._table.after(self._width * self.desk.sources[quantity])

    def _one(self, number: Value, inspect: Value) -> None:
        desk, code, node, means = self.desk, self.code, self.desk.node(number), self.desk.means
        with code.loop(self.peak + 1 + desk.plain_readings.equals(0).where(self.reads * 3, 0)) as o:
            with code.when(~o.equals(self.peak) | (self.count > self.peak)):
                means[o] = self.stencil.expand(self._values(o), self[o])
            with code.loop(self.length, self.bends) as f:
                own = (o >= self.ends) & (o < self.peak)
                self[o][f] = unit(code, own.where(o - self.ends - (f - self.bends) * code.lanes, -1))
        self._predict(node)
        log_mass, in_tail, surprise = self._condition(node)
        with code.when(inspect):
            code.finish(0)
        # A surprising reading lies where the line was not fitted.
        beyond = (surprise * (1 / dials.EXPECTED_SURPRISE)).larger(1.0)
        sound = (self._strains(node, beyond * beyond) + log_mass).is_finite()
        self._conclude(node)
        own, outlook = node.numbers[at.LOG_WEIGHT], sound.where(log_mass.larger(in_tail), -math.inf)
        node.numbers[at.SURPRISE], desk.masses[number] = surprise, sound.where(log_mass + own, -math.inf)
        desk.outlooks[number] = outlook.larger(self._best_point() - math.log(2)) + own
        with code.when((desk.reporting > 0) & sound), code.loop(self.ends) as i:
            values, span = Vectors(code, self._values(i)), code.several([desk.lows.memory[i], desk.highs.memory[i]])
            with code.loop(self.stencil.vectors) as p:
                span.values = [span.values[0].smaller(values[p]), span.values[1].larger(values[p])]
            desk.lows.memory[i], desk.highs.memory[i] = span.values[0].min(), span.values[1].max()

    def _predict(self, node: Node) -> None:
        desk, plain = self.desk, self.desk.plain_readings > 0
        with self.code.loop(self.reads) as r:
            out, first = node.predictions.after(r * at.PREDICTED), self.peak + 1 + r * 3
            for place, row in ((at.RESIDUAL, first), (at.SCORE, first + 2)):
                row = plain.where(self.ends + r, row)
                out[place], out[place + 1] = desk.means[row], self[row].dot(self[row], self.bends)
            out[at.NOISE] = plain.where(1.0, desk.means[first + 1])

    def _condition(self, node: Node) -> tuple[Value, Value, Value]:
        """Take in g and each e. Returns the log mass, what the tail may hold, and the worst squared surprise."""
        desk, code, means = self.desk, self.code, self.desk.means
        log_mass = code.scalar((self.reads > 0).where(self.stencil.centre(self._values(self.peak)), 0.0))
        shift, worst = code.wide(0.0), code.scalar(0.0)
        with code.when(self.count > self.peak):
            g = self[self.peak]
            trust, desk.precisions[self.peak] = 1.0 / (g.dot(g, self.bends, 1) + 1.0), 1.0
            log_mass.value = means[self.peak] + g.dot(g, self.bends) * trust * trust * 0.5
            shift.value = g[0] * trust
            with code.loop(self.peak) as o:
                means[o] += self[o].dot(g, self.bends) * trust
        in_tail = code.scalar(log_mass.value + math.log(_TAIL_SHARE))
        with code.loop(self.reads) as back:
            row = self.peak - 1 - back
            e, surprise = self[row], -means[row]
            variance, bent = e.dot(e, self.length), e.dot(e, self.bends, 1)
            desk.precisions[row] = precision = 1.0 / variance
            both = desk.lanes.equals(0).where(variance, variance + bent * _HEAVY_TAIL)
            costs = (surprise * surprise / both + elementary.log_of_normal(both)) * 0.5
            log_mass.value, in_tail.value = log_mass.value - costs.lane(0), in_tail.value - costs.lane(1)
            worst.value = worst.value.larger(surprise * surprise * precision)
            shift.value += e[0] * (surprise * precision)
            with code.loop(row) as above:
                gain = self[above].dot(e, self.length) * precision
                self[above].add(e, -gain, self.length)
                means[above] += gain * surprise
            log_mass.value += self._unskew(row, surprise * precision, precision, bent * precision)
        node.shift[0] = shift.value
        return log_mass.value, in_tail.value, worst.value

    def _unskew(self, row: Value, pull: Value, precision: Value, bent: Value) -> Value:
        """Edgeworth's corrections, from the cumulants that the bends give. Returns the log mass's.

        Without them, errors of the size of the bend itself would add up over many readings. The ends get the first,
        from third cumulants. The log mass also gets the next ones, since a whole series sums its errors.
        """
        stencil, e, means = self.stencil, self[row], self.desk.means
        square = pull * pull / precision
        trust = 1.0 / ((square * square + 1.0) * bent * dials.SKEW_DAMPING + 1.0)
        hermite = [self.code.value(1.0), pull]
        for order in range(1, 6):
            hermite.append(pull * hermite[-1] - hermite[-2] * precision * float(order))
        along, slopes = stencil.bend_times(e, e.memory), e[0]
        with self.code.loop(row) as above:
            other = self[above]
            own = stencil.bend_times(other, e.memory)
            means[above] += (other[0] * along * 2.0 + own * slopes).sum() * (hermite[2] * trust)
            other[0] += (stencil.bend_times(e, other.memory) + own * 2.0) * (pull * trust)
        skew, cubes = (along * slopes).sum(), slopes * slopes * slopes
        fourth, fifth = along * along * 2.0 + e[2] * cubes * 6**-0.5, e[3] * cubes * slopes * 24**-0.5
        further = (fourth * hermite[4] + fifth * hermite[5]).sum()
        return (skew * (hermite[3] + skew * (hermite[6] - hermite[3] * hermite[3]) * 0.5) + further) * trust

    def _strains(self, node: Node, beyond: Value) -> Value:
        """Store what is bent of each quantity. Returns a number that is finite if they all are."""
        desk, code, tail, emphases = self.desk, self.code, self.stencil.tail, self.desk.emphases
        by_end = code.several([0.0] * 5)
        readings, check = code.several([0.0, 0.0]), code.scalar(0.0)
        with code.loop(self.count) as o:
            row, sums = self[o], code.several([0.0, 0.0])
            with code.loop(self.bends, 1) as f:
                square = row[f] * row[f]
                sums.values = [sums.values[0] + square, sums.values[1] + square * emphases[f]]
            bent, strain, rest = *sums.values, self.stencil.in_rest.where(row[tail] * row[tail] * 0.5, 0.0)
            variance = (bent + row[0] * row[0] + total(code, self.length, lambda f: row[f] * row[f], self.bends)).sum()
            check.value += variance + desk.means[o]
            with code.when(o < self.ends):
                found = desk.means[o], variance, bent.sum(), strain.sum() * beyond, rest.sum()
                by_end.values = [desk.lanes.equals(o).where(*pair) for pair in zip(found, by_end.values, strict=True)]
            with code.when(o >= self.ends):
                pairs = zip(readings.values, (strain * beyond, rest), strict=True)
                readings.values = [before + added * desk.precisions[o] for before, added in pairs]
        node.mean[0], node.variances[0], node.doubts[0], node.strains[0], node.rests[0] = by_end.values
        node.numbers[at.READING_STRAIN], node.numbers[at.READING_REST] = (each.sum() for each in readings.values)
        return check.value

    def _conclude(self, node: Node) -> None:
        desk, code, axes = self.desk, self.code, self.stencil.axes
        with code.when(desk.reporting.equals(0)):
            starts = desk.lanes < desk.size
            node.start[0] = starts.where(node.centre[0] + node.widths.times(node.shift.memory, axes), 0.0)
            node.crosses.fill(self.ends, lambda i: starts.where(node.widths.times(self[i].memory, axes), 0.0))
        node.smears[0] = node.blurs[0] = 0.0
        with code.when(self._early), code.loop(self.ends) as i:
            node.blurs[0] += unit(code, i) * (desk.lanes < desk.size).where(0.0, self[i][0] * self[i][0]).sum()
        with code.loop(self.ends) as i:
            left = self[i].dot(self[i], self.length)
            precision = (left > node.variances.memory[i] * 1e-26 + 1e-300).where(1.0 / left, 0.0)
            with code.when(self._early):
                # A bend that is most of what the others leave of an end has thickened a thin surface.
                bent = self[i].dot(self[i], self.bends, 1)
                node.smears[0] += unit(code, i) * (bent * bent * precision)
            column = code.wide(unit(code, i))
            with code.loop(self.ends, i + 1) as j:
                gain = self[j].dot(self[i], self.length) * precision
                self[j].add(self[i], -gain, self.length)
                column.value = desk.lanes.equals(j).where(gain, column.value)
            node.root[i] = column.value * left.sqrt()

    def _best_point(self) -> Value:
        """The greatest −F at any point, which shows what lies beyond an edge."""
        code, stencil, best = self.code, self.stencil, self.code.wide(-math.inf)
        with code.loop(stencil.vectors) as p:

            def of(quantity: Value) -> Value:
                return Vectors(code, self._values(quantity))[p]

            squares = stencil.row(stencil.axes + 2)[p] + total(code, self.peak, lambda o: of(o) * of(o), self.ends)
            here = (self.reads > 0).where(of(self.peak), 0.0) - squares * 0.5
            best.value = best.value.larger(here.is_finite().where(here, -math.inf))
        return best.value.max()
