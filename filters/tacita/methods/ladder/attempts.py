"""Judging trial batches, and drawing more particles where the best of them falls short."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tacita.belief.batch import Batch, pooled, too_few

EVEN = 0.6
"""Weights count as even if their ESS is this share of their number."""
_HEAVY_TAILED = 0.05
_PER_VARIANCE, _MOST_WANTED = 400, 12


class Goal(NamedTuple):
    particles: int
    """What the model file asks for."""
    most: int
    """The most particles that one batch may have."""
    lasting: bool
    """Whether this update's sampling error will never be forgotten, as with a learned parameter."""
    heavy_tails: bool = False
    """Whether a sensor has them."""
    may_blur: bool = True
    """Whether too few parents may be cured by a kernel as wide as the whole ensemble."""

    @property
    def least(self) -> float:
        return too_few(self.particles)

    def wanted(self, batch: Batch) -> float:
        """The ESS to draw more particles for. Where errors last, it grows with the noise that the weights add."""
        noise = min(batch.influence, batch.cloud.count / max(batch.ess, 1) - 1) if self.lasting else 0
        return self.particles / 2 * min(max(_PER_VARIANCE * noise, 1), _MOST_WANTED)

    def met_by(self, final_ess: float, count: int) -> bool:
        """Very uneven weights are never trusted: they have a heavy tail, and their ESS is then an overestimate."""
        return final_ess >= min(EVEN * count, max(2 * self.particles, EVEN / 2 * count))


class Attempt(NamedTuple):
    """A way to draw a batch of any size, and its first batch, of `size` particles."""

    draw: Callable[[int], Batch]
    size: int
    first: Batch
    parents: float
    """How many different parents it can draw on."""
    blurs: bool = False
    narrower: "Callable[[], Attempt] | None" = None
    """A trial that trusts the linearisation less."""

    @classmethod
    def of(cls, draw: Callable[[int], Batch], size: int, parents: float) -> "Attempt":
        return cls(draw, size, draw(size), parents)

    def parent_ess(self, count: int) -> float:
        return self.first.parent_ess * min(count, self.parents) / min(self.size, self.parents)

    def reach(self, count: int) -> float:
        """The ESS to be expected from `count` particles."""
        return min(self.first.final_ess * count / self.size, self.parent_ess(count))

    def is_good(self, goal: Goal) -> bool:
        return goal.met_by(self.first.final_ess, self.size) and self.reach(goal.most) >= goal.least


def best_of(attempts: Sequence[Attempt], goal: Goal) -> Attempt:
    """Enough effective particles first; then not blurring the ensemble; then many of them, from even weights."""
    plenty = goal.particles * (_MOST_WANTED if goal.lasting else 1)

    def merit(attempt: Attempt) -> tuple[float, bool, float]:
        evenness, reach = min(1, attempt.first.final_ess / (EVEN * attempt.size)), attempt.reach(goal.most)
        return min(reach, goal.least), not attempt.blurs, evenness * min(reach, plenty)

    return max(reversed(attempts), key=merit)


def completed(attempt: Attempt, goal: Goal) -> Batch:
    """The real draws. The first batch was only a trial: keeping it would favour those that missed a heavy tail."""

    def collapsed(batch: Batch) -> bool:
        return batch.final_ess < min(_HEAVY_TAILED * batch.cloud.count, goal.wanted(batch))

    count = _needed(attempt, goal)
    batch = attempt.draw(count)
    if not (attempt.narrower and collapsed(batch)):
        batch = topped_up(attempt._replace(size=count, first=batch), goal)
    if attempt.narrower and collapsed(batch):
        # More of the same would not cure a heavy tail that only the real draws came upon.
        return max(completed(attempt.narrower(), goal), batch, key=lambda each: each.ess)
    return batch


def topped_up(attempt: Attempt, goal: Goal) -> Batch:
    """With a second batch beside the first, if that one falls well short of the goal."""
    count = _needed(attempt, goal)
    if count <= attempt.size:
        return attempt.first
    more = attempt.draw(count)
    total = attempt.size + count
    batch = pooled([attempt.first, more], [attempt.size / total, count / total])
    if total <= attempt.parents:
        return batch
    return batch._replace(parent_ess=more.parent_ess, distinct=more.distinct)


def _needed(attempt: Attempt, goal: Goal) -> int:
    """How many particles should give the ESS that the goal wants, or as much of it as can be had."""
    wanted = min(goal.wanted(attempt.first), 0.7 * attempt.reach(goal.most))
    if attempt.first.ess >= wanted or attempt.first.log_evidence == -math.inf:
        return attempt.size
    return min(goal.most, attempt.size * math.ceil(1.5 * wanted / attempt.first.ess))
