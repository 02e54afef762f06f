"""Does an ensemble look Gaussian?

If nothing tells the particles from a Gaussian sample of their size, replacing them with that
Gaussian loses no more than the sampling error they carry anyway. The tests sharpen as particles
are added. The named solvers, forecasts and smoothing use them.
"""

import math

import numpy as np

from tacita.belief.moments import Moments
from tacita.jit import elementary
from tacita.jit.code import Code
from tacita.jit.engine import Array, kernel

LARGEST_TESTED = 24
"""Beyond this many unknowns no ensemble is large enough to show its shape, and it is taken as Gaussian."""
_FREQUENCY = 3.0
_STRAY = 7.0
_MOST_UNEVEN = 8.0


@kernel
def _departures(code: Code) -> None:
    size, count = code.integers(2)
    whitened, weights, out = code.rows(size, count), code.rows(1, count), code.array(size)
    squares = code.wide(0.0)
    with code.blocks(count) as block:
        squares.value += weights.load(block) * weights.load(block)
    typical = squares.value.sum()
    # A few heavy particles leave the tests no power, and that is no reason to pass them.
    blind = typical * count.to_float() > _MOST_UNEVEN
    # Half the effective sample size, since particles come in pairs; over the squared z-score that counts as real.
    scale = 0.5 / typical / (elementary.log((size * size).to_float()) * 2.0 + 10.0)
    bins, odd = (0.125 / typical).smaller(64.0).intrinsic("floor"), code.scalar(0)
    with code.loop(size) as i:
        sums, occupied = code.several([0.0] * 6), code.wide(0)
        with code.blocks(count) as block:
            u, w = whitened.load(block, i).larger(-30.0).smaller(30.0), weights.load(block)
            sine, cosine = elementary.sin_cos(u * _FREQUENCY)
            stray = (w > 1e-9) & (elementary.log_of_normal(w, terms=4) + u * u * 0.5 > _STRAY)
            terms = [w * u * u, w * u * u * u, w * u * u * u * u, w * sine, w * cosine, stray.to_float()]
            sums.values = [total + term for total, term in zip(sums.values, terms, strict=True)]
            counts = (abs(u) < 1.0) & (w > typical * 0.01)
            occupied.value |= counts.to_integer() << counts.where((u + 1.0) * 0.5 * bins, 0.0).to_integer()
        variance, third, fourth, sine, cosine, strays = (total.sum() for total in sums.values)
        # The characteristic function shows several modes; the root of the kurtosis is near normal where it is not.
        cosine, excess = cosine - math.exp(-(_FREQUENCY**2) / 2), 1.0 - (3.0 / fourth).sqrt()
        worst = (third * third / 6.0).larger(excess * excess * 1.5).larger((sine * sine + cosine * cosine) * 1.6)
        # A row of many sharp modes has all the moments of a Gaussian, but leaves most of its middle empty.
        comb = (bins >= 12.0) & (occupied.value.any().intrinsic("ctpop").to_float() < bins * 0.45)
        out[i] = (variance > 0.5).where((worst * scale).larger((strays + (comb | blind).to_float()) * 2.0), 0.0)
        with code.loop(i) as j:
            # Clipped, so that heavy tails in one coordinate do not pass for a dependence on the other.
            sums = code.several([0.0] * 7)
            with code.blocks(count) as block:
                u, v = (whitened.load(block, row).larger(-3.0).smaller(3.0) for row in (i, j))
                w = weights.load(block)
                terms = [w * u, w * v, w * u * u, w * v * v, w * u * u * v, w * v * v * u, w * u * u * (v * v)]
                sums.values = [total + term for total, term in zip(sums.values, terms, strict=True)]
            u, v, uu, vv, uuv, vvu, uuvv = (total.sum() for total in sums.values)
            bends, excess = (uuv - uu * v, vvu - vv * u), (uuvv / (uu * vv)).sqrt() - 1.0
            worst = ((bends[0] * bends[0]).larger(bends[1] * bends[1]) * 0.55).larger(excess * excess) * scale
            worst = (uu * vv > 0.0).where(worst, 0.0)
            out[i], out[j] = out[i].larger(worst), out[j].larger(worst)
    with code.loop(size) as i:
        odd.value += (out[i] > 1.0).to_integer()
    code.finish(odd.value)


def departures(moments: Moments, weights: Array) -> Array | None:
    """None if the ensemble looks Gaussian; otherwise a score for each whitened coordinate, above 1 where not."""
    size = len(moments.mean)
    if size > LARGEST_TESTED:
        return None
    out = np.empty(size)
    return out if _departures((moments.whitened, weights, out), size, len(weights)) else None
