"""Each comparison, as rows of one table. The contenders take turns, so that a change in load falls on all."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from benchmarks.peers.systems import Tracker, fastest_generator
from benchmarks.ranges import spanned, verdict
from benchmarks.speed import battery, references
from benchmarks.speed.jobs import call
from benchmarks.yardstick.case import Reference
from benchmarks.yardstick.score import score, wrong_estimates

Results: TypeAlias = Sequence[dict[str, Any]]
Rows: TypeAlias = Iterator[list[str]]

HEADING = ("Work", "Tacita", "Against", "Ratio", "Target", "Met")
FORMS = {"with `@`": False, "fused": True}
COMPARED_MEMBERS = 200
MOST_WRONG, MOST_BYTES = 0.01, 4000


@dataclass(frozen=True)
class Sizes:
    runs: int
    rows: int
    members: int
    young_members: int
    readings: int


def _in_turn(runs: int, *jobs: Callable[[], dict[str, Any]]) -> list[Results]:
    return list(zip(*([job() for job in jobs] for _ in range(runs)), strict=True))


def _job(function: str, **given: Any) -> Callable[[], dict[str, Any]]:
    return functools.partial(call, function, **given)


def _microseconds(results: Results, timer: str = "seconds") -> str:
    return f"{spanned([run[timer] * 1e6 for run in results])} µs"


def _at_most(work: str, ours: str, theirs: str, ratios: Sequence[float], most: float) -> list[str]:
    return [work, ours, theirs, spanned(ratios), f"at most {most}", verdict([ratio <= most for ratio in ratios])]


def _against(work: str, ours: Results, peer: str, theirs: Results, most: float) -> list[str]:
    ratios = [one["seconds"] / other["seconds"] for one, other in zip(ours, theirs, strict=True)]
    return _at_most(work, _microseconds(ours), f"{peer}: {_microseconds(theirs)}", ratios, most)


def _tracker_readings(count: int) -> Any:
    rng = fastest_generator(0)
    x, readings = rng.multivariate_normal(np.zeros(4), Tracker.P), rng.multivariate_normal([0, 0], Tracker.R, count)
    for reading, kick in zip(readings, rng.multivariate_normal(np.zeros(4), Tracker.Q, count), strict=True):
        x = Tracker.F @ x + kick
        reading += Tracker.H @ x
    return readings


def _check_equal(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """Both are exact on a linear model."""
    apart = max(np.max(np.abs(ours[part] - theirs[part]) / theirs["std"]) for part in ("mean", "std"))
    if not apart < 1e-5:
        raise SystemExit(f"Tacita and its peer differ by {apart:.2g} stds, so their times cannot be compared.")


def _check_close(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """An extended Kalman filter is off on some settled batteries, but not on most if it has the same model."""
    reference = Reference(battery.NAMES, ours["mean"][-1], ours["std"][-1], {})
    differing = wrong_estimates(reference, theirs["mean"][-1], theirs["std"][-1]).mean()
    if differing > 0.5 + 1 / len(reference.mean):
        raise SystemExit(
            f"Tacita and its peer differ on {differing:.0%} of the last estimates; check the peer's model."
        )


def update(sizes: Sizes) -> Rows:
    readings = _tracker_readings(max(sizes.rows // 5, 1))
    ours, theirs = _in_turn(
        sizes.runs, *(_job(f"with_{who}.updates", readings=readings) for who in ("tacita", "filterpy"))
    )
    _check_equal(ours[0], theirs[0])
    yield _against("`Filter.update`, linear, 4 states", ours, "FilterPy", theirs, 1)


def table(sizes: Sizes) -> Rows:
    readings = _tracker_readings(sizes.rows)
    peers = (_job("with_jax.table", readings=readings, fused=fused) for fused in FORMS.values())
    ours, *forms = _in_turn(sizes.runs, _job("with_tacita.table", readings=readings), *peers)
    for form, theirs in zip(FORMS, forms, strict=True):
        _check_equal(ours[0], theirs[0])
        yield _against(f"`Filter.run` on it, {sizes.rows:,} rows", ours, f"JAX `scan`, {form}", theirs, 2)


@functools.cache
def _settled_fleet(members: int, more: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its readings, with `more` to come, and its state and size before those. Settling is slow, so it is done once."""
    readings = battery.readings(members, battery.YOUNG + more)
    return readings, call("with_tacita.settle", **{name: rows[: battery.YOUNG] for name, rows in readings.items()})


def _settled_job(members: int, more: int, threads: int | None = None) -> Callable[[], dict[str, Any]]:
    readings, fleet = _settled_fleet(members, more)
    return _job("with_tacita.settled", threads=threads, saved=fleet["saved"], scored=COMPARED_MEMBERS, **readings)


