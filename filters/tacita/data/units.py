"""Units of measurement, as they stand in headings and after numbers. They are recognised, and never converted."""

import re
import unicodedata
from functools import lru_cache

_PREFIXED = (
    "m|g|s|A|K|V|W|N|J|C|F|H|S|T|L|l|Hz|Pa|Ohms?|ohms?|Ω|Ah|Wh|VA|VAr|var|VAh|Nm|mol|M|bar|Sv|Gy|Bq|lx|lm|cd|rad|eV|"
    "t|B|iB|b|bit|bps|ε"
)
_PLAIN = (
    r"[°º] ?[cfk]?|deg(?:rees?)?[ _]?[cfkt]?|celsius|fahrenheit|kelvin|%(?: ?rh|h)?|‰|pct|percent|rh|pp[mbt]|psi[ag]?|"
    "psu|atm|torr|mmhg|inhg|mmh2o|rpm|bpm|db[amc]?|ntu|fnu|ph|sec|min|hr?|d|day|yr|ft|feet|in|inch(?:es)?|mi|mph|kph|"
    "kmh|kn|kts?|knots|lbs?|lbf|oz|gal|gpm|cfs|cfm|lpm|lux|volts?|amps?|watts?|met(?:er|re)s|counts?|cps|cpm|iu|ha"
)
_ONE = rf"(?:[GMkhdcmuμnp]?(?:{_PREFIXED})|(?i:{_PLAIN}))(?:\^?[-−]?[1-4])?"
_UNIT = re.compile(rf"{_ONE}(?:[/.·*_ ]{_ONE}){{0,3}}")
_LONGEST_UNIT = 20
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[^\d()\[\]][^()\[\]]{0,3}[)\]]$")
_REMARK = re.compile(r"\([^()]*:[^()]*\)$")
_BEFORE_UNIT = re.compile(r"\s*[/,]\s*|\s+(?:[-–]\s+|in\s+)?|_|(?=[°%])")
# After a name these more often say which value it is: temp_min, level in, current_a.
_QUALIFIER = re.compile(r"min|in|day|d|h|s|t|b|l|counts?")
_LOWER_CASE = re.compile(r"[cfvw]|m[va]|kw|k?wh|m?ah|[hk]?pa|hz")


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    return len(text) <= _LONGEST_UNIT and bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text)))


def without_brackets(heading: str) -> str:
    """`level` for `level (m)`. The index in `y[3]` is not a unit."""
    return _BRACKETED.sub("", heading.strip()[:200])


def without_unit(heading: str) -> str:
    """Also for `level/m`, `level, m (serial 12)`, `level_m` and `<level>/m`."""
    name = _REMARK.sub("", without_brackets(heading).rstrip()).rstrip()
    for gap in _BEFORE_UNIT.finditer(name, max(len(name) - _LONGEST_UNIT, 1)):
        unit, marked = name[gap.end() :], gap[0].strip() in ("/", ",", "in")
        if (is_unit(unit) or _LOWER_CASE.fullmatch(unit)) and (marked or not _QUALIFIER.fullmatch(unit)):
            name = name[: gap.start()]
            break
    return name[1:-1] if name.startswith("<") and name.endswith(">") else name


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of `11.8 °C`. A cell without a unit comes back whole."""
    text = cell.strip()
    for start in range(max(len(text) - _LONGEST_UNIT, 1), len(text)) if len(text) < 100 else ():
        if (text[start - 1].isdigit() or text[start - 1] in ".)") and is_unit(unit := text[start:].lstrip()):
            return text[:start], unit
    return cell, ""
