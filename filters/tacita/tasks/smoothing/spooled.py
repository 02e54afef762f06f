"""Smoothing a table of any length. Its estimates are made last first, so they wait in a temporary file."""

import tempfile
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
import orjson

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate, Notice
from tacita.base.times import stored_time

_CHUNK_BYTES = 1 << 18
_BYTES_IN_MEMORY = 1 << 23


def in_time_order(last_first: Iterable[Estimate]) -> Iterator[Estimate]:
    try:
        with tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
            stack, first = _LineStack(file), None
            for first in last_first:
                stack.push(first.to_json())
            if first is not None:
                yield from (_from_json(line, first) for line in stack.popped())
    except OSError as error:
        raise TacitaError(
            f"the smoothed estimates cannot be kept in a temporary file: {error.strerror}; "
            "set TMPDIR to a folder that has room"
        ) from None


class _LineStack:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._top, self._chunk_sizes = file, bytearray(), list[int]()

    def push(self, line: bytes) -> None:
        self._top += line + b"\n"
        if len(self._top) >= _CHUNK_BYTES:
            self._chunk_sizes.append(self._file.write(zlib.compress(self._top, 1)))
            self._top.clear()

    def popped(self) -> Iterator[bytes]:
        yield from reversed(bytes(self._top).splitlines())
        end = self._file.tell()
        for size in reversed(self._chunk_sizes):
            end = self._file.seek(end - size)
            yield from reversed(zlib.decompress(self._file.read(size)).splitlines())


def _from_json(line: bytes, like: Estimate) -> Estimate:
    fields = orjson.loads(line)
    fields["time"] = stored_time(fields["time"])
    fields["covariance"] = np.array(fields.get("covariance", [[]]), float)
    fields["warnings"] = [Notice(**warning) for warning in fields["warnings"]]
    return Estimate(**{"covariance_names": like.covariance_names} | fields)
