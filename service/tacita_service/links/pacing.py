"""Waiting: between tries of what has failed, and between looks at all the models."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from typing import TypeVar

from tacita_service.errors import Refusal
from tacita_service.logs import log
from tacita_service.store.damage import Damaged

T = TypeVar("T")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_SHARE, _LEAST_REST = 0.02, 1.0


def pauses() -> Iterator[float]:
    pause = _FIRST_PAUSE
    while True:
        yield pause
        pause = min(2 * pause, _LONGEST_PAUSE)


def rest_after(seconds: float) -> float:
    """So that work which grows with the models becomes rarer rather than dearer."""
    return max(seconds / _SHARE, _LEAST_REST)


def passes(error: Exception) -> bool:
    """Whether the same write may succeed later."""
    codes = ("unavailable", "backlog_full", "busy", "conflict")
    return isinstance(error, Refusal) and error.code in codes and not isinstance(error, Damaged)


async def rung(alarm: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await alarm.wait()
    alarm.clear()


async def insist(work: Callable[[], Awaitable[T]]) -> T:
    """Until the store takes it, and the machine has the memory, the threads and the files for it."""
    waits = pauses()
    while True:
        try:
            return await work()
        except Refusal as refusal:
            if not passes(refusal) or refusal.code == "conflict":
                raise
        except (MemoryError, OSError, RuntimeError) as error:
            if isinstance(error, RecursionError):
                raise
            log.error("a link has to wait", extra={"cause": repr(error)})
        await asyncio.sleep(next(waits))


async def for_ever(work: Callable[[], Awaitable[None]]) -> None:
    """A link must outlast whatever goes wrong in it."""
    while True:
        try:
            await insist(work)
        except Exception:
            log.exception("a link has failed, and starts again")
        await asyncio.sleep(_LONGEST_PAUSE)
