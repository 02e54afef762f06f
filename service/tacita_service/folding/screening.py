"""Which of a batch's rows enter one shard's log, and under which numbers."""

import asyncio
import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.notices import MOST_PER_CODE
from tacita.base.times import Moment, ticks_of
from tacita.data.clock import format_time
from tacita.data.numbers import quote
from tacita.data.parse import SERIAL_AS_ID
from tacita.data.times import UNIX_LOW, unix_unit
from tacita.jit.engine import Array, Indices
from tacita_service.errors import Refusal
from tacita_service.folding import leaps, notices
from tacita_service.folding.batch import ROWS_PER_TURN, Batch, Offset, Receipt, Rejection
from tacita_service.folding.member_log import MemberLog
from tacita_service.folding.twins import Twins, twins_among
from tacita_service.shards import log, roster
from tacita_service.shards.blocks import Block, runs
from tacita_service.shards.draft import Draft
from tacita_service.shards.merging import merge_into
from tacita_service.shards.roster import Description
from tacita_service.shards.rows import DATED, MEMBER, NUMBER, TIME, WAS, id_in, observation_at, time_at

MOST_MOVED = 200
_WORTH_ARRAYS = 12


class Screen:
    """`check` changes nothing. After it, either `enter` or `note_refusals` follows."""

    def __init__(self, draft: Draft, batch: Batch, picks: Indices) -> None:
        self.draft, self._batch, self._picks = draft, batch, picks.tolist()
        self._rows, shard = batch.rows.taken(picks), draft.shard
        self._keys = list(map(batch.keys.__getitem__, self._picks)) if batch.keys else [""] * len(picks)
        found = list(map(shard.roster.members.get, self._keys))
        self.new: dict[str, int] = {}
        """The keys that are no members yet, with the numbers that they would get."""
        if None in found:
            for row, member in enumerate(found):
                if member is None:
                    found[row] = self.new.setdefault(self._keys[row], draft.head.size + len(self.new))
            shard.roster.reserve(draft.head.size + len(self.new))
            shard.progress.reserve(draft.head.size + len(self.new))
        self._members: list[int] = found  # type: ignore[assignment]
        self._rows.numbers[:, MEMBER] = found
        self.receipt = Receipt(born=draft.head.born)
        self.rejections: list[tuple[int, Rejection]] = []
        """Each with the index of its row in the batch."""
        self._known: dict[tuple[int, str], tuple[Block, int]] = {}
        self._passed: Array | None = None
        """The roster's new rows for the members whose rows are all ordinary."""
        self._logs: list[MemberLog] = []
        self._dropped: list[int] = []
        self._corrections = 0
        self._repeating: set[int] = set()
        self._twins = Twins()

    async def check(self, barred: Container[str] = (), refusal: Refusal | None = None) -> None:
        """Rows whose keys are `barred` get this refusal."""
        doubtful = await self._look_up_ids() if self._rows.notes else set()
        if self._batch.once:
            asked = np.flatnonzero(np.isin(self._picks, self._batch.once))
            self._twins = await twins_among(self.draft.shard, self._rows, asked)
            doubtful |= {self._members[row] for row in (*self._twins.duplicates, *self._twins.fuller)}
        if refusal is not None:
            doubtful |= {member for key, member in self.new.items() if key in barred}
        rest: Sequence[int] = range(len(self._picks))
        if len(rest) >= _WORTH_ARRAYS:
            rest = self._pass_ordinary(doubtful | self.draft.shard.roster.ahead.keys())
        by_member: dict[int, list[int]] = {}
        for row in rest:
            by_member.setdefault(self._members[row], []).append(row)
        for member, rows in by_member.items():
            key = self._keys[rows[0]]
            await self._check_member(member, key, rows, refusal if key in barred else None)
        if sum(len(each.vacated) for each in self._logs) > MOST_MOVED:
            message = f"one batch may change the times of {MOST_MOVED} observations; send fewer at once"
            raise Refusal("too_large", message)
        for each in self._logs if self._batch.skip or not self.rejections else ():
            if each.needs_review:
                await each.review()
            elif each.facts[roster.NUMBERS] > self.draft.shard.roster.numbers.item(each.member, roster.NUMBERS):
                each.ahead = ()
        self.receipt.accepted = len(self._picks) - len(self._dropped)

    async def _look_up_ids(self) -> set[int]:
        """Returns the members that have been sent an id twice."""
        given: Iterable[tuple[int, str | None]] = zip(self._members, map(id_in, self._rows.notes or ()), strict=True)
        if self._batch.merge:
            latest = self.draft.shard.roster.numbers[self._members, roster.LAST_TIME]
            given = compress(given, (self._rows.numbers[:, TIME] <= latest).tolist())
        pairs, seen, twice = [(member, name) for member, name in given if name], set[tuple[int, str]](), set[int]()
        for pair in pairs:
            if pair in seen:
                twice.add(pair[0])
            seen.add(pair)
        if seen:
            block, places = await log.identified(self.draft.shard, seen)
            self._known = {pair: (block, row) for pair, row in places.items()}
        return twice | {member for member, _ in self._known}

    def _pass_ordinary(self, doubtful: set[int]) -> list[int]:
        """Takes the members whose rows all follow on in order, after short gaps. Returns the others' rows."""
        definition, numbers = self._batch.definition, self._rows.numbers
        order = numbers[:, MEMBER].argsort(kind="stable")
        members, times, kinds = (numbers[order, column] for column in (MEMBER, TIME, DATED))
        (starts, ends), dated, start = runs(members), kinds.item(0) > 0, definition.model.time.start
        facts = self.draft.shard.roster.block(members[starts].astype(np.int64)).numbers
        begun = facts[:, roster.LAST_NUMBER] > 0
        before = np.roll(times, 1)
        before[starts] = np.where(
            begun, facts[:, roster.LAST_TIME], times[starts] if start is None else ticks_of(start)
        )
        gaps = times - before
        odd = (gaps < 0) | (gaps > definition.safe_gap(dated)) | (kinds != dated) | (times > leaps.present(dated))
        suspect = np.logical_or.reduceat(odd, starts) | (begun & (facts[:, roster.DATED] != dated))
        if doubtful:
            suspect |= np.isin(members[starts], list(doubtful))
        if not dated and start is None and not begun.all():
            large = np.flatnonzero(~begun & (times[starts] >= UNIX_LOW))
            unit = definition.model.time.unit
            suspect[large] |= np.array([unix_unit(t) not in (None, unit) for t in times[starts[large]].tolist()], bool)
        counts = ends - starts
        numbers[order, NUMBER] = np.repeat(facts[:, roster.NUMBERS] - starts, counts) + np.arange(1, len(order) + 1)
        earlier_gaps = np.roll(gaps, 1)
        earlier_gaps[starts] = facts[:, roster.GAP]
        leaps_to = np.maximum.reduceat(np.where(gaps > leaps.LEAP * earlier_gaps, times, -math.inf), starts)
        facts[:, roster.LEAP], facts[:, roster.GAP] = np.maximum(facts[:, roster.LEAP], leaps_to), gaps[ends - 1]
        facts[~begun, roster.FIRST_TIME] = times[starts[~begun]]
        facts[~begun, roster.FIRST_NUMBER] = facts[~begun, roster.NUMBERS] + 1
        facts[:, roster.NUMBERS] += counts
        facts[:, roster.COUNT] += counts
        facts[:, roster.LAST_TIME], facts[:, roster.LAST_NUMBER] = times[ends - 1], facts[:, roster.NUMBERS]
        facts[:, roster.ALIVE], facts[:, roster.DATED], facts[:, roster.REFUSED] = 1.0, dated, math.nan
        self._passed = facts[~suspect]
        return np.sort(order[np.repeat(suspect, counts)]).tolist() if suspect.any() else []

    async def _check_member(self, member: int, key: str, rows: list[int], refusal: Refusal | None) -> None:
        self._logs.append(own := MemberLog(self.draft, self._batch.definition, member, key))
        for place, row in enumerate(rows):
            try:
                if refusal is not None:
                    raise refusal
                self._check_row(own, rows, place)
            except (ObservationError, Refusal) as error:
                self.rejections.append((self._picks[row], self._batch.placed(error, self._picks[row])))
                self._dropped.append(row)
                if not self._batch.skip:
                    break
            if (row + 1) % ROWS_PER_TURN == 0:
                await asyncio.sleep(0)
        self.receipt.late += own.late

    def _check_row(self, own: MemberLog, rows: list[int], place: int) -> None:
        block, row, old = self._rows, rows[place], None
        if row in self._twins.duplicates:
            return self._drop_duplicate(row)
        given = id_in(note := block.note(row))
        if block.notes and (lesser := self._twins.fuller.get(row)):
            # A correction keeps the id under which its observation is filed.
            given, old = lesser.id, (block.numbers.item(row, TIME), lesser.number)
            block.notes[row] = note | {"id": given} if isinstance(note, dict) else given
        elif given and (known := self._known.get((own.member, given))):
            if self._batch.merge:
                merge_into(block, row, *known)
            if self._is_duplicate(row, *known):
                return self._drop_duplicate(row)
            old = known[0].numbers.item(known[1], TIME), known[0].numbers.item(known[1], NUMBER)
            if not self._batch.correct:
                message = f"{quote(given)} is the id of observation {old[1]:.0f}, which differs"
                cure = f"to correct it, POST with ?on_conflict=replace; {SERIAL_AS_ID}"
                raise Refusal("id_conflict", f"{message}; {cure}", field="id")
        moment = time_at(block, row)

        def following() -> Moment | None:
            later = (time_at(block, rows[other]) for other in range(place + 1, len(rows)))
            return next((other for other in later if other != moment), None)

        block.numbers[row, NUMBER] = own.add(moment, following, old)
        if old:
            block.numbers[row, WAS], self._corrections = old[0], self._corrections + 1
        if given:
            self._known[own.member, given] = block, row
        return None

    def _drop_duplicate(self, row: int) -> None:
        self.receipt.duplicates += 1
        self._dropped.append(row)
        self._repeating.add(self._members[row])

    def _is_duplicate(self, row: int, kept: Block, index: int) -> bool:
        block, earlier = self._rows, observation_at(kept, index)
        if self._picks[row] in self._batch.untimed:
            # A retry comes later than the first try, so a time that was left out cannot be compared.
            block.numbers[row, TIME : DATED + 1] = kept.numbers[index, TIME : DATED + 1]
            if block.notes and isinstance(block.notes[row], dict):
                block.notes[row] = block.notes[row] | {"time": format_time(earlier.time)}
            return replace(observation_at(block, row), time=earlier.time) == earlier
        return observation_at(block, row) == earlier

    def note_refusals(self) -> None:
        """Of a batch that is refused, only the times that lay too far ahead are remembered."""
        table, changed = self.draft.shard.roster, []
        for own in self._logs:
            if not math.isnan(refused := own.facts[roster.REFUSED]):
                if own.key in self.new:
                    self.draft.head.refused = refused
                elif refused != table.numbers.item(own.member, roster.REFUSED):
                    changed.append((own.member, refused))
        if changed:
            block = table.block(np.array([member for member, _ in changed]))
            block.numbers[:, roster.REFUSED] = [refused for _, refused in changed]
            self.draft.enrol(block)

    def enter(self) -> None:
        draft, head, receipt, rows = self.draft, self.draft.head, self.receipt, self._rows
        for own in self._logs:
            if not own.facts[roster.ALIVE] and not math.isnan(own.facts[roster.REFUSED]):
                head.refused = own.facts[roster.REFUSED]
        facts = np.array([own.facts for own in self._logs if own.facts[roster.ALIVE]]).reshape(-1, len(roster.BLANK))
        facts = facts if self._passed is None else np.concatenate([self._passed, facts])
        kept: Sequence[int] = range(len(rows))
        if self._dropped:
            kept = sorted({*kept} - {*self._dropped})
            rows = rows.taken(np.array(kept, np.int64))
        described = self._descriptions(kept)
        heard = {*map(self._members.__getitem__, kept), *self._repeating}
        receipt.members, receipt.rejections = len(heard), [error for _, error in self.rejections]
        receipt.key = next((key for key, member in zip(self._keys, self._members, strict=True) if member in heard), "")
        if not len(rows):
            self.note_refusals()
        else:
            self._enrol(facts, rows, described)
            draft.log(rows)
            draft.count(rows, self._corrections)
            named = [own for own in self._logs if own.ahead][:MOST_PER_CODE]
            receipt.notices = [
                notices.reading_ahead(draft.shard.model, own.key, own.ahead, own.facts[roster.DATED] > 0)
                for own in named
            ] + [notices.overlap(self._twins.overlaps)] * bool(self._twins.overlaps)
        receipt.offsets = {draft.shard.name: Offset(head.logged, heard - {*self.new.values()})}

    def _descriptions(self, kept: Sequence[int]) -> dict[int, Description]:
        """Of the members whose descriptions these rows change."""
        if not (
            self.new or self._batch.labels or self.draft.shard.roster.ahead or any(own.ahead for own in self._logs)
        ):
            return {}
        table = self.draft.shard.roster
        described = {member: Description(key) for key, member in self.new.items()}

        def current(member: int) -> Description:
            return described.get(member) or table.description(member)

        for name, column in self._batch.labels.items():
            sent = {self._members[row]: text for row in kept if (text := column[self._picks[row]]) is not None}
            known = table.labels[name][list(sent)].tolist() if name in table.labels else [None] * len(sent)
            for (member, text), old in zip(sent.items(), known, strict=True):
                if text != old:
                    described[member] = current(member)._replace(labels={**current(member).labels, name: text})
        for own in self._logs:
            if list(own.ahead) != list(table.ahead.get(own.member, ())):
                described[own.member] = current(own.member)._replace(ahead=own.ahead)
        return described

    def _enrol(self, facts: Array, rows: Block, described: dict[int, Description]) -> None:
        draft, head = self.draft, self.draft.head
        members = facts[:, roster.MEMBER].astype(np.int64).tolist() if described else []
        notes = [described[member].note() if member in described else None for member in members]
        if self.new:
            # A key whose rows were all rejected makes no member, and leaves no number unused.
            newcomers = np.sort(facts[facts[:, roster.MEMBER] >= head.size, roster.MEMBER])
            for numbers in (facts, rows.numbers):
                new = numbers[:, MEMBER] >= head.size
                numbers[new, MEMBER] = head.size + newcomers.searchsorted(numbers[new, MEMBER])
            self.receipt.new = len(newcomers)
            head.size, head.members = head.size + len(newcomers), head.members + len(newcomers)
        draft.enrol(Block(None, facts, notes or None))
        if notes:
            draft.name(int(member) for member, note in zip(facts[:, MEMBER].tolist(), notes, strict=True) if note)
