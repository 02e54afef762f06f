"""The links that the settings ask for, started and stopped with the service."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from hashlib import blake2s
from typing import TYPE_CHECKING

from tacita.base.errors import TacitaError
from tacita_service.folding.definitions import Definition
from tacita_service.links.addresses import Broker, Database
from tacita_service.links.catalogue import Catalogue
from tacita_service.links.follower import Follower, Outlet
from tacita_service.links.influx.intake import PointIntake
from tacita_service.links.influx.outlet import InfluxOutlet
from tacita_service.links.ledger import Ledger
from tacita_service.links.mqtt.connection import Dialler
from tacita_service.links.mqtt.intake import MessageIntake
from tacita_service.links.mqtt.outlet import MqttOutlet
from tacita_service.links.pacing import for_ever
from tacita_service.links.tally import LinkMetrics, Tally
from tacita_service.tasks import stop

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

_PATIENCE_SECONDS = 2.0


class Links:
    """Implements the service's `Watcher`."""

    def __init__(self, service: "Service") -> None:
        self._service, self._catalogue = service, Catalogue(service)
        self.points = PointIntake(service, self._catalogue)
        self.tallies: list[Tally] = [self.points.tally]
        self._followers: list[Follower] = []
        self._messages: MessageIntake | None = None
        service.meters.registry.register(LinkMetrics(self.tallies))

    def changed(self, shard: str) -> None:
        if shard == self._catalogue.ledger.name:
            self._catalogue.alarm.set()
        elif not shard.startswith("/"):
            for follower in self._followers:
                follower.changed(shard)

    async def registered(self, name: str, definition: Definition | None) -> None:
        await self._catalogue.registered(name, definition)
        await self.subscribed()

    async def subscribed(self) -> None:
        """So that what is published once a model has been registered is not missed. A broker may be away, though."""
        if self._messages is not None:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await self._messages.settled.wait()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        service, settings = self._service, self._service.settings
        works: list[Callable[[], Awaitable[None]]] = []
        async with AsyncExitStack() as stack:
            if settings.influx:
                outlet = await stack.enter_async_context(InfluxOutlet(Database.at(settings.influx), service))
                works.append(self._follow(outlet))
            if settings.mqtt:
                dialler = Dialler(Broker.at(settings.mqtt), settings)
                self._messages = MessageIntake(service, self._catalogue, dialler)
                publisher = MqttOutlet(service, self._catalogue, dialler)
                self.tallies.append(self._messages.tally)
                works += [self._messages.run, publisher.run, self._follow(publisher)]
            works += [self._catalogue.keep_current] * bool(works)
            stack.push_async_callback(self._save)
            stack.push_async_callback(stop, [asyncio.create_task(for_ever(work)) for work in works])
            await self.subscribed()
            yield

    def _follow(self, outlet: Outlet) -> Callable[[], Awaitable[None]]:
        """Another address starts afresh."""
        name = f"{outlet.tally.link}-{blake2s(str(outlet.tally.address).encode(), digest_size=6).hexdigest()}"
        self.tallies.append(outlet.tally)
        self._followers.append(Follower(self._service, self._catalogue, outlet, Ledger(self._service.store, name)))
        return self._followers[-1].run

    async def _save(self) -> None:
        for follower in self._followers:
            with suppress(TacitaError, TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    await follower.save()
