"""A filter's state as bytes: a magic word, the length of a JSON header, the header, then float64 arrays.

Format 2 adds the model's names, a digest of its equations, each sensor's pulse and `lost` flag, the belief's
own error, and beliefs that are mixtures or in parts. Format 1's particles are given widths by the first update.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import orjson

from tacita.base import notices
from tacita.base.errors import TacitaError
from tacita.base.estimate import Notice
from tacita.base.times import Moment, stored_time
from tacita.belief.product import belief_from, size_of
from tacita.data.clock import Clock
from tacita.jit.engine import Array
from tacita.model import constant_value
from tacita.model.spec import Model, Parameter
from tacita.runtime.advance import Engine, State
from tacita.runtime.monitor import Track
from tacita.runtime.silence import Pulse
from tacita.system.structure import learned_parameters

T = TypeVar("T")
VERSION = 2
_MAGIC = b"TACITA"
_FRAME = struct.Struct("<6sHII")
"""The magic word, the version, the header's length, and a CRC-32 of all that follows."""


def dumps(model: Model, state: State, settings: dict[str, Any]) -> bytes:
    arrays = state.belief.arrays()
    arrays |= {"inputs": np.array(state.inputs), "tracks": np.array(state.tracks), "pulses": np.array(state.pulses)}
    if state.error is not None:
        arrays["error_shares"] = state.error
    header = orjson.dumps(
        {
            "settings": settings,
            "model": _outline(model),
            "start": state.clock and state.clock.start,
            "time": state.time,
            "taken": state.taken,
            "from_prior": state.from_prior,
            "total_log_likelihood": state.total_log_likelihood,
            "notices": [list(notice) for notice in state.notices],
            "arrays": {name: array.shape for name, array in arrays.items()},
        }
    )
    body = b"".join([header, *(array.astype("<f8", copy=False).tobytes() for array in arrays.values())])
    return _FRAME.pack(_MAGIC, VERSION, len(header), zlib.crc32(body)) + body


class Checkpoint:
    """Saved bytes of any released format, unpacked."""

    def __init__(self, data: bytes) -> None:
        if len(data) < _FRAME.size or not data.startswith(_MAGIC):
            raise TacitaError("this is not a Tacita checkpoint")
        _, version, length, checksum = _FRAME.unpack_from(data)
        if version > VERSION:
            raise TacitaError(f"the checkpoint has format {version}, and this Tacita reads up to {VERSION}; upgrade")
        body = data[_FRAME.size :]
        if not version or zlib.crc32(body) != checksum or not 0 < length <= len(body):
            raise TacitaError("the checkpoint is damaged: its checksum does not match")
        self._header, offset = orjson.loads(body[:length]), length
        self._arrays: dict[str, Array] = {}
        for name, shape in self._header["arrays"].items():
            self._arrays[name] = np.frombuffer(body, "<f8", math.prod(shape), offset).reshape(shape).astype(np.float64)
            offset += self._arrays[name].nbytes
        self.settings: dict[str, Any] = self._header["settings"]
        """The overrides that the filter was made with."""
        self.taken: int = self._header["taken"]
        self.time = _moment(self._header["time"])

    def state_for(self, engine: Engine) -> State:
        """Inputs and sensors are matched by name, and new ones start afresh. The unknowns must be the same."""
        header, arrays, model = self._header, dict(self._arrays), engine.model
        inputs, tracks = arrays.pop("inputs").tolist(), [Track(*row) for row in arrays.pop("tracks").tolist()]
        pulses = (
            [Pulse(*row) for row in arrays.pop("pulses").tolist()] if "pulses" in arrays else [Pulse()] * len(tracks)
        )
        error = arrays.pop("error_shares", None)
        now, time = _outline(model), self.time
        then = header.get("model", now)
        belief = belief_from(arrays)
        sizes = size_of(belief), len(inputs), len(tracks)
        _check_unknowns(then["unknowns"], now["unknowns"], model)
        if sizes != tuple(len(then[part]) for part in ("unknowns", "inputs", "sensors")):
            raise TacitaError(f"the checkpoint is of a model with other states, inputs or sensors than {model.name}")
        fresh = engine.first_state(_moment(header["start"]))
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


def _outline(model: Model) -> dict[str, Any]:
    """What gives the saved numbers their meaning."""
    learned = [f"{item.name} ({_scale(item, model)})" for item in learned_parameters(model)]
    return {
        "unknowns": [state.name for state in model.states] + learned,
        "inputs": [f"{item.name} (total)" if item.between == "total" else item.name for item in model.inputs],
        "sensors": [sensor.name for sensor in model.sensors],
        "equations": model.equations_digest,
    }


def _scale(parameter: Parameter, model: Model) -> str:
    """A learned parameter is held on a scale that depends on the kind of its prior, and on a uniform one's range."""
    if parameter.prior.kind != "uniform":
        return parameter.prior.kind
    low, high = (constant_value(bound, model) for bound in parameter.prior.arguments)
    return f"uniform from {low} to {high}{'' if constant_value(parameter.noise, model) == 0 else ', with noise'}"


def _check_unknowns(saved: list[str], wanted: list[str], model: Model) -> None:
    if saved == wanted:
        return
    if sorted(saved) == sorted(wanted):
        difference = f"they are in another order, which was {notices.quoted_names(saved)}"
    else:
        gone, new = _lacking(saved, wanted), _lacking(wanted, saved)
        parts = [f"{verb} {notices.quoted_names(names)}" for verb, names in (("lacks", gone), ("adds", new)) if names]
        difference = f"{model.name} {' and '.join(parts)}"
    raise TacitaError(f"the saved belief is of a model with other states or learned parameters: {difference}")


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


def _moment(stored: float | str | None) -> Moment | None:
    return None if stored is None else stored_time(stored)
