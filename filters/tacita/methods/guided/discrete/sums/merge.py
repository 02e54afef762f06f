"""Fewer components, by clustering (Salmond 1990): the heaviest that is left takes in all that are near it.

Only components with the same modes, which have jumped as often in this gap, are joined. One is near if its
Kullback-Leibler divergence from the heaviest, times the root of its share of their weight, is within the allowance.
The root keeps a light component for the later readings that may favour it. If too many are left, the allowance and a
blur on all covariances grow until they fit. A merge keeps the mean and the covariance.
"""

import math

from tacita.jit import elementary
from tacita.jit.code import Code, Memory
from tacita.jit.columns import Column, Columns, Running
from tacita.jit.native import Native, lasting
from tacita.jit.values import Value
from tacita.methods.guided.discrete.sums.bench import JUMPED, LABEL, LOG, LOSS, WEIGHT, Bench, Component

KINDS = 3
"""Of `JUMPED`: not at all, once, or more often."""
_LEAST_WHOLE = 0.02
"""A branch that weighs less is held to the allowance of one that weighs this."""
_NEGLIGIBLE = 1e-14
_BLUR, _FELT = 1e-10, 1e-5
"""Shares of the whole's variances: the first blur, and the least that does more than make a covariance invertible."""
_GROWTH, _MOST_ATTEMPTS = 1.5, 60
_ERROR = 0.01
"""The share of a variance that counts as error, for each unit of weight that is merged at a divergence of 1."""


@lasting
def merge_for(vectors: int) -> Native:
    """f(&setup, &scratch, &source, count, &target): gives the target's count, or −1."""
    return Native(f"{__name__} {vectors}", lambda code: _Merge(code, vectors).write())


