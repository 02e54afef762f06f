"""The headline comparisons: how many times less CPU time Tacita takes than a peer."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from benchmarks.peers.contenders import HAND_WRITTEN, Point
from benchmarks.peers.problems import PROBLEMS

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


def row(work: str, ours: Point | None, theirs: Point | None, target: float | None) -> list[str]:
    cells = [f"{point}: {point.seconds * 1e6:,.0f} µs" if point else "not reached" for point in (ours, theirs)]
    if not (ours and theirs):
        return [work, *cells, "", str(target or ""), "" if ours or not target else "**no**"]
    ratio = theirs.seconds / ours.seconds
    met = "" if target is None else "yes" if ratio >= target else "**no**"
    return [work, cells[0].removeprefix("Tacita "), cells[1], f"{ratio:.3g}", str(target or ""), met]


def rows(results: Mapping[str, Sequence[Point]], best_errors: Mapping[str, float]) -> Iterator[list[str]]:
    def reaching(problem: str, chosen: Callable[[Point], bool]) -> Point | None:
        best = best_errors[problem]
        return cheapest(list(filter(chosen, results[problem])), PROBLEMS[problem].enough(best), best)

    def ours(method: str) -> Callable[[Point], bool]:
        return lambda point: (point.contender, point.method) == ("Tacita", method)

    def library(point: Point) -> bool:
        return point.contender not in ("Tacita", *HAND_WRITTEN)

    if points := results.get(problem := "lorenz63-gap-48"):
        work, implicit = "Lorenz-63, gap 48, within 2% of the best error", reaching(problem, ours("implicit"))
        yield row(work, implicit, reaching(problem, library), 50)
        for name, target in (("particles", None), ("Stone Soup", None), ("Numba", 10)):
            yield row(work, implicit, reaching(problem, lambda point, name=name: point.contender == name), target)
        yield row(
            "Lorenz-63, gap 48", sized(points, "Tacita", "implicit", 32), sized(points, "NumPy", "bootstrap", 2000), 8
        )
        yield row(
            "Lorenz-63, gap 48",
            sized(points, "Tacita", "bootstrap", 1000),
            sized(points, "Numba", "bootstrap", 1000),
            2,
        )
    if points := results.get("lorenz63-gap-1"):
        yield row(
            "Lorenz-63, gap 1",
            sized(points, "Tacita", "implicit", 256),
            sized(points, "particles", "ssm.Bootstrap", 256),
            2,
        )
    if results.get(problem := "lorenz63-calm"):
        yield row(
            "Lorenz-63 without noise, RMSE 0.31", reaching(problem, ours("implicit")), reaching(problem, library), 10
        )
