"""A stretch's noise as w = W η + (I − W Wᵀ) ω, as in `stretch`. Row t of `basis` has W's, and two draws of the rest."""

from tacita.jit.values import Value
from tacita.jit.vectors import Vectors, total, unit
from tacita.methods.guided.lattice.desk import TOO_LONG, Desk
from tacita.system.tangents import STEP, padded

_DEPENDENT = 1e-9
"""Each direction counts as having this share of its variance to itself, which keeps W's columns from overlapping."""


def choose_basis(desk: Desk) -> None:
    code, draws = desk.code, desk.steps * desk.noises
    whole = (desk.steps < 2) | (draws <= desk.noisy)
    desk.solved, desk.tests_rest = whole.where(draws, desk.noisy), whole.where(0, 1)
    with code.when(whole), code.loop(draws) as t:
        desk.basis[t * (draws + 2)] = unit(code, t)
    with code.when(~whole):
        _orthonormal(desk, _responses(desk), draws)
        # A path that is stuck on a bound does not show which noise would free it.
        with (
            code.loop(desk.noisy * desk.has_flats) as k,
            code.when(desk.root.numbers(desk.noisy_rows[k])[desk.noisy_rows[k]].equals(0.0)),
        ):
            code.finish(TOO_LONG)


def _responses(desk: Desk) -> Vectors:
    """For each draw, the slopes of the end with respect to it, along the heaviest centre's path without noise."""
    code, size, noises, heaviest = desk.code, desk.size, desk.noises, desk.code.scalar(0)
    with code.loop(desk.count, 1) as j:
        heavier = desk.component(j).numbers[0] > desk.component(heaviest.value).numbers[0]
        heaviest.value = heavier.where(j, heaviest.value)
    x, stride, model = desk.mean.memory, padded(size + noises), (desk.constants, desk.gap)
    desk.drive(0, 1, 1, 0, *model, desk.transition, desk.component(heaviest.value).mean.memory, x, x)
    with code.loop(desk.steps) as step:
        desk.slopes(*model, desk.readings, x, x, desk.table.after(step * size * stride), STEP, step)
    adjoint, earlier, responses = desk.work, desk.work.after(size), desk.path
    adjoint.fill(size, lambda i: unit(code, i))
    with code.loop(desk.steps) as back:
        step = desk.steps - 1 - back

        def pulled(column: Value) -> Value:
            slopes = total(code, size, lambda i: adjoint[i] * desk.table[(step * size + i) * stride + column])
            return (abs(slopes) < 1e100).where(slopes, 0.0)

        responses.after(step * noises).fill(noises, lambda k: pulled(size + k))
        earlier.fill(size, pulled)
        adjoint.fill(size, earlier.__getitem__)
    return responses


def _orthonormal(desk: Desk, responses: Vectors, draws: Value) -> None:
    code, size, solved, whitening, column = desk.code, desk.size, desk.noisy, desk.whitening, desk.work
    desk.covariance.fill(size, lambda i: total(code, draws, lambda t: responses[t] * responses.numbers(t)[i]))
    desk.factor(whitening.memory, code.value(_DEPENDENT).bits())
    along = code.several([0.0, 0.0])
    with code.loop(draws) as t:
        responses[t] = column[0] = whitening.times(responses.numbers(t), size)
        along.values = [before + column[0] * desk.rests[t * 2 + k] for k, before in enumerate(along.values)]
    with code.loop(draws) as t:
        out = desk.basis.after(t * (solved + 2))
        with code.loop(solved) as k:
            out[k] = responses.numbers(t)[desk.noisy_rows[k]]
        for draw, inside in enumerate(along.values):
            out[solved + draw] = desk.rests[t * 2 + draw] - (responses[t] * inside).sum()
