"""Sums over modes, jumps and candidates, with the default method for the continuous unknowns in each *branch*.

A branch is all paths that agree on the present modes, and on whether they have jumped in this gap not at all, once
or more often. It has a belief of its own, which is held to the tolerance however little it weighs. That is how a rare
switch or jump is still there when the readings come. Paths that enter one branch are only laid side by side: the
method's own merging joins them, as far as the tolerance allows.
"""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tacita.base.estimate import Notice
from tacita.belief.mixture import Mixture, Record
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.guided import widening
from tacita.methods.guided.discrete import sizes
from tacita.methods.guided.part import PartFilter
from tacita.methods.guided.tuning import SCOUTS, Tuning
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Outcome, Setup
from tacita.model.conditional import given_modes
from tacita.system.compiled import compile_model
from tacita.system.discrete import DiscreteSystem, Stage
from tacita.system.gap import Gap, Readings, Scan
from tacita.system.structure import PERIODS
from tacita.system.system import SCORE

_HOPELESS = 30.0
"""A branch whose log weight after the readings would be so far below the best is not updated."""
_UNSEEN = 8.0
"""The same for a candidate, of which there may be many, against the most that it can have."""
_SPACING = 0.5
"""Of the scouts, in their own stds, out where they are few."""
_FAINT = 1e-8
"""Of its branch: a component that weighs less is dropped."""
_LIGHT = 0.01
"""Of the whole: a branch that weighs less is not worth the draws that it may have come back with."""
_MOST_SHIFTED = 400
_CALL_WORK = 3e6


class Branch(NamedTuple):
    label: int
    jumps: int
    log_weight: float
    belief: Mixture
    """About the unknowns after the modes' values."""
    outcome: Outcome | None = None
    """Of its last update."""


