"""One plan for each route. `Client` and `AsyncClient` offer each as a method of the same name."""

import os
import uuid
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeAlias

from tacita_client.encoding import encode, plain, without_none
from tacita_client.errors import ClientError
from tacita_client.plans import Plan, Request, model_path, pages
from tacita_client.results import Ensemble, Estimate, Field, Health, Member, Model, ModelSummary, Observation, Receipt

When: TypeAlias = float | date | str
Key: TypeAlias = str | int
"""Names a member of a fleet."""
Fields: TypeAlias = Mapping[str, Any]
JSON = {"Content-Type": "application/json"}

_OWN_FIELDS = {"values", "std", "inputs", "id", "key", "labels"}


def register(
    name: str,
    model: str | bytes | os.PathLike[str] | Fields,
    *,
    history: Literal["refilter", "continue", "drop"] | None = None,
) -> Plan[Model]:
    """Registers a model from its path, its text or a mapping. To change one, say what becomes of its `history`."""
    if isinstance(model, Mapping):
        model = encode(model)
    elif isinstance(model, str) and ("\n" in model or model.lstrip().startswith("{")):
        model = model.encode()
    elif not isinstance(model, bytes):
        model = Path(model).read_bytes()
    headers = {"Content-Type": "application/yaml"}
    return Model.from_json((yield Request("PUT", model_path(name), {"history": history}, model, headers)))


def models() -> Plan[list[ModelSummary]]:
    """Every model, by name."""
    return [ModelSummary.from_json(item) for item in (yield from pages("/v1/models", "models", {}))]


def model(name: str) -> Plan[Model]:
    """A model's file, names and health."""
    return Model.from_json((yield Request("GET", model_path(name))))


def delete(name: str) -> Plan[None]:
    """Removes a model, with its observations and estimates."""
    yield Request("DELETE", model_path(name))


def observe(
    name: str,
    values: Fields | None = None,
    *,
    time: When | None = None,
    std: Fields | None = None,
    inputs: Fields | None = None,
    id: str | None = None,
    key: Key | None = None,
    labels: Mapping[str, str] | None = None,
    wait: bool = True,
    on_conflict: Literal["replace"] | None = None,
) -> Plan[Receipt]:
    """Sends one observation. No `time` means now. None or NaN is a missing reading."""
    parts = {"time": time, "values": values, "std": std, "inputs": inputs, "id": id, "labels": labels}
    return (yield from send(name, [without_none(parts)], key=key, wait=wait, on_conflict=on_conflict))


def send(
    name: str,
    observations: Iterable[Fields],
    *,
    key: Key | None = None,
    wait: bool = True,
    on_error: Literal["skip"] | None = None,
    on_conflict: Literal["replace"] | None = None,
) -> Plan[Receipt]:
    """Sends a batch, which is taken whole or not at all. Each observation is nested or flat, like a table's row.

    In a fleet each names its member, or `key` names the member of them all.
    """
    batch = uuid.uuid4().hex
    rows = [plain(observation) for observation in observations]
    for number, row in enumerate(rows):
        if not isinstance(row, dict):
            raise TypeError("send takes a list of mappings; for one observation use observe, and for a file upload")
        if key is not None:
            row.setdefault("key", plain(key))
        # With an id, an observation counts once however often a retry repeats it.
        if row.get("id") is None:
            row["id"] = f"{batch}:{number}"
        # As null it would mean now, which is not what a missing time in a series means.
        if "time" in row and row["time"] is None:
            raise ClientError(f"row {number + 1}: time: it is missing; leave the key out to mean now")
    query = {"wait": wait, "on_error": on_error, "on_conflict": on_conflict}
    # In a device's own message without a time, the service takes `id` for a serial number, and this stands in.
    foreign = any("time" not in row and not row.keys() <= _OWN_FIELDS for row in rows)
    headers = JSON | {"Idempotency-Key": batch} if foreign else JSON
    return Receipt.from_json((yield Request("POST", model_path(name, "/observations"), query, encode(rows), headers)))


def upload(
    name: str, file: str | os.PathLike[str], *, wait: bool = True, on_error: Literal["skip"] | None = None
) -> Plan[Receipt]:
    """Sends a CSV, JSON, JSON Lines, xlsx or Parquet file, perhaps in gzip, as one batch."""
    path = Path(file)
    kind = JSON if path.suffix.lower() in (".json", ".jsonl", ".ndjson") else {"Content-Type": "text/csv"}
    # The service makes the rows' ids from this key.
    headers = kind | {"Idempotency-Key": uuid.uuid4().hex}
    query = {"wait": wait, "on_error": on_error}
    request = Request("POST", model_path(name, "/observations"), query, path.read_bytes(), headers)
    return Receipt.from_json((yield request))


