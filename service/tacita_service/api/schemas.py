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


class Status(Shape):
    status: Literal["ok"]


_PROBLEM = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused; nothing has changed.", "content": _PROBLEM},
    503: {"description": "The store is away. A write may or may not have been stored.", "content": _PROBLEM},
}
_NUMBERS = {"type": "object", "additionalProperties": {"type": ["number", "string", "array", "null"]}}
_OBSERVATION = {
    "type": "object",
    "description": "Sensors and inputs may also stand flat beside `time`.",
    "properties": {
        "time": {"type": ["number", "string", "null"]},
        **dict.fromkeys(("values", "std", "inputs"), _NUMBERS),
        "id": {"type": "string"},
        "key": {"type": "string", "description": "In a fleet, the member."},
        "labels": {"type": "object", "additionalProperties": {"type": "string"}},
    },
}


def _body(content: dict[str, tuple[dict[str, Any], object]], *, required: bool = True) -> dict[str, Any]:
    described = {kind: {"schema": schema, "example": example} for kind, (schema, example) in content.items()}
    return {"requestBody": {"required": required, "content": described}}


_TEXT = {"type": "string"}
_ONE_OR_MANY = {"anyOf": [_OBSERVATION, {"type": "array", "items": _OBSERVATION}]}
_EXAMPLE_MODEL = (
    "states:\n  level: {noise: 38, initial: {mean: 1000, std: 500}}\nsensors:\n  volume: {value: level, std: 123}\n"
)
MODEL_BODY = _body({"text/plain": (_TEXT, _EXAMPLE_MODEL)})
OBSERVATIONS_BODY = _body(
    {
        "application/json": (_ONE_OR_MANY, {"time": 1871, "values": {"volume": 1120}}),
        "text/csv": (_TEXT, "time,volume\n1872,1160\n1873,963\n"),
        "application/x-ndjson": (_TEXT, '{"time": 1874, "volume": 1210}\n{"time": 1875, "volume": 1160}\n'),
    }
)
_MEMBER = {
    "type": "object",
    "description": "Labels and parameters may also stand flat beside `key`. Null takes one away.",
    "properties": {
        "key": {"type": "string"},
        "labels": {"type": "object", "additionalProperties": {"type": ["string", "null"]}},
        "parameters": {"type": "object", "additionalProperties": {"type": ["number", "null"]}},
    },
}
MEMBERS_BODY = _body(
    {
        "application/json": (
            {"anyOf": [_MEMBER, {"type": "array", "items": _MEMBER}]},
            {"key": "pack-7", "labels": {"site": "north"}, "parameters": {"slow_resistance": 0.03}},
        ),
        "text/csv": (_TEXT, "key,site,slow_resistance\npack-7,north,0.03\n"),
    }
)
PLAN_BODY = _body({"application/json": (_ONE_OR_MANY, [{"time": 1980, "inputs": {}}])}, required=False)


def with_security(document: dict[str, Any]) -> dict[str, Any]:
    """The gate checks tokens before any route is reached, so FastAPI does not know of them."""
    document.setdefault("components", {})["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"token": []}, {}]
    return document
