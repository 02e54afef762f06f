"""Sensors, and the keys that each distribution takes."""

import math

from tacita.model import schema
from tacita.model.expand import Entry
from tacita.model.scope import Scope
from tacita.model.spec import Sensor

SENSOR_KEYS = {
    "normal": ("std",),
    "student-t": ("std", "dof"),
    "lognormal": ("std",),
    "poisson": (),
    "negative-binomial": ("dispersion",),
    "binomial": ("trials",),
}


def build_sensor(scope: Scope, name: str, key: str, section: schema.SensorSection, entry: Entry) -> Sensor:
    _check_keys(scope, key, section)
    shape = next((key for key in SENSOR_KEYS[section.distribution] if key != "std"), "dof")
    return Sensor(
        name,
        value=scope.expression(f"{key}.value", section.value, entry),
        std=scope.optional(f"{key}.std", section.std, entry),
        distribution=section.distribution,
        shape=scope.optional(f"{key}.{shape}", getattr(section, shape), entry),
        valid=None if section.valid is None else _valid(scope, f"{key}.valid", section.valid, entry),
        gate=None if section.gate is None else scope.positive(f"{key}.gate", section.gate, entry),
        angle=section.angle,
    )


def _check_keys(scope: Scope, key: str, section: schema.SensorSection) -> None:
    kind = section.distribution
    scope.check_keys(key, section, kind, SENSOR_KEYS, "sensor")
    if section.angle and kind not in ("normal", "student-t"):
        raise scope.error(f"{key}.angle", f"an angle is normal or student-t, not {kind}")


def _valid(scope: Scope, key: str, ends: list[str | float | None], entry: Entry) -> tuple[float, float]:
    low, high = (
        infinity if end is None or end == infinity else scope.number(key, end, entry)
        for end, infinity in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low >= high:
        raise scope.error(key, f"expected [low, high], but {low:g} is not below {high:g}")
    return low, high
