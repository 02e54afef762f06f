"""Background tasks end when they are told to."""

import asyncio
from contextlib import suppress

import pytest

from tacita_service.tasks import race


@pytest.mark.anyio
async def test_a_task_that_swallows_a_cancellation_is_still_stopped():
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.Future()
        await asyncio.Future()

    async def failing():
        raise ConnectionError

    with pytest.raises(ConnectionError):
        await race(stubborn(), failing())
