"""The warm-up: a population goes from the prior to the posterior through prior × likelihood^β, as β rises to 1.

At each β it is weighted, resampled and moved (Del Moral, Doucet and Jasra 2006; on an estimated likelihood, Duan and
Fulop 2015). That needs no starting values, keeps several modes, and shows what proposal and how many particles suit
the posterior. None of it counts as a draw, so it may adapt as it likes.
"""

import math
from typing import NamedTuple

import numpy as np

from tacita.belief.resampling import systematic
from tacita.belief.weights import normalised
from tacita.jit.engine import Array
from tacita.studies.fitting.mcmc.likelihood import Likelihood
from tacita.studies.fitting.mcmc.metropolis import Moves, Points
from tacita.studies.fitting.mcmc.proposal import Proposal

_PER_DIMENSION = 64
_KEPT = 0.5
"""The share of the effective sample size that a rise of β leaves."""
_MOST_STAGES, _MOST_SEARCHES = 200, 4
_ENOUGH_MOVES, _MOST_MOVES = 24, 300
"""In a stage: for a population that mixes slowly, and for one that is still climbing."""
_REFIT_EVERY, _MOST_TUNINGS = 6, 8
_SETTLED = 0.3
"""A gain in log density that is no more than fitting to the same points gives."""
_MOST_STUCK, _SHRINKING = 0.25, 0.3
"""The share of points that may stay where resampling put them; and what a refusal leaves of such a one's step."""


class Tuned(NamedTuple):
    population: Points
    proposal: Proposal
    walks: float
    """The share of moves that should be the random walk's."""


def warm_up(likelihood: Likelihood, rng: np.random.Generator) -> Tuned:
    points, power = _from_prior(likelihood, rng), 0.0
    for stage in range(1, _MOST_STAGES + 1):
        rise = _rise(points.log_likelihood, 1 - power) if stage < _MOST_STAGES else 1 - power
        weights, power = normalised(rise * points.log_likelihood).weights, 1.0 if rise == 1 - power else power + rise
        points = points.chosen(systematic(weights, _population(likelihood), int(rng.integers(2**62))))
        if likelihood.calibrate(points.z, power):
            points = _estimated(likelihood, points.z)
        points = _mixed(likelihood, points, power, rng)[0].population
        if power == 1:
            break
    tuned = _tune(likelihood, points, rng)
    likelihood.end_warm_up(tuned.population.z)
    return tuned


def _tune(likelihood: Likelihood, points: Points, rng: np.random.Generator) -> Tuned:
    """For a population that is near the posterior. It moves until a proposal fitted anew is no better."""
    if likelihood.calibrate(points.z, 1.0):
        points = _estimated(likelihood, points.z)
    for _ in range(_MOST_TUNINGS):
        tuned, visited = _mixed(likelihood, points, 1.0, rng)
        points, proposal = tuned.population, Proposal.fitted(visited, rng)
        if np.mean(proposal.log_density(points.z) - tuned.proposal.log_density(points.z)) < _SETTLED:
            break
    return tuned._replace(proposal=proposal)


def retune(likelihood: Likelihood, draws: Array, rng: np.random.Generator) -> Tuned:
    """From chains that mixed badly. They have stayed longest where the proposal or the estimator is poorest."""
    z = rng.choice(draws.reshape(-1, draws.shape[-1]), 2 * _population(likelihood))
    return _tune(likelihood, _estimated(likelihood, z), rng)


def _population(likelihood: Likelihood) -> int:
    return round(_PER_DIMENSION * (likelihood.size + 1) * likelihood.plenty)


def _estimated(likelihood: Likelihood, z: Array) -> Points:
    z = z[:, : likelihood.size]
    return Points(z, likelihood(z))


def _from_prior(likelihood: Likelihood, rng: np.random.Generator) -> Points:
    """If few draws have any likelihood, more are tried. An estimate of 0 may also mean too few particles."""
    z, log_likelihood = np.empty((0, likelihood.size)), np.empty(0)
    for _ in range(_MOST_SEARCHES):
        new = _estimated(likelihood, rng.standard_normal((_population(likelihood), likelihood.size)))
        z = np.concatenate([z[:, : likelihood.size], new.z])
        log_likelihood = np.concatenate([log_likelihood, new.log_likelihood])
        possible = np.isfinite(log_likelihood)
        if possible.sum() >= _population(likelihood) / 8:
            break
        likelihood.refine(4)
    if not possible.any():
        likelihood.refuse()
    return Points(z[possible, : likelihood.size], log_likelihood[possible])


def _rise(log_likelihood: Array, most: float) -> float:
    """By bisection of its logarithm, since under a vague prior log likelihoods may lie any distance apart."""
    wanted = _KEPT * np.isfinite(log_likelihood).sum()
    if normalised(most * log_likelihood).ess >= wanted:
        return most
    low, high = -700.0, math.log(most)
    while high - low > 0.01:
        middle = (low + high) / 2
        low, high = (middle, high) if normalised(math.exp(middle) * log_likelihood).ess >= wanted else (low, middle)
    return math.exp(low)


@np.errstate(invalid="ignore")
def _is_climbing(before: Array, after: Array) -> bool:
    """Whether the log density has risen by more than chance. A small rise of β can open a long way down a funnel."""
    gains = (after - before)[np.isfinite(before)]
    return bool(gains.sum() > 2 * math.sqrt(gains @ gains))


def _mixed(likelihood: Likelihood, points: Points, power: float, rng: np.random.Generator) -> tuple[Tuned, Array]:
    """Moves the population until it is about as good as a new one, by the move that goes further. Also where it was.

    Copies of one point in a narrow peak say nothing of its width. So they take ever shorter steps until they part.
    """
    visited, gone, by_candidate, by_walk = [points.z], 0.0, 0.0, 0.0
    stuck, reach, heights = np.ones(len(points.z), bool), np.ones(len(points.z)), [points.log_density(power)]
    for move in range(_MOST_MOVES):
        if (turn := move % _REFIT_EVERY) == 0:
            moves, reach = Moves(likelihood, Proposal.fitted(points.z, rng), rng, power), np.where(stuck, reach, 1.0)
        if turn == 0 or (turn > 1 and by_candidate > by_walk and (gone < 1 or stuck.mean() <= _MOST_STUCK)):
            points, by_candidate = moves.independent(points, moves.candidates(len(points.z)))
            gone += by_candidate
        else:
            points, by_walk = moves.random_walk(points, reach)
            gone, reach = gone + by_walk, np.where((points.z == visited[0]).all(axis=1), _SHRINKING, 1.0) * reach
        visited.append(points.z)
        stuck = (points.z == visited[0]).all(axis=1)
        heights = [*heights[-_REFIT_EVERY:], points.log_density(power)]
        mixed = move >= _ENOUGH_MOVES or (move and gone >= 1 and stuck.mean() <= _MOST_STUCK)
        if mixed and not _is_climbing(heights[0], heights[-1]):
            break
    walks = min(max(by_walk / (by_walk + by_candidate + 1e-300), 0.1), 0.9)
    return Tuned(points, moves.proposal, walks), np.concatenate(visited)
