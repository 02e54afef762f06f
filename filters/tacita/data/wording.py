"""Wording shared by the messages about names that a sender wrote."""

from functools import lru_cache
from typing import Any

from tacita.data.numbers import quote
from tacita.model.hints import did_you_mean


def unknown_names(names: list[Any], known: list[str]) -> str:
    """Names that mean nothing to the model, and what may have been meant."""
    return listed(names) + (likely_meant(names, known) or f"; the model has {listed(known) or 'none'}")


def likely_meant(names: list[Any], known: list[str]) -> str:
    return _hint(tuple(str(name)[:100].strip() for name in names[:4]), tuple(known[:64]))


# A sender that adds a field of its own does so in every observation.
@lru_cache(maxsize=256)
def _hint(names: tuple[str, ...], known: tuple[str, ...]) -> str:
    return next(filter(None, (did_you_mean(name, known) for name in names)), "")


def listed(names: list[Any], most: int = 8) -> str:
    return ", ".join(map(quote, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
