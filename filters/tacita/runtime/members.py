"""A fleet's members: their keys, parameters and labels, and their states in a bank."""

import hashlib
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from tacita.base.estimate import Estimate
from tacita.base.row import NOTED, SEQ
from tacita.data.columns import ObservationColumns
from tacita.data.feed import Feed
from tacita.jit.engine import Array, Indices
from tacita.runtime import checkpoint
from tacita.runtime.admission import Refusals, check_times
from tacita.runtime.bank import Bank, grown
from tacita.runtime.estimates import Estimates, Note, estimate_in
from tacita.runtime.ordinary.layout import TAKEN
from tacita.runtime.runner import Runner
from tacita.runtime.sweep import Chains, Sweep
from tacita.runtime.variants import Values, Variant, Variants

UNKNOWN = -1
"""In place of a member's number."""
_NOTHING_FOUND: tuple[Sequence[str], Indices] = (), np.zeros(0, np.int64)


def member_seed(seed: int, key: str) -> int:
    return int.from_bytes(
        hashlib.blake2b(key.encode(), digest_size=8, key=seed.to_bytes(8, "little")).digest(), "little"
    )


class Members:
    """Each has a number, its row in all the arrays. That of one that is removed is given to the next new one."""

    def __init__(self, variants: Variants) -> None:
        self.variants, self.base = variants, variants.groups[0]
        self.bank = Bank(self.base.heads.length, self.base.layout.width())
        self.numbers: dict[str, int] = {}
        self.labels: dict[str, dict[int, str]] = {}
        self.values: dict[str, Array] = {}
        """Of each parameter that any member has set. NaN for the others."""
        self.notes: dict[int, Note] = {}
        """Of the latest estimates that have any."""
        self._keys: list[str] = []
        self._free: list[int] = []
        self._groups: Indices = np.zeros(0, np.int64)
        self._constants: Array | None = None
        """None until a member has its own."""
        self._refusals: Refusals = {}
        self._first_heads: dict[int, list[float]] = {}
        self._found = _NOTHING_FOUND

    def find(self, keys: Sequence[Any]) -> Indices:
        """A fleet that is polled sends the same keys each time, and comparing them is far cheaper than finding them."""
        if keys == self._found[0]:
            return self._found[1].copy()
        members = np.fromiter(map(self.numbers.get, keys, repeat(UNKNOWN)), np.int64, len(keys))
        if len(keys) <= len(self.numbers) and members.min(initial=0) != UNKNOWN:
            self._found = keys, members.copy()
        return members

    def add(self, keys: Sequence[str]) -> Indices:
        """They must be distinct and new."""
        reused = [self._free.pop() for _ in keys[: len(self._free)]]
        numbers = [*reused, *range(len(self._keys), len(self._keys) + len(keys) - len(reused))]
        self._keys += keys[len(reused) :]
        for member, key in zip(reused, keys, strict=False):
            self._keys[member] = key
        members = np.array(numbers, np.int64)
        self.bank.begin(members, self._first_head(0))
        if len(self._groups) < (rows := len(self.bank.heads)):
            self._groups = grown(self._groups, rows)
            self.values = {name: grown(column, rows, math.nan) for name, column in self.values.items()}
            self._constants = None if self._constants is None else grown(self._constants, rows)
        if self._constants is not None:
            self._constants[members, : len(self.variants.plain.constants)] = self.variants.plain.constants
        self.numbers.update(zip(keys, numbers, strict=True))
        return members

    def remove(self, key: str) -> None:
        member, self._found = self.numbers.pop(key), _NOTHING_FOUND
        self.bank.drop(member)
        for each in (self.notes, *self.labels.values()):
            each.pop(member, None)  # type: ignore[attr-defined]
        for column in self.values.values():
            column[member] = math.nan
        self._groups[member], self._keys[member] = 0, ""
        self._free.append(member)

    def _first_head(self, group: int) -> list[float]:
        if group not in self._first_heads:
            runner = self.variants.groups[group]
            self._first_heads[group] = runner.heads.of(runner.engine.first_state(self.variants.start))
        return self._first_heads[group]

    def values_of(self, member: int) -> Values:
        given = ((name, column.item(member)) for name, column in self.values.items() if member != UNKNOWN)
        return tuple(sorted(pair for pair in given if not math.isnan(pair[1])))

    def runner_of(self, member: int) -> Runner:
        seed = member_seed(self.base.engine.settings.seed, self._keys[member])
        return self.variants.runner(self.values_of(member)).reseeded(seed)

    def group_of(self, member: int) -> Runner:
        return self.variants.groups[self._groups.item(member)]

    def set_values(self, key: str, values: Values) -> None:
        """If this raises, nothing has changed."""
        variant, member = self.variants.of(values), self.numbers.get(key, UNKNOWN)
        begun = member != UNKNOWN and self.bank.heads.item(member, TAKEN) > 0
        if begun and (variant.rescales or self.variants.of(self.values_of(member)).rescales):
            models = (self.variants.runner(each).engine.model for each in (self.values_of(member), values))
            checkpoint.check_same_scales(*models)
        member = self.add([key]).item() if member == UNKNOWN else member
        if variant.group != self._groups.item(member):
            old, new = self.group_of(member), self.variants.groups[variant.group]
            if begun:
                self.bank.put(member, new.adopt(old.state(self.bank.carried(member, old))), new)
            else:
                self.bank.drop(member)
                self.bank.heads[member] = self._first_head(variant.group)
        self._keep(member, dict(values), variant)

    def _keep(self, member: int, values: Mapping[str, float], variant: Variant) -> None:
        rows, count = len(self._groups), len(variant.constants)
        for name in values.keys() - self.values.keys():
            self.values[name] = np.full(rows, math.nan)
        for name, column in self.values.items():
            column[member] = values.get(name, math.nan)
        if self._constants is None:
            self._constants = np.tile(np.array(self.variants.plain.constants, np.float64), (rows, 1))
        if count > self._constants.shape[1]:
            self._constants = np.pad(self._constants, [(0, 0), (0, count - self._constants.shape[1])])
        self._groups[member], self._constants[member, :count] = variant.group, variant.constants

    def set_labels(self, name: str, by_key: Mapping[str, str | None]) -> None:
        """None takes a label away."""
        labels = self.labels.setdefault(name, {})
        for key, label in by_key.items():
            if label is None:
                labels.pop(self.numbers[key], None)
            else:
                labels[self.numbers[key]] = sys.intern(label)

    def latest(self, member: int) -> Estimate | None:
        row = self.bank.latest[member]
        return estimate_in(self.base.layout, row, self.notes.get(member), self._keys[member]) if row[SEQ] else None

    @contextmanager
    def admitting(self, keys: Sequence[str], members: Indices) -> Iterator[list[str]]:
        """Fills in the numbers that are `UNKNOWN` with those of new members, which go again if the block raises."""
        rows = np.flatnonzero(members == UNKNOWN).tolist()
        strangers = list(map(keys.__getitem__, rows))
        if new := list(dict.fromkeys(strangers)):
            self.add(new)
            members[rows] = list(map(self.numbers.__getitem__, strangers))
        try:
            yield new
        except BaseException:
            for key in new:
                self.remove(key)
            raise

    def check(self, feed: Feed, chains: Chains) -> None:
        check_times(feed, chains, self.bank, self.runner_of, self.variants.bounds, self._refusals)

    def forget_refusals(self, key: str) -> None:
        self._refusals.pop(key, None)

    def take(self, keys: Sequence[str], chains: Chains, columns: ObservationColumns) -> Estimates:
        """The rows must have passed `check`."""
        results, members = Estimates(self.base.layout, len(columns), keys), chains.members[chains.firsts]
        sweep = Sweep(self.bank, columns, chains, results, self.runner_of, self.notes)
        try:
            if len(self.variants.groups) == 1:
                sweep.run(chains.firsts, self.base, self._constants)
            else:
                order = self._groups[members].argsort(kind="stable")
                groups, starts = np.unique(self._groups[members[order]], return_index=True)
                for group, firsts in zip(groups.tolist(), np.split(chains.firsts[order], starts[1:]), strict=False):
                    sweep.run(firsts, self.variants.groups[group], self._constants)
        finally:
            if self.notes:
                for member in self.notes.keys() & members[self.bank.latest[members, NOTED] == 0].tolist():
                    del self.notes[member]
        return results
