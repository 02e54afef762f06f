"""The value types of the schema, and pydantic's complaints put in a model writer's words."""

import math
import re
from array import array
from typing import Annotated, Any, Literal, TypeAlias, TypeVar, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from tacita.model.document import Document
from tacita.model.hints import did_you_mean, listed, quoted

# What people who know other tools write, and the keys that they may mean.
_OTHER_WORDS = {
    **dict.fromkeys(("sigma", "sd", "stdev", "stddev", "scale", "error"), ("std", "noise")),
    **dict.fromkeys(("observations", "measurements"), ("sensors",)),
    **dict.fromkeys(("constants", "params"), ("parameters",)),
    **dict.fromkeys(("rate", "derivative", "equation"), ("drift", "value")),
    **dict.fromkeys(("prior", "start", "init", "value"), ("initial",)),
    "noise": ("std",),
    "std": ("noise",),
    **dict.fromkeys(("p", "prob", "probability"), ("chance", "detection")),
    **dict.fromkeys(("transition", "transitions"), ("switch",)),
    "regimes": ("modes",),
    "n": ("trials",),
    "diffusion": ("noise",),
    "dt": ("step",),
    "df": ("dof",),
    "min": ("low", "valid"),
    "max": ("high", "valid"),
    "method": ("scheme",),
    "name": ("description",),
    "timezone": ("zone",),
    **dict.fromkeys(("column", "field", "path", "source", "heading"), ("from",)),
    **dict.fromkeys(("topic", "topics"), ("subscribe",)),
    **dict.fromkeys(("na", "na_values", "nodata"), ("missing",)),
}
_PLAIN_WORDS = {
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float", "finite_number"), "a whole number"),
    **dict.fromkeys(("bool_type", "bool_parsing"), "true or false"),
    "string_type": "text",
    "list_type": "a list, such as [0, 1]",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
}


def _describe(value: object) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else quoted(str(value).lower() if isinstance(value, bool) else value)


