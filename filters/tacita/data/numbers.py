"""One reading as it arrives: a number, a censored number, or a way of saying that there is none."""

import math
import re
import reprlib

from tacita.base.errors import ObservationError
from tacita.data.observation import Censored
from tacita.model.hints import quoted

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "nil", "\\n", "missing", "unavailable", "unknown", "undefined"}
)
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_WORD = re.compile(r"(?!inf)[^\W\d][\w ]{0,30}", re.IGNORECASE)
_CENSOR_SIGNS = {"<": True, "≤": True, ">": False, "≥": False}


def quote(given: object) -> str:
    """What a sender wrote, short and printable, for a message."""
    if not isinstance(given, str):
        return "a huge integer" if isinstance(given, int) and given.bit_length() > 1000 else reprlib.repr(given)
    return quoted(given)


def is_missing(given: object) -> bool:
    if isinstance(given, str):
        return given.strip().lower() in MISSING_WORDS
    if isinstance(given, float | int):
        return given != given
    # NumPy and pandas have several objects for this, and each prints as one of the words.
    return given is None or (not isinstance(given, list | tuple | dict) and str(given).lower() in MISSING_WORDS)


def to_number(given: object, field: str, *, finite: bool = True) -> float:
    """A float from a number of any type, or from text in JSON's notation."""
    kind = getattr(getattr(given, "dtype", None), "kind", "f")
    if isinstance(given, bool) or kind == "b":
        raise ObservationError(f"expected a number, got {str(given).lower()}; write 1 or 0", field=field)
    try:
        # float() alone would take "1_000", and NumPy's durations, complex numbers and short arrays.
        if kind not in "fiuU" or getattr(given, "ndim", 0) != 0 or (isinstance(given, str) and "_" in given):
            raise TypeError
        number = float(given.replace("−", "-") if isinstance(given, str) else given)  # type: ignore[arg-type]
    except OverflowError:
        raise ObservationError("the number is too large; the largest is about 1.8e308", field=field) from None
    except (TypeError, ValueError):
        hint = "; write the decimal mark as a point" if isinstance(given, str) and "," in given else ""
        raise ObservationError(f"expected a number, got {quote(given)}{hint}", field=field) from None
    if finite and not math.isfinite(number):
        raise ObservationError(f"expected a finite number, got {quote(given)}", field=field)
    return number


def to_reading(given: object, field: str) -> float | Censored | None:
    """None if the reading is missing. It may be infinite, which only its sensor can judge."""
    if isinstance(given, Censored):
        return Censored(to_number(given.limit, field), given.below)
    if is_missing(given):
        return None
    if isinstance(given, str) and (text := given.strip())[0] in _CENSOR_SIGNS:
        return Censored(to_number(text[1:].removeprefix("="), field), _CENSOR_SIGNS[text[0]])
    number = _number_or_cure(given, field, reading=True)
    return None if math.isnan(number) else number


def to_input(given: object, field: str) -> float | None:
    """None if the input is missing. A switch may be given as true or false, on or off."""
    if is_missing(given):
        return None
    if not isinstance(given, float | list | dict) and type(given) is not int:
        word = str(given).strip().lower()
        if word in _SWITCH_WORDS:
            return _SWITCH_WORDS[word]
    return _number_or_cure(given, field, reading=False)


def _number_or_cure(given: object, field: str, *, reading: bool) -> float:
    try:
        return to_number(given, field, finite=not reading)
    except ObservationError as error:
        if not isinstance(given, str) or not _WORD.fullmatch(word := given.strip()):
            raise
        meaning = "1" if not reading else '">400"' if word.lower() in ("high", "hi", "over", "ol") else '"<40"'
        cure = (
            f"if it means no value, give the {'sensor' if reading else 'input'} `missing: [{word}]`; if it stands for "
            f"a number{' or a limit' * reading}, give that, as in `words: {{{word}: {meaning}}}`"
        )
        raise ObservationError(f"{error.message}; {cure}", field=field) from None
