"""Where free paths start, and how many of them to run."""

from tacita.belief.batch import thinned
from tacita.belief.forms import Belief, Cloud
from tacita.belief.product import Held, plain
from tacita.system.system import System

_MOST_VALUES = 2**20


def path_count(system: System, particles: int, steps: int, wanted: int, work: float) -> int:
    """`wanted` paths if they take no more than `work` operations, and never fewer than the filter's particles."""
    affordable = min(work / max(steps * system.step_work, 1), _MOST_VALUES / system.size)
    return max(particles, int(min(wanted, affordable)) // 2 * 2)


def gaussian_if_plain(belief: Held, count: int, key: int) -> Belief:
    """Its Gaussian, if nothing tells the belief from that, and otherwise points: at least `count`, if they are new."""
    belief = plain(belief, count, key)
    return belief.gaussian() if isinstance(belief, Cloud) and belief.departures() is None else belief


def starting_points(belief: Held, count: int, key: int) -> Cloud:
    """About `count` of them. Too few particles are repeated, not resampled, so that their statistics stay."""
    if not isinstance(belief, Cloud):
        belief = belief.cloud(count, key)
    if belief.count > 4 * count:
        return thinned(belief, count, key)
    copies = round(count / belief.count)
    if copies < 2:
        return belief
    return Cloud(belief.particles.repeat(copies, axis=1), belief.weights.repeat(copies) / copies)
