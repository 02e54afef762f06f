"""The expression parser: text to a tree of unresolved names, by precedence climbing.

Python's own parser will not do: `lambda` is a name here, and `^` binds as a power.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from tacita.base.errors import TacitaError
from tacita.base.limits import Limits
from tacita.model.hints import quoted

KEYWORDS = frozenset({"and", "or", "not", "if", "else"})

_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_BINARY = {"or": "or", "and": "and", "*": "mul", "/": "div", "^": "pow", "**": "pow"}
_PRECEDENCE = {"if": _CONDITIONAL, "or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_PRECEDENCE |= {"^": _POWER, "**": _POWER} | dict.fromkeys(_COMPARISONS, _COMPARISON)
# A longer run of + and - becomes one `sum`, so that its tree is wide and not deep.
_LONGEST_RUN = 8

_NUMBER = re.compile(r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MODE_VALUE = re.compile(r"\.\w++(?!\s*\()")
_OPERATOR = re.compile(r"\*\*|[<>=!]=|[-+*/^<>()\[\],]")
_FIXES = {
    "=": 'write "==" to compare; the key on the left already names the result',
    "−–—‐‑": 'write the plain minus sign, "-"',
    "×·⋅∙∗": 'write "*"',
    "÷∕": 'write "/"',
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻": 'write a power as "x^2"',
    "≤≥≠": 'write "<=", ">=" or "!="',
    "√": 'write "sqrt(x)"',
    "&": 'write "and"',
    "|": 'write "or", or "abs(x)"',
    "!~": 'write "not"',
    "?:": 'write a choice as "a if test else b"',
    "%": 'write 5% as 0.05, and a remainder as "mod(a, b)"',
    "{}": "group with round brackets",
    "“”„‘’«»\"'": "quotes go around the whole expression, and must be straight ones",
    ".": 'functions have no prefix, as in "sin(x)", and a number has one decimal point',
    "°": 'write "radians(30)" for 30°',
}


@dataclass(frozen=True, slots=True, eq=False)
class Syntax:
    """`text` is a name, or an operator as `tree.Call` spells it. `index` is `x[…]` and `apply` is `f(…)`."""

    kind: Literal["number", "name", "index", "apply", "operator"]
    text: str = ""
    arguments: tuple["Syntax", ...] = ()
    value: float = 0.0
    depth: int = 1
    size: int = 1

    def named_parts(self) -> Iterator["Syntax"]:
        waiting = [self]
        while waiting:
            node = waiting.pop()
            if node.kind not in ("number", "operator"):
                yield node
            waiting.extend(reversed(node.arguments))


def parse(formula: str | float, limits: Limits) -> Syntax:
    """Raises `TacitaError` with the cause and the likely fix."""
    if not isinstance(formula, str):
        return _number(formula)
    if len(formula) > limits.expression_chars:
        raise TacitaError("the expression has " + limits.exceeded("expression_chars", "characters"))
    return _Parser(formula, limits).whole()


def is_name(text: str) -> bool:
    return bool(text) and _name_end(text, 0) == len(text) and text not in KEYWORDS


def _number(value: float) -> Syntax:
    if not math.isfinite(value):
        raise TacitaError("a number must be finite, below about 1.8e308")
    return Syntax("number", value=float(value))


def _name_end(text: str, start: int) -> int:
    """Unicode identifiers, with subscript digits and without the middle dot, which people type for "times"."""
    if not text[start].isidentifier():
        return start
    end = start + 1
    while end < len(text) and text[end] != "·" and (("_" + text[end]).isidentifier() or "₀" <= text[end] <= "₉"):
        end += 1
    return end


def _tokens(text: str) -> Iterator[str]:
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        match = _NUMBER.match(text, at) or _OPERATOR.match(text, at)
        end = match.end() if match else _name_end(text, at)
        if end == at:
            raise TacitaError(_stray(text, text[at]))
        if not match and text[at:end] not in KEYWORDS and (value := _MODE_VALUE.match(text, end)):
            end = value.end()
        yield text[at:end]
        at = end


def _stray(text: str, character: str) -> str:
    shown = quoted(character) if character.isascii() else f"{quoted(character)} (U+{ord(character):04X})"
    fix = next((f"; {fix}" for characters, fix in _FIXES.items() if character in characters), "")
    return f"unexpected {shown} in {quoted(text)}{fix}"


class _Parser:
    def __init__(self, text: str, limits: Limits) -> None:
        self.text, self.limits = text, limits
        self.tokens = [*_tokens(text), ""]
        self.at = self.open = 0

    @property
    def token(self) -> str:
        return self.tokens[self.at]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def whole(self) -> Syntax:
        if not self.token:
            raise TacitaError("the expression is empty")
        result = self.expression(_CONDITIONAL)
        self.expect("")
        return result

    def node(self, kind: Literal["index", "apply", "operator"], text: str, *arguments: Syntax) -> Syntax:
        depth = 1 + max((argument.depth for argument in arguments), default=0)
        size = 1 + sum(argument.size for argument in arguments)
        self.check_depth(depth)
        if size > self.limits.graph_nodes:
            raise TacitaError("the expression has " + self.limits.exceeded("graph_nodes", "operations"))
        return Syntax(kind, text, arguments, depth=depth, size=size)

    def check_depth(self, depth: int) -> None:
        if depth > self.limits.nesting:
            excess = self.limits.exceeded("nesting", "levels of nesting")
            raise TacitaError(f"the expression has {excess}; move parts of it into definitions")

    def expression(self, weakest: int) -> Syntax:
        self.open += 1
        self.check_depth(self.open)
        left = self.operand()
        while (precedence := _PRECEDENCE.get(self.token, 0)) >= weakest:
            if precedence == _CONDITIONAL:
                left = self.conditional(left)
            elif precedence == _COMPARISON:
                left = self.comparisons(left)
            elif precedence == _SUM:
                left = self.terms(left)
            else:
                # A power groups to the right, and its exponent may have a sign.
                operator = _BINARY[self.take()]
                right = self.expression(_SIGN if precedence == _POWER else precedence + 1)
                left = self.node("operator", operator, left, right)
        self.open -= 1
        return left

    def conditional(self, then: Syntax) -> Syntax:
        self.take()
        test = self.expression(_OR)
        self.expect("else")
        return self.node("operator", "if", test, then, self.expression(_CONDITIONAL))

    def comparisons(self, left: Syntax) -> Syntax:
        """`a < b < c` is `a < b and b < c`."""
        result = None
        while self.token in _COMPARISONS:
            operator, right = _COMPARISONS[self.take()], self.expression(_SUM)
            test = self.node("operator", operator, left, right)
            result, left = self.node("operator", "and", result, test) if result else test, right
        assert result is not None
        return result

    def terms(self, first: Syntax) -> Syntax:
        rest = []
        while self.token in ("+", "-"):
            rest.append((self.take() == "-", self.expression(_PRODUCT)))
        if len(rest) >= _LONGEST_RUN:
            signed = (self.node("operator", "neg", term) if minus else term for minus, term in rest)
            return self.node("operator", "sum", first, *signed)
        for minus, term in rest:
            first = self.node("operator", "sub" if minus else "add", first, term)
        return first

    def operand(self) -> Syntax:
        token = self.token
        if token in ("-", "+", "not"):
            self.take()
            inner = self.expression(_NOT if token == "not" else _SIGN)
            return inner if token == "+" else self.node("operator", "not" if token == "not" else "neg", inner)
        if token == "(":
            self.take()
            inner = self.expression(_CONDITIONAL)
            self.expect(")")
            return inner
        if _NUMBER.match(token):
            return _number(float(self.take()))
        if is_name(token.partition(".")[0]):
            return self.named(self.take())
        raise self.missing_operand()

    def named(self, name: str) -> Syntax:
        if self.token == "[":
            self.take()
            indices = [self.expression(_CONDITIONAL)]
            if self.token == ",":
                self.take()
                indices.append(self.expression(_CONDITIONAL))
            self.expect("]")
            return self.node("index", name, *indices)
        if self.token != "(":
            return Syntax("name", name)
        self.take()
        arguments = [] if self.token == ")" else [self.expression(_CONDITIONAL)]
        while self.token == ",":
            self.take()
            arguments.append(self.expression(_CONDITIONAL))
        self.expect(")")
        return self.node("apply", name, *arguments)

    def missing_operand(self) -> TacitaError:
        if self.token == "if":
            return self.error('unexpected "if"', 'write a choice as "a if test else b"')
        if self.token == "[":
            return self.error('unexpected "["', "group with round brackets")
        where = f"after {quoted(self.tokens[self.at - 1])}" if self.at else f"before {quoted(self.token)}"
        return self.error(f"a number or a name is missing {where}")

    def expect(self, wanted: str) -> None:
        token, before = self.token, self.tokens[self.at - 1]
        if token == wanted:
            self.at += bool(token)
        elif token == "(" or is_name(token.partition(".")[0]):
            fix = f"to multiply, write {quoted(f'{before} * {token}')}; numbers carry no units"
            raise self.error(f"an operator is missing before {quoted(token)}", fix)
        elif _NUMBER.match(token):
            raise self.error(f"an operator is missing before {quoted(token)}")
        elif token == ",":
            raise self.error('unexpected ","', "write numbers as 0.5 or 12000")
        elif wanted:
            raise self.error(f"{quoted(wanted)} is missing")
        else:
            raise self.error(f"unexpected {quoted(token)}")

    def error(self, problem: str, fix: str = "") -> TacitaError:
        return TacitaError(f"{problem} in {quoted(self.text)}" + (f"; {fix}" if fix else ""))
