"""The `fleet` section: one model for many members."""

from tacita.model import schema
from tacita.model.hints import did_you_mean, listed, quoted
from tacita.model.spec import OBSERVATION_FIELDS, FleetSection, Model

_MOST_LABELS = 32


def build_fleet(section: schema.FleetSection | None) -> FleetSection | None:
    if section is None:
        return None
    return FleetSection(section.key.strip(), tuple(label.strip() for label in section.labels), section.watch)


def check_fleet(model: Model) -> None:
    if model.fleet is not None:
        _check_columns(model, model.fleet)
        _check_watched(model, model.fleet)


def _check_columns(model: Model, fleet: FleetSection) -> None:
    """The key and the labels stand beside the sensors, the inputs and the time in a table's row."""
    if len(fleet.labels) > _MOST_LABELS:
        raise model.error("fleet.labels", f"a fleet may have {_MOST_LABELS} labels, not {len(fleet.labels):,}")
    sensors = [*(sensor.name for sensor in model.sensors), *model.sensor_vectors]
    taken = {
        **{f"true.{name}": "a column of true values" for name in _reported(model)},
        **{f"std.{name}": "the column of a sensor's std" for name in sensors},
        **dict.fromkeys(sensors, "a sensor"),
        **{given.name: "an input" for given in model.inputs},
        **dict.fromkeys(model.time.columns, "the time column"),
    }
    for name in ("key", "labels") if fleet.labels else ("key",):
        if name in taken:
            raise model.error("fleet", f"{quoted(name)} is {taken[name]}, but a fleet needs that field; rename it")
    taken |= dict.fromkeys((*OBSERVATION_FIELDS, "labels"), "a field of every observation")
    del taken["key"]
    if fleet.key == "id":
        # It is what many devices call their serial number.
        del taken["id"]
    for place, name in (("fleet.key", fleet.key), *(("fleet.labels", label) for label in fleet.labels)):
        if not name:
            raise model.error(place, "expected the name of a column, got empty text")
        if name in taken:
            raise model.error(place, f"{quoted(name)} is {taken[name]}; give this column another name")
        taken |= {name: "already a label"} | dict.fromkeys(("key", fleet.key), "the member's key")


def _check_watched(model: Model, fleet: FleetSection) -> None:
    known = [*_reported(model), *(event.name for event in model.events)]
    for name in fleet.watch:
        if name not in known:
            fix = did_you_mean(name, known) or f"; try {listed(map(quoted, known[:8]))}"
            message = f"{quoted(name)} is not a state, a learned parameter, an output or an event{fix}"
            raise model.error(f"fleet.watch.{name}", message)


def _reported(model: Model) -> list[str]:
    learned = (parameter.name for parameter in model.parameters if parameter.prior.kind != "known")
    return [*(state.name for state in model.states), *learned, *model.outputs]
