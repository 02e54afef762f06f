"""Stopping long work whose result nobody waits for any more."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Interrupted(Exception):
    """Raised in work that has been abandoned."""


@contextmanager
def interruptible() -> Iterator[None]:
    """Work that another thread does in a copy of this context is abandoned when the block is left."""
    abandoned = threading.Event()
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        abandoned.set()
        _abandoned.reset(token)


def check_wanted() -> bool:
    """Raises `Interrupted` in abandoned work. Otherwise, whether this work may yet be abandoned."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise Interrupted
    return abandoned is not None
