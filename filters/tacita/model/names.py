"""What each name in a model's expressions stands for."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from tacita.base.errors import TacitaError
from tacita.model.constants import FUNCTIONS
from tacita.model.hints import did_you_mean, listed, quoted
from tacita.model.spec import Edges
from tacita.model.syntax import KEYWORDS, Syntax, is_name

Role: TypeAlias = Literal["parameter", "input", "dose", "table", "state", "definition", "output", "mode", "draw"]

CALENDAR = ("hour_of_day", "day_of_year")
CLOCK = ("t", *CALENDAR)
REDUCTIONS = ("sum", "min", "max", "hypot")
_OF_TWO = ("atan2", "mod", "past")
_FUNCTIONS = (*FUNCTIONS, "past", "at")
_BUILT_IN = (*CLOCK, "pi", "i", "j")
_SPELT_OTHERWISE = {
    "time": 'the time is "t"',
    "dt": "a drift is a rate, so leave out dt",
    "dW": 'give the coefficient of dW under "noise"',
    "e": 'write "exp(x)" for e^x',
    "π": 'write "pi"',
    "ln": 'the natural logarithm is "log"',
    "pow": 'write "x^y"',
    "mean": 'write "sum(x) / n"',
    "clip": 'write "min(max(x, low), high)"',
    **dict.fromkeys(("lag", "delay"), 'write "past(x, lag)"'),
    "where": 'write "a if test else b"',
    "arcsin": 'write "asin"',
    "arccos": 'write "acos"',
    "arctan": 'write "atan"',
    "arctan2": 'write "atan2"',
}


@dataclass(slots=True)
class Symbol:
    name: str
    role: Role
    size: int | None = None
    shortens: bool = False
    """A formula of `i`, whose first entries a shorter vector may use."""
    arguments: int = 1
    """Of a table."""
    edges: Edges = "periodic"
    """A definition's are `insulated` if any field in it has others. Its formula then holds beyond them too."""
    formula: str | float | None = None
    """Of a definition."""


class Names:
    """Spellings that look alike, such as the micro sign and mu, are one name."""

    def __init__(self, sensors: frozenset[str]) -> None:
        self._symbols: dict[str, Symbol] = {}
        self._sensors = sensors

    def get(self, name: str) -> Symbol | None:
        return self._symbols.get(unicodedata.normalize("NFKC", name))

    def declare(self, name: str, role: Role) -> Symbol:
        if name in KEYWORDS:
            raise TacitaError(f"{quoted(name)} is part of the expression language; choose another name")
        if not is_name(name):
            raise TacitaError('a name used in expressions has only letters, digits and "_", and no digit first')
        if earlier := self.get(name):
            raise TacitaError(f"the {earlier.role} {quoted(earlier.name)} already has this name; rename one")
        symbol = self._symbols[unicodedata.normalize("NFKC", name)] = Symbol(name, role)
        return symbol

    def states(self) -> list[Symbol]:
        return [symbol for symbol in self._symbols.values() if symbol.role == "state"]

    def declare_values(self, mode: str, values: Iterable[str]) -> None:
        """Each is a state, which is 1 or 0."""
        for value in values:
            if not re.fullmatch(r"\w+", value):
                raise TacitaError(f'a value has only letters, digits and "_", unlike {quoted(value)}')
            if earlier := self.get(name := f"{mode}.{value}"):
                raise TacitaError(f"{quoted(name)} is another spelling of {quoted(earlier.name)}; rename one")
            self._symbols[unicodedata.normalize("NFKC", name)] = Symbol(name, "state")

    def used_by(self, syntax: Syntax) -> list[Symbol]:
        """The user's names in an expression. Refuses one that is unknown or wrongly used."""
        used = []
        for node in syntax.named_parts():
            symbol = self.get(node.text)
            if node.kind == "apply":
                self._check_call(node, symbol)
            else:
                self._check_value(node, symbol)
            if symbol:
                used.append(symbol)
        return used

    def _check_value(self, node: Syntax, symbol: Symbol | None) -> None:
        name = quoted(node.text)
        if (symbol.role == "table") if symbol else (node.text in _FUNCTIONS):
            raise TacitaError(f"{name} is a {'table' if symbol else 'function'}; call it, as in {node.text}(x)")
        if symbol and symbol.role == "dose":
            raise TacitaError(f'{name} is added to its state by "adds_to", and has no value in an expression')
        if (symbol and symbol.role != "mode") or (not symbol and node.text in _BUILT_IN):
            return
        if (mode := self.get(node.text.partition(".")[0])) and mode.role == "mode":
            values = [each.name for each in self._symbols.values() if each.name.startswith(f"{mode.name}.")]
            fix = (not symbol and did_you_mean(node.text, values)) or f"; write {listed(values[:8])}, which is 1 or 0"
            raise TacitaError(f"{name} is {'a mode' if symbol else 'not a value of that mode'}{fix}")
        if "." in node.text:
            raise TacitaError(f'unknown name {name}; a "." stands only between a mode and one of its values')
        if node.text in self._sensors:
            raise TacitaError(
                f"{name} is a sensor, and expressions cannot use readings; use the state that it measures, "
                "or send the value as an input"
            )
        known = [*(symbol.name for symbol in self._symbols.values()), *CALENDAR, "pi"]
        fix = _fix(node.text, known) or "; declare it under parameters, inputs, definitions or states"
        raise TacitaError(f"unknown name {name}{fix}")

    def _check_call(self, node: Syntax, symbol: Symbol | None) -> None:
        name, given = quoted(node.text), len(node.arguments)
        if symbol and symbol.role != "table":
            fix = (
                "rename it to use the function"
                if node.text in _FUNCTIONS
                else f'to multiply, write "{node.text} * (…)"'
            )
            raise TacitaError(f"{name} is your {symbol.role}, not a function; {fix}")
        if not symbol and node.text not in _FUNCTIONS:
            tables = [symbol.name for symbol in self._symbols.values() if symbol.role == "table"]
            raise TacitaError(f"unknown function {name}{_fix(node.text, [*_FUNCTIONS, *tables])}")
        if node.text == "at" and not symbol:
            if given not in (2, 3) or node.arguments[0].kind != "name":
                raise TacitaError('"at" takes a field and a place in it, as in "at(u, 2.5)" or "at(u, row, column)"')
            return
        wanted = symbol.arguments if symbol else 2 if node.text in _OF_TWO else 1
        if given != wanted and not (given and node.text in REDUCTIONS and not symbol):
            raise TacitaError(f"{name} takes {'two arguments' if wanted == 2 else 'one argument'}, not {given}")


def _fix(name: str, known: list[str]) -> str:
    if name in _SPELT_OTHERWISE and name.upper() not in known:
        return f"; {_SPELT_OTHERWISE[name]}"
    return did_you_mean(name, known)
