"""A filter's state as bytes: a JSON header and float64 arrays, as in `framing`.

Format 2 adds the model's names, a digest of its equations, each sensor's pulse and `lost` flag, the belief's
own error, and beliefs that are mixtures or in parts. Format 1's particles are given widths by the first update.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Self, TypeVar

import numpy as np

from tacita.base import notices
from tacita.base.errors import TacitaError
from tacita.base.estimate import Notice
from tacita.base.times import Moment, stored_time
from tacita.belief.product import belief_from, size_of
from tacita.data.clock import Clock
from tacita.jit.engine import Array
from tacita.model import constant_value
from tacita.model.fields import unshown
from tacita.model.spec import Model, Parameter
from tacita.runtime.advance import Engine, State
from tacita.runtime.framing import Format
from tacita.runtime.monitor import Track
from tacita.runtime.silence import Pulse
from tacita.system.structure import learned_parameters

T = TypeVar("T")
VERSION = 2
_FORMAT = Format(b"TACITA", VERSION, "checkpoint")


def dumps(model: Model, state: State, settings: dict[str, Any]) -> bytes:
    arrays = state.belief.arrays()
    arrays |= {"inputs": np.array(state.inputs), "tracks": np.array(state.tracks), "pulses": np.array(state.pulses)}
    if state.error is not None:
        arrays["error_shares"] = state.error
    return _FORMAT.pack(
        {
            "settings": settings,
            "model": outline(model),
            "start": state.clock and state.clock.start,
            "time": state.time,
            "taken": state.taken,
            "from_prior": state.from_prior,
            "total_log_likelihood": state.total_log_likelihood,
            "notices": [list(notice) for notice in state.notices],
        },
        arrays,
    )


class Checkpoint:
    """Saved bytes of any released format, unpacked."""

    def __init__(self, data: bytes) -> None:
        self._hold(*_FORMAT.unpack(data))

    @classmethod
    def of(cls, header: dict[str, Any], arrays: dict[str, Array]) -> Self:
        saved = cls.__new__(cls)
        saved._hold(header, arrays)
        return saved

    def _hold(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        self._header, self._arrays = header, arrays
        self.settings: dict[str, Any] = self._header["settings"]
        """The overrides that the filter was made with."""
        self.taken: int = self._header["taken"]
        self.time = moment(self._header["time"])
        self.has_names = "model" in header

    def state_for(self, engine: Engine) -> State:
        """Inputs and sensors are matched by name, and new ones start afresh. The unknowns must be the same."""
        header, arrays, model = self._header, dict(self._arrays), engine.model
        inputs, tracks = arrays.pop("inputs").tolist(), [Track(*row) for row in arrays.pop("tracks").tolist()]
        pulses = (
            [Pulse(*row) for row in arrays.pop("pulses").tolist()] if "pulses" in arrays else [Pulse()] * len(tracks)
        )
        error = arrays.pop("error_shares", None)
        now, time = outline(model), self.time
        then = header.get("model", now)
        belief = belief_from(arrays)
        sizes = size_of(belief), len(inputs), len(tracks)
        check_unknowns(then["unknowns"], now["unknowns"], model)
        if sizes != (engine.system.size, len(then["inputs"]), len(then["sensors"])):
            raise TacitaError(f"the checkpoint is of a model with other states, inputs or sensors than {model.name}")
        fresh = engine.first_state(moment(header["start"]))
        if header["from_prior"]:
            return fresh
        _check_clock(fresh.clock, time, model)
        waiting = [Notice(*pair) for pair in header.get("notices", ())]
        return State(
            engine.adopted(belief),
            _matched(inputs, then["inputs"], now["inputs"], fresh.inputs),
            _matched(tracks, then["sensors"], now["sensors"], fresh.tracks),
            _matched(pulses, then["sensors"], now["sensors"], fresh.pulses),
            fresh.clock,
            time,
            self.taken,
            False,
            header["total_log_likelihood"],
            waiting if then["equations"] == now["equations"] else [notices.model_changed()],
            error,
        )


def outline(model: Model) -> dict[str, Any]:
    """What gives the saved numbers their meaning."""
    learned = [f"{item.name} ({_scale(item, model)})" for item in learned_parameters(model)]
    large = [f"{name} ({' by '.join(map(str, shape))})" for name, shape in unshown(model).items()]
    return {
        "unknowns": [state.name for state in model.all_states] + learned + large,
        "inputs": [f"{item.name} (total)" if item.between == "total" else item.name for item in model.all_inputs],
        "sensors": [sensor.name for sensor in model.sensors],
        "equations": model.equations_digest,
    }


def _scale(parameter: Parameter, model: Model) -> str:
    """A learned parameter is held on a scale that depends on the kind of its prior, and on a uniform one's range."""
    if parameter.prior.kind != "uniform":
        return parameter.prior.kind
    low, high = (constant_value(bound, model) for bound in parameter.prior.arguments)
    return f"uniform from {low} to {high}{'' if constant_value(parameter.noise, model) == 0 else ', with noise'}"


def check_unknowns(saved: list[str], wanted: list[str], model: Model) -> None:
    if saved == wanted:
        return
    if sorted(saved) == sorted(wanted):
        difference = f"they are in another order, which was {notices.quoted_names(saved)}"
    else:
        gone, new = _lacking(saved, wanted), _lacking(wanted, saved)
        parts = [f"{verb} {notices.quoted_names(names)}" for verb, names in (("lacks", gone), ("adds", new)) if names]
        difference = f"{model.name} {' and '.join(parts)}"
    raise TacitaError(f"the saved belief is of a model with other states or learned parameters: {difference}")


def check_same_scales(old: Model, new: Model) -> None:
    """For a belief that is to go on under other values of fixed parameters."""
    for before, after in zip(outline(old)["unknowns"], outline(new)["unknowns"], strict=True):
        if before != after:
            raise new.error(
                "parameters",
                f"these values change {before} to {after}, which gives what was learned of it another meaning; "
                "set them before the first observation",
            )


def _lacking(names: list[str], others: list[str]) -> list[str]:
    known = set(others)
    return [name for name in names if name not in known]


def _check_clock(clock: Clock | None, time: Moment | None, model: Model) -> None:
    if clock is not None and time is not None:
        try:
            clock.between(clock.start, time)
            if model.uses_calendar:
                clock.local_seconds(time)
        except TacitaError as error:
            raise TacitaError(f"{model.name} cannot go on from the time of the saved belief: {error}") from None


def _matched(values: Sequence[T], saved: list[str], wanted: list[str], fresh: Sequence[T]) -> tuple[T, ...]:
    by_name = dict(zip(saved, values, strict=True))
    return tuple(by_name.get(name, default) for name, default in zip(wanted, fresh, strict=True))


def moment(stored: Moment | str | None) -> Moment | None:
    return stored if stored is None or isinstance(stored, datetime) else stored_time(stored)
