"""Before and after a stretch: how far each unknown may bend, and the account of the error, as in `ledger`."""

import math

from tacita.jit import elementary
from tacita.jit.native import address_of
from tacita.jit.values import Value
from tacita.jit.vectors import total, unit
from tacita.methods.guided.lattice import desk as at
from tacita.methods.guided.lattice import dials, noise
from tacita.methods.guided.lattice.desk import Desk
from tacita.methods.guided.lattice.refine import enlist, normalise, unwrap, weighty

_MOST_SURPRISE = 20.0
"""A reading whose square is further out than this, in every component, is met by minimising."""


def hold_moments(desk: Desk) -> None:
    """List the held components as the `members`, and put their moments on the desk."""
    with desk.code.loop(desk.count) as j:
        desk.members[j] = address_of(desk.component(j).numbers)
    desk.moments(0, desk.count, desk.size)


def prepare(desk: Desk) -> None:
    """For a stretch that is so many of the gap's `steps`."""
    (steps,), size = desk.code.integers(1), desk.size
    noise.choose_basis(desk)
    hold_moments(desk)
    desk.start_mean[0], variances = desk.mean[0], desk.covariance.diagonal(size)
    # A direction thinner than the error itself would blow that up, so it counts as wider.
    desk.factor(desk.start_whitening.memory, desk.slight.bits())
    precisions, noiseless = (variances > 1e-290).where(1.0 / variances, 0.0), desk.noiseless.vector(0) > 0.0
    memory = abs(desk.memory.diagonal(size)) * precisions
    # A steady unknown's errors are all alike, and will count in updates that have not come yet.
    steady = (noiseless | (memory > desk.lineages)).where(dials.STEADY, 0.0)
    desk.lasting[0] = ((memory - 1.0).larger(0.0) * dials.REMEMBERED + steady) * precisions
    share = desk.steps.larger(1).to_float() / steps.larger(1).to_float()
    desk.leeway[0] = noiseless.where(desk.steady_bend * desk.steady_bend, 1.0) * share / (memory + dials.STATE_BEND)
    # What earlier updates left of the tolerance.
    errors, whole = abs(desk.carried.diagonal(size)) * precisions, desk.bend * desk.bend
    spent = (errors * (memory * (1 / dials.SLOW)).smaller(1.0)).max()
    desk.inherited = (desk.inherited < 0.0).where(errors.max(), desk.inherited)
    desk.allowance = (whole - spent * dials.SPENDING).larger(whole * dials.RESERVE) / desk.strictness


def conclude(desk: Desk) -> None:
    """From the refined nodes to the next belief."""
    code, size = desk.code, desk.size
    _predict(desk)
    desk.log_likelihood += normalise(desk, desk.masses)
    unwrap(desk)
    count, surprise, doubts = enlist(desk), code.scalar(0.0), code.wide(0.0)
    with code.loop(count) as j:
        member = desk.member(j)
        surprise.value += member.numbers[at.SURPRISE] * member.numbers[at.WEIGHT]
        doubts.value += member.doubts[0] * member.numbers[at.WEIGHT]
        desk.smear[0] += member.smears[0] * member.numbers[at.WEIGHT]
        desk.blur[0] += member.blurs[0] * member.numbers[at.WEIGHT]
    with code.when(~(surprise.value < desk.reads.to_float() * 2.0 + _MOST_SURPRISE) | count.equals(0)):
        code.finish(at.DECLINED)
    desk.moments(0, count, size)
    _carry(desk, count)
    with code.when((desk.born > desk.count) & (desk.reads > 0)):
        _doubt_weights(desk, count)
    with code.loop(size) as i:
        desk.carried[i] += doubts.value * unit(code, i) * desk.bend_error
        desk.memory[i] += desk.covariance[i]
    code.finish(desk.merge(count))


def _doubt_weights(desk: Desk, count: Value) -> None:
    """A sharp reading may have met a crest or a trough of a new lattice, and so may any of its other modes."""
    with desk.code.loop(count) as j:
        member, apart = desk.member(j), desk.work
        apart[0] = (member.mean[0] - desk.mean[0]) * (member.numbers[at.WEIGHT] * desk.ripple)
        with desk.code.loop(desk.size) as i:
            desk.carried[i] += apart[0] * apart.memory[i]


def _carry(desk: Desk, count: Value) -> None:
    """An error δ in the mean at the start leaves Cov(end, start) P⁻¹ δ at the end."""
    code, size, whitening = desk.code, desk.size, desk.start_whitening
    cross, gain, pushed = desk.work, desk.work.after(1), desk.work.after(size + 1)
    gain.fill(size, lambda _: 0.0)
    with code.loop(size) as i:

        def shared(j: Value) -> Value:
            member = desk.member(j)
            apart = (member.start[0] - desk.start_mean[0]) * (member.mean.memory[i] - desk.mean.memory[i])
            return (member.crosses[i] + apart) * member.numbers[at.WEIGHT]

        cross[0] = total(code, count, shared)
        whitened = whitening.times(cross.memory, size)
        with code.loop(size) as k:
            gain[k] = desk.lanes.equals(i).where((whitening[k] * whitened).sum(), gain[k])
    for matrix in (desk.carried, desk.memory):
        with code.loop(size) as k:
            pushed[k] = gain.times(matrix.numbers(k), size)
        with code.loop(size) as i:
            matrix[i] = total(code, size, lambda k: pushed[k] * gain.numbers(k)[i])


def _predict(desk: Desk) -> None:
    """Each reading's prediction, under the nodes' weights before it."""
    code = desk.code
    with code.loop(desk.born) as j:
        desk.outlooks[j] = desk.masses[j].is_finite().where(desk.node(j).numbers[at.LOG_WEIGHT], -math.inf)
    normalise(desk, desk.outlooks)
    with code.loop(desk.reads) as r:
        out, means, spreads = desk.innovations.after(r * code.lanes), code.wide(0.0), code.wide(0.0)
        with weighty(desk) as (_, node, share):
            means.value += (desk.lanes < at.PREDICTED).where(node.predictions.vector(r * at.PREDICTED), 0.0) * share
        with weighty(desk) as (_, node, share):
            apart = (desk.lanes < at.PREDICTED).where(node.predictions.vector(r * at.PREDICTED), 0.0) - means.value
            spreads.value += apart * apart * share
        out[0] = means.value
        for place in (at.RESIDUAL, at.SCORE):
            out[place + 1] += spreads.value.lane(place)
        out[at.SCORE] = score = out[at.SCORE] / (out[at.SCORE_VARIANCE] + 1.0).sqrt()
        # A skewed or split prediction puts ordinary readings many stds out: their rank tells.
        with code.when((abs(score) > 2.0) & (desk.born > 1)):
            rank = code.scalar(0.0)
            with weighty(desk) as (_, node, share):
                own = node.predictions.after(r * at.PREDICTED)
                deviate = own[at.SCORE] / (own[at.SCORE_VARIANCE] + 1.0).sqrt()
                rank.value += elementary.rough_normal_cdf((score > 0.0).where(-deviate, deviate)) * share
            ranked = (rank.value > 1e-15).where(abs(elementary.normal_quantile(rank.value)), math.inf)
            out[at.SCORE] = abs(score).smaller(ranked).intrinsic("copysign", score)
