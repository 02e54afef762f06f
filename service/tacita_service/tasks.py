"""Ending asyncio tasks for certain.

Python 3.11's `wait_for`, which redis-py uses, swallows a cancellation that comes just as its wait ends.
A task that is cancelled only once, as by a TaskGroup, may therefore run on for ever.
"""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any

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


def _cancel(task: asyncio.Task[None]) -> None:
    if task.cancel():
        task.get_loop().call_later(_AGAIN_SECONDS, _cancel, task)
