"""Wording shared by the messages about a model file."""

import difflib
import json
from collections.abc import Iterable
from itertools import islice

# Comparing longer words, or with more names, would make a refusal slow.
_LONGEST_WORD, _MOST_CANDIDATES = 40, 1_000
_LONGEST_QUOTED = 60


def quoted(text: object) -> str:
    """The user's text, shortened and with control characters escaped."""
    shown = str(text)
    shown = shown if len(shown) <= _LONGEST_QUOTED else shown[: _LONGEST_QUOTED - 1] + "…"
    return json.dumps(shown, ensure_ascii=False).encode(errors="backslashreplace").decode()


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """A clause to append to a message, or nothing if no name is close."""
    folded = {name.casefold(): name for name in islice(names, _MOST_CANDIDATES)}
    close = difflib.get_close_matches(word.casefold()[:_LONGEST_WORD], folded, n=1, cutoff=0.65)
    return f"; did you mean {quoted(folded[close[0]])}?" if close else ""


def listed(names: Iterable[str], last: str = "or") -> str:
    *others, final = names
    return f"{', '.join(others)} {last} {final}" if others else final
