"""What the service answers. Attributes are named as in its JSON; a time on the calendar is a `datetime` in UTC."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any, Literal, Self, TypeAlias

Time: TypeAlias = float | datetime
Health: TypeAlias = Literal["ok", "degraded", "lost"]


@dataclass(frozen=True, kw_only=True)
class Result:
    json: dict[str, Any] = field(repr=False, compare=False)
    """The answer as it came, with any field that a newer service has added."""

    @classmethod
    def from_json(cls, json: dict[str, Any]) -> Self:
        given = {item.name: json[item.name] for item in fields(cls) if item.name in json}
        for name in given.keys() & _READERS.keys():
            if given[name] is not None:
                given[name] = _READERS[name](given[name])
        return cls(**given | {"json": json})


@dataclass(frozen=True, kw_only=True)
class Notice(Result):
    """A warning: a stable code, and a message that says what to do."""

    code: str
    message: str


@dataclass(frozen=True, kw_only=True)
class PredictedReading(Result):
    mean: float
    std: float
    quantiles: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class Estimate(Result):
    """The posterior at one time."""

    model: str
    seq: int
    time: Time
    mean: dict[str, float]
    std: dict[str, float]
    quantiles: dict[str, dict[str, float]]
    covariance_names: list[str] | None = None
    covariance: list[list[float]] | None = None
    ess: float
    particles: int
    distinct: int
    log_likelihood: float
    total_log_likelihood: float
    innovations: dict[str, float]
    health: Health
    warnings: list[Notice]
    events: dict[str, float] = field(default_factory=dict)
    readings: dict[str, PredictedReading] = field(default_factory=dict)
    """In a forecast, what each sensor would read."""
    revises_from: Time | None = None
    """The earliest time affected, if this estimate follows a change to the past."""
    error: dict[str, float] = field(default_factory=dict)
    """The standard error of `mean` that comes from the filter itself. Empty if the service did not record it."""
    drawn: int | None = None
    """How many particles were drawn for this estimate, if the service recorded it."""
    key: str | None = None
    """In a fleet, its member."""


@dataclass(frozen=True, kw_only=True)
class Rejection(Result):
    """Why a row was skipped."""

    detail: str
    row: int | None = None
    field: str | None = None


@dataclass(frozen=True, kw_only=True)
class Receipt(Result):
    """What became of a batch. `estimate` is None while the batch is stored but not yet filtered."""

    accepted: int
    duplicates: int
    rejected: int
    warnings: list[Notice]
    errors: list[Rejection] = field(default_factory=list)
    estimate: Estimate | None = None
    members: int | None = None
    """In a fleet, how many the batch was for. Only one for a single member has an `estimate`."""
    new_members: int | None = None
    """How many of those it has made. A mistyped key makes one."""


@dataclass(frozen=True, kw_only=True)
class Observation(Result):
    """An entry of a model's log. A censored reading is text, such as "<0.5"."""

    number: int
    time: Time
    values: dict[str, float | str | list[float]] = field(default_factory=dict)
    std: dict[str, float] = field(default_factory=dict)
    inputs: dict[str, float] = field(default_factory=dict)
    id: str | None = None
    skipped: bool = False
    key: str | None = None


@dataclass(frozen=True, kw_only=True)
class ModelSummary(Result):
    """`health`, `time` and `ess_ratio` are those of the latest estimate, and None before the first."""

    name: str
    description: str
    health: Health | None
    seq: int
    time: Time | None
    ess_ratio: float | None
    observations: int
    backlog: int
    updated: datetime
    members: int | None = None
    """None unless it is a fleet, whose `health` is that of its worst member."""


@dataclass(frozen=True, kw_only=True)
class Model(ModelSummary):
    """`source` is the model file; `parameters` are the learned ones."""

    source: str = field(repr=False)
    states: list[str]
    parameters: list[str]
    outputs: list[str]
    sensors: list[str]
    inputs: list[str]
    events: list[str]
    time_unit: str
    calendar: bool | None
    start: Time | None
    method: str
    particles: int
    warnings: list[Notice] = field(default_factory=list)
    """From `register`: what a change of model has left out, or has carried over."""


@dataclass(frozen=True, kw_only=True)
class Ensemble(Result):
    """Each row of `particles` holds one particle's value of each of `names`."""

    seq: int
    time: Time
    names: list[str]
    particles: list[list[float]] = field(repr=False)
    weights: list[float] = field(repr=False)
    key: str | None = None


@dataclass(frozen=True, kw_only=True)
class Field(Result):
    """`mean`, `std` and `error` are lists of numbers, or for a grid lists of its rows."""

    seq: int
    time: Time
    name: str
    shape: list[int]
    mean: list[Any] = field(repr=False)
    std: list[Any] = field(repr=False)
    error: list[Any] = field(repr=False)
    key: str | None = None


@dataclass(frozen=True, kw_only=True)
class Member(Result):
    """One of a fleet, with a summary of its latest estimate. Before the first, `time` and `health` are None."""

    key: str
    labels: dict[str, str]
    parameters: dict[str, float]
    """Its own values of fixed parameters."""
    time: Time | None
    seq: int
    mean: dict[str, float]
    std: dict[str, float]
    health: Health | None
    warnings: list[Notice]
    events: dict[str, float]


def _time(value: float | str) -> Time:
    return datetime.fromisoformat(value) if isinstance(value, str) else value


# A field's name means the same in every answer.
_READERS: Mapping[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("time", "start", "updated", "revises_from"), _time),
    "estimate": Estimate.from_json,
    "warnings": lambda items: [Notice.from_json(item) for item in items],
    "errors": lambda items: [Rejection.from_json(item) for item in items],
    "readings": lambda sensors: {name: PredictedReading.from_json(item) for name, item in sensors.items()},
}
