"""The backward square-root recursion (after Dyer and McReynolds 1969), as CasADi expressions.

Keep the cost still to come as |e − C δx|²/2. With A and B the step's derivatives in x and w along
the path x̄, w̄, reflections take one step's noise out of it:

    [ I    0    −w̄ ]      [ R  S   r  ]
    [ C B  C A   e ]  →   [ 0  C'  e' ]

What remains for the earlier steps is |e' − C' δx|²/2, and the step's own part is |ξ|²/2 with

    ξ = R δw + S δx − r.

That one equation is the feedback law: solved for δw it samples, and read forwards it gives the
density of any w. Reflections keep their digits with sensors far sharper than a Cholesky factor of
I + (C B)ᵀ C B could bear.
"""

from typing import NamedTuple

import casadi as ca

from tacita.jit.tape import SX
from tacita.system.equations import column


class Law(NamedTuple):
    R: SX
    reciprocals: SX
    """Of R's diagonal."""
    S: SX
    r: SX
    log_det: SX

    @classmethod
    def symbols(cls, noises: int, size: int) -> "Law":
        R = ca.SX.sym("R", ca.Sparsity.upper(noises))
        return cls(
            R, ca.SX.sym("d", noises), ca.SX.sym("S", noises, size), ca.SX.sym("r", noises), ca.SX.sym("log_det")
        )

    def packed(self) -> SX:
        upper = [self.R[i, j] for j in range(self.R.size2()) for i in range(j + 1)]
        return column([*upper, self.reciprocals, ca.vec(self.S), self.r, self.log_det])


def fold(G: SX, C: SX, e: SX, noise: SX) -> tuple[Law, SX, SX]:
    """The law for noise that enters the cost as G δw, with the C and e that remain."""
    noises, size = G.size2(), C.size2()
    below, top = ca.horzcat(G, C, e), ca.SX(noises, noises + size + 1)
    reciprocals, determinant = [], ca.SX(1)
    for k in range(noises):
        g, own = below[:, k], ca.horzcat(ca.SX(1, noises + size - k - 1), -noise[k])
        norm = ca.sqrt(1 + ca.sumsqr(g))
        shared = 1 / (norm * (1 + norm))
        reciprocals.append(shared * (1 + norm))
        row = (own + g.T @ below[:, k + 1 :]) * reciprocals[-1]
        below[:, k + 1 :] -= (g * (shared * norm)) @ (own + row)
        top[k, k], top[k, k + 1 :], determinant = norm, row, determinant * norm
    law = Law(top[:, :noises], column(reciprocals), top[:, noises:-1], top[:, -1], ca.log(determinant))
    return law, below[:, noises:-1], below[:, -1]


def compressed(C: SX, e: SX) -> tuple[SX, SX]:
    """The same cost, up to a constant, in no more rows than there are unknowns."""
    size = C.size2()
    if C.size1() <= size:
        return C, e
    below, top = ca.horzcat(C, e), ca.SX(size, size + 1)
    for k in range(size):
        norm = ca.sqrt(ca.sumsqr(below[:, k]))
        direction = below[:, k] * ca.if_else(norm > 0, 1 / norm, 0)
        row = direction.T @ below[:, k + 1 :]
        below[:, k + 1 :] -= direction @ row
        top[k, k], top[k, k + 1 :] = norm, row
    return top[:, :size], top[:, size]


def steered(law: Law, pull: SX, xi: SX, free: SX = 0, free_change: SX = None) -> tuple[SX, SX]:
    """δw from R δw = ξ + pull; or, where `free`, the given δw. Also the ξ that belongs to it."""
    noises = xi.numel()
    change, implied = ca.SX.zeros(noises), ca.SX.zeros(noises)
    for i in reversed(range(noises)):
        rest = pull[i] - sum(law.R[i, j] * change[j] for j in range(i + 1, noises))
        change[i], implied[i] = (xi[i] + rest) * law.reciprocals[i], xi[i]
        if free_change is not None:
            change[i] = ca.if_else(free, free_change[i], change[i])
            implied[i] = ca.if_else(free, law.R[i, i] * free_change[i] - rest, xi[i])
    return change, implied
