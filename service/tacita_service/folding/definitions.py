"""Model files after parsing, shared by all the models that have the same text."""

import hashlib
from dataclasses import replace
from weakref import WeakValueDictionary

from tacita.base.limits import Limits
from tacita.data.observation import Observation
from tacita.data.parse import ObservationParser
from tacita.filter import Filter
from tacita.model import loads
from tacita.model.spec import Model
from tacita_service.folding.compute import Pool


class Definition:
    """A checked model. Making one may take a while, and raises ModelError."""

    def __init__(self, model: Model) -> None:
        if model.fleet is not None:
            raise model.error(
                "fleet",
                "the service does not serve fleets, and would filter all the members as one; filter a long table "
                "with `tacita run` or `tacita.Fleet`, or register a model without this section for each member",
            )
        self.model = model
        self.edition = edition_of(model.source.encode())
        self.parser = ObservationParser(model)
        blank = Filter(model)
        self.check_gap, self.excess = blank.check_gap, blank.excess
        self.sensors = frozenset(sensor.name for sensor in model.sensors)
        self._inputs = frozenset(given.name for given in model.inputs)
        names = len(model.states) + len(model.parameters) + len(model.outputs)
        self.ensemble_bytes = 8 * (model.filter.particles * (names + 2) + 2 * names**2)
        """Roughly what a filter of this model holds."""

    def named(self, name: str) -> Model:
        return replace(self.model, name=name)

    def unknown_names(self, observation: Observation) -> list[str]:
        """The sensors and inputs in it that only an earlier edition had."""
        return [*sorted(observation.values.keys() - self.sensors), *sorted(observation.inputs.keys() - self._inputs)]

    def known_part(self, observation: Observation) -> Observation:
        """Without those."""
        return Observation(
            observation.time,
            {name: value for name, value in observation.values.items() if name in self.sensors},
            {name: value for name, value in observation.std.items() if name in self.sensors},
            {name: value for name, value in observation.inputs.items() if name in self._inputs},
        )


class Definitions:
    """Each definition stays for as long as some model in memory uses it."""

    def __init__(self, limits: Limits, pool: Pool) -> None:
        self.limits = limits
        self._pool = pool
        self._known: WeakValueDictionary[str, Definition] = WeakValueDictionary()

    def known(self, edition: str) -> Definition | None:
        return self._known.get(edition)

    async def parse(self, text: bytes, name: str, file: str | None = None) -> Definition:
        if definition := self.known(edition_of(text)):
            return definition
        definition = await self._pool.run(
            lambda: Definition(loads(text, name=name, file=file or name, limits=self.limits))
        )
        return self._known.setdefault(definition.edition, definition)


def edition_of(text: bytes) -> str:
    return hashlib.blake2s(text, digest_size=16).hexdigest()
