import pytest

import tacita
from tacita.model.spec import Mqtt, Sources

PLAIN = """\
inputs: {pump: {initial: 1%s}}
states: {x: {drift: pump, noise: 1}}
sensors:
  level: {value: x, std: 1%s}
  y: {size: 2, value: x, std: 1%s}
"""


def text(section="", pump="", level="", y=""):
    return PLAIN % tuple(keys and f", {keys}" for keys in (pump, level, y)) + section


def test_the_keys_are_read_and_have_no_bearing_on_the_equations():
    sections = "table: {name: n, value: v}\ninflux: {measurement: 007}\nmqtt: {subscribe: a/+, publish: b}"
    model = tacita.loads(text(sections, "words: {On: true}", "from: 01, missing: [Ice, -999]", "from: [a, b.c]"))
    assert model.sources == Sources(
        {"level": "01", "y[0]": "a", "y[1]": "b.c"},
        {"level": {"ice": None, -999: None}, "pump": {"on": 1}},
        ("n", "v"),
        "007",
        Mqtt(("a/+",), "b"),
    )
    plain = tacita.loads(text())
    assert (model.equations_digest, model.fingerprint == plain.fingerprint) == (plain.equations_digest, False)


@pytest.mark.parametrize(
    ("parts", "key", "advice"),
    [
        ({"level": "from: pump"}, "sensors.level.from", 'already the field of "pump"'),
        ({"level": "from: a", "pump": "from: a"}, "inputs.pump.from", 'already the field of "level"'),
        ({"level": "from: time"}, "sensors.level.from", "the field of the time"),
        ({"level": "from: ' '"}, "sensors.level.from", "expected a heading or a path"),
        ({"level": "column: a"}, "sensors.level.column", 'did you mean "from"'),
        ({"y": "from: [a]"}, "sensors.y.from", "expected 2, got 1"),
        ({"level": "words: {Low: small}"}, "sensors.level.words.Low", 'a limit such as "<40"'),
        ({"pump": "words: {Low: '<4'}"}, "inputs.pump.words.Low", "expected a number, got"),
        ({"level": "words: {Low: 1}, missing: [low]"}, "sensors.level.words.Low", "listed twice"),
        ({"level": "words: {Low: 9}, missing: [9]"}, "sensors.level.words.Low", "itself listed"),
        ({"section": "time: {column: [d, d]}"}, "time.column", "listed twice"),
        ({"section": "time: {column: [d, level]}"}, "sensors.level", "the time column"),
        ({"section": "table: {name: a, value: a}"}, "table", "two columns"),
        ({"section": "mqtt: {host: a}"}, "mqtt.host", "a model never names a host"),
        ({"section": "influx: {url: a}"}, "influx.url", "a model never names a host"),
        ({"section": "mqtt: {subscribe: 'a/#/b'}"}, "mqtt.subscribe", "last level"),
        ({"section": "mqtt: {subscribe: 'a/b{name}'}"}, "mqtt.subscribe", "must be plain text"),
        ({"section": "mqtt: {subscribe: $SYS/a}"}, "mqtt.subscribe", "the broker's own"),
        ({"section": 'mqtt: {subscribe: "a\\0"}'}, "mqtt.subscribe", "printable"),
        ({"section": "mqtt: {subscribe: 'a/{key}'}"}, "mqtt.subscribe", "no `fleet` section"),
        ({"section": "mqtt: {publish: a/+}"}, "mqtt.publish", "must be plain text"),
        ({"section": "mqtt: {subscribe: 'a/#', publish: a}"}, "mqtt.publish", "its own estimates"),
        ({"section": "mqtt: {subscribe: 'a/{name}', publish: a/b}"}, "mqtt.publish", "its own estimates"),
        ({"section": "mqtt: {home_assistant: true}"}, "mqtt.home_assistant", "set `publish`"),
    ],
)
def test_a_mistake_is_placed_and_explained(parts, key, advice):
    with pytest.raises(tacita.ModelError) as raised:
        tacita.loads(text(**parts))
    assert (raised.value.key, advice in str(raised.value)) == (key, True), raised.value
