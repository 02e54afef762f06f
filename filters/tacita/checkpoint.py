"""A filter's state as bytes: a magic word, the length of a JSON header, the header, then float64 arrays."""

import math
import struct
import zlib
from datetime import datetime
from typing import Any

import numpy as np
import orjson

from tacita.engine import State
from tacita.ensemble.belief import belief_from
from tacita.errors import TacitaError
from tacita.health import Track
from tacita.model.spec import Model
from tacita.observations.clock import Clock
from tacita.observations.observation import Moment

VERSION = 1
_MAGIC = b"TACITA"
_FRAME = struct.Struct("<6sHII")
"""The magic word, the version, the header's length, and a CRC-32 of all that follows."""


def dumps(state: State, settings: dict[str, Any]) -> bytes:
    arrays = state.belief.arrays() | {"inputs": np.array(state.inputs), "tracks": np.array(state.tracks)}
    header = orjson.dumps(
        {
            "settings": settings,
            "start": state.clock and state.clock.start,
            "time": state.time,
            "taken": state.taken,
            "from_prior": state.from_prior,
            "total_log_likelihood": state.total_log_likelihood,
            "arrays": {name: array.shape for name, array in arrays.items()},
        }
    )
    body = b"".join([header, *(array.astype("<f8", copy=False).tobytes() for array in arrays.values())])
    return _FRAME.pack(_MAGIC, VERSION, len(header), zlib.crc32(body)) + body


def loads(model: Model, data: bytes) -> tuple[State, dict[str, Any]]:
    """The state, and the settings that the filter was made with."""
    if len(data) < _FRAME.size or not data.startswith(_MAGIC):
        raise TacitaError("this is not a Tacita checkpoint")
    _, version, length, checksum = _FRAME.unpack_from(data)
    if version != VERSION:
        raise TacitaError(f"the checkpoint has format {version} and this Tacita reads format {VERSION}; upgrade Tacita")
    body = data[_FRAME.size :]
    if zlib.crc32(body) != checksum:
        raise TacitaError("the checkpoint is damaged: its checksum does not match")
    header, arrays, offset = orjson.loads(body[:length]), {}, length
    for name, shape in header["arrays"].items():
        arrays[name] = np.frombuffer(body, "<f8", math.prod(shape), offset).reshape(shape).astype(np.float64)
        offset += arrays[name].nbytes
    inputs, tracks, start = arrays.pop("inputs").tolist(), arrays.pop("tracks").tolist(), _moment(header["start"])
    state = State(
        belief_from(arrays),
        tuple(inputs),
        tuple(Track(*track) for track in tracks),
        None if start is None else Clock.of(model, start),
        _moment(header["time"]),
        header["taken"],
        header["from_prior"],
        header["total_log_likelihood"],
    )
    return state, header["settings"]


def _moment(stored: float | str | None) -> Moment | None:
    return datetime.fromisoformat(stored) if isinstance(stored, str) else stored
