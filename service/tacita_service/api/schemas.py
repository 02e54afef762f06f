"""The shapes in the OpenAPI document. Answers are built from stored bytes; a test holds them to these."""

from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from tacita_service.api.problems import MEDIA_TYPE

Time: TypeAlias = float | str
Health: TypeAlias = Literal["ok", "degraded", "lost"]
Angle: TypeAlias = Literal["radians", "degrees"]


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Shape):
    """RFC 9457 problem details."""

    type: str
    title: str
    status: int
    detail: str
    """The place, the cause and the likely fix."""
    code: str
    line: int | None = None
    key: str | None = None
    row: int | None = None
    field: str | None = None


class Notice(Shape):
    code: str
    message: str


class Prediction(Shape):
    mean: float
    std: float
    quantiles: dict[str, float]


class Estimate(Shape):
    model: str
    seq: int
    time: Time
    mean: dict[str, float]
    std: dict[str, float]
    quantiles: dict[str, dict[str, float]]
    covariance_names: list[str] = Field(default_factory=list)
    covariance: list[list[float]] = Field(default_factory=list)
    ess: float
    """The effective sample size."""
    particles: int
    distinct: int
    log_likelihood: float
    total_log_likelihood: float
    innovations: dict[str, float]
    """Each reading's distance from its prediction, in predicted standard deviations."""
    health: Health
    warnings: list[Notice]
    error: dict[str, float] = Field(default_factory=dict)
    """The standard error of `mean` that comes from the filter itself. An estimate stored by Tacita 0.1 lacks it."""
    drawn: int | None = None
    """How many particles were drawn for this estimate. An estimate stored by Tacita 0.1 lacks it."""
    events: dict[str, float] = Field(default_factory=dict)
    readings: dict[str, Prediction] = Field(default_factory=dict)
    """In a forecast, what each sensor would read."""
    revises_from: Time | None = None
    """On an estimate that follows a change to the past, the earliest time affected."""
    key: str | None = None
    """In a fleet, its member."""


class Estimates(Shape):
    estimates: list[Estimate]


class EstimatePage(Estimates):
    next: int | None
    """Pass it as `after` for the next page."""


class Point(Shape):
    """Of an estimate, the names that were asked for."""

    time: Time
    mean: dict[str, float]
    std: dict[str, float]
    error: dict[str, float]
    quantiles: dict[str, dict[str, float]]
    innovations: dict[str, float]
    events: dict[str, float]
    ess: float
    particles: int
    health: Health
    warnings: list[Notice]


class Reading(Shape):
    time: Time
    value: float | str | list[float]


class Series(Shape):
    lineage: str
    """Opaque. Answers that differ in it are not parts of one history."""
    seq: int
    time: Time
    """These two are those of the latest estimate, whatever the stretch."""
    estimates: list[Point]
    readings: dict[str, list[Reading]]
    thinned: bool
    revised: int | None
    """The `seq` of the last revision that was published for `from` or a later time."""
    revised_from: Time | None
    """The earliest time that such revisions affect."""
    missing: list[list[Time]]
    """Pairs of times between which superseded estimates could not be worked out again."""
    key: str | None = None


class Sensor(Shape):
    name: str
    time: Time | None
    """Of its last kept reading."""
    value: float | str | list[float] | None
    seconds_ago: float | None
    """Since a reading of it last arrived. A fleet does not keep this for each member."""


class Sensors(Shape):
    sensors: list[Sensor]
    total: int


class Summary(Shape):
    name: str
    description: str
    health: Health | None
    seq: int
    time: Time | None
    ess_ratio: float | None
    observations: int
    backlog: int
    updated: str
    members: int | None = None
    """Only of a fleet. Its `health` is that of its worst member, its `time` the latest, and the counts are sums."""


class ModelPage(Shape):
    models: list[Summary]
    next: str | None


class Fleet(Shape):
    key: str
    labels: list[str]
    watch: dict[str, Literal["low", "high"]]
    shards: int
    health: dict[Health, int]
    """How many members have each."""


class Model(Summary):
    source: str
    states: list[str]
    parameters: list[str]
    """Those that are learned."""
    outputs: list[str]
    sensors: list[str]
    inputs: list[str]
    events: list[str]
    modes: dict[str, list[str]]
    """The values of each. `states` has them as `MODE.VALUE`."""
    shapes: dict[str, list[int]]
    """Of each state and output that has a size."""
    angles: dict[str, Angle]
    sensor_angles: dict[str, Angle]
    measures: dict[str, str]
    """The state or output that a sensor reads directly."""
    time_unit: str
    calendar: bool | None
    start: Time | None
    method: str
    particles: int
    keep: int
    estimates_every: float
    fleet: Fleet | None = None


class RegisteredModel(Model):
    warnings: list[Notice]
    """What a change of model has left out, or has carried over."""


class RowError(Shape):
    row: int | None
    field: str | None
    detail: str


class Revision(Shape):
    estimate: Estimate | None


class Receipt(Shape):
    estimate: Estimate | None = None
    """Absent unless the batch was for a plain model or a single member."""
    accepted: int
    duplicates: int
    rejected: int
    members: int | None = None
    """In a fleet, how many members the accepted and the duplicate rows were for."""
    new_members: int | None = None
    """How many of those the batch has made."""
    errors: list[RowError]
    """Why the first 100 rejected rows were."""
    warnings: list[Notice]


class LoggedObservation(Shape):
    number: int
    time: Time
    values: dict[str, float | str | list[float]] = Field(default_factory=dict)
    std: dict[str, float] = Field(default_factory=dict)
    inputs: dict[str, float] = Field(default_factory=dict)
    id: str | None = None
    key: str | None = None
    skipped: bool = False


class ObservationPage(Shape):
    observations: list[LoggedObservation]
    next: int | None


class Ensemble(Shape):
    seq: int
    time: Time
    names: list[str]
    particles: list[list[float]]
    weights: list[float]
    key: str | None = None


class FieldArrays(Shape):
    """`mean`, `std` and `error` are lists of numbers, or for a grid lists of its rows."""

    seq: int
    time: Time
    name: str
    shape: list[int]
    mean: list[float] | list[list[float]]
    std: list[float] | list[list[float]]
    error: list[float] | list[list[float]]
    block: int = 1
    """With `cells`, each value is the average over this many cells along each side."""
    key: str | None = None


class Member(Shape):
    """Until its first estimate, its `time` and `health` are null."""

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


class MemberPage(Shape):
    members: list[Member]
    total: int
    """How many are selected, on all pages."""
    next: str | None
    """Pass it as `after` for the next page."""


class MemberReceipt(Shape):
    members: int
    new_members: int


class Spread(Shape):
    total: int
    """How many members are selected, with or without a value."""
    quantiles: dict[str, float]
    """At 0, 0.05, 0.5, 0.95 and 1."""
    edges: list[float]
    counts: dict[Health, list[int]]
    """By health, how many members lie between each two edges."""


class Labels(Shape):
    labels: dict[str, dict[str, int]]
    """For each label its commonest texts, with how many members have them."""


class Access(Shape):
    role: Literal["read", "write", "admin"]


class Status(Shape):
    status: Literal["ok"]


_PROBLEM = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused; nothing has changed.", "content": _PROBLEM},
    503: {"description": "The store is away. A write may or may not have been stored.", "content": _PROBLEM},
}


def with_security(document: dict[str, Any]) -> dict[str, Any]:
    """The gate checks tokens before any route is reached, so FastAPI does not know of them."""
    document.setdefault("components", {})["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}, {}]
    return document
