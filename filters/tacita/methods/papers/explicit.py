"""What the named solvers share: one solve of the implicit equation for each particle (Chorin and Tu 2009).

    F(w) − φ = |ξ|²/2,   weight = exp(−φ) |det ∂w/∂ξ|

Around that solve stand three improvements, each with a switch, and `plain` turns all three off:
a start kernel where resampling alone would leave too few parents, resampling on the look-ahead
before the solve, and draws in opposite pairs.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tacita.base import notices
from tacita.belief.batch import Batch, too_few
from tacita.belief.forms import Belief, Cloud, Gaussian, even_weights, start_relation, whitened_normals
from tacita.belief.resampling import RESAMPLERS, distinct
from tacita.belief.shape import LARGEST_TESTED
from tacita.belief.weights import normalised
from tacita.guides.backends import steering_for
from tacita.jit.draws import OPPOSITE, SINGLE, Keys, normals
from tacita.jit.engine import Array, Indices
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Method, Outcome, Setup
from tacita.methods.options import flag, whole_number
from tacita.methods.papers.problem import Problem
from tacita.methods.papers.starts import Source, Start, bandwidths, renewal_by_noise
from tacita.methods.reference.bootstrap import independent_cloud
from tacita.system.gap import Gap, Readings

_SWITCHES = ("plain", "kernel", "look_ahead", "paired", "resample", "stretch")
_LONGEST_STRETCH = 10_000
_BANDWIDTHS = (0.0, 0.3, 0.6, 0.9, 1.0)
_FEWEST_SCOUTS, _MOST_SCOUTS = 32, 256
_MOST_WHITENED = 16
_TOLERATED_FAILURES = 0.02


class Samples(NamedTuple):
    ends: Array
    log_weights: Array
    """log(p(w) p(readings | w) / q(w))."""
    failures: dict[str, float]
    """For each thing that can fail, in words, the share of the particles for which it did."""


class Solved(Protocol):
    """The minima for some parents."""

    @property
    def look_ahead(self) -> Array:
        """An estimate of log p(readings | parent); −inf where the minimisation failed."""

    def sample(self, parents: Indices, xi: Array) -> Samples:
        """A child for each entry of `parents`. `xi` has the start's rows, 0 without spread, then the steps'."""


class ExplicitSolver(Method[Belief]):
    """Subclasses supply the solve. Only the last `stretch` steps of a gap take part in it; the rest run free."""

    name: str

    def __init__(self, setup: Setup, stretch: int, options: Sequence[str] = ()) -> None:
        setup.check_options([*_SWITCHES, *options])
        self.system, self.count = setup.system, setup.settings.particles
        self.steering, self._resampler = steering_for(setup.system), RESAMPLERS[setup.settings.resampling]
        self.stretch = whole_number(setup, "stretch", stretch, 1, _LONGEST_STRETCH)
        self._resamples, improved = flag(setup, "resample", True), not flag(setup, "plain", False)
        self.paired = flag(setup, "paired", improved)
        self.kernel, self._looks_ahead = (
            flag(setup, switch, improved and self._resamples) for switch in ("kernel", "look_ahead")
        )
        if not self._resamples and (self.kernel or self._looks_ahead):
            raise setup.model.error("filter.options.resample", "`kernel` and `look_ahead` need resampling; drop them")
        self.recovers = self.kernel
        self.description = f"implicit particle filter, {self.name}"

    @abstractmethod
    def solve(self, problem: Problem, centres: Array, spread: Array) -> Solved: ...

    @abstractmethod
    def at_once(self, steps: int) -> int:
        """How many particles' solves fit in memory."""

    @abstractmethod
    def solve_work(self, steps: int) -> float:
        """Roughly the nanoseconds for one particle."""

    def work(self, steps: int) -> float:
        free = (self.count + _MOST_SCOUTS) * (steps * self.system.step_work / 8 + 50 * self.system.size)
        return 3e5 + free + self.count * self.solve_work(min(steps, self.stretch))

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        problem, count = Problem(self.system, self.steering, self._resampler, gap, readings, keys), self.count
        if not readings.present:
            batch = self._moved(problem, belief, gap.steps)
            log_likelihood = 0.0 if batch.log_evidence > -math.inf else -math.inf
            return Outcome(batch.cloud, log_likelihood, batch.ess, count, (), batch.notices(count))
        scouts = Source(belief).run_free(problem, min(max(count, _FEWEST_SCOUTS), _MOST_SCOUTS), gap.steps)
        innovations = innovations_of(self.system, gap, readings, scouts, even_weights(scouts.shape[1]))
        if gap.steps > self.stretch:
            belief, problem = self._moved(problem, belief, gap.steps - self.stretch).cloud, problem.last(self.stretch)
        batch, failures = self._posterior(problem, belief)
        warnings = [notices.not_converged(*failure) for failure in failures.items() if failure[1] > _TOLERATED_FAILURES]
        warnings += batch.notices(count)
        return Outcome(batch.cloud, batch.log_evidence, min(batch.ess, count), batch.distinct, innovations, warnings)

    def _moved(self, problem: Problem, belief: Belief, steps: int) -> Batch:
        if self.paired:
            cloud = belief.cloud(self.count, next(problem.keys), start_relation(problem.noisy))
        else:
            cloud = independent_cloud(belief, self.count, problem.keys)
        ends = self.system.run(problem.gap.part(0, steps), cloud.particles, next(problem.keys), self.paired)
        return Batch.of(ends, np.log(cloud.weights), 0.0, math.inf, cloud.count)

    def _starts(self, problem: Problem, belief: Belief) -> Iterator[tuple[Start, float]]:
        """Ever wider kernels, each with the look-ahead ESS that would make it wide enough."""
        system, count = self.system, self.count
        if isinstance(belief, Gaussian) and not belief.root.any():
            yield Source(belief).start(problem, count, 1.0), 0
        elif not self.kernel:
            yield Source(independent_cloud(belief, count, problem.keys)).start(problem, count, 0.0), 0
        elif system.linear_gaussian or system.size > LARGEST_TESTED:
            yield Source(belief.gaussian()).start(problem, count, 1.0), 0
        elif isinstance(belief, Gaussian):
            # A Gaussian loses nothing to a kernel, so it can ask for many parents.
            yield from ((Source(belief).start(problem, count, h), count / 2) for h in _BANDWIDTHS[1:])
        else:
            source = Source(belief, _least_bandwidths(problem, belief, count))
            yield from ((source.start(problem, count, h), too_few(count)) for h in _BANDWIDTHS)

    def _posterior(self, problem: Problem, belief: Belief) -> tuple[Batch, dict[str, float]]:
        for start, wanted in self._starts(problem, belief):
            look_ahead, solved = self._look_ahead(problem, start)
            chances, log_total, parent_ess, _ = normalised(np.log(start.weights) + look_ahead)
            if parent_ess >= wanted or not self._looks_ahead:
                break
        if len(chances) > 1 and not self._resamples:
            parents, shares = np.arange(self.count), np.log(start.weights)
            draws = np.zeros((start.spread.shape[1], self.count))
        else:
            parents, draws = self._children(problem, start, chances)
            shares = log_total - look_ahead[parents] - math.log(self.count)
        ends, log_weights, failures = self._sampled(problem, start, solved, parents, draws)
        if len(chances) == 1:
            return Batch.of(ends, log_weights + shares, 0.0, math.inf, self.count), failures
        parent_ess = parent_ess if self._looks_ahead else math.inf
        return Batch.of(ends, log_weights + shares, 0.0, parent_ess, distinct(parents)), failures

    def _look_ahead(self, problem: Problem, start: Start) -> tuple[Array, Solved | None]:
        """Also the minima, if they are few enough to keep. Otherwise those of the chosen parents are found again."""
        parents, at_once = len(start.weights), self.at_once(problem.gap.steps)
        if parents == 1:
            return np.zeros(1), self.solve(problem, start.centres, start.spread)
        if not self._looks_ahead:
            return np.zeros(parents), None
        pieces = []
        for first in range(0, parents, at_once):
            solved = self.solve(problem, start.centres[:, first : first + at_once].copy(), start.spread)
            pieces.append(solved.look_ahead)
        look_ahead = np.concatenate(pieces)
        found = np.isfinite(look_ahead)
        typical = np.median(look_ahead[found]) if found.any() and not found.all() else 0.0
        return np.where(found, look_ahead, typical), solved if len(pieces) == 1 else None

    def _children(self, problem: Problem, start: Start, chances: Array) -> tuple[Indices, Array]:
        """Their parents, and at least the start's rows of their ξ."""
        count, columns = self.count, start.spread.shape[1]
        rows = columns + problem.gap.steps * self.system.noises
        if not self.paired:
            return problem.resample(chances, count, next(problem.keys)), normals(columns, count, next(problem.keys))
        if len(chances) == 1 and rows <= min(_MOST_WHITENED, count // 4):
            # With all of ξ whitened, a linear model has no sampling error.
            return np.zeros(count, np.int64), whitened_normals(rows, count, next(problem.keys), OPPOSITE)
        parents, _, draws = start.children(problem, chances, count)
        return parents, draws

    def _sampled(self, problem: Problem, start: Start, kept: Solved | None, parents: Indices, draws: Array) -> Samples:
        count, at_once, columns = self.count, self.at_once(problem.gap.steps), start.spread.shape[1]
        whole, stuck = Samples(np.empty((self.system.size, count)), np.empty(count), {}), np.empty(count, bool)
        lacking = columns + problem.gap.steps * self.system.noises - len(draws)
        for first in range(0, count, at_once):
            piece = slice(first, first + at_once)
            solved, own = kept, parents[piece]
            if solved is None:
                chosen, own = np.unique(own, return_inverse=True)
                solved = self.solve(problem, start.centres.take(chosen, axis=1), start.spread)
            fresh = normals(lacking, len(own), next(problem.keys), OPPOSITE if self.paired else SINGLE)
            xi = np.concatenate([draws[:, piece], fresh])
            xi[:columns] *= start.spread.any(axis=0, keepdims=True).T
            whole.ends[:, piece], whole.log_weights[piece], failures = solved.sample(own, xi)
            stuck[piece] = ~np.isfinite(solved.look_ahead[own])
            for what, share in failures.items():
                whole.failures[what] = whole.failures.get(what, 0.0) + share * len(own) / count
        if stuck.any():
            # With no minimum to aim at, a particle can still run free and be weighted by the readings.
            starts = start.centres.take(parents[stuck], axis=1) + start.spread @ draws[:columns, stuck]
            whole.ends[:, stuck] = ends = self.system.run(problem.gap, starts, next(problem.keys))
            whole.log_weights[stuck] = self.system.log_likelihood(problem.gap, problem.readings, ends)
            whole.failures["The minimisation"] = float(stuck.mean())
        return whole


def _least_bandwidths(problem: Problem, cloud: Cloud, count: int) -> Array:
    """For what the noise does not renew, when every update resamples."""
    departures, renewal = cloud.departures(), renewal_by_noise(problem, cloud)
    return bandwidths(renewal, np.zeros(problem.system.size) if departures is None else departures, count, 1.0)
