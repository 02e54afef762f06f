"""How an update's time on Lorenz-63 grows with particles and steps, and falls with a second thread."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import tacita
from benchmarks.accuracy.series import Series, lorenz
from benchmarks.markdown import print_table

WARM_UP, UPDATES, ROUNDS = 3, 10, 5


class Work(NamedTuple):
    particles: int
    steps: int
    threads: int = 1

    def timer(self, method: str, clock: Callable[[], float]) -> Callable[[], float]:
        """Returns a function that gives the seconds per update, with the same updates at every call."""
        series = Series.simulate(lorenz(self.steps, WARM_UP + UPDATES), 1)
        warm, rows = tacita.Filter(series.case.model(), method=method, particles=self.particles), series.rows(0)
        for row in rows[:WARM_UP]:
            warm.update(row.time, row.values)

        def seconds() -> float:
            os.environ["TACITA_THREADS"] = str(self.threads)
            running, began = warm.copy(), clock()
            for row in rows[WARM_UP:]:
                running.update(row.time, row.values)
            return (clock() - began) / UPDATES

        return seconds


def compare(method: str, first: Work, second: Work, clock: Callable[[], float]) -> tuple[float, float]:
    """The two take turns, so that a change in the machine's load falls on both."""
    timers = first.timer(method, clock), second.timer(method, clock)
    one, other = zip(*([timer() for timer in timers] for _ in range(ROUNDS)), strict=True)
    return statistics.median(one), statistics.median(other)


def rows() -> Iterator[list[str]]:
    def row(what: str, one: float, other: float, ratio: float, target: str, met: bool) -> list[str]:
        times = f"{one * 1e3:.3g} → {other * 1e3:.3g}"
        return [f"`{method}`", what, times, f"{ratio:.2f}", target, "yes" if met else "**no**"]

    growing = [(Work(count, 48), Work(10 * count, 48)) for count in (1000, 10_000)]
    growing += [(Work(1000, steps), Work(1000, 10 * steps)) for steps in (10, 100, 1000)]
    for method in ("implicit", "bootstrap"):
        for small, large in growing:
            one, other = compare(method, small, large, time.process_time)
            what = f"{small.particles:,} → {large.particles:,} particles"
            if small.particles == large.particles:
                what = f"{small.steps:,} → {large.steps:,} steps"
            yield row(what, one, other, other / one, "at most 11", other / one <= 11)
        one, other = compare(method, Work(100_000, 48), Work(100_000, 48, threads=2), time.perf_counter)
        yield row(
            "1 → 2 threads, 100,000 particles, by the clock",
            one,
            other,
            one / other,
            "at least 1.6",
            one / other >= 1.6,
        )


if __name__ == "__main__":
    print_table(("Method", "Change", "Time per update, ms", "Ratio", "Target", "Met"), rows())
