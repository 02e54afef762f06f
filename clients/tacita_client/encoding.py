"""Python values as the JSON that the service reads, without importing NumPy or pandas to recognise theirs."""

import json
import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, SupportsFloat


def encode(value: object) -> bytes:
    return json.dumps(plain(value), separators=(",", ":")).encode()


def plain(value: Any) -> Any:
    """NaN becomes null, a missing reading. Infinity becomes text, so that the service names its field."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return None if math.isnan(value) else str(value) if math.isinf(value) else value
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if type(value).__name__ == "NAType":
        return None
    if type(value).__name__ == "datetime64":  # Its tolist() would give a bare count of nanoseconds.
        return str(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, SupportsFloat):
        return plain(float(value))
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item) for item in value]
    raise TypeError(f"cannot send a {type(value).__name__}: use numbers, text, dates, lists and mappings")


def without_none(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: plain(value) for key, value in fields.items() if value is not None}
