"""The ways in which the service says no, apart from a bad model or observation."""

from tacita.base.errors import TacitaError
from tacita.data.numbers import quote

STATUSES = {
    "unauthorized": 401,
    "forbidden": 403,
    "no_model": 404,
    "no_member": 404,
    "no_estimate": 404,
    "no_observation": 404,
    "too_slow": 408,
    "conflict": 409,
    "id_conflict": 409,
    "model_differs": 409,
    "too_many_models": 409,
    "too_many_members": 409,
    "model_exists": 412,
    "model_changed": 412,
    "too_large": 413,
    "invalid_request": 422,
    "backlog_full": 429,
    "busy": 429,
    "unavailable": 503,
}


class Refusal(TacitaError):
    """A request that is turned down. `code` is a key of `STATUSES`; `row` and `field` say where, if anywhere."""

    def __init__(self, code: str, message: str, *, row: int | None = None, field: str | None = None):
        self.code, self.message, self.row, self.field = code, message, row, field
        super().__init__(": ".join(part for part in (row and f"row {row}", field, message) if part))


class Unavailable(Refusal):
    """The store did not answer. A write that ends in this may or may not have happened."""

    def __init__(self, message: str):
        super().__init__("unavailable", message)


def no_model(name: str) -> Refusal:
    return Refusal("no_model", f'there is no model "{name}"; register it with PUT /v1/models/{name}')


def replaced(name: str) -> Refusal:
    return Refusal("no_model", f'"{name}" was deleted or replaced meanwhile')


def no_estimate(name: str, key: str = "") -> Refusal:
    who = f'the member {quote(key)} of "{name}"' if key else f'"{name}"'
    return Refusal("no_estimate", f"{who} has no estimate yet; POST to /v1/models/{name}/observations first")
