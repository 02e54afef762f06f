"""From what a device published to observations: a JSON object, several of them, or a bare value."""

import hashlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import orjson

from tacita.base.errors import ObservationError
from tacita.data.json_text import parse_json
from tacita.data.keys import checked_key
from tacita.data.messages import NotForModel, metrics_in
from tacita.data.numbers import quote
from tacita.data.observation import Observation
from tacita.data.parse import ObservationParser, to_fields
from tacita.data.wording import unknown_names
from tacita.model.spec import Model
from tacita_service.links.mqtt.routes import Route


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    """Whether it came because of a subscription, and not because it was published just now."""
    arrival: datetime
    mark: str
    """The id of a reading in it that has no time. It makes a retry safe."""


class Reading(NamedTuple):
    observation: Observation
    timed: bool


class PayloadReader:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._parsers = {keyed: ObservationParser(model, needs_key=not keyed) for keyed in (False, True)}
        self._names = [*(each.name for each in model.sensors), *(each.name for each in model.inputs)]

    def read(self, delivery: Delivery, route: Route) -> Iterator[Reading | ObservationError]:
        """`NotForModel` stands for what is no mistake, but no reading either."""
        try:
            records = self._records(delivery, route)
        except ObservationError as error:
            yield error
            return
        for index, record in enumerate(records):
            try:
                yield self._reading(record, index, delivery, route)
            except ObservationError as error:
                yield error

    def _records(self, delivery: Delivery, route: Route) -> list[Any]:
        name_of, name = self._parsers[False].messages.name_of, None
        if route.name is not None and (name := name_of(route.name) or name_of(delivery.topic)) is None:
            raise NotForModel(f"the topic names no sensor or input: {unknown_names([route.name], self._names)}")
        try:
            text = delivery.payload.decode("utf-8-sig").strip("\0 \t\r\n")
        except UnicodeDecodeError:
            raise ObservationError("the payload is not UTF-8 text; expected JSON or a number") from None
        if not text:
            raise NotForModel("the payload is empty")
        content = parse_json(text, self._model.limits.nesting) if text[0] in '{["' else text
        several = content if isinstance(content, list) and content and isinstance(content[0], dict) else None
        if several or isinstance(content, dict):
            records = several or metrics_in(content) or [content]
            return [_named(record, name) for record in records] if name else records
        lone = self._names[0] if len(self._names) == 1 else None
        if not (name := name or name_of(delivery.topic) or name_of(delivery.topic.rpartition("/")[2]) or lone):
            raise ObservationError(
                f"{quote(text)} is a bare value, and the topic does not say of what; put {{name}} in mqtt.subscribe, "
                "or give a sensor the topic as its `from`"
            )
        return [{name: content}]

    def _reading(self, record: Any, index: int, delivery: Delivery, route: Route) -> Reading:
        parser = self._parsers[route.key is not None]
        message = parser.message(record, live=True)
        timed = message.fields.get("time") is not None
        if delivery.retained and not timed:
            raise NotForModel("it was retained and has no time, so it is no new reading")
        observation, _ = parser.parse_message(message, delivery.arrival)
        if route.key is not None:
            observation.key = checked_key(route.key)
        if observation.id is None and timed:
            content = orjson.dumps([delivery.topic, to_fields(observation)])
            observation.id = f"mqtt:{hashlib.blake2b(content, digest_size=12).hexdigest()}"
        observation.id = observation.id or f"{delivery.mark}.{index}"
        return Reading(observation, timed)


def _named(record: Any, name: str) -> Any:
    """Under a topic that names the sensor, {"value": 21.5, "ts": …} is a bare value with its time."""
    if not isinstance(record, dict) or "value" not in record:
        return record
    return {field: given for field, given in record.items() if field != "value"} | {name: record["value"]}
