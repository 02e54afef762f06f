"""Members whose states are kept elsewhere, as a service keeps them: each call takes states and gives new ones.

A state that has a record is its bytes: the head, then the belief. They mean something only to the same source code
and model, so what is to last is saved as a checkpoint.
"""

import functools
import threading
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from tacita.data.columns import ObservationColumns
from tacita.data.observation import Observation
from tacita.jit.engine import Array, Indices
from tacita.runtime import checkpoint
from tacita.runtime.bank import Bank
from tacita.runtime.estimates import Estimates
from tacita.runtime.members import member_seed
from tacita.runtime.ordinary.kernels import LIVE, TOP
from tacita.runtime.ordinary.layout import TAKEN
from tacita.runtime.runner import Carried, Runner
from tacita.runtime.sweep import Chains, Sweep
from tacita.runtime.variants import Values, Variants

_VARIANTS_KEPT = 2**17


class Unpacked:
    """A state that no record can hold. Like the bytes of one that has a record, its length is its size."""

    __slots__ = ("_size", "carried")

    def __init__(self, carried: Carried) -> None:
        assert carried.state is not None
        self.carried = carried
        self._size = 2000 + 2 * sum(array.nbytes for array in carried.state.belief.arrays().values())

    def __len__(self) -> int:
        return self._size


Held: TypeAlias = bytes | Unpacked
PRIOR = b""


