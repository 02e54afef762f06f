"""The spectral separating scheme for Zakai's equation (Klöckner's slides), for one state.

For dx = b dt + s dW, watched without pause through dy = h dt + dV, the unnormalised density obeys
du = L* u dt + h u dy. A reading is the sensor's average over the window that it closes, and `std`
is that average's error. With z = (reading − h₀) / std and g = (h − h₀) / std, the density's Hermite
coefficients move by

    c ← Σ_a Π_k He_(a_k)(z_k) / a_k! P_a c.

An average tells nothing of the path's shape within the window, so only the constant mode in time
enters. The series converges while one reading says little. Where it does not, or where the basis
cannot hold the density, the quadrature filter takes that update.
"""

import math

import numpy as np

from tacita.base.estimate import Notice
from tacita.belief.forms import Belief, Cloud, Gaussian, even_weights
from tacita.jit.draws import Keys
from tacita.jit.engine import Array
from tacita.methods.innovations import innovations_of
from tacita.methods.method import Method, Outcome, Setup, unsampled
from tacita.methods.options import whole_number
from tacita.methods.reference import chaos
from tacita.methods.reference.quadrature import Grid
from tacita.model.spec import Model
from tacita.system import analysis
from tacita.system.compiled import CompiledSystem
from tacita.system.gap import Gap, Readings
from tacita.system.structure import changing_context
from tacita.system.system import RESIDUAL, VARIANCE

_LARGEST_SYSTEM = 1_500
"""Hermite functions times multi-indices."""
_SCOUTS = 256
_TOLERANCE = 0.01
"""For the series' last terms, and for mass that is lost or negative."""
_AT_THE_END = Notice(
    "not_converged",
    "The spectral scheme could not take these readings, so they count as values at their time, not as averages. "
    "Send readings more often, raise `filter.options.order` or `basis`, or use `implicit`.",
)


def _obstacle(model: Model, system: CompiledSystem) -> str | None:
    structure = system.program.structure
    used = analysis.usage(structure, [*analysis.stepping_trees(structure), *analysis.sensing_trees(structure)])
    needs = {
        "one state and no learned parameters": system.size == 1,
        "a `drift` in continuous time, not `next`": structure.scheme != "map",
        "a state with noise": system.noises > 0,
        "a state without `min`, `max` or `angle`": not (system.program.bounded or model.states[0].angle),
        "normal sensors without `angle`": all(s.distribution == "normal" and not s.angle for s in model.sensors),
        "a `std` that does not depend on the state": not analysis.usage(
            structure, [sensor.std for sensor in structure.sensors]
        ).indices("x"),
        "equations that use neither the time nor a linear input": not used.indices("context") & changing_context(model),
    }
    return next((need for need, met in needs.items() if not met), None)


