"""The vector functions against the C library's."""

import numpy as np
import pytest

from tacita.jit import elementary
from tacita.jit.engine import Kernel

RNG = np.random.default_rng(0)
SIZE = 20_001
ANY_MAGNITUDE = np.exp(RNG.uniform(-700, 700, SIZE))
AROUND_ZERO = RNG.normal(size=SIZE) * 10.0 ** RNG.uniform(-12, 1.5, SIZE)
EDGES = np.array([0.0, -0.0, 1.0, -1.0, 2.0, -2.5, 5e-324, 1e-310, 800.0, -800.0, np.inf, -np.inf, np.nan])

FUNCTIONS = {
    "exp": (elementary.exp, np.exp, RNG.uniform(-745, 709.7, SIZE), 2),
    "expm1": (elementary.expm1, np.expm1, AROUND_ZERO, 3),
    "log": (elementary.log, np.log, np.concatenate([ANY_MAGNITUDE, RNG.uniform(0.5, 2, SIZE)]), 2),
    "log1p": (elementary.log1p, np.log1p, np.abs(AROUND_ZERO), 4),
    "sin": (lambda x: elementary.sin_cos(x)[0], np.sin, np.append(AROUND_ZERO, RNG.uniform(-1e12, 1e12, SIZE)), 2),
    "cos": (lambda x: elementary.sin_cos(x)[1], np.cos, np.append(AROUND_ZERO, RNG.uniform(-1e12, 1e12, SIZE)), 2),
    "tan": (elementary.tan, np.tan, AROUND_ZERO, 4),
    "atan": (elementary.atan, np.arctan, np.append(AROUND_ZERO, ANY_MAGNITUDE), 3),
    "asin": (elementary.asin, np.arcsin, RNG.uniform(-1, 1, SIZE), 4),
    "acos": (elementary.acos, np.arccos, RNG.uniform(-1, 1, SIZE), 4),
    "sinh": (elementary.sinh, np.sinh, AROUND_ZERO, 4),
    "cosh": (elementary.cosh, np.cosh, AROUND_ZERO, 4),
    "tanh": (elementary.tanh, np.tanh, AROUND_ZERO, 4),
}


def compiled(name, function, *arguments):
    def build(code):
        (count,) = code.integers(1)
        given, out = [code.rows(1, count) for _ in arguments], code.rows(1, count)
        with code.blocks(count) as block:
            out.store(block, function(*(rows.load(block) for rows in given)))

    out = np.empty(arguments[0].size)
    Kernel(f"test of {name}", build)((*(np.ravel(argument) for argument in arguments), out), len(out))
    return out


@pytest.mark.parametrize("name", FUNCTIONS)
def test_error_is_a_few_units_in_the_last_place(name):
    ours, exact, x, most = FUNCTIONS[name]
    assert (np.abs(compiled(name, ours, x) - exact(x)) / np.spacing(np.abs(exact(x)))).max() <= most


@pytest.mark.parametrize("name", FUNCTIONS)
def test_zeros_infinities_and_nan_give_what_the_c_library_gives(name):
    ours, exact, _, _ = FUNCTIONS[name]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(name, ours, EDGES), exact(EDGES), rtol=1e-15)


@pytest.mark.parametrize(
    ("name", "ours", "exact"), [("power", elementary.power, np.power), ("atan2", elementary.atan2, np.arctan2)]
)
def test_functions_of_two_arguments_agree_in_every_quadrant(name, ours, exact):
    x, y = np.meshgrid(*[[0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -0.3, 17.25, np.nan]] * 2)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(name, ours, x, y), exact(x, y).ravel(), rtol=2e-14)
