"""Small models with known answers, for the tests of the named methods and solvers."""

import pytest

import tacita
from benchmarks.papers.tools import using

CUBIC = {
    0: (0.0, 0.08281),
    0.5: (0.1091, 0.10072),
    1: (0.4428, 0.17065),
    1.5: (1.0043, 0.02885),
    2: (1.1822, 0.00656),
    2.5: (1.2997, 0.00421),
}
"""For each reading of the cubic sensor, the posterior's mean and variance by quadrature."""

TRACKER = """
time: {start: 0}
inputs: {push: 0}
states:
  p: {drift: v, noise: 0.2, initial: {mean: 0, std: 2}}
  v: {drift: push - 0.5 * v, noise: 1, initial: {mean: 1, std: 1}}
outputs: {ahead: p + v}
sensors:
  where: {value: p, std: 0.5}
  speed: {value: v, std: 1}
integrator: {step: 0.25}
"""
TRACK = [
    (0, {"where": 0.5}, {}),
    (1, {"where": 1.2, "speed": 0.3}, {"push": 1}),
    (1, {"speed": 0.8}, {}),
    (1.5, {}, {}),
    (3, {"where": 3.5, "speed": None}, {"push": -1}),
    (3.25, {"where": 3.4, "speed": 1.1}, {}),
]
"""A reading at the start, two at one time, an empty row, missing readings and inputs."""


def walk(std=1, prior_std=1, sensor="", **settings):
    """dx = dW, read directly."""
    state = f"{{noise: 1, initial: {{mean: 0, std: {prior_std}}}}}"
    text = f"{{time: {{start: 0}}, states: {{x: {state}}}, sensors: {{y: {{value: x, std: {std}, {sensor}}}}}}}"
    return tacita.Filter(using(tacita.loads(text), **settings))


def tracked(flt, rows=TRACK):
    return [flt.update(time, values, inputs=inputs) for time, values, inputs in rows]


def codes(estimate):
    return {warning.code for warning in estimate.warnings}


def assert_close(estimate, exact, tolerance):
    """Means and stds within so many of the exact stds."""
    for name, std in exact.std.items():
        assert estimate.mean[name] == pytest.approx(exact.mean[name], abs=tolerance * std)
        assert estimate.std[name] == pytest.approx(std, rel=tolerance)
