"""The quadrature filter (Klöckner's slides, after Kitagawa 1987), for one or two unknowns.

On Gauss-Legendre nodes x_i with weights w_i, each step is

    q_i = w_i p(readings | x_i) Σ_j p(x_i | x_j) p_j;   C = Σ q_i;   p_i = q_i / C;   log likelihood += log C

p(· | x_j) is Gaussian, with moments from a cubature rule, which is exact for an Euler step or a map.
Steps too short for their noise to span a cell are joined. With the option `half_width` the grid is
the slides' fixed one; otherwise it follows the prediction, and closes in on the posterior.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tacita.base.estimate import Notice
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.weights import normalised, weigh
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Method, Outcome, Setup, unsampled
from tacita.methods.options import number, whole_number
from tacita.methods.reference.grids import REACH, Frame, Mixture, cell_edges, nodes_in, squares
from tacita.system.gap import Gap, Readings
from tacita.system.system import System

_NODES, _MOST_NODES = {1: 400, 2: 48}, {1: 4_000, 2: 100}
_FAINT = {1: 1e-16, 2: 1e-8}
_RUNAWAYS = 1e-7
_MOST_NOISES = 16
_MOST_ZOOMS = 30
_MOST_BLUR, _MOST_LOST, _MOST_CLIPPED = 0.25, 0.01, 0.05
_FEWEST_NODES = 2.0
"""Across the posterior, along each axis."""


class Quadrature(Method[Belief]):
    def __init__(self, setup: Setup) -> None:
        setup.check_options(("nodes", "half_width"))
        system = setup.system
        if system.size > 2:
            reason = f"takes one or two states and learned parameters together, and this model has {system.size}"
            raise setup.model.error("filter.method", f"`quadrature` {reason}; use `implicit`")
        if not 0 < system.noises <= _MOST_NOISES:
            reason = f"needs a transition density, from 1 to {_MOST_NOISES} noises, and this model has {system.noises}"
            raise setup.model.error("filter.method", f"`quadrature` {reason}; use `implicit`")
        nodes = whole_number(setup, "nodes", _NODES[system.size], 8, _MOST_NODES[system.size])
        self._grid = Grid(system, nodes, number(setup, "half_width", None, 1e-100, 1e100), setup.settings.particles)
        self.description = f"quadrature filter on {' × '.join([str(nodes)] * system.size)} nodes"

    def work(self, steps: int) -> float:
        return self._grid.work(steps)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        return self._grid.update(belief, gap, readings)


def _coarse(cause: str, cure: str) -> Notice:
    return Notice("not_converged", f"The grid {cause}, so this estimate may be wrong. {cure}, or use `implicit`.")


class _Density(NamedTuple):
    """A mixture that is smooth on the grid that covers `box`, in the coordinates of `frame`."""

    mixture: Mixture
    frame: Frame
    box: Array
    blur: float = 0.0


class Grid(NamedTuple):
    """Beliefs are clouds with `nodes` to each axis, in the grid's order."""

    system: System
    nodes: int
    half_width: float | None
    particles: int

    def work(self, steps: int) -> float:
        count = math.pow(self.nodes, self.system.size)
        return (steps + 2) * (5e5 + 3 * count**2 + count * (2e3 + self.system.step_work))

    def update(self, belief: Belief, gap: Gap, readings: Readings) -> Outcome:
        size, warnings = self.system.size, list[Notice]()
        # After an update that failed, the filter may hand over particles that are not a grid.
        if isinstance(belief, Gaussian) or belief.count != self.nodes**size:
            belief = belief.gaussian()
            standard = Mixture(np.zeros((size, 1)), np.eye(size)[None], np.ones(1))
            prior = _Density(standard, Frame(belief.mean, belief.root), np.outer([-1, 1], [REACH[size]] * size))
            if not gap.steps:
                return self._weighed(prior, gap, gap, readings, warnings)
            belief = self._laid(prior, gap.part(0, 0), warnings)
        elif not gap.steps and (outcome := self._reweighed(belief, gap, readings)):
            return outcome
        done, blur = 0, 0.0
        while True:
            density, done = self._stepped(belief, gap, done)
            blur += density.blur
            if done == gap.steps:
                break
            belief = self._laid(density, gap.part(done, 0), warnings)
        if blur > _MOST_BLUR:
            warnings.append(_coarse("is too coarse for this little noise", "Raise `filter.options.nodes`"))
        return self._weighed(density, gap.at_end(), gap, readings, warnings)

    def _reweighed(self, cloud: Cloud, gap: Gap, readings: Readings) -> Outcome | None:
        """With no step to take, the nodes can stay, unless the readings are too sharp for them."""
        x = self.system.run(gap, cloud.particles, 0)
        weights, log_total, ess, _ = weigh(x, np.log(cloud.weights) + self.system.log_likelihood(gap, readings, x))
        if not ess > cloud.ess / 4:
            return None
        innovations = innovations_of(self.system, gap, readings, x, cloud.weights)
        return unsampled(self.system, Cloud(x, weights), log_total, self.particles, innovations)

    def _stepped(self, cloud: Cloud, gap: Gap, done: int) -> tuple[_Density, int]:
        """From step `done` on, until the noise spans a cell or the gap ends; and the step that this reaches."""
        size = self.system.size
        kept = cloud.weights > _FAINT[size] * cloud.weights.max()
        mixture = Mixture(cloud.particles, np.zeros((cloud.count, size, size)), np.where(kept, cloud.weights, 0.0))
        while done < gap.steps:
            step = gap.part(done, 1)
            step.values[0], done = 0.0, done + 1
            mixture = _moved(self.system, step, mixture)
            cells = np.tensordot(mixture.weights, np.nan_to_num(squares(cell_edges(mixture.means, self.nodes))), 1)
            if (mixture.spread()[2].diagonal() > size * cells.diagonal()).any():
                break
        return self._density(mixture), done

    def _density(self, whole: Mixture) -> _Density:
        size, kept = self.system.size, whole.weights > 0
        mixture = Mixture(whole.means[:, kept], whole.covariances[kept], whole.weights[kept])
        fixed = self.half_width and Frame(np.zeros(size), self.half_width * np.eye(size))
        frame = fixed or mixture.own_frame()
        mixture = mixture.seen_in(frame)
        box = np.outer([-1.0, 1.0], np.ones(size)) if fixed else mixture.box()
        coming = np.diag((math.pi / 2 * (box[1] - box[0]) / self.nodes) ** 2)
        going = np.nan_to_num(squares(frame.inverse() @ cell_edges(whole.means, self.nodes)[..., kept]))
        resolved, share = mixture.resolved((coming + going) / 2)
        return _Density(resolved, frame, box, share * mixture.departure() * bool(frame.axes.any()))

    def _on_nodes(self, density: _Density, box: Array, gap: Gap) -> tuple[Array, Array, Array]:
        """The nodes, the states that they stand for, and the log of their masses."""
        y, log_weights = nodes_in(box, self.nodes)
        x = self.system.run(gap, density.frame.centre[:, None] + density.frame.axes @ y, 0)
        return y, x, log_weights + density.mixture.log_density(y)

    def _laid(self, density: _Density, gap: Gap, warnings: list[Notice]) -> Cloud:
        y, x, log_masses = self._on_nodes(density, density.box, gap)
        return self._checked(density, gap, y, x, log_masses, warnings)

    def _checked(self, density: _Density, gap: Gap, y: Array, x: Array, masses: Array, warnings: list[Notice]) -> Cloud:
        weights, log_total, _, _ = weigh(x, masses)
        if not math.isfinite(log_total):
            raise FloatingPointError("no node has any mass")
        clipped = (x != density.frame.centre[:, None] + density.frame.axes @ y).any(axis=0)
        if not warnings and abs(log_total) > _MOST_LOST:
            cure = "Raise `filter.options.half_width` or `nodes`"
            warnings.append(_coarse(f"holds {math.exp(log_total):.0%} of the prediction", cure))
        if not warnings and not gap.from_prior and weights @ clipped > _MOST_CLIPPED:
            warnings.append(_coarse("smears the probability that lies on a `min` or `max`", "Remove the bound"))
        return Cloud(np.nan_to_num(x), weights)

    def _weighed(
        self, density: _Density, placing: Gap, gap: Gap, readings: Readings, warnings: list[Notice]
    ) -> Outcome:
        system, box = self.system, density.box
        y, x, log_masses = self._on_nodes(density, box, placing)
        predicted = self._checked(density, placing, y, x, log_masses, warnings)
        if not readings.present:
            return unsampled(self.system, predicted, 0.0, self.particles, (), warnings)
        for _ in range(_MOST_ZOOMS):
            log_posterior = log_masses + system.log_likelihood(gap, readings, x)
            weights, log_total, ess, _ = normalised(log_posterior)
            if self.half_width or not ess or (closer := self._closer(box, y, weights)) is None:
                break
            box = closer
            y, x, log_masses = self._on_nodes(density, box, placing)
        if ess < _FEWEST_NODES**system.size:
            warnings.append(_coarse("is too coarse for these readings", "Raise `filter.options.nodes`"))
        elif weights @ _outside(density.box, y) > _MOST_LOST:
            warnings.append(_coarse("does not reach as far as these readings point", "Check them"))
        innovations = innovations_of(system, gap, readings, predicted.particles, predicted.weights)
        posterior = Cloud(np.nan_to_num(x), weights)
        return unsampled(self.system, posterior, log_total, self.particles, innovations, warnings)

    def _closer(self, box: Array, y: Array, weights: Array) -> Array | None:
        """A box that fits the posterior better, if there is one."""
        size, width = len(y), box[1] - box[0]
        held = y[:, weights > weights.max() * math.exp(-(REACH[size] ** 2) / 2)]
        margin = math.pi / 2 * width / self.nodes
        closer = np.array([held.min(axis=1) - margin, held.max(axis=1) + margin]).clip(*box)
        return closer if (closer[1] - closer[0] < (0.3 if size == 1 else 0.6) * width).any() else None


