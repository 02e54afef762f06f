"""Each case's series and their exact posteriors, kept in `references`. Run this module to bring them up to date."""

import argparse
import hashlib
import json
import math
import time
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import CASES
from benchmarks.accuracy.exact.equations import Array
from benchmarks.accuracy.exact.filters import Bootstrap, Track
from benchmarks.accuracy.exact.twins import Row
from benchmarks.accuracy.score import Score

FOLDER = Path(__file__).parent / "references"
BITS = 12
"""A mean and its std are rounded at this binary digit of the std, so that they compress."""


class StaleReferenceError(LookupError):
    pass


@dataclass(frozen=True)
class Stored:
    series: list[list[Row]]
    exact: list[Track]
    own_error: float
    """A sampled reference's distance from the posterior, from a second run on the first series. Otherwise NaN."""


def path_of(case: Case) -> Path:
    """Turning the shortcut off does not change the posterior."""
    return FOLDER / f"{case.name.removesuffix('-sampled')}.npz"


def fingerprint(case: Case) -> str:
    """Of all that decides the series and their posteriors, at fewer digits than machines differ in."""
    parts = case.posterior_spec, [astuple(row) for row in case.plan()], case.limits, case.outliers, case.compared
    rounded = json.loads(json.dumps(parts), parse_float=lambda digits: f"{float(digits):.9e}")
    return hashlib.sha256(repr((rounded, case.reference)).encode()).hexdigest()


def is_current(case: Case) -> bool:
    if not path_of(case).exists():
        return False
    with np.load(path_of(case)) as arrays:
        return str(arrays["fingerprint"]) == fingerprint(case)


def load(case: Case) -> Stored:
    if not is_current(case):
        raise StaleReferenceError(f"{case.name} is new or has changed; run: python -m benchmarks.accuracy.stored")
    with np.load(path_of(case)) as arrays:
        names, plan, series = arrays["names"].tolist(), case.plan()[: case.compared], []
        for readings in map(iter, arrays["readings"].tolist()):
            rows = [replace(row, values={name: next(readings) for name in row.values}) for row in plan]
            series.append([case.censor(row) for row in rows])
        exact = [
            Track(dict(zip(names, mean, strict=True)), dict(zip(names, std, strict=True)), log_likelihood)
            for mean, std, log_likelihood in zip(arrays["mean"], arrays["std"], arrays["log_likelihood"], strict=True)
        ]
        return Stored(series, exact, float(arrays["own_error"]))


def store(case: Case) -> None:
    series = case.data_sets()
    exact = [case.reference.solve(case.equations, rows) for rows in series]
    own_error = math.nan
    if isinstance(case.reference, Bootstrap):
        again = replace(case.reference, seed=1).solve(case.equations, series[0])
        own_error = Score.of(case, [again], exact[:1]).distance / math.sqrt(2)
    mean = np.array([list(track.mean.values()) for track in exact])
    std = np.array([list(track.std.values()) for track in exact])
    np.savez_compressed(
        path_of(case),
        fingerprint=fingerprint(case),
        readings=[_readings(rows) for rows in series],
        names=list(exact[0].mean),
        mean=_rounded(mean, std),
        std=_rounded(std, std),
        log_likelihood=np.array([track.log_likelihood for track in exact], dtype=np.float32),
        own_error=own_error,
    )


def _readings(rows: list[Row]) -> list[float]:
    """A censored reading is infinite, which censors it again."""
    beyond = {"<": -math.inf, ">": math.inf}
    return [beyond[value[0]] if isinstance(value, str) else value for row in rows for value in row.values.values()]


def _rounded(values: Array, std: Array) -> Array:
    unit = np.ldexp(1.0, np.frexp(std)[1] - BITS)
    return np.where(std > 0, np.rint(values / unit) * unit, values)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.stored", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default, each case that is new or has changed")
    names = parser.parse_args().names
    if unknown := set(names) - set(CASES):
        parser.error(f"no case is called {min(unknown)}")
    for name in names or (name for name, case in CASES.items() if not is_current(case)):
        began = time.process_time()
        store(CASES[name])
        print(f"{name}: {time.process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
