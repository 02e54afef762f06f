import json
from dataclasses import fields

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from tacita.base.examples_folder import examples_folder
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import json_schema
from tests.support import ROOT

SCHEMA = json_schema()
VALIDATOR = Draft202012Validator(SCHEMA)
KEYS = {key: entry for part in (SCHEMA, *SCHEMA["$defs"].values()) for key, entry in part["properties"].items()}
MANUAL = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")


def test_the_published_schema_is_current():
    Draft202012Validator.check_schema(SCHEMA)
    published = json.loads((ROOT / "docs" / "model.schema.json").read_text(encoding="utf-8"))
    assert published == SCHEMA, "run: python -m tacita.model > docs/model.schema.json"


def test_an_editor_accepts_every_example():
    for path in examples_folder().glob("*.yaml"):
        assert list(VALIDATOR.iter_errors(YAML(typ="safe", pure=True).load(path))) == [], path.name


@pytest.mark.parametrize(
    "change",
    [
        {"states": {"x": {"drfit": 1}}},
        {"states": {"x": {"initial": {"mean": 0, "sd": 1}}}},
        {"sensors": {"y": {"std": 1}}},
        {"time": {"unit": "days"}},
        {"filter": {"particles": 0}},
    ],
)
def test_an_editor_flags_mistakes(change):
    sound = {"states": {"x": {}}, "sensors": {"y": {"value": "x", "std": 1}}}
    assert VALIDATOR.is_valid(sound)
    assert not VALIDATOR.is_valid(sound | change)


def test_every_key_is_described_in_the_schema_and_the_manual():
    assert [key for key, entry in KEYS.items() if not entry.get("description")] == []
    assert [key for key in KEYS if f"`{key}`" not in MANUAL] == []


def test_the_manual_states_every_limit():
    for limit in fields(DEFAULT_LIMITS):
        assert f"| `{limit.name}` | {getattr(DEFAULT_LIMITS, limit.name):,} |" in MANUAL
