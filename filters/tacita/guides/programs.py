"""The kernels behind `CompiledSteering`."""

import math
from collections.abc import Sequence

import casadi as ca

from tacita.guides.layout import Layout
from tacita.guides.recursion import Law, compressed, fold, steered
from tacita.jit import philox
from tacita.jit.code import Block, Code, Memory, block_count
from tacita.jit.tape import SX, Formula
from tacita.jit.values import LANES, Value
from tacita.system.structure import Structure
from tacita.system.writer import Bound, Writer

MOST_ITERATIONS = 40
TOLERANCE = 0.05
"""Gauss-Newton stops when it expects F to fall by less. The weights correct whatever is left."""
_WIDE = 2.0
_START = 2**31
"""The step number under which the start's noise is drawn."""


class _Columns:
    """An array with a column for each particle, or a single one for all."""

    def __init__(self, code: Code, rows: int, count: Value, width: Value) -> None:
        self._code, self._size, self._each = code, rows, width > 1
        self._rows = code.rows(rows, self._each.where(count, 1))

    def load(self, block: Block) -> list[Value]:
        values = self._code.several(self._rows.entries(self._size))
        with self._code.when(self._each):
            values.values = self._rows.load_all(block, self._size)
        return values.values


class _Laws:
    """Guides in blocks of `Layout`: a block for each block of particles, or one for all."""

    def __init__(self, code: Code, layout: Layout, count: Value, steps: Value, each: Value) -> None:
        length = (steps * layout.step + layout.head) * LANES
        self._stride = length * each
        self._memory = code.aligned_array(self._stride * (block_count(count) - 1) + length)
        self._layout = layout

    def head(self, block: Block) -> Memory:
        return self._memory.after(block.number * self._stride)

    def step(self, block: Block, k: Value) -> Memory:
        return self.head(block).after((k * self._layout.step + self._layout.head) * LANES)


def _half_square(values: Sequence[Value]) -> Value | float:
    return sum((value * value for value in values[1:]), values[0] * values[0]) * 0.5 if values else 0.0


def _start_law(layout: Layout, head: SX, centre: SX, spread: SX) -> tuple[Law, SX]:
    """The law for w[−1], and the look-ahead, for a start that need not be the guide's own."""
    size, rank = layout.size, layout.rank
    start, C, e, constant = ca.vertsplit(head, [0, size, size + rank * size, layout.head - 1, layout.head])
    C = ca.reshape(C, rank, size)
    law, _, left = fold(C @ spread, ca.SX(rank, 0), e - C @ (centre - start), ca.SX.zeros(size))
    return law, -(constant + ca.sumsqr(left) / 2 + law.log_det)


def look_ahead(code: Code, _: Structure, layout: Layout) -> None:
    count, width, steps, each = code.integers(4)
    size = layout.size
    laws, centres = _Laws(code, layout, count, steps, each), _Columns(code, size, count, width)
    spread, out = code.array(size * size).entries(size * size), code.rows(1, count)
    symbols = [ca.SX.sym("head", layout.head), ca.SX.sym("centre", size), ca.SX.sym("spread", size, size)]
    formula = Formula(symbols, [_start_law(layout, symbols[0], symbols[1], symbols[2].T)[1]])
    with code.blocks(count) as block:
        out.store(block, formula(code, laws.head(block).vectors(0, layout.head), centres.load(block), spread)[0][0])


def follow(code: Code, structure: Structure, layout: Layout, censored: bool, paired: bool) -> None:
    part, parts, count, width, scale_width, steps, law_steps, each, key, recording = code.integers(10)
    model = Writer(code, structure, steps=True, senses=True, censored=censored)
    size, noises = layout.size, layout.noises
    laws, centres = _Laws(code, layout, count, law_steps.larger(steps), each), _Columns(code, size, count, width)
    spread, draws = code.array(size * size).entries(size * size), code.rows(size, count)
    scales, noise = (
        _Columns(code, 1, count, scale_width),
        code.rows(recording.equals(0).where(0, steps * noises + size), count),
    )
    ends, terms = code.rows(size, count), code.rows(4, count)
    begin, advance = _sampled_start(layout), _sampled_step(layout)
    with code.blocks(count, (part, parts)) as block:
        scale = scales.load(block)
        head = laws.head(block).vectors(0, layout.head)
        w, v, sums = begin(code, head, centres.load(block), spread, draws.load_all(block, size), scale)
        with code.when(recording > 0):
            noise.store_all(block, w)
        x, totals = code.several(model.origin(v)), code.several(sums)
        with code.loop(steps) as k:
            xi = code.several([0.0] * noises)
            with code.when(recording < 0):
                xi.values = [noise.load(block, k * noises + size + i) for i in range(noises)]
            with code.when(recording >= 0):
                xi.values = (philox.opposite_normals if paired else philox.normals)(code, key, block, k, noises)
            guide = laws.step(block, k).vectors(0, layout.point + layout.law)
            w, totals.values = advance(code, guide, x.values, xi.values, scale, totals.values)
            with code.when(recording > 0):
                for i, value in enumerate(w):
                    noise.store(block, value, k * noises + size + i)
            x.values = model.step(k, x.values, w)
        ends.store_all(block, x.values)
        (log_ratio, cost), log_likelihood = totals.values, model.log_likelihood(x.values)
        terms.store_all(block, [log_likelihood - log_ratio, log_ratio, log_likelihood, cost])


