"""Takes the broker's messages into the models' logs, and acknowledges each only once it is stored.

The broker keeps the session while the service is away. Of several replicas only one holds it, which keeps the
messages in order, unless they share the topics as a group.
"""

import asyncio
import itertools
import os
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import orjson
from paho.mqtt.client import MQTTMessage

from tacita.base.errors import ObservationError, TacitaError
from tacita.base.times import ticks_of
from tacita.data.messages import NotForModel
from tacita_service.folding.batch import Batch
from tacita_service.folding.definitions import Definition
from tacita_service.folding.writes import observe
from tacita_service.links.catalogue import Catalogue
from tacita_service.links.ledger import Ledger
from tacita_service.links.mqtt.connection import Connection, Dialler, Lost
from tacita_service.links.mqtt.payloads import Delivery, PayloadReader, Reading
from tacita_service.links.mqtt.routes import Route, Routes
from tacita_service.links.pacing import insist, pauses, rest_after, rung
from tacita_service.links.tally import INWARDS, Tally, cause_of
from tacita_service.logs import log
from tacita_service.store.sqlite import THROW_AWAY
from tacita_service.tasks import race, together

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

LARGEST_PAYLOAD = 1_000_000
_SESSION_SECONDS = 30 * 86_400
_HELD_BYTES, _BYTES_A_MESSAGE = 16_000_000, 1000
_PAGE_BYTES, _INLINE_BYTES = 1_000_000, 50_000
_CIRCULAR = "its topics are not subscribed to, since it would feed on its own estimates by way of another model"


class _Arrived(NamedTuple):
    connection: Connection
    message: MQTTMessage
    delivery: Delivery
    size: int


