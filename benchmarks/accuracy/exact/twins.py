"""Observations in time order, and twin experiments: simulated truths with their readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.accuracy.exact.equations import Array, Equations, Gap
from benchmarks.accuracy.exact.sensors import Reading, laws


@dataclass(frozen=True)
class Row:
    """One observation."""

    time: float
    values: Mapping[str, Reading] = field(default_factory=dict)
    inputs: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Twin:
    rows: list[Row]
    truth: dict[str, Array]


def start_time(equations: Equations, rows: Sequence[Row]) -> float:
    """On the calendar, a row's time counts units since `time.start`."""
    return 0.0 if equations.first_date else float(equations.spec.get("time", {}).get("start", rows[0].time))


def walk(equations: Equations, rows: Sequence[Row]) -> Iterator[tuple[Row, Gap, dict[str, float]]]:
    """Each row, with the gap that it closes and the inputs that its sensors see."""
    inputs = {
        name: spec if isinstance(spec, dict) else {"initial": spec}
        for name, spec in equations.spec.get("inputs", {}).items()
    }
    held = {name: float(spec.get("initial", 0)) for name, spec in inputs.items() if "adds_to" not in spec}
    time = start_time(equations, rows)
    for row in rows:
        first, last = dict(held), dict(held)
        for name in held:
            held[name] = row.inputs.get(name, held[name])
            if inputs[name].get("between") == "linear":
                last[name] = held[name]
            elif inputs[name].get("between") == "total":
                rate = row.inputs.get(name, 0) / (row.time - time) if row.time > time else 0
                first[name] = last[name] = held[name] = rate
        yield row, Gap(time, row.time, first, last), dict(held)
        time = row.time


def add_doses(equations: Equations, x: Array, row: Row) -> None:
    for name, amount in row.inputs.items():
        spec = equations.spec["inputs"][name]
        if isinstance(spec, dict) and "adds_to" in spec:
            x[equations.rows[spec["adds_to"]]] += amount


def reset(equations: Equations, x: Array, row: Row) -> None:
    for name, state in equations.states.items():
        if state.get("reset") in row.values:
            x[equations.rows[name]] = 0


def simulate(equations: Equations, plan: Sequence[Row], count: int, rng: np.random.Generator) -> list[Twin]:
    """`count` truths drawn from the prior. The keys of a planned row's `values` say which sensors read then."""
    x = equations.start(rng.standard_normal((len(equations.names), count)), start_time(equations, plan))
    rows: list[list[Row]] = [[] for _ in range(count)]
    truths = []
    for row, gap, inputs in walk(equations, plan):
        x = equations.advance(x, gap, rng)
        sensors = laws(equations.spec["sensors"], equations.scope(x, row.time, inputs), count)
        readings = {name: sensors[name].draw(rng).tolist() for name in row.values}
        for twin, kept in enumerate(rows):
            kept.append(replace(row, values={name: drawn[twin] for name, drawn in readings.items()}))
        add_doses(equations, x, row)
        truths.append(equations.report(x, row.time, inputs))
        reset(equations, x, row)
    truth = {name: np.array([each[name] for each in truths]) for name in truths[0]}
    return [Twin(kept, {name: paths[:, twin] for name, paths in truth.items()}) for twin, kept in enumerate(rows)]
