"""The request bodies in the OpenAPI document, and its examples.

They all concern one small fleet, which the first registers, so that every one can be tried as it stands.
"""

from typing import Any

NAME, KEY = "example", "nile"
_MODEL = """\
description: The yearly flow of some rivers, and the height of each at three gauges.
time: {unit: year}
parameters:
  wander: 38
states:
  level: {noise: wander, initial: {mean: 1000, std: 500}}
  height: {size: 3, noise: 0.1, initial: {mean: 5, std: 1}}
inputs:
  release: 0
sensors:
  volume: {value: level + release, std: 123}
fleet: {labels: [country]}   # Without this line, it is one river and needs no `key`.
"""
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
MODEL_BODY = _body({"text/plain": (_TEXT, _MODEL)})
OBSERVATIONS_BODY = _body(
    {
        "application/json": (_ONE_OR_MANY, {"key": KEY, "time": 1871, "values": {"volume": 1120}}),
        "text/csv": (_TEXT, f"key,time,volume\n{KEY},1872,1160\n{KEY},1873,963\n"),
        "application/x-ndjson": (
            _TEXT,
            f'{{"key": "{KEY}", "time": 1874, "volume": 1210}}\n{{"key": "{KEY}", "time": 1875, "volume": 1160}}\n',
        ),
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
            {"key": KEY, "labels": {"country": "Egypt"}, "parameters": {"wander": 40}},
        ),
        "text/csv": (_TEXT, f"key,country,wander\n{KEY},Egypt,40\n"),
    }
)
PLAN_BODY = _body({"application/json": (_ONE_OR_MANY, [{"time": 1880, "inputs": {"release": 50}}])}, required=False)
POINTS_BODY = _body({"text/plain": (_TEXT, f"{NAME},key=rhine,country=Germany volume=1050\n")}, required=False)


def example(value: object) -> dict[str, Any]:
    """For a parameter's `openapi_examples`, which the reference fills in."""
    return {"example": {"summary": str(value), "value": value}}