def _extended_filters(readings: dict[str, Any], timed_from: int, scored: int) -> list[Callable[[], dict[str, Any]]]:
    return [
        _job("with_jax.fleet", timed_from=timed_from, scored=scored, fused=fused, **readings)
        for fused in FORMS.values()
    ]


def settled(sizes: Sizes) -> Rows:
    peers = _extended_filters(_settled_fleet(sizes.members, sizes.readings)[0], battery.YOUNG, COMPARED_MEMBERS)
    ours, *forms = _in_turn(sizes.runs, _settled_job(sizes.members, sizes.readings), *peers)
    for form, theirs in zip(FORMS, forms, strict=True):
        _check_close(ours[0], theirs[0])
        yield _against(f"{sizes.members:,} settled batteries", ours, f"JAX `vmap`, {form}", theirs, 5)


def _young_readings(members: int) -> dict[str, Any]:
    """The batteries that have references come first."""
    known, others = references.stored()[0], battery.readings(members, battery.YOUNG)
    return {name: np.hstack([known[name], others[name]])[:, :members].copy() for name in known}


def young(sizes: Sizes) -> Rows:
    reference, readings = references.stored(sizes.young_members)[1], _young_readings(sizes.young_members)
    scored = len(reference.mean) // battery.YOUNG
    peers = _extended_filters(readings, 0, scored)
    ours, *forms = _in_turn(sizes.runs, _job("with_tacita.young", scored=scored, **readings), *peers)
    for form, theirs in zip(FORMS, forms, strict=True):
        work = f"The first {battery.YOUNG} readings of {sizes.young_members:,} batteries"
        yield _against(work, ours, f"JAX `vmap`, {form}", theirs, 50)
    tallies = (
        score(reference, *(references.flat(run[0][part]) for part in ("mean", "std"))) for run in (ours, forms[0])
    )
    wrong, peer = (tally.wrong / tally.estimates for tally in tallies)
    cells = f"{wrong:.2%}", f"JAX `vmap`: {peer:.1%}", "", f"at most {MOST_WRONG:.0%}", verdict([wrong <= MOST_WRONG])
    yield [f"Wrong estimates among them, on {scored} batteries", *cells]


def threads(sizes: Sizes) -> Rows:
    readings = _young_readings(sizes.young_members)
    fleets = {
        f"{sizes.members:,} settled": [_settled_job(sizes.members, sizes.readings, count) for count in (1, 2)],
        f"{sizes.young_members:,} young": [
            _job("with_tacita.young", threads=count, scored=COMPARED_MEMBERS, **readings) for count in (1, 2)
        ],
    }
    for which, jobs in fleets.items():
        one, two = _in_turn(sizes.runs, *jobs)
        if not np.array_equal(one[0]["mean"], two[0]["mean"]):
            raise SystemExit(f"The estimates of {which} batteries depend on the number of threads.")
        gains = [slow["clock"] / fast["clock"] for slow, fast in zip(one, two, strict=True)]
        times = _microseconds(two, "clock"), f"one thread: {_microseconds(one, 'clock')}"
        met = verdict([gain >= 1.7 for gain in gains])
        yield [f"{which} batteries on two threads, by the clock", *times, spanned(gains), "at least 1.7", met]


def members(sizes: Sizes) -> Rows:
    counts = max(sizes.members // 10, 1), max(sizes.members // 10, 1) * 10
    work, against = f"{counts[1]:,} batteries", f"{counts[0]:,} batteries"
    few, many = _in_turn(sizes.runs, *(_settled_job(count, sizes.readings) for count in counts))
    ratios = [10 * large["seconds"] / small["seconds"] for small, large in zip(few, many, strict=True)]
    yield _at_most(
        f"{work}, settled: a batch's time", _microseconds(many), f"{against}: {_microseconds(few)}", ratios, 11
    )
    small, large = (_settled_fleet(count, sizes.readings)[1] for count in counts)
    for what, name in (("the most memory while settling", "peak"), ("memory once settled", "held")):
        ours, theirs = (f"{fleet[name] / 1e6:.3g} MB" for fleet in (large, small))
        yield _at_most(f"{work}: {what}", ours, f"{against}: {theirs}", [large[name] / small[name]], 11)
    held, saved = large["held"] / counts[1], len(large["saved"]) / counts[1]
    cells = f"{held:,.0f} bytes; saved, {saved:,.0f}", "", "", f"at most {MOST_BYTES:,}", verdict([held <= MOST_BYTES])
    yield ["A settled battery", *cells]


PARTS = {part.__name__: part for part in (update, table, settled, young, threads, members)}
