"""Rows of numbers, each perhaps with a note: the one form of all that a shard stores, checkpoints apart.

An item is one or more blocks. Each has a frame with its version, its sizes and a CRC-32 of all the rest, then its
heading as JSON, its numbers as little-endian doubles, row by row, and its notes as JSON.

Many columns of a long block hold one value throughout. Its numbers are then the places of the other columns, the
first row whole, and all rows of those other columns.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import Any
from zlib import crc32

import numpy as np
import orjson

from tacita.jit.engine import Array, Indices

VERSION = 1
_CHECKSUM, _SIZES = struct.Struct("<I"), struct.Struct("<HIIIII")
"""The version, the rows, the columns, how many of those vary, and the bytes of the heading and of the notes."""
_LONG = 64
_FRAME_BYTES = _CHECKSUM.size + _SIZES.size


class BrokenBlock(Exception):
    """The bytes are not those that were written."""


@dataclass(slots=True)
class Block:
    heading: Any
    """Tuples of text that say what the columns are. Unless said otherwise, the names of the last ones."""
    numbers: Array
    notes: list[Any] | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def members(self) -> Indices:
        """Each row's. It is the first column of the log, the results and both halves of the members' table."""
        return self.numbers[:, 0].astype(np.int64)

    def taken(self, rows: Indices) -> "Block":
        notes = None if self.notes is None else list(map(self.notes.__getitem__, rows.tolist()))
        return Block(self.heading, self.numbers[rows], notes)

    def where(self, mask: Any) -> "Block":
        return self if mask.all() else self.taken(np.flatnonzero(mask))

    def part(self, start: int, stop: int) -> "Block":
        return Block(self.heading, self.numbers[start:stop], self.notes and self.notes[start:stop])

    def note(self, row: int) -> Any:
        return self.notes[row] if self.notes else None

    def encode(self) -> bytes:
        return b"".join(self.pieces())

    def pieces(self) -> tuple[Any, ...]:
        """Its bytes, for whoever joins them with others."""
        heading, notes = _heading_text(self.heading), orjson.dumps(self.notes) if any(self.notes or ()) else b""
        shared, numbers = _squeezed(self.numbers)
        start = _SIZES.pack(VERSION, *self.numbers.shape, numbers.shape[1], len(heading), len(notes)) + heading + shared
        return _CHECKSUM.pack(crc32(notes, crc32(numbers, crc32(start)))), start, numbers, notes

    def aligned(self, heading: tuple[str, ...]) -> Array:
        """Its numbers under a heading that has all its names. The other columns are NaN."""
        if heading == self.heading:
            return self.numbers
        fixed = self.numbers.shape[1] - len(self.heading)
        numbers = np.full((len(self), fixed + len(heading)), math.nan)
        numbers[:, _places(self.heading, heading, fixed)] = self.numbers
        return numbers


def _squeezed(numbers: Array) -> tuple[bytes, Any]:
    """What its rows share, and the columns in which they differ. Bits are compared, so NaN is a value and −0 not 0."""
    numbers = np.ascontiguousarray(numbers)
    if len(numbers) >= _LONG:
        bits = numbers.view(np.int64)
        places = np.flatnonzero(np.bitwise_or.reduce(bits) != np.bitwise_and.reduce(bits))
        if len(places) < numbers.shape[1]:
            return np.concatenate([places, numbers[0]]).tobytes(), numbers.take(places, axis=1)
    return b"", numbers


def _spread(stored: Array, shared: Array) -> Array:
    places, first = shared[: stored.shape[1]].astype(np.int64), shared[stored.shape[1] :]
    numbers = np.tile(first, (len(stored), 1))
    for start, stop in zip(*(edges.tolist() for edges in runs(places - np.arange(len(places)))), strict=True):
        numbers[:, places.item(start) : places.item(stop - 1) + 1] = stored[:, start:stop]
    return numbers


def blocks_in(data: bytes) -> Iterator[Block]:
    """Their numbers must not be written to. Each is checked only when it is asked for."""
    start, view = 0, memoryview(data)
    while True:
        if len(data) - start < _FRAME_BYTES:
            raise BrokenBlock
        version, rows, width, varying, heading, notes = _SIZES.unpack_from(data, start + _CHECKSUM.size)
        first, shared = start + _FRAME_BYTES + heading, varying + width if varying < width else 0
        end = first + 8 * (shared + rows * varying) + notes
        if version != VERSION or crc32(view[start + _CHECKSUM.size : end]) != _CHECKSUM.unpack_from(data, start)[0]:
            raise BrokenBlock
        stored: Array = np.ndarray((rows, varying), "<f8", data, first + 8 * shared)
        yield Block(
            _heading(data[start + _FRAME_BYTES : first]),
            _spread(stored, np.frombuffer(data, "<f8", shared, first)) if shared else stored,
            orjson.loads(view[end - notes : end]) if notes else None,
        )
        if (start := end) == len(data):
            return


def block_in(data: bytes) -> Block:
    """The first."""
    return next(blocks_in(data))


def joined(blocks: Sequence[Block]) -> Block:
    """One or more, under all their names if their headings differ."""
    if len(blocks) == 1:
        return blocks[0]
    headings = dict.fromkeys(block.heading for block in blocks)
    heading = blocks[0].heading if len(headings) == 1 else tuple(dict.fromkeys(chain.from_iterable(headings)))
    noted = any(block.notes for block in blocks)
    notes = [note for block in blocks for note in block.notes or [None] * len(block)] if noted else None
    return Block(heading, np.concatenate([block.aligned(heading) for block in blocks]), notes)


def runs(column: Any) -> tuple[Indices, Indices]:
    """Where each run of equal values starts, and where it ends."""
    edges = np.ones(len(column) + 1, bool)
    np.not_equal(column[1:], column[:-1], out=edges[1:-1])
    places = np.flatnonzero(edges)
    return places[:-1], places[1:]


class Sheet:
    """Rows that grow in number. Each has the columns of `blank`, and then named ones, which grow too."""

    def __init__(self, blank: Sequence[float]) -> None:
        self.heading: tuple[str, ...] = ()
        self._blank = list(blank)
        self.numbers: Array = np.empty((0, len(blank)))

    def reserve(self, rows: int) -> None:
        if rows > (count := len(self.numbers)):
            longer = np.empty((max(rows, count + count // 4 + 1), len(self._blank)))
            longer[:count], longer[count:] = self.numbers, self._blank
            self.numbers = longer

    def widen(self, names: tuple[str, ...]) -> None:
        if names != self.heading and (heading := _union(self.heading, names)) != self.heading:
            self.numbers = Block(self.heading, self.numbers).aligned(heading)
            self._blank += [math.nan] * (len(heading) - len(self.heading))
            self.heading = heading

    def columns(self, names: tuple[str, ...]) -> Indices:
        """Where it has these names, which it must."""
        fixed = len(self._blank) - len(self.heading)
        return _places(names, self.heading, fixed)[fixed:]


@lru_cache(maxsize=512)
def _heading_text(heading: Any) -> bytes:
    return orjson.dumps(heading)


@lru_cache(maxsize=512)
def _heading(text: bytes) -> Any:
    def frozen(given: Any) -> Any:
        return tuple(map(frozen, given)) if isinstance(given, list) else given

    return frozen(orjson.loads(text))


@lru_cache(maxsize=512)
def _union(heading: tuple[str, ...], more: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(heading + more))


@lru_cache(maxsize=512)
def _places(names: tuple[str, ...], heading: tuple[str, ...], fixed: int) -> Indices:
    places = {name: place for place, name in enumerate(heading, fixed)}
    return np.array([*range(fixed), *map(places.__getitem__, names)], np.int64)
