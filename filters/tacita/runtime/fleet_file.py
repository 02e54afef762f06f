"""A fleet as bytes, framed as a checkpoint is, with a magic word and a version of its own.

The header lists the keys. The arrays have a row for each: its head, its latest estimate, its parameters, and the
number of its belief's form. A form is the names and shapes of a belief's arrays, whose entries lie end to end in
`beliefs`. So the file does not depend on how any step lays out its records.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tacita.base.errors import ModelError, TacitaError
from tacita.base.estimate import Notice
from tacita.base.row import RowLayout
from tacita.base.times import from_ticks, stored_time
from tacita.belief.product import belief_from
from tacita.data.feed import about
from tacita.jit.engine import Array
from tacita.runtime import checkpoint
from tacita.runtime.checkpoint import Checkpoint, outline
from tacita.runtime.estimates import Note
from tacita.runtime.framing import Format
from tacita.runtime.members import Members
from tacita.runtime.ordinary.heads import HeadLayout
from tacita.runtime.ordinary.layout import DATES, INPUTS, KIND, START, TAKEN, TIME, TOTAL
from tacita.runtime.silence import Pulse

FORMAT = Format(b"TFLEET", 1, "saved fleet")
_PRIOR = -1
"""In place of a form."""


def dumps(members: Members, settings: dict[str, Any]) -> bytes:
    bank, numbers, layout = members.bank, list(members.numbers.values()), members.base.layout
    forms, entries, form_of = dict[tuple[tuple[str, tuple[int, ...]], ...], int](), bytearray(), []
    for member in numbers:
        record, stepper = bank.record(member), members.group_of(member).stepper
        if not bank.heads.item(member, TAKEN):
            form_of.append(_PRIOR)
            continue
        arrays = (stepper.unpack(record) if stepper and record is not None else bank.in_python[member].belief).arrays()
        form_of.append(forms.setdefault(tuple((name, each.shape) for name, each in arrays.items()), len(forms)))
        for each in arrays.values():
            entries += each.astype(np.float64, copy=False).tobytes()
    rank = {member: place for place, member in enumerate(numbers)}
    header = {
        "settings": settings,
        "start": members.variants.start,
        "model": outline(members.variants.model),
        "layout": [layout.names, layout.unknowns, layout.sensors, layout.events],
        "keys": list(members.numbers),
        "labels": {name: [texts.get(member) for member in numbers] for name, texts in members.labels.items()},
        "parameters": list(members.values),
        "forms": list(forms),
        "notes": [[rank[member], time, list(map(list, said))] for member, (time, said) in members.notes.items()],
        "exact": [
            [rank[member], state.clock and state.clock.start, state.time, list(map(list, state.notices))]
            for member, state in bank.in_python.items()
            if not members.base.heads.holds(state)
        ],
    }
    values = np.array([column[numbers] for column in members.values.values()]).reshape(
        len(members.values), len(numbers)
    )
    tables = {"heads": bank.heads[numbers], "latest": bank.latest[numbers], "values": values.T}
    return FORMAT.pack(header, tables | {"forms": np.array(form_of), "beliefs": np.frombuffer(entries)})


class SavedFleet:
    """Saved bytes of any released format, unpacked."""

    def __init__(self, data: bytes) -> None:
        self._header, self._arrays = FORMAT.unpack(data)
        self.settings: dict[str, Any] = self._header["settings"]
        self.start = checkpoint.moment(self._header["start"])

    def fill(self, members: Members) -> None:
        """`members` must be empty."""
        header, keys, model = self._header, self._header["keys"], members.variants.model
        checkpoint.check_unknowns(header["model"]["unknowns"], outline(model)["unknowns"], model)
        if not keys:
            return
        members.add(keys)
        for key, row in zip(keys, self._arrays["values"].tolist(), strict=True):
            if values := sorted(
                pair for pair in zip(header["parameters"], row, strict=True) if not math.isnan(pair[1])
            ):
                try:
                    members.set_values(key, tuple(values))
                except ModelError as error:
                    raise TacitaError(about(key, str(error))) from None
        for name, texts in header["labels"].items():
            members.set_labels(name, dict(zip(keys, texts, strict=True)))
        for member, time, warnings in header["notes"]:
            members.notes[member] = Note(stored_time(time), tuple(Notice(*pair) for pair in warnings))
        then = RowLayout(model.name, *map(tuple, header["layout"]))
        members.bank.latest[: len(keys)] = members.base.layout.matched(self._arrays["latest"], then)
        self._fill_states(members, unchanged=header["model"] == outline(model))

    def _beliefs(self) -> Iterator[tuple[int, dict[str, Array]]]:
        """Of the members that have taken anything."""
        forms = [[(name, shape, math.prod(shape)) for name, shape in form] for form in self._header["forms"]]
        entries, start = self._arrays["beliefs"], 0
        for member, form in enumerate(self._arrays["forms"].astype(np.int64).tolist()):
            arrays = {}
            for name, shape, size in () if form == _PRIOR else forms[form]:
                arrays[name], start = entries[start : start + size].reshape(shape).copy(), start + size
            if arrays:
                yield member, arrays

    def _fill_states(self, members: Members, *, unchanged: bool) -> None:
        exact = {member: rest for member, *rest in self._header["exact"]}
        for member, arrays in self._beliefs():
            runner, head = members.group_of(member), self._arrays["heads"][member]
            if unchanged and member not in exact:
                belief = runner.engine.adopted(belief_from(arrays))
                if runner.stepper and (record := runner.stepper.pack(belief)) is not None:
                    members.bank.put_record(member, head, record)
                    continue
            state = self._checkpoint(head, arrays, exact.get(member)).state_for(members.base.engine)
            members.bank.put(member, runner.carry(state), runner)

    def _checkpoint(self, head: Array, belief: dict[str, Array], exact: list[Any] | None) -> Checkpoint:
        """One member, as a filter of the fleet's own model would have saved it."""
        model = self._header["model"]
        at = HeadLayout(*(len(model[part]) for part in ("inputs", "sensors", "unknowns")))
        start, time, notices = exact or (
            *(from_ticks(head.item(k), head.item(KIND) == DATES) for k in (START, TIME)),
            (),
        )
        header = {"settings": self.settings, "model": model, "start": start, "time": time, "notices": notices}
        header |= {"taken": int(head[TAKEN]), "from_prior": False, "total_log_likelihood": head.item(TOTAL)}
        tracks, pulses = head[at.tracks : at.shares].reshape(2, -1, len(Pulse._fields))
        arrays = belief | {"inputs": head[INPUTS : at.tracks], "tracks": tracks, "pulses": pulses}
        return Checkpoint.of(
            header, arrays | ({} if math.isnan(head[at.shares]) else {"error_shares": head[at.shares :].copy()})
        )
