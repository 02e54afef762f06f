"""However a model file was saved, it is the same model."""

import codecs
import json

import pytest
from ruamel.yaml import YAML

from tacita.model import loads
from tacita.model.tree import Number

TEXT = """description: Température – in °C
states:
  x:
    noise: 1e-3
sensors:
  T (°C): {value: x, std: 2}
"""
DATA = YAML(typ="safe", pure=True).load(TEXT)

SAVED = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "a mark left in the text": "\ufeff" + TEXT,
    "utf-16": TEXT.encode("utf-16"),
    "utf-16, big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "document markers": f"%YAML 1.2\n---\n{TEXT}...\n",
    "a trailing marker": f"{TEXT}---\n",
    "json": json.dumps(DATA),
    "compact json": json.dumps(DATA, separators=(",", ":"), ensure_ascii=False),
    "json with tabs and a schema": json.dumps({"$schema": "model.schema.json", **DATA}, indent="\t"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_resaving_changes_nothing(saved):
    model = loads(SAVED[saved])
    assert (model.description, model.sensors[0].name) == ("Température – in °C", "T (°C)")
    assert model.states[0].noise[0][1] == Number(0.001)
    assert model.fingerprint == loads(TEXT).fingerprint


def test_keys_stay_text():
    names = ["on", "no", "null", "true", "1", "007", "1.10", "2024-01-01"]
    model = loads("states: {x: {}}\nsensors:\n" + "".join(f"  {name}: {{value: x, std: 1}}\n" for name in names))
    assert [sensor.name for sensor in model.sensors] == names


def test_json_escapes_join_into_one_character():
    assert loads(json.dumps({**DATA, "description": "🌊"})).description == "🌊"


def test_anchors_and_merges_share_settings():
    model = loads(
        """
        states:
          a: &walk {noise: 1, initial: 5}
          b: *walk
          c: {<<: *walk, initial: 7}
        sensors: {y: {value: a, std: 1}}
        """
    )
    assert [state.initial.arguments[0].value for state in model.states] == [5, 5, 7]
    assert all(state.noise for state in model.states)
