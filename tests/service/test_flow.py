"""Estimates keep coming: through late data, a machine's trouble, other models' backlogs and abandoned questions."""

import asyncio
import random
import socket
import threading

import pytest

from tacita.base.interruption import Interrupted
from tacita.runtime.runner import Runner
from tacita.tasks.forecast import forecast
from tacita_service.folding.pacer import Pacer
from tacita_service.folding.recovery import PastReader
from tacita_service.folding.run import Run
from tacita_service.folding.turns import Turns
from tacita_service.folding.writes import retract, settled
from tests.servers import eventually
from tests.service.helpers import (
    CHEAP_WELL,
    WALK,
    WELL,
    keeping,
    posterior,
    series,
    serving,
    slow,
    unbroken,
    walk_posterior,
)
from tests.service.inside import facts_of, history, latest, newest, send, with_replicas


def between_run_and_commit(monkeypatch, act):
    """Have `act()` change the log while each slice is in flight, the worst moment for it."""
    run = Pacer.run

    async def disturbed(pacer, rows, *seconds):
        spent = await run(pacer, rows, *seconds)
        await act()
        return spent

    monkeypatch.setattr(Pacer, "run", disturbed)
    monkeypatch.setattr(Pacer, "is_quick", lambda *arguments: False)
    monkeypatch.setattr("tacita_service.folding.pacer.MOST_ROWS", 8)
    monkeypatch.setattr("tacita_service.folding.folder.PATIENCE_SECONDS", 1e-9)


def test_estimates_flow_though_a_late_reading_arrives_during_every_slice(address, monkeypatch):
    text, readings = keeping(CHEAP_WELL, 400), series(1400)
    late, punctual = readings[:1000:4], [each for k, each in enumerate(readings) if k % 4 or k >= 1000]
    log, seen = [], []
    monkeypatch.setattr("tacita_service.folding.pacer.SECONDS", 60)

    async def scenario(replicas, name):
        service = replicas[0]
        await send(service, name, punctual[:300])
        await history(service, name)
        del punctual[:300]

        async def act():
            if late:
                await send(service, name, [late.pop(0), *punctual[:3]])
                del punctual[:3]
                seen.append(service.worker(name).root.head)

        between_run_and_commit(monkeypatch, act)
        await act()
        while late:
            await asyncio.sleep(0.01)
        await send(service, name, punctual)
        log.extend(await history(service, name))
        assert posterior(log[-1]) == posterior(unbroken(text, name, readings)[-1])

    with_replicas(address, text, scenario, count=1)
    assert max(later - earlier for earlier, later in zip(*(change_points(seen)[k:] for k in (0, 1)), strict=False)) <= 4
    assert any("revises_from" in estimate for estimate in log[:-20])


def change_points(heads):
    """The slices after which there was a new estimate."""
    return [0, *(k for k in range(1, len(heads)) if heads[k].seq > heads[k - 1].seq), len(heads)]


