"""A checked model. Vectors are written out, so every state and sensor here is a scalar, but for those of `Fields`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NamedTuple, TypeAlias

from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS, Limits
from tacita.model.places import Places
from tacita.model.table import Table as Table
from tacita.model.tree import ZERO, Expression

Angle: TypeAlias = Literal["radians", "degrees"]
PriorKind: TypeAlias = Literal["known", "normal", "lognormal", "uniform"]
OBSERVATION_FIELDS = ("time", "values", "std", "inputs", "id", "key")
SECONDS_PER_UNIT = {
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "day": 86400.0,
    "week": 604800.0,
    "year": 31557600.0,
}


@dataclass(frozen=True, slots=True)
class Prior:
    """`known`: (value,). `normal`: (mean, std). `lognormal`: (median, log_std). `uniform`: (low, high)."""

    kind: PriorKind
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Parameter:
    """Learned unless its prior is `known`. A known one may still be a formula of learned ones."""

    name: str
    prior: Prior
    noise: Expression = ZERO


@dataclass(frozen=True, slots=True)
class Input:
    """Besides what a file may say, `between` is `row` for a value that only its own observation sees.

    Of hidden inputs, one that is `start` has the time `t` of the start. One that is `age` holds how long ago the input
    that it `watches` was sent, and is 1 in expressions once that is longer ago than `expires`.
    """

    name: str
    initial: float = 0.0
    between: Literal["hold", "linear", "total", "row", "start", "age"] = "hold"
    adds_to: str | None = None
    expires: float | None = None
    watches: str | None = None


@dataclass(frozen=True, slots=True)
class Jumps:
    rate: Expression
    size: Prior


@dataclass(frozen=True, slots=True)
class State:
    """`noise` pairs each Brownian motion's name with its coefficient; a private one is named `d<state>/dW`."""

    name: str
    initial: Prior = Prior("known", (ZERO,))
    drift: Expression = ZERO
    next: Expression | None = None
    noise: tuple[tuple[str, Expression], ...] = ()
    min: Expression | None = None
    max: Expression | None = None
    reset: str | None = None
    angle: Angle | None = None
    jumps: Jumps | None = None
    follows: Expression | None = None
    """Among states with a drift: what this one takes on at each whole number of steps after the start."""
    renewed_by: str | None = None
    """The `age` of an input. After a gap in which that has expired, this state is standard normal again."""


@dataclass(frozen=True, slots=True)
class Mode:
    """A discrete state. Each of its values is one of the model's first `states`, which is 1 or 0."""

    name: str
    values: tuple[str, ...]
    initial: tuple[Expression, ...]
    switches: tuple[tuple[int, int, Expression], ...]
    """From one value to another: a probability in a model of `next` states, and otherwise a rate."""

    @property
    def states(self) -> list[str]:
        return [f"{self.name}.{value}" for value in self.values]


@dataclass(frozen=True, slots=True)
class Draw:
    """Its `noise` is standard normal and a definition makes the draw of it, unless it is `sampled` and is the draw."""

    name: str
    distribution: str
    arguments: tuple[Expression, ...]
    sampled: bool


class Clutter(NamedTuple):
    detection: Expression
    density: Expression


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    sensors: tuple[str, ...]
    correlations: tuple[Expression, ...] = ()
    """The file's, one for each of `pairs`. A group that has only clutter has none."""
    clutter: Clutter | None = None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Below the diagonal, row by row."""
        return [(earlier, later) for row, later in enumerate(self.sensors) for earlier in self.sensors[:row]]

    @property
    def fields(self) -> list[str]:
        """The inputs that override `correlations`."""
        return [f"corr.{earlier}.{later}" for earlier, later in self.pairs] if self.correlations else []


@dataclass(frozen=True, slots=True)
class Sensor:
    """`shape` is the sensor's `dof`, `dispersion` or `trials`."""

    name: str
    value: Expression = ZERO
    std: Expression | None = None
    distribution: str = "normal"
    shape: Expression | None = None
    valid: tuple[float, float] | None = None
    gate: float | None = None
    angle: Angle | None = None


@dataclass(frozen=True, slots=True)
class Event:
    name: str
    when: Expression
    within: float


Edges: TypeAlias = Literal["periodic", "insulated"] | Expression
"""An expression is the value beyond them."""


class Field(NamedTuple):
    size: int
    edges: Edges
    noise_length: float
    initial_length: float


@dataclass(frozen=True, slots=True)
class Cell:
    """A field's entry. Like a `Coefficient`, its place depends only on the indices of a loop of this `shape`."""

    shape: tuple[int, ...]
    field: str
    place: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Coefficient:
    shape: tuple[int, ...]
    value: Expression


@dataclass(frozen=True, slots=True)
class Point:
    """A field between its entries, at a place that moves."""

    field: str
    place: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Total:
    """The `sum`, `min`, `max` or `hypot` of a term, over a loop of its own."""

    shape: tuple[int, ...]
    function: str
    term: Expression


Source: TypeAlias = Cell | Coefficient | Point | Total


@dataclass(frozen=True, slots=True)
class Fields:
    """The equations with one state, sensor or output for each in the file, whatever its size."""

    vectors: Mapping[str, Field]
    sources: Mapping[str, Source]
    """By the names of the inputs that stand for them."""
    output_sizes: Mapping[str, int]
    states: tuple[State, ...]
    sensors: tuple[Sensor, ...]
    outputs: Mapping[str, Expression]
    definitions: Mapping[str, Expression]
    events: tuple[Event, ...]
    parameters: tuple[Parameter, ...]
    tables: Mapping[str, Table]
    alone: bool = False
    """Whether the model has no written-out equations, so that its own states and sensors are only names."""


