"""From what a sender wrote to a checked Observation, and to and from the form that is stored."""

import math
from collections.abc import Collection, Iterator, Mapping, Sized
from datetime import datetime
from typing import Any

import numpy as np
import orjson

from tacita.base.errors import ObservationError
from tacita.base.estimate import Notice
from tacita.base.times import stored_time
from tacita.data.dates import looks_like_date
from tacita.data.groups import check_groups, reversed_fields
from tacita.data.headings import names_time
from tacita.data.json_text import MOST_VALUES, TooManyValues
from tacita.data.keys import checked_key, checked_label, is_absent
from tacita.data.messages import Message, MessageReader, path_hint
from tacita.data.numbers import is_missing, quote, to_input, to_number, to_reading
from tacita.data.observation import Candidates, Censored, Observation, Reading
from tacita.data.times import TimeParser, format_time
from tacita.data.wording import likely_meant, listed, unknown_names
from tacita.model.size import entry_names, shape_of
from tacita.model.sources import word_of
from tacita.model.spec import Model, Sensor

__all__ = ["ObservationParser", "format_time", "from_fields", "to_fields"]

LONGEST_ID = 256
COUNTS = ("poisson", "negative-binomial", "binomial")
SERIAL_AS_ID = (
    "if `id` is the device's serial number, set `fleet.key: id` to filter each device by itself, or give the sensors "
    "a `from`, which marks the messages as the device's own"
)
_RESERVED = frozenset({"time", "values", "std", "inputs", "id"})


