"""One observation's work, as a pure function from a filter's state to its next state and an estimate."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from tacita.base import notices
from tacita.base.errors import ObservationError
from tacita.base.estimate import Estimate, Notice, attach
from tacita.base.interruption import check_wanted
from tacita.base.records import Records
from tacita.base.times import Moment
from tacita.belief.forms import Cloud, Gaussian
from tacita.belief.members import Undrawn
from tacita.belief.product import Held, even_points, plain, renewed
from tacita.data.clock import Clock, format_time
from tacita.data.observation import Observation
from tacita.jit import blas
from tacita.jit.draws import Keys, keys_for, root_key
from tacita.jit.engine import Array
from tacita.methods.features import check_features
from tacita.methods.innovations import Innovation
from tacita.methods.method import METHODS, ON_A_GRID, Outcome, Setup, named
from tacita.model.spec import Model, Settings
from tacita.runtime import crossing
from tacita.runtime.crowd import CrowdMonitor, CrowdWatch
from tacita.runtime.field_summary import FieldSummariser
from tacita.runtime.monitor import Monitor, Track, health_of
from tacita.runtime.precision import ErrorsByName
from tacita.runtime.recovery import widened
from tacita.runtime.silence import Pulse, Watch
from tacita.runtime.step_check import FieldStepCheck, StepCheck
from tacita.runtime.summary import Summariser, estimate_of
from tacita.system import halving
from tacita.system.compiled import compile_model
from tacita.system.discrete import DiscreteSystem
from tacita.system.field.system import FieldSystem, field_system
from tacita.system.gap import Gap, Readings
from tacita.system.system import LOG_DENSITY, System
from tacita.system.timeline import Inputs, Timeline

LEAST_LOG_LIKELIHOOD = -1e100
_TOO_SMALL_FOR_THREADS = 4096
"""Values in an ensemble. BLAS keeps to one thread by itself for so few."""
_GUIDED_STEPS = 16
"""The end of a gap that is too long to integrate is left to the method, which may need steps to reach a reading."""


class State(NamedTuple):
    """All that a filter remembers."""

    belief: Held
    inputs: Inputs
    tracks: Sequence[Track]
    pulses: Sequence[Pulse]
    clock: Clock | None = None
    time: Moment | None = None
    taken: int = 0
    from_prior: bool = True
    """Whether `belief` is still over the prior's standard normal variables."""
    total_log_likelihood: float = 0.0
    notices: Sequence[Notice] = ()
    """For the next estimate."""
    error: Array | None = None
    """As in `Outcome`. The prior has none, nor has a belief from a checkpoint that did not store it."""


class Step(NamedTuple):
    state: State
    estimate: Estimate
    gap: Gap
    posterior: Held
    """After the readings, before doses and resets."""
    left_model: bool
    """Whether the belief was widened, stood still or skipped part of the gap, which cuts it off from its past."""


def system_of(model: Model) -> System:
    if model.held_as_loops:
        return field_system(model)
    if model.system is None:
        system = compile_model(model)
        return DiscreteSystem(system) if any(system.program.structure.discrete) else system
    from tacita.system.adapter import load_system

    return load_system(model)


