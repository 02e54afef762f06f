"""Expressions mean what Python's do, with `^` as a power. Python itself gives the right answers."""

import ast
import contextlib
import json
import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tacita.base.errors import ModelError
from tacita.model import constant_value, loads
from tacita.model.constants import FUNCTIONS
from tacita.model.tree import Call, Name
from tests.model.samples import EXPRESSION_WORDS, evaluate, model_with, using_everywhere


def value_of(text, **sections):
    model = model_with(definitions={"result": text}, **sections)
    return constant_value(model.definitions["result"], model)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + 3 * 4^2", 50),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2**-1 * 8", 4),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("2 * -3", -6),
        ("1 < 2 < 3", 1),
        ("3 > 2 > 1", 1),
        ("1 < 3 <= 2", 0),
        ("not 1 == 2", 1),
        ("1 or 1 and 0", 1),
        ("2 and 3", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("1 + 1 if 0 else 5", 5),
        ("1/0 if 0 else 7", 7),
        ("1e-3 + .5 + 2. + 1_000", 1002.501),
        ("1 - 2 + 3 - 4 + 5 - 6 + 7 - 8 + 9 - 10", -5),
        ("1\xa0+\n2", 3),
    ],
)
def test_operators_bind_as_in_mathematics(text, expected):
    assert value_of(text) == pytest.approx(expected)


EVERY_FUNCTION = {
    "radians(180)": math.pi,
    "degrees(pi)": 180,
    "exp(1)": math.e,
    "log(8) / log(2)": 3,
    "log10(1000)": 3,
    "sqrt(9)": 3,
    "abs(-2)": 2,
    "sign(-2) + 10 * sign(0)": -1,
    "sin(pi/6)": 0.5,
    "cos(pi/3)": 0.5,
    "tan(pi/4)": 1,
    "asin(1)": math.pi / 2,
    "acos(-1)": math.pi,
    "atan(1)": math.pi / 4,
    "atan2(1, -1)": 3 * math.pi / 4,
    "sinh(log(2))": 0.75,
    "cosh(log(2))": 1.25,
    "tanh(log(2))": 0.6,
    "min(3, 1, 2)": 1,
    "max(3, 1, 2)": 3,
    "hypot(1, 2, 2)": 3,
    "sigmoid(log(3)) + sigmoid(-1000) + sigmoid(1000)": 1.75,
    "sum(1, 2, 3)": 6,
    "floor(-1.5)": -2,
    "ceil(-1.5)": -1,
    "round(2.5) + 10 * round(-0.5)": -7,
    "mod(-1, 3) + 10 * mod(1, -3)": -18,
}


def test_every_function_has_its_textbook_value():
    assert {text.partition("(")[0] for text in EVERY_FUNCTION} == set(FUNCTIONS)
    assert {text: value_of(text) for text in EVERY_FUNCTION} == pytest.approx(EVERY_FUNCTION)


@pytest.mark.parametrize(
    "name", ["lambda", "gamma", "I", "E", "β", "in", "None", "on", "温度", "ताप", "k₁", "sum", "pi", "i"]
)
def test_any_identifier_is_the_users(name):
    assert value_of(f"2 * {name}", parameters={name: 21}) == 42


def test_look_alike_spellings_are_one_name():
    assert value_of("\u03bc + e\u0301", parameters={"\u00b5": 1, "\u00e9": 2}) == 3


def test_a_table_hides_a_function_and_a_state_hides_the_clock():
    assert value_of("exp(0.5)", tables={"exp": {"x": [0, 1], "y": [0, 4]}}) == 2
    model = model_with(states={"t": {"drift": "-t"}})
    assert model.states[0].drift == Call("neg", (Name("state", "t"),))


def test_a_sum_of_thousands_of_terms_stays_shallow():
    model = model_with(outputs={"total": "x" + "+x-1" * 2000})
    assert evaluate(model.outputs["total"], model, {"x": 3}) == 3 + 2 * 2000


def as_python(node):
    if isinstance(node, ast.Constant):
        return float(node.value)
    if isinstance(node, ast.UnaryOp):
        return -as_python(node.operand)
    functions = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
    return functions.get(type(node.op), math.pow)(as_python(node.left), as_python(node.right))


ARITHMETIC = st.recursive(
    st.sampled_from(["1.5", "2", "0.7"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "^", "**"]), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=12,
)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(ARITHMETIC)
def test_arithmetic_agrees_with_pythons_parser(text):
    try:
        expected = as_python(ast.parse(text.replace("^", "**"), mode="eval").body)
    except (ArithmeticError, ValueError):
        with pytest.raises(ModelError, match=r"division by zero|no finite"):
            value_of(text)
    else:
        assert value_of(text) == pytest.approx(expected)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(EXPRESSION_WORDS), max_size=8).map("".join), st.integers(0, 6))
def test_any_run_of_tokens_loads_or_is_refused(text, place):
    with contextlib.suppress(ModelError):
        assert loads(json.dumps(using_everywhere(text, place))).states