@pytest.mark.parametrize("seed", range(6))
def test_any_edits_in_flight_end_at_the_estimate_of_what_remains_and_answers_reflect_them(address, monkeypatch, seed):
    """In a sum without noise, each reading's own weight shows whether an estimate has it."""
    text = keeping(
        "time: {start: 0}\ninputs: {dose: {adds_to: x}}\nstates: {x: {}}\nsensors: {y: {value: x, std: 1}}\n", 64
    )
    chance, remaining, steps, waits = random.Random(seed), {}, iter(range(1, 10_000)), []

    async def scenario(replicas, name):
        async def reflected(service, receipt, bit):
            assert await settled(service.worker(name), receipt.born, receipt.offsets)
            assert int((await latest(service, name))["mean"]["x"]) >> bit & 1

        async def act():
            step, service = next(steps), chance.choice(replicas)
            if step > 150:
                return
            kept = [entry for entry in await newest(service, name, 12) if entry.id.startswith("o")]
            fields = {
                "time": max(step - chance.choice((0, 0, 1, 2, 5, 20)), 0),
            }
            if kept and chance.random() < 0.2:
                victim = chance.choice(kept)
                await retract(service.worker(name), "", victim.number)
                del remaining[victim.id]
            elif step % 5 == 0:
                remaining[f"w{step}"] = 2 ** (20 + step // 5)
                receipt = await send(service, name, [fields | {"dose": remaining[f"w{step}"], "id": f"w{step}"}])
                waits.append(asyncio.create_task(reflected(service, receipt, 20 + step // 5)))
            else:
                identity = chance.choice(kept).id if kept and chance.random() < 0.3 else f"o{step}"
                remaining[identity] = step
                await send(service, name, [fields | {"dose": step, "id": identity}], correct=True)

        lock = asyncio.Lock()

        async def in_turn():
            async with lock:
                await act()

        between_run_and_commit(monkeypatch, in_turn)
        for _ in range(150):
            await in_turn()
            await asyncio.sleep(0.001 * chance.randrange(4))
        await asyncio.gather(*waits)
        estimates = await history(replicas[0], name)
        assert estimates[-1]["mean"]["x"] == sum(remaining.values())
        facts = await facts_of(replicas[0], name)
        assert (facts.kept, facts.trimmed + facts.kept) == (len(await newest(replicas[0], name, 999)), len(remaining))

    with_replicas(address, text, scenario)


@pytest.mark.parametrize("change", ["late, where the slice would trim", "the slice's last is retracted"])
def test_a_change_within_a_slice_in_flight_is_not_lost(address, monkeypatch, change):
    text, readings, late, pending = keeping(WALK, 2), series(8), {"time": 0.75, "y": 3}, [change]
    changed = asyncio.Event()
    monkeypatch.setattr("tacita_service.folding.pacer.SECONDS", 60)

    async def scenario(replicas, name):
        service = replicas[0]

        async def act():
            if pending:
                is_late = pending.pop().startswith("late")
                await (send(service, name, [late]) if is_late else retract(service.worker(name), "", 8))
                changed.set()

        between_run_and_commit(monkeypatch, act)
        await send(service, name, readings)
        await changed.wait()
        log = [readings[0], late, *readings[1:]] if change.startswith("late") else readings[:-1]
        assert posterior((await history(service, name))[-1]) == posterior(unbroken(text, name, log)[-1])

    with_replicas(address, text, scenario, count=1)


def test_a_fold_that_has_published_its_revision_does_not_count_it_again(address):
    """A correction past the frontier moves that on, so the ensemble there is once more on its way to it."""
    first = series(6)
    moved, new = first[3] | {"time": 9}, {"time": 10, "y": 1}

    async def scenario(replicas, name):
        service = replicas[0]
        await send(service, name, first[2:])
        await history(service, name)
        await send(service, name, first[:2])
        await history(service, name)
        service.store.owns = lambda name: False
        await send(service, name, [moved], correct=True)
        await send(service, name, [new, new])
        service.store.owns = lambda name: True
        log = [*first[:3], *first[4:], moved, new, new]
        assert posterior((await history(service, name))[-1]) == posterior(unbroken(WELL, name, log)[-1])

    with_replicas(address, WELL, scenario, count=1)


def test_a_late_reading_that_slips_in_before_a_recovery_reads_the_log_gets_its_revision(address, monkeypatch):
    late = {"time": 2.25, "y": 3}

    async def scenario(replicas, name):
        service, read = replicas[0], PastReader.read
        await send(service, name, series(6))
        await history(service, name)

        async def overtaken(*arguments):
            monkeypatch.undo()
            await send(service, name, [late])
            return await read(*arguments)

        service.worker(name).evict()
        monkeypatch.setattr(PastReader, "read", overtaken)
        await send(service, name, series(1, first=7))
        await history(service, name)
        assert 2.25 in [each.get("revises_from") for each in await history(service, name)]

    with_replicas(address, CHEAP_WELL, scenario, count=1)


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("can't start new thread"), OSError(24, "files")])
def test_the_machines_trouble_delays_a_reading_and_skips_none(monkeypatch, failure):
    ordinary, short = Runner.ordinary, threading.Event()

    def fragile(*arguments):
        if short.is_set():
            raise failure
        return ordinary(*arguments)

    monkeypatch.setattr(Runner, "ordinary", fragile)
    with serving(":memory:", wait_seconds=0.1) as api:
        api.register("m", WALK)
        api.observe("m", {"time": 1, "y": 1})
        api.settle("m", 1)
        short.set()
        assert api.try_sending("m", {"time": 2, "y": 5}).status_code == 202
        assert api.read("m")["backlog"] == 1
        short.clear()
        estimate = api.settle("m", 2)
    assert (estimate["warnings"], estimate["mean"]["x"]) == ([], pytest.approx(walk_posterior([(1, 1), (2, 5)])[0]))


def test_a_quick_model_passes_more_slow_backlogs_than_there_are_threads(monkeypatch):
    released, advance, running = threading.Event(), Run.advance, []

    def held(run, planned):
        if run.definition.model.name != "quick":
            running.append(run)
            released.wait(60)
            raise MemoryError
        return advance(run, planned)

    monkeypatch.setattr(Run, "advance", held)
    with serving(":memory:", wait_seconds=20) as api:
        try:
            for number in range(300):
                api.register(f"slow{number}", slow())
                api.observe(f"slow{number}", series(3), wait="false")
            api.register("quick", WELL)
            assert api.observe("quick", series(50))["estimate"]["seq"] == 50
            assert 0 < len(running) <= 32
        finally:
            released.set()


def test_turns_go_first_to_little_work_and_otherwise_in_order_and_outlast_cancellations():
    async def run():
        turns, order = Turns(1), []

        async def job(name, work):
            async with turns.turn(work):
                order.append(name)
                await asyncio.sleep(0)

        async with turns.turn(0):
            jobs = {
                name: asyncio.create_task(job(name, work))
                for name, work in zip("abcde", (9, 500, 5, 1e-3, 1e-3), strict=True)
            }
            await asyncio.sleep(0)
            jobs["c"].cancel()
        jobs["d"].cancel()
        await asyncio.wait(jobs.values(), timeout=5)
        return order

    assert asyncio.run(run()) == ["e", "a", "b"]


def test_a_turn_that_overruns_frees_its_slot():
    async def run():
        turns = Turns(1, patience=0.01)
        async with asyncio.timeout(5), turns.turn(0), turns.turn(0):
            pass
        return turns._free

    assert asyncio.run(run()) == 1


@pytest.mark.parametrize("points", [1, 1000])
def test_a_forecast_stops_when_its_client_leaves(sqlite_api, name, monkeypatch, points):
    """With one point, all the work is in one kernel."""
    go_to, begun, endings = forecast._Journey.go_to, threading.Event(), []

    def watched(journey, stop):
        begun.set()
        try:
            return go_to(journey, stop)
        except Interrupted as ending:
            endings.append(ending)
            raise

    sqlite_api.register(name, WELL.replace("32", "1000").replace("x - x^3", "sin(cos(sin(cos(x)))) - x"))
    sqlite_api.observe(name, series(2))
    sqlite_api.read(name, "forecast", horizon=1)
    monkeypatch.setattr(forecast._Journey, "go_to", watched)
    with socket.create_connection(("127.0.0.1", sqlite_api.base_url.port)) as peer:
        path = f"/v1/models/{name}/forecast?horizon=90000&points={points}"
        peer.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert begun.wait(30)
    eventually(lambda: endings, "the interruption", 20)
    assert len(sqlite_api.read(name, "forecast", horizon=1)["estimates"]) == 20
