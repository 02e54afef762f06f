"""What comes before the step: `Timeline`, `Clock.between` and `Watch`, in machine code."""

import math

from tacita.base.times import MOST_TICKS
from tacita.data import columns
from tacita.jit.code import Code, Memory
from tacita.jit.native import call
from tacita.jit.values import Operand, Value
from tacita.runtime import silence
from tacita.runtime.ordinary import layout
from tacita.runtime.ordinary.layout import DATES, INPUTS, KIND, LOCAL, START, TAKEN, TIME, UNSET, Planned, as_python
from tacita.system.structure import FIRST_INPUT
from tacita.system.timeline import _ROUNDING, LENIENCE

HARD = -1
SCANNED = math.inf
"""In place of a reading, for a sensor whose candidates are among the job's scans."""
_MOST_PLACES = 1e15
_DOUBT = 1e-9


@as_python
def decimal_gap(code: Code) -> None:
    """The difference of the shortest decimals that read back as two floats, or NaN if in doubt. All go as bits."""
    (early, early_digits, early_scale), (late, late_digits, late_scale) = (
        _decimal(code, bits.bits()) for bits in code.integers(2)
    )
    scale = early_scale.larger(late_scale)
    digits = (late - early) * scale + (late_digits * (scale / late_scale) - early_digits * (scale / early_scale))
    code.finish((digits / scale).bits())


def _decimal(code: Code, x: Value) -> tuple[Value, Value, Value]:
    """The whole part, the digits after the point as a whole number, and the power of ten that they are over."""
    whole = x.intrinsic("trunc")
    half_gap = (x.bits() & (0x7FF << 52)).bits() * 2.0**-53
    scale, digits = code.scalar(1.0), code.scalar(0.0)
    with code.repeat() as search:
        scaled = (x - whole) * scale.value
        digits.value = scaled.intrinsic("roundeven")
        miss = abs(scaled - digits.value + (x - whole).intrinsic("fma", scale.value, -scaled))
        reach = half_gap * scale.value
        tied = (abs(miss - reach) < reach * _DOUBT) | ((miss > 0.5 - _DOUBT) & (reach > 0.25))
        with code.when(tied | (scale.value > _MOST_PLACES) | ~(abs(x) >= 1.0)):
            code.finish(code.value(math.nan).bits())
        code.leave(search, miss < reach)
        scale.value *= 10.0
    return whole, digits.value, scale.value


@as_python
def prepare(code: Code) -> None:
    """f(&plan, &head, &row, &area, kind): fills the job's area and begins the new head. Gives the steps, or `HARD`."""
    plan, head, row, area = Planned(code, code.array(0, "i64")), code.array(0), code.array(0), code.array(0)
    _Preparation(plan, head, row, area, code.integers(1)[0].to_float()).write()


