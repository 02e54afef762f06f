"""When one estimate is wrong beside another: its mean is over 0.5 stds off, or its std is off by a factor over 1.5."""

import numpy as np

from tacita.studies.verify.runs import Array, Mask, Run

_DISTANCE, _STD_RATIO = 0.5, 1.5
_KNOWN_TO = 1e-3
"""A value without spread has no std to be measured in, so it may be off by this share of its largest size."""
_NOTHING = 1e-6
"""What has decayed to this share of its largest size is as good as 0, though its tail may still rule its std."""
_ROUNDING = 1e-9
_MOST_OF_ALL, _MOST_OF_ONE_NAME = 0.01, 0.1


@np.errstate(all="ignore")
def discrepancy(run: Run, reference: Run) -> Array:
    """For each estimate, in units of what the rule allows: over 1 is wrong."""
    size = np.maximum(np.abs(reference.mean).max(axis=0), np.finfo(float).tiny / _ROUNDING)
    std, own_std = (np.maximum(each.std, _ROUNDING * size) for each in (reference, run))
    distance = np.abs(run.wrapped(run.mean - reference.mean)) / (_DISTANCE * std)
    spread = np.maximum(distance, np.abs(np.log(own_std / std)) / np.log(_STD_RATIO))
    # With 90% of the weight on one value, such as a bound, the std only tells of a few stray particles.
    known = np.maximum(run.width, reference.width) <= _ROUNDING * size
    found = np.where(known, np.abs(run.wrapped(run.median - reference.median)) / (_KNOWN_TO * size), spread)
    gone = np.maximum(*(np.abs(each.mean) + each.std for each in (run, reference))) < _negligible(size, run.names)
    return np.where(gone | (run.aimless & reference.aimless), 0.0, np.nan_to_num(found, nan=np.inf))


def _negligible(size: Array, names: tuple[str, ...]) -> Array:
    """A grid's cells are on one scale, so the far fringe of a plume is as good as 0."""
    least, grids = _NOTHING * size, np.array([name.partition("[")[0] if "," in name else "" for name in names])
    for grid in set(grids) - {""}:
        least[grids == grid] = _KNOWN_TO * size[grids == grid].max()
    return least


def at_fault(wrong: Mask, names: tuple[str, ...]) -> tuple[str, ...]:
    """The names with wrong estimates, worst first; none if those are too few to matter."""
    shares = wrong.mean(axis=0)
    if shares.mean() <= _MOST_OF_ALL and shares.max() <= _MOST_OF_ONE_NAME:
        return ()
    return tuple(names[column] for column in np.argsort(-shares, kind="stable") if shares[column])


def worst(discrepancies: Array, wrong: Mask, column: int) -> int:
    """The row at which to show a name's fault."""
    return int(np.where(wrong[:, column], discrepancies[:, column], 0).argmax())


def shown(run: Run, row: int, column: int) -> str:
    """With enough digits in the mean for the std to show in it."""
    mean, std = run.mean[row, column], run.std[row, column]
    digits = 3 + int(np.log10(min(max(abs(mean) / std, 1), 1e6))) if std else 6
    return f"{mean:.{digits}g} ± {std:.3g}"