class Branches:
    def __init__(self, system: DiscreteSystem, setup: Setup, tuning: Tuning) -> None:
        model = given_modes(setup.model)
        self._system, self._chain, self._tuning, self._given = system, system.chain, tuning, compile_model(model)
        self._flows = [copy.copy(self._given) for _ in range(self._chain.count)]
        """An exact system remembers its last step, which differs from one label to the next."""
        self._filter = PartFilter(replace(setup, model=model, system=self._given), tuning)
        self._sensors, self._nothing = model.sensors, Readings.none(len(model.sensors))

    def work(self, steps: int) -> float:
        if not (self._chain.rows or self._system.discrete.jumps):
            return 4 * (self._filter.work(steps) + _CALL_WORK)
        return (steps + 1) * self._chain.count * (1 + 2 * bool(self._system.discrete.jumps)) * _CALL_WORK

    def update(self, prior: Mixture, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        stages, last, read = list(self._system.stages(gap)), gap.at_end(), bool(readings.usable)
        if gap.from_prior:
            stages.insert(0, Stage("flow", gap.part(0, 0)))
        if stages and stages[-1].kind == "flow" and readings.present and not readings.scans:
            last = stages.pop().step
        branches = self._split(prior, gap)
        for kind, step in stages:
            if kind == "flow":
                branches = list(self._updated(((branch, self._nothing) for branch in branches), step, keys))
            elif kind == "switch":
                branches = self._switched(branches, step)
            else:
                branches = self._jumped(branches, step, keys)
        innovations = []
        if readings.present:
            scouts = [self._scouts(branch, last, keys) for branch in branches]
            weights = np.exp([branch.log_weight for branch in branches]).repeat(SCOUTS) / SCOUTS
            innovations = innovations_of(self._system, last, readings, np.concatenate(scouts, axis=1), weights)
            plain, hopeful = replace(readings, scans=()), self._hopeful(branches, scouts, last, readings)
            branches = list(self._updated(((branch, plain) for branch in hopeful), last, keys))
        for scan in readings.scans:
            branches = self._scanned(_gathered(branches), last, readings.without(readings.present), scan, keys)
        outcome = self._whole(branches)
        return outcome._replace(log_likelihood=outcome.log_likelihood * read, innovations=innovations)

    def _split(self, prior: Mixture, gap: Gap) -> list[Branch]:
        first, chain, record = self._chain.rows, self._chain, prior.record
        own = record._replace(
            carried=record.carried[first:, first:].copy(), memory=record.memory[first:, first:].copy()
        )
        roots = prior.roots[first:, prior.roots[first:].any(axis=(0, 2))]
        rest = Mixture(prior.centres[first:].copy(), np.ascontiguousarray(roots), prior.weights, own)
        if gap.from_prior:
            chances = chain.initial(gap, prior.centres)[:, 0] if first else np.ones(1)
            return [
                Branch(label, 0, math.log(chance), rest) for label, chance in enumerate(chances.tolist()) if chance > 0
            ]
        labels, branches = chain.labels(prior.centres), []
        for label in np.unique(labels).tolist():
            weights = prior.weights[kept := np.flatnonzero(labels == label)]
            branches.append(Branch(label, 0, math.log(weights.sum()), rest.taken(kept, weights)))
        return branches

    def _under(self, label: int, gap: Gap) -> Gap:
        """For the model that is given the modes."""
        values = self._chain.indicators[:, label] * [[1.0], [0.0], [1.0]]
        under = Gap(gap.steps, np.concatenate([gap.values[:2], np.concatenate([gap.contexts, values], axis=1).ravel()]))
        self._flows[label].prepare(under)
        return under

    def _point(self, label: int) -> Array:
        """For what depends on the modes alone."""
        return np.concatenate([self._chain.indicators[:, label], np.zeros(self._given.size)])[:, None]

    def _updated(self, pairs: Iterable[tuple[Branch, Readings]], gap: Gap, keys: Keys) -> Iterator[Branch]:
        """Without the branches in which the readings, or the equations, are impossible."""
        gaps: dict[int, Gap] = {}
        for branch, readings in pairs:
            if branch.label not in gaps:
                gaps[branch.label] = self._under(branch.label, gap)
            try:
                outcome = self._filter.update(branch.belief, gaps[branch.label], readings, keys)
            except (ArithmeticError, np.linalg.LinAlgError):
                continue
            if math.isfinite(outcome.log_likelihood) and (belief := outcome.belief).is_finite():
                belief = belief if isinstance(belief, Mixture) else Mixture.of(belief.gaussian())
                log_weight = branch.log_weight + outcome.log_likelihood * bool(readings.present)
                yield branch._replace(log_weight=log_weight, belief=belief, outcome=outcome)

    def _switched(self, branches: list[Branch], step: Gap) -> list[Branch]:
        transitions = self._chain.transitions(step, self._point(0))[:, :, 0]
        return _gathered(
            branch._replace(label=label, log_weight=branch.log_weight + math.log(chance))
            for branch in branches
            for label, chance in enumerate(transitions[branch.label].tolist())
            if chance > 0
        )

    def _jumped(self, branches: list[Branch], step: Gap, keys: Keys) -> list[Branch]:
        for number, jump in enumerate(self._system.discrete.jumps):
            if number:
                branches = list(self._updated(((branch, self._nothing) for branch in branches), step.at_end(), keys))
            children = []
            for branch in branches:
                rate, *size = self._system.values("jumps", step, self._point(branch.label))[
                    3 * number : 3 * number + 3, 0
                ]
                for count, added in sizes.added(jump, max(float(rate), 0.0) * step.dt, *map(float, size)):
                    belief = _shifted(branch.belief, jump.row - self._chain.rows, added) if count else branch.belief
                    log_weight = branch.log_weight + math.log(added.weights.sum())
                    children.append(
                        Branch(branch.label, min(branch.jumps + count, 2), log_weight, belief, branch.outcome)
                    )
            branches = _gathered(children)
        return branches

    def _scouts(self, branch: Branch, gap: Gap, keys: Keys) -> Array:
        """Free paths, with all the unknowns."""
        starts = branch.belief.sample(SCOUTS, next(keys)).particles
        ends = self._given.run(self._under(branch.label, gap), starts, next(keys), paired=True)
        return np.concatenate([self._chain.indicators[:, branch.label, None].repeat(SCOUTS, axis=1), ends])

    def _hopeful(self, branches: list[Branch], scouts: list[Array], gap: Gap, readings: Readings) -> list[Branch]:
        """Readings far beyond a branch's reach take the method long, only to show that it weighs nothing."""
        if len(branches) < 2:
            return branches
        scores = self._system.sense(gap, readings, np.concatenate(scouts, axis=1))[SCORE].reshape(
            -1, len(scouts), SCOUTS
        )
        # The tail of a prediction may be longer than a normal one, so the doubt is taken to be twice what it shows.
        surprises = np.nan_to_num(scores.mean(axis=2) ** 2 / (1 + 2 * scores.var(axis=2))).max(axis=0) / 2
        outlooks = [branch.log_weight for branch in branches] - surprises
        kept = (outlooks > outlooks.max() - _HOPELESS) | (surprises < _HOPELESS / 2)
        return [branch for branch, keep in zip(branches, kept, strict=True) if keep]

    def _scanned(self, branches: list[Branch], gap: Gap, nothing: Readings, scan: Scan, keys: Keys) -> list[Branch]:
        """Each candidate is a reading of its own, from which the guides start. The likeliest go first."""
        children, detected, bounds = [], [], []
        for branch in branches:
            missed, seen = (float(odds[0]) for odds in self._system.scan_odds(gap, scan, self._point(branch.label)))
            if missed > -math.inf:
                children.append(branch._replace(log_weight=branch.log_weight + missed))
            detected.append(branch._replace(log_weight=branch.log_weight + seen))
            bounds.append(detected[-1].log_weight + self._heights(self._scouts(branch, gap, keys), gap, nothing, scan))
        best = max((child.log_weight for child in children), default=-math.inf)
        for place in np.argsort(-np.array(bounds), axis=None).tolist():
            number, candidate = divmod(place, scan.candidates.shape[1])
            if not bounds[number][candidate] > best - _UNSEEN:
                break
            for child in self._updated([(detected[number], nothing.with_candidate(scan, candidate))], gap, keys):
                children.append(child)
                best = max(best, child.log_weight)
        return children

    def _heights(self, scouts: Array, gap: Gap, nothing: Readings, scan: Scan) -> Array:
        """About the most that each candidate's log likelihood can be: what it has at the scout that it suits best.

        The scouts' own spacing is added to the sensors' spread, or one that is sharp would suit none of them.
        """
        if any(self._sensors[row].distribution not in ("normal", "student-t") for row in scan.sensors):
            return np.full(scan.candidates.shape[1], math.inf)
        (values, stds, dofs), heights = self._system.predict(gap, scouts), np.zeros((scan.candidates.shape[1], 1))
        for row, candidates in zip(scan.sensors, scan.candidates, strict=True):
            off, own = candidates[:, None] - values[row], np.nan_to_num(nothing.values[1, row]) or abs(stds[row])
            if period := PERIODS[self._sensors[row].angle]:
                off -= period * np.round(off / period)
            spread = np.hypot(own, _SPACING * np.nanstd(off, axis=1, keepdims=True))
            squares, normal = (off / spread) ** 2, self._sensors[row].distribution == "normal"
            heights = heights - (squares if normal else (dofs[row] + 1) * np.log1p(squares / dofs[row])) / 2
            heights -= np.log(math.sqrt(2 * math.pi) * spread)
        highest: Array = np.nan_to_num(heights, nan=-math.inf).max(axis=1)
        return highest

    def _whole(self, branches: list[Branch]) -> Outcome:
        if not branches:
            raise FloatingPointError("no branch is left")
        log_total = float(np.logaddexp.reduce([branch.log_weight for branch in branches]))
        weighted = [(weight, b) for b in branches if (weight := math.exp(b.log_weight - log_total)) > 1e-200]
        parts, first, particles = [], self._chain.rows, self._tuning.particles
        errors, drawn, dearth, found = np.zeros(self._given.size), 0, 0.0, dict[str, Notice]()
        for weight, (label, _, _, belief, outcome) in weighted:
            if outcome is not None:
                shares = outcome.ess**-0.5 if outcome.error is None else outcome.error
                errors += weight * shares**2 * belief.covariance.diagonal()
                drawn, dearth = drawn + (outcome.drawn or 0), dearth + weight / outcome.ess
                found |= {notice.code: notice for notice in outcome.notices if weight > self._tuning.tolerance}
            if weight < _LIGHT and belief.record.lineages.any():
                belief = widening.as_one(belief)
            parts.append((weight, _with_modes(belief, self._chain.indicators[:, label])))
        whole = _side_by_side(parts, faint=0.0)
        shares = np.sqrt(errors * whole.precisions[first:])
        ess, error = min(1 / (dearth or 1e-300), particles), np.concatenate([[shares.max()] * first, shares])
        return Outcome(whole, log_total, ess, particles, (), list(found.values()), drawn, error)


def _gathered(branches: Iterable[Branch]) -> list[Branch]:
    alike: dict[tuple[int, int], list[Branch]] = {}
    for branch in branches:
        alike.setdefault(branch[:2], []).append(branch)
    gathered = []
    for group in alike.values():
        heaviest = max(group, key=lambda branch: branch.log_weight)
        if len(group) > 1:
            parts = [(math.exp(branch.log_weight - heaviest.log_weight), branch.belief) for branch in group]
            log_weight = heaviest.log_weight + math.log(sum(weight for weight, _ in parts))
            heaviest = heaviest._replace(log_weight=log_weight, belief=_side_by_side(parts, _FAINT))
        gathered.append(heaviest)
    return gathered


def _side_by_side(parts: list[tuple[float, Mixture]], faint: float) -> Mixture:
    shares, beliefs = np.array([weight for weight, _ in parts]), [belief for _, belief in parts]
    shares /= shares.sum()
    weights = np.concatenate([share * belief.weights for share, belief in zip(shares, beliefs, strict=True)])
    roots, first = np.zeros((len(beliefs[0].centres), max(b.roots.shape[1] for b in beliefs), len(weights))), 0
    for belief in beliefs:
        roots[:, : belief.roots.shape[1], first : (first := first + belief.count)] = belief.roots
    carried, memory = np.tensordot(shares, [belief.record[1:3] for belief in beliefs], 1)
    lineages, wanted = np.concatenate([b.record.lineages for b in beliefs]), max(b.record.wanted for b in beliefs)
    centres = np.concatenate([belief.centres for belief in beliefs], axis=1)
    whole = Mixture(centres, roots, weights, Record(lineages, carried, memory, wanted))
    return whole if weights.min() > faint else whole.taken(kept := np.flatnonzero(weights > faint), weights[kept])


def _with_modes(belief: Mixture, values: Array) -> Mixture:
    first, (size, axes, count), record = len(values), belief.roots.shape, belief.record
    past = np.zeros((2, first + size, first + size))
    past[:, first:, first:] = record[1:3]
    centres = np.concatenate([values[:, None].repeat(count, axis=1), belief.centres])
    roots = np.concatenate([np.zeros((first, axes, count)), belief.roots])
    return Mixture(centres, roots, belief.weights, record._replace(carried=past[0], memory=past[1]))


def _shifted(belief: Mixture, row: int, added: sizes.Sum) -> Mixture:
    """Where there would be too many components for a lattice, the belief is first made fewer."""
    if belief.count * len(added.weights) > _MOST_SHIFTED and len(added.weights) > 1:
        belief = _in_pieces(belief, max(_MOST_SHIFTED // len(added.weights), 1))
    parents, kinds = np.divmod(np.arange(belief.count * len(added.weights)), len(added.weights))
    children, columns = (
        belief.taken(parents, belief.weights[parents] * added.weights[kinds]),
        np.zeros((len(belief.centres), 1, len(parents))),
    )
    children.centres[row] += added.means[kinds]
    columns[row, 0] = np.sqrt(added.variances[kinds])
    return children.widened(columns)


def _in_pieces(belief: Mixture, count: int) -> Mixture:
    """A Gaussian for each of so many slices across the unknown in which the components differ most."""
    along = belief.centres[(belief.between * belief.precisions).argmax()]
    slices = ((along - along.min()) * (count * (1 - 1e-9) / (np.ptp(along) + 1e-300))).astype(np.int64)
    members = (np.flatnonzero(slices == number) for number in np.unique(slices))
    parts = [
        (belief.weights[kept].sum(), widening.as_one(belief.taken(kept, belief.weights[kept]))) for kept in members
    ]
    return _side_by_side(parts, 0.0)
