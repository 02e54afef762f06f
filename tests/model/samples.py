"""Small models for the tests of this folder and for the fuzzer."""

import json

import pytest

from tacita.base.errors import ModelError
from tacita.model import loads
from tacita.model.constants import FUNCTIONS, Constants
from tacita.model.syntax import KEYWORDS
from tacita.model.tree import Call, Lookup, Name, Number

TOKENS = "+ - * / ** ^ < <= == != ( ) [ ] , x v w d k i t pi hour_of_day v[i] v[i-1] sum(v) 0 1 2.5 1e308 β"
KEYS = "size min max reset angle valid gate noise next initial start zone epoch <<"
ODD_VALUES = r"&a *a !!str --- %YAML .inf .nan null true \U \u 2024-03-31T02:30 Europe/Paris 1e400 [i] {} []"

EXPRESSION_WORDS = [*(f"{name}(" for name in (*FUNCTIONS, "f")), *(f" {word} " for word in sorted(KEYWORDS))]
EXPRESSION_WORDS += TOKENS.split()
EXPRESSION_SEEDS = [
    "-x^2 + f(t) if 0 < x <= k and not β else max(v)",
    "sum(sin(v - v[i])) + (1/i if i > 0 else d[i-k])",
    "hypot(v[2*i], x) / k",
    "k + 1",
    "w^2 - sum(w[i] * i)",
]
FILE_WORDS = [*(f"{key}: " for key in KEYS.split()), *ODD_VALUES.split()]


def using_everywhere(expression, choice):
    """A model with the expression at one of the places that treat expressions differently."""
    file = {
        "parameters": {"k": 2, "β": {"mean": 0, "std": 1}},
        "tables": {"f": {"x": [0, 1], "y": [1, 3]}},
        "definitions": {"d": "v[i] * k"},
        "states": {"x": {}, "v": {"size": 3}, "w": {"size": 2}},
        "outputs": {},
        "sensors": {"y": {"value": "x", "std": 1}},
    }
    states = file["states"]
    places = [(states["x"], "drift"), (states["v"], "drift"), (states["w"], "initial"), (states["w"], "size")]
    places += [(file[section], "new") for section in ("definitions", "outputs", "parameters")]
    section, key = places[choice % len(places)]
    section[key] = expression
    return file


def model_with(**sections):
    """A state `x` and a sensor `y`, unless those sections are given."""
    return loads(json.dumps({"states": {"x": {}}, "sensors": {"y": {"value": 0, "std": 1}}, **sections}))


def refusal(text):
    with pytest.raises(ModelError) as caught:
        loads(text, file="m.yaml")
    return caught.value


def evaluate(expression, model, values):
    """The value of an expression when the states have these values."""

    def substitute(node):
        if isinstance(node, Name):
            return substitute(model.definitions[node.name]) if node.kind == "definition" else known(node)
        if isinstance(node, Lookup):
            return Lookup(node.table, substitute(node.argument))
        return Call(node.function, tuple(map(substitute, node.arguments))) if isinstance(node, Call) else node

    def known(name):
        return Number(values[name.name]) if name.name in values else name

    return Constants.of(model).value(substitute(expression))
