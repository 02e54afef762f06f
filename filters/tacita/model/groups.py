"""Groups: sensors whose errors are correlated, or whose readings come among false ones."""

from collections.abc import Sequence

from tacita.model import schema
from tacita.model.expand import entries
from tacita.model.hints import did_you_mean, quoted
from tacita.model.scope import Scope
from tacita.model.spec import Clutter, Group, Input, Sensor
from tacita.model.tree import ZERO, Expression

NOT_SENT = 2.0
"""In place of an observation's own correlation."""
_MOST_CORRELATED = 16


def build_groups(scope: Scope, sensors: Sequence[Sensor]) -> tuple[tuple[Group, ...], list[Input]]:
    """The groups, and the inputs through which an observation overrides their correlations."""
    by_name, owners, groups = {sensor.name: sensor for sensor in sensors}, dict[str, str](), []
    for name, section in scope.file.groups.items():
        key = f"groups.{name}"
        members = [by_name[member] for given in section.sensors for member in _scalars(scope, key, given, by_name)]
        for sensor in members:
            if sensor.name in owners:
                message = f"{quoted(sensor.name)} is already in the group {quoted(owners[sensor.name])}"
                raise scope.error(f"{key}.sensors", f"{message}; a sensor can be in one, once")
            owners[sensor.name] = name
        correlations = () if section.clutter and section.correlation is None else _pairs(scope, key, section, members)
        clutter = _clutter(scope, key, section.clutter, members) if section.clutter else None
        groups.append(Group(name, tuple(sensor.name for sensor in members), correlations, clutter))
    return tuple(groups), [Input(field, NOT_SENT, "row") for group in groups for field in group.fields]


def _scalars(scope: Scope, key: str, name: str, sensors: dict[str, Sensor]) -> list[str]:
    if name not in sensors and name not in scope.sensor_sizes:
        fix = did_you_mean(name, scope.sensor_sizes)
        raise scope.error(f"{key}.sensors", f"no sensor is named {quoted(name)}{fix}")
    return [scalar for scalar, _ in entries(name, scope.sensor_sizes.get(name))]


def _clutter(scope: Scope, key: str, section: schema.ClutterSection, members: list[Sensor]) -> Clutter:
    if not members:
        raise scope.error(f"{key}.sensors", "name at least one sensor")
    resetting = {state.reset for state in scope.file.states.values()}
    for sensor in members:
        if sensor.gate or sensor.name in resetting or sensor.name not in scope.sensor_sizes:
            cause = "has a gate" if sensor.gate else "resets a state" if sensor.name in resetting else "is in a vector"
            raise scope.error(f"{key}.clutter", f"{quoted(sensor.name)} {cause}, so it cannot read among clutter")
    return Clutter(*(scope.expression(f"{key}.clutter.{name}", formula) for name, formula in section))


def _pairs(scope: Scope, key: str, section: schema.GroupSection, members: list[Sensor]) -> tuple[Expression, ...]:
    count, given, place = len(members), section.correlation, f"{key}.correlation"
    if not 2 <= count <= _MOST_CORRELATED:
        raise scope.error(f"{key}.sensors", f"a correlation is of 2 to {_MOST_CORRELATED} sensors, not {count}")
    for sensor in members:
        if sensor.distribution != "normal":
            raise scope.error(place, f"only normal errors have one, and {quoted(sensor.name)} is {sensor.distribution}")
    if not isinstance(given, list):
        return (ZERO if given is None else scope.expression(place, given),) * (count * (count - 1) // 2)
    if [*map(len, given)] != [count] * count:
        raise scope.error(place, f"expected {count} rows of {count}, since the group has {count} sensors")
    matrix = [[scope.expression(place, formula) for formula in row] for row in given]
    value = scope.expander.constants.value
    for i in range(count):
        if value(matrix[i][i]) != 1:
            raise scope.error(place, f"[{i}][{i}] must be 1; this holds correlations, and each sensor has its own std")
        for j in range(i):
            if matrix[i][j] != matrix[j][i] and (
                value(matrix[i][j]) is None or value(matrix[i][j]) != value(matrix[j][i])
            ):
                raise scope.error(place, f"must be symmetric, but [{i}][{j}] differs from [{j}][{i}]")
    return tuple(matrix[i][j] for i in range(count) for j in range(i))


def is_positive_definite(correlations: Sequence[float]) -> bool:
    """They are the entries below the diagonal, row by row. This is Cholesky's method."""
    rows: list[list[float]] = [[1.0]]
    rest = list(correlations)
    while rest:
        row: list[float] = []
        for above in rows:
            row.append((rest.pop(0) - sum(a * b for a, b in zip(row, above, strict=False))) / above[-1])
        if not (own := 1 - sum(entry * entry for entry in row)) > 1e-12:
            return False
        rows.append([*row, own**0.5])
    return True
