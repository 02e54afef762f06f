"""Forecasts: what updates without readings would give, on more paths and with random numbers of their own."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from tacita.base import notices
from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate, Notice, attach
from tacita.base.interruption import check_wanted
from tacita.base.times import Moment
from tacita.belief.forms import Belief, Cloud, Gaussian
from tacita.belief.mixture import Mixture
from tacita.belief.moments import triangular
from tacita.belief.product import even_points
from tacita.data.clock import Clock, format_time
from tacita.data.observation import Observation
from tacita.jit.draws import keys_for, root_key
from tacita.jit.engine import Array
from tacita.methods.kalman import predicted
from tacita.runtime.advance import Engine, State
from tacita.runtime.monitor import health_of
from tacita.runtime.summary import estimate_of
from tacita.system import halving
from tacita.system.discrete import DiscreteSystem
from tacita.tasks.forecast.events import Events
from tacita.tasks.forecast.paths import gaussian_if_plain, path_count, starting_points
from tacita.tasks.forecast.readings import predicted_readings
from tacita.tasks.forecast.route import Route, Stop
from tacita.tasks.forecast.summary import summariser_for

MOST_POINTS = 10_000
MOST_PLANNED = 100_000
_MOST_COVARIANCE_ENTRIES = 100_000_000
_PURPOSE = 2
_PATHS = 4096
_WORK = 1e9
_LARGEST = 1e100
_MANY_BROKEN = 0.01


@np.errstate(all="ignore")
def forecast(
    engine: Engine,
    events: Events | None,
    state: State,
    horizon: float,
    points: int,
    planned: Sequence[Observation],
    start: Moment | None,
) -> list[Estimate]:
    _check_sizes(engine, horizon, points, len(planned))
    clock, start = _beginning(engine, state, start)
    stops, steps = [], 0
    for stop in Route(engine.timeline, clock, state, planned).stops(start, float(horizon), int(points)):
        engine.timeline.check_steps(stop.gap.steps)
        stops.append(stop)
        steps += max(stop.gap.steps, 1)
        _check_work(engine, steps + (points * events.steps if events else 0))
    journey = _Journey(engine, events, state, path_count(engine.system, engine.members, steps, _PATHS, _WORK))
    return [estimate for stop in stops if (estimate := journey.go_to(stop))]


def _most_points(engine: Engine) -> int:
    """Each holds a covariance, or the members from which to make one, and the large fields."""
    summary, size = engine.summarise, engine.system.size
    held = len(summary.names) * engine.members + summary.large_values if engine.is_local or summary.large else size**2
    return min(MOST_POINTS, _MOST_COVARIANCE_ENTRIES // held)


def _check_sizes(engine: Engine, horizon: float, points: int, planned: int) -> None:
    if not isinstance(horizon, int | float | np.number) or not 0 <= horizon < _LARGEST:
        raise TacitaError(f"the horizon must be a number of time units from 0 to {_LARGEST:g}, not {horizon!r}")
    most = _most_points(engine)
    if not isinstance(points, int | np.integer) or not 1 <= points <= most:
        raise TacitaError(f"points must be a whole number from 1 to {most:,}, not {points!r}")
    if planned > MOST_PLANNED:
        raise TacitaError(f"a plan may have at most {MOST_PLANNED:,} observations, not {planned:,}")


def _check_work(engine: Engine, steps: int) -> None:
    limits = engine.model.limits
    if engine.members * engine.system.size * steps > limits.forecast_work:
        raise TacitaError(
            f"this forecast takes {limits.exceeded('forecast_work', 'particles × states × steps')}; "
            "ask for a shorter horizon or fewer points"
        )


def _beginning(engine: Engine, state: State, start: Moment | None) -> tuple[Clock, Moment]:
    """The clock, and the time from which the horizon counts."""
    clock, first = state.clock, engine.model.time.start if start is None else start
    if clock is None:
        if first is None:
            raise TacitaError(
                "there is nothing to forecast from, since no observation has said when the priors hold; "
                "send one, or set time.start"
            )
        clock = Clock.of(engine.model, first)
    present = clock.start if state.time is None else state.time
    if start is not None and clock.between(present, start) < 0:
        raise TacitaError(
            f"a forecast cannot start at {format_time(start)}, before {format_time(present)}, where the filter stands"
        )
    return clock, present if start is None else start


class _Journey:
    """Carries a belief from stop to stop: in closed form if it stays Gaussian, and otherwise as paths."""

    def __init__(self, engine: Engine, events: Events | None, state: State, paths: int) -> None:
        self._engine, self._events, self._state = engine, events, state
        # A copy, so that the filter's own system keeps the step length that it has solved for.
        self._system = copy.copy(engine.fields or engine.system)
        self._summarise = summariser_for(engine.model, self._system, paths)
        self._keys = keys_for(root_key(engine.settings.seed, _PURPOSE), state.taken)
        belief, self._alive, self._diverged = state.belief, 1.0, False
        self._unresolved = False
        self._ess = min(engine.settings.particles, belief.ess if isinstance(belief, Cloud) else math.inf)
        shares, exact = engine.error_shares(state), self._system.linear_gaussian
        self._inherited = math.sqrt(np.mean(shares**2)) if engine.is_local else float(shares.max())
        if engine.fields and (engine.is_local or engine.summarise.large) and not isinstance(belief, Gaussian):
            belief, exact = belief.cloud(paths, next(self._keys)), False
        exact = exact and isinstance(gaussian_if_plain(belief, paths, 0), Gaussian)
        self._belief: Belief = belief.gaussian() if exact else starting_points(belief, paths, next(self._keys))
        self._paths, self._summed = paths, False
        """Whether the points are all the values that the unknowns can have, each with its probability."""
        if isinstance(self._system, DiscreteSystem) and self._system.is_finite and engine.is_default:
            self._summed = state.from_prior or (isinstance(belief, Mixture) and not belief.record.lineages.any())
            if self._summed and isinstance(belief, Mixture):
                self._belief = Cloud(belief.centres, belief.weights)

    def go_to(self, stop: Stop) -> Estimate | None:
        check_wanted()
        model, timeline = self._engine.model, self._engine.timeline
        self._system.prepare(stop.gap)
        before = self._belief = self._moved(stop)
        if doses := timeline.doses(stop.observation):
            self._belief = before.changed(doses, ())
        if not stop.reported:
            return None
        warnings = self._warnings()
        sensed = starting_points(before, self._paths, 0) if self._summed else before
        readings = predicted_readings(model, self._system, stop.gap, sensed, next(self._keys), warnings)
        summary = self._summarise(self._belief, stop.gap, next(self._keys), warnings)
        if resets := [row for row, state in enumerate(model.states) if state.reset]:
            self._belief = self._belief.changed((), resets)
        particles = self._engine.particles
        drawn, sampling = (
            (before.count, before.ess**-0.5) if isinstance(before, Cloud) and not self._summed else (0, 0.0)
        )
        share = math.hypot(self._inherited, sampling)
        estimate = estimate_of(
            (model.name, self._state.taken, stop.observation.time),
            summary,
            max(self._ess * self._alive, 1.0),
            particles,
            particles,
            0.0,
            self._state.total_log_likelihood,
            {},
            health_of(warnings) if warnings else "ok",
            warnings,
            self._events(self._belief, stop.gap, stop.inputs, self._keys) if self._events else {},
            readings,
            self._engine.errors(np.full(self._system.size, share), summary.std),
            drawn,
        )
        if self._summarise.large:
            attach(estimate, self._summarise.large_fields(self._belief, stop.gap, share))
        return estimate

    def _warnings(self) -> list[Notice]:
        warnings = [notice for notice in self._state.notices if notice.code == "coarse_step"]
        warnings += [notices.unresolved()] if self._unresolved else []
        self._engine.monitor.standing(self._state.tracks, warnings)
        if self._diverged:
            warnings.append(notices.diverged())
        elif 1 - self._alive > _MANY_BROKEN:
            warnings.append(notices.broken_particles(1 - self._alive))
        return notices.thinned(warnings)

    def _moved(self, stop: Stop) -> Belief:
        """Once nothing survives a gap, the belief stands where it was."""
        whole = stop.gap
        if self._summed:
            assert isinstance(self._system, DiscreteSystem)
            cloud = self._belief.cloud(1, 0)
            if reached := self._system.enumerated(whole, cloud.particles, cloud.weights, self._paths, traced=False):
                return Cloud(*reached)
            self._belief, self._summed = starting_points(cloud, self._paths, next(self._keys)), False
        if halving.is_stiff(self._system):
            starts = even_points(self._belief, halving.PATHS, next(self._keys))
            whole, enough = halving.resolved(self._system, whole, starts, next(self._keys))
            self._unresolved |= not enough
        for legs in () if self._diverged else (whole.legs, [whole.legs[0].part(0, 0)]):
            if isinstance(moved := self._belief, Gaussian):
                for leg in legs:
                    mean, root = predicted(self._system, moved, leg)
                    moved = Gaussian(mean, triangular(root))
                if np.abs(moved.mean).max() + np.abs(moved.root).max() < _LARGEST:
                    return moved
            else:
                ends = moved.particles
                for leg in legs:
                    ends = self._system.run(leg, ends, next(self._keys), paired=True)
                if survivors := self._surviving(ends, moved.weights):
                    return survivors.unwrapped(self._summarise.angles)
            self._diverged = True
        return self._belief

    def _surviving(self, ends: Array, weights: Array) -> Cloud | None:
        sound = (np.abs(ends) < _LARGEST).all(axis=0)
        if sound.all():
            return Cloud(ends, weights)
        if not (share := float(weights[sound].sum())):
            return None
        self._alive *= share
        return Cloud(ends.compress(sound, axis=1), weights[sound] / share)