def observations(
    name: str, *, key: Key | None = None, after: int | None = None, last: int | None = None, limit: int | None = None
) -> Plan[list[Observation]]:
    """The log in order of arrival: all that is kept, what came `after` a number, or the `last` few."""
    query = {"key": key, "after": after, "last": last}
    items = yield from pages(model_path(name, "/observations"), "observations", query, limit)
    return [Observation.from_json(item) for item in items]


def retract(name: str, number: int, *, key: Key | None = None, wait: bool = True) -> Plan[Estimate | None]:
    """Takes an observation back. Returns the revised estimate, if it is ready."""
    answer = yield Request("DELETE", model_path(name, f"/observations/{number:d}"), {"key": key, "wait": wait})
    return Estimate.from_json(answer["estimate"]) if answer and answer["estimate"] else None


def estimate(name: str, *, key: Key | None = None, covariance: bool | None = None) -> Plan[Estimate]:
    """The latest estimate. Above 64 states its covariance comes only on request."""
    query = {"key": key, "covariance": covariance}
    return Estimate.from_json((yield Request("GET", model_path(name, "/estimate"), query)))


def estimates(
    name: str,
    *,
    key: Key | None = None,
    after: int | None = None,
    last: int | None = None,
    start: When | None = None,
    end: When | None = None,
    limit: int | None = None,
) -> Plan[list[Estimate]]:
    """Published estimates: all that are kept, those `after` a seq, the `last` few, or those from `start` to `end`."""
    query = {"key": key, "after": after, "last": last, "from": start, "to": end}
    return _estimates((yield from pages(model_path(name, "/estimates"), "estimates", query, limit)))


def forecast(
    name: str,
    horizon: float,
    *,
    key: Key | None = None,
    points: int | None = None,
    inputs: Iterable[Fields] = (),
    from_now: bool = False,
) -> Plan[list[Estimate]]:
    """Estimates up to `horizon` time units ahead. Planned `inputs` are observations without readings."""
    path = model_path(name, "/forecast")
    query = {"key": key, "horizon": horizon, "points": points, "from": "now" if from_now else None}
    planned = list(inputs)
    answer = yield Request("POST", path, query, encode(planned), JSON) if planned else Request("GET", path, query)
    return _estimates(answer["estimates"])


def smoothed(name: str, *, key: Key | None = None, last: int | None = None) -> Plan[list[Estimate]]:
    """The `last` few states, given all readings so far."""
    answer = yield Request("GET", model_path(name, "/smoothed"), {"key": key, "last": last})
    return _estimates(answer["estimates"])


def ensemble(name: str, *, key: Key | None = None) -> Plan[Ensemble]:
    """The particles and their weights."""
    return Ensemble.from_json((yield Request("GET", model_path(name, "/ensemble"), {"key": key})))


def field(name: str, field: str | None = None, *, key: Key | None = None) -> Plan[Field]:
    """A vector or a grid of the latest estimate, however large. A model with only one needs no `field`."""
    return Field.from_json((yield Request("GET", model_path(name, "/field"), {"name": field, "key": key})))


def members(
    name: str,
    *,
    sort: str | None = None,
    health: Health | Iterable[Health] | None = None,
    labels: Mapping[str, str | Iterable[str]] | None = None,
    search: str | None = None,
    before: When | None = None,
    limit: int | None = None,
) -> Plan[list[Member]]:
    """A fleet's members: all, or the first `limit`. `sort` is such as "mean.capacity", or "-health" for descending.

    `search` is a part of the key, and `before` selects those that have been silent since that time.
    """
    query: dict[str, Any] = {"sort": sort, "health": health, "search": search, "before": before}
    query |= {f"label.{label}": texts for label, texts in (labels or {}).items()}
    items = yield from pages(model_path(name, "/members"), "members", without_none(query), limit)
    return [Member.from_json(item) for item in items]


def set_members(name: str, members: Iterable[Fields] | str | os.PathLike[str]) -> Plan[None]:
    """Gives members, which may be new, labels and parameters of their own, from mappings with a `key` or a file."""
    body = Path(members).read_bytes() if isinstance(members, str | os.PathLike) else encode(members)
    yield Request("POST", model_path(name, "/members"), {}, body)


def delete_member(name: str, key: Key) -> Plan[None]:
    """Removes one member of a fleet, with its observations and estimates."""
    yield Request("DELETE", model_path(name, "/members"), {"key": key})


def wait_until_ready() -> Plan[None]:
    """Returns once the service can reach its store, or raises after the client's `retry_for`."""
    yield Request("GET", "/readyz")


def _estimates(items: list[dict[str, Any]]) -> list[Estimate]:
    return [Estimate.from_json(item) for item in items]