def _formula(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    raise ValueError(f"expected a number or an expression, got {_describe(value)}")


def _formulas(value: object) -> float | str | list[float | str]:
    return [_formula(entry) for entry in value] if isinstance(value, list) else _formula(value)


def _localisation(value: object) -> str | float:
    if value in ("auto", "none"):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise ValueError(f"expected auto, none, or a distance in cells above 0, got {_describe(value)}")
    return float(value)


def _matrix(value: object) -> list[list[float | str]]:
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        raise ValueError(f"expected a list of rows, such as [[1, 2], [3, 4]], got {_describe(value)}")
    return [row if set(map(type, row)) <= {int, float} else [*map(_formula, row)] for row in value]


def _formula_or_matrix(value: object) -> float | str | list[list[float | str]]:
    return _matrix(value) if isinstance(value, list) else _formula(value)


def _rows_without_layout(rows: float | str | list[list[float | str]]) -> str:
    """Writing out a map's numbers would take longer than reading them did."""
    if not isinstance(rows, list):
        return _without_layout(rows)
    texts = (
        _without_layout(row) if str in map(type, row) else array("d", cast("list[float]", row)).tobytes().hex()
        for row in rows
    )
    return ";".join(texts)


def _without_layout(formula: float | str | list[float | str]) -> str:
    """What the fingerprint sees, to which `1`, `1.0` and `"1"` are one, as are `a+b` and `a + b`."""
    if isinstance(formula, list):
        return f"[{';'.join(map(_without_layout, formula))}]"
    try:
        return repr(float(formula)) if str(formula)[-1:].isdigit() else _without_spaces(str(formula))
    except ValueError:
        return _without_spaces(str(formula))


def _without_spaces(text: str) -> str:
    return re.sub(r" ?([^\w ]) ?", r"\1", " ".join(text.split()))


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _names(value: object) -> object:
    if not isinstance(value, list):
        raise ValueError(f"expected a list of names, such as [site, make], got {_describe(value)}")
    return value


def _paths(value: object) -> str | list[str]:
    if isinstance(text := _text(value), str):
        return text
    if not isinstance(value, list) or not value or not all(isinstance(_text(entry), str) for entry in value):
        raise ValueError(f"expected text, or a list of such, got {_describe(value)}")
    return [str(entry) for entry in value]


def as_list(paths: str | list[str] | None) -> list[str]:
    return [paths] if isinstance(paths, str) else paths or []


def _markers(value: object) -> list[object]:
    # The reader takes null for missing in any case.
    return [_scalar(entry) for entry in (value if isinstance(value, list) else [value]) if entry is not None]


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a whole number, got {_describe(value)}")
    return value


def _share(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= 1:
        raise ValueError(f"expected a number above 0 and at most 1, got {_describe(value)}")
    return value


def _scalar(value: object) -> object:
    if not isinstance(value, str | int | float) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"expected a finite number, a word, true or false, got {_describe(value)}")
    return float(value) if isinstance(value, int) and abs(value) >= 2**63 else value


Formula: TypeAlias = Annotated[
    float | str, PlainValidator(_formula, json_schema_input_type=float | str), PlainSerializer(_without_layout)
]
Formulas: TypeAlias = Annotated[
    float | str | list[float | str],
    PlainValidator(_formulas, json_schema_input_type=float | str | list[float | str]),
    PlainSerializer(_without_layout),
]
"""In a vector: one formula for all entries, or a list with one for each."""
Matrix: TypeAlias = Annotated[
    list[list[float | str]],
    PlainValidator(_matrix, json_schema_input_type=list[list[float | str]]),
    PlainSerializer(_rows_without_layout),
]
FormulaOrMatrix: TypeAlias = Annotated[
    float | str | list[list[float | str]],
    PlainValidator(_formula_or_matrix, json_schema_input_type=float | str | list[list[float | str]]),
    PlainSerializer(_rows_without_layout),
]
Localisation: TypeAlias = Annotated[
    str | float, PlainValidator(_localisation, json_schema_input_type=Literal["auto", "none"] | PositiveFloat)
]
Text: TypeAlias = Annotated[str, BeforeValidator(_text)]
Names: TypeAlias = Annotated[list[Text], BeforeValidator(_names)]
Paths: TypeAlias = Annotated[str | list[str], PlainValidator(_paths, json_schema_input_type=str | list[str])]
Markers: TypeAlias = Annotated[
    list[Any], PlainValidator(_markers, json_schema_input_type=list[float | str | bool] | float | str)
]
Scalar: TypeAlias = Annotated[Any, PlainValidator(_scalar, json_schema_input_type=float | str | bool)]
Share: TypeAlias = Annotated[float, Field(gt=0, le=1), BeforeValidator(_share)]
NOT_BOOLEAN = BeforeValidator(_not_boolean)

# No key can hold a control character, so these never pass for one in an error's path.
SCALAR, MAPPING = Tag("\0scalar"), Tag("\0mapping")
BY_SHAPE = Discriminator(lambda value: (MAPPING if isinstance(value, dict | BaseModel | None) else SCALAR).tag)


class Section(BaseModel):
    """A mapping with fixed keys. An empty key counts as absent, and an unknown one is an error."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: object) -> object:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if data is None:
            return {}
        if not isinstance(data, dict):
            raise ValueError(f"expected keys such as {listed(_offered(known)[:4], 'and')}, got {_describe(data)}")
        for key in data:
            if key not in known:
                raise PydanticCustomError("unknown_key", "{fix}", {"key": key, "fix": _unknown(key, _offered(known))})
        return {key: value for key, value in data.items() if value is not None}


def _offered(known: list[str]) -> list[str]:
    return [key for key in known if key != "$schema"]


def _unknown(key: str, known: list[str]) -> str:
    if key in ("variance", "var") and "std" in known:
        return 'unknown key; give "std", the square root of the variance'
    if key in ("mean", "std") and "drift" in known:
        return 'unknown key; a prior is written "initial: {mean: 0, std: 1}", and process noise "noise: 1"'
    if key.lower() in ("host", "url", "broker", "server", "port") and {"subscribe", "measurement"} & {*known}:
        return "unknown key; a model never names a host: give it to `tacita serve` as --mqtt or --influx"
    meant = next((word for word in _OTHER_WORDS.get(key.lower(), ()) if word in known), key)
    return "unknown key" + (did_you_mean(meant, known) or f"; the keys here are {listed(known, 'and')}")


SectionT = TypeVar("SectionT", bound=Section)


def validate(section: type[SectionT], document: Document) -> SectionT:
    """Raises `ModelError` for the first mistake."""
    try:
        return section.model_validate(document.data)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        raise document.places.error(_key(first, document.data), _message(first)) from None


def _key(error: ErrorDetails, data: Any) -> str:
    path = []
    for part in error["loc"]:
        if isinstance(data, dict) and part in data:
            path.append(str(part))
            data = data[part]
    if error["type"] == "unknown_key":
        path.append(error["ctx"]["key"])
    return ".".join(path)


def _message(error: ErrorDetails) -> str:
    kind, context, got = error["type"], error.get("ctx", {}), _describe(error["input"])
    if kind == "unknown_key":
        return str(context["fix"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return f"{quoted(error['loc'][-1])} is missing"
    if kind == "literal_error":
        choices = re.findall(r"'([^']+)'", context["expected"])
        return f"expected {listed(choices)}, got {got}{did_you_mean(str(error['input']), choices)}"
    if kind == "dict_type":
        return f'expected entries of the form "name: …", without dashes, got {got}'
    if kind in ("too_short", "too_long"):
        return "expected two values, [low, high]"
    if kind not in _PLAIN_WORDS:
        return f"{error['msg']}, got {got}"
    return f"expected {_PLAIN_WORDS[kind].format(**context)}, got {got}"
