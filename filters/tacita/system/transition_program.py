"""`transition` in machine code, for small models: f(size, motions, &slopes, &work).

`slopes` are the rows [A G]. `work` has the gap's length in its first entry, and from its second vector on it has
room for `MATRICES` square matrices and for G. The first four become Φ, I − J / h, J / h and a triangular root of Q.
"""

import math

from tacita.jit.code import Code, Memory
from tacita.jit.columns import Column, Columns, Space
from tacita.jit.native import Native, lasting
from tacita.jit.values import LANES, Value
from tacita.system.tangents import padded

MATRICES = 9
_TERMS, _MOST_DOUBLINGS = 18, 1100
_UNSEEN = 1e-18
"""A term that is so small a share of its sum changes nothing."""
_ROUNDING = 1e-15
"""Of a variance: what is left of it below this share is not noise of its own."""


@lasting
def transition_for(vectors: int) -> Native:
    return Native(f"{__name__} {vectors}", lambda code: _Transition(code, vectors).write())


def matrices_in(space: Space, work: Memory, count: int) -> list[Columns]:
    return [Columns(space, work.after(space.size * (k * space.height) + LANES)) for k in range(count)]


class _Transition:
    def __init__(self, code: Code, vectors: int) -> None:
        size, self._motions = code.integers(2)
        self._slopes, work = code.array(0), code.array(0)
        self.code, self.space, self._length = code, Space(code, size, vectors), work[0]
        matrices = matrices_in(self.space, work, MATRICES + 1)
        self.excess, self.held, self.ramp, self.root, self.Q, self.A, self.power, self.spread, self.spare, self.G = (
            matrices
        )

    def write(self) -> None:
        code, space, stride = self.code, self.space, padded(self.space.size + self._motions)
        self.A.take_rows(self._slopes, stride, space.size)
        self.G.take_rows(self._slopes.after(space.size), stride, self._motions)
        norm = space.summed(space.size, lambda j: abs(self.A[j])).folded(Value.larger).max()
        tau, doublings = code.scalar(self._length), code.scalar(0)
        with code.repeat() as halving:
            code.leave(halving, ~(2.0 * tau.value * norm >= 1.0) | (doublings.value > _MOST_DOUBLINGS))
            tau.value, doublings.value = tau.value * 0.5, doublings.value + 1
        self._series(tau.value)
        with code.loop(doublings.value):
            self._double(tau.value)
            tau.value *= 2.0
        with space.each() as j:
            ramp = self.ramp[j] * (1.0 / self._length)
            self.excess[j], self.held[j], self.ramp[j] = self.excess[j] + space.unit(j), self.held[j] - ramp, ramp
        self._factor()

    def _series(self, tau: Value) -> None:
        code, space = self.code, self.space
        with space.each() as j:
            self.power[j] = unit = space.unit(j)
            self.held[j], self.ramp[j] = unit * tau, unit * (tau * tau * 0.5)
            self.spread[j] = self.Q[j] = self.G.times_row(self.G, j, self._motions) * tau
        term = code.scalar(1.0)
        with code.repeat() as series:
            k, seen = term.value, code.wide(False)
            first, second = tau / k, tau / (k + 1.0)
            with space.each() as j:
                self.power[j] = self.A.times(self.power.start(j)) * first
                self.spare[j] = (self.A.times(self.spread.start(j)) + self.spread.times_row(self.A, j)) * second
            with space.each() as j:
                self.spread[j], added = self.spare[j], self.power[j] * second
                self.held[j] += added
                self.ramp[j] += added * (tau / (k + 2.0))
                self.Q[j] += self.spread[j]
                seen.value |= _shows(added, self.held[j]) | _shows(self.spread[j], self.Q[j])
            term.value = k + 1.0
            code.leave(series, ~seen.value.any() | (term.value >= float(_TERMS)))
        with space.each() as j:
            self.excess[j] = self.A.times(self.held.start(j))

    def _double(self, tau: Value) -> None:
        Phi, space = self.power, self.space
        with space.each() as j:
            Phi[j] = self.excess[j] + space.unit(j)
        with space.each() as j:
            self.ramp[j] += Phi.times(self.ramp.start(j)) + self.held[j] * tau
            self.held[j] += Phi.times(self.held.start(j))
            self.excess[j] += Phi.times(self.excess.start(j))
            self.spare[j] = Phi.times(self.Q.start(j))
        with space.each() as j:
            self.Q[j] += self.spare.times_row(Phi, j)

    def _factor(self) -> None:
        """Cholesky's method, always on the unknown with the largest share of its variance left: Q may be singular."""
        code, space, Q, variances = self.code, self.space, self.Q, self.power.start(0)
        rank = code.scalar(0)
        with space.each() as j:
            variances[j], self.root[j] = Q.entry(j, j), space.zero
            with code.when(~variances[j].is_finite()):
                self.root.start(j)[j] = math.nan
        with code.repeat() as factoring:
            best, share = code.scalar(0), code.scalar(0.0)
            with space.each() as j:
                left = Q.entry(j, j) / variances[j]
                best.value, share.value = (left > share.value).where(j, best.value), share.value.larger(left)
            code.leave(factoring, ~(share.value > _ROUNDING) | rank.value.equals(space.size))
            self.spare[rank.value] = column = Q[best.value] * (1.0 / Q.entry(best.value, best.value).sqrt())
            with space.each() as j:
                Q[j] -= column * self.spare.entry(j, rank.value)
            Q[best.value] = space.zero
            rank.value += 1
        self.root.absorb(self.spare, rank.value)


def _shows(term: Column, total: Column) -> Value:
    return term.map(lambda a, b: abs(a) > abs(b) * _UNSEEN, total).folded(Value.__or__)
