"""The kernels of the update. Readings are taken one after another (Whitaker and Hamill 2002).

With y′ the anomalies of a reading's prediction, s² their variance, R the sensor's, and S = s² + R, x moves by

    ρ cov(x, y) / S × (residual − y′ / (1 + √(R / S))),

where the taper ρ falls with its distance from the sensor. The prediction is made afresh for each reading.
"""

import math

from tacita.belief.members import ERROR, INFLATION, MEAN, SIGNAL, VARIANCE, WEIGHT
from tacita.jit import elementary
from tacita.jit.code import Code, Memory
from tacita.jit.engine import kernel
from tacita.jit.native import call
from tacita.jit.threads import claim
from tacita.jit.values import LANES, Value

COLUMNS = WEIGHT + 1
FORECAST, TAKEN, BLURRED, PULL = range(TALLIES := 4)
"""For each unknown, in one update: its variance before the readings, Σ ρ s²/S, Σ ρ² s²/S, and the readings' call for
more spread."""
TARGET, NOISE, BOX, READING = 0, 1, 2, 6
"""A reading's row: its value and variance, and the first and last place of its sensor along each axis."""
FIRST, LENGTHS, SPACINGS, PERIODIC, GRID = 0, 1, 3, 5, 6
"""A field's row. Spacings are in cells of the largest field, and 0 if no distance is defined."""
FAR = 1e15
_CERTAIN = 12.0
"""Times the squared correlation that chance gives: one that is this strong is no chance."""
_MOST_SURPRISE = 25.0


def _anomalies(code: Code, row: Memory, count: Value) -> tuple[Value, Value]:
    """The mean and the variance. `count` is a whole number of vectors."""
    total, squares = code.wide(0.0), code.wide(0.0)
    with code.loop(count >> 3) as k:
        total.value += row.vector(k * LANES)
    mean = total.value.sum() / count.to_float()
    with code.loop(count >> 3) as k:
        squares.value += (apart := row.vector(k * LANES) - mean) * apart
    return mean, squares.value.sum() / (count - 1).to_float()


