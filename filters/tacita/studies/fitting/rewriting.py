"""A model file with other values for some parameters, and every other character as it was."""

from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML

from tacita.base.errors import ModelError
from tacita.model.document import as_yaml, read_document
from tacita.model.spec import Model


def _entries(mapping: Any) -> dict[str, Any]:
    return {key.value: value for key, value in mapping.value}


def rewritten(model: Model, values: Mapping[str, float]) -> str:
    """Raises `ModelError` for a value that is not written out in its own place."""
    text = model.source
    root = YAML(typ="safe", pure=True).compose(as_yaml(text))
    section = _entries(root).get("parameters")
    nodes = _entries(section) if section is not None else {}
    shown = {name: f"{value:.8g}" for name, value in values.items()}
    for name in sorted(values.keys() & nodes.keys(), key=lambda name: -nodes[name].start_mark.index):
        start, end = nodes[name].start_mark.index, nodes[name].end_mark.index
        text = text[:start] + shown[name] + text[start + len(text[start:end].rstrip()) :]
    expected = read_document(model.source, model.file, model.limits).data
    expected["parameters"] = expected["parameters"] | {name: float(number) for name, number in shown.items()}
    try:
        if read_document(text, model.file, model.limits).data == expected:
            return text
    except ModelError:
        pass
    raise model.error(
        "parameters", "a value with a YAML anchor or alias cannot be replaced; write it as a plain number"
    )
