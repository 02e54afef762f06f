"""Makes a snapshot sound: names what is damaged, takes it out, and brings the head into line with the rest.

The belief lives in the checkpoints. So a reading that is lost behind the last sound one still counts, and after any
other loss the model folds again from there and publishes a revision.
"""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson

from tacita.base.errors import TacitaError
from tacita.base.times import stored_time
from tacita.data.observation import Observation
from tacita.data.parse import from_fields, to_fields
from tacita.model import loads
from tacita.runtime.checkpoint import Checkpoint
from tacita_service.store.damage import MALFORMED, estimate_in, numbers_listed
from tacita_service.store.head import edition_of
from tacita_service.store.legacy.head import LegacyHead
from tacita_service.store.legacy.positions import BEGINNING, END, POSITION, number_of, time_key, time_of
from tacita_service.store.legacy.snapshot import Entry, Snapshot


class _Saved(NamedTuple):
    """What a checkpoint says of its own place: how many observations it has taken, and the time key of the last."""

    taken: int
    time: str


def mend(snapshot: Snapshot) -> LegacyHead | None:
    """None if the model was being imported. `snapshot.troubles` gets what was wrong."""
    head = LegacyHead.decode(snapshot.head)
    if head is not None and head.importing:
        return None
    saved = {key: place for key in snapshot.checkpoint_keys() if (place := _place_of(snapshot.checkpoint(key)))}
    latest = _mend_estimates(snapshot, head)
    lost = _mend_log(snapshot, head)
    if head is None:
        snapshot.troubles.append("its record is damaged, and was made anew from its other rows")
        head = _rebuilt(snapshot, saved, latest, lost)
    _mend_checkpoints(snapshot, head, saved)
    if snapshot.troubles:
        _recount(snapshot, head, lost)
        _end_at(latest, head)
    return head


def _is_sound(entry: Entry) -> bool:
    try:
        time = from_fields(orjson.loads(entry.body)).time
        return bool(POSITION.fullmatch(entry.position)) and entry.position.startswith(time_key(time))
    except MALFORMED:
        return False


def _mend_estimates(snapshot: Snapshot, head: LegacyHead | None) -> dict[str, Any]:
    """Returns the latest that is sound, or nothing."""
    latest: dict[str, Any] = {}
    damaged = []
    for seq, json in snapshot.estimates():
        fields = estimate_in(seq, json) if seq > 0 and (head is None or seq <= head.seq) else None
        if fields is None:
            damaged.append(seq)
        latest = fields or latest
    snapshot.drop_estimates(damaged)
    if head is not None and latest.get("seq", 0) != head.seq and head.seq not in damaged:
        snapshot.troubles.append(f"its latest estimate, {head.seq}, is missing")
    if damaged:
        snapshot.troubles.append(f"{numbers_listed('estimate', damaged)} damaged")
    return latest


def _mend_log(snapshot: Snapshot, head: LegacyHead | None) -> set[str]:
    """Returns the positions of the damaged entries, as far as they are known."""
    damaged = {number: entry.position for number, entry in snapshot.entries() if not _is_sound(entry)}
    if head is not None and (missing := head.kept - snapshot.count()):
        snapshot.troubles.append(f"{snapshot.count():,} of its {head.kept:,} observations were found")
        if missing < 0:
            snapshot.trim_log(head.floor)
    if damaged:
        snapshot.troubles.append(f"{numbers_listed('observation', list(damaged))} damaged")
    snapshot.drop_entries(damaged)
    return set(filter(_is_position, damaged.values()))


def _mend_checkpoints(snapshot: Snapshot, head: LegacyHead, saved: dict[str, _Saved]) -> None:
    damaged = [rank for _, rank, key in head.checkpoints if key not in saved and key not in snapshot.superseded]
    head.checkpoints = [mark for mark in head.checkpoints if mark[2] in saved]
    snapshot.troubles += [f"its checkpoint after {rank:,} observations is damaged" for rank in damaged]
    if head.floor and not head.checkpoints and snapshot.troubles:
        snapshot.troubles.append("no checkpoint is left, so it starts from its prior at the oldest kept observation")
        _revise(head)