class Zakai(Method[Belief]):
    def __init__(self, setup: Setup) -> None:
        setup.check_options(("basis", "order"))
        system, model = setup.system, setup.model
        if not isinstance(system, CompiledSystem):
            raise model.error("filter.method", "`zakai` needs the equations in the model file; use `implicit`")
        if need := _obstacle(model, system):
            raise model.error("filter.method", f"`zakai` needs {need}; use `implicit`")
        self._functions = whole_number(setup, "basis", 40, 8, 128)
        self._order = whole_number(setup, "order", 8 if len(model.sensors) == 1 else 4, 1, 20)
        self._rows = self._functions * math.comb(self._order + len(model.sensors), self._order)
        if self._rows > _LARGEST_SYSTEM or len(model.sensors) > 8:
            raise model.error(
                "filter.method",
                f"`zakai` solves up to {_LARGEST_SYSTEM:,} equations for up to 8 sensors, and this takes "
                f"{self._rows:,} for {len(model.sensors)}; lower filter.options.order or basis, or use `implicit`",
            )
        self._system, self._particles = system, setup.settings.particles
        self._grid = Grid(system, chaos.POINTS_PER_FUNCTION * self._functions, None, self._particles)
        self.description = f"spectral separating scheme, {self._functions} Hermite functions, order {self._order}"

    def work(self, steps: int) -> float:
        return self._rows**3 / 4 + self._grid.work(steps)

    def update(self, belief: Belief, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        if not gap.steps:
            return self._grid.update(belief, gap, readings)
        nothing, window = readings.without(readings.present), gap.part(0, gap.steps)
        window.values[0] = 0.0
        cloud = self._grid.update(belief, gap.part(0, 0), nothing).belief if isinstance(belief, Gaussian) else belief
        assert isinstance(cloud, Cloud)
        if not readings.censored and (outcome := self._spectral(cloud, window, readings, keys)):
            return outcome
        outcome = self._grid.update(cloud, window, readings)
        return outcome._replace(notices=[_AT_THE_END, *outcome.notices]) if readings.present else outcome

    def _frame(self, cloud: Cloud, gap: Gap, keys: Keys) -> tuple[float, float]:
        """The basis's centre and scale. They are rounded, so that the same matrices serve many windows."""
        before = cloud.gaussian()
        starts = before.cloud(_SCOUTS, next(keys)).particles
        after = Cloud(self._system.run(gap, starts, next(keys), True), even_weights(_SCOUTS)).gaussian()
        stds = before.root.item(), after.root.item()
        if not 0 < (scale := max(math.sqrt(math.prod(stds)), 0.6 * stds[1])) < math.inf:
            raise FloatingPointError("the prediction has no finite spread")
        scale = math.sqrt(2) ** round(2 * math.log2(scale))
        return round((before.mean.item() + after.mean.item()) / 2 / scale) * scale, scale

    def _spectral(self, cloud: Cloud, gap: Gap, readings: Readings, keys: Keys) -> Outcome | None:
        (centre, scale), basis = self._frame(cloud, gap, keys), chaos.basis(self._functions)
        x = centre + scale * basis.places[None]
        coefficients, z, std = self._coefficients(gap, readings, x, scale)
        if not (np.abs(coefficients) < 1e12).all():
            return None
        indices, P = chaos.propagators(coefficients.tobytes(), self._functions, self._order)
        c = chaos.hermite_functions(self._functions, (cloud.particles[0] - centre) / scale) @ cloud.weights
        terms = chaos.wick_factors(indices, z)[:, None] * (P @ c) @ basis.values * basis.spacing
        predicted, masses = terms[0], terms.sum(axis=0)
        last = terms[indices.sum(axis=1) == self._order].sum(axis=0)
        total = float(masses.sum())
        errors = np.abs(last).sum() / 4 - masses.clip(max=0).sum(), abs(predicted.sum() - 1) * total
        if not max(errors) < _TOLERANCE * total:
            return None
        innovations = innovations_of(self._system, gap, readings, x, _positive(predicted))
        log_likelihood = math.log(total / predicted.sum()) - float((z * z / 2 + np.log(std * math.tau**0.5)).sum())
        return unsampled(self._system, Cloud(x, _positive(masses)), log_likelihood, self._particles, innovations)

    def _coefficients(self, gap: Gap, readings: Readings, x: Array, scale: float) -> tuple[Array, Array, Array]:
        """b, s² and each g at `x`, in units of the basis's scale and the window; each z; and each std."""
        system, values, middle = self._system, np.empty((2, x.shape[1])), x.shape[1] // 2
        kernel = system.program.kernel("drift_and_diffusion", module="tacita.system.generator")
        kernel((system.constants, gap.values, x, values), x.shape[1])
        sensed = system.sense(gap, readings, x[:, middle : middle + 1].copy())[:, readings.present, 0]
        h, std = system.predict(gap, x)[0, readings.present], np.sqrt(sensed[VARIANCE])
        # Rounded, or the last digits of the times would make every window a new one.
        window = float(f"{gap.steps * gap.dt:.9g}")
        values *= [[window / scale], [window / scale**2]]
        return np.concatenate([values, (h - h[:, middle, None]) / std[:, None]]), sensed[RESIDUAL] / std, std


def _positive(masses: Array) -> Array:
    """Without the ripples that a finite basis leaves in the tails. Cutting only their troughs would add mass."""
    weights = np.where(masses > -masses.min(), masses, 0.0)
    normal: Array = weights / weights.sum()
    return normal