class Detached:
    """Any thread may call it. The member whose key is empty has the model's own seed, as a lone filter does."""

    def __init__(self, variants: Variants) -> None:
        self.base, self._variants, self._lock = variants.groups[0], variants, threading.Lock()
        self._variant = functools.lru_cache(_VARIANTS_KEPT)(self._find_variant)

    def _find_variant(self, values: Values) -> tuple[int, Array, bool]:
        with self._lock:
            variant = self._variants.of(values)
        return variant.group, np.array(variant.constants, np.float64), variant.rescales

    def group(self, values: Values) -> Runner:
        """The runner whose records a member with these values has. Raises `ModelError` for values it cannot have."""
        return self._variants.groups[self._variant(values)[0]] if values else self.base

    def runner(self, key: str, values: Values) -> Runner:
        runner = self._variants.runner(values)
        return runner.reseeded(member_seed(self.base.engine.settings.seed, key)) if key else runner

    def check_change(self, old: Values, new: Values, *, begun: bool) -> None:
        """Raises `ModelError` unless a member can go from these values to those."""
        if (self._variant(new)[2] or self._variant(old)[2]) and begun:
            checkpoint.check_same_scales(*(self._variants.runner(values).engine.model for values in (old, new)))

    def moved(self, held: Held, old: Values, new: Values) -> Held:
        """The same state, for a member whose values change."""
        before, after = self.group(old), self.group(new)
        if before is after or not held:
            return held
        return self.held(after.adopt(before.state(self.carried(held, before))), after)

    @staticmethod
    def carried(held: Held, runner: Runner) -> Carried:
        if isinstance(held, Unpacked):
            return held.carried
        if not held:
            return runner.carry(runner.engine.first_state(None))
        record = np.frombuffer(bytearray(held))
        return Carried(record, runner.heads.time(record))

    @staticmethod
    def held(carried: Carried, runner: Runner) -> Held:
        if not carried.taken:
            return PRIOR
        return Unpacked(carried) if (record := runner.record(carried)) is None else record.tobytes()

    @staticmethod
    def take(runner: Runner, carried: Carried, observation: Observation, results: Estimates, index: int) -> Carried:
        """One row, with the bits that `sweep` gives."""
        if (ordinary := runner.ordinary(carried, observation)) and not runner.events:
            results.table[index] = vars(ordinary[1])["_row"][: results.table.shape[1]]
            return ordinary[0]
        carried, estimate = ordinary or runner.hard(carried, observation)
        results.put(index, estimate)
        return carried

    def dumps(self, held: Held, values: Values) -> bytes:
        group = self.group(values)
        return checkpoint.dumps(self.base.engine.model, group.state(self.carried(held, group)), {})

    def loads(self, data: bytes, values: Values) -> Held:
        """Raises `TacitaError` for a checkpoint that cannot be continued."""
        group = self.group(values)
        return self.held(group.carry(checkpoint.Checkpoint(data).state_for(self.base.engine)), group)

    def sweep(
        self,
        keys: Sequence[str],
        states: Sequence[Held],
        values: Sequence[Values],
        chains: Chains,
        columns: ObservationColumns,
        results: Estimates,
    ) -> list[Held]:
        """The states after the rows. Members are numbered from 0 in the order of `chains.firsts`."""
        groups, constants = np.zeros(len(keys), np.int64), None
        if any(values):
            found = list(map(self._variant, values))
            groups[:] = [variant[0] for variant in found]
            constants = np.zeros((len(keys), max(len(variant[1]) for variant in found)))
            for member, (_, numbers, _) in enumerate(found):
                constants[member, : len(numbers)] = numbers
        bank = self._bank(states, groups)
        sweep = Sweep(bank, columns, chains, results, lambda member: self.runner(keys[member], values[member]), {})
        for group in [0] if constants is None else np.unique(groups).tolist():
            sweep.run(chains.firsts[groups == group], self._variants.groups[group], constants)
        return self._states(bank)

    def _bank(self, states: Sequence[Held], groups: Indices) -> Bank:
        bank, head = Bank(self.base.heads.length), self.base.heads.length
        packed = states if set(map(type, states)) == {bytes} else [s if type(s) is bytes else b"" for s in states]
        flat = np.frombuffer(b"".join(packed))  # type: ignore[arg-type]
        lengths = np.fromiter(map(len, packed), np.int64, len(states)) // 8
        starts, given = lengths.cumsum() - lengths, lengths > 0
        bank.arena = np.empty(len(flat) + len(flat) // 4 + len(bank.arena))
        bank.arena[: len(flat)], bank.counters[TOP] = flat, len(flat)
        bank.heads, bank.latest = np.empty((len(states), head)), np.zeros((len(states), 0))
        bank.heads[given] = _stretches(flat, starts[given], head)
        bank.places = np.stack([starts + head, lengths - head], axis=1) * given[:, None]
        bank.counters[LIVE] = bank.places[:, 1].sum()
        for group in set(groups[~given].tolist()):
            runner = self._variants.groups[group]
            bank.heads[~given & (groups == group)] = runner.heads.of(runner.engine.first_state(None))
        for member in np.flatnonzero(~given).tolist():
            if isinstance(state := states[member], Unpacked):
                bank.put(member, state.carried, self._variants.groups[groups[member]])
        return bank

    @staticmethod
    def _states(bank: Bank) -> list[Held]:
        offsets = np.maximum(bank.places[:, 0], 0)
        lengths = np.where(bank.places[:, 1] > 0, bank.arena[offsets], 0).astype(np.int64)
        found = np.empty(len(offsets), object)
        for length in np.unique(lengths).tolist():
            alike = np.flatnonzero(lengths == length)
            rows = np.concatenate([bank.heads[alike], _stretches(bank.arena, offsets[alike], length)], axis=1)
            found[alike] = rows.view(f"V{8 * rows.shape[1]}")[:, 0]
        states: list[Held] = found.tolist()
        for member in np.flatnonzero(bank.heads[:, TAKEN] == 0).tolist():
            states[member] = PRIOR
        for member, state in bank.in_python.items():
            states[member] = Unpacked(Carried(None, state.time, state))
        return states


def _stretches(flat: Array, starts: Indices, length: int) -> Array:
    """A row for each start, copied in one piece."""
    return np.ndarray((max(len(flat) - length + 1, 0), length), flat.dtype, flat, strides=(8, 8))[starts]
