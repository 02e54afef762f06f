"""Slow results, kept outside the checkout. Deleting the folder only costs time."""

import hashlib
import os
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

FOLDER = user_cache_path("tacita-benchmarks")


def remembered(key: object, compute: Callable[[], Mapping[str, NDArray[np.float64]]]) -> dict[str, NDArray[np.float64]]:
    """What `compute` returns. The `repr` of `key` must hold everything that it depends on."""
    path = FOLDER / "answers" / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(unfinished, allow_pickle=False, **compute())
        unfinished.replace(path)
    with np.load(path) as arrays:
        return dict(arrays)
