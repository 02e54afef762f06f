"""What the commands say to a person, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import IO, TypeVar

Item = TypeVar("Item")
_PATIENCE_SECONDS = 0.5


class BadInput(Exception):
    """Ends a command with its message and exit status 2, as a TacitaError does."""


def printable(text: str) -> str:
    """With control characters, which a file could use to drive the terminal, escaped."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def notify(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def show_facts(titles: list[str], facts: Iterable[tuple[str, str]]) -> None:
    """On standard output, since these are a command's result. Empty ones are left out."""
    shown = [(label, text) for label, text in facts if text]
    width = max((len(label) for label, _ in shown), default=0)
    lines = [*filter(None, titles), *(f"  {label:<{width}}  {text}" for label, text in shown)]
    print(printable("\n".join(lines)), flush=True)


def with_progress(items: Iterable[Item], total: int, doing: str, results: IO[bytes] | None = None) -> Iterator[Item]:
    """The items, with a bar on a terminal once they have taken a while, unless `results` are scrolling there."""
    if not sys.stderr.isatty() or (results is not None and results.isatty()):
        return iter(items)
    return _with_bar(iter(items), total, doing)


def _with_bar(items: Iterator[Item], total: int, doing: str) -> Iterator[Item]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    done = 0
    for done, item in enumerate(items, 1):  # noqa: B007
        yield item
        if time.monotonic() > deadline:
            break
    if done >= total:
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        yield from progress.track(items, total=total, completed=done, description=doing)
