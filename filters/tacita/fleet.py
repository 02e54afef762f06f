"""The fleet that users hold."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from tacita.base.errors import ModelError, ObservationError, TacitaError
from tacita.base.estimate import Estimate, attach
from tacita.base.row import RowLayout
from tacita.base.times import Moment
from tacita.data.arrays import ArrayReader, is_one
from tacita.data.feed import Feed, about
from tacita.data.keys import checked_key, checked_label, with_fleet
from tacita.data.numbers import quote, to_number
from tacita.filter import Filter
from tacita.jit.engine import Indices
from tacita.model.spec import Model
from tacita.runtime import fleet_file
from tacita.runtime.estimates import Estimates
from tacita.runtime.members import UNKNOWN, Members
from tacita.runtime.sweep import Chains
from tacita.runtime.variants import merged


class Fleet:
    """Many like things under one model. Each member has a key and a filter of its own, which no other affects.

    The keyword arguments are those of `Filter`, and hold for all members.
    """

    def __init__(
        self,
        model: Model,
        *,
        particles: int | None = None,
        seed: int | None = None,
        method: str | None = None,
        solver: str | None = None,
        start: Moment | None = None,
        tolerance: float | None = None,
        exact: bool | None = None,
    ) -> None:
        self._first = first = Filter(
            model,
            particles=particles,
            seed=seed,
            method=method,
            solver=solver,
            start=start,
            tolerance=tolerance,
            exact=exact,
        )
        self._members, self._reader = Members(first.variants()), ArrayReader(model)

    @property
    def model(self) -> Model:
        return self._first.model

    @property
    def layout(self) -> RowLayout:
        return self._first.layout

    def update(
        self,
        keys: Any,
        times: Any = None,
        values: Mapping[str, Any] | None = None,
        *,
        std: Mapping[str, Any] | None = None,
        inputs: Mapping[str, Any] | None = None,
    ) -> Estimates:
        """Take in a row for each key. A new key makes a member, and a member's rows must be in time order.

        Each column is a sequence or an array with an entry for each row, or one entry for them all. NaN and None
        are missing. Bad input raises `ObservationError` and changes nothing.
        """
        if is_one(keys):
            ([key], member), count = self._found([keys]), 1 if is_one(times) else len(times)
            keys, members = [key] * count, member.repeat(count)
        else:
            keys, members = self._found(keys)
        columns = self._reader.read(keys, times, {"values": values, "std": std, "inputs": inputs})
        with self._members.admitting(keys, members):
            self._members.check(Feed.of_columns(columns, keys=keys), chains := Chains.of(members))
        return self._members.take(keys, chains, columns)

    def _found(self, given: Any) -> tuple[list[str], Indices]:
        """The keys as text, and their members' numbers."""
        keys = given.tolist() if hasattr(given, "tolist") else list(given)
        if keys and type(keys[0]) is int and set(map(type, keys)) == {int} and max(map(abs, keys)) < 2**64:
            keys = list(map(str, keys))
        try:
            members = self._members.find(keys)
        except (TypeError, ValueError):
            members = np.full(len(keys), UNKNOWN)
        for row in np.flatnonzero(members == UNKNOWN).tolist():
            try:
                keys[row] = key = checked_key(keys[row])
            except ObservationError as error:
                raise ObservationError(error.message, row=row + 1, field=error.field) from None
            members[row] = self._members.numbers.get(key, UNKNOWN)
        return keys, members

    def run(self, table: Any) -> Any:
        """Filter a long table. A pandas DataFrame gives a DataFrame; a path or rows give a list of estimates."""
        from tacita.tasks.frames import run_table

        return run_table(self, with_fleet(self.model), table, one_series=False)

    def check(self, feed: Feed) -> None:
        """Raise `ObservationError` for the first row whose member could not go on to its time."""
        with self._members.admitting(feed.keys, members := self._members.find(feed.keys)) as new:
            self._members.check(feed, Chains.of(members))
        for key in reversed(new):
            self._members.remove(key)

    def take(self, feed: Feed, *, covariance: bool = True) -> Iterator[Estimates]:
        """The estimates of rows that have passed `check`, a part at a time. They always have the covariance."""
        with self._members.admitting(feed.keys, members := self._members.find(feed.keys)):
            for name, by_key in feed.labels.items():
                self._members.set_labels(name, by_key)
        for start, stop in feed.spans(self.layout.width() + self._first._engine.summarise.large_values):
            yield self._members.take(feed.keys[start:stop], Chains.of(members[start:stop]), feed.part(start, stop))

    def each(self, feed: Feed) -> Iterator[Estimate]:
        return (estimate for part in self.take(feed) for estimate in part)

    def set(
        self, key: Any, *, parameters: Mapping[str, float | None] | None = None, labels: Mapping[str, Any] | None = None
    ) -> None:
        """Give a member, which may be new, its own values of fixed parameters, and labels. None takes one away.

        They hold from its next observation on. If one is refused, nothing changes.
        """
        key, members = checked_key(key), self._members
        try:
            texts = {checked_key(name, "labels"): checked_label(text, name) for name, text in _items(labels, "labels")}
            changes = {name: _value(name, value) for name, value in _items(parameters, "parameters")}
            if changes:
                members.variants.check_names(changes)
                members.set_values(key, merged(members.values_of(members.numbers.get(key, UNKNOWN)), changes))
        except ModelError as error:
            raise ModelError(about(key, error.message), file=error.file, line=error.line, key=error.key) from None
        except ObservationError as error:
            raise ObservationError(about(key, error.message), field=error.field) from None
        if key not in members.numbers:
            members.add([key])
        for name, text in texts.items():
            members.set_labels(name, {key: text})

    def parameters(self, key: Any) -> dict[str, float]:
        """Those that the member has of its own."""
        return dict(self._members.values_of(self._number(key)))

    def labels(self, key: Any) -> dict[str, str]:
        member = self._number(key)
        return {name: texts[member] for name, texts in self._members.labels.items() if member in texts}

    def filter(self, key: Any) -> Filter:
        """An independent filter in the member's state, with its parameters and its seed. It continues bit for bit."""
        member = self._number(key)
        runner = self._members.runner_of(member)
        return self._first.running(runner, self._members.bank.carried(member, runner))

    def _number(self, key: Any) -> int:
        if key not in self:
            raise KeyError(f"the fleet has no member {quote(key)}")
        return self._members.numbers[checked_key(key)]

    def __getitem__(self, key: Any) -> Estimate:
        """The member's latest estimate."""
        if (estimate := self._members.latest(self._number(key))) is None:
            raise KeyError(f"the member {quote(key)} has no observation yet")
        if self._first._engine.summarise.large:
            attach(estimate, self.filter(key).large_fields())
        return estimate

    def __delitem__(self, key: Any) -> None:
        self._number(key)
        self._members.forget_refusals(key := checked_key(key))
        self._members.remove(key)

    def __contains__(self, key: object) -> bool:
        try:
            return checked_key(key) in self._members.numbers
        except ObservationError:
            return False

    def __iter__(self) -> Iterator[str]:
        """Over the keys as they are now, in the order in which they came."""
        return iter(list(self._members.numbers))

    def __len__(self) -> int:
        return len(self._members.numbers)

    def __repr__(self) -> str:
        return f"<Fleet of {self.model.name}: {len(self):,} members>"

    def save(self) -> bytes:
        """All members, from which `restore` continues bit for bit."""
        return fleet_file.dumps(self._members, self._first._overrides)

    @classmethod
    def restore(cls, model: Model, data: bytes) -> Self:
        """The model is checked as in `Filter.restore`."""
        saved = fleet_file.SavedFleet(data)
        restored = cls(model, **saved.settings, start=saved.start)
        saved.fill(restored._members)
        return restored


def _items(given: Mapping[str, Any] | None, what: str) -> Sequence[tuple[str, Any]]:
    if given is not None and not hasattr(given, "items"):
        raise TacitaError(f'{what}: expected names with values, as in {{"name": 1.5}}, got {quote(given)}')
    return [] if given is None else list(given.items())


def _value(name: str, given: object) -> float | None:
    return None if given is None else to_number(given, f"parameters.{name}")
