"""The compiled equations against NumPy, finite differences and SciPy."""

import numpy as np
import pytest
from scipy import linalg

import tacita
from tacita.system import transition
from tacita.system.compiled import compile_model
from tacita.system.gap import Gap

EXPRESSIONS = {
    "a + b - a * b / (a + 3)": lambda a, b: a + b - a * b / (a + 3),
    "-a^3 + abs(b)^1.5 + (a + 2)^b + 2^a + (a + 2)^-0.5": lambda a, b: (
        -(a**3) + abs(b) ** 1.5 + (a + 2) ** b + 2**a + (a + 2) ** -0.5
    ),
    "exp(a) + log(b + 2) + log10(a + 2) + sqrt(b + 1)": lambda a, b: (
        np.exp(a) + np.log(b + 2) + np.log10(a + 2) + np.sqrt(b + 1)
    ),
    "sin(a) + 2 * cos(b) + tan(a)": lambda a, b: np.sin(a) + 2 * np.cos(b) + np.tan(a),
    "asin(a) + 2 * acos(b) + atan(a) + atan2(a, b)": lambda a, b: (
        np.arcsin(a) + 2 * np.arccos(b) + np.arctan(a) + np.arctan2(a, b)
    ),
    "sinh(a) + cosh(b) + tanh(a) + sigmoid(b)": lambda a, b: (
        np.sinh(a) + np.cosh(b) + np.tanh(a) + 1 / (1 + np.exp(-b))
    ),
    "radians(a) + degrees(b) + sign(a) + hypot(a, b)": lambda a, b: (
        np.radians(a) + np.degrees(b) + np.sign(a) + np.hypot(a, b)
    ),
    "min(a, b, 0.3) + 2 * max(a, b)": lambda a, b: min(a, b, 0.3) + 2 * max(a, b),
    "log(a) if a > 0 else b": lambda a, b: np.log(a) if a > 0 else b,
    "(a < b) + 2 * (a >= 0 and not b <= 0) + 4 * (a == b or b != b)": lambda a, b: (
        1 * (a < b) + 2 * (a >= 0 and not b <= 0) + 4 * (a == b)
    ),
}
ONE_STEP = Gap.of(1, 1.0, [0, 0], [1, 1], [1, 1], prior=False)


def map_of(expressions):
    states = "".join(f"  f{k}: {{next: '{text}'}}\n" for k, text in enumerate(expressions))
    return compile_model(
        tacita.loads(f"states:\n  a: {{next: a}}\n  b: {{next: b}}\n{states}sensors: {{y: {{value: a, std: 1}}}}")
    )


def test_every_function_has_the_right_value_and_slope():
    system = map_of(EXPRESSIONS)

    def exact(a, b):
        return np.array([function(a, b) for function in EXPRESSIONS.values()], dtype=float)

    for a, b in np.random.default_rng(0).uniform(-0.9, 0.9, (20, 2)):
        x = np.array([a, b, *[0.0] * len(EXPRESSIONS)])
        np.testing.assert_allclose(system.run(ONE_STEP, x[:, None], 0)[2:, 0], exact(a, b), rtol=1e-12)
        differences = np.transpose([exact(a + 1e-6, b) - exact(a - 1e-6, b), exact(a, b + 1e-6) - exact(a, b - 1e-6)])
        slopes = system.step_slopes(ONE_STEP, x, np.empty((1, 0)))[1][0, 2:, :2]
        np.testing.assert_allclose(slopes, differences / 2e-6, rtol=1e-6, atol=1e-7)


def test_slopes_are_finite_where_roots_and_angles_have_none():
    expressions = ["sqrt(max(a, 0))", "a^0.3", "a^1.5", "hypot(a, b)", "atan2(a, b)", "sigmoid(b - 900)"]
    end, slopes = map_of(expressions).step_slopes(ONE_STEP, np.zeros(8), np.empty((1, 0)))
    assert not end.any()
    assert np.isfinite(slopes).all()


def test_a_bound_does_not_hide_a_nan():
    model = tacita.loads("states: {x: {next: 'max(log(x), 1)', min: 0, max: 5}}\nsensors: {y: {value: 1, std: 1}}")
    assert np.isnan(compile_model(model).run(ONE_STEP, np.array([[np.nan]]), 0)).all()


def test_models_that_differ_only_in_names_and_numbers_share_their_kernels():
    text = """
    states: {{{0}: {{drift: -{1} * sin({0}), noise: {2}}}}}
    sensors: {{y: {{value: {0}, std: 7}}}}
    integrator: {{step: {2}}}
    """
    first, second = (compile_model(tacita.loads(text.format(*fill))) for fill in (("x", 2, 0.1), ("θ", 3.5, 0.4)))
    assert first.program is second.program
    assert first.constants.tolist() != second.constants.tolist()


@pytest.mark.parametrize(
    ("state", "key"),
    [("drift: -x^3", "drift"), ("drift: sin(t)", "drift"), ("drift: -t * x", "drift"), ("noise: x", "noise")],
)
def test_the_exact_scheme_refuses_what_it_cannot_solve_and_asks_for_a_step(state, key):
    model = tacita.loads(f"sensors: {{y: {{value: x, std: 1}}}}\nstates:\n  x: {{{state}}}", file="m.yaml")
    with pytest.raises(tacita.ModelError, match=rf"m.yaml:3: states.x.{key}: .*step"):
        tacita.Filter(model)


@pytest.mark.parametrize("seed", range(5))
def test_exact_transition_is_van_loans_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, G, h = rng.normal(size=(4, 4)) - np.eye(4), rng.normal(size=(4, 2)), rng.uniform(0.1, 3)
    zero, one = np.zeros((4, 4)), np.eye(4)
    Phi, held, ramp = np.hsplit(linalg.expm(h * np.block([[A, one, zero], [zero, zero, one], [zero] * 3]))[:4], 3)
    Q = Phi @ linalg.expm(h * np.block([[-A, G @ G.T], [zero, A.T]]))[:4, 4:]
    units = 10.0 ** rng.integers(-6, 6, 4)
    ratios = np.outer(units, 1 / units)
    ours = transition.integrals(A * ratios, G * units[:, None], h)
    expected = (Phi, held, ramp / h, Q)
    for found, scale, exact in zip(ours, [ratios] * 3 + [np.outer(units, units)], expected, strict=True):
        np.testing.assert_allclose(found / scale, exact, rtol=1e-6, atol=1e-9 * np.abs(exact).max())
