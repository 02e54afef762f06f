"""How an update's time on Lorenz-63 grows with particles and steps, and falls with a second thread."""

import os
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import tacita
from benchmarks.accuracy.series import LORENZ_STEP, Series, lorenz
from benchmarks.markdown import print_table

WARM_UP, UPDATES, ROUNDS = 2, 6, 5


class Work(NamedTuple):
    particles: int
    gap: int = 48
    """In steps of the usual length."""
    finer: int = 1
    threads: int = 1

    def timer(self, method: str, clock: Callable[[], float]) -> Callable[[], float]:
        """Returns a function that gives the seconds per update, with the same updates at every call."""
        series = Series.simulate(lorenz(self.gap, WARM_UP + UPDATES), 1)
        model = replace(series.case, changes={"integrator.step": LORENZ_STEP / self.finer}).model()
        warm, rows = tacita.Filter(model, method=method, particles=self.particles), series.rows(0)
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


GROWING = {
    "1,000 → 10,000 particles": (Work(1000), Work(10_000)),
    "10,000 → 100,000 particles": (Work(10_000), Work(100_000)),
    "48 → 480 steps, finer": (Work(256), Work(256, finer=10)),
    "480 → 4,800 steps, finer": (Work(256, finer=10), Work(256, finer=100)),
    "10 → 100 steps, longer gap": (Work(256, 10), Work(256, 100)),
    "100 → 1,000 steps, longer gap": (Work(256, 100), Work(256, 1000)),
    "1,000 → 10,000 steps, longer gap": (Work(256, 1000), Work(256, 10_000)),
}


def rows() -> Iterator[list[str]]:
    def row(what: str, one: float, other: float, ratio: float, target: str, met: bool) -> list[str]:
        times = f"{one * 1e3:.3g} → {other * 1e3:.3g}"
        return [f"`{method}`", what, times, f"{ratio:.1f}", target, "yes" if met else "**no**"]

    for method in ("implicit", "bootstrap"):
        for what, (small, large) in GROWING.items():
            one, other = compare(method, small, large, time.process_time)
            most = 30 if small.gap < large.gap else 11
            yield row(what, one, other, other / one, f"at most {most}", other / one <= most)
        one, other = compare(method, Work(100_000), Work(100_000, threads=2), time.perf_counter)
        what = "1 → 2 threads, 100,000 particles, by the clock"
        yield row(what, one, other, one / other, "at least 1.6", one / other >= 1.6)


if __name__ == "__main__":
    print_table(("Method", "Change", "Time per update, ms", "Ratio", "Target", "Met"), rows())
