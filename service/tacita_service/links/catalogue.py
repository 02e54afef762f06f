"""All the models in the store, and the definitions of those that name a measurement or a topic."""

import asyncio
import math
import time
from collections.abc import Callable, Collection, Sequence

from tacita.base.errors import TacitaError
from tacita_service.errors import Refusal
from tacita_service.folding.definitions import Definition
from tacita_service.folding.shared import Shared
from tacita_service.links.ledger import Ledger
from tacita_service.links.pacing import passes, rest_after, rung
from tacita_service.store.head import Head

_PAGE = 500


def is_linked(definition: Definition) -> bool:
    return bool(definition.model.sources.mqtt or definition.model.sources.measurement)


class Catalogue:
    """Whoever registers a linked model writes to the ledger, so that a look at its token tells if this is current."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._store, self.ledger = shared, shared.store, Ledger(shared.store, "catalogue")
        self.shards: dict[str, int] = {}
        """How many each model has."""
        self.linked: dict[str, Definition] = {}
        self.listeners: list[Callable[[str], None]] = []
        """Each is told the name of a model that has come, changed or gone."""
        self.alarm = asyncio.Event()
        self._editions: dict[str, tuple[int, str]] = {}
        self._measured: dict[str, set[str]] = {}
        self._lock, self._scanning = asyncio.Lock(), asyncio.Lock()
        self._token: str | None = None
        self._due = -math.inf

    async def fed_by(
        self, measurements: Collection[str], could_be_named: Callable[[str], object]
    ) -> dict[str, list[str]]:
        """The models that each feeds. One without `influx.measurement` is fed under its own name."""
        await self.refresh()
        if renamed := [each for each in measurements if self._measurement_of(each) not in (None, each)]:
            await self.renew(renamed)
        fed = {each: sorted(self._measured[each]) for each in measurements if each in self._measured}
        named = [each for each in measurements if could_be_named(each) and not self._measurement_of(each)]
        for name, token in zip(named, await self._store.tokens(named), strict=True):
            if token:
                fed.setdefault(name, []).append(name)
        return fed

    async def refresh(self) -> None:
        """The scan that falls due by time finds what `tacita import` has brought."""
        token = await self.ledger.token()
        async with self._scanning:
            if token == self._token and time.monotonic() < self._due:
                return
            began, after, unseen = time.monotonic(), "", set(self.shards)
            while names := await self._store.names(after, _PAGE):
                await self.renew(names)
                after = names[-1]
                unseen.difference_update(names)
            await self.renew(sorted(unseen))
            self._token, self._due = token, time.monotonic() + rest_after(time.monotonic() - began)

    async def keep_current(self) -> None:
        while True:
            await self.refresh()
            await rung(self.alarm, rest_after(0))

    async def registered(self, name: str, definition: Definition | None) -> None:
        """Or, without a definition, deleted."""
        if definition and is_linked(definition):
            await self.ledger.write({})
        if self._token is not None:
            await self.renew([name])

    async def renew(self, names: Sequence[str]) -> None:
        async with self._lock:
            for name, head in zip(names, await self._store.heads(names), strict=True):
                if head is None or head.importing or head.transition == "delete":
                    if name in self.shards:
                        self._enter(name, None, None)
                elif self._editions.get(name) != (head.born, head.edition):
                    self._enter(name, head, await self._definition(name))

    async def _definition(self, name: str) -> Definition | None:
        """Most models have neither key, which is far cheaper to see than to parse."""
        try:
            text = await self._store.source(name) or ""
            if "mqtt" not in text and "influx" not in text:
                return None
            definition = await self._shared.definitions.parse(text.encode(), name)
        except TacitaError as error:
            if isinstance(error, Refusal) and passes(error):
                raise
            return None
        return definition if is_linked(definition) else None

    def _measurement_of(self, name: str) -> str | None:
        return self.linked[name].model.sources.measurement if name in self.linked else None

    def _enter(self, name: str, head: Head | None, definition: Definition | None) -> None:
        if old := self._measurement_of(name):
            self._measured[old].remove(name)
            if not self._measured[old]:
                del self._measured[old]
        for known in (self.linked, self.shards, self._editions):
            known.pop(name, None)
        if head is not None:
            self.shards[name], self._editions[name] = head.shards, (head.born, head.edition)
        if definition is not None:
            self.linked[name] = definition
        if new := self._measurement_of(name):
            self._measured.setdefault(new, set()).add(name)
        for listener in self.listeners:
            listener(name)