@dataclass(frozen=True, slots=True)
class Time:
    """`start` is a number or a UTC date; with `epoch` it is always a date."""

    unit: str = "s"
    start: float | datetime | None = None
    column: str | None = None
    zone: str = "UTC"
    epoch: Literal["s", "ms", "us", "ns"] | None = None
    format: str | None = None
    """How a table spells its dates: `day-first`, `month-first`, `spreadsheet` or a `strptime` pattern."""
    joined: tuple[str, ...] = ()
    """In place of `column`: several, whose cells are joined by spaces."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.column else self.joined


@dataclass(frozen=True, slots=True)
class Integrator:
    """`scheme` is `map` for a model of `next` states."""

    scheme: str = "exact"
    step: float | None = None


@dataclass(frozen=True, slots=True)
class Settings:
    """The `filter` section. `options` belong to the method or solver, which checks them."""

    method: str = "implicit"
    solver: str = "auto"
    resampling: str = "systematic"
    particles: int = 256
    seed: int = 0
    shortcut: bool = True
    """Whether `implicit` solves a linear-Gaussian model in closed form."""
    options: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float = 0.1
    """The error that the default method aims for in each mean, as a share of its std."""
    exact: bool = False
    """Whether the default method does without every approximation."""
    localisation: Literal["auto", "none"] | float = "auto"
    """In a field, how many cells away a reading still has any effect."""

    @property
    def is_default(self) -> bool:
        """Whether it asks for the default method, with its own solver."""
        return (self.method, self.solver) == ("implicit", "auto")


@dataclass(frozen=True, slots=True)
class FleetSection:
    """`key` and `labels` name columns or fields. `watch` says which end of a reported quantity is bad."""

    key: str = "key"
    labels: tuple[str, ...] = ()
    watch: Mapping[str, Literal["low", "high"]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Mqtt:
    subscribe: tuple[str, ...] = ()
    publish: str | None = None
    home_assistant: bool = False


Word: TypeAlias = str | float
"""A number, or text without its case and padding."""


@dataclass(frozen=True, slots=True)
class Sources:
    """Where a model's readings are found, and how they are spelt."""

    paths: Mapping[str, str] = field(default_factory=dict)
    """The `from` of sensors and inputs. A vector has one of its own, or one for each entry."""
    words: Mapping[str, Mapping[Word, float | str | None]] = field(default_factory=dict)
    """For scalar sensors and inputs, what each word stands for: a number, a censored reading, or None for missing."""
    tidy: tuple[str, str] | None = None
    """The columns of a tidy table's names and values."""
    measurement: str | None = None
    mqtt: Mqtt | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `tacita.load` returns.

    `parameters` and `definitions` are ordered so that each follows those it uses. With `system`
    set, `states` and `sensors` hold only names and distributions: the equations are in Python.
    """

    name: str
    states: tuple[State, ...]
    sensors: tuple[Sensor, ...]
    description: str = ""
    time: Time = field(default_factory=Time)
    parameters: tuple[Parameter, ...] = ()
    inputs: tuple[Input, ...] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    outputs: Mapping[str, Expression] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    sensor_vectors: Mapping[str, int] = field(default_factory=dict)
    """The size of each vector sensor, whose entries are in `sensors` as `y[0]`, `y[1]`, …"""
    integrator: Integrator = field(default_factory=Integrator)
    filter: Settings = field(default_factory=Settings)
    keep: int = 100_000
    system: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    uses_calendar: bool = False
    """Whether an expression uses `hour_of_day` or `day_of_year`."""
    shaped_by_parameters: bool = False
    """Whether a parameter's value went into a size, an index or another plain number here."""
    limits: Limits = DEFAULT_LIMITS
    source: str = ""
    fingerprint: str = ""
    """Equal for two files that differ only in layout and comments."""
    equations_digest: str = ""
    """Also equal if they differ in what has no bearing on the true posterior, such as `description` or `filter`."""
    file: str | None = None
    lines: Mapping[str, int] = field(default_factory=dict)
    """The line of each dotted key, such as `states.omega.drift`."""
    fleet: FleetSection | None = None
    sources: Sources = field(default_factory=Sources)
    estimates_every: float = 0.0
    modes: tuple[Mode, ...] = ()
    draws: tuple[Draw, ...] = ()
    """Each uses only earlier ones."""
    groups: tuple[Group, ...] = ()
    hidden_states: tuple[State, ...] = ()
    """What `past` remembers, and the values of expired inputs. They are filtered like states, but never reported."""
    hidden_inputs: tuple[Input, ...] = ()
    expired: Mapping[str, Prior] = field(default_factory=dict)
    """The `then` of each input that expires."""
    fields: Fields | None = None

    @property
    def all_states(self) -> tuple[State, ...]:
        return self.states + self.hidden_states

    @property
    def all_inputs(self) -> tuple[Input, ...]:
        return self.inputs + self.hidden_inputs

    @property
    def held_as_loops(self) -> bool:
        """Whether its `fields` are `alone`."""
        return self.fields is not None and self.fields.alone

    @property
    def cluttered(self) -> dict[str, Group]:
        """The sensors whose readings are lists of candidates, each with its group."""
        return {name: group for group in self.groups if group.clutter for name in group.sensors}

    def error(self, key: str, message: str) -> ModelError:
        """An error at `key`, or at the line of the nearest enclosing key that the file has."""
        return Places(self.file, self.lines).error(key, message)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.states)} states, {len(self.sensors)} sensors>"
