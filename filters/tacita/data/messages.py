"""JSON as devices and agents send it, put into the flat form of an observation."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

from tacita.base.errors import ObservationError
from tacita.data.dates import DateReader
from tacita.data.groups import reversed_fields
from tacita.data.headings import is_plainly_time, names_time
from tacita.data.notices import Notices
from tacita.data.numbers import quote, to_number
from tacita.data.tidy_names import KNOWN_TIDY
from tacita.data.times import TimeParser, from_unix_time, unix_unit
from tacita.model.hints import did_you_mean
from tacita.model.spec import Model

ABSENT: Any = object()
_PARTS = ("values", "inputs", "std")
_MOST_LEAVES = 200
_INDEX = re.compile(r"\[?([0-9]{1,9})\]?(?:\.?((?<=[.\]]).+))?")


class NotForModel(ObservationError):
    """A message of a series that the model does not read. Among others, it is passed over."""


class Message(NamedTuple):
    fields: Mapping[str, Any]
    time_field: str = "time"
    """What the sender called the time."""
    foreign: bool = False
    """Whether it is in the device's own form, where `id` is most likely a serial number."""


def at_path(node: Any, path: str) -> Any:
    """What lies at `bms.cells.0.volts`, or else `ABSENT`. A name may itself have dots in it."""
    if isinstance(node, Mapping):
        if path in node:
            return node[path]
        for cut in re.finditer(r"\.|(?=\[\d+\])", path):
            head = path[: cut.start()]
            if head in node and (found := at_path(node[head], path[cut.end() :])) is not ABSENT:
                return found
    elif isinstance(node, list) and (step := _INDEX.fullmatch(path)) and int(step[1]) < len(node):
        return at_path(node[int(step[1])], step[2]) if step[2] else node[int(step[1])]
    return ABSENT


def is_telegraf(fields: Mapping[str, Any]) -> bool:
    return isinstance(fields.get("fields"), dict) and fields.keys() <= {"name", "tags", "fields", "timestamp", "id"}


def metrics_in(record: Any) -> list[Any] | None:
    """The metrics of one of Telegraf's batches."""
    batch = isinstance(record, dict) and len(record) == 1 and isinstance(record.get("metrics"), list)
    return record["metrics"] if batch and all(isinstance(each, dict) for each in record["metrics"][:1]) else None


def path_hint(fields: Mapping[str, Any], known: Sequence[str]) -> str:
    """A clause that says how to reach into a nested message, if this is one."""
    paths = list(islice((path for name, node in fields.items() for path in _leaves(str(name), node, 0)), _MOST_LEAVES))
    if not (nested := [path for path in paths if path not in fields]):
        return ""
    likely = (path for path in nested if did_you_mean(path.rpartition(".")[2], known[:8]))
    return f"; to read a nested field, give the sensor its path, as in `from: {quote(next(likely, nested[0]))}`"


def _leaves(path: str, node: Any, depth: int) -> Iterator[str]:
    if not isinstance(node, dict | list):
        yield path
    elif depth < 8:
        for name, child in islice(node.items() if isinstance(node, dict) else enumerate(node), _MOST_LEAVES):
            yield from _leaves(f"{path[:200]}.{str(name)[:200]}", child, depth + 1)


