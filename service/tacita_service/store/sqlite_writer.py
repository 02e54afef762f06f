"""Group commits: whatever arrives while the disk is syncing shares the next sync.

Statements run on the event loop and only COMMIT and the rare long one go to a thread. sqlite3 gives up the GIL for each
row, so a thread that ran them would have to win it back from a busy loop every time.
"""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeAlias

from tacita_service.errors import Unavailable
from tacita_service.store.sqlite_schema import damaged_file, is_damage

Write: TypeAlias = Callable[[], Awaitable[bool]]
_LOCK_SECONDS = 10.0


class GroupWriter:
    """Owns the writing connection. `failure` is the last write's, or None if it went well."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        self.failure: Unavailable | None = None
        self._queue: list[tuple[Write, asyncio.Future[bool]]] = []
        self._task: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, "sqlite")

    def submit(self, write: Write) -> asyncio.Future[bool]:
        """The write's result, once it is on disk."""
        future: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._queue.append((write, future))
        if self._task is None:
            self._task = asyncio.create_task(self._drain())
        return future

    async def slowly(self, statement: str, *arguments: object) -> None:
        """Within a write, run one statement that may take long. It needs the GIL only at its ends."""
        await asyncio.get_running_loop().run_in_executor(self._thread, self.connection.execute, statement, arguments)

    async def close(self) -> None:
        if self._task is not None:
            await self._task
        self._thread.shutdown()
        self.connection.close()

    async def _drain(self) -> None:
        try:
            while self._queue:
                group, self._queue = self._queue, []
                await self._settle(group)
        finally:
            self._task = None

    async def _settle(self, group: list[tuple[Write, asyncio.Future[bool]]]) -> None:
        try:
            await self._begin()
            results = [await write() for write, _ in group]
            await asyncio.get_running_loop().run_in_executor(self._thread, self.connection.commit)
        except Exception as error:
            with suppress(sqlite3.Error):
                self.connection.rollback()
            if len(group) > 1:
                # One large write may have filled the disk, with room left for the others.
                for member in group:
                    await self._settle([member])
                return
            if is_damage(error):
                error = damaged_file(error)
            elif isinstance(error, sqlite3.OperationalError):
                error = self.failure = Unavailable(f"the SQLite store cannot be written: {error}")
            if not group[0][1].done():
                group[0][1].set_exception(error)
            return
        self.failure = None
        for (_, future), result in zip(group, results, strict=True):
            if not future.done():
                future.set_result(result)

    async def _begin(self) -> None:
        """Wait here for another process's lock, since SQLite's own waiting would block the loop."""
        deadline = time.monotonic() + _LOCK_SECONDS
        while True:
            try:
                self.connection.execute("BEGIN IMMEDIATE")
                return
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.005)
