"""The `mqtt` section: topics in which `{key}` and `{name}` each stand for one level."""

from itertools import zip_longest

from tacita.model import schema
from tacita.model.hints import quoted
from tacita.model.schema_parts import as_list
from tacita.model.spec import Model, Mqtt

KEY, NAME = "{key}", "{name}"
_MOST_TOPICS, _LONGEST_TOPIC, _MOST_LEVELS = 64, 1000, 100


def build_mqtt(section: schema.MqttSection | None, model: Model) -> Mqtt | None:
    if section is None:
        return None
    topics, publish = tuple(dict.fromkeys(as_list(section.subscribe))), section.publish
    if len(topics) > _MOST_TOPICS:
        raise model.error("mqtt.subscribe", f"a model may have {_MOST_TOPICS} topics; use + or # to match many")
    for topic in topics:
        _check(model, "mqtt.subscribe", topic, (KEY, NAME, "+", "#"))
    if publish is not None:
        _check(model, "mqtt.publish", publish, (KEY,))
        if fed := [topic for topic in topics if overlap(topic, publish)]:
            message = f"{quoted(fed[0])} in mqtt.subscribe matches it, so the model would feed on its own estimates"
            raise model.error("mqtt.publish", f"{message}; publish elsewhere")
    if section.home_assistant and (publish is None or (model.fleet and KEY not in publish)):
        each = f", with {KEY} in it" if model.fleet else ""
        raise model.error(
            "mqtt.home_assistant", f"Home Assistant reads the estimates from a topic; set `publish`{each}"
        )
    return Mqtt(topics, publish, section.home_assistant)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both."""
    for pair in zip_longest(one.split("/"), other.split("/")):
        if "#" in pair:
            return True
        if None in pair or (pair[0] != pair[1] and {KEY, NAME, "+"}.isdisjoint(pair)):
            return False
    return True


def _check(model: Model, key: str, topic: str, wildcards: tuple[str, ...]) -> None:
    levels = topic.split("/")
    # A broker drops the connection over a topic that it does not like, and all models share that connection.
    if not 0 < len(topic) <= _LONGEST_TOPIC or len(levels) > _MOST_LEVELS or not topic.isprintable():
        problem = f"expected 1 to {_LONGEST_TOPIC:,} printable characters in up to {_MOST_LEVELS} levels"
    elif topic.startswith("$"):
        problem = "topics that begin with $ are the broker's own; replicas share a topic through --mqtt-group"
    elif odd := [level for level in levels if level not in wildcards and not set("+#{}").isdisjoint(level)]:
        problem = f"the level {quoted(odd[0])} must be plain text, or just {' or '.join(wildcards)}"
    elif "#" in levels[:-1]:
        problem = "# must be the last level"
    elif levels.count(KEY) > 1 or levels.count(NAME) > 1:
        problem = f"{KEY} and {NAME} may each stand once"
    elif KEY in levels and model.fleet is None:
        problem = f"{KEY} names a member, but the model has no `fleet` section; add `fleet: {{}}`"
    else:
        return
    raise model.error(key, f"{quoted(topic)}: {problem}")
