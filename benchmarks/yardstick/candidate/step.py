"""One stretch of steps, with the readings at its end.

A component is a Gaussian over u = (the start, the stretch's noise): u = centre + root z. If the end
state and the readings' scores e are straight lines in z, the Kalman formulas are exact for it. If they
bend, it is narrowed along the directions of the bend by drawing part of z:

    z = √(1 − h²) ξ + h z′,      ξ, z′ ~ N(0, I),

which is exact for any h. ξ is drawn from a guide, the component's Kalman posterior with the bend counted
as more sensor noise, and is weighted against the mixture of that guide and its prior. Each round cuts the
bend, which sharpens the guide for the next, so the components close in on every minimum of
F = |z|²/2 − log p(readings | z) without a search. The one approximation is the bend left at the end.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, softmax
from scipy.stats import qmc

from benchmarks.yardstick.candidate.mixture import Mixture, square
from benchmarks.yardstick.candidate.probing import Fit, Function, probe
from benchmarks.yardstick.candidate.tuning import Tuning
from tacita.jit.engine import Array, Indices

_ROUNDING = 1e-11
_NEGLIGIBLE = 1e-6


class Guide(NamedTuple):
    """The posterior N(mean, root rootᵀ) of each component's z, and the log of the readings' density under it."""

    mean: Array
    root: Array
    log_mass: Array


class Result(NamedTuple):
    belief: Mixture
    log_likelihood: float
    added_error: Array
    probed: int


class Step(NamedTuple):
    """`f` gives the end state, each score e, and g, where the log likelihood is g − |e|²/2."""

    f: Function
    noises: int
    tuning: Tuning
    share: float
    """Of the states' allowed bend, since a gap may have many stretches."""
    angles: Sequence[tuple[int, float]]
    rng: np.random.Generator

    def __call__(self, belief: Mixture) -> Result:
        size, pad, log_weights = belief.centres.shape[1], (0, self.noises), np.log(belief.weights)
        centres, roots = np.pad(belief.centres, ((0, 0), pad)), np.pad(belief.roots, ((0, 0), pad, pad))
        roots[:, size:, size:] = np.eye(self.noises)
        fit, probed = probe(self.f, centres, roots), len(centres)
        for rounds_left in reversed(range(self.tuning.rounds)):
            guide = self.plan(fit, size, 2 * fit.unexplained)
            ahead = log_weights + np.logaddexp(guide.log_mass, fit.log_likelihood)
            ends = fit.mean[:, :size] + np.matvec(fit.slope[:, :size], guide.mean)
            directions, h = self.represent(fit, guide, ends, softmax(ahead), rounds_left)
            bent = (h < 1).any(1) & roots.any((1, 2))
            if not bent.any() or (softmax(ahead) @ bent < _NEGLIGIBLE and not self.tuning.exact):
                log_weights = np.where(bent, -np.inf, log_weights)
                break
            kept, correction = self.resample(softmax(ahead), ends, belief.count)
            fit, guide = Fit(*(part[kept] for part in fit)), Guide(*(part[kept] for part in guide))
            log_weights, centres, roots = log_weights[kept] + correction, centres[kept], roots[kept]
            if len(narrowed := np.flatnonzero(bent[kept])):
                directions, h = directions[kept[narrowed]], h[kept[narrowed]]
                xi, log_ratio = self.draw(guide.mean[narrowed], guide.root[narrowed], directions, h)
                turned = roots[narrowed] @ directions
                centres[narrowed] += np.matvec(turned, np.sqrt(1 - h**2) * xi)
                roots[narrowed], probed = turned * h[:, None], probed + len(narrowed)
                log_weights[narrowed] += log_ratio
                for part, new in zip(fit, probe(self.f, centres[narrowed], roots[narrowed]), strict=True):
                    part[narrowed] = new
        return self.conclude(belief, log_weights, centres, roots, fit, probed)

    def represent(self, fit: Fit, guide: Guide, ends: Array, weights: Array, rounds_left: int) -> tuple[Array, Array]:
        """The directions in which each component bends, and the share h of its width to keep in each."""
        weights = weights * fit.sound / max(weights @ fit.sound, 1e-300)
        tuning, size, apart = self.tuning, ends.shape[1], ends - weights @ ends
        for row, period in self.angles:
            apart[:, row] = (apart[:, row] + period / 2) % period - period / 2
        within = ((fit.slope[:, :size] @ guide.root) ** 2).sum(2) + fit.unexplained[:, :size]
        allowed = np.full(fit.mean.shape, tuning.tolerance)
        allowed[:, :size] *= self.share * tuning.state_bend * np.sqrt(weights @ (apart**2 + within))
        bend = (fit.bend / (allowed + _ROUNDING * abs(fit.mean) + 1e-300)[..., None, None]).clip(-1e50, 1e50)
        excess, directions = np.linalg.eigh((bend @ bend).sum(1))
        h = np.where(excess > 1, np.maximum(0.9 * np.maximum(excess, 1) ** -0.25, tuning.least_width), 1)
        if tuning.exact:
            # Once a component is straight, or time is up, its guide draws all that is left of it.
            h *= (excess.max(1, keepdims=True) > 1) & bool(rounds_left)
            return directions[..., ::-1], h[:, ::-1]
        return directions[..., ::-1], (h if rounds_left else h // 1)[:, ::-1]

    def plan(self, fit: Fit, size: int, unexplained: Array) -> Guide:
        """Minimise |z|²/2 + |e + G z|²/2 − tilt·z, by reflections, which keep their digits with any sensor."""
        count, _, columns = fit.slope.shape
        trust = 1 / np.sqrt(1 + unexplained[:, size:-1])
        e, G = fit.mean[:, size:-1] * trust, fit.slope[:, size:-1] * trust[..., None]
        tilt = fit.slope[:, -1] / (1 + unexplained[:, -1:])
        prior = np.concatenate([np.broadcast_to(np.eye(columns), (count, columns, columns)), tilt[..., None]], 2)
        stacked = np.concatenate([prior, np.concatenate([G, -e[..., None]], 2), np.zeros((count, 1, columns + 1))], 1)
        R = np.linalg.qr(stacked, mode="r")
        root, log_det = np.linalg.inv(R[:, :-1, :-1]), np.log(abs(R.diagonal(axis1=1, axis2=2)[:, :-1])).sum(1)
        log_mass = fit.mean[:, -1] + ((tilt**2).sum(1) - R[:, -1, -1] ** 2) / 2 - log_det + np.log(trust).sum(1)
        return Guide(np.matvec(root, R[:, :-1, -1]), root, np.where(fit.sound, log_mass, -np.inf))

    def resample(self, chances: Array, ends: Array, count: int) -> tuple[Indices, Array]:
        """Parents, and the log of the factor that makes up for how often each was expected."""
        # In their old order, each would meet the same stretch of the next low-discrepancy sequence as of the last.
        order = self.rng.permutation(len(chances))
        if len(chances) >= count > len(chances) / 2 and chances @ chances < 2 / count:
            return order, np.zeros(len(chances))
        size, alive = ends.shape[1], ends[chances > 1e-9]
        across = max(2, round(self.tuning.cells ** (1 / size)))
        places = np.nan_to_num((ends - alive.min(0)) / np.ptp(alive, axis=0)).clip(0, 1) * across + self.rng.random(
            size
        )
        _, cell = np.unique(places.astype(int) @ self.rng.integers(2**40, size=size), return_inverse=True)
        even = chances * (np.bincount(cell, chances)[cell] + 1e-300) ** -0.75
        chances = (1 - self.tuning.lift) * chances + self.tuning.lift * even / even.sum()
        comb = (self.rng.random() + np.arange(count)) / count
        parents = order[np.searchsorted(chances[order].cumsum() / chances.sum(), comb).clip(max=len(chances) - 1)]
        return parents, -np.log(count * chances[parents])

    def draw(self, mean: Array, root: Array, directions: Array, h: Array) -> tuple[Array, Array]:
        """ξ, and log p(ξ)/q(ξ). Siblings are neighbours, so a low-discrepancy sequence spreads them evenly."""
        (count, columns), defence, drawn = h.shape, self.tuning.defence, np.sqrt(1 - h**2)
        centre = drawn * np.matvec(directions.mT, mean)
        spread = square(np.concatenate([drawn[..., None] * (directions.mT @ root), h[..., None] * np.eye(columns)], 2))
        uniform = qmc.Sobol(columns, seed=self.rng).random_base2(math.ceil(math.log2(count)))[:count]
        normal = ndtri(uniform + 2.0**-31)
        free = (self.rng.random() + np.arange(count) * (5**0.5 - 1) / 2) % 1 < defence
        xi = np.where(free[:, None], normal, centre + np.matvec(spread, normal))
        implied = np.linalg.solve(spread, (xi - centre)[..., None])[..., 0]
        log_guide = (xi**2 - implied**2).sum(1) / 2 - np.log(spread.diagonal(axis1=1, axis2=2)).sum(1)
        return xi, -np.logaddexp(math.log(defence), math.log(1 - defence) + log_guide)

    def conclude(
        self, prior: Mixture, log_weights: Array, centres: Array, roots: Array, fit: Fit, probed: int
    ) -> Result:
        """The Kalman update of each component, and of the error.

        An error δ in the prior's mean leaves Cov(end, start) P⁻¹ δ in the posterior's, to first order.
        Sampling adds Σ w² (m − mean)(m − mean)ᵀ, which is on the safe side for evenly spread draws.
        """
        size = prior.centres.shape[1]
        guide = self.plan(fit, size, np.zeros_like(fit.mean))
        log_weights = log_weights + guide.log_mass
        total = float(logsumexp(log_weights))
        if not math.isfinite(total):
            raise FloatingPointError("no component is left")
        kept = log_weights > total - 30
        weights, slope = softmax(log_weights[kept]), fit.slope[kept, :size]
        ends, end_roots = fit.mean[kept, :size] + np.matvec(slope, guide.mean[kept]), slope @ guide.root[kept]
        starts, start_roots = (centres + np.matvec(roots, guide.mean))[kept, :size], (roots @ guide.root)[kept, :size]
        apart, start_apart = ends - weights @ ends, starts - weights @ starts
        cross = apart.T * weights @ start_apart + np.tensordot(weights, end_roots @ start_roots.mT, 1)
        scales = np.sqrt(prior.covariance.diagonal()) + 1e-150
        gain = cross / scales @ np.linalg.pinv(prior.covariance / np.outer(scales, scales), 1e-12, True) / scales
        added = apart.T * weights**2 @ apart * (probed > len(prior.weights))
        # The bend that is left acts like noise that the update has ignored, in the states and in the scores.
        ignored, pull = fit.unexplained[kept], end_roots @ (fit.slope[kept, size:-1] @ guide.root[kept]).mT
        bias = np.diag(weights @ ignored[:, :size]) + np.tensordot(
            weights, pull * ignored[:, None, size:-1] @ pull.mT, 1
        )
        error = gain @ prior.error @ gain.T + added + self.tuning.bend_error * bias
        belief = Mixture(weights, ends, square(end_roots), error, prior.count)
        return Result(belief, total, added, probed)
