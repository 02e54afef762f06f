"""A backup's lines. It is JSON Lines, the same whichever store it comes from or goes to.

{"format": "tacita-backup", "version": 2}
{"model": NAME, "source": TEXT, …}                  then, for each of its members:
{"member": KEY, …, "lines": COUNT}                  a plain model has one, whose key is empty
{"checkpoint": POSITION, "data": BASE64}
{"observation": {…}, "number": NUMBER}
{"estimate": {…}}
{"end": NAME, "members": COUNT}
{"models": COUNT}                                   last, so that a file cut short is noticed

A position is a time, which on the calendar counts microseconds since 1970, and an observation's number.
"""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any

import orjson

from tacita.data.feed import about
from tacita.data.keys import checked_key
from tacita.data.observation import Observation
from tacita.data.parse import from_fields, to_fields
from tacita_service.backups.records import MemberRecord, ModelRecord, is_sound_checkpoint
from tacita_service.shards.roster import Description, settings_in
from tacita_service.shards.rows import END, NUMBER, Position, observation_at, rows_of
from tacita_service.store.damage import MALFORMED, estimate_in
from tacita_service.store.head import edition_of
from tacita_service.store.naming import NAME_PATTERN

FORMAT, VERSION = "tacita-backup", 2
_COUNTS = ("numbers", "trimmed", "forgotten", "sorted_from")
_POSITIONS = ("first", "floor", "switch", "front")
_TEXT = rb'("(?:[^"\\]|\\.)*+")'
_MODEL = re.compile(rb'\{"model":"(%b)"(?:,"source":%b)?' % (NAME_PATTERN[1:-1].encode(), _TEXT))
_MEMBER = re.compile(rb'\{"member":(?:%b)?' % _TEXT)
_BROKEN = (*MALFORMED, OverflowError)


def write(output: IO[bytes], record: dict[str, object]) -> None:
    output.write(orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE))


def write_model(output: IO[bytes], model: ModelRecord) -> None:
    fields = asdict(model)
    write(output, {"model": fields.pop("name"), **fields})


def write_member(output: IO[bytes], record: MemberRecord) -> None:
    key, labels, settings, ahead = record.description
    facts = {
        name: getattr(record, name) for name in (*_COUNTS, *_POSITIONS, "dated", "refused", "skipped", "keeps_latest")
    }
    facts |= {"stale": record.stale if record.stale < END else None, "ahead": ahead}
    count = len(record.checkpoints) + len(record.rows) + len(record.estimates)
    write(output, {"member": key, "labels": labels, "parameters": list(map(tuple, settings)), **facts, "lines": count})
    for position, data in record.checkpoints:
        write(output, {"checkpoint": position, "data": base64.b64encode(data).decode()})
    for row, number in enumerate(record.rows.numbers[:, NUMBER].tolist()):
        write(output, {"observation": to_fields(observation_at(record.rows, row)), "number": int(number)})
    output.write(b"".join(b'{"estimate":%b}\n' % json for json in record.estimates))


