"""Publishes estimates, and announces them to Home Assistant. Each replica does so for the shards that it owns."""

import asyncio
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from tacita.base.errors import TacitaError
from tacita.model.topics import KEY
from tacita_service.folding.definitions import Definition
from tacita_service.links.catalogue import Catalogue
from tacita_service.links.follower import Piece
from tacita_service.links.ledger import Ledger
from tacita_service.links.mqtt.connection import Connection, Dialler, Lost
from tacita_service.links.mqtt.discovery import announcements
from tacita_service.links.mqtt.routes import level_of
from tacita_service.links.pacing import pauses, rest_after, rung
from tacita_service.links.tally import OUTWARDS, Tally
from tacita_service.shards.results import Result
from tacita_service.store.head import Head
from tacita_service.tasks import race

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

_WINDOW = 200
_FRAME_BYTES = 16


class _Publication(NamedTuple):
    model: str
    topic: str
    payload: bytes
    retain: bool
    is_estimate: bool = False


class MqttOutlet:
    """Implements `Outlet`."""

    only_kept = False

    def __init__(self, service: "Service", catalogue: Catalogue, dialler: Dialler) -> None:
        self._service, self._catalogue, self._dialler = service, catalogue, dialler
        self.tally = Tally("mqtt_out", OUTWARDS, dialler.broker.label)
        self._since = int(time.time() * 1000)
        self._connection: Connection | None = None
        self._open, self._changed, self._lock = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        self._announced: dict[str, tuple[Definition, set[str]]] = {}
        """By model, the keys that Home Assistant has been told of."""
        catalogue.listeners.append(lambda _: self._changed.set())

    def wants(self, model: str) -> bool:
        return self._definition(model) is not None

    def wants_past(self, head: Head) -> bool:
        """Unless it has only just come to publish, when its past would be news to nobody."""
        return head.epoch == 0 and head.born >= self._since

    def _definition(self, model: str) -> Definition | None:
        definition = self._catalogue.linked.get(model)
        return definition if definition and (mqtt := definition.model.sources.mqtt) and mqtt.publish else None

    async def run(self) -> None:
        self._since = int(await Ledger(self._service.store, "mqtt").settled("since", b"%d" % self._since))
        waits = pauses()
        while True:
            try:
                self._connection = connection = await self._dialler.connect(f"tacita-out-{os.urandom(6).hex()}")
                self.tally.connected()
                self._open.set()
                waits = pauses()
                try:
                    await race(connection.ended(), self._keep_announced())
                finally:
                    self._open.clear()
                    connection.close()
            except Lost as lost:
                self.tally.failed(str(lost))
            await asyncio.sleep(next(waits))

    async def send(self, pieces: Sequence[Piece]) -> None:
        for piece in pieces:
            if (definition := self._definition(piece.model)) is not None:
                await self._announce(piece.model, definition, piece.keys)
                await self._publish(_estimates(piece, definition))

    async def _keep_announced(self) -> None:
        """A broker that has restarted may have forgotten what it retained, so this begins with all that was said."""
        for model, (definition, keys) in list(self._announced.items()):
            await self._publish(_announcements(model, definition, list(keys)))
        while True:
            began = time.monotonic()
            for model, (old, keys) in list(self._announced.items()):
                with suppress(TacitaError):
                    await self._withdraw(model, old, keys)
            for model, definition in list(self._catalogue.linked.items()):
                if definition.model.fleet is None and self._service.store.owns(model):
                    await self._announce(model, definition, [""])
            await rung(self._changed, rest_after(time.monotonic() - began))

    async def _announce(self, model: str, definition: Definition, keys: Iterable[str]) -> None:
        if not ((mqtt := definition.model.sources.mqtt) and mqtt.home_assistant):
            return
        told, known = self._announced.setdefault(model, (definition, set()))
        if new := [key for key in dict.fromkeys(keys) if key not in known]:
            known.update(new)
            await self._publish(_announcements(model, told, new))

    async def _withdraw(self, model: str, old: Definition, keys: set[str]) -> None:
        """An empty payload removes an entity: that of a member, a name or a model which has gone."""
        new, staying = self._definition(model), set[str]()
        if new is not None and (mqtt := new.model.sources.mqtt) and mqtt.home_assistant:
            staying = set(keys)
            if new.model.fleet is not None:
                shards, _ = await self._service.worker(model).all_shards()
                staying = keys.intersection(key for shard in shards for key in shard.roster.members)
            elif old.model.fleet is not None:
                staying = set()
        if new is old and len(staying) == len(keys):
            return
        gone, changed = keys - staying, staying if new is not old else set()
        said = list(_announcements(model, new, changed)) if new else []
        kept = {each.topic for each in said}
        await self._publish(
            [
                *said,
                *(a._replace(payload=b"") for a in _announcements(model, old, gone | changed) if a.topic not in kept),
            ]
        )
        keys -= gone
        if new is None or not keys:
            del self._announced[model]
        else:
            self._announced[model] = new, keys

    async def _publish(self, publications: Iterable[_Publication]) -> None:
        """In order, a window at a time. What the broker has not acknowledged goes again on the next connection."""
        waiting = iter(publications)
        window: deque[tuple[_Publication, asyncio.Future[Any]]] = deque()
        async with self._lock:
            while True:
                await self._open.wait()
                connection = self._connection
                assert connection is not None
                window = deque((each, self._sent(connection, each)) for each, _ in window)
                size = min(connection.offers.get("ReceiveMaximum", _WINDOW), _WINDOW)
                while True:
                    while len(window) < size and (each := next(waiting, None)):
                        if self._fits(connection, each):
                            window.append((each, self._sent(connection, each)))
                    if not window:
                        return
                    if (reason := await window[0][1]) is None:
                        break
                    self._count(window.popleft()[0], reason)
                await asyncio.sleep(next(pauses()))

    def _sent(self, connection: Connection, publication: _Publication) -> "asyncio.Future[Any]":
        return connection.publish(publication.topic, publication.payload, retain=publication.retain)

    def _fits(self, connection: Connection, publication: _Publication) -> bool:
        """The broker would drop the connection over a larger one, again and again."""
        most = connection.offers.get("MaximumPacketSize", 2**28)
        if len(publication.topic.encode()) + len(publication.payload) + _FRAME_BYTES <= most:
            return True
        cause = f"the broker takes no message of more than {most:,} bytes"
        self.tally.problem("rejected", cause, model=publication.model, source=publication.topic)
        return False

    def _count(self, publication: _Publication, reason: Any) -> None:
        if reason.is_failure:
            cause = f"the broker refuses the message: {reason}"
            self.tally.problem("rejected", cause, model=publication.model, source=publication.topic)
        else:
            self.tally.counts["sent"] += publication.is_estimate


def _topic(definition: Definition, key: str) -> str:
    mqtt = definition.model.sources.mqtt
    return (mqtt.publish or "" if mqtt else "").replace(KEY, level_of(key))


def _estimates(piece: Piece, definition: Definition) -> Iterator[_Publication]:
    """Retained for Home Assistant, which would otherwise know nothing after it restarts."""
    retain = bool((mqtt := definition.model.sources.mqtt) and mqtt.home_assistant)
    for row, key in enumerate(piece.keys):
        payload = Result.at(piece.block, row).json(piece.model, key)
        yield _Publication(piece.model, _topic(definition, key), payload, retain, is_estimate=True)


def _announcements(model: str, definition: Definition, keys: Iterable[str]) -> Iterator[_Publication]:
    for key in keys:
        for topic, payload in announcements(model, key, definition.layout, _topic(definition, key)):
            yield _Publication(model, topic, payload, retain=True)
