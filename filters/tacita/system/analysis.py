"""What can be read off a structure without calculus: dependence, linearity and size."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from tacita.system.structure import LEAVES, Ramps, Structure, Tree

CONSTANT, LINEAR, NONLINEAR = 0, 1, 2
_ADDITIVE = frozenset({"add", "sub", "neg", "sum", "radians", "degrees"})
_CHEAP = _ADDITIVE | {"mul", "lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "if", "abs", "min", "max", "floor"}


def branches(tree: Tree) -> tuple[Tree, ...]:
    return () if tree[0] in LEAVES else tree[2:] if tree[0] == "table" else tree[1:]


class Degrees:
    """Whether a tree is constant, linear or nonlinear in the leaves that `varies` picks."""

    def __init__(self, structure: Structure, varies: Callable[[Tree], bool]) -> None:
        self._varies = varies
        self._definitions: list[int] = []
        for tree in structure.definitions:
            self._definitions.append(self(tree))

    def __call__(self, tree: Tree) -> int:
        function = tree[0]
        if function in LEAVES:
            return self._definitions[tree[1]] if function == "definition" else int(self._varies(tree))
        degrees = [self(branch) for branch in branches(tree)]
        if function in _ADDITIVE or (function, degrees[0]) == ("if", CONSTANT):
            return max(degrees)
        if function == "mul":
            return min(sum(degrees), NONLINEAR)
        if (function == "div" and degrees[1] == CONSTANT) or (function == "pow" and tree[2] == ("number", 1.0)):
            return degrees[0]
        return NONLINEAR if any(degrees) else CONSTANT


class Usage(NamedTuple):
    """What some trees use, through definitions too."""

    leaves: frozenset[Tree]
    functions: frozenset[str]
    operations: int
    """Roughly, in machine instructions."""

    def indices(self, kind: str) -> frozenset[int]:
        return frozenset(leaf[1] for leaf in self.leaves if leaf[0] == kind)


def usage(structure: Structure, trees: Iterable[Tree | None]) -> Usage:
    leaves: set[Tree] = set()
    functions: set[str] = set()
    operations = 0
    waiting = [tree for tree in trees if tree]
    while waiting:
        tree = waiting.pop()
        if tree[0] not in LEAVES:
            functions.add(tree[0])
            waiting += branches(tree)
            operations += _operations(structure, tree)
        elif tree not in leaves:
            leaves.add(tree)
            if tree[0] == "definition":
                waiting.append(structure.definitions[tree[1]])
    return Usage(frozenset(leaves), frozenset(functions), operations)


def _operations(structure: Structure, tree: Tree) -> int:
    if tree[0] == "table":
        table = structure.tables[tree[1]]
        return 6 * len(table.x) if isinstance(table, Ramps) else sum(40 + 10 * axis.depth for axis in table)
    if tree[0] in _CHEAP:
        return max(1, len(tree) - 2)
    return 4 if tree[0] in ("div", "sqrt") or (tree[0] == "pow" and tree[2][0] == "number") else 30


def stepping_trees(structure: Structure, index: int | None = None) -> list[Tree | None]:
    """Everything that one step evaluates, for one unknown or for all."""
    unknowns = structure.unknowns if index is None else [structure.unknowns[index]]
    return [tree for u in unknowns for tree in (u.change, u.follows, u.low, u.high, *(g for _, g in u.noise))]


def sensing_trees(structure: Structure, index: int | None = None) -> list[Tree | None]:
    sensors = structure.sensors if index is None else [structure.sensors[index]]
    pairs = (tree for group in structure.correlated if index in (None, *group.sensors) for tree in group.pairs)
    return [*(tree for sensor in sensors for tree in (sensor.value, sensor.std, sensor.shape)), *pairs]


def first_followers(structure: Structure) -> list[int]:
    """Those that follow an expression, not another follower. It has no modes, which are switched as a step starts."""
    followed = {row: unknown.follows for row, unknown in enumerate(structure.unknowns) if unknown.follows}
    modes = frozenset(range(structure.discrete.indicators))
    return [
        row
        for row, tree in followed.items()
        if not (tree[0] == "x" and tree[1] in followed) and not usage(structure, [tree]).indices("x") & modes
    ]


def varies_given_modes(structure: Structure) -> Callable[[Tree], bool]:
    """Picks the leaves that are still random once the modes are known."""
    first = structure.discrete.indicators
    return lambda leaf: leaf[0] == "w" or (leaf[0] in ("x", "draw") and leaf[1] >= first)


def is_linear_gaussian(structure: Structure) -> bool:
    """Whether the posterior is exactly Gaussian in the unknowns."""
    return not any(structure.discrete) and is_linear_given_modes(structure)


def is_linear_given_modes(structure: Structure) -> bool:
    """Whether it would be, if all that is discrete were known."""
    degree = Degrees(structure, varies_given_modes(structure))
    if any(degree(tree) for group in structure.correlated for tree in group.pairs):
        return False
    return all(
        max(degree(u.initial), degree(u.change), degree(u.follows or u.change)) <= LINEAR
        and u.low is u.high is None
        and not any(degree(g) for _, g in u.noise)
        for u in structure.unknowns
    ) and all(
        sensor.distribution == "normal"
        and not sensor.period
        and degree(sensor.value) <= LINEAR
        and not degree(sensor.std)
        for sensor in structure.sensors
    )


def obstacle_to_exact(structure: Structure, varying_context: frozenset[int]) -> tuple[int, str, str] | None:
    """Why a gap cannot be taken in one exact step: the unknown, its key and the reason."""
    is_state = varies_given_modes(structure)
    in_state = Degrees(structure, is_state)
    in_both = Degrees(structure, lambda leaf: is_state(leaf) or (leaf[0] == "context" and leaf[1] in varying_context))
    for index, unknown in enumerate(structure.unknowns):
        if in_state(unknown.change) == NONLINEAR:
            return index, "drift", "the drift is not linear in the states and learned parameters"
        if in_both(unknown.change) == NONLINEAR:
            return index, "drift", "the drift's coefficients change within a gap"
        if any(in_both(g) for _, g in unknown.noise):
            return index, "noise", "the noise is not constant"
    steady = {("x", row) for row, u in enumerate(structure.unknowns) if row >= structure.states and not u.noise}
    moving = {("context", index) for index in varying_context}
    in_time = Degrees(structure, lambda leaf: leaf in moving or (is_state(leaf) and leaf not in steady))
    for jump in structure.discrete.jumps:
        if in_time(jump.rate):
            return jump.row, "jumps.rate", "the rate changes within a gap"
    first = 0
    for mode in structure.discrete.modes:
        if any(in_time(rate) for _, _, rate in mode.switches):
            return first, "switch", "a rate changes within a gap"
        first += len(mode.initial)
    return None


def reached_by_noise(structure: Structure) -> tuple[int, ...]:
    """The unknowns that have noise, or are driven by one that has."""
    usages = [usage(structure, [unknown.change, unknown.follows]) for unknown in structure.unknowns]
    uses = [used.indices("x") for used in usages]
    reached = {index for index, unknown in enumerate(structure.unknowns) if unknown.noise or usages[index].indices("w")}
    while more := {index for index, used in enumerate(uses) if index not in reached and used & reached}:
        reached |= more
    return tuple(sorted(reached))


def linear_unknowns(structure: Structure) -> frozenset[int]:
    """Those that, after any number of steps, are linear in the start and the noise."""
    degree, unknowns = Degrees(structure, lambda leaf: leaf[0] in ("x", "w")), structure.unknowns
    linear = {
        index: usage(structure, [u.change, u.follows]).indices("x")
        for index, u in enumerate(unknowns)
        if degree(u.follows or u.change) <= LINEAR
        and u.low is u.high is None
        and not any(degree(g) for _, g in u.noise)
    }
    while spoilt := [index for index, used in linear.items() if not used <= linear.keys()]:
        for index in spoilt:
            del linear[index]
    return frozenset(linear)


def behind_sensor(structure: Structure, sensor: int) -> tuple[frozenset[int], frozenset[int]]:
    """The unknowns that a sensor reads, and all those that have a bearing on them."""
    read = usage(structure, sensing_trees(structure, sensor)).indices("x")
    bearing, new = set(read), set(read)
    while new:
        new = set(usage(structure, (t for i in new for t in stepping_trees(structure, i))).indices("x")) - bearing
        bearing |= new
    return read, frozenset(bearing)