def _drawn(law: Law, pull: SX, reference: SX, xi: SX, scale: SX) -> tuple[SX, SX]:
    """w, and what it adds to log(q/p) and to the noise's cost."""
    change, implied = steered(law, pull, scale * xi, scale < 0, xi - reference)
    w = reference + change
    return w, ca.vertcat((ca.sumsqr(w) - ca.sumsqr(implied)) / 2 + law.log_det, ca.sumsqr(w) / 2)


def _sampled_start(layout: Layout) -> Formula:
    size = layout.size
    head, centre, xi = ca.SX.sym("head", layout.head), ca.SX.sym("centre", size), ca.SX.sym("xi", size)
    spread, scale = ca.SX.sym("spread", size, size), ca.SX.sym("scale")
    law, _ = _start_law(layout, head, centre, spread.T)
    w, sums = _drawn(law, law.r, ca.SX.zeros(size), xi, scale)
    return Formula([head, centre, spread, xi, scale], [w, centre + spread.T @ w, sums])


def _step_symbols(layout: Layout) -> tuple[SX, SX, SX, Law]:
    path, noise = ca.SX.sym("path", layout.size), ca.SX.sym("noise", layout.noises)
    law = Law.symbols(layout.noises, layout.size)
    return ca.vertcat(path, noise, law.packed()), path, noise, law


def _sampled_step(layout: Layout) -> Formula:
    guide, path, noise, law = _step_symbols(layout)
    x, xi = ca.SX.sym("x", layout.size), ca.SX.sym("xi", layout.noises)
    scale, totals = ca.SX.sym("scale"), ca.SX.sym("totals", 2)
    w, sums = _drawn(law, law.r - law.S @ (x - path), noise, xi, scale)
    return Formula([guide, x, xi, scale, totals], [w, totals + sums])


class _GaussNewton:
    """For one block: try a damped step with feedback, keep it where it is better, and fold the laws again."""

    def __init__(self, model: Writer, layout: Layout, laws: _Laws, block: Block, steps: Value) -> None:
        self.model, self.layout, self.laws, self.block, self.steps = model, layout, laws, block, steps
        code, size = model.code, layout.size
        self.iteration, self.damping = code.scalar(0), code.wide(1.0)
        self.best = code.several([math.nan, *[0.0] * (1 + 2 * size)])
        """F, the log likelihood, w[−1] and x_end."""
        self.start_change = code.several([0.0] * size)

    def start(self, centre: list[Value], spread: list[Value], w: list[Value]) -> list[Value]:
        size = self.layout.size
        return [sum((spread[i * size + j] * w[j] for j in range(size)), centre[i]) for i in range(size)]

    def try_step(self, centre: list[Value], spread: list[Value], scale: Value, key: Value) -> Value:
        """Returns the lanes in which the trial is better. The first trial is random noise."""
        model, layout, code, block = self.model, self.layout, self.model.code, self.block
        size, noises, damping, first = layout.size, layout.noises, self.damping.value, self.iteration.value.equals(0)
        kept = self.best.values
        start = code.several([w + damping * d for w, d in zip(kept[2:], self.start_change.values, strict=False)])
        with code.when(first):
            start.values = [scale * draw for draw in philox.opposite_normals(code, key, block, _START, size)]
        x, cost = (
            code.several(model.origin(self.start(centre, spread, start.values))),
            code.wide(_half_square(start.values)),
        )
        guide, path, noise, law = _step_symbols(layout)
        state, share = model.equations.x, ca.SX.sym("damping")
        change, _ = steered(law, share * law.r - law.S @ (state - path), ca.SX.zeros(noises))
        damped = Formula([guide, state, share], [noise + change])
        with code.loop(self.steps) as k:
            record, w = self.laws.step(block, k), code.several([0.0] * noises)
            with code.when(first):
                w.values = [scale * draw for draw in philox.opposite_normals(code, key, block, k, noises)]
            with code.when(~first):
                (w.values,) = damped(code, record.vectors(0, layout.point + layout.law), x.values, [damping])
            record.put_vectors(layout.point + layout.law, x.values + w.values)
            cost.value += _half_square(w.values)
            x.values = model.step(k, x.values, w.values)
        log_likelihood = model.log_likelihood(x.values)
        trial = [cost.value - log_likelihood, log_likelihood, *start.values, *x.values]
        better = (trial[0] <= kept[0]) | first
        self.best.values = [better.where(new, old) for new, old in zip(trial, kept, strict=True)]
        self.damping.value = better.where((damping * 2.0).smaller(1.0), damping * 0.25)
        return better

    def misfit(self, scale: Value) -> list[Value]:
        """C and e at the end of the best path.

        The widest starts first head straight for the readings: a heavy-tailed sensor pulls too feebly from afar.
        """
        trusting = ca.SX.sym("trusting")
        C, e = compressed(*self.model.equations.misfit(trusting))
        padded = ca.vertcat(ca.horzcat(C, e), ca.SX(self.layout.rank - C.size1(), self.layout.size + 1))
        bold = ((scale > _WIDE) & self.iteration.value.equals(0)).to_float()
        return self.model.sensed([padded], self.best.values[2 + self.layout.size :], (trusting, [bold]))[0]

    def fold_steps(self, to_come: list[Value], better: Value) -> tuple[list[Value], list[Value]]:
        """C and e at the first state; and the expected fall of F, Σ log det R and the sum of each noise."""
        model, layout, code, equations = self.model, self.layout, self.model.code, self.model.equations
        cost, size = ca.SX.sym("to_come", layout.rank, layout.size + 1), layout.size
        slopes = equations.pulled_back(cost[:, :size], equations.next, ca.vertcat(equations.x, equations.w))
        law, C, e = fold(slopes[:, size:], slopes[:, :size], cost[:, size], equations.w)
        results = [law.packed(), ca.horzcat(C, e), ca.vertcat(ca.sumsqr(law.r) / 2, law.log_det, equations.w)]
        carried, sums = code.several(to_come), code.several([0.0] * (2 + layout.noises))
        with code.loop(self.steps) as back:
            k = self.steps - back - 1
            record = self.laws.step(self.block, k)
            old, new = record.vectors(0, layout.point), record.vectors(layout.point + layout.law, layout.point)
            point = [better.where(a, b) for a, b in zip(new, old, strict=True)]
            bound = model.during_step(k, point[:size], point[size:])
            packed, carried.values, terms = model.evaluate(results, *bound, (cost, carried.values))
            record.put_vectors(0, point + packed)
            sums.values = [total + term for total, term in zip(sums.values, terms, strict=True)]
        return carried.values, sums.values

    def fold_start(self, to_come: list[Value], start: list[Value], spread: list[Value]) -> list[list[Value]]:
        """C at the start v; and |e|²/2, the expected fall of F and log det R for w[−1]."""
        equations, size = self.model.equations, self.layout.size
        cost, root = ca.SX.sym("to_come", self.layout.rank, size + 1), ca.SX.sym("spread", size, size)
        w, e = ca.SX.sym("w", size), cost[:, size]
        C = equations.pulled_back(cost[:, :size], equations.origin, equations.x)
        law, _, _ = fold(C @ root.T, ca.SX(self.layout.rank, 0), e, w)
        sums = ca.vertcat(ca.sumsqr(e) / 2, ca.sumsqr(law.r) / 2, law.log_det)
        bound: list[Bound] = [
            (equations.x, start),
            (cost, to_come),
            (root, spread),
            (w, self.best.values[2 : 2 + size]),
        ]
        *results, self.start_change.values = self.model.evaluate(
            [C, sums, steered(law, law.r, ca.SX.zeros(size))[0]], *bound
        )
        return results


