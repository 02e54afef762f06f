"""What a filter says after an observation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from tacita.base.times import Moment

Health: TypeAlias = Literal["ok", "degraded", "lost"]
LEVELS = (0.05, 0.5, 0.95)
LARGEST_SENT_COVARIANCE = 64


class Notice(NamedTuple):
    """A warning: a stable code, and a message that says what to do."""

    code: str
    message: str


@dataclass(slots=True, eq=False)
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
    events: dict[str, float] = field(default_factory=dict)
    readings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """In a forecast, what each sensor would read: `mean`, `std` and `quantiles`."""
    error: dict[str, float] = field(default_factory=dict)
    """The standard error of `mean` that comes from the filter itself."""
    drawn: int = 0
    """How many particles were drawn for this estimate."""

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
        if self.events:
            fields["events"] = self.events
        if self.readings:
            fields["readings"] = self.readings
        return orjson.dumps(fields | overrides, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
