"""What a filter says after an observation."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from tacita.base.row import LEVELS as LEVELS
from tacita.base.row import READERS, Row, RowLayout
from tacita.base.times import Moment

Health: TypeAlias = Literal["ok", "degraded", "lost"]
LARGEST_SENT_COVARIANCE = 64


class Notice(NamedTuple):
    """A warning: a stable code, and a message that says what to do."""

    code: str
    message: str


class Field(NamedTuple):
    """A vector's or a grid's posterior, as arrays of its shape."""

    mean: NDArray[np.float64]
    std: NDArray[np.float64]
    error: NDArray[np.float64]


@dataclass(eq=False)
class Estimate:
    """The posterior at one time. The attributes are the fields of the JSON form."""

    model: str
    seq: int
    time: Moment
    mean: dict[str, float]
    std: dict[str, float]
    quantiles: dict[str, dict[str, float]]
    covariance_names: Sequence[str]
    covariance: NDArray[np.float64]
    ess: float
    particles: int
    distinct: int
    log_likelihood: float
    total_log_likelihood: float
    innovations: dict[str, float]
    health: Health
    warnings: list[Notice]
    events: dict[str, float] = dataclasses.field(default_factory=dict)
    readings: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    """In a forecast, what each sensor would read: `mean`, `std` and `quantiles`."""
    error: dict[str, float] = dataclasses.field(default_factory=dict)
    """The standard error of `mean` that comes from the filter itself."""
    drawn: int = 0
    """How many particles were drawn for this estimate."""
    key: str | None = None
    """The member of a fleet that it is about."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)} | (
            {"_large": large} if (large := large_fields_in(self)) else {}
        )

    def field(self, name: str) -> Field:
        """A state or an output that has a size. Raises `KeyError` for any other name."""
        if name in (large := large_fields_in(self)):
            return large[name]
        if not (entries := [entry for entry in self.mean if entry.startswith(f"{name}[")]):
            known = [*dict.fromkeys(entry.partition("[")[0] for entry in self.mean if "[" in entry), *large]
            raise KeyError(f"this estimate has no field named {name!r}; it has {', '.join(known) or 'none'}")
        shape = [int(index) + 1 for index in entries[-1][len(name) + 1 : -1].split(",")]
        return Field(
            *(np.reshape([part[entry] for entry in entries], shape) for part in (self.mean, self.std, self.error))
        )

    def to_dict(self, *, covariance: bool | None = None) -> dict[str, Any]:
        """Plain JSON types. Unless `covariance` decides, it is left out above 64 names."""
        fields: dict[str, Any] = orjson.loads(self.to_json(covariance=covariance))
        return fields

    def to_json(self, *, covariance: bool | None = None, **overrides: object) -> bytes:
        """The same as JSON text, with `overrides` set on top."""
        fields: dict[str, object] = {
            "model": self.model,
            "seq": self.seq,
            "time": self.time,
            "mean": self.mean,
            "std": self.std,
            "quantiles": self.quantiles,
        }
        if len(self.covariance_names) <= LARGEST_SENT_COVARIANCE if covariance is None else covariance:
            fields["covariance_names"] = self.covariance_names
            fields["covariance"] = np.ascontiguousarray(self.covariance)
        fields["ess"], fields["particles"], fields["distinct"] = self.ess, self.particles, self.distinct
        fields["log_likelihood"], fields["total_log_likelihood"] = self.log_likelihood, self.total_log_likelihood
        fields["innovations"], fields["health"] = self.innovations, self.health
        fields["warnings"] = [warning._asdict() for warning in self.warnings]
        fields["error"], fields["drawn"] = self.error, self.drawn
        if self.key is not None:
            fields["key"] = self.key
        if self.events:
            fields["events"] = self.events
        if self.readings:
            fields["readings"] = self.readings
        return orjson.dumps(fields | overrides, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def view(layout: RowLayout, row: Row, time: Moment) -> Estimate:
    """An estimate that reads each field from `row` when it is first asked for. The row becomes its own."""
    estimate: Any = object.__new__(Estimate)
    estimate.time, estimate._layout, estimate._row = time, layout, row
    return estimate  # type: ignore[no-any-return]


def large_fields_in(estimate: Estimate) -> dict[str, Field]:
    """Those that are left out of `mean` and `std`."""
    large: dict[str, Field] = vars(estimate).get("_large", {})
    return large


def attach(estimate: Estimate, large_fields: dict[str, Field]) -> None:
    vars(estimate)["_large"] = large_fields


def defer(estimate: Estimate, name: str) -> None:
    """The field holds a function, which is to be called when the field is first asked for."""
    vars(estimate)[f"_{name}"] = vars(estimate).pop(name)


class _FromRow:
    """Stands in for a field until the estimate has a value of its own."""

    def __init__(self, name: str) -> None:
        self._name, self._read = name, READERS[name]

    def __get__(self, estimate: Any, owner: type) -> Any:
        if estimate is None:
            return self
        deferred = vars(estimate).get(f"_{self._name}")
        value = deferred() if deferred else self._read(estimate._layout, estimate._row)
        setattr(estimate, self._name, value)
        vars(estimate).pop(f"_{self._name}", None)
        return value


for _name in READERS:
    setattr(Estimate, _name, _FromRow(_name))
