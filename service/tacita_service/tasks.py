"""Ending asyncio tasks for certain.

Python 3.11's `wait_for`, which redis-py uses, swallows a cancellation that comes just as its wait ends.
A task that is cancelled only once, as by a TaskGroup, may therefore run on for ever.
"""

import asyncio
from collections.abc import Awaitable, Collection, Coroutine, Sequence
from typing import Any, TypeVar, cast

T = TypeVar("T")
_AGAIN_SECONDS = 0.25


async def stop(tasks: Collection[asyncio.Task[None]]) -> None:
    for task in tasks:
        _cancel(task)
    await asyncio.gather(*tasks, return_exceptions=True)


async def race(*works: Coroutine[Any, Any, None]) -> None:
    """Run all until the first ends or fails, and stop the others."""
    tasks = [asyncio.create_task(work) for work in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await stop(tasks)


async def together(works: Sequence[Awaitable[T]]) -> list[T]:
    """Their results. All have ended before a failure is raised."""
    if len(works) == 1:
        return [await works[0]]
    outcomes = await asyncio.gather(*works, return_exceptions=True)
    for outcome in outcomes:
        if isinstance(outcome, BaseException):
            raise outcome
    return cast("list[T]", outcomes)


def _cancel(task: asyncio.Task[None]) -> None:
    if task.cancel():
        task.get_loop().call_later(_AGAIN_SECONDS, _cancel, task)