def _outside(box: Array, y: Array) -> Array:
    """1 for the nodes in the outermost fiftieth of the box."""
    places = (y - box[0, :, None]) / (box[1] - box[0])[:, None]
    outside: Array = (np.abs(places - 0.5) > 0.48).any(axis=0).astype(np.float64)
    return outside


def _at_hand(means: Array, stds: Array, weights: Array) -> NDArray[np.bool_]:
    """The components that have not run away. Far out in the tails a scheme is often unstable."""
    finite = np.isfinite(means + stds).all(axis=0)
    ends = np.where(finite, np.concatenate([stds - means, stds + means]), -np.inf)
    order = ends.argsort(axis=1)[:, ::-1]
    first = (weights[order].cumsum(axis=1) > _RUNAWAYS).argmax(axis=1, keepdims=True)
    bulk = np.take_along_axis(ends, np.take_along_axis(order, first, axis=1), axis=1)
    at_hand: NDArray[np.bool_] = finite & (ends <= bulk + 2 * (bulk + np.roll(bulk, len(means), axis=0))).all(axis=0)
    return at_hand


def _moved(system: System, step: Gap, mixture: Mixture) -> Mixture:
    """Each component's moments after one step, from its values at ±√3 along each axis of the state and the noise."""
    (size, count), axes = mixture.means.shape, system.size + system.noises
    values, vectors = np.linalg.eigh(mixture.covariances)
    roots = vectors * np.sqrt(values.clip(0))[:, None]
    offsets = math.sqrt(3) * np.concatenate([np.eye(axes), -np.eye(axes), np.zeros((axes, 1))], axis=1)
    starts = mixture.means[:, None] + (roots @ offsets[:size]).transpose(1, 2, 0)
    noise = offsets[None, size:].repeat(count, axis=2)
    ends = system.drive(step, np.ascontiguousarray(starts).reshape(size, -1), noise).reshape(size, -1, count)
    up, down, centre = ends[:, :axes], ends[:, axes:-1], ends[:, -1:]
    slopes, bends = (up - down) / math.sqrt(12), (up + down - 2 * centre) / 6
    means = centre[:, 0] + bends.sum(axis=1)
    covariances = squares(np.concatenate([slopes, math.sqrt(2) * bends], axis=1).transpose(1, 0, 2))
    sound = _at_hand(means, np.sqrt(covariances.diagonal(axis1=1, axis2=2).T), mixture.weights)
    if not mixture.weights @ sound > 0:
        raise FloatingPointError("no node stayed finite")
    means, covariances = np.where(sound, means, mixture.means), np.where(sound[:, None, None], covariances, 0.0)
    return Mixture(means, covariances, mixture.weights * sound / (mixture.weights @ sound))