class Reader:
    """Goes on past damage, and notes it in `troubles`."""

    def __init__(self, troubles: list[str]) -> None:
        self._troubles = troubles
        self._model: ModelRecord | None = None
        self._member: _Member | None = None
        self._models = self._members = 0

    def records(self, lines: Iterable[bytes]) -> Iterator[ModelRecord | MemberRecord]:
        """Each model is followed by its members. `lines` are those after the first."""
        ended = False
        for number, line in enumerate(lines, 2):
            if line.startswith((b'{"model', b'{"member"', b'{"end"')):
                yield from self._close_member()
            ended = line.strip() == b'{"models":%d}' % self._models
            try:
                if opening := _MODEL.match(line):
                    yield self._open_model(opening, line, number)
                elif not ended:
                    self._take(line)
            except _BROKEN:
                self._note(f"line {number} of the backup is damaged")
                if self._member is not None:
                    self._member.has_loss = True
        yield from self._close_member()
        if not ended:
            self._troubles.append("the backup is cut short or lacks lines; whole models may be missing")

    def _note(self, trouble: str) -> None:
        self._troubles.append(f'"{self._model.name}": {trouble}' if self._model else trouble)

    def _open_model(self, opening: re.Match[bytes], line: bytes, number: int) -> ModelRecord:
        name, self._models, self._members = opening[1].decode(), self._models + 1, 0
        try:
            fields = orjson.loads(line)
            self._model = ModelRecord(fields.pop("model"), **fields)
            self._model.source.strip()
        except _BROKEN:
            source = ""
            with suppress(*_BROKEN):
                source = orjson.loads(opening[2])
            fleet = bool(re.search(r"""(?m)^fleet\s*:|["']fleet["']\s*:""", source))
            self._model = ModelRecord(name, source, edition_of(source.encode()), fleet=fleet)
            self._note(f"its record, on line {number} of the backup, is damaged")
            self._model.check_text(lost := list[str]())
            for trouble in lost:
                self._note(trouble)
        return self._model

    def _take(self, line: bytes) -> None:
        if self._model is None:
            raise KeyError
        if opening := _MEMBER.match(line):
            self._members += 1
            self._member = _Member(checked_key(orjson.loads(opening[1] or b"")) if self._model.fleet else "")
            self._member.describe(orjson.loads(line))
        elif line.startswith(b'{"end"'):
            if orjson.loads(line)["members"] != self._members:
                self._note("members are missing from the backup")
            self._model = None
        else:
            if self._member is None and not (self._model.fleet or self._members):
                self._member, self._members = _Member(""), 1
            if self._member is None:
                raise KeyError
            self._member.take(orjson.loads(line))

    def _close_member(self) -> Iterator[MemberRecord]:
        member, self._member = self._member, None
        if member is not None:
            if member.lines != member.expected and not member.has_loss:
                trouble, key = "lines are missing from the backup, or it is cut short", member.record.description.key
                self._note(about(key, trouble))
            yield member.finished()


class _Member:
    def __init__(self, key: str) -> None:
        self.record, self.lines, self.has_loss = MemberRecord(Description(key)), 0, False
        self.expected: int | None = None
        self._observations: list[Observation] = []
        self._numbers = [0]
        self._seq = 0

    def describe(self, fields: dict[str, Any]) -> None:
        labels, ahead = {name: str(text) for name, text in fields["labels"].items()}, map(_position, fields["ahead"])
        facts: dict[str, Any] = {name: int(fields[name]) for name in _COUNTS}
        facts |= {name: _position(fields[name]) for name in _POSITIONS}
        self.record = MemberRecord(
            Description(self.record.description.key, labels, settings_in(fields["parameters"]), list(ahead)),
            dated=bool(fields["dated"]),
            refused=None if fields["refused"] is None else float(fields["refused"]),
            skipped=list(map(int, fields["skipped"])),
            stale=END if fields["stale"] is None else _position(fields["stale"]),
            keeps_latest=bool(fields["keeps_latest"]),
            **facts,
        )
        self.expected = int(fields["lines"])

    def take(self, fields: dict[str, Any]) -> None:
        """Lines out of order are another member's, whose own first line is lost."""
        if self.lines == self.expected:
            raise KeyError
        if "observation" in fields:
            observation = from_fields(fields["observation"])
            if self._seq or int(fields["number"]) <= self._numbers[-1] or not _is_numeric(observation):
                raise ValueError
            self._observations.append(observation)
            self._numbers.append(int(fields["number"]))
        elif "estimate" in fields:
            seq, json = fields["estimate"]["seq"], orjson.dumps(fields["estimate"])
            if seq <= self._seq or estimate_in(seq, json) is None:
                raise ValueError
            self._seq = seq
            self.record.estimates.append(json)
        else:
            data = base64.b64decode(fields["data"], validate=True)
            if self._seq or self._observations or not is_sound_checkpoint(data):
                raise ValueError
            self.record.checkpoints.append((_position(fields["checkpoint"]), data))
        self.lines += 1

    def finished(self) -> MemberRecord:
        record = self.record
        record.rows = rows_of(self._observations)
        record.rows.numbers[:, NUMBER] = self._numbers[1:]
        if self.expected is None:
            record.rebuild()
        if self.lines != self.expected:
            record.mend(has_latest=False)
        return record


def _position(stored: Any) -> Position:
    time, number = stored
    return float(time), float(number)


def _is_numeric(observation: Observation) -> bool:
    numbers = (*observation.values.values(), *observation.std.values(), *observation.inputs.values())
    return not any(isinstance(number, str | list | dict | None) for number in numbers)