class ObservationParser:
    """Checks observations against one model. In a fleet each must have a key, unless `needs_key` is off."""

    def __init__(self, model: Model, *, needs_key: bool = True) -> None:
        self._fleet, self._needs_key = model.fleet, needs_key
        self._reserved = _RESERVED
        if model.fleet:
            labels = model.fleet.labels
            self._reserved = _RESERVED | {"key", model.fleet.key, *labels, *(["labels"] if labels else [])}
        self.times = TimeParser(model)
        self._time_columns, self._words = model.time.columns, model.sources.words
        self._sensors = {sensor.name: sensor for sensor in model.sensors}
        self._vectors = model.sensor_vectors
        self._entries = {name: entry_names(name, size) for name, size in self._vectors.items()}
        self._model, self._cluttered, self.aliases = model, model.cluttered, reversed_fields(model)
        self._inputs = {given.name for given in model.inputs} | self.aliases.keys()
        stds = (f"std.{name}" for name in (*self._sensors, *self._vectors))
        self.known = frozenset(
            {*self._reserved, *self._sensors, *self._vectors, *self._inputs, *stds, *self._time_columns}
        )
        """The fields that `parse` does not ignore."""
        self.messages = MessageReader(model, self.known)
        self._own_form = frozenset() if self._may_be_foreign(model) else self._reserved
        self._unrestricted = {name for name, sensor in self._sensors.items() if _takes_any_number(sensor)}
        self._unrestricted -= {*self._words, *self._cluttered}
        # Below this a float is a time as it stands; Unix times and the calendar take the long way.
        self._plain_time = -1.0 if self.times.needs_dates else 1e9

    def _may_be_foreign(self, model: Model) -> bool:
        """Whether a message that has only an observation's own fields may still be a device's."""
        paths = (*model.sources.paths.values(), *model.time.columns)
        return bool(model.time.format) or any(path.partition(".")[0] in self._reserved for path in paths)

    def build(self, time: object, values: object = None, std: object = None, inputs: object = None) -> Observation:
        """An observation from its parts."""
        if type(time) is float and abs(time) < self._plain_time:
            moment: float | datetime = time
        else:
            moment = self.times.parse(time)
        readings = self._readings(values)
        observation = Observation(
            moment,
            readings,
            {} if std is None else self._stds(std, readings),
            {} if inputs is None else self._input_values(inputs),
        )
        if self._model.groups:
            check_groups(self._model, readings, observation.inputs)
        return observation

    def parse(self, fields: Mapping[str, Any], *, now: datetime | None = None) -> tuple[Observation, list[Notice]]:
        """An observation from its nested or flat form, whose fields may all be text, or from a device's message.

        With `now` passed, a date more than a day after it is refused.
        """
        return self.parse_message(self.message(fields, live=now is not None), now)

    def message(self, fields: Mapping[str, Any], *, live: bool) -> Message:
        if type(fields) is not dict and not isinstance(fields, Mapping):
            raise ObservationError(f'expected an object such as {{"time": 1, "values": {{}}}}, got {quote(fields)}')
        return Message(fields) if fields.keys() <= self._own_form else self.messages.read(fields, live=live)

    def parse_message(self, message: Message, now: datetime | None) -> tuple[Observation, list[Notice]]:
        fields, time_field, foreign = message
        time, values, std, inputs = fields.get("time"), fields.get("values"), fields.get("std"), fields.get("inputs")
        notices: list[Notice] = []
        if not fields.keys() <= self._reserved:
            values, std, inputs, notices = self._gather_flat(fields)
        try:
            moment = self.times.parse(time, now)
        except ObservationError as error:
            raise ObservationError(error.message, field=time_field or "time") from None
        observation = self.build(moment, values, std, inputs)
        key_field = self._key_field(fields) if self._fleet else None
        if key_field != "id" and not (foreign and time is None):
            observation.id = _checked_id(fields.get("id"))
        if foreign and observation.id:
            observation.id = f"{observation.id[: LONGEST_ID - 40]}@{format_time(moment)}"
        if self._fleet and key_field:
            given = fields.get(key_field)
            observation.key = checked_key(given, key_field) if self._needs_key or not is_absent(given) else None
            observation.labels = _labels(fields, self._fleet.labels) if self._fleet.labels else {}
        return observation, notices

    def _key_field(self, fields: Mapping[str, Any]) -> str:
        """Beside `key`, an `id` is always the observation's."""
        assert self._fleet is not None
        name = self._fleet.key
        if name == "id":
            return name if is_absent(fields.get("key")) else "key"
        return "key" if "key" in fields and is_absent(fields.get(name)) else name

    def _meant(self, name: str, given: object) -> object:
        """By the `words` and `missing` of a sensor or an input."""
        words = self._words.get(name)
        if words is None or isinstance(given, list | dict) or (type(given) is int and abs(given) > 1e300):
            return given
        return words.get(word_of(given), given)

    def _gather_flat(self, fields: Mapping[str, Any]) -> tuple[object, object, object, list[Notice]]:
        parts: dict[str, dict[str, object]] = {"values": {}, "std": {}, "inputs": {}}
        unknown = []
        for name, given in fields.items():
            if name in self._reserved:
                continue
            if name in self._inputs:
                parts["inputs"][name] = given
            elif name in self._sensors or name in self._vectors:
                parts["values"][name] = given
            elif str(name).startswith("std.") and (name[4:] in self._sensors or name[4:] in self._vectors):
                parts["std"][name[4:]] = given
            elif name not in self._time_columns:
                unknown.append(name)
        for part, flat in parts.items():
            if fields.get(part) is not None:
                nested = _mapping(fields[part], part)
                if twice := flat.keys() & nested.keys():
                    raise ObservationError(f'is given both flat and under "{part}"', field=min(twice))
                flat.update(nested)
        notices = []
        if unknown:
            known = [*self._vectors, *self._sensors, *sorted(self._inputs)]
            if not parts["values"] and not parts["inputs"]:
                hint = path_hint({name: fields[name] for name in unknown[:100]}, known)
                raise ObservationError(f"no field is a sensor or an input: {unknown_names(unknown, known)}{hint}")
            absent = [name for name in known if name not in parts["values"] and name not in parts["inputs"]]
            hint = likely_meant(unknown, absent)
            if fields.get("time") is None and (stamps := [name for name in unknown if _is_stamp(name, fields[name])]):
                hint = f"; the reading is taken as of now, so if {quote(stamps[0])} is its time, set time.column"
            notices.append(Notice("unknown_field", f"ignored {listed(unknown)}{hint}"))
        return parts["values"], parts["std"] or None, parts["inputs"] or None, notices

    def _readings(self, values: object) -> dict[str, Reading]:
        if type(values) is dict:
            unrestricted = self._unrestricted
            if len(values) == 1 and self._entries and (whole := self._whole_vector(*next(iter(values.items())))):
                return whole
            for name, given in values.items():
                # x − x is 0 unless x is infinite or NaN.
                if type(given) is not float or given - given or name not in unrestricted:
                    break
            else:
                return values.copy()
        readings: dict[str, Reading] = {}
        for sensor, given in self._by_sensor(values, "values"):
            if sensor.name in self._cluttered:
                if (seen := self._candidates(sensor, given)) is not None:
                    readings[sensor.name] = seen
                continue
            given = self._meant(sensor.name, given) if self._words else given
            reading = float(given) if type(given) is int and abs(given) < 1e300 else to_reading(given, sensor.name)
            if reading is not None and _is_usable(reading, sensor):
                readings[sensor.name] = reading
        return readings

    def _whole_vector(self, name: str, given: Any) -> dict[str, Reading] | None:
        """At once, if it is all finite numbers that its sensor takes."""
        if name not in self._entries or self._entries[name][0] not in self._unrestricted:
            return None
        if isinstance(given, np.ndarray) and given.dtype == np.float64 and given.shape == shape_of(self._vectors[name]):
            given = given.ravel().tolist()
        plain = type(given) is list and len(given) == self._vectors[name] and set(map(type, given)) == {float}
        return dict(zip(self._entries[name], given, strict=True)) if plain and math.isfinite(sum(given)) else None

    def _candidates(self, sensor: Sensor, given: object) -> Candidates | None:
        """A bare number is one candidate."""
        name = sensor.name
        entries: Any = _from_json_text(given, name)
        entries = entries.tolist() if hasattr(entries, "tolist") else entries
        if not isinstance(entries, list | tuple):
            reading = to_reading(self._meant(name, entries), name)
            return None if reading is None else self._candidates(sensor, [reading])
        if len(entries) > (limits := self._model.limits).candidates:
            raise ObservationError("the scan has " + limits.exceeded("candidates", "candidates"), field=name)
        if _takes_any_number(sensor) and set(map(type, entries)) <= {float} and math.isfinite(sum(entries)):
            return Candidates(entries)
        readings = [to_reading(entry, name) for entry in entries]
        numbers = [each for each in readings if isinstance(each, float) and _is_usable(each, sensor)]
        if len(numbers) < len(readings):
            message = "every candidate must be a finite number; leave one that is not out of all the group's lists"
            raise ObservationError(message, field=name)
        return Candidates(numbers)

    def _stds(self, std: object, readings: Collection[str]) -> dict[str, float]:
        stds = {}
        for sensor, given in self._by_sensor(std, "std"):
            if is_missing(given) or sensor.name not in readings:
                continue
            field = f"std.{sensor.name}"
            if sensor.distribution in COUNTS:
                raise ObservationError(f"a {sensor.distribution} sensor has no std; leave it out", field=field)
            stds[sensor.name] = number = to_number(given, field)
            if number <= 0:
                raise ObservationError(f"must be above 0, got {number:g}; leave it out for the sensor's", field=field)
        return stds

    def _input_values(self, inputs: object) -> dict[str, float]:
        numbers: dict[str, float] = {}
        for name, given in _mapping(inputs, "inputs").items():
            if name not in self._inputs:
                raise ObservationError(f"unknown input {unknown_names([name], sorted(self._inputs))}", field="inputs")
            given = self._meant(name, given) if self._words else given
            number = given if type(given) is float and not given - given else to_input(given, name)
            if number is not None and numbers.setdefault(self.aliases.get(name, name), number) != number:
                raise ObservationError("is also given in the other order, with another value", field=name)
        return numbers

    def _by_sensor(self, given: object, part: str) -> Iterator[tuple[Sensor, object]]:
        """Each entry with its sensor, and vectors written out."""
        entries = {} if given is None else _mapping(given, part)
        for name, entry in entries.items():
            if name in self._sensors:
                yield self._sensors[name], entry
            elif name in self._vectors:
                items = _vector(entry, name, self._vectors[name], spread=part == "std")
                for scalar, item in zip(self._entries[name], items, strict=False):
                    if scalar in entries:
                        raise ObservationError(f"is given both by name and in the list {name}", field=scalar)
                    yield self._sensors[scalar], item
            elif name in self._inputs and part == "values":
                raise ObservationError(f'{quote(name)} is an input; put it under "inputs"', field=part)
            else:
                known = [*self._vectors, *self._sensors]
                raise ObservationError(f"unknown sensor {unknown_names([name], known)}", field=part)


