"""How far a reading reaches, from the ensemble's own correlations.

N members show a squared correlation of about r² + 1 / (N − 1) where the true one is r². The taper ρ that brings them
closest to the truth therefore has the greatest Σ 2 ρ r² − ρ² (r² + 1 / (N − 1)) over all cells (compare Ménétrier et
al. 2015). The squares are averaged by distance over some sensors and the last updates.
"""

import functools
import math

import numpy as np

from tacita.jit.draws import normals
from tacita.jit.engine import Array
from tacita.methods.local.places import Places
from tacita.methods.local.sweep import FAR

STEPS = 1024
"""Of the taper's table, which is even in the squared distance."""
_DISTANCES, _CANDIDATES, _ANCHORS = 24, 48, 32
_YOUNG, _EVERY, _SETTLED, _MEMORY = 8, 4, 100, 12
"""The first updates are all measured, then every few, and once settled still fewer. The last is in measurements."""
_READINGS_IN_REACH, _CHEAP = 400, 2e9
"""More readings than this for each cell add little but work, unless that is less than so many operations."""


def gaspari_cohn(share: Array) -> Array:
    """At this share of the distance at which it ends (Gaspari and Cohn 1999, equation 4.10)."""
    z = 2 * share.clip(1e-12, 1)
    near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    return np.where(z <= 1, near, np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], z) - 2 / (3 * z)).clip(0)


_TAPER = gaspari_cohn(np.sqrt(np.arange(STEPS + 1) / STEPS))


@functools.lru_cache(maxsize=64)
def taper_to(reach: float) -> Array:
    """Its table, and then the distance at which it ends."""
    return np.append(_TAPER, reach)


class Reach:
    def __init__(self, places: Places, members: int) -> None:
        self._places, self._members, farthest = places, members, max(float(places.extent.max()) / 2, 1.0)
        distances = np.unique(np.geomspace(1, farthest, _DISTANCES).round())
        widths = np.gradient(distances) if len(distances) > 1 else np.ones(1)
        cells = widths * np.minimum(math.pi * distances, places.extent.min()) if places.dimensions == 2 else widths
        self._candidates = np.append(np.geomspace(2, 8 * farthest, _CANDIDATES), FAR / 2)
        tapers = gaspari_cohn(distances / self._candidates[:, None])
        self._gains, self._losses = (2 - tapers) * tapers * cells, 2 * tapers @ cells / (members - 1)
        ways = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)][: 2 * places.dimensions])
        self._offsets = distances[:, None, None, None] * ways[:, None]
        self.first_profile = np.array([0, 0, FAR / 2, *np.zeros(len(distances))])
        """The updates, the measurements, the reach, and the mean squared correlation at each distance."""

    def measured(
        self, profile: Array, members: tuple[Array, Array], predicted: Array, boxes: Array, present: list[int], key: int
    ) -> Array:
        """`members` come with their variances. `predicted` has each sensor's value for each member."""
        profile = profile.copy()
        profile[0] += 1
        if profile[0] > _YOUNG and profile[0] % (_EVERY if profile[0] < _SETTLED else 4 * _EVERY):
            return profile
        local = np.array(present)[boxes[present, 3] < FAR / 2]
        anchors = local[normals(1, len(local), key)[0].argsort()[:_ANCHORS]] if len(local) > _ANCHORS else local
        rows = self._places.rows_at((boxes[anchors, ::2] + boxes[anchors, 1::2]) / 2 + self._offsets)
        (x, variances), y = members, predicted[anchors] - predicted[anchors].mean(axis=1, keepdims=True)
        squares = np.vecdot(x[rows], y) ** 2 / (variances[rows] * (self._members - 1) * np.vecdot(y, y))
        sound = (rows >= 0) & (squares <= 1 + 1e-6)
        if not (counts := sound.sum(axis=(0, 2, 3))).any():
            return profile
        means = np.where(counts > 0, np.where(sound, squares, 0).sum(axis=(0, 2, 3)) / counts, 1 / (self._members - 1))
        profile[1] += 1
        profile[3:] += (means - profile[3:]) / min(profile[1], _MEMORY)
        profile[2] = self._candidates[(self._gains @ profile[3:] - self._losses).argmax()]
        return profile

    def of(self, profile: Array, readings: int) -> float:
        cells = float(self._places.extent.prod())
        area = max(_READINGS_IN_REACH, _CHEAP / (cells * self._members)) * cells / readings
        width = float(self._places.extent.min())
        affordable = max(math.sqrt(area / math.pi), area / (2 * width)) if self._places.dimensions == 2 else area / 2
        return float(profile[2] if area >= cells else min(profile[2], affordable))
