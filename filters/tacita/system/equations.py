"""A structure as CasADi expressions. Build and use one only while holding `SYMBOLIC_LOCK`."""

from collections.abc import Callable, Sequence
from functools import cached_property

import casadi as ca

from tacita.jit.tape import SX
from tacita.system import analysis, distributions
from tacita.system.distributions import DISTRIBUTIONS, Fit
from tacita.system.functions import FUNCTIONS, clipped, looked_up, lookup
from tacita.system.schemes import SCHEMES
from tacita.system.special import wrapped
from tacita.system.structure import NOTHING, Correlated, Ramps, Structure, Tree

_ROUNDING = 1e-4
"""A time that falls short of a whole number of steps by less than this share of one has reached it."""


def column(entries: Sequence[SX]) -> SX:
    return ca.vertcat(ca.SX(0, 1), *entries)


class Equations:
    """`x` is the state, `w` one step's noise, and `step` the step's number within the gap."""

    def __init__(self, structure: Structure, censored: bool = False) -> None:
        self.structure, self._censored = structure, censored
        self.size, sensors = len(structure.unknowns), len(structure.sensors)
        exact = structure.scheme == "exact"
        self.noises = len(analysis.reached_by_noise(structure)) if exact else structure.noises
        self.x, self.w, self.step = ca.SX.sym("x", self.size), ca.SX.sym("w", self.noises), ca.SX.sym("k")
        self.constants = ca.SX.sym("constants", structure.constants)
        self.gap = ca.SX.sym("gap", 2 + 3 * structure.context)
        self.readings = ca.SX.sym("readings", sensors, 3)
        self.externals: list[tuple[str, SX, SX]] = []
        """Calls of SciPy's functions that the sensors need: name, arguments, and the symbol for the result."""
        self._contexts = ca.reshape(self.gap[2:], structure.context, 3)
        self._kinked = "if" in analysis.usage(structure, _all_trees(structure)).functions

    def scope(self, x: SX, context: SX, draws: SX = None, phase: SX = None) -> Callable[[Tree], SX]:
        """The value of any tree at this state and context. `phase` is the context's own, unless it is given."""
        leaves = {"x": x, "context": context, "constant": self.constants, "draw": draws, "w": self.w}
        if self.structure.phase:
            leaves["phase"] = self._phase(context) if phase is None else phase
        values = {kind: vector.elements() for kind, vector in leaves.items() if vector is not None}
        values["definition"] = []
        for tree in self.structure.definitions:
            values["definition"].append(_evaluate(tree, values, self.structure))
        return lambda tree: _evaluate(tree, values, self.structure)

    def _steps_taken(self, context: SX) -> SX:
        """In units of `integrator.step`, from the start of the model."""
        assert self.structure.phase is not None
        (_, start), (_, inverse) = self.structure.phase
        return (context[0] - context[start]) * self.constants[inverse]

    def _whole_steps(self, context: SX) -> SX:
        return ca.floor(self._steps_taken(context) + _ROUNDING)

    def _phase(self, context: SX) -> SX:
        return self._steps_taken(context) - self._whole_steps(context) if self.structure.phase else None

    def context(self, fraction: float) -> SX:
        """At a fraction of the way through the current step."""
        return self._contexts[:, 0] + (self.step + fraction) * self._contexts[:, 1]

    def at_end(self) -> Callable[[Tree], SX]:
        return self.scope(self.x, self._contexts[:, 2])

    def _bounded(self, x: SX, context: SX) -> SX:
        unknowns = self.structure.unknowns
        if all(unknown.low is unknown.high is None for unknown in unknowns):
            return x
        value = self.scope(x, context)
        return column([clipped(x[i], u.low and value(u.low), u.high and value(u.high)) for i, u in enumerate(unknowns)])

    @cached_property
    def origin(self) -> SX:
        """The gap's first state, as a function of the start `v`, for which `x` stands."""
        structure, start = self.structure, self._contexts[:, 0]
        earlier = ca.SX.sym("earlier", self.size)
        value = self.scope(earlier, start, draws=self.x)
        prior = ca.SX.zeros(self.size)
        for index in [*range(structure.states, self.size), *range(structure.states)]:
            unknown = structure.unknowns[index]
            entry = value(unknown.initial)
            if analysis.usage(structure, [unknown.initial]).indices("x"):
                entry = ca.substitute(entry, earlier, self._bounded(prior, start))
            prior[index] = entry
        # The prior sees a harmless v once it no longer applies, or its overflow would spoil derivatives.
        prior = ca.substitute(prior, self.x, ca.if_else(self.gap[0], self.x, ca.SX.zeros(self.size)))
        return self._bounded(ca.if_else(self.gap[0], prior, self.x), start)

    @property
    def resumed(self) -> SX:
        """`origin` once the prior no longer applies."""
        return self._bounded(self.x, self._contexts[:, 0])

    def change(self, x: SX, fraction: float) -> SX:
        """The drift. A stage of a scheme may overshoot a bound, beyond which the drift need not exist."""
        context = self.context(fraction)
        # In every stage a lag counts from the step's start.
        value = self.scope(self._bounded(x, context) if fraction else x, context, phase=self._phase(self.context(0)))
        return column([value(unknown.change) for unknown in self.structure.unknowns])

    @cached_property
    def diffusion(self) -> SX:
        value, g = self.scope(self.x, self.context(0)), ca.SX(self.size, self.structure.noises)
        for row, unknown in enumerate(self.structure.unknowns):
            for motion, coefficient in unknown.noise:
                g[row, motion] = value(coefficient)
        return g

    @cached_property
    def transition(self) -> SX:
        """The symbols for `Gap.transition`, transposed."""
        return ca.SX.sym("transition", self.size + 1 + self.noises, self.size)

    @cached_property
    def next(self) -> SX:
        scheme, dt = self.structure.scheme, self.gap[1]
        if scheme == "exact":
            moved = self.transition.T @ ca.vertcat(self.x, 1, self.w)
        elif scheme == "map":
            moved = self.change(self.x, 0) + self.diffusion @ self.w
        else:
            moved = SCHEMES[scheme](self.change, self.x, dt, (self.diffusion * ca.sqrt(dt)) @ self.w)
        return self._followed(self._bounded(moved, self.context(1)))

    def _followed(self, moved: SX) -> SX:
        """If this step passes a whole number of steps from the start, each follower takes on what it then saw."""
        if not self.structure.phase:
            return moved
        first, last, starts, rows = self.context(0), self.context(1), self.x.elements(), moved.elements()
        began, whole, before = self._steps_taken(first), self._whole_steps(last), self.scope(self.x, first)
        # An input, a dose or a jump that came at a whole step belongs to it, though its follower has seen it end.
        for row in analysis.first_followers(self.structure):
            now = before(self.structure.unknowns[row].follows or NOTHING)
            starts[row] = rows[row] = ca.if_else(self._phase(first) < _ROUNDING, now, starts[row])
        before = self.scope(column(starts), first)
        after = self.scope(column(rows), last, phase=self._steps_taken(last) - self._whole_steps(first))
        passes, share = whole > self._whole_steps(first), (whole - began) / (self._steps_taken(last) - began)
        for row, unknown in enumerate(self.structure.unknowns):
            if tree := unknown.follows:
                rows[row] = ca.if_else(passes, before(tree) + share * (after(tree) - before(tree)), rows[row])
        return column(rows)

    def jacobian(self, f: SX, x: SX) -> SX:
        # In reverse mode a NaN in the branch of an `if` that is not taken would leak into the result.
        return ca.jacobian(f, x, {"allow_reverse": not self._kinked})

    def pulled_back(self, C: SX, f: SX, x: SX) -> SX:
        """C ∂f/∂x."""
        if self._kinked or not x.numel():
            return C @ self.jacobian(f, x)
        return ca.jtimes(f, x, C.T, True).T

    @cached_property
    def sensors(self) -> list[distributions.Sensor]:
        value = self.at_end()
        return [
            distributions.Sensor(value(sensor.value), ca.fabs(value(sensor.std)), value(sensor.shape), sensor.period)
            for sensor in self.structure.sensors
        ]

    @cached_property
    def fits(self) -> list[Fit]:
        fits, stds = [], self.readings[:, 1].elements()
        sensors = [s._replace(std=ca.if_else(std > 0, std, s.std)) for s, std in zip(self.sensors, stds, strict=True)]
        for group in self.structure.correlated:
            self._condition(sensors, group)
        for index, (sensor, described) in enumerate(zip(sensors, self.structure.sensors, strict=True)):
            y, _, side = self.readings[index, :].elements()
            distribution = DISTRIBUTIONS[described.distribution]
            fit = distribution.fit(y, sensor)
            if self._censored:
                fit = distributions.censored(
                    fit, distribution.tail(y, side, sensor, self._external), side, sensor.value
                )
            fits.append(fit)
        return fits

    def _condition(self, sensors: list[distributions.Sensor], group: Correlated) -> None:
        """Make each sensor of the group what it is given the readings of those before it, by Cholesky's method.

        The readings are then independent, as every method takes them to be. One that is missing correlates with none.
        """
        pairs, rows, scores = map(self.at_end(), group.pairs), list[list[SX]](), list[SX]()
        for index in group.sensors:
            row: list[SX] = []
            for earlier, above in zip(group.sensors, rows, strict=False):
                correlation = self.if_read(index, self.if_read(earlier, next(pairs)))
                row.append((correlation - sum(a * b for a, b in zip(row, above, strict=False))) / above[-1])
            own, sensor = ca.sqrt(1 - sum(entry**2 for entry in row)), sensors[index]
            value = sensor.value + sensor.std * sum(a * b for a, b in zip(row, scores, strict=True))
            sensors[index] = sensor = sensor._replace(value=value, std=sensor.std * own)
            scores.append(self.if_read(index, wrapped(self.readings[index, 0] - value, sensor.period) / sensor.std))
            rows.append([*row, own])

    def _external(self, name: str, *arguments: SX) -> SX:
        self.externals.append((name, column(arguments), ca.SX.sym(name)))
        return self.externals[-1][2]

    def if_read(self, sensor: int, value: SX) -> SX:
        """0 if the sensor's reading is missing."""
        return ca.if_else(ca.fabs(self.readings[sensor, 0]) < ca.inf, value, ca.SX(*ca.SX(value).shape))

    @cached_property
    def log_likelihood(self) -> SX:
        return ca.sum1(column([self.if_read(sensor, fit.log_density) for sensor, fit in enumerate(self.fits)]))

    def misfit(self, trusting: SX | None = None) -> tuple[SX, SX]:
        """C and e such that −log p(readings | x + δx) is |e − C δx|²/2 plus a constant, to second order.

        Where `trusting` holds, no reading is taken for an outlier.
        """

        def undamped(row: SX, damping: SX | None) -> SX:
            return row if trusting is None or damping is None else row / ca.if_else(trusting, damping, 1)

        terms = [(sensor, term) for sensor, fit in enumerate(self.fits) for term in fit.terms]
        slopes = self.jacobian(column([term.q for _, term in terms]), self.x)
        rows = [
            self.if_read(sensor, undamped(ca.horzcat(term.c * slopes[row, :], term.e), term.damping))
            for row, (sensor, term) in enumerate(terms)
            if slopes[row, :].nnz()
        ]
        stacked = ca.vertcat(*rows) if rows else ca.SX(1, self.size + 1)
        return stacked[:, : self.size], stacked[:, self.size]


def _all_trees(structure: Structure) -> list[Tree | None]:
    priors = [unknown.initial for unknown in structure.unknowns]
    return [*priors, *analysis.stepping_trees(structure), *analysis.sensing_trees(structure)]


def _evaluate(tree: Tree, leaves: dict[str, list[SX]], structure: Structure) -> SX:
    function = tree[0]
    if function == "number":
        return ca.SX(tree[1])
    if function in leaves:
        return leaves[function][tree[1]]
    arguments = [_evaluate(branch, leaves, structure) for branch in analysis.branches(tree)]
    if function == "table":
        table = structure.tables[tree[1]]
        return lookup(table.x, table.y, *arguments) if isinstance(table, Ramps) else looked_up(table, *arguments)
    return FUNCTIONS[function](*arguments)
