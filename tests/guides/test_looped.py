"""Kernels that loop over a table of instructions, against the same kernels written out."""

import numpy as np
import pytest

from tacita.jit.draws import normals
from tacita.system.compiled import compile_model
from tests.guides.test_arrays import case

MODEL = """
time: {start: 0}
states:
  x: {size: 3, drift: "sin(x[i+1]) - x[i] + t", noise: "0.2 + x[i]^2 / 9", initial: {median: 1, log_std: 0.2}, max: 1.3}
  still: {initial: {mean: 2, std: 1}, noise: {a: 0.6, b: 0.8}}
sensors:
  y: {value: "x[0] * x[1]", std: 0.3, distribution: student-t, dof: 4}
  n: {size: 2, value: "9 * exp(x[i])", distribution: poisson}
integrator: {scheme: euler, step: 0.1}
"""


@pytest.fixture(scope="module")
def both():
    given = case(MODEL, 0.3, {"y": ">1", "n": ["<30", ">20"]})
    looped = compile_model(given.setup.model)
    # A program of its own, whose kernels are cached under other names.
    looped.program = type(looped.program)(looped.program.structure)
    looped.program._digest += " looped"
    return given, looped


CALLS = {
    "drive": lambda system, gap, _, x: [system.drive(gap, x, normals(15, 11, 2).reshape(3, 5, 11))],
    "sense": lambda system, gap, readings, x: [system.sense(gap, readings, x)],
    "sensor_slopes": lambda system, gap, readings, x: system.sensor_slopes(gap, readings, x[:, 0].copy()),
    "step_slopes": lambda system, gap, _, x: system.step_slopes(gap, x[:, 0].copy(), normals(3, 5, 2)),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_looped_kernel_gives_what_the_written_one_does(both, call, monkeypatch):
    (given, looped), x = both, normals(4, 11, 1)
    expected = call(given.system, given.gap, given.readings, x)
    monkeypatch.setattr("tacita.system.looped._MOST_WRITTEN", 0)
    for found, written in zip(call(looped, given.gap, given.readings, x), expected, strict=True):
        np.testing.assert_allclose(found, written, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("paired", [False, True])
def test_a_looped_run_has_the_distribution_of_driven_paths(both, paired, monkeypatch):
    (given, looped), starts = both, np.zeros((4, 40_000))
    driven = given.system.drive(given.gap, starts, normals(15, 40_000, 2).reshape(3, 5, -1))
    monkeypatch.setattr("tacita.system.looped._MOST_WRITTEN", 0)
    ends, stds = looped.run(given.gap, starts, 3, paired), driven.std(axis=1)
    np.testing.assert_allclose((ends.mean(axis=1) - driven.mean(axis=1)) / stds, 0, atol=0.04)
    np.testing.assert_allclose((np.cov(ends) - np.cov(driven)) / np.outer(stds, stds), 0, atol=0.05)
    assert np.allclose(ends[3, ::2] + ends[3, 1::2], 4) == paired
