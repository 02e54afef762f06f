"""Many observations in little memory."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple, TypeAlias, overload

from tacita.base.errors import ObservationError
from tacita.base.times import Moment
from tacita.data.numbers import quote
from tacita.data.observation import Candidates, Censored, Observation, Reading
from tacita.data.parse import SERIAL_AS_ID

_Layout: TypeAlias = tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...], tuple[tuple[str, bool], ...]]
"""The names of an observation's values, stds and inputs, and the side of each censored value."""
_Labels: TypeAlias = tuple[tuple[str, str], ...]


class Row(NamedTuple):
    number: int
    """Its line in the file, or its place in a JSON array, from 1."""
    observation: Observation


class Rows(Sequence[Row]):
    """Keeps each observation as bare numbers, which takes a fifth of the memory, and rebuilds it when asked."""

    def __init__(self) -> None:
        self.times: list[Moment] = []
        self.numbers = array("q")
        self.order: Sequence[int] = ()
        """The rows to show, as positions in `times` and `numbers`."""
        self.keys: list[str] = []
        """A fleet's members, in the order in which they first appear."""
        self.members = array("q")
        """Each row's member as an index into `keys`, by position like `times`. Empty unless this is a fleet's table."""
        self._member_of: dict[str, int] = {}
        self._labels: list[_Labels] = []
        self._known_labels: dict[_Labels, _Labels] = {}
        self._layouts: list[_Layout] = []
        self._known_layouts: dict[_Layout, _Layout] = {}
        self._starts, self._floats = array("q"), array("d")
        self._ids: dict[int, str] = {}
        self._scans: dict[int, dict[str, Candidates]] = {}

    def add(self, number: int, observation: Observation) -> None:
        values, std, inputs = observation.values, observation.std, observation.inputs
        floats = [*values.values(), *std.values(), *inputs.values()]
        sides: tuple[tuple[str, bool], ...] = ()
        if Censored in map(type, floats):
            sides = tuple((name, value.below) for name, value in values.items() if isinstance(value, Censored))
            floats = [value.limit if isinstance(value, Censored) else value for value in floats]
        if Candidates in map(type, floats):
            self._scans[len(self.times)] = {name: seen for name, seen in values.items() if isinstance(seen, Candidates)}
            floats = [0.0 if isinstance(value, Candidates) else value for value in floats]
        if observation.id is not None:
            self._ids[len(self.times)] = observation.id
        if observation.key is not None:
            self._add_member(observation.key, tuple(observation.labels.items()))
        layout = (tuple(values), tuple(std), tuple(inputs), sides)
        self._layouts.append(self._known_layouts.setdefault(layout, layout))
        self._starts.append(len(self._floats))
        self._floats.fromlist(floats)  # type: ignore[arg-type]
        self.times.append(observation.time)
        self.numbers.append(number)

    def _add_member(self, key: str, labels: _Labels) -> None:
        member = self._member_of.setdefault(key, len(self.keys))
        if member == len(self.keys):
            self.keys.append(key)
        self.members.append(member)
        self._labels.append(self._known_labels.setdefault(labels, labels))

    def sensors_at(self, position: int) -> tuple[str, ...]:
        return self._layouts[position][0]

    def by_member(self) -> Sequence[Sequence[int]]:
        """Each member's positions. Rows without keys are one series."""
        if len(self.keys) < 2:
            return [range(len(self.times))]
        series = [array("q") for _ in self.keys]
        for position, member in enumerate(self.members):
            series[member].append(position)
        return series

    def merged(self) -> "Rows":
        """With a member's rows at one time as one, unless they read a sensor twice. It has its first row's number."""
        merged = Rows()
        for _, rows in groupby(self, lambda row: row.observation.time):
            whole: list[Row] = []
            latest: dict[str | None, Observation] = {}
            for row in rows:
                new, old = row.observation, latest.get(row.observation.key)
                if old is None or not {*old.values, *old.inputs}.isdisjoint({*new.values, *new.inputs}):
                    latest[new.key] = new
                    whole.append(row)
                else:
                    old.values, old.std = {**old.values, **new.values}, {**old.std, **new.std}
                    old.inputs, old.labels = {**old.inputs, **new.inputs}, {**old.labels, **new.labels}
            for row in whole:
                merged.add(*row)
        merged.order = range(len(merged.times))
        return merged

    def scanned(self) -> tuple["Rows", list[int]]:
        """With a member's rows at one time as one scan, which has its first row's number. Also where each was shown."""
        whole: list[tuple[int, Row]] = []
        for _, rows in groupby(enumerate(self), lambda pair: pair[1].observation.time):
            scans: dict[str | None, Observation] = {}
            for place, row in rows:
                new = row.observation
                if Candidates not in map(type, new.values.values()) or (old := scans.setdefault(new.key, new)) is new:
                    whole.append((place, row))
                    continue
                seen = {
                    name: Candidates(earlier + later)
                    for name, later in new.values.items()
                    if isinstance(later, Candidates) and isinstance(earlier := old.values.get(name), Candidates)
                }
                for part in ("values", "std", "inputs"):
                    setattr(
                        old,
                        part,
                        _agreed(getattr(old, part), getattr(new, part), seen if part == "values" else {}, row.number),
                    )
        joined = Rows()
        for _, row in whole:
            joined.add(*row)
        joined.order = range(len(whole))
        return joined, [place for place, _ in whole]

    def names(self) -> set[str]:
        """The sensors and inputs that any row has a value for."""
        return {name for values, _, inputs, _ in self._known_layouts for name in (*values, *inputs)}

    def drop_duplicates(self) -> int:
        """Keeps the first of a member's rows that share an id, and counts the rest. They must be alike in all else."""
        shown = set(self.order) if self._ids else set()
        first: dict[tuple[int, str], int] = {}
        repeats = set()
        for position, identity in self._ids.items():
            member = self.members[position] if self.keys else 0
            if position in shown and (earlier := first.setdefault((member, identity), position)) != position:
                if self.at(earlier).observation != self.at(position).observation:
                    raise ObservationError(
                        f"{quote(identity)} is also the id of row {self.numbers[earlier]}, which has another time or "
                        f"other contents; remove one of them, or give each its own id; {SERIAL_AS_ID}",
                        row=self.numbers[position],
                        field="id",
                    )
                repeats.add(position)
        if repeats:
            self.order = [position for position in self.order if position not in repeats]
        return len(repeats)

    def __len__(self) -> int:
        return len(self.order)

    def __iter__(self) -> Iterator[Row]:
        return map(self.at, self.order)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return list(map(self.at, self.order[index])) if isinstance(index, slice) else self.at(self.order[index])

    def at(self, position: int) -> Row:
        names, std_names, input_names, sides = self._layouts[position]
        start = self._starts[position]
        floats = iter(self._floats[start : start + len(names) + len(std_names) + len(input_names)])
        values: dict[str, Reading] = dict(zip(names, floats, strict=False))
        std = dict(zip(std_names, floats, strict=False)) if std_names else {}
        inputs = dict(zip(input_names, floats, strict=False)) if input_names else {}
        for name, below in sides:
            values[name] = Censored(self._floats[start + names.index(name)], below)
        if self._scans:
            values |= self._scans.get(position, {})
        observation = Observation(self.times[position], values, std, inputs, self._ids.get(position))
        if self.keys:
            observation.key, observation.labels = self.keys[self.members[position]], dict(self._labels[position])
        return Row(self.numbers[position], observation)


def _agreed(
    old: Mapping[str, Reading], new: Mapping[str, Reading], joined: Mapping[str, Reading], number: int
) -> dict[str, Reading]:
    for name in new.keys() - joined.keys():
        if old.get(name, new[name]) != new[name]:
            message = f"rows at one time are one scan, so it has one value, but an earlier row has {old[name]}"
            raise ObservationError(message, row=number, field=name)
    return {**old, **new, **joined}
