"""The filter that users hold."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, groupby, pairwise
from typing import Any, Self, TypeVar, cast

import numpy as np

from tacita.base.errors import ObservationError, TacitaError
from tacita.base.estimate import Estimate, Field
from tacita.base.row import RowLayout
from tacita.base.times import Moment
from tacita.data.feed import Feed
from tacita.data.observation import Observation
from tacita.data.parse import ObservationParser
from tacita.data.rows import Rows
from tacita.jit.engine import Array
from tacita.model.spec import Model, Settings
from tacita.runtime import checkpoint, crossing, outages
from tacita.runtime.admission import Bounds, check_times
from tacita.runtime.advance import Engine, State
from tacita.runtime.estimates import Estimates
from tacita.runtime.runner import Carried, Runner
from tacita.runtime.settings import overridden
from tacita.runtime.sweep import Chains, bank_of, swept
from tacita.runtime.variants import Variants
from tacita.tasks.fields import large_fields_of, sensor_places
from tacita.tasks.forecast.events import Events
from tacita.tasks.forecast.forecast import forecast
from tacita.tasks.particles import Ensemble as Ensemble
from tacita.tasks.particles import ensemble_of
from tacita.tasks.smoothing.smoother import smooth, smooth_last_first

T = TypeVar("T")


class Filter:
    """A model's posterior, carried from one observation to the next.

    The keyword arguments override the model file's `filter` section. `start` is when the priors
    hold, if the file does not say and it is not the first observation's time.
    """

    def __init__(
        self,
        model: Model,
        *,
        particles: int | None = None,
        seed: int | None = None,
        method: str | None = None,
        solver: str | None = None,
        start: Moment | None = None,
        tolerance: float | None = None,
        exact: bool | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"expected the model that tacita.load returns, got {type(model).__name__}")
        given = {
            "particles": particles,
            "seed": seed,
            "method": method,
            "solver": solver,
            "tolerance": tolerance,
            "exact": exact,
        }
        self._overrides = {name: _plain(value) for name, value in given.items() if value is not None}
        self._runner = runner_for(model, overridden(model, self._overrides))
        self._parser = ObservationParser(model, needs_key=False)
        self._state = self._engine.first_state(None if start is None else self._parser.build(start).time)
        self._refused: Moment | None = None
        """The time of the last observation, if it was refused for lying too far ahead."""

    @property
    def _engine(self) -> Engine:
        return self._runner.engine

    @property
    def _events(self) -> Events | None:
        return cast("Events | None", self._runner.events)

    @property
    def _state(self) -> State:
        return self._runner.state(self._carried)

    @_state.setter
    def _state(self, state: State) -> None:
        self._carried = self._runner.carry(state)

    @property
    def model(self) -> Model:
        return self._engine.model

    @property
    def settings(self) -> Settings:
        """The model's `filter` section, with this filter's overrides."""
        return self._engine.settings

    @property
    def layout(self) -> RowLayout:
        return self._runner.layout

    @property
    def particles(self) -> int:
        return self._engine.settings.particles

    @property
    def members(self) -> int:
        """`particles`, unless a field's ensemble has chosen its own size."""
        return self._engine.members

    @property
    def time(self) -> Moment | None:
        """Of the last observation."""
        return self._carried.time

    @property
    def count(self) -> int:
        """Observations taken so far."""
        return self._carried.taken

    def update(
        self,
        time: Moment | str | None = None,
        values: Mapping[str, Any] | None = None,
        *,
        std: Mapping[str, Any] | None = None,
        inputs: Mapping[str, Any] | None = None,
    ) -> Estimate:
        """Advance to `time` (by default now) and take in the readings in `values`.

        Bad input raises `ObservationError` and changes nothing. Trouble with the numerics never
        raises: it shows in the estimate's `health` and `warnings`.
        """
        observation = self._parser.build(time, values, std, inputs)
        if (taken := self._runner.ordinary(self._carried, observation)) is None:
            try:
                self.check_gap(self.present(observation.time), observation.time, refused=self._refused)
            except ObservationError:
                self._refused = observation.time
                raise
            self._refused = None
            taken = self._runner.hard(self._carried, observation)
        self._refused, (self._carried, estimate) = None, taken
        return estimate

    def present(self, default: Moment) -> Moment:
        """Where the filter stands, if anything has said so."""
        if (time := self._carried.time) is not None:
            return time
        start = clock.start if (clock := self._state.clock) else self.model.time.start
        return default if start is None else start

    def assimilate(self, observation: Observation) -> Estimate:
        """`update` for an observation that has been parsed already, and whose time has passed `check_gap`."""
        self._carried, estimate = self._runner.take(self._carried, observation)
        return estimate

    def check(self, feed: Feed) -> None:
        """Raise `ObservationError` for the first row whose time the filter could not go on to."""
        runner, chains = self._runner, Chains.of_one(len(feed))
        check_times(feed, chains, bank_of(runner, self._carried), lambda _: runner, Bounds.of(self._engine), {})

    def take(self, feed: Feed, *, covariance: bool = True) -> Iterator[Estimates]:
        """`assimilate` for rows that have passed `check`, with the same bits, a part at a time."""
        for start, stop in feed.spans(self.layout.width(covariance=covariance) + self._engine.summarise.large_values):
            results = Estimates(self.layout, stop - start, covariance=covariance)
            self._carried = swept(self._runner, self._carried, feed.part(start, stop), results)
            yield results

    def each(self, feed: Feed) -> Iterator[Estimate]:
        """The same, one by one. A field's are not put in rows, which would hold the square of its size."""
        if not self._engine.fields:
            return chain.from_iterable(self.take(feed))
        return (self.assimilate(feed.part(row, row + 1).observation(0)) for row in range(len(feed)))

    def forecast(
        self,
        horizon: float,
        points: int = 20,
        *,
        inputs: Sequence[Observation | Mapping[str, Any]] = (),
        start: Moment | str | None = None,
    ) -> list[Estimate]:
        """Estimates with predicted `readings` at `points` even times, the last of them `horizon` time units ahead.

        The horizon counts from the last observation, or from a later `start`. `inputs` is a plan:
        observations without readings, such as `{"time": 8, "dose": 250}`. The filter does not change.
        """
        begin = None if start is None else self._parser.build(start).time
        return forecast(self._engine, self._events, self._state, horizon, points, [*map(self._parsed, inputs)], begin)

    def smooth(self, observations: Iterable[Observation | Mapping[str, Any]]) -> list[Estimate]:
        """Take in the observations, and give the state at each one given them all.

        What describes an update, such as `ess`, `innovations` and `events`, stays as the filter had it.
        If one observation is refused, none is taken.
        """
        if isinstance(observations, str | bytes | os.PathLike):
            raise TacitaError("`smooth` takes observations, not a file; `tacita run --smooth` smooths one")
        return self.smooth_checked(self.with_gaps_checked(map(self._parsed, observations), lambda each: each.time))

    def smooth_checked(self, observations: Iterable[Observation]) -> list[Estimate]:
        """`smooth` for observations that have been parsed already, and whose times have passed `check_gap`."""
        self._state, estimates = smooth(self._runner, self._state, observations)
        return estimates

    def smooth_rows(self, rows: Rows, watched: Callable[[Iterable[Any], str], Iterable[Any]]) -> Iterator[Estimate]:
        """What `smooth` gives, in little memory, except for a covariance that is too large for the JSON form.

        Each pass goes through `watched` with its name, for a progress bar.
        """
        from tacita.tasks.smoothing.spooled import in_time_order

        self._state, last_first = smooth_last_first(
            self._runner,
            self._state,
            len(rows),
            lambda index: rows[index].observation,
            lambda indices: watched(indices, "Filtering"),
        )
        yield from in_time_order(watched(last_first, "Smoothing"))

    def with_gaps_checked(self, items: Iterable[T], time_of: Callable[[T], Moment]) -> Iterator[T]:
        """The items, each once `check_gap` has passed the way to it from where the filter now stands."""
        earlier = None
        moments = ((time, list(rows)) for time, rows in groupby(items, time_of))
        for (time, rows), (following, _) in pairwise(chain(moments, [(None, [])])):
            if time is not None:
                self.check_gap(self.present(time) if earlier is None else earlier, time, following=following)
            earlier = time
            yield from rows

    def _parsed(self, observation: Observation | Mapping[str, Any]) -> Observation:
        return observation if isinstance(observation, Observation) else self._parser.parse(observation)[0]

    def run(self, table: Any) -> Any:
        """Filter a whole table. A pandas DataFrame gives a DataFrame; a path or rows give a list of estimates."""
        from tacita.tasks.frames import run_table

        return run_table(self, self.model, table, one_series=True)

    def ensemble(self) -> Ensemble:
        """The particles, with their states, learned parameters and outputs, at the last observation's time."""
        return ensemble_of(self._engine, self._state)

    def large_fields(self) -> dict[str, Field]:
        """Those of the last estimate."""
        return large_fields_of(self._engine, self._state)

    def sensor_places(self) -> Array | None:
        """For each sensor, the row and the column at which it reads now, in cells of the largest field."""
        return sensor_places(self._engine, self._state) if self.model.fields and self.count else None

    def describe(self) -> dict[str, str]:
        """How this model will be filtered, in words."""
        engine, (scheme, step) = self._engine, (self.model.integrator.scheme, self.model.integrator.step)
        return {
            "kind": "linear and Gaussian" if engine.system.linear_gaussian else "nonlinear or not Gaussian",
            "scheme": f"{scheme}, step {step:g} {self.model.time.unit}" if step and scheme != "exact" else scheme,
            "method": engine.method.description,
            "particles": f"{engine.members}, seed {engine.settings.seed}",
        }

    def check_gap(
        self, earlier: Moment, later: Moment, *, refused: Moment | None = None, following: Moment | None = None
    ) -> None:
        """Raise `ObservationError` for a gap that is too long to integrate, unless it is a real outage.

        On the calendar it is one if it ends by the present. On numbers it is one if the stream goes on
        from its end: from the time that was `refused` just before, or to the `following` one.
        """
        outages.check_gap(self._engine, earlier, later, refused, following)

    def excess(self, earlier: Moment, later: Moment) -> str:
        """Which limit keeps this gap from being integrated, if any does."""
        return self._engine.excess(outages.steps_between(self._engine, earlier, later))

    def cost(self, earlier: Moment, later: Moment) -> float:
        """Roughly the nanoseconds that an ordinary update across this gap takes."""
        steps = outages.steps_between(self._engine, earlier, later)
        work = crossing.WORK / 10 if self._engine.excess(steps) else self._engine.method.work(steps)
        return work + (self._events.cost if self._events else 0.0)

    def copy(self) -> Self:
        """An independent filter in the same state. This is cheap, since a state is never changed in place."""
        return copy.copy(self)

    def running(self, runner: Runner, carried: Carried) -> Self:
        """A filter with these settings for one member of a fleet."""
        other = self.copy()
        other._runner, other._carried = runner, carried
        other._overrides = self._overrides | {"seed": runner.engine.settings.seed}
        return other

    def variants(self) -> Variants:
        """For members of a fleet that are like this filter, but for their parameters."""
        clock, settings = self._state.clock, self.settings
        return Variants(self._runner, lambda own: runner_for(own, settings), clock.start if clock else None)

    def save(self) -> bytes:
        """A checkpoint, from which `restore` continues bit for bit."""
        return checkpoint.dumps(self.model, self._state, self._overrides)

    @classmethod
    def restore(cls, model: Model, data: bytes) -> Self:
        """The model must have the same states and learned parameters. Other equations earn a warning."""
        saved = checkpoint.Checkpoint(data)
        restored = cls(model, **saved.settings)
        restored._state = saved.state_for(restored._engine)
        return restored


def runner_for(model: Model, settings: Settings) -> Runner:
    engine = Engine(model, settings)
    return Runner(engine, Events(engine) if model.events else None)


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value