class _Merge:
    def __init__(self, code: Code, vectors: int) -> None:
        self.code, self.bench = code, Bench(code, vectors)
        self.source, self.count, self.target = code.integers(3)
        self.at, self.space = self.bench.at, self.bench.space
        self.waiting = Memory(code, self.bench.scratch.after(self.at.lists).pointer, "i64")
        self.inverse, self.spare = self.bench.matrices[:2]

    def _kind(self, component: Component) -> Value:
        return (component.numbers[LABEL] * float(KINDS) + component.numbers[JUMPED]).to_integer()

    def write(self) -> None:
        code, bench, totals = self.code, self.bench, self.bench.totals
        with code.when(self.at.axes.equals(0)):
            self._join_equals()
        with code.loop(self.at.labels * KINDS) as kind:
            totals[kind] = 0.0
        with code.loop(self.count) as number:
            component = bench.component(self.source, number)
            totals[self._kind(component)] += component.numbers[WEIGHT]
        variances = self._variances()
        self.scales = variances.map(lambda each: (each > 0.0).where(each, 1.0))
        blur, allowance = code.scalar(_BLUR), code.scalar(self.at.allowance.bits())
        with code.loop(_MOST_ATTEMPTS):
            self.blur = variances.map(lambda each: (each > 0.0).where(each * blur.value, 1.0))
            self._attempt(allowance.value)
            blur.value, allowance.value = (blur.value * _GROWTH**4).larger(_FELT), allowance.value * _GROWTH
        code.finish(-1)

    def _join_equals(self) -> None:
        """The source is in the order of its labels."""
        code, bench, made = self.code, self.bench, self.code.scalar(0)
        with bench.each_label(self.source, self.count) as (_, first, stop):
            first_made = made.value
            with code.loop(stop, first) as number:
                component, place = bench.component(self.source, number), code.scalar(made.value)
                mean = component.mean
                with code.repeat() as search:
                    place.value -= 1
                    code.leave(search, place.value < first_made)
                    same = bench.component(self.target, place.value).mean.map(Value.equals, mean).folded(Value.__and__)
                    code.leave(search, ~(~same).any())
                with code.when(place.value >= first_made):
                    bench.component(self.target, place.value).numbers[WEIGHT] += component.numbers[WEIGHT]
                with code.when((place.value < first_made) & (component.numbers[WEIGHT] > 0.0)):
                    bench.component(self.target, made.value).copy(component)
                    made.value += 1
        code.finish((made.value > self.at.most_held).where(-1, made.value))

    def _variances(self) -> Column:
        """Of the whole, about its first component. Each counts a little however light, so that 0 means no spread."""
        code, space, origin = self.code, self.space, self.bench.component(self.source, 0).mean
        first, second, mass = Running(code, space.zero), Running(code, space.zero), code.scalar(0.0)
        with code.loop(self.count) as number:
            component = self.bench.component(self.source, number)
            apart, weight = component.mean - origin, component.numbers[WEIGHT] + _NEGLIGIBLE
            own = space.summed(self.at.axes, lambda k: space.unit(k) * component.covariance.entry(k, k))
            first.value, mass.value = first.value + apart * weight, mass.value + weight
            second.value += (apart.map(Value.__mul__, apart) + own) * weight
        mean, square = first.value * (1.0 / mass.value), second.value * (1.0 / mass.value)
        return (square - mean.map(Value.__mul__, mean)).map(Value.larger, square * 1e-12)

    def _inverted(self, component: Component, matrix: Columns, *, whole: bool) -> Value:
        """Gauss-Jordan elimination of its blurred covariance. Gives the log determinant, on the scale of the whole."""
        code, space, product = self.code, self.space, self.code.scalar(1.0)
        self.spare[space.size] = self.scales
        with space.each() as j:
            matrix[j] = component.covariance[j] + space.unit(j).map(Value.__mul__, self.blur)
        with space.each() as k:
            pivot, column = matrix.entry(k, k), matrix[k]
            product.value *= pivot / self.spare.entry(k, space.size)
            with code.loop(space.size, 0 if whole else k + 1) as j:
                factor = matrix.entry(k, j) / pivot
                matrix[j] = _with(matrix[j] - column * factor, space.unit(k), factor)
            if whole:
                matrix[k] = _with(column * (-1.0 / pivot), space.unit(k), 1.0 / pivot)
        return elementary.log(product.value.larger(1e-300))

    def _attempt(self, allowance: Value) -> None:
        """Finishes if few enough are left."""
        code, bench, waiting = self.code, self.bench, self.waiting
        left, made, loss = code.scalar(0), code.scalar(0), code.scalar(0.0)
        with code.loop(self.count) as number:
            component = bench.component(self.source, number)
            with code.when(component.numbers[WEIGHT] > bench.totals[self._kind(component)] * _NEGLIGIBLE):
                component.numbers[LOG] = self._inverted(component, self.spare, whole=False)
                waiting[left.value], left.value = number, left.value + 1
        with code.repeat() as clustering:
            with code.when(left.value.equals(0)):
                bench.scratch[LOSS] += loss.value
                code.finish(made.value)
            code.leave(clustering, made.value >= self.at.most_held)
            head = self._heaviest(left.value)
            left.value, lost = self._cluster(head, bench.component(self.target, made.value), left.value, allowance)
            made.value, loss.value = made.value + 1, loss.value + lost

    def _heaviest(self, left: Value) -> Value:
        """Of the first label that is left, so that the target is in the order of the labels."""
        code, best = self.code, self.code.scalar(0)
        label, weight = code.scalar(math.inf), code.scalar(0.0)
        with code.loop(left) as place:
            own_weight, own_label = self.bench.component(self.source, self.waiting[place]).numbers.entries(2)
            with code.when((own_label < label.value) | (own_label.equals(label.value) & (own_weight > weight.value))):
                best.value, label.value, weight.value = self.waiting[place], own_label, own_weight
        return best.value

    def _cluster(self, heaviest: Value, joined: Component, left: Value, allowance: Value) -> tuple[Value, Value]:
        code, space, bench, inverse = self.code, self.space, self.bench, self.inverse
        head = bench.component(self.source, heaviest)
        self._inverted(head, inverse, whole=True)
        kind, blurred = (
            self._kind(head),
            space.summed(space.size, lambda k: space.unit(k) * inverse.entry(k, k)).dot(self.blur),
        )
        whole, level = bench.totals[kind].larger(_LEAST_WHOLE), blurred + head.numbers[LOG] - space.size.to_float()
        joined.numbers[0] = head.numbers.vector(0)
        with code.loop(self.at.axes) as k:
            joined.covariance[k] = space.zero
        kept, loss, mass, shift = code.scalar(0), code.scalar(0.0), code.scalar(0.0), Running(code, space.zero)
        with code.loop(left) as place:
            number, near = self.waiting[place], code.scalar(False)
            component = bench.component(self.source, number)
            with code.when(self._kind(component).equals(kind)):
                apart, weight = component.mean - head.mean, component.numbers[WEIGHT]
                self.spare[0] = apart

                def second(k: Value) -> Column:
                    return component.covariance[k] + apart * self.spare.entry(k, 0)

                trace = space.summed(self.at.axes, lambda k: inverse[k].map(Value.__mul__, second(k)))
                divergence = ((trace.folded(Value.__add__).sum() + level - component.numbers[LOG]) * 0.5).larger(0.0)
                near.value = number.equals(heaviest) | (
                    divergence * divergence * weight <= allowance * allowance * whole
                )
                with code.when(near.value):
                    mass.value, shift.value = mass.value + weight, shift.value + apart * weight
                    # Components that are close on the scale of the whole are told apart only by a far sharper reading.
                    seen = divergence.smaller(
                        apart.map(Value.__truediv__, self.scales).dot(apart) + self.at.allowance.bits()
                    )
                    loss.value += weight * seen * divergence.smaller(1.0) * _ERROR
                    with code.loop(self.at.axes) as k:
                        joined.covariance[k] += second(k) * weight
            with code.when(~near.value):
                self.waiting[kept.value], kept.value = number, kept.value + 1
        self.spare[0] = moved = shift.value * (1.0 / mass.value)
        joined.numbers[WEIGHT], joined.mean = mass.value, head.mean + moved
        with code.loop(self.at.axes) as k:
            joined.covariance[k] = joined.covariance[k] * (1.0 / mass.value) - moved * self.spare.entry(k, 0)
        return kept.value, loss.value


def _with(column: Column, unit: Column, value: Value) -> Column:
    return column.map(lambda entries, here: (here > 0.0).where(value, entries), unit)