class Engine:
    def __init__(self, model: Model, settings: Settings) -> None:
        check_features(model, settings)
        self.model, self.settings, self.system = model, settings, system_of(model)
        self.method = named(METHODS[settings.method], Setup(model, self.system, settings))
        self.is_local = self.method.localised is not None
        """Whether the belief is a localised ensemble, which need not have as many `members` as there are unknowns."""
        self.members = settings.particles
        self.fields = self.system if isinstance(self.system, FieldSystem) else None
        """The model's fields as loops over cells, if that is how it is filtered."""
        if self.method.localised:
            self.fields, self.members = self.method.localised
        self.timeline = Timeline(model)
        self.particles = min(settings.particles, self.members)
        """As an estimate reports them."""
        self.monitor = (CrowdMonitor if self.fields else Monitor)(model, self.system.linear_gaussian)
        self._watch = (CrowdWatch if self.fields else Watch)(model)
        if self.fields:
            self.summarise: Summariser = FieldSummariser(model, self.fields, self.members)
            self.step_check: StepCheck = FieldStepCheck(model, self.fields)
        else:
            self.summarise = Summariser(model, self.system, settings.particles)
            self.step_check = StepCheck(model, self.system)
        self.is_default = settings.is_default
        self.errors = ErrorsByName(model, self.fields or self.system)
        self._root_key, self._sensor_names = root_key(settings.seed), [sensor.name for sensor in model.sensors]
        self._small = max(self.members, self.system.size) * self.system.size <= _TOO_SMALL_FOR_THREADS
        self._affordable = -1
        """The longest gap that was found to have no `excess`."""

    def reseeded(self, seed: int) -> Self:
        other = copy.copy(self)
        other.settings, other._root_key = replace(self.settings, seed=seed), root_key(seed)
        return other

    def first_state(self, start: Moment | None) -> State:
        size, large = self.system.size, self.fields and self.system.size > self.model.limits.states
        prior = Undrawn(size) if large else Gaussian(np.zeros(size), np.diag(self.system.uncertain_start))
        clock = None if start is None else Clock.of(self.model, start)
        inputs, tracks, pulses = self.timeline.first_inputs(), self.monitor.first_tracks(), self._watch.first_pulses()
        return State(prior, inputs, tracks, pulses, clock)

    def adopted(self, belief: Held) -> Held:
        """A belief that another method may have left, in a form that this one takes."""
        if isinstance(belief, Gaussian | Cloud) or self.is_default:
            return belief
        return (
            belief.gaussian()
            if self.settings.method in ON_A_GRID
            else plain(belief, self.settings.particles, self._root_key)
        )

    def error_shares(self, state: State) -> Array:
        """For each unknown, the standard error of the belief's mean as a share of its std."""
        if state.error is not None:
            return state.error
        ess = min(state.belief.ess, self.settings.particles) if isinstance(state.belief, Cloud) else math.inf
        return self._sampling_shares(ess)

    def _sampling_shares(self, ess: float) -> Array:
        return np.full(self.system.size, max(ess, 1.0) ** -0.5)

    def excess(self, steps: int) -> str:
        """Which limit keeps a gap of so many steps from being integrated, if any does. `crossing` then takes it."""
        if steps <= self._affordable:
            return ""
        if excess := self.timeline.excess(steps):
            return excess
        # The second measure is for methods whose cost is not their particles', such as a grid.
        work, limits = self.members * self.system.size * steps, self.model.limits
        if max(work, self.method.work(steps) / 10) > limits.update_work:
            return f"a gap of {steps:,} steps takes {limits.exceeded('update_work', 'particles × states × steps')}"
        self._affordable = steps
        return ""

    def gap_to(self, state: State, observation: Observation) -> tuple[Clock, Gap, Inputs]:
        """Refuses a time that this state cannot go on to."""
        clock = state.clock or Clock.of(self.model, observation.time)
        clock.elapsed(observation.time)
        earlier = clock.start if state.time is None else state.time
        if observation.time < earlier:  # type: ignore[operator]
            raise ObservationError(
                f"{format_time(observation.time)} is before the last observation, {format_time(earlier)}; "
                "give a filter its observations in time order (`tacita run` and the service sort them)",
                field="time",
            )
        gap, inputs = self.timeline.gap(
            clock, earlier, observation.time, state.inputs, observation.inputs, state.from_prior
        )
        if excess := self.excess(min(gap.steps, 1)):
            raise ObservationError(excess, field="time")
        self.system.prepare(gap)
        return clock, gap, inputs

    def advance(self, state: State, observation: Observation) -> Step:
        check_wanted()
        if self._small:
            return self._advance(state, observation)
        with blas.one_thread():
            return self._advance(state, observation)

    @np.errstate(all="ignore")
    def _advance(self, state: State, observation: Observation) -> Step:
        clock, gap, inputs = self.gap_to(state, observation)
        keys, coarse = keys_for(self._root_key, state.taken), [n for n in state.notices if n.code == "coarse_step"]
        warnings = [notice for notice in state.notices if notice not in coarse]
        readings = self.timeline.readings(observation, warnings)
        if halving.is_stiff(self.system) and not self.excess(gap.steps):
            gap, enough = halving.resolved(
                self.system, gap, even_points(state.belief, halving.PATHS, next(keys)), next(keys)
            )
            coarse = (
                [*filter(notices.lasts, coarse)]
                if enough
                else [notices.unresolved(lasting=not self.step_check.renews_all)]
            )
        leads, gap = gap.leads, gap.legs[-1]
        for lead in leads:
            state = self._across(state, lead, keys, warnings)
        if self.excess(gap.steps):
            state, gap = self._near_end(state, gap, keys, warnings)
        outcome, tracks = self._filtered(state, gap, readings, keys, warnings)
        breaks = ("long_gap", *(notices.LOST if self.method.recovers else ["diverged"])) if warnings else ()
        left_model = any(warning.code in breaks for warning in warnings)
        self.monitor.standing(tracks, warnings)
        now = clock.t(observation.time)
        pulses = self._watch.listen(state.pulses, now, observation.values, readings.usable, warnings)
        if outcome is None:
            outcome = self._standing_still(state, gap, keys)
        posterior = belief = outcome.belief
        if self.summarise.angles and isinstance(belief, Cloud):
            posterior = belief = belief.unwrapped(self.summarise.angles)
        if observation.inputs and (doses := self.timeline.doses(observation)):
            belief = belief.changed(doses, ())
        summary = self.summarise(belief, gap, next(keys), warnings)
        if resets := self.timeline.resets(observation):
            belief = belief.changed((), resets)
        belief = renewed(belief, self.timeline.renewals(gap), next(keys))
        if not left_model:
            coarse = self.step_check((state.belief, posterior), gap, summary.std, state.taken, coarse)
        warnings += coarse
        total = state.total_log_likelihood + (log_likelihood := float(outcome.log_likelihood))
        shares = self._sampling_shares(outcome.ess) if outcome.error is None else outcome.error
        state = State(
            belief,
            inputs,
            tracks,
            pulses,
            clock,
            observation.time,
            state.taken + 1,
            False,
            total,
            tuple(coarse),
            shares,
        )
        estimate = estimate_of(
            (self.model.name, state.taken, observation.time),
            summary,
            float(outcome.ess),
            self.particles,
            outcome.distinct,
            log_likelihood,
            total,
            self._by_name(outcome.innovations),
            health_of(warnings) if warnings else "ok",
            notices.thinned(warnings) if warnings else warnings,
            error=self.errors(shares, summary.std),
            drawn=self.settings.particles if outcome.drawn is None else int(outcome.drawn),
        )
        if self.summarise.large:
            attach(estimate, self.summarise.large_fields(belief, gap, float(shares.max())))
        return Step(state, estimate, Gap.of_legs([*leads, gap]), posterior, left_model)

    def _by_name(self, innovations: Sequence[Innovation]) -> dict[str, float]:
        if isinstance(innovations, Records):
            sensors, sizes = (column.tolist() for column in innovations.columns[:2])
            return dict(zip(map(self._sensor_names.__getitem__, sensors), sizes, strict=True))
        return {self._sensor_names[item.sensor]: item.size for item in innovations}

    def _across(self, state: State, lead: Gap, keys: Keys, warnings: list[Notice]) -> State:
        if self.excess(lead.steps):
            state, lead = self._near_end(state, lead, keys, warnings)
        if (outcome := self._attempt(state.belief, lead, Readings.none(len(self.model.sensors)), keys)) is None:
            warnings.append(notices.diverged())
        return state._replace(belief=(outcome or self._standing_still(state, lead, keys)).belief, from_prior=False)

    def _near_end(self, state: State, gap: Gap, keys: Keys, warnings: list[Notice]) -> tuple[State, Gap]:
        """Cross most of a gap that is too long to integrate, and give what is left of it."""
        guided = 1 if self.excess(_GUIDED_STEPS) else _GUIDED_STEPS
        lead, particles, limits = gap.part(0, gap.steps - guided), self.members, self.model.limits
        steps = min(lead.steps, crossing.affordable_steps(self.system, particles), limits.steps_per_gap)
        steps = max(min(steps, limits.update_work // (particles * self.system.size)), 1)
        warnings.append(notices.long_gap(gap.steps * gap.dt, (steps + guided) * gap.dt, self.model.time.unit))
        start = plain(state.belief, particles, next(keys))
        if self.fields and (self.is_local or not isinstance(start, Gaussian)):
            belief = crossing.crossed_fields(self.fields, start.cloud(particles, next(keys)), lead, steps, keys)
        else:
            belief = crossing.crossed(self.system, start, lead, steps, particles, keys)
        if belief is None:
            warnings.append(notices.diverged())
            return state, gap.part(0, 0)
        belief = belief.gaussian() if self.settings.method in ON_A_GRID else belief
        return state._replace(belief=belief, from_prior=False), gap.part(lead.steps, guided)

    def _attempt(self, belief: Held, gap: Gap, readings: Readings, keys: Keys) -> Outcome | None:
        try:
            outcome = self.method.update(belief, gap, readings, keys)
        except (ArithmeticError, np.linalg.LinAlgError):
            return None
        sound = LEAST_LOG_LIKELIHOOD < outcome.log_likelihood < math.inf and outcome.belief.is_finite()
        return outcome if sound else None

    def _filtered(
        self, state: State, gap: Gap, readings: Readings, keys: Keys, warnings: list[Notice]
    ) -> tuple[Outcome | None, Sequence[Track]]:
        """The update, done again without readings that are impossible or gated, or from a wider belief."""
        outcome = self._attempt(state.belief, gap, readings, keys)
        if outcome is None:
            outcome, readings = self._without_culprits(state.belief, gap, readings, keys, warnings)
            if outcome is None:
                return None, state.tracks
        verdict = self.monitor.judge(state.tracks, outcome.innovations)
        warnings += verdict.notices
        if verdict.dropped or verdict.lost:
            readings, again = readings.without(verdict.dropped), None
            if verdict.hopeless and self.method.recovers:
                again = self._recovered(state.belief, gap, readings, keys, verdict.hopeless)
            if verdict.lost:
                warnings.append(
                    notices.lost_track(self._names([item.sensor for item in verdict.lost]), again is not None)
                )
            if again is None and verdict.dropped:
                again = self._attempt(state.belief, gap, readings, keys)
            if again is not None:
                outcome = again._replace(innovations=outcome.innovations)
        warnings += outcome.notices
        return outcome, verdict.tracks

    def _recovered(
        self, belief: Held, gap: Gap, readings: Readings, keys: Keys, lost: list[Innovation]
    ) -> Outcome | None:
        predicted = self._attempt(belief, gap, readings.without(readings.present), keys)
        if predicted is None:
            return None
        belief = predicted.belief
        if isinstance(belief, Cloud):
            belief = belief.unwrapped(self.summarise.angles)
        wider = widened(self.model, self.system, gap, readings, belief.gaussian(), lost)
        return None if wider is None else self._attempt(wider, gap.at_end(), readings, keys)

    def _without_culprits(
        self, belief: Held, gap: Gap, readings: Readings, keys: Keys, warnings: list[Notice]
    ) -> tuple[Outcome | None, Readings]:
        nothing = Readings.none(len(self.model.sensors))
        predicted = self._attempt(belief, gap, nothing, keys) if readings.usable else None
        if predicted is None:
            warnings.append(notices.diverged())
            return None, nothing
        cloud = predicted.belief.cloud(self.members, next(keys))
        possible = (self.system.sense(gap, readings, cloud.particles)[LOG_DENSITY] > LEAST_LOG_LIKELIHOOD).any(axis=1)
        if culprits := [sensor for sensor in readings.present if not possible[sensor]]:
            names, counting = self._names(culprits), {state.reset for state in self.model.states}
            at_start = gap.from_prior and not gap.steps and counting.issuperset(names)
            warnings.append((notices.nothing_counted if at_start else notices.impossible)(names))
            rest = readings.without(culprits)
            if rest.usable and (outcome := self._attempt(belief, gap, rest, keys)):
                return outcome, rest
            if at_start and not rest.present:
                return predicted, nothing
        warnings.append(notices.skipped())
        return predicted, nothing

    def _standing_still(self, state: State, gap: Gap, keys: Keys) -> Outcome:
        belief = state.belief
        if state.from_prior:
            cloud = belief.cloud(self.members, next(keys))
            starts = self.system.run(gap.part(0, 0), cloud.particles, next(keys))
            belief = Cloud(np.nan_to_num(starts).clip(-1e100, 1e100), cloud.weights)
        return Outcome(belief, 0.0, 1.0, 1, ())

    def _names(self, sensors: list[int]) -> list[str]:
        return [self._sensor_names[sensor] for sensor in sensors]
