"""Hard benchmarks from the literature, each against a stated target. Exits with 1 if one is missed."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import CASES, every
from benchmarks.accuracy.exact.chaos import attainable_std, climate, climate_means
from benchmarks.accuracy.exact.equations import Array
from benchmarks.accuracy.exact.twins import simulate
from benchmarks.accuracy.score import MOST_FLAGGED, Run, Score
from benchmarks.accuracy.series import Series, lorenz
from benchmarks.cache import remembered
from benchmarks.markdown import print_table

LORENZ96 = Case("lorenz96", every(0.05, 1000))
LORENZ96_BURN_IN = 400


class Line(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool


def alarms(name: str, runs: list[Run]) -> Line:
    share = np.mean([run.flagged for run in runs])
    return Line(f"{name}: estimates not `ok`", f"{share:.2%}", "under 1%", bool(share < MOST_FLAGGED))


def bootstrap() -> Iterator[Line]:
    case = CASES["lorenz63"]
    series = case.data_sets()
    tracks = [Run.of(case.model(), rows, method="bootstrap", particles=50_000).track for rows in series]
    exact, again = ([solve(rows) for rows in series] for solve in (case.exact, case.second_opinion))
    distance, chance = (Score.of(case, each, exact).distance for each in (tracks, again))
    what = "`bootstrap`'s distance from NumPy's, over that between two NumPy runs"
    yield Line(what, f"{distance:.3f} / {chance:.3f}", "at most 1.5", distance <= 1.5 * chance)


def growth() -> Iterator[Line]:
    for case, most in ((CASES["growth"], 1.0), (CASES["growth-sharp"], 0.5)):
        model, series = case.model(), case.data_sets(12)
        exact = np.array([case.exact(rows).mean["x"] for rows in series])
        distances = []
        for particles in (None, 1024, 4096):
            runs = [Run.of(model, rows, particles=particles, seed=seed) for seed, rows in enumerate(series)]
            distances.append(math.sqrt(np.mean(([run.track.mean["x"] for run in runs] - exact) ** 2)))
            if particles is None:
                what = f"{case.name}: RMS distance from the exact mean"
                yield Line(what, f"{distances[0]:.3f}", f"at most {most}", distances[0] <= most)
                yield alarms(case.name, runs)
        measured = ", ".join(f"{distance:.3f}" for distance in distances[1:])
        yield Line(f"{case.name}: with 1,024 and 4,096 particles", measured, "falling", max(np.diff(distances)) < 0)


def within_five_percent(name: str, errors: Array, best: Array) -> Line:
    ratio = errors.mean() / best.mean()
    return Line(
        f"{name}: mean error", f"{errors.mean():.3f} / {best.mean():.3f} = {ratio:.3f}", "at most 1.05", ratio <= 1.05
    )


def few_particles() -> Iterator[Line]:
    series = Series.simulate(lorenz(48, 300), 10)
    errors = series.errors(series.means(series.filter(particles=32)))
    yield within_five_percent(f"{series.case.name}, 32 particles", errors, series.bootstrap_errors(10_000))


def long_gap(gap: int, length: int, twins: int, only_x: bool = False) -> Iterator[Line]:
    series = Series.simulate(lorenz(gap, length, only_x=only_x), twins)
    case, runs = series.case, series.filter()
    if gap < 2000:
        best = series.bootstrap_errors(30_000)
    else:
        states = remembered((case.spec, "climate"), lambda: {"states": climate(case.equations)})["states"]
        compute = partial(climate_means, case.equations, states, series.readings)
        best = series.errors(remembered((case.spec, series.readings.tobytes()), lambda: {"means": compute()})["means"])
    errors = series.errors(series.means(runs))
    yield within_five_percent(case.name, errors, best)
    silent, far = ~np.array([run.flagged for run in runs]), 3 * best.mean()
    share, unavoidable = np.mean(silent & (errors > far)), np.mean(best > far)
    measured = f"{share:.2%} (reference {unavoidable:.2%})"
    yield Line(f"{case.name}: over 3 times that error, yet `ok`", measured, "under 0.5%", share < 0.005)
    if unavoidable >= 0.005:
        # Where the posterior has two modes, the exact mean is far from the truth too.
        share = np.mean(silent & (errors > np.maximum(far, 3 * best)))
        what = f"{case.name}: also over 3 times the reference's at that update"
        yield Line(what, f"{share:.2%}", "under 0.5%", share < 0.005)
    yield alarms(case.name, runs)


def noise_free() -> Iterator[Line]:
    series = Series.simulate(lorenz(25, 2000, file="lorenz63-calm"), 10)
    name, runs = series.case.name, series.filter()
    rmse = series.errors(series.means(runs)) / math.sqrt(3)
    yield Line(
        f"{name}: RMSE", f"{rmse.mean():.3f} (worst run {rmse.mean(1).max():.3f})", "at most 0.31", rmse.mean() <= 0.31
    )
    # A filter that does worse than its sensors for 50 observations has left the truth.
    diverged = (rmse.reshape(len(runs), -1, 50).mean(2) > math.sqrt(2)).any(1).sum()
    yield Line(f"{name}: runs that diverge", f"{diverged} of {len(runs)}", "none", diverged == 0)
    yield alarms(name, runs)


def learned_rho(gap: int) -> Iterator[Line]:
    series = Series.simulate(lorenz(gap, 2000), 20)
    case = replace(series.case, changes={"parameters.rho": {"mean": 22, "std": 5}})
    last = [Run.of(case.model(), series.rows(twin), seed=twin).estimates[-1] for twin in range(20)]
    near = sum(abs(each.mean["rho"] - 28) <= 3 * each.std["rho"] for each in last)
    yield Line(f"{case.name}: learned rho within 3 stds of 28", f"{near} of 20", "at least 18", near >= 18)
    path = np.vstack([np.full(2000, 28.0), series.truth[0].T])
    best = remembered((case.spec, path.tobytes()), lambda: {"std": attainable_std(case.equations, path, case.times[0])})
    std, attainable = np.median([each.std["rho"] for each in last]), best["std"][0]
    measured = f"{std:.4f} / {attainable:.4f} = {std / attainable:.2f}"
    yield Line(
        f"{case.name}: its std over the Cramér-Rao bound", measured, "0.8 to 1.25", 0.8 <= std / attainable <= 1.25
    )


def recovery() -> Iterator[Line]:
    """Half-way through each run, the truth is swapped for another twin's whose first state is far away."""
    jump, length = 100, 140
    trackers = [
        replace(CASES[name], file="tracker", times=every(1, length), present=Case.present)
        for name in ("tracker", "tracker-sampled")
    ]
    chaotic = [lorenz(10, length), lorenz(48, length), lorenz(10, length, only_x=True)]
    for case in (*chaotic, lorenz(25, length, file="lorenz63-calm"), *trackers):
        twins = Series.simulate(case, 200)
        either_side = twins.truth[:, jump - 1 : jump + 1, 0]
        far = np.flatnonzero(np.abs(either_side[:100] - either_side[100:]).min(1) > 12)[:20]
        readings, truth = (
            np.hstack([each[far, :jump], each[far + 100, jump:]]) for each in (twins.readings, twins.truth)
        )
        series = replace(twins, readings=readings, truth=truth)
        runs = series.filter()
        errors = series.errors(series.means(runs))
        shown = sum(run.flagged[jump : jump + 3].any() for run in runs)
        yield Line(
            f"{case.name}: a jump shows within 3 observations", f"{shown} of {len(far)}", "all", shown == len(far)
        )
        back = (errors[:, jump + 19 :].mean(1) < 3 * errors[:, 20:jump].mean()).sum()
        yield Line(f"{case.name}: back within 20", f"{back} of {len(far)}", "all", back == len(far))