class MessageReader:
    def __init__(self, model: Model, known: frozenset[str]) -> None:
        self._model, self._known, self._times = model, known, TimeParser(model)
        names = [*model.sensor_vectors, *(each.name for each in model.sensors), *(each.name for each in model.inputs)]
        self._names, self._from = frozenset(names), model.sources.paths
        members = [model.fleet.key, *model.fleet.labels] if model.fleet else []
        dotted = {name: name for name in (*names, *members, *model.time.columns) if "." in name}
        self._paths = dotted | dict(self._from)
        self._named = {name: name for name in names} | {path: name for name, path in self._from.items()}
        self._named |= reversed_fields(model)
        self._tidy = [
            (name, value, time)
            for name, value, time in ([(*model.sources.tidy, "time")] if model.sources.tidy else KNOWN_TIDY)
            if name not in members and value not in self._named
        ]

    def name_of(self, field: str) -> str | None:
        """The sensor or input that a field, or a level of a topic, stands for."""
        return self._named.get(field)

    def read(self, fields: Mapping[str, Any], *, live: bool) -> Message:
        """A `live` message may well mean now, so a field must be plainly its time to be taken for that."""
        if "fields" in fields and is_telegraf(fields):
            return self._telegraf(fields)
        for name, value, time in self._tidy:
            if name in fields and value in fields:
                fields = self._tidied(fields, name, value, time)
                return self._timed(fields, live, foreign=True)
        foreign = False
        if self._paths:
            fields, foreign = self._picked(fields)
        return self._timed(fields, live, foreign=foreign)

    def _picked(self, fields: Mapping[str, Any]) -> tuple[dict[str, Any], bool]:
        found = {name: given for name, path in self._paths.items() if (given := at_path(fields, path)) is not ABSENT}
        foreign = not self._from.keys().isdisjoint(found)
        paths = [self._paths[name] for name in found]
        used = {path if path in fields else _root(fields, path) for path in paths}
        if foreign:
            # A field that only shares a sensor's name is something else, and a device's `values` are not Tacita's.
            used |= self._from.keys() | {*_PARTS}
        rest = {name: given for name, given in fields.items() if name not in used}
        for part in used.intersection(_PARTS):
            if isinstance(own := fields.get(part), dict):
                wanted = self._names if part == "std" else self._names - found.keys()
                rest[part] = {name: given for name, given in own.items() if name in wanted}
        return rest | found, foreign

    def _tidied(self, fields: Mapping[str, Any], name: str, value: str, time: str) -> dict[str, Any]:
        if (target := self._named.get(str(fields[name]))) is None:
            raise NotForModel(f"{quote(fields[name])} is not a sensor or an input, nor the `from` of one", field=name)
        rest = {key: given for key, given in fields.items() if key not in (name, value) and key not in self._names}
        if time in rest and not self._model.time.columns:
            rest.setdefault("time", rest.pop(time))
        return rest | {target: fields[value]}

    def _telegraf(self, metric: Mapping[str, Any]) -> Message:
        name, tags, wanted = metric.get("name"), metric.get("tags") or {}, self._model.sources.measurement
        if not isinstance(tags, dict):
            raise ObservationError(f"expected names with text, got {quote(tags)}", field="tags")
        if wanted not in (None, name):
            raise NotForModel(f"the measurement {quote(name)} is not influx.measurement, {quote(wanted)}")
        sent = {part: given for part, given in metric.items() if part != "id"}
        fields = self._picked({**sent, **tags, **metric["fields"]})[0]
        if self._names.isdisjoint(fields):
            raise NotForModel(f"no field of the measurement {quote(name)} is a sensor or an input")
        keyed_by_id = self._model.fleet is not None and self._model.fleet.key == "id"
        if keyed_by_id and "id" in fields:
            fields["key"] = fields.pop("id")
        # An agent sends many fields and tags that are of no interest, and its `id` or `values` are not Tacita's.
        own = {"id", "time", "labels", *_PARTS, *self._model.time.columns}
        fields = {key: given for key, given in fields.items() if key not in own and (key in self._known or key in tags)}
        stamp = metric.get("timestamp")
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            stamp = from_unix_time(stamp, unix_unit(to_number(stamp, "timestamp")) or self._model.time.epoch or "s")
        if stamp is not None:
            # Telegraf sends a batch again when the reply is slow.
            text = repr((name, stamp, sorted(tags.items()), sorted(metric["fields"].items())))
            fields["id"] = hashlib.blake2b(text.encode(errors="replace"), digest_size=12).hexdigest()
        return Message(fields | {"time": stamp}, "timestamp")

    def _timed(self, fields: Mapping[str, Any], live: bool, *, foreign: bool) -> Message:
        columns = self._model.time.columns
        if columns and (fields.get("time") is None or "time" in columns or foreign):
            cells = [fields.get(column) for column in columns]
            if None not in cells:
                time = cells[0] if len(cells) == 1 else " ".join(str(cell).strip() for cell in cells)
                return Message({**fields, "time": self._spelt(time, ", ".join(columns))}, ", ".join(columns), foreign)
            if any(cell is not None for cell in cells) and fields.get("time") is None:
                raise ObservationError("this part of the time is missing", field=columns[cells.index(None)])
        if (time := fields.get("time")) is not None:
            return Message({**fields, "time": self._spelt(time, "time")}, "time", foreign)
        names = [name for name in fields if name not in self._known and names_time(str(name))]
        plain = [name for name in names if is_plainly_time(str(name), self._model.time.unit)]
        names = plain or ([] if live and not self._times.needs_numbers else names)
        names = [name for name in names if fields[name] is not None]
        if len(names) > 1:
            raise ObservationError(f"{quote(names[0])} or {quote(names[1])} could be the time; set time.column")
        if not names:
            return Message(fields, "time", foreign)
        rest = {name: given for name, given in fields.items() if name != names[0]}
        return Message(rest | {"time": self._spelt(fields[names[0]], str(names[0]))}, str(names[0]), foreign)

    def _spelt(self, time: Any, field: str) -> Any:
        """By `time.format`, if it fits. Whatever that says, ISO 8601 and numbers are understood."""
        settings = self._model.time
        if not isinstance(time, str) or not (settings.format or settings.joined):
            return time
        try:
            moment: datetime = DateReader(settings.format or "", self._times.zone, Notices()).read(time.strip())
        except ObservationError as error:
            if field.count(", "):
                raise ObservationError(error.message, field=field) from None
            return time
        return moment


def _root(fields: Mapping[str, Any], path: str) -> str:
    return next(head for cut in re.finditer(r"[.\[]", path) if (head := path[: cut.start()]) in fields)
