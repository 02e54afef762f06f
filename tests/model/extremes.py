"""Loads models at and past every limit under a memory cap, and prints what became of each as JSON."""

import json
import resource

import psutil

from tacita.base.errors import ModelError
from tacita.model import loads

HEADROOM = 200_000_000
STATE, SENSOR = "states: {x: {}}\n", "sensors: {y: {value: 0, std: 1}}\n"
SMALL = STATE + SENSOR


def section(name, count, entry):
    return f"{name}:\n" + "".join(f"  a{k}: {entry.format(k + 1)}\n" for k in range(count))


def drift(expression, size=1):
    return f'states: {{x: {{size: {size}, drift: "{expression}"}}}}\n{SENSOR}'


def written_out(text):
    """An angle keeps a vector from being held as a loop, which would cost little."""
    return text.replace("size", "angle: radians, size")


def laughs():
    return "a0: &a0 [0]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(20))


def doubling_comparisons():
    return "(0<" * 25 + "x" + "<1)" * 25


# Each key starts with the limit that must be named.
REFUSED = {
    "model_bytes": SMALL + "#" * 16_000_000,
    "text_bytes": SMALL + "#" * 1_000_000,
    "table_values": "a: [" + "0," * 1_100_000 + "0]",
    "table_values by aliases": f"a: &a [{'0,' * 20_000}0]\nb: [{'*a, ' * 100}]",
    "modes": SMALL + section("modes", 7, "{{initial: {{a: 1, b: 0}}}}"),
    "states by a lag": drift("past(x, 1e9)") + "integrator: {step: 1}",
    "text_bytes by aliases": f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 100}]",
    "nesting of lists": "a: " + "[" * 900_000,
    "nesting of mappings": '{"a":' * 100_000,
    "nesting of dashes": "- " * 100_000,
    "nesting of brackets": drift("(" * 4000 + "x" + ")" * 4000),
    "nesting of signs": drift("-" * 9000 + "x"),
    "nesting of powers": drift("x^" * 4000 + "x"),
    "nesting of products": drift("x*" * 4000 + "x"),
    "nesting of choices": drift("0 if x else " * 800 + "0"),
    "yaml_aliases": f"a: &a 1\nb: [{'*a, ' * 1000}]",
    "model_values": "a: [" + "0," * 400_000 + "]",
    "model_values by aliases": laughs(),
    "name_chars": "n" * 500 + ": 1",
    "expression_chars": drift("x+" * 100_000 + "x"),
    "graph_nodes by a vector": written_out(drift("x+" * 100 + "x", 2000)),
    "graph_nodes by nested sums": drift("sum(x*" * 10 + "i" + ")" * 10, 2000),
    "graph_nodes by comparisons": drift(doubling_comparisons()),
    "graph_nodes by definitions": written_out(drift(0, 2000)) + section("definitions", 100, "x"),
    "graph_nodes by sheer text": SMALL + section("definitions", 100, "x+" * 4500 + "{}"),
    "cells": drift(0, "1e15"),
    "cells of a grid": drift(0, "[1e9, 1e9]"),
    "states with parameters": drift(0, 2048) + "parameters: {k: {mean: 0, std: 1}}",
    "cells of a sensor": STATE + "sensors: {y: {size: 1e9, value: 0, std: 1}}",
    "sensors": STATE + "sensors: {y: {size: 2049, value: 0, std: 1}}",
    "inputs": SMALL + section("inputs", 2049, "0"),
    "outputs": drift(0, 2000) + section("outputs", 2, "x"),
    "events": SMALL + section("events", 65, "{{when: x > 0, within: 1}}"),
    "particles": SMALL + "filter: {particles: 1e12}",
    "ensemble_values": drift(0, 100) + "filter: {particles: 1e6}",
}
ACCEPTED = {
    "a chain of definitions": SMALL + section("definitions", 2000, "a{} + 1") + "  a2000: x",
    "a chain of parameters": SMALL + section("parameters", 2000, "a{} + 1") + "  a2000: 0",
    "the deepest expression": drift("sin(" * 63 + "x" + ")" * 63),
    "the largest ring": drift("(x[i+1] - x[i-2]) * x[i-1] - x[i] + 8", 2048),
    "a long branch not taken": drift(f"x[i if i >= 0 else {'1+' * 4000}1]", 2048),
}


def outcome(text):
    try:
        loads(text)
    except ModelError as error:
        return str(error)
    return "loaded"


if __name__ == "__main__":
    cap = psutil.Process().memory_info().vms + HEADROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    print(json.dumps({case: outcome(text) for case, text in (REFUSED | ACCEPTED).items()}))
