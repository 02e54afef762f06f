"""Text in lines, at a cost that does not grow with the empty ones."""

import re
from collections.abc import Iterable, Iterator
from typing import TextIO

_BLOCK_CHARS = 1 << 16


def blocks(text: TextIO) -> Iterator[str]:
    """The rest of the text, many whole lines at a time."""
    while block := text.read(_BLOCK_CHARS) + text.readline():
        yield block


def runs(text: Iterable[str], idle: str, number: int = 1) -> Iterator[tuple[int, str, bool]]:
    """Each line of some blocks with its number. Neighbours that match `idle` come as one text, marked True."""
    pieces = re.compile(f"((?:{idle})++)|.*\n|.+").finditer
    for block in text:
        for piece in pieces(block):
            lines = piece[0]
            yield number, lines, piece.lastindex is not None
            number += lines.count("\n")