class _Preparation:
    def __init__(self, plan: Planned, head: Memory, row: Memory, area: Memory, kind: Value) -> None:
        self.plan, self.code, self.head, self.row, self.kind = plan, plan.code, head, row, kind
        self.gap, self.readings, self.changes = area, area.after(plan.at.readings), area.after(plan.at.changes)
        self.draft, self.dated = area.after(plan.at.draft), kind.equals(DATES)
        self.prior, self.unset = head[TAKEN].equals(0.0), head[KIND].equals(UNSET)
        self.time = row[columns.TIME]
        self.start, self.earlier = (self.unset.where(self.time, head[place]) for place in (START, TIME))

    def _hard_unless(self, condition: Value) -> None:
        with self.code.when(~condition):
            self.code.finish(HARD)

    def write(self) -> None:
        code, head, draft, local = self.code, self.head, self.draft, self.row[columns.LOCAL]
        self._hard_unless((self.unset | head[KIND].equals(self.kind)) & local.is_finite())
        self._hard_unless((self.time >= self.earlier) & (self.earlier >= self.start))
        self._hard_unless(~self.dated | (self.time - self.start < MOST_TICKS))
        draft[KIND], draft[START], draft[TIME], draft[LOCAL] = self.kind, self.start, self.time, local
        draft[TAKEN], draft[layout.TOTAL] = head[TAKEN] + 1.0, head[layout.TOTAL]
        layout.copy(code, head.after(self.plan.at.tracks), draft.after(self.plan.at.tracks), self.plan.at.sensors * 5)
        steps, length = self._clock()
        self._sensors()
        with code.loop(self.plan.at.size) as i:
            sensor = self.plan.unknown(i).reset_by.to_integer()
            reported = (sensor >= 0) & self.row[sensor + columns.READINGS].is_finite()
            self.changes[i], self.changes[self.plan.at.size + i] = 0.0, reported.to_float()
        self._inputs(steps, length)
        code.finish(steps.to_integer())

    def _between(self, earlier: Value, later: Value) -> Value:
        gap = later - earlier
        length = self.code.scalar(gap)
        with self.code.when(self.dated):
            length.value = gap / 1e6 / self.plan.rules.unit_seconds
        with self.code.when(~(self.dated | (abs(later) < gap * 1e6) | gap.intrinsic("floor").equals(gap))):
            length.value = call(self.plan.at.decimal_gap, earlier.bits(), later.bits()).bits()
        return length.value

    def _t(self, time: Value) -> Value:
        return self.dated.where((time - self.start) / 1e6 / self.plan.rules.unit_seconds, time)

    def _context(self, index: Operand, start: Value, change: Value, end: Value) -> None:
        for number, value in enumerate((start, change, end)):
            self.gap[(self.plan.at.inputs + FIRST_INPUT) * number + index + 2] = value

    def _clock(self) -> tuple[Value, Value]:
        """The gap's steps and its length."""
        code, rules, local = self.code, self.plan.rules, self.row[columns.LOCAL]
        length, t = code.scalar(self._between(self.earlier, self.time)), code.scalar(self._t(self.earlier))
        steps, seconds = (
            code.scalar((length.value > 0.0).to_float()),
            code.scalar(self.unset.where(local, self.head[LOCAL])),
        )
        with code.when(rules.step > 0.0):
            steps.value = (length.value / rules.step - _ROUNDING).intrinsic("ceil").larger(steps.value)
        with code.when(rules.whole_steps > 0.0):
            elapsed = [self._between(self.start, time) for time in (self.earlier, self.time)]
            first, last = ((units / rules.step + 0.5).intrinsic("floor") for units in elapsed)
            steps.value, length.value = last - first, (last - first) * rules.step
            t.value = self._t(self.start) + first * rules.step
            seconds.value += (first * rules.step - elapsed[0]) * rules.unit_seconds
        self._hard_unless(length.value.is_finite() & (steps.value >= 0.0) & (steps.value <= rules.most_steps))
        dt = (steps.value > 0.0).where(length.value / steps.value, 0.0)
        self.gap[0], self.gap[1] = self.prior.to_float(), dt
        self._context(0, t.value, dt, t.value + length.value)
        self._context(1, seconds.value, dt * rules.unit_seconds, local)
        return steps.value, length.value

    def _inputs(self, steps: Value, length: Value) -> None:
        code, at, moves = self.code, self.plan.at, steps > 0.0
        with code.loop(at.inputs) as i:
            rule, held = self.plan.input(i), self.head[i + INPUTS]
            sent = self.row[at.sensors * 2 + rule.source.to_integer() + columns.READINGS]
            given, spread = sent.is_finite(), rule.between.equals(layout.SPREAD)
            amount = (self.prior & ~moves).where(0.0, held + given.where(sent, 0.0))
            rate, standing = moves.where(amount / length, 0.0), (given & (rule.adds_to < 0.0)).where(sent, held)
            before, after = spread.where(rate, moves.where(held, standing)), spread.where(rate, standing)
            change = (moves & rule.between.equals(layout.LINEAR)).where((after - before) / steps, 0.0)
            self._context(i + FIRST_INPUT, before, change, after)
            self.draft[i + INPUTS] = spread.where(moves.where(0.0, amount), standing)
            with code.when(given & (rule.adds_to >= 0.0)):
                self.changes[rule.adds_to.to_integer()] += sent
            with code.when(rule.between >= layout.ONE_OFF):
                ages = rule.between.equals(layout.AGE)
                self._hard_unless(~ages | (held + length <= rule.expires * LENIENCE))
                value = rule.between.equals(layout.ORIGIN).where(self._t(self.start), ages.where(0.0, standing))
                self._context(i + FIRST_INPUT, value, code.value(0.0), value)
                self.draft[i + INPUTS] = ages.where(given.where(0.0, held + length), held)

    def _sensors(self) -> None:
        code, at, now = self.code, self.plan.at, self._t(self.time)
        with code.loop(at.sensors) as s:
            rule, reading = self.plan.sensor(s), self.row[s + columns.READINGS]
            scanned = reading.equals(SCANNED)
            self._hard_unless(scanned | ~((reading < rule.low) | (reading > rule.high)))
            self.readings[s], self.readings[at.sensors * 2 + s] = scanned.where(math.nan, reading), 0.0
            self.readings[at.sensors + s] = self.row[at.sensors + s + columns.READINGS]
            old, new = self.head.after(at.pulses + s * 5).entries(5), self.draft.after(at.pulses + s * 5)
            pulse = [(reading.is_finite() | scanned).where(*pair) for pair in zip(_beat(old, now), old, strict=True)]
            for place, value in enumerate(pulse):
                new[place] = value
            self._hard_unless(~(now > pulse[-1]))


def _beat(pulse: list[Value], now: Value) -> list[Value]:
    reported, _, usual, intervals, _ = pulse
    interval = now - reported
    outage = (intervals > 0.0) & (interval > silence.patience(intervals) * usual)
    longest = outage.where(usual * silence.MOST_GROWTH, interval)
    usual = (interval > 0.0).where(longest.larger(usual * silence.FADING), usual)
    intervals = (interval > 0.0).where(intervals + 1.0, intervals)
    return [now, now, usual, intervals, (intervals > 0.0).where(now + silence.patience(intervals) * usual, math.inf)]
