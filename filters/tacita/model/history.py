"""`past(expression, lag)` as hidden states, which hand the expression's value down a chain, one link for each step.

Among `next` states, link k has its value k + 1 steps ago. With a drift, gaps are cut into steps of any length up to
`integrator.step`. Link k then has the value k whole steps before the last whole step, counted from the start, and
`past` interpolates between two links.
"""

from collections.abc import Collection

from tacita.base.errors import TacitaError
from tacita.model.expand import Expander
from tacita.model.spec import Prior, State
from tacita.model.tree import UNNAMED, Expression, Name, call, names_in, rewritten

PHASE = Name("clock", "phase")


class History:
    def __init__(self, expander: Expander, modes: Collection[str]) -> None:
        self.states: list[State] = []
        self._expander, self._modes = expander, {Name("state", name) for name in modes}
        self._chains: dict[Expression, list[Name]] = {}
        self._unswitched: dict[Name, Name] = {}
        self._random: dict[Name, bool] = {}

    def past(self, expression: Expression, lag: float, step: float, *, stepwise: bool) -> Expression:
        if lag < 0:
            raise TacitaError(f"the lag must not be negative, but is {lag:g}")
        if (limits := self._expander.limits).states < lag / step:
            excess = limits.exceeded("states", "states")
            raise TacitaError(f"a lag of {lag:g} keeps a state for each step of {step:g}, which makes {excess}")
        if abs(lag / step - (steps := round(lag / step))) > 1e-6 or (lag and not steps):
            raise TacitaError(f"the lag, {lag:g}, must be a whole multiple of integrator.step, {step:g}")
        if any(map(self._is_random, names_in([expression]))):
            raise TacitaError('"past" cannot keep a draw; make it a state\'s "next", and take the past of that state')
        if not steps or self._expander.constants.value(expression) is not None:
            return expression
        chain = self._chain(expression, steps if stepwise else steps + 1, stepwise)
        if stepwise:
            return chain[steps - 1]
        return call("add", chain[steps], call("mul", PHASE, call("sub", chain[steps - 1], chain[steps])))

    def _is_random(self, name: Name) -> bool:
        if name.kind == "definition" and name not in self._random:
            self._random[name] = any(map(self._is_random, names_in([self._expander.definitions[name.name]])))
        return name.kind == "noise" or self._random.get(name, False)

    def _chain(self, expression: Expression, length: int, stepwise: bool) -> list[Name]:
        chain = self._chains.setdefault(expression, [])
        while len(chain) < length:
            source = chain[-1] if chain else rewritten(expression, self._before_switch) if stepwise else expression
            chain.append(self._link(source, chain[0] if chain else expression, stepwise))
        return chain

    def _link(self, source: Expression, initial: Expression, stepwise: bool) -> Name:
        if len(self.states) >= (limits := self._expander.limits).states:
            raise TacitaError(f'with what "past" keeps, the model has {limits.exceeded("states", "states")}')
        name, known = f"past{UNNAMED}{len(self.states)}", Prior("known", (initial,))
        self.states.append(State(name, known, next=source) if stepwise else State(name, known, follows=source))
        return Name("state", name)

    def _before_switch(self, name: Name) -> Name:
        """A step sees the modes after they have switched, so a state has to keep what they were."""
        if name not in self._unswitched:
            self._unswitched[name] = self._link(name, name, stepwise=True) if name in self._modes else name
            if name.kind == "definition" and self._modes:
                formula = self._expander.definitions[name.name]
                if (earlier := rewritten(formula, self._before_switch)) != formula:
                    self._unswitched[name] = self._expander.unnamed(name.name, earlier)
        return self._unswitched[name]
