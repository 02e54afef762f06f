"""Saved bytes: a magic word, a version, the length of a JSON header, a checksum, the header, then float64 arrays."""

import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import orjson

from tacita.base.errors import TacitaError
from tacita.jit.engine import Array

_FRAME = struct.Struct("<6sHII")
"""The checksum is a CRC-32 of all that follows it."""


class Format(NamedTuple):
    magic: bytes
    version: int
    name: str

    def pack(self, header: dict[str, Any], arrays: Mapping[str, Array]) -> bytes:
        text = orjson.dumps(header | {"arrays": {name: array.shape for name, array in arrays.items()}})
        body = b"".join([text, *(array.astype("<f8", copy=False).tobytes() for array in arrays.values())])
        return _FRAME.pack(self.magic, self.version, len(text), zlib.crc32(body)) + body

    def unpack(self, data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
        if len(data) < _FRAME.size or not data.startswith(self.magic):
            raise TacitaError(f"this is not a Tacita {self.name}")
        _, version, length, checksum = _FRAME.unpack_from(data)
        if version > self.version:
            raise TacitaError(
                f"the {self.name} has format {version}, and this Tacita reads up to {self.version}; upgrade"
            )
        body = memoryview(data)[_FRAME.size :]
        try:
            if not version or zlib.crc32(body) != checksum or not 0 < length <= len(body):
                raise ValueError
            # The checksum does not cover the length, but no other length gives a whole JSON object.
            header, offset, arrays = orjson.loads(body[:length]), length, {}
        except ValueError:
            raise TacitaError(f"the {self.name} is damaged: its checksum does not match") from None
        for name, shape in header["arrays"].items():
            arrays[name] = np.frombuffer(body, "<f8", math.prod(shape), offset).reshape(shape).astype(np.float64)
            offset += arrays[name].nbytes
        return header, arrays
