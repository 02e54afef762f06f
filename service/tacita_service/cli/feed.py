"""The demo's feed: packaged examples, sent one observation at a time and begun again when they run out."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from tacita.base.examples_folder import examples_folder
from tacita.data.parse import to_fields
from tacita.data.table import read_table
from tacita.model import load
from tacita.tasks.simulate import simulate
from tacita_client import AsyncClient, ServiceError
from tacita_service.cli import fleet_feed
from tacita_service.cli.console import notify

SIMULATED_COUNT = 100_000
ID_PREFIX = "demo:"
Observations = Iterator[dict[str, Any]]


@dataclass(frozen=True)
class Example:
    name: str
    pause: float
    """Seconds between observations."""
    history: int
    """How many are sent at once, so that there is something to see from the start."""
    every: float | None = None
    """The gap of a simulation. Without one, the example's own table is played."""

    @property
    def path(self) -> Path:
        return examples_folder() / f"{self.name}.yaml"

    def observations(self) -> Observations:
        model = load(self.path)
        if self.every is None:
            source = (row.observation for row in read_table(self.path.with_suffix(".csv"), model).rows)
        else:
            source = (observation for observation, _ in simulate(model, self.every, SIMULATED_COUNT, seed=1))
        for number, observation in enumerate(source):
            yield to_fields(observation) | {"id": f"{ID_PREFIX}{number}"}


EXAMPLES = (
    Example("battery", pause=1, history=60),
    Example("boat", pause=1, history=80),
    Example("drug", pause=2, history=40),
    Example("epidemic", pause=6, history=9),
    Example("lorenz63", pause=0.25, history=150, every=0.04),
    Example("pendulum", pause=0.25, history=100, every=0.05),
    Example("river", pause=2, history=45),
    Example("smoke", pause=2, history=20),
)
# Registered and left empty, for the user's own first upload.
UNFED = "nile"


class Feed:
    def __init__(self, client: AsyncClient):
        self._client = client
        self._playing: dict[Example, Observations] = {}
        self._has_fleet = False

    async def start(self) -> None:
        """Registers the examples and sends each its history. A model of the user's by the same name is left alone."""
        await self._claim(UNFED, examples_folder() / f"{UNFED}.yaml")
        for example in EXAMPLES:
            if await self._claim(example.name, example.path):
                self._playing[example] = await self._begin(example)
            else:
                _leave_alone(example.name)
        self._has_fleet = await self._register(fleet_feed.NAME, fleet_feed.model_text())
        if not self._has_fleet:
            _leave_alone(fleet_feed.NAME)

    async def run(self) -> None:
        fleet = [self._play_fleet()] if self._has_fleet else []
        await asyncio.gather(*(self._play(*playing) for playing in self._playing.items()), *fleet)

    async def _register(self, name: str, model: Path | str) -> bool:
        """False if another model has that name."""
        try:
            await self._client.register(name, model)
        except ServiceError as error:
            if error.problem.get("code") != "model_differs":
                raise
            return False
        return True

    async def _claim(self, name: str, path: Path) -> bool:
        if not await self._register(name, path):
            return False
        oldest = await self._client.observations(name, limit=1)
        return all((observation.id or "").startswith(ID_PREFIX) for observation in oldest)

    async def _empty(self, name: str) -> None:
        if (model := await self._client.model(name)).observations:
            # The service's copy of the file keeps what the user has edited in the page.
            await self._client.register(name, model.source.encode(), history="drop")

    async def _begin(self, example: Example) -> Observations:
        await self._empty(example.name)
        observations = example.observations()
        # In a thread, since this may be the service's own event loop.
        await self._client.send(example.name, await asyncio.to_thread(list, islice(observations, example.history)))
        return observations

    async def _play(self, example: Example, observations: Observations) -> None:
        with _until_refused(example.name):
            while True:
                await asyncio.sleep(example.pause)
                batch = await asyncio.to_thread(list, islice(observations, 1))
                if batch:
                    await self._client.send(example.name, batch)
                else:
                    observations = await self._begin(example)

    async def _play_fleet(self) -> None:
        """A day of readings, again and again. It begins with half an hour of them at once."""
        with _until_refused(name := fleet_feed.NAME):
            while True:
                await self._empty(name)
                readings = fleet_feed.Readings()
                for minute in range(fleet_feed.MINUTES):
                    await self._client.send(name, await asyncio.to_thread(readings.next_minute))
                    await asyncio.sleep(fleet_feed.PAUSE if minute >= fleet_feed.HISTORY else 0)


def _leave_alone(name: str) -> None:
    notify(f"note: a model named {name} is in use here, so the demo leaves it alone")


@contextmanager
def _until_refused(name: str) -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        notify(f"note: the demo no longer feeds {name}: {error}")
