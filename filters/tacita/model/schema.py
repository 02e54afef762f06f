"""The keys of a model file. Each docstring here is shown by editors, through the JSON Schema."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field

from tacita.model.schema_parts import (
    BY_SHAPE,
    MAPPING,
    NOT_BOOLEAN,
    SCALAR,
    Formula,
    FormulaOrMatrix,
    Formulas,
    Localisation,
    Markers,
    Matrix,
    Names,
    Paths,
    Scalar,
    Section,
    Share,
    Text,
)
from tacita.model.spec import Angle


class PriorSection(Section):
    """One of {mean, std}, {median, log_std} and {low, high}."""

    mean: Formulas | None = None
    """The mean of a normal prior."""
    std: Formulas | None = None
    """The standard deviation of a normal prior."""
    median: Formulas | None = None
    """The median of a lognormal prior."""
    log_std: Formulas | None = None
    """The standard deviation of the logarithm, for a lognormal prior."""
    low: Formulas | None = None
    """The lower end of a uniform prior."""
    high: Formulas | None = None
    """The upper end of a uniform prior."""


class ParameterSection(PriorSection):
    """A learned parameter: one of {mean, std}, {median, log_std} and {low, high}."""

    noise: Formula | None = None
    """Lets the parameter wander. It acts on the log or logit, so the prior's range holds."""


class InitialSection(PriorSection):
    """One of {mean, std}, {median, log_std} and {low, high}."""

    length: Formula | None = None
    """In a field: the distance in cells over which the values are alike."""


InitialValue: TypeAlias = Annotated[Annotated[Formulas, SCALAR] | Annotated[InitialSection, MAPPING], BY_SHAPE]
PriorValue: TypeAlias = Annotated[Annotated[Formulas, SCALAR] | Annotated[PriorSection, MAPPING], BY_SHAPE]


class InputSection(Section):
    """A known quantity that observations supply."""

    initial: Formula = 0.0
    """The value until one is sent."""
    between: Literal["hold", "linear", "total"] = "hold"
    """hold: from its time on. linear: interpolated. total: an amount spread over the gap that it closes."""
    adds_to: Text | None = None
    """A state to which each value is added once, as a dose is."""
    expires: Formula | None = None
    """How long a value lasts, from the row that sent it or from the start."""
    then: PriorValue | None = None
    """The value once it has expired: a number, or a prior that is drawn once in each gap."""
    from_: Paths | None = Field(None, alias="from")
    """The heading, or the dotted path in a JSON message, where it differs from the name."""
    missing: Markers = Field(default_factory=list)
    """More markers of a missing value, such as [Ice, -999]."""
    words: dict[str, Scalar] = Field(default_factory=dict)
    """What values that are sent as words stand for, such as {open: 1, shut: 0}."""


class TableSection(Section):
    """A function given by points: linear between them, flat outside."""

    x: list[Formula]
    """The arguments, increasing."""
    y: list[Formula]
    """The value at each x. Beside z: the second arguments, increasing."""
    z: Matrix | None = None
    """Makes a table of two arguments: z[i][j] lies at x[i], y[j]."""


class JumpsSection(Section):
    """Sudden changes, which come as a Poisson process."""

    rate: Formulas
    """How many there are per unit of time, on average."""
    size: PriorValue
    """What each adds to the state: a number or a prior."""


class ModeSection(Section):
    """A discrete state. In expressions, name.value is 1 or 0."""

    initial: dict[str, Formula]
    """Each value, with its probability at the start."""
    switch: dict[str, dict[str, Formula]] = Field(default_factory=dict)
    """from: {to: …}. A probability per step if any state has next, and otherwise a rate."""


class DrawSection(Section):
    """A random value that is new at each step."""

    distribution: Literal["binomial", "poisson", "gamma", "normal", "student-t", "uniform"]
    """It decides which other keys are needed."""
    trials: Formula | None = None
    """For binomial. It is rounded."""
    chance: Formula | None = None
    """For binomial: of each trial."""
    mean: Formula | None = None
    """For poisson and normal."""
    std: Formula | None = None
    """For normal."""
    shape: Formula | None = None
    """For gamma, whose mean is shape × scale."""
    scale: Formula | None = None
    """For gamma."""
    dof: Formula | None = None
    """For student-t, whose centre is 0 and whose scale is 1."""
    low: Formula | None = None
    """For uniform."""
    high: Formula | None = None
    """For uniform."""


class ClutterSection(Section):
    """Each reading is a list of candidates, of which at most one is real."""

    detection: Formula
    """The probability that one is real."""
    density: Formula
    """The false ones to expect in a scan, per unit volume of reading."""


class GroupSection(Section):
    """Sensors that read together."""

    sensors: Names
    """Their names."""
    correlation: FormulaOrMatrix | None = None
    """Of their normal errors: one for all pairs, or a matrix. The field corr.A.B overrides it for one observation."""
    clutter: ClutterSection | None = None
    """Makes their readings lists of candidates."""


