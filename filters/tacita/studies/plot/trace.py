"""What a figure needs of a run, thinned so that a long one fits in memory."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate, Field
from tacita.base.times import Moment
from tacita.data.batch import Table
from tacita.data.clock import Clock
from tacita.data.observation import Candidates, Censored, Observation
from tacita.filter import Filter
from tacita.jit.engine import Array, Indices
from tacita.model.fields import shapes_of, unshown
from tacita.model.size import Size, entry_names
from tacita.model.spec import Model, Sensor
from tacita.model.tree import Name

MOST_POINTS = 3000
MOST_BAND_VALUES = 400_000
LARGEST_LISTED_VECTOR = 4
FORECAST_POINTS, _POINTS_OF_FIELDS = 100, 12
_MOST_ENTRIES, _SENSORS_BESIDE_FIELDS = 512, 2


class Spread(NamedTuple):
    time: Moment
    low: float
    mean: float
    high: float


class Slice(NamedTuple):
    time: Moment
    mean: Array
    std: Array


class Strip(NamedTuple):
    """Some entries of a long vector, over the run and the forecast."""

    entries: Indices
    slices: list[Slice]


@dataclass(slots=True)
class Points:
    """Keeps every point at first, and then every second, fourth, … so that they stay few and evenly spread."""

    kept: list[tuple[Moment, float]] = field(default_factory=list)
    seen: int = 0
    stride: int = 1
    most: int = MOST_POINTS

    def add(self, time: Moment, value: float) -> None:
        if self.seen % self.stride == 0:
            self.kept.append((time, value))
            if len(self.kept) > self.most:
                self.kept, self.stride = self.kept[::2], 2 * self.stride
        self.seen += 1


class Trace:
    """Bands are keyed by the name of a state, parameter or output, and `predicted` ones by a sensor's."""

    def __init__(self, model: Model, table: Table, *, smoothed: bool = False) -> None:
        self.model, self.smoothed = model, smoothed
        self.bands: dict[str, list[Spread]] = defaultdict(list)
        self.bands_ahead: dict[str, list[Spread]] = defaultdict(list)
        self.predicted: dict[str, list[Spread]] = defaultdict(list)
        self.predicted_ahead: dict[str, list[Spread]] = defaultdict(list)
        self.truth: dict[str, Points] = defaultdict(Points)
        self.readings: dict[tuple[str, str], Points] = defaultdict(Points)
        """By sensor, and by "=", "<" or ">"."""
        share = max(50, min(MOST_POINTS, 8 * MOST_POINTS // max(1, len(model.sensors))))
        self.innovations: dict[str, Points] = defaultdict(lambda: Points(most=share))
        self.events: dict[str, Points] = defaultdict(Points)
        self.ess = Points()
        self.unhealthy: dict[str, Points] = defaultdict(Points)
        self.particles = 0
        large = [(name, size) for name, size in model.sensor_vectors.items() if size > LARGEST_LISTED_VECTOR]
        left_out = {entry for name, size in large for entry in entry_names(name, size)[1:]}
        shapes = {name: shape for name, shape in shapes_of(model).items() if math.prod(shape) > LARGEST_LISTED_VECTOR}
        self._grids = [name for name, shape in shapes.items() if len(shape) == 2]
        self.maps: dict[str, Field] = {}
        """The grids at the last observation, whose time is `time`."""
        self.time = table.rows[0].observation.time
        self.strips = {name: Strip(_some_of(shape[0]), []) for name, shape in shapes.items() if len(shape) == 1}
        self._places, self._read = list[Array](), np.zeros(len(model.sensors), bool)
        self._rows = {sensor.name: row for row, sensor in enumerate(model.sensors)}
        self.sensors = [sensor for sensor in model.sensors if sensor.name not in left_out]
        if self._grids or model.held_as_loops:
            del self.sensors[_SENSORS_BESIDE_FIELDS:]
        hidden = {entry for name in shapes for entry in entry_names(name, Size(*shapes[name]))[name in self.strips :]}
        self._unlisted = hidden - {subject_of(sensor, model) for sensor in self.sensors}
        self._indirect = {sensor.name for sensor in self.sensors if subject_of(sensor, model) is None}
        self._table, entries = table, max(len(model.states), _MOST_ENTRIES * len(unshown(model)))
        self._stride = math.ceil(len(table.rows) / min(MOST_POINTS, MOST_BAND_VALUES // entries))
        self._clock = Clock.of(model, table.rows[0].observation.time)
        self._next_prediction: dict[str, int] = {}

    @property
    def needs_predictions(self) -> bool:
        return bool(self._indirect or (self.model.fields and (self.strips or self._grids)))

    def predict(self, index: int, flt: Filter, observation: Observation) -> None:
        """Before the filter takes row `index`, notes what it expects of sensors that read no state directly."""
        due = [
            name for name in self._indirect & observation.values.keys() if self._next_prediction.get(name, 0) <= index
        ]
        if not due or flt.time is None:
            return
        planned = [Observation(observation.time, inputs=observation.inputs)] if observation.inputs else []
        try:
            ahead = flt.forecast(self._clock.between(flt.time, observation.time), 1, inputs=planned)
        except TacitaError:
            # A gap too long to forecast only leaves a point out of the band.
            return
        _add_readings(self.predicted, ahead[-1], due)
        self._next_prediction |= dict.fromkeys(due, index + self._stride)

    def add(self, index: int, observation: Observation, estimate: Estimate) -> None:
        time = observation.time
        for sensor in self.sensors:
            reading = observation.values.get(sensor.name)
            if isinstance(reading, Censored):
                self.readings[sensor.name, "<" if reading.below else ">"].add(time, reading.limit)
            elif reading is not None:
                for number in reading if isinstance(reading, Candidates) else [reading]:
                    if sensor.valid is None or sensor.valid[0] <= number <= sensor.valid[1]:
                        self.readings[sensor.name, "="].add(time, number)
        self._read[[*map(self._rows.__getitem__, estimate.innovations)]] = True
        every = math.ceil(len(estimate.innovations) / _MOST_ENTRIES) or 1
        for name, innovation in islice(estimate.innovations.items(), 0, None, every):
            self.innovations[name].add(time, innovation)
        for name, probability in estimate.events.items():
            self.events[name].add(time, probability)
        self.ess.add(time, estimate.ess)
        self.particles = max(self.particles, estimate.particles)
        if estimate.health != "ok":
            self.unhealthy[estimate.health].add(time, estimate.ess)
        if index % self._stride == 0 or index == len(self._table.rows) - 1:
            self._add_bands(self.bands, estimate)
            self.time, self.maps = time, {name: estimate.field(name) for name in self._grids}
            for name in self._table.truth.keys() - self._unlisted:
                self.truth[name].add(time, self._table.truth[name][index])

    def locate(self, flt: Filter, observation: Observation) -> None:
        """Notes where the sensors read that the filter has just taken, if there is a field to mark them on."""
        if (self.strips or self._grids) and (places := flt.sensor_places()) is not None:
            if not self._places:
                self._places.append(places)
            elif len(places) <= _MOST_ENTRIES and not np.array_equal(places, self._places[-1], equal_nan=True):
                silent = [sensor.name not in observation.values for sensor in self.model.sensors]
                self._places.append(np.where(np.array(silent)[:, None], self._places[-1], places))
                self._places = self._places[::-2][::-1] if len(self._places) > MOST_POINTS else self._places

    def sensor_places(self) -> Array:
        """The last of each sensor that has read and has a place."""
        places = self._places[-1][self._read] if self._places else np.empty((0, 2))
        return places[np.isfinite(places[:, 0])]

    def sensor_tracks(self) -> list[Array]:
        """The places of each that moves."""
        tracks = np.swapaxes(self._places, 0, 1)[self._read] if len(self._places) > 1 else ()
        return [track for track in tracks if np.ptp(track, axis=0).max() > 0]

    def true_map(self, name: str) -> Array | None:
        entries, truth = entry_names(name, Size(*(shape := self.maps[name].mean.shape))), self._table.truth
        return np.reshape([truth[entry][-1] for entry in entries], shape) if truth.keys() >= set(entries) else None

    def _add_bands(self, bands: dict[str, list[Spread]], estimate: Estimate) -> None:
        for name, mean in estimate.mean.items():
            if name not in self._unlisted:
                quantiles = estimate.quantiles[name]
                bands[name].append(Spread(estimate.time, quantiles["0.05"], mean, quantiles["0.95"]))
        for name, (entries, slices) in self.strips.items():
            whole = estimate.field(name)
            slices.append(Slice(estimate.time, whole.mean[entries], whole.std[entries]))

    def look_ahead(self, flt: Filter, horizon: float | None) -> None:
        """Adds a forecast, by default over a tenth of the run's span."""
        rows = self._table.rows
        if horizon is None:
            horizon = self._clock.between(rows[0].observation.time, rows[-1].observation.time) / 10
        if horizon > 0:
            for estimate in flt.forecast(
                horizon, _POINTS_OF_FIELDS if self._grids or unshown(self.model) else FORECAST_POINTS
            ):
                self._add_bands(self.bands_ahead, estimate)
                _add_readings(self.predicted_ahead, estimate, self._indirect - _resetting(self.model))


def subject_of(sensor: Sensor, model: Model) -> str | None:
    """The state or output that a sensor reads as it is, so that the two can share a panel."""
    if model.system is not None or model.held_as_loops or sensor.name in _resetting(model):
        return None
    if isinstance(sensor.value, Name) and sensor.value.kind == "state":
        angle = next(state.angle for state in model.states if state.name == sensor.value.name)
        return sensor.value.name if sensor.angle in (angle, None) else None
    same = (name for name, value in model.outputs.items() if sensor.value in (value, model.definitions.get(name)))
    return None if sensor.angle else next(same, None)


def _resetting(model: Model) -> set[str]:
    """Sensors that read a total since their last reading, which has no meaning in between."""
    return {state.reset for state in model.states if state.reset}


def _some_of(size: int) -> Indices:
    return np.linspace(0, size - 1, min(size, _MOST_ENTRIES)).round().astype(np.int64)


def _add_readings(bands: dict[str, list[Spread]], estimate: Estimate, names: Iterable[str]) -> None:
    for name in names:
        if name in estimate.readings:
            quantiles = estimate.readings[name]["quantiles"]
            bands[name].append(Spread(estimate.time, quantiles["0.05"], quantiles["0.5"], quantiles["0.95"]))
