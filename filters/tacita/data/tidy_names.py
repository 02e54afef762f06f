"""What the columns of a tidy table, which has one reading a row, are usually called."""

KNOWN_TIDY = (("entity_id", "state", "last_changed"), ("_field", "_value", "_time"))
"""The name, the value and the time in Home Assistant's and in InfluxDB's exports."""
NAME_HEADINGS = frozenset(
    {"entityid", "field", "name", "sensor", "sensorname", "sensorid", "variable", "parameter", "metric", "tag"}
    | {"tagname", "channel", "series", "signal", "topic", "quantity", "probe"}
)
VALUE_HEADINGS = frozenset({"state", "value", "reading", "val"})
