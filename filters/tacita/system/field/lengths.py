"""Random fields with the correlation exp(−d² / 2 length²), from independent normal draws.

The correlation is a product over the axes, so each axis has a root R of its own, with R Rᵀ as its correlation. Each
row of R has only a few *taps*, and the work is in proportion to the cells.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tacita.jit.code import Code
from tacita.jit.engine import Array, Indices, kernel

_STRIDE, _REACH = 0.5, 4.0
"""Between draws, and of a draw's bump, in lengths. Each leaves an error of about 1e-8."""
_NEGLIGIBLE, _JITTER = 1e-8, 1e-11


class Root(NamedTuple):
    draws: int
    """Never more than the cells."""
    columns: Indices
    weights: Array


@functools.lru_cache(maxsize=32)
def root_of(cells: int, length: float, periodic: bool) -> Root:
    """A sum of Gaussian bumps on a coarser lattice, or if that is no coarser, a root of the matrix itself."""
    taps = 2 * math.ceil(_REACH / _STRIDE) + 1
    draws = math.ceil(cells / (_STRIDE * length)) + (0 if periodic else taps)
    if draws <= cells:
        places = np.arange(cells) * (spacing := draws / cells if periodic else 1 / (_STRIDE * length))
        nearest = places.round()[:, None] + np.arange(taps) - taps // 2
        if periodic and draws < taps:
            return _spectral(cells, length)
        weights = np.exp(-(((nearest - places[:, None]) / (spacing * length)) ** 2))
        columns = (nearest % draws if periodic else nearest + taps // 2).astype(np.int64)
        return Root(draws, columns, weights / np.linalg.norm(weights, axis=1, keepdims=True))
    return _spectral(cells, length) if periodic else _cholesky(cells, length)


def _spectral(cells: int, length: float) -> Root:
    """Each wave's variance is that of the unwrapped correlation, summed over its aliases."""
    aliases = np.arange(-(most := math.ceil(1 / max(length, 0.1)) + 1), most + 1)[:, None]
    spectrum = np.exp(-2 * (math.pi * max(length, 0.1) * (np.fft.rfftfreq(cells) + aliases)) ** 2).sum(axis=0)
    root = np.fft.irfft(np.sqrt(spectrum), cells)
    offsets = np.flatnonzero(abs(root) > _NEGLIGIBLE * root[0])
    weights = np.tile(root[offsets] / np.linalg.norm(root[offsets]), (cells, 1))
    return Root(cells, (np.arange(cells)[:, None] + offsets) % cells, weights)


def _cholesky(cells: int, length: float) -> Root:
    from scipy.linalg import cholesky_banded

    lags = np.arange(min(math.ceil(2 * _REACH * length) + 1, cells))
    band = np.exp(-((lags / length) ** 2) / 2) + _JITTER * (lags == 0)
    lower = cholesky_banded(band[:, None].repeat(cells, axis=1), lower=True)
    columns = np.arange(cells)[:, None] - lags
    return Root(cells, columns.clip(0), np.where(columns < 0, 0.0, lower[lags, columns.clip(0)]))


@kernel
def _along(code: Code) -> None:
    part, parts, outer, draws, cells, taps, inner = code.integers(7)
    columns, weights = code.array(cells * taps, "i64"), code.array(cells * taps)
    source, target = code.rows(outer * draws, inner), code.rows(outer * cells, inner)
    with code.loop(outer * cells * (part + 1) // parts, outer * cells * part // parts) as row:
        first, cell = row // cells * draws, row - row // cells * cells
        with code.blocks(inner) as block:
            total = code.wide(0.0)
            with code.loop((cell + 1) * taps, cell * taps) as tap:
                total.value += source.load(block, first + columns[tap]) * weights[tap]
            target.store(block, total.value, row)


def spread(roots: list[Root], draws: Array, out: Array) -> None:
    """`draws` has a row for each of the roots' draws, and `out` gets one for each cell."""
    count, outer = draws.shape[1], 1
    for axis, root in enumerate(roots):
        (cells, taps), inner = root.weights.shape, math.prod(later.draws for later in roots[axis + 1 :]) * count
        target = out if axis == len(roots) - 1 else np.empty(outer * cells * inner)
        arrays = (root.columns, root.weights, draws, target)
        _along.divided(taps * target.size, arrays, outer, root.draws, cells, taps, inner)
        draws, outer = target, outer * cells
