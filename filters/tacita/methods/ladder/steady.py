"""Keeping sampling noise out of what hardly changes, such as a learned parameter.

Late in a long run one reading says almost nothing about a parameter. The weights still vary, for
reasons that have nothing to do with it, and that alone would walk its mean and variance away at
random. So the batch is drawn twice from the same random numbers. The first time the parameter's own
draws are 0, which shows the weights and end states that arise without it. Its draws are then
whitened under those weights and against those states. What sampling error is left is in proportion
to the parameter's real influence.
"""

import functools
from collections.abc import Callable, Sequence
from statistics import NormalDist

import numpy as np

from tacita.belief.batch import Batch
from tacita.belief.forms import Gaussian
from tacita.belief.moments import factor, triangular
from tacita.jit.engine import Array
from tacita.model.spec import Model, State
from tacita.model.tree import ZERO, Name
from tacita.system.structure import learned_parameters


def _without_drift(state: State) -> bool:
    return state.drift == ZERO and state.next in (None, Name("state", state.name))


def has_constants(model: Model) -> bool:
    """Whether something is learned that the dynamics never make the filter forget."""
    constants = (state for state in model.states if _without_drift(state) and not state.noise)
    return bool(learned_parameters(model)) or any(state.initial.kind != "known" for state in constants)


def steady_rows(model: Model) -> tuple[int, ...]:
    """Learned parameters and states without drift, unless the model is nothing but random walks."""
    rows = [row for row, state in enumerate(model.states) if _without_drift(state)]
    if len(rows) == len(model.states) and not has_constants(model):
        return ()
    return (*range(len(model.states), len(model.states) + len(learned_parameters(model))), *rows)


def steady_first(whole: Gaussian, rows: Sequence[int]) -> Gaussian:
    """The same Gaussian, with a root whose first columns alone move these rows."""
    order = [*rows, *(row for row in range(len(whole.mean)) if row not in rows)]
    root = np.empty((len(order), len(order)))
    root[order] = triangular(whole.root[order])
    return Gaussian(whole.mean, root)


@functools.lru_cache(maxsize=32)
def _normal_scores(count: int) -> Array:
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])


def steadied(sample: Callable[[Array], Batch], draws: Array, columns: Sequence[int]) -> Batch:
    """`sample(draws)`, where the rows `columns` of the draws move what is steady."""
    if not columns or draws.shape[1] < 8 * len(draws):
        return sample(draws)
    rows, draws = list(columns), draws.copy()
    # Evenly spread marginals, or chance would now and then make the parameter look skewed.
    own, draws[rows] = _normal_scores(draws.shape[1])[draws[rows].argsort(axis=1).argsort(axis=1)], 0.0
    without = sample(draws)
    ends, weights = without.cloud.particles, without.cloud.weights
    # Whitening under collapsed weights would fling the other particles far out.
    usable = without.final_ess > max(4 * len(ends), len(weights) / 8)
    draws[rows] = factor(np.concatenate([ends, own]), weights).whitened[len(ends) :] if usable else own
    batch = sample(draws)
    if not usable:
        return batch
    change = batch.cloud.weights - weights
    return batch._replace(influence=len(weights) * float(change @ change))