def minimise(code: Code, structure: Structure, layout: Layout, censored: bool) -> None:
    part, parts, count, width, steps, key = code.integers(6)
    model, size = Writer(code, structure, steps=True, senses=True, censored=censored), layout.size
    laws, centres = _Laws(code, layout, count, steps, code.value(1)), _Columns(code, size, count, width)
    spread, scales = code.array(size * size).entries(size * size), code.rows(1, count)
    results = code.rows(3 + layout.signature, count)
    with code.blocks(count, (part, parts)) as block:
        search, centre, scale = _GaussNewton(model, layout, laws, block, steps), centres.load(block), scales.load(block)
        with code.repeat() as iterations:
            better = search.try_step(centre, spread, scale, key)
            cost, log_likelihood, *point = search.best.values
            w, end = point[:size], point[size:]
            at_end, start = search.misfit(scale), search.start(centre, spread, w)
            to_come, (fall, log_det, *noise_sums) = search.fold_steps(at_end, better)
            C, (unexplained, start_fall, start_log_det) = search.fold_start(to_come, start, spread)
            promised = fall + start_fall
            # A minimiser that has stalled is credited with no more than one unit of what it promises.
            doubt = (promised - 1.0).larger(0.0)
            constant = cost - _half_square(w) - fall - unexplained + log_det + doubt
            laws.head(block).put_vectors(0, [*start, *C, *to_come[-layout.rank :], constant])
            log_mass = promised - doubt - cost - log_det - start_log_det
            noise_sums = [total / steps.larger(1).to_float().sqrt() for total in noise_sums]
            signature = [*w, *noise_sums, *end, *at_end[: -layout.rank]]
            log_mass = log_mass.is_finite().where(log_mass, -math.inf)
            results.store_all(block, [log_mass, log_likelihood, cost, *signature])
            search.iteration.value += 1
            going = block.mask & (promised > TOLERANCE) & (promised * search.damping.value > TOLERANCE / 10)
            hopeless = (search.iteration.value > 5) & (cost - promised > block.mask.where(cost, math.inf).min() + 30.0)
            code.leave(iterations, ~(going & ~hopeless).any() | (search.iteration.value >= MOST_ITERATIONS))
