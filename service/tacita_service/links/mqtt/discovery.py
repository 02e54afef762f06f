"""Home Assistant's MQTT discovery: a device for a model or a member, with a sensor for each name that it reports."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from tacita.base.row import HEALTHS, RowLayout

_PREFIX = "homeassistant/sensor"


def announcements(model: str, key: str, layout: RowLayout, state_topic: str) -> Iterator[tuple[str, bytes]]:
    """Topics and payloads, which are to be retained."""
    node = _identifier(model, key)
    device = {"identifiers": [node], "name": f"{model} {key}".strip(), "manufacturer": "Tacita", "model": model}
    for part, name, fields in _entities(layout):
        entity = _identifier(part, name).removeprefix("tacita_")
        common = {"name": name, "unique_id": f"{node}_{entity}", "state_topic": state_topic, "device": device}
        attributes = {"json_attributes_topic": state_topic} if "json_attributes_template" in fields else {}
        yield f"{_PREFIX}/{node}/{entity}/config", orjson.dumps(common | fields | attributes)


def _entities(layout: RowLayout) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for name in layout.names:
        mean, std, quantiles = (_lookup(part, name) for part in ("mean", "std", "quantiles"))
        spread = f'{{"std": {std}, "q05": {quantiles}["0.05"], "q95": {quantiles}["0.95"]}} | tojson'
        templates = {"value_template": f"{{{{ {mean} }}}}", "json_attributes_template": f"{{{{ {spread} }}}}"}
        yield "mean", name, templates | {"state_class": "measurement"}
    for name in layout.events:
        template = f"{{{{ 100 * {_lookup('events', name)} }}}}"
        yield "event", name, {"value_template": template, "state_class": "measurement", "unit_of_measurement": "%"}
    kind = {"device_class": "enum", "options": HEALTHS, "entity_category": "diagnostic"}
    yield "", "health", kind | {"value_template": "{{ value_json.health }}"}


def _lookup(part: str, name: str) -> str:
    """In a template, where JSON's spelling of a text is also Jinja's."""
    return f"value_json.{part}[{json.dumps(name, ensure_ascii=False)}]"


def _identifier(*parts: str) -> str:
    """Only letters, digits, - and _ may stand in it. The hash keeps apart what that makes alike."""
    words = re.sub(r"[^A-Za-z0-9]+", "_", " ".join(parts)).strip("_")[:100]
    return f"tacita_{words}_{hashlib.blake2s(orjson.dumps(parts), digest_size=5).hexdigest()}"