def lorenz96() -> Iterator[Line]:
    series = Series.simulate(LORENZ96, 10)
    runs = series.filter()
    rmse = series.errors(series.means(runs))[:, LORENZ96_BURN_IN:].mean() / math.sqrt(40)
    yield Line("lorenz96: RMSE", f"{rmse:.3f}", "at most 0.22", rmse <= 0.22)
    yield alarms("lorenz96", runs)


def batteries(count: int = 1000, readings: int = 300) -> Iterator[Line]:
    """The example's load, and then its last hour again."""
    case = CASES["battery"]
    plan, model = case.plan(), case.model()
    plan += [replace(row, time=row.time + 60) for row in plan[-60:]]
    twins = simulate(case.equations, plan[:readings], count, np.random.default_rng(0))
    last = [Run.of(model, twin.rows, seed=seed).estimates[-1] for seed, twin in enumerate(twins)]
    offs = [
        max(
            abs(each.mean[name] - twin.truth[name][-1]) / each.std[name]
            for name in each.covariance_names
            if each.std[name]
        )
        for each, twin in zip(last, twins, strict=True)
    ]
    silent = sum(off > 5 and each.health == "ok" for off, each in zip(offs, last, strict=True))
    measured = f"{silent} of {count} (the worst is {max(offs):.1f})"
    yield Line("battery: runs that end over 5 stds from the truth, yet `ok`", measured, "none", silent == 0)


TARGETS: dict[str, Callable[[], Iterator[Line]]] = {
    "bootstrap": bootstrap,
    "growth": growth,
    "few-particles": few_particles,
    "gap-100": partial(long_gap, 100, 100, 10),
    "gap-200": partial(long_gap, 200, 40, 20),
    "gap-2000": partial(long_gap, 2000, 8, 50),
    "gap-10000": partial(long_gap, 10_000, 3, 100),
    "only-x": partial(long_gap, 48, 200, 10, only_x=True),
    "noise-free": noise_free,
    "rho": partial(learned_rho, 10),
    "rho-gap-48": partial(learned_rho, 48),
    "recovery": recovery,
    "lorenz96": lorenz96,
    "batteries": batteries,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.targets", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TARGETS))
    names = parser.parse_args().names or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        parser.error(f"no target is called {unknown.pop()}")
    rows = ([*line[:3], "yes" if line.met else "**no**"] for name in names for line in TARGETS[name]())
    return "**no**" in print_table(("Benchmark", "Measured", "Target", "Met"), rows)


if __name__ == "__main__":
    sys.exit(main())
