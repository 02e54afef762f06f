"""A belief about independent parts, each with a belief of its own."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.members import Members
from tacita.belief.mixture import Mixture, Record
from tacita.belief.moments import factor, triangular
from tacita.belief.resampling import systematic
from tacita.jit.draws import OPPOSITE, generator, normals, root_key
from tacita.jit.engine import Array, Indices


class Part(NamedTuple):
    rows: Indices
    """Its unknowns, in rising order."""
    belief: Belief | Mixture


class Product:
    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.size = parts, sum(len(rows) for rows, _ in parts)

    @cached_property
    def _mixtures(self) -> list[Mixture]:
        return [Mixture.of(belief) for _, belief in self.parts]

    @cached_property
    def mean(self) -> Array:
        mean = np.empty(self.size)
        for (rows, _), mixture in zip(self.parts, self._mixtures, strict=True):
            mean[rows] = mixture.mean
        return mean

    @cached_property
    def covariance(self) -> Array:
        covariance = np.zeros((self.size, self.size))
        for (rows, belief), mixture in zip(self.parts, self._mixtures, strict=True):
            covariance[rows[:, None], rows] = (
                belief.root @ belief.root.T if isinstance(belief, Gaussian) else mixture.covariance
            )
        return covariance

    def gaussian(self) -> Gaussian:
        mean, root = np.empty(self.size), np.zeros((self.size, self.size))
        for rows, belief in self.parts:
            whole = belief.gaussian()
            mean[rows], root[rows[:, None], rows[: whole.root.shape[1]]] = whole.mean, whole.root
        return Gaussian(mean, root)

    def cloud(self, count: int, key: int, relation: int = OPPOSITE) -> Cloud:
        """The points of the part with the most components, each beside an even draw from every other part."""
        leader = max(self._mixtures, key=lambda mixture: mixture.count)
        led = leader.cloud(count, key)
        particles = np.empty((self.size, led.count))
        for number, ((rows, _), mixture) in enumerate(zip(self.parts, self._mixtures, strict=True)):
            if mixture is leader:
                particles[rows] = led.particles
            elif mixture.count == 1:
                draws = normals(mixture.roots.shape[1], led.count, root_key(key, number))
                draws = factor(draws, led.weights).whitened if 4 * len(draws) < led.ess else draws
                particles[rows] = mixture.centres + mixture.roots[:, :, 0] @ draws
            else:
                order = generator(root_key(key, number)).permutation(led.count)
                particles[rows] = mixture.sample(led.count + led.count % 2, root_key(key, number)).particles[:, order]
        return Cloud(particles, led.weights)

    def changed(self, added: Sequence[tuple[int, float]], zeroed: Sequence[int]) -> "Product":
        parts = []
        for rows, belief in self.parts:
            own = {row: place for place, row in enumerate(rows.tolist())}
            doses, resets = (
                [(own[row], dose) for row, dose in added if row in own],
                [own[row] for row in zeroed if row in own],
            )
            parts.append(Part(rows, belief.changed(doses, resets) if doses or resets else belief))
        return Product(parts)

    def is_finite(self) -> bool:
        return all(belief.is_finite() for _, belief in self.parts)

    def arrays(self) -> dict[str, Array]:
        return {
            f"{number}.{name}": array
            for number, (rows, belief) in enumerate(self.parts)
            for name, array in (belief.arrays() | {"rows": rows.astype(np.float64)}).items()
        }


Held: TypeAlias = Belief | Mixture | Product
"""Whatever a filter may hold. Only the default method makes the last two."""


def belief_from(arrays: dict[str, Array]) -> Held:
    """The inverse of `arrays`."""
    if "0.rows" not in arrays:
        return _part_from(arrays)
    parts: dict[str, dict[str, Array]] = {}
    for name, array in arrays.items():
        number, _, field = name.partition(".")
        parts.setdefault(number, {})[field] = array
    return Product([Part(part.pop("rows").astype(np.int64), _part_from(part)) for part in parts.values()])


def _part_from(arrays: dict[str, Array]) -> Belief | Mixture:
    if "members" in arrays:
        return Members(arrays["members"], arrays["cells"], arrays["profile"])
    if "centres" not in arrays:
        return Cloud(**arrays) if "particles" in arrays else Gaussian(**arrays)
    record = Record(arrays["lineages"].astype(np.int64), arrays["carried"], arrays["memory"], int(arrays["wanted"]))
    return Mixture(arrays["centres"], arrays["roots"], arrays["weights"], record)


def size_of(belief: Held) -> int:
    return belief.size if isinstance(belief, Product) else len(next(iter(belief.arrays().values())))


def is_one_gaussian(belief: Held) -> bool:
    if isinstance(belief, Product):
        return all(is_one_gaussian(part.belief) for part in belief.parts)
    return isinstance(belief, Gaussian) or (isinstance(belief, Mixture) and belief.count == 1)


def plain(belief: Held, count: int, key: int) -> Belief:
    """A Gaussian if it is one, and otherwise a cloud. Where points have to be drawn, there are at least `count`."""
    return belief.gaussian() if is_one_gaussian(belief) else belief.cloud(count, key)


def marginal(belief: Held, rows: Indices, count: int, key: int) -> Belief | Mixture:
    """The belief about some of the unknowns. Unless they are one of its parts, that may take `count` draws."""
    if isinstance(belief, Product):
        for part in belief.parts:
            if np.array_equal(part.rows, rows):
                return part.belief
    elif len(rows) == size_of(belief):
        return belief
    whole = plain(belief, count, key)
    if isinstance(whole, Gaussian):
        return Gaussian(whole.mean[rows], triangular(whole.root[rows]))
    return Cloud(whole.particles[rows], whole.weights)


def renewed(belief: Held, rows: Sequence[int], key: int) -> Held:
    """With these unknowns standard normal, and independent of all others."""
    if not rows:
        return belief
    if isinstance(belief, Product):
        parts = [(own, renewed(part, np.flatnonzero(np.isin(own, rows)).tolist(), key)) for own, part in belief.parts]
        return Product([Part(own, cast("Belief | Mixture", part)) for own, part in parts])
    belief = belief.changed((), rows)
    if isinstance(belief, Cloud):
        belief.particles[list(rows)] = normals(len(rows), belief.count, key)
        return belief
    units = np.eye(size_of(belief))[:, list(rows)]
    if isinstance(belief, Gaussian):
        return Gaussian(belief.mean, triangular(np.concatenate([belief.root, units], axis=1)))
    return belief.widened(units[:, :, None])


def even_points(belief: Held, count: int, key: int) -> Array:
    """So many points of equal weight."""
    cloud = belief.cloud(count, key)
    return cloud.particles.take(systematic(cloud.weights, count, key), axis=1)