@kernel
def moments(code: Code) -> None:
    """Of each row, into the first two of `width` columns."""
    part, parts, size, count, width = code.integers(5)
    x, out = code.array(size * count), code.array(size * width)
    with code.loop(size * (part + 1) // parts, size * part // parts) as row:
        out[row * width + MEAN], out[row * width + VARIANCE] = _anomalies(code, x.after(row * count), count)


class _Sweep:
    def __init__(self, code: Code) -> None:
        self.code = code
        self.sensor, size, self.count, sensors, self.grids, self.scalars, self.steps, self.groups = code.integers(8)
        self.given = code.array(0, "i64"), code.array(0), code.array(0)
        self.x, self.cells, self.tallies = (code.array(size * width) for width in (self.count, COLUMNS, TALLIES))
        self.readings, self.densities = code.array(sensors * READING), code.array(sensors)
        self.fields, self.scalar_rows = code.array(self.grids * GRID), code.array(self.scalars, "i64")
        self.taper, self.order, self.bounds = code.array(self.steps + 2), code.array(0, "i64"), code.array(1, "i64")
        self.cursor, self.y = code.array(1, "i64"), code.aligned_array(self.count * 2)
        self.moves, self.reach = self.y.after(self.count), self.taper[self.steps + 1]

    def write(self) -> None:
        """Threads take groups of readings from one cursor. No two groups may reach the same cell."""
        code = self.code
        with code.repeat() as claiming:
            code.leave(claiming, (group := claim(self.cursor, 1)) >= self.groups)
            with code.loop(self.bounds[group + 1], self.bounds[group]) as place:
                self._take(self.order[place])

    def _take(self, sensor: Value) -> None:
        code, reading = self.code, self.readings.after(sensor * READING)
        call(self.sensor, *self.given, self.count, sensor, self.x, self.y)
        mean, self.spread = _anomalies(code, self.y, self.count)
        total, residual = self.spread + reading[NOISE], reading[TARGET] - mean
        surprise, self.gain = residual * residual / total, self.spread / total
        self.densities[sensor] = (surprise + elementary.log(total * (2 * math.pi))) * -0.5
        shrink = 1.0 / ((reading[NOISE] / total).sqrt() + 1.0)
        self.pull = self.gain * (surprise.smaller(_MOST_SURPRISE) - 1.0) * 0.5 / self.spread.sqrt()
        with code.loop(self.count >> 3) as k:
            anomaly = self.y.vector(k * LANES) - mean
            self.y[k * LANES] = anomaly * (1.0 / (self.count - 1).to_float())
            self.moves[k * LANES] = (residual - anomaly * shrink) * (1.0 / total)
        with code.when(self.spread > 0.0):
            with code.loop(self.grids) as number:
                self._in_field(self.fields.after(number * GRID), reading.after(BOX))
            with code.loop(self.scalars) as number:
                self._anywhere(self.scalar_rows[number])

    def _range(self, field: Memory, box: Memory, axis: int) -> tuple[Value, Value, Value, Value, Value]:
        """The range of cells in reach, not yet wrapped; the box in this field's cells; and its spacing."""
        cells, spacing, periodic = field[LENGTHS + axis], field[SPACINGS + axis], field[PERIODIC] > 0.0
        low, high = (
            (spacing > 0.0).where((box[2 * axis + end] + 0.5) / spacing - 0.5, far)
            for end, far in enumerate((-FAR, FAR))
        )
        reach = (self.reach / spacing).smaller(FAR)
        first, last = -(reach - low).intrinsic("floor"), (high + reach).intrinsic("floor")
        around = ((low + high - cells) * 0.5).intrinsic("floor") + 1.0
        first = periodic.where((last - first >= cells).where(around, first), first.larger(0.0))
        stop = periodic.where((last + 1.0).smaller(first + cells), (last + 1.0).smaller(cells))
        return first.to_integer(), stop.to_integer(), low, high, spacing / self.reach

    def _in_field(self, field: Memory, box: Memory) -> None:
        code, (rows, columns) = self.code, (length.to_integer() for length in field.after(LENGTHS).entries(2))
        (top, bottom, *down), (left, right, *across) = (self._range(field, box, axis) for axis in (0, 1))

        def square(index: Value, low: Value, high: Value, scale: Value) -> Value:
            distance = (low - index.to_float()).larger(index.to_float() - high).larger(0.0) * scale
            return distance * distance

        def wrapped(index: Value, length: Value) -> Value:
            rest = index - index // length * length
            return (rest < 0).where(rest + length, rest)

        with code.loop(bottom, top) as i:
            first, column = field[FIRST].to_integer() + wrapped(i, rows) * columns, code.scalar(wrapped(left, columns))
            vertical = square(i, *down)
            with code.loop(right, left) as j:
                with code.when((share := vertical + square(j, *across)) < 1.0):
                    row = first + column.value
                    self._move(
                        row, self._covariance(row), self.taper[(share * self.steps.to_float() + 0.5).to_integer()]
                    )
                column.value = (column.value + 1).equals(columns).where(0, column.value + 1)

    def _covariance(self, row: Value) -> Value:
        x, total = self.x.after(row * self.count), self.code.wide(0.0)
        with self.code.loop(self.count >> 3) as k:
            total.value += x.vector(k * LANES) * self.y.vector(k * LANES)
        return total.value.sum()

    def _move(self, row: Value, covariance: Value, taper: Value) -> None:
        x, tally = self.x.after(row * self.count), self.tallies.after(row * TALLIES)
        with self.code.loop(self.count >> 3) as k:
            x[k * LANES] = x.vector(k * LANES) + self.moves.vector(k * LANES) * (taper * covariance)
        tally[TAKEN] += taper * self.gain
        tally[BLURRED] += taper * taper * self.gain
        tally[PULL] += taper * abs(covariance) * self.pull

    def _anywhere(self, row: Value) -> None:
        """What has no place gets the share of its squared correlations that is not chance, or all of a strong one."""
        covariance, cell = self._covariance(row), self.cells.after(row * COLUMNS)
        variance = _anomalies(self.code, self.x.after(row * self.count), self.count)[1]
        with self.code.when(variance > 0.0):
            over_chance = covariance * covariance / (variance * self.spread) * (self.count - 1).to_float()
            cell[SIGNAL] += self.gain * over_chance.smaller(_CERTAIN)
            cell[WEIGHT] += self.gain
            usual = (1.0 - cell[WEIGHT] / cell[SIGNAL]).larger(0.0)
            taper = (over_chance > _CERTAIN).where(usual.larger(1.0 - 1.0 / over_chance), usual)
            self._move(row, covariance, (self.reach < FAR).where(taper, 1.0))


@kernel
def sweep(code: Code) -> None:
    _Sweep(code).write()


@kernel
def inflate(code: Code) -> None:
    """Gives each unknown the spread that it lacks, and brings `cells` up to date. `rules` are as in `Inflation`."""
    part, parts, size, count = code.integers(4)
    x, cells, tallies = (code.array(size * width) for width in (count, COLUMNS, TALLIES))
    returned, learning, fading, most, lasting = code.array(5).entries(5)
    with code.loop(size * (part + 1) // parts, size * part // parts) as row:
        own, cell, tally = x.after(row * count), cells.after(row * COLUMNS), tallies.after(row * TALLIES)
        (mean, variance), forecast = _anomalies(code, own, count), tally[FORECAST].larger(1e-300)
        excess = ((cell[INFLATION] + learning * tally[PULL] / forecast.sqrt()) * fading).larger(-1.0).smaller(most)
        placed = cell[WEIGHT].equals(0.0)
        factor = 1.0 + returned * tally[TAKEN] / count.to_float() + placed.where(excess, 0.0)
        factor = placed.where(factor, factor.smaller(forecast / variance.larger(1e-300))).larger(1.0)
        factor = (tally[TAKEN] > 0.0).where(factor, 1.0)
        with code.loop(count >> 3) as k:
            own[k * LANES] = (own.vector(k * LANES) - mean) * factor.sqrt() + mean
        kept = (cell[VARIANCE] / forecast).smaller(1.0) * (variance / forecast).smaller(1.0)
        called_for = (factor - 1.0).smaller(placed.where(excess, 0.0)).larger(0.0) * lasting
        cell[ERROR] = (cell[ERROR] * kept + tally[BLURRED] / count.to_float() + called_for).smaller(1.0)
        cell[MEAN], cell[VARIANCE], cell[INFLATION] = mean, variance * factor, excess
