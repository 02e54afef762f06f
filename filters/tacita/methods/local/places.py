"""Where fields and sensors lie, in cells of the largest field. A vector lies along the second axis."""

import numpy as np

from tacita.jit.engine import Array, Indices
from tacita.methods.local.sweep import FAR
from tacita.model.size import shape_of
from tacita.system.field.system import FieldSystem
from tacita.system.gap import Gap


class Places:
    """Fields of one dimension or of two are taken to cover the same ground. Those of the other kind have no place."""

    def __init__(self, system: FieldSystem) -> None:
        self._system, layout, wiring = system, system.layout, system.wiring
        largest = shape_of(max(field.size for field in layout.vectors if field))
        self.extent, self.dimensions = np.array((1, *largest)[-2:], np.float64), len(largest)
        self._grids = {}
        for number, (name, field) in enumerate(zip(layout.names, layout.vectors, strict=True)):
            if field:
                lengths = np.array((1, *shape_of(field.size))[-2:])
                spacings = self.extent / lengths * (len(shape_of(field.size)) == len(largest))
                self._grids[number] = [layout.spans[name].first, *lengths, *spacings, field.edges == "periodic"]
        self.grids: Array = np.array([*self._grids.values()], np.float64)
        """With the rows that `sweep` describes."""
        scalars = [name for name, field in zip(layout.names, layout.vectors, strict=True) if not field]
        self.scalars: Indices = np.array([layout.spans[name].first for name in scalars], np.int64)
        self._fixed = np.tile([FAR, -FAR], (system.sensors, 2))
        for span, sensor in zip(layout.sensors, wiring.structure.sensors, strict=True):
            wires = {number: wiring.wires[number] for number in wiring.used([sensor.value])}
            if not wires or any(wire.trees and wire.kind != "point" for wire in wires.values()):
                self._fixed[span.rows] *= -1
                continue
            for number in wires.keys() & layout.places.keys():
                self._include(self._fixed[span.rows], wires[number].field, layout.places[number])
        self._moving = [(span, points) for k, span in enumerate(layout.sensors) if (points := wiring.points(k))]
        self._still = None if self._moving else self._finished(self._fixed)

    def _include(self, boxes: Array, field: int, indices: list[Array], margin: float = 0.0) -> None:
        _, *lengths, down, across, periodic = self._grids[field]
        for axis, index in enumerate([np.zeros(1), *indices][-2:]):
            index, spacing = (
                np.nan_to_num(index if periodic else index.clip(0, lengths[axis] - 1)),
                (down, across)[axis],
            )
            low, high = (((index + side * margin + 0.5) * spacing - 0.5) if spacing else side * FAR for side in (-1, 1))
            boxes[:, 2 * axis] = np.minimum(boxes[:, 2 * axis], low)
            boxes[:, 2 * axis + 1] = np.maximum(boxes[:, 2 * axis + 1], high)

    def _finished(self, boxes: Array) -> Array:
        """A sensor that reads no cell is everywhere."""
        return np.where(boxes[:, :1] > boxes[:, 1:2], np.tile([-FAR, FAR], 2), boxes).clip(-FAR, FAR)

    def boxes(self, gap: Gap, mean: Array) -> Array:
        """For each sensor, the first and the last place that it reads along each axis."""
        if self._still is not None:
            return self._still
        system, boxes = self._system, self._fixed.copy()
        planes = max(sum(len(wire.trees) for wire in points) for _, points in self._moving)
        indices = system.sections("places", planes, system.sensors, gap, mean[:, None])[:, :, 0]
        for span, points in self._moving:
            own = iter(indices[:, span.rows])
            for wire in points:
                self._include(boxes[span.rows], wire.field, [next(own) for _ in wire.trees], margin=0.5)
        return self._finished(boxes)

    def rows_at(self, places: Array) -> Indices:
        """For each field that has places, the row of its cell at each of these, or −1 beyond its edges."""
        rows = []
        for first, *lengths, down, across, periodic in self.grids[self.grids[:, 4] > 0].tolist():
            index = np.floor((places + 0.5) / (down, across))
            index = index % lengths if periodic else index
            inside = ((index >= 0) & (index < lengths)).all(axis=-1)
            rows.append(np.where(inside, first + index[..., 0] * lengths[1] + index[..., 1], -1))
        return np.array(rows).astype(np.int64)

    def independent(self, boxes: Array, reach: float) -> list[Indices]:
        """For each sensor, a strip across the longer axis. Strips of one parity reach no cell in common."""
        axis = int(self.extent.argmax())
        low, high = boxes[:, 2 * axis], boxes[:, 2 * axis + 1]
        strips = int(self.extent[axis] / (2 * reach + (high - low).max() + 2 * self.grids[:, 3 + axis].max()) / 2) * 2
        if strips < 4 or len(self.scalars) or not self.grids[:, 4].all():
            return []
        return [(low % self.extent[axis] * (strips / self.extent[axis])).astype(np.int64).clip(0, strips - 1)]