ParameterValue: TypeAlias = Annotated[Annotated[Formula, SCALAR] | Annotated[ParameterSection, MAPPING], BY_SHAPE]
InputValue: TypeAlias = Annotated[Annotated[Formula, SCALAR] | Annotated[InputSection, MAPPING], BY_SHAPE]
NoiseValue: TypeAlias = Annotated[Annotated[Formulas, SCALAR] | Annotated[dict[str, Formulas], MAPPING], BY_SHAPE]


class StateSection(Section):
    """A hidden quantity, with dx = drift dt + noise dW."""

    drift: Formulas | None = None
    """The rate of change per time unit. Default 0."""
    next: Formulas | None = None
    """In place of drift: the value after one step, before noise."""
    noise: NoiseValue = 0.0
    """The coefficient of dW, or one for each named Brownian motion. States may share a name."""
    initial: InitialValue = 0.0
    """The value at the start, or its prior."""
    min: Formulas | None = None
    """The state is clipped to this from below after every step."""
    max: Formulas | None = None
    """The state is clipped to this from above after every step."""
    reset: Text | None = None
    """A sensor after each of whose readings the state returns to 0."""
    size: Formulas | None = None
    """Makes a vector, whose expressions use i as in x[i-1]. A pair makes a grid, with i and j."""
    edges: Formula | None = None
    """What lies beyond the last cell: periodic (the default), insulated, or a value."""
    noise_length: Formula | None = None
    """The distance in cells over which the noise is alike."""
    angle: Angle | None = None
    """Differences, means and quantiles wrap around the circle."""
    jumps: JumpsSection | None = None
    """Sudden changes at random times."""


class SensorSection(Section):
    """What a reading says about the state."""

    value: Formulas
    """What a perfect sensor would read."""
    std: Formulas | None = None
    """The error's standard deviation; the scale for student-t; that of the logarithm for lognormal."""
    distribution: Literal["normal", "student-t", "lognormal", "poisson", "negative-binomial", "binomial"] = "normal"
    """The distribution of a reading around the value."""
    dof: Formulas | None = None
    """Degrees of freedom, for student-t. 4 tolerates outliers well."""
    dispersion: Formulas | None = None
    """For negative-binomial, whose variance is value + value²/dispersion."""
    trials: Formulas | None = None
    """For binomial, whose value is the chance of each. It is rounded."""
    valid: Annotated[list[Formula | None], Field(min_length=2, max_length=2)] | None = None
    """[low, high]: readings outside count as missing. null leaves an end open."""
    gate: Formula | None = None
    """Drops a reading this many predicted standard deviations off, unless the change lasts."""
    size: Formulas | None = None
    """Makes a vector, whose expressions use i."""
    angle: Angle | None = None
    """Differences wrap around the circle."""
    from_: Paths | None = Field(None, alias="from")
    """The heading, or the dotted path in a JSON message, where it differs from the name."""
    missing: Markers = Field(default_factory=list)
    """More markers of a missing value, such as [Ice, -999]."""
    words: dict[str, Scalar] = Field(default_factory=dict)
    """What values that are sent as words stand for, such as {Low: "<40"}."""


class EventSection(Section):
    """Something whose probability each estimate gives."""

    when: Formula
    """A condition, such as level > 4.2."""
    within: Formula
    """How many time units to look ahead."""


class TimeSection(Section):
    """How times are read."""

    unit: Literal["ms", "s", "min", "h", "day", "week", "year"] = "s"
    """The unit of rates, steps and horizons. A year is 365.25 days."""
    start: Formula | None = None
    """When the initial values hold: a number or an ISO 8601 date. Default: the first observation's time."""
    column: Paths | None = None
    """The time's column, or its dotted path in a message. Those in a list are joined by spaces."""
    zone: Text = "UTC"
    """The zone of dates that carry no offset, such as Europe/Paris."""
    epoch: Literal["s", "ms", "us", "ns"] | None = None
    """Numeric times are Unix time in this unit."""
    format: Text | None = None
    """How a table spells dates: day-first, month-first, spreadsheet (serial day numbers) or a strptime pattern."""


class IntegratorSection(Section):
    """How the equations are stepped."""

    scheme: Literal["rk4", "euler", "klauder-petersen", "exponential", "exact", "stiff"] | None = None
    """Default: rk4 with a step; without one exact, which needs a linear drift."""
    step: Formula | None = None
    """The longest step, in time units."""


class FilterSection(Section):
    """How the posterior is computed. The defaults are meant to need no tuning."""

    method: Literal["implicit", "bootstrap", "sis", "kalman", "ukf", "enkf", "quadrature", "zakai"] = "implicit"
    """The filter."""
    solver: Literal["auto", "quadratic", "random-map", "linearised", "newton"] = "auto"
    """How the implicit method solves its equation."""
    resampling: Literal["systematic", "stratified", "residual", "multinomial", "tree"] = "systematic"
    """How parents are drawn."""
    particles: Annotated[int, Field(ge=1), NOT_BOOLEAN] = 256
    """The size of the ensemble."""
    seed: Annotated[int, Field(ge=0, lt=2**63), NOT_BOOLEAN] = 0
    """The same seed and observations give the same estimates."""
    shortcut: bool = True
    """Whether the implicit method solves a linear-Gaussian model in closed form."""
    options: dict[str, Scalar] = Field(default_factory=dict)
    """Settings of the method or solver."""
    tolerance: Share = 0.1
    """The error that the default method aims for in each mean, as a share of its standard deviation."""
    localisation: Localisation = "auto"
    """In a field, how many cells away a reading still has any effect: auto, none, or a distance."""
    exact: bool = False
    """Whether the default method does without every approximation, so that its likelihood is unbiased."""


