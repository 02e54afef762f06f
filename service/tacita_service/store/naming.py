"""The names of a model's shards, and which of them holds a member.

The first has the model's name, and so lies in the Redis slot of its public streams. Each of the others has a suffix
that puts it in another equal part of the slots, so that a fleet spreads evenly over any cluster.
"""

import itertools
from binascii import crc_hqx
from collections.abc import Sequence
from functools import lru_cache
from zlib import crc32

import numpy as np

from tacita.jit.engine import Indices

NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,127}$"
SLOTS = 16384


@lru_cache(maxsize=1024)
def shard_names(model: str, count: int) -> tuple[str, ...]:
    """A shard's name depends on the count too, so a fleet that is made anew with another has new shards."""
    return (model, *(shard_name(model, index, count) for index in range(1, count)))


def shard_name(model: str, index: int, count: int) -> str:
    def part(name: str) -> int:
        return crc_hqx(name.encode(), 0) % SLOTS * count // SLOTS

    wanted, candidates = (part(model) + index) % count, (f"{model}/{index}/{count}.{k}" for k in itertools.count())
    return next(name for name in candidates if part(name) == wanted)


def parts_of(shard: str) -> tuple[str, int]:
    """Its model and its index."""
    model, _, rest = shard.partition("/")
    index = rest.partition("/")[0]
    return model, int(index) if index.isascii() and index.isdigit() else 0


def shard_of(key: str, count: int) -> int:
    return crc32(key.encode()) % count


def shards_of(keys: Sequence[str], count: int) -> Indices:
    return np.fromiter(map(crc32, map(str.encode, keys)), np.int64, len(keys)) % count
