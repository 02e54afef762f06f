"""`Monitor` and `Watch` for a field's many sensors. They do the same on arrays, and look singly only at the unusual."""

import math
from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from tacita.base import notices
from tacita.base.estimate import Notice
from tacita.base.records import Records, columns_of
from tacita.methods.innovations import Innovation
from tacita.model.size import LARGEST_SHOWN, entry_names, shape_of
from tacita.model.spec import Model
from tacita.runtime.monitor import (
    ALLOWANCE,
    BIASED,
    FORGETTING,
    MOST_SIZE,
    MOST_SURPRISE,
    NOISY,
    Monitor,
    Track,
    Verdict,
)
from tacita.runtime.silence import FADING, MOST_GROWTH, Pulse, Watch, beat, patience


class CrowdMonitor(Monitor):
    def __init__(self, model: Model, linear: bool) -> None:
        super().__init__(model, linear)
        self._gates = np.array([sensor.gate or math.inf for sensor in model.sensors])
        # The bounds are five standard deviations out. Widened so, no crowd raises more false alarms than 2,048 do.
        wider = math.sqrt(1 + 2 * math.log(max(len(model.sensors) / LARGEST_SHOWN, 1)) / 25)
        self._biased, self._noisy = BIASED * wider, 1 + (NOISY - 1) * wider**2

    def first_tracks(self) -> Sequence[Track]:
        return Records(Track, np.outer(Track(), np.ones(len(self._sensors))))

    def judge(self, tracks: Sequence[Track], innovations: Sequence[Innovation]) -> Verdict:
        index, size, score, _, _ = columns_of(innovations, len(Innovation._fields))
        table, surprise = np.array(columns_of(tracks, len(Track._fields))), score * score
        rows = slice(None) if len(index) == len(tracks) else index.astype(np.int64)
        before, verdict = table[:, rows].copy(), Verdict(Records(Track, table), [], [], [], [])
        before[0] += FORGETTING * (np.minimum(np.maximum(size, -MOST_SIZE), MOST_SIZE) - before[0])
        before[1] += FORGETTING * (np.minimum(surprise, MOST_SURPRISE) - before[1])
        table[:2, rows], table[2:, rows] = before[:2], 0.0
        unusual = (surprise > ALLOWANCE) | (before[2] != 0) | (abs(size) > self._gates[rows])
        for place in unusual.nonzero()[0].tolist():
            item = innovations[place]
            table[:, item.sensor] = self._examine(item, Track(*before[:, place].tolist()), verdict)
        return verdict

    def standing(self, tracks: Sequence[Track], warnings: list[Notice]) -> None:
        mean, square, _, _, lost = columns_of(tracks, len(Track._fields))
        biased, noisy = abs(mean) > self._biased, square > self._noisy
        if not np.count_nonzero(biased | noisy | (lost > 0)):
            return
        for row in np.flatnonzero(biased)[: notices.MOST_PER_CODE]:
            warnings.append(notices.biased(self._sensors[row].name, mean[row]))
        for row in np.flatnonzero(noisy & ~biased)[: notices.MOST_PER_CODE]:
            warnings.append(notices.noisy(self._sensors[row].name, math.sqrt(square[row])))
        if lost.any() and not any(warning.code == "lost_track" for warning in warnings):
            warnings.append(notices.still_lost([self._sensors[row].name for row in np.flatnonzero(lost)]))


class CrowdWatch(Watch):
    """Gaps in an image are normal, so its first entry's pulse stands for them all."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._rows, self._owners = {name: row for row, name in enumerate(self._names)}, np.arange(len(self._names))
        for name, size in model.sensor_vectors.items():
            if len(shape_of(size)) > 1:
                first = self._rows[entry_names(name, size)[0]]
                self._owners[first : first + size], self._names[first] = first, name

    def listen(
        self, pulses: Sequence[Pulse], now: float, sent: Collection[str], usable: Collection[int], found: list[Notice]
    ) -> Sequence[Pulse]:
        if len(usable) == len(pulses) and not isinstance(pulses, Records) and pulses.count(pulses[0]) == len(pulses):
            # They have always read together.
            return [beat(pulses[0], now, True)] * len(pulses)
        before = columns_of(pulses, len(Pulse._fields))
        (reported, last, usual, intervals, _), after = before, np.empty((len(Pulse._fields), len(pulses)))
        interval, good = now - reported, None if len(usable) == len(pulses) else self._among(usable)
        later = interval > 0
        longest = np.where(interval > patience(intervals) * usual, MOST_GROWTH * usual, interval)
        after[0], after[1] = now, now if good is None else np.where(good | np.isnan(last), now, last)
        after[2], after[3] = np.where(later, np.maximum(longest, FADING * usual), usual), intervals + later
        after[4] = np.fmin(after[1] + patience(after[3]) * after[2], math.inf)
        if len(sent) < len(pulses):
            heard = good if len(sent) == len(usable) else self._among([*map(self._rows.__getitem__, sent)])
            after = np.where(heard, after, before)  # type: ignore[arg-type]
        overdue = (row for row in (now > after[4]).nonzero()[0] if self._owners[row] == row)
        for row in islice(overdue, notices.MOST_PER_CODE):
            found.append(notices.silent(self._names[row], now - after[1, row], after[2, row], self._unit))
        return Records(Pulse, after)

    def _among(self, rows: Collection[int]) -> np.typing.NDArray[np.bool_]:
        chosen = np.zeros(len(self._names), bool)
        chosen[self._owners[np.fromiter(rows, np.int64, len(rows))]] = True
        return chosen