class FleetSection(Section):
    """One model for many like things, each with a filter of its own."""

    key: Text = "key"
    """The column, field, dotted path or tag that names the member. One called key always works."""
    labels: Names = Field(default_factory=list)
    """Columns or fields of text that describes a member, such as its site."""
    watch: dict[str, Literal["low", "high"]] = Field(default_factory=dict)
    """What to rank members by, and which end is bad."""


class TidySection(Section):
    """A tidy table has one reading a row."""

    name: Text
    """The column that says which sensor or input a row is of."""
    value: Text
    """The column that holds the reading."""


class InfluxSection(Section):
    """Points that are written in InfluxDB's protocol."""

    measurement: Text | None = None
    """The measurement that feeds this model. Default: the model's name."""


class MqttSection(Section):
    """Topics on the broker that the service has joined."""

    subscribe: Paths | None = None
    """A topic or a list. {key} and {name} each stand for one level: the member, and the sensor of a bare value."""
    publish: Text | None = None
    """The topic for estimates. In a fleet it may hold {key}."""
    home_assistant: bool = False
    """Whether each reported name is announced by Home Assistant's MQTT discovery."""


class HistorySection(Section):
    """What the service stores."""

    keep: Annotated[int, Field(ge=1, lt=2**53), NOT_BOOLEAN] = 100_000
    """How many observations and estimates are kept, of each member. For a large field, at most 1,000 by default."""
    estimates_every: Annotated[float, Field(ge=0, allow_inf_nan=False), NOT_BOOLEAN] = 0.0
    """Past estimates are kept only if they are at least so many units of time apart. By default, all are."""


class ModelFile(Section):
    """A Tacita model: hidden states, their equations, and the sensors that observe them."""

    schema_: Text | None = Field(None, alias="$schema", exclude=True)
    """Where an editor finds this schema."""
    description: Text = ""
    """What the model is, for people."""
    time: TimeSection = Field(default_factory=TimeSection)
    """The unit of time, the start, and how tables spell times."""
    parameters: dict[str, ParameterValue] = Field(default_factory=dict)
    """Constants. One with a prior is learned from the readings."""
    inputs: dict[str, InputValue] = Field(default_factory=dict)
    """Known quantities that observations supply. A number is the value until one is sent."""
    tables: dict[str, TableSection] = Field(default_factory=dict)
    """Look-up tables, called as functions."""
    definitions: dict[str, Formula] = Field(default_factory=dict)
    """Named expressions, in any order."""
    modes: dict[str, ModeSection] = Field(default_factory=dict)
    """Discrete states, such as regimes and faults."""
    draws: dict[str, DrawSection] = Field(default_factory=dict)
    """Random values for the states' next, new at each step."""
    states: dict[str, StateSection] = Field(default_factory=dict)
    """The hidden quantities to estimate."""
    outputs: dict[str, Formula] = Field(default_factory=dict)
    """Expressions that are reported like states."""
    sensors: dict[str, SensorSection] = Field(default_factory=dict)
    """What is measured, by the name under which readings arrive."""
    groups: dict[str, GroupSection] = Field(default_factory=dict)
    """Sensors whose errors are correlated, or whose readings come among false ones."""
    events: dict[str, EventSection] = Field(default_factory=dict)
    """Conditions whose probability each estimate gives."""
    integrator: IntegratorSection = Field(default_factory=IntegratorSection)
    """The scheme and its step. A nonlinear drift needs a step."""
    filter: FilterSection = Field(default_factory=FilterSection)
    """How the posterior is computed."""
    fleet: FleetSection | None = None
    """Makes this a model of many members, told apart by a key."""
    table: TidySection | None = None
    """The columns of a tidy table, which has one reading a row."""
    influx: InfluxSection = Field(default_factory=InfluxSection)
    """Which points in InfluxDB's protocol feed this model."""
    mqtt: MqttSection | None = None
    """The topics that feed this model, and that of its estimates."""
    history: HistorySection = Field(default_factory=HistorySection)
    """How much the service stores."""
    system: Text | None = None
    """In place of states and sensors: the name of an installed model written in Python."""
    options: dict[str, Scalar | list[Scalar]] = Field(default_factory=dict)
    """Settings of the system."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a model file, for completion and checking in editors."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **ModelFile.model_json_schema(),
        "title": "Tacita model",
        "anyOf": [{"required": ["states", "sensors"]}, {"required": ["modes", "sensors"]}, {"required": ["system"]}],
    }
