"""The key that names a member of a fleet, and the labels that describe it."""

from dataclasses import replace
from numbers import Integral, Real

from tacita.base.errors import ObservationError
from tacita.data.numbers import is_missing, quote
from tacita.model.fleet import check_fleet
from tacita.model.spec import FleetSection, Model

LONGEST_KEY = 200
_EXACT_IN_A_FLOAT = 2**53


def with_fleet(model: Model) -> Model:
    """The model itself if it has a `fleet` section, and otherwise a copy with the default one."""
    if model.fleet is None:
        model = replace(model, fleet=FleetSection())
        check_fleet(model)
    return model


def checked_key(given: object, field: str = "key") -> str:
    """Text stays as it is, even `007` and `NA`. A whole number becomes its digits."""
    if type(given) is str and 0 < len(given) <= LONGEST_KEY and given.isascii() and not given.isspace():
        return given
    if is_absent(given):
        raise ObservationError("the key is missing; in a fleet, each observation names its member", field=field)
    return _checked_text(given, field)


def checked_label(given: object, field: str) -> str | None:
    """None if the label is not given. Unlike a key, it may be a fraction such as a version, or true or false."""
    if is_absent(given):
        return None
    if isinstance(given, bool) or (isinstance(given, float) and given % 1):
        return str(given).lower()
    return _checked_text(given, field)


def is_absent(given: object) -> bool:
    """The words that stand for a missing reading are names here, as NA is Namibia's."""
    return not given.strip() if isinstance(given, str) else is_missing(given)


def similar_pair(keys: list[str]) -> list[str]:
    """The first two that may be one key typed in two ways, or none."""
    spellings: dict[str, str] = {}
    for key in keys:
        if (earlier := spellings.setdefault("".join(key.casefold().split()), key)) != key:
            return [earlier, key]
    return []


def _checked_text(given: object, field: str) -> str:
    text = str(given) if isinstance(given, str) else _digits(given, field)
    if len(text) > LONGEST_KEY:
        raise ObservationError(f"may have {LONGEST_KEY} characters, but {quote(text)} has {len(text):,}", field=field)
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ObservationError(f"{quote(text)} is not valid Unicode", field=field) from None
    return text


def _digits(given: object, field: str) -> str:
    if isinstance(given, Integral) and not isinstance(given, bool) and abs(int(given)) < 10**LONGEST_KEY:
        return str(int(given))
    if isinstance(given, Real) and not isinstance(given, Integral) and float(given).is_integer():
        if abs(float(given)) < _EXACT_IN_A_FLOAT:
            return str(int(float(given)))
        # Two long serial numbers may have been rounded to one.
        raise ObservationError(f"{quote(given)} has more digits than a float keeps; give it as text", field=field)
    raise ObservationError(f"expected text or a whole number, got {quote(given)}", field=field)
