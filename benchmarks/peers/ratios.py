"""The headline comparisons: how many times less CPU time Tacita takes than a peer."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

from benchmarks.peers.contenders import HAND_WRITTEN, Point
from benchmarks.peers.problems import PROBLEMS
from benchmarks.ranges import spanned, verdict

Results: TypeAlias = Mapping[str, Sequence[Point]]
"""One run's points, by problem."""

HEADING = ("Work", "Tacita", "Peer", "Peer's time over ours", "Target", "Met")


def cheapest(points: Sequence[Point], goal: float, best: float) -> Point | None:
    """The least cost of an error of `goal`. Between two sizes, cost is a power of the error's excess over `best`."""
    enough = [point for point in points if point.error <= goal]
    for _, ladder in groupby(points, lambda point: (point.contender, point.method)):
        for small, large in pairwise(ladder):
            if small.error > goal >= large.error > best:
                share = math.log((small.error - best) / (goal - best)) / math.log(
                    (small.error - best) / (large.error - best)
                )
                size = round(small.size * (large.size / small.size) ** share)
                enough.append(
                    replace(large, size=size, seconds=small.seconds * (large.seconds / small.seconds) ** share)
                )
    return min(enough, key=lambda point: point.seconds, default=None)


def sized(points: Sequence[Point], contender: str, method: str, size: int) -> Point | None:
    return next(
        (each for each in points if (each.contender, each.method, each.size) == (contender, method, size)), None
    )


class Comparison(NamedTuple):
    work: str
    ours: Point | None
    theirs: Point | None
    target: float | None

    @property
    def ratio(self) -> float | None:
        return self.theirs.seconds / self.ours.seconds if self.ours and self.theirs else None


def _cell(points: Sequence[Point | None]) -> str:
    reached = [point for point in points if point]
    return f"{reached[0]}: {spanned([point.seconds * 1e6 for point in reached])} µs" if reached else "not reached"


def rows(runs: Sequence[Results], best_errors: Mapping[str, float]) -> Iterator[list[str]]:
    """Each ratio is taken within a run."""
    for repeated in zip(*(_comparisons(results, best_errors) for results in runs), strict=True):
        (work, *_), ours, theirs, (target, *_) = zip(*repeated, strict=True)
        ratios = [each.ratio for each in repeated if each.ratio]
        met = verdict([ratio >= target for ratio in ratios] or [False]) if target and (ratios or not ours[0]) else ""
        cells = _cell(ours).removeprefix("Tacita "), _cell(theirs), spanned(ratios) if ratios else ""
        yield [work, *cells, str(target or ""), met]


def _comparisons(results: Results, best_errors: Mapping[str, float]) -> Iterator[Comparison]:
    def reaching(problem: str, chosen: Callable[[Point], bool]) -> Point | None:
        best = best_errors[problem]
        return cheapest(list(filter(chosen, results[problem])), PROBLEMS[problem].enough(best), best)

    def ours(method: str) -> Callable[[Point], bool]:
        return lambda point: (point.contender, point.method) == ("Tacita", method)

    def library(point: Point) -> bool:
        return point.contender not in ("Tacita", *HAND_WRITTEN)

    if points := results.get(problem := "lorenz63-gap-48"):
        work, implicit = "Lorenz-63, gap 48, within 2% of the best error", reaching(problem, ours("implicit"))
        yield Comparison(work, implicit, reaching(problem, library), 50)
        for name, target in (("particles", None), ("Stone Soup", None), ("Numba", 20)):
            yield Comparison(
                work, implicit, reaching(problem, lambda point, name=name: point.contender == name), target
            )
        yield Comparison(
            "The same at default settings", sized(points, "Tacita", "implicit", 256), reaching(problem, library), None
        )
        yield Comparison(
            "Lorenz-63, gap 48", sized(points, "Tacita", "implicit", 32), sized(points, "NumPy", "bootstrap", 2000), 8
        )
        yield Comparison(
            "Lorenz-63, gap 48",
            sized(points, "Tacita", "bootstrap", 1000),
            sized(points, "Numba", "bootstrap", 1000),
            2,
        )
    if points := results.get("lorenz63-gap-1"):
        yield Comparison(
            "Lorenz-63, gap 1",
            sized(points, "Tacita", "implicit", 256),
            sized(points, "particles", "ssm.Bootstrap", 256),
            2,
        )
    if results.get(problem := "lorenz63-calm"):
        yield Comparison(
            "Lorenz-63 without noise, RMSE 0.31", reaching(problem, ours("implicit")), reaching(problem, library), 10
        )
    if points := results.get("growth"):
        default, numba = (
            sized(points, "Tacita", "implicit", 256),
            [each for each in points if each.contender == "Numba"],
        )
        yield Comparison("Growth, at equal error", default, default and cheapest(numba, default.error, 0), 1)