def _is_stamp(name: object, given: object) -> bool:
    return names_time(str(name)) or (isinstance(given, str) and looks_like_date(given))


def _takes_any_number(sensor: Sensor) -> bool:
    return sensor.distribution not in (*COUNTS, "lognormal")


def _is_usable(reading: float | Censored, sensor: Sensor) -> bool:
    """Refuses a reading that the sensor's distribution cannot give, unless `valid` makes it missing anyway."""
    name, kind = sensor.name, sensor.distribution
    if isinstance(reading, Censored):
        if sensor.angle is not None:
            raise ObservationError("an angle wraps round, so its reading cannot be censored", field=name)
        if reading.limit <= 0 and not _takes_any_number(sensor) and (reading.below or kind == "lognormal"):
            raise ObservationError(f"the limit of a censored {kind} reading must be above 0, got {reading}", field=name)
        return True
    if sensor.valid is not None and not sensor.valid[0] <= reading <= sensor.valid[1]:
        return math.isfinite(reading)
    if not math.isfinite(reading):
        problem = "expected a finite number"
    elif kind in COUNTS and (reading < 0 or reading % 1):
        problem = f"a {kind} sensor counts, so it takes whole numbers from 0"
    elif kind == "lognormal" and reading <= 0:
        problem = 'a lognormal sensor reads above 0 (below a detection limit, write "<limit")'
    else:
        return True
    raise ObservationError(
        f"{problem}, got {reading:g}; if that means no reading, leave it out or set the sensor's `valid` range",
        field=name,
    )