class MessageIntake:
    def __init__(self, service: "Service", catalogue: Catalogue, dialler: Dialler) -> None:
        self._service, self._catalogue, self._dialler = service, catalogue, dialler
        self.tally = Tally("mqtt_in", INWARDS, dialler.broker.label)
        self._ledger = Ledger(service.store, "mqtt")
        self.settled = asyncio.Event()
        """Set unless the subscriptions are about to change."""
        self._changed, self._filled = asyncio.Event(), asyncio.Event()
        self._routes: Routes | None = None
        self._subscribers: set[str] = set()
        self._waiting: deque[_Arrived] = deque()
        self._held = 0
        self._marks = map(f"mqtt:{os.urandom(6).hex()}-{{}}".format, itertools.count())
        self._recent: dict[int, tuple[int, str]] = {}
        """By the broker's number for a message: a hash of it, and its mark."""
        self._readers: WeakKeyDictionary[Definition, PayloadReader] = WeakKeyDictionary()
        catalogue.listeners.append(self._model_changed)

    def _model_changed(self, name: str) -> None:
        if name in self._subscribers or name in self._catalogue.linked:
            self._routes = None
            self._changed.set()
            if self.tally.up:
                self.settled.clear()

    @property
    def routes(self) -> Routes:
        if self._routes is None:
            linked = self._catalogue.linked.items()
            sections = {name: mqtt for name, each in linked if (mqtt := each.model.sources.mqtt) and mqtt.subscribe}
            self._routes, self._subscribers = Routes(sections), set(sections)
            for name in sorted(self._routes.circular):
                self.tally.problem("rejected", _CIRCULAR, 0, model=name)
        return self._routes

    async def run(self) -> None:
        try:
            await race(self._stay_connected(), self._keep_storing())
        finally:
            self.settled.set()

    def _is_mine(self) -> bool:
        return bool(self._service.settings.mqtt_group) or self._service.store.owns(self._ledger.name)

    async def _stay_connected(self) -> None:
        settings, waits = self._service.settings, pauses()
        own = b"tacita-" + os.urandom(6).hex().encode()
        client_id = settings.mqtt_client_id or (await self._ledger.settled("client", own)).decode()
        lasting = bool(settings.mqtt_client_id) or settings.store != THROW_AWAY
        while True:
            if not self._is_mine():
                self.tally.up = self.tally.trouble = None
                self.settled.set()
                await asyncio.sleep(rest_after(0))
                continue
            # The kept messages come at once, and must find their models.
            await insist(self._catalogue.refresh)
            began = asyncio.get_running_loop().time()
            try:
                connection = await self._dialler.connect(client_id, _SESSION_SECONDS * lasting, self._receive)
                try:
                    await race(connection.ended(), self._keep_subscribed(connection, client_id))
                finally:
                    connection.close()
            except Lost as lost:
                self.tally.failed(str(lost))
            self.settled.set()
            # Two that share a client id throw each other out, and must not do so in a tight loop.
            waits = pauses() if asyncio.get_running_loop().time() - began > 2 * rest_after(0) else waits
            await asyncio.sleep(next(waits))

    async def _keep_subscribed(self, connection: Connection, client_id: str) -> None:
        """The ledger lists what the session holds, so that a topic whose model has gone meanwhile can be dropped."""
        group, key = self._service.settings.mqtt_group, f"topics {client_id}"
        (stored,) = await insist(lambda: self._ledger.read([key]))
        listed, asked = set[str](orjson.loads(stored or b"[]")), set[str]()
        while self._is_mine():
            routes = self.routes
            wanted = {f"$share/{group}/{each}" if group else each: each for each in routes.numbers}
            if not wanted.keys() <= listed:
                listed |= wanted.keys()
                await self._list(key, listed)
            new = {topic: connection.subscribe(topic, routes.numbers[wanted[topic]]) for topic in wanted.keys() - asked}
            for topic, reply in new.items():
                if (reason := await reply) is None:
                    await connection.ended()
                elif reason.is_failure:
                    for model in routes.models_of(wanted[topic]):
                        cause = f"the broker refuses the subscription: {reason}"
                        self.tally.problem("rejected", cause, 0, model=model, source=topic)
            if stale := listed - wanted.keys():
                if None in await asyncio.gather(*map(connection.unsubscribe, stale)):
                    await connection.ended()
                await self._list(key, listed := listed - stale)
            asked = set(wanted)
            self.tally.connected()
            if self._routes is routes:
                self.settled.set()
            await rung(self._changed, rest_after(0))

    async def _list(self, key: str, topics: set[str]) -> None:
        await insist(lambda: self._ledger.write({key: orjson.dumps(sorted(topics))}))

    def _receive(self, connection: Connection, message: MQTTMessage) -> None:
        payload, size, message.payload = bytes(message.payload[: LARGEST_PAYLOAD + 1]), len(message.payload), b""
        content, mark = hash((message.topic, payload)), next(self._marks)
        if message.qos:
            # A message that comes again because its acknowledgement was lost keeps its mark.
            if message.dup and (seen := self._recent.get(message.mid)) and seen[0] == content:
                mark = seen[1]
            self._recent[message.mid] = content, mark
        delivery = Delivery(message.topic, payload, bool(message.retain), datetime.now(UTC), mark)
        self._waiting.append(_Arrived(connection, message, delivery, size))
        self._held += len(payload) + _BYTES_A_MESSAGE
        connection.pause(self._held > _HELD_BYTES)
        self._filled.set()

    async def _keep_storing(self) -> None:
        while True:
            await self._filled.wait()
            sizes = itertools.accumulate(len(each.delivery.payload) + _BYTES_A_MESSAGE for each in self._waiting)
            count = sum(1 for _ in itertools.takewhile(_PAGE_BYTES.__ge__, sizes))
            page = list(itertools.islice(self._waiting, max(count, 1)))
            await self._store(page)
            for arrived in page:
                self._waiting.popleft()
                self._held -= len(arrived.delivery.payload) + _BYTES_A_MESSAGE
                arrived.connection.acknowledge(arrived.message)
            (self._waiting or page)[-1].connection.pause(self._held > _HELD_BYTES)
            if not self._waiting:
                self._filled.clear()

    async def _store(self, page: Sequence[_Arrived]) -> None:
        parts: dict[str, list[tuple[Delivery, Route]]] = {}
        for _, message, delivery, size in page:
            routes = self.routes.of(delivery.topic, getattr(message.properties, "SubscriptionIdentifier", ()))
            if routes is None:
                self.tally.problem("ignored", "no model subscribes to this topic any more", source=delivery.topic)
            elif size > LARGEST_PAYLOAD:
                self._service.meters.rejected.inc()
                self.tally.problem(
                    "rejected", f"the payload has more than {LARGEST_PAYLOAD:,} bytes", source=delivery.topic
                )
            for route in routes if routes and size <= LARGEST_PAYLOAD else ():
                parts.setdefault(route.model, []).append((delivery, route))
        await together([self._feed(name, part) for name, part in parts.items()])

    async def _feed(self, name: str, part: Sequence[tuple[Delivery, Route]]) -> None:
        """Waits while the store is away or the model's backlog is full. Any other failure rejects the messages."""
        service = self._service
        try:
            definition = (await insist(service.worker(name).current))[1]
            if definition not in self._readers:
                self._readers[definition] = PayloadReader(definition.model)
            job = self._readers[definition], part
            inline = sum(len(delivery.payload) + _BYTES_A_MESSAGE for delivery, _ in part) <= _INLINE_BYTES
            readings, errors = _read(*job) if inline else await insist(lambda: service.compute.tables.run(_read, *job))
            for start in range(0, len(readings), most := service.settings.max_backlog):
                await self._observe(name, definition, readings[start : start + most])
        except _Redefined:
            return await self._feed(name, part)
        except Exception as error:
            if not isinstance(error, TacitaError):
                log.exception("cannot take messages", extra={"model": name})
            for delivery, _ in part:
                self.tally.problem("rejected", str(error), model=name, source=delivery.topic)
            return None
        for topic, mistake in errors:
            ignored = isinstance(mistake, NotForModel)
            service.meters.rejected.inc(not ignored)
            self.tally.problem("ignored" if ignored else "rejected", cause_of(mistake), model=name, source=topic)
        return None

    async def _observe(self, name: str, definition: Definition, readings: Sequence[tuple[str, Reading]]) -> None:
        async def parse(current: Definition) -> Batch:
            if current.edition != definition.edition:
                raise _Redefined
            batch = Batch.of(current, enumerate((each.observation for _, each in readings), 1), skip=True)
            batch.untimed = {index for index, (_, each) in enumerate(readings) if not each.timed}
            return batch

        receipt = await insist(lambda: observe(self._service.worker(name), parse))
        self.tally.stored(receipt)
        for error in receipt.rejections:
            self.tally.problem("rejected", cause_of(error), model=name, source=readings[(error.row or 0) - 1][0])


class _Redefined(Exception):
    """The messages must be read again, and their ids keep what was stored from counting twice."""


def _read(
    reader: PayloadReader, part: Sequence[tuple[Delivery, Route]]
) -> tuple[list[tuple[str, Reading]], list[tuple[str, ObservationError]]]:
    """Each with its topic, and the readings in time order."""
    found = [(delivery.topic, each) for delivery, route in part for each in reader.read(delivery, route)]
    readings = [(topic, each) for topic, each in found if isinstance(each, Reading)]
    readings.sort(key=lambda pair: ticks_of(pair[1].observation.time))
    return readings, [(topic, each) for topic, each in found if not isinstance(each, Reading)]