def _recount(snapshot: Snapshot, head: LegacyHead, lost: set[str]) -> None:
    """A lost observation whose place is known leaves its time, since the fold and the head may count on that place."""
    sound = snapshot.positions()
    start, rank = head.checkpoints[-1][:2] if head.checkpoints else (head.floor, head.trimmed)
    unsaved = head.trimmed + head.kept - head.backlog - rank
    places = lost | {head.first, head.frontier, head.latest, *(mark[0] for mark in head.checkpoints)}
    snapshot.put_entries(
        (number_of(place), place, orjson.dumps(to_fields(Observation(time_of(place)))))
        for place in places.difference(sound)
        if place > head.floor
    )
    positions = snapshot.positions()
    head.kept, head.backlog = len(positions), len(positions) - bisect_right(positions, head.frontier)
    head.numbers = max([head.numbers, *map(number_of, positions)])
    head.checkpoints = [(at, head.trimmed + bisect_right(positions, at), key) for at, _, key in head.checkpoints]
    if bisect_right(sound, head.frontier) - bisect_right(sound, start) != unsaved:
        _revise(head, positions[bisect_right(positions, start)] if positions and positions[-1] > start else END)


def _end_at(latest: dict[str, Any], head: LegacyHead) -> None:
    """If the last estimates are lost, a revision takes the place of the first of them."""
    if latest.get("seq", 0) != head.seq:
        head.seq, head.time = latest.get("seq", 0), time_key(stored_time(latest["time"])) if latest else BEGINNING
        head.sorted_from = min(head.sorted_from, head.seq + 1)
        _revise(head)


def _revise(head: LegacyHead, position: str = END) -> None:
    if head.frontier:
        head.revises_from, head.late = min(head.revises_from or END, position, head.frontier), head.late or 1


def _rebuilt(snapshot: Snapshot, saved: dict[str, _Saved], latest: dict[str, Any], lost: set[str]) -> LegacyHead:
    now, positions = time.time(), sorted(lost.union(snapshot.positions()))
    # Nothing says that the log is not of an earlier edition, or that the estimates' times never went back.
    head = LegacyHead(int(now * 1000), edition_of(snapshot.source), updated=now, kept=len(positions), refiltered=True)
    with suppress(TacitaError):
        head.description = loads(snapshot.source, name=snapshot.name).description.partition("\n")[0][:200]
    _place_checkpoints(head, saved, positions)
    head.numbers = head.trimmed + head.kept
    head.first, head.latest = head.floor or min(positions, default=BEGINNING), max(positions, default=head.floor)
    if latest:
        head.seq = head.sorted_from = latest["seq"]
        head.time, head.health = time_key(stored_time(latest["time"])), latest["health"]
    published = positions[: bisect_right(positions, head.time + END)] if latest else []
    head.frontier = max([head.floor, *published[-1:], *(mark[0] for mark in head.checkpoints)])
    head.backlog = len(positions) - bisect_right(positions, head.frontier)
    _revise(head)
    return head


def _place_checkpoints(head: LegacyHead, saved: dict[str, _Saved], positions: Sequence[str]) -> None:
    """By their times, and among observations of one time by their counts, which leave out any that were skipped."""
    marks: list[tuple[str, int, str]] = []
    for key, (taken, moment) in sorted(saved.items(), key=lambda item: item[1]):
        first, beyond = bisect_left(positions, moment), bisect_right(positions, moment + END)
        if first < taken - head.trimmed <= beyond:
            marks.append((positions[taken - head.trimmed - 1], taken, key))
        elif not first and not marks and moment:
            head.floor, head.trimmed = f"{moment}{0:016d}", taken
            marks.append((head.floor, taken, key))
        elif beyond - first == 1:
            marks.append((positions[first], head.trimmed + beyond, key))
    head.checkpoints = marks


def _place_of(checkpoint: bytes) -> _Saved | None:
    """None if the checkpoint is damaged."""
    try:
        saved = Checkpoint(checkpoint)
    except TacitaError:
        return None
    return _Saved(saved.taken, BEGINNING if saved.time is None else time_key(saved.time))


def _is_position(text: str) -> bool:
    try:
        return time_key(time_of(text)) == text[:-16]
    except (ValueError, LookupError, OverflowError):
        return False
