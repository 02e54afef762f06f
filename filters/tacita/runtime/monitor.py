"""Watching the innovations: one wild reading is a warning, and a run of them means that track is lost.

Each sensor keeps Page's (1954) cumulative sum of its squared scores, less an allowance. Readings
that fit drain it; three at 5 standard deviations, five at 4 or seventeen at 3 fill it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tacita.base import notices
from tacita.base.estimate import Health, Notice
from tacita.methods.innovations import Innovation
from tacita.model.spec import Model, Sensor

ALLOWANCE, MOST_PER_READING = 6.0, 25.0
_SUSPECT, _LOST = 12.0, 50.0
_LOST_DESPITE_OUTLIERS = 70.0
MOST_DROPPED = 3
"""A gate opens after this many readings in a row, and stays open until one fits."""
FORGETTING = 0.03
MOST_SIZE, MOST_SURPRISE = 4.0, 16.0
"""What one reading can count for in the running mean and mean square."""
BIASED, NOISY = 0.6, 2.25
"""For the running mean and mean square: five and seven of their own standard deviations."""


class Track(NamedTuple):
    """One sensor's recent past."""

    mean: float = 0.0
    square: float = 1.0
    evidence: float = 0.0
    """Signed as the last reading's score."""
    beyond_gate: float = 0.0
    lost: float = 0.0
    """1 from a run of readings that contradicts the estimate until a reading that fits."""


class Verdict(NamedTuple):
    tracks: Sequence[Track]
    notices: list[Notice]
    dropped: list[int]
    """Sensors whose readings their gates keep out."""
    lost: list[Innovation]
    hopeless: list[Innovation]
    """Those of `lost` for which the belief should be widened."""


class Monitor:
    def __init__(self, model: Model, linear: bool) -> None:
        self._sensors = model.sensors
        # A linear filter finds its way back by itself, so it is given longer before its exact answer is given up.
        self._patience = 2 if linear else 1
        # Among many sensors, some reading is always a few standard deviations out.
        crowd = 2 * math.log(max(len(model.sensors), 1))
        self.wild, self.suspect = 16 + crowd, _SUSPECT + crowd

    def first_tracks(self) -> Sequence[Track]:
        return (Track(),) * len(self._sensors)

    def judge(self, tracks: Sequence[Track], innovations: Sequence[Innovation]) -> Verdict:
        updated = list(tracks)
        verdict = Verdict(updated, [], [], [], [])
        for innovation in innovations:
            index, size, score, _, _ = innovation
            mean, square, evidence, _, _ = tracks[index]
            surprise = score * score
            clipped = -MOST_SIZE if size < -MOST_SIZE else MOST_SIZE if size > MOST_SIZE else size
            mean += FORGETTING * (clipped - mean)
            square += FORGETTING * ((surprise if surprise < MOST_SURPRISE else MOST_SURPRISE) - square)
            if surprise > ALLOWANCE or evidence or self._sensors[index].gate:
                updated[index] = self._examine(innovation, tracks[index]._replace(mean=mean, square=square), verdict)
            else:
                updated[index] = Track(mean, square, 0.0, 0.0, 0.0)
        return verdict

    def standing(self, tracks: Sequence[Track], warnings: list[Notice]) -> None:
        """Add what holds of each sensor until its own readings say otherwise, whether or not it has just read."""
        lost = []
        for sensor, track in zip(self._sensors, tracks, strict=True):
            if abs(track.mean) > BIASED:
                warnings.append(notices.biased(sensor.name, track.mean))
            elif track.square > NOISY:
                warnings.append(notices.noisy(sensor.name, math.sqrt(track.square)))
            if track.lost:
                lost.append(sensor.name)
        if lost and not any(warning.code == "lost_track" for warning in warnings):
            warnings.append(notices.still_lost(lost))

    def _examine(self, innovation: Innovation, track: Track, verdict: Verdict) -> Track:
        sensor, (index, size, score, _, _) = self._sensors[innovation.sensor], innovation
        # Where the model expects outliers, only a run on one side speaks for a real change.
        expects_outliers = has_outliers(sensor)
        before = 0.0 if expects_outliers and score * track.evidence < -ALLOWANCE else abs(track.evidence)
        evidence = max(0.0, before + min(score * score, MOST_PER_READING) - ALLOWANCE)
        beyond_gate = track.beyond_gate + 1 if sensor.gate and abs(size) > sensor.gate else 0.0
        threshold = _LOST_DESPITE_OUTLIERS if expects_outliers else _LOST
        lost = score * score > ALLOWANCE and (evidence > threshold or bool(track.lost))
        if lost and evidence > threshold:
            verdict.lost.append(innovation)
            if evidence > threshold * self._patience:
                verdict.hopeless.append(innovation)
                # Close enough to the threshold that one more wild reading passes it again.
                evidence = threshold - _SUSPECT
        elif 0 < beyond_gate <= MOST_DROPPED:
            verdict.dropped.append(index)
            verdict.notices.append(notices.gated(sensor.name, size))
        elif score * score > self.wild:
            verdict.notices.append(notices.outlier(sensor.name, size))
        elif evidence > self.suspect and score * score > ALLOWANCE:
            verdict.notices.append(notices.poor_fit(sensor.name))
        return Track(track.mean, track.square, math.copysign(evidence, score), beyond_gate, float(lost))


def is_past_clearing(track: Track) -> bool:
    """Whether it will earn a standing warning whatever the next reading is."""
    return abs(track.mean) * (1 - FORGETTING) > BIASED + 4.01 * FORGETTING or track.square > NOISY / (
        1 - 1.01 * FORGETTING
    )


def has_outliers(sensor: Sensor) -> bool:
    return sensor.gate is not None or sensor.distribution == "student-t"


def health_of(warnings: Sequence[Notice]) -> Health:
    codes = {warning.code for warning in warnings}
    return "lost" if codes & notices.LOST else "degraded" if codes - notices.HARMLESS else "ok"