def _from_json_text(given: object, field: str) -> object:
    """A text field may hold a list or an object as JSON."""
    if not isinstance(given, str) or given.lstrip()[:1] not in ("[", "{"):
        return given
    if len(given) > MOST_VALUES and sum(map(given.count, ",[{")) > MOST_VALUES:
        raise TooManyValues.at(field=field)
    try:
        return orjson.loads(given)
    except orjson.JSONDecodeError:
        return given


def _mapping(given: object, part: str) -> Mapping[str, object]:
    if isinstance(given, dict):
        return given
    given = _from_json_text(given, part)
    if not hasattr(given, "items"):
        raise ObservationError(f'expected names with numbers, as in {{"name": 1.5}}, got {quote(given)}', field=part)
    return dict(given.items())


def _vector(given: Any, name: str, size: int, *, spread: bool) -> list[object]:
    """A vector's entries. With `spread`, one number stands for them all."""
    given = _from_json_text(given, name)
    if isinstance(given, Sized) and not isinstance(given, str | bytes | Mapping) and getattr(given, "ndim", 1) != 0:
        rows: Any = given if len(shape := shape_of(size)) == 2 else ()
        if any(isinstance(row, Sized) and not isinstance(row, str) for row in rows):
            return _flattened(given, name, *shape)
        if len(given) != size:
            raise ObservationError(f"expected {size} entries, got {len(given)}; null marks a missing one", field=name)
        return list(given.tolist() if hasattr(given, "tolist") else given)  # type: ignore[arg-type]
    if is_missing(given):
        return []
    if spread or size == 1:
        return [given] * size
    raise ObservationError(f"expected a list of {size} readings, got {quote(given)}", field=name)


def _flattened(image: Any, name: str, rows: int, columns: int) -> list[object]:
    """A row of it may be missing as a whole."""
    if len(image) != rows:
        raise ObservationError(f"expected {rows} rows of {columns}, got {len(image)} rows", field=name)
    entries: list[object] = []
    for number, row in enumerate(image):
        entries += _vector(row, f"{name}[{number}]", columns, spread=False) or [None] * columns
    return entries


def _labels(fields: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, str]:
    nested = {} if fields.get("labels") is None else _from_json_text(fields["labels"], "labels")
    if not isinstance(nested, Mapping):
        raise ObservationError(f'expected names with text, as in {{"site": "a"}}, got {quote(nested)}', field="labels")
    if unknown := [name for name in nested if name not in names]:
        raise ObservationError(f"unknown label {unknown_names(unknown, list(names))}", field="labels")
    if twice := nested.keys() & fields.keys():
        raise ObservationError('is given both flat and under "labels"', field=min(twice))
    labels = ((name, checked_label(nested.get(name, fields.get(name)), name)) for name in names)
    return {name: label for name, label in labels if label is not None}


def _checked_id(given: object) -> str | None:
    if given is None or given == "":
        return None
    if type(given) is int and abs(given) < 10**40:
        return str(given)
    if not isinstance(given, str) or len(given) > LONGEST_ID or not given.isprintable():
        raise ObservationError(f"expected up to {LONGEST_ID} printable characters, got {quote(given)}", field="id")
    return given


def _plain(reading: Reading) -> float | str | list[float]:
    return (
        str(reading) if isinstance(reading, Censored) else list(reading) if isinstance(reading, Candidates) else reading
    )


def _stored_reading(stored: float | str | list[float]) -> Reading:
    if isinstance(stored, str):
        return Censored(float(stored[1:]), stored[0] == "<")
    return Candidates(map(float, stored)) if isinstance(stored, list) else stored


def to_fields(observation: Observation) -> dict[str, Any]:
    """The nested JSON form, with names sorted and empty parts left out: equal observations give equal text."""
    fields: dict[str, Any] = {"time": format_time(observation.time)}
    if observation.values:
        readings = sorted(observation.values.items())
        fields["values"] = {name: _plain(value) for name, value in readings}
    if observation.std:
        fields["std"] = dict(sorted(observation.std.items()))
    if observation.inputs:
        fields["inputs"] = dict(sorted(observation.inputs.items()))
    if observation.id is not None:
        fields["id"] = observation.id
    if observation.key is not None:
        fields["key"] = observation.key
    if observation.labels:
        fields["labels"] = dict(sorted(observation.labels.items()))
    return fields


def from_fields(fields: Mapping[str, Any]) -> Observation:
    """The inverse of `to_fields`. It checks nothing."""
    time = fields["time"]
    return Observation(
        stored_time(time),
        {name: _stored_reading(value) for name, value in fields.get("values", {}).items()},
        fields.get("std", {}),
        fields.get("inputs", {}),
        fields.get("id"),
        fields.get("key"),
        fields.get("labels", {}),
    )
