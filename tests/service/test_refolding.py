"""Whatever the order of arrival, the edits and the restarts, the latest estimate is that of the log in time order."""

import asyncio
import itertools
import random
from contextlib import AsyncExitStack
from itertools import pairwise

import orjson
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tacita.base.errors import ObservationError, TacitaError
from tacita.filter import Filter
from tacita_service.folding import checkpoints
from tacita_service.folding.admission import Batch
from tacita_service.folding.history import History
from tacita_service.folding.registry import register
from tacita_service.folding.service import Service
from tacita_service.folding.writes import observe, retract, settled
from tacita_service.settings import Settings
from tacita_service.store.positions import number_of
from tests.service.helpers import WALK, WELL, keeping, posterior, series, serving, unbroken, walk_posterior

_names = (f"m{number}" for number in itertools.count())
SEEDED = settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))


async def send(service, name, observations, **options):
    async def parse(definition):
        return Batch([(None, definition.parser.parse(fields)[0]) for fields in observations], definition, **options)

    return await observe(service.worker(name), parse)


async def history(service, name):
    worker = service.worker(name)
    head = await settled(worker, (await worker.refresh())[0])
    assert not head.pending
    return [orjson.loads(json) for _, json in (await History(service.store, name, head).page(0, 10_000))[0]]


def with_replicas(address, text, scenario, count=2):
    """Run `scenario(replicas, name)`. Each replica takes itself for the owner, so they race for every commit."""

    async def run():
        async with AsyncExitStack() as stack:
            services = (Service(Settings(store=address)) for _ in range(count))
            replicas = [await stack.enter_async_context(service.running()) for service in services]
            name = next(_names)
            for replica in replicas:
                replica.store.owns = name.__eq__
            await register(replicas[0].worker(name), await replicas[0].definitions.parse(text.encode(), name), None)
            await scenario(replicas, name)

    asyncio.run(run())


@SEEDED
@given(st.permutations(range(30)), st.lists(st.integers(0, 29), max_size=15), st.randoms(use_true_random=False))
def test_any_shuffle_and_repetition_ends_at_the_in_order_estimate(address, order, repeats, chance):
    text, observations = keeping(WELL, 32), series(30)
    for repeat in repeats:
        order.insert(chance.randrange(len(order)), repeat)
    cuts = sorted({0, len(order), *(chance.randrange(len(order)) for _ in range(12))})

    async def scenario(replicas, name):
        batches = [[observations[index] for index in order[start:end]] for start, end in pairwise(cuts)]
        while batches:
            count = chance.randint(1, 3)
            await asyncio.gather(*(send(chance.choice(replicas), name, batch) for batch in batches[:count]))
            batches = batches[count:]
        estimates = await history(replicas[0], name)
        assert [estimate["seq"] for estimate in estimates] == list(range(1, len(estimates) + 1))
        assert posterior(estimates[-1]) == posterior(unbroken(text, name, observations)[-1])

    with_replicas(address, text, scenario)


@pytest.mark.parametrize("seed", range(4))
def test_any_mix_of_edits_trimming_and_eviction_ends_at_the_estimate_of_what_remains(address, seed):
    text, chance = keeping(WELL, 16), random.Random(seed)
    remaining = {}

    async def edit(service, name, step):
        head, _ = await service.worker(name).refresh()
        kept = await service.store.newest(name, 6)
        if kept and chance.random() < 0.15:
            victim = chance.choice(kept)
            await retract(service.worker(name), number_of(victim.position))
            del remaining[victim.id]
            return
        identity = chance.choice(kept).id if kept and chance.random() < 0.25 else f"o{step}"
        fields = {
            "time": max(step - chance.choice((0, 0, 0, 1, 2, 9, 30)), 0) / 2,
            "y": chance.random(),
            "id": identity,
        }
        _, stored = await send(service, name, [fields], correct=True)
        if stored.numbers > head.numbers and identity in remaining:
            # It was trimmed just now, so its id was free, and this is another observation.
            remaining[f"trimmed at {step}"] = remaining.pop(identity)
        remaining[identity] = (remaining.get(identity, (head.numbers + 1,))[0], fields)

    async def scenario(replicas, name):
        for step in range(120):
            service = chance.choice(replicas)
            try:
                await edit(service, name, step)
            except TacitaError as error:
                assert "no longer kept" in str(error)  # noqa: PT017
            if chance.random() < 0.2:
                service.worker(name).evict()
            if remaining and step % 20 == 19:
                log = [fields for _, fields in sorted(remaining.values(), key=lambda kept: (kept[1]["time"], kept[0]))]
                assert posterior((await history(service, name))[-1]) == posterior(unbroken(text, name, log)[-1])
        head, _ = await service.worker(name).refresh()
        assert head.trimmed > 0
        assert (head.kept, head.trimmed + head.kept) == (len(await service.store.newest(name, 999)), len(remaining))

    with_replicas(address, text, scenario)


@pytest.mark.parametrize("keep", [1, 50, 100_000])
def test_checkpoints_are_few_and_never_far_from_a_late_reading(keep):
    marks, step = [], checkpoints.interval(keep)
    for rank in range(step, 3 * keep + 20, step):
        marks, floor = checkpoints.thinned([*marks, (f"{rank:09}", rank, "")], rank, keep)
        assert len(marks) <= 32
        assert floor is None or (floor == marks[0] and keep <= rank - floor[1] <= keep + keep // 8 + step)
        assert all(later[1] - earlier[1] <= max(rank - later[1], step) for earlier, later in pairwise(marks))
    assert floor is not None


def spoil_checkpoints(monkeypatch, after):
    restore = Filter.restore

    def fussy(model, data):
        flt = restore(model, data)
        if flt.count > after:
            raise TacitaError("this checkpoint is of another version")
        return flt

    monkeypatch.setattr(Filter, "restore", fussy)


@pytest.mark.parametrize("usable", [0, 100])
def test_a_checkpoint_that_cannot_be_continued_gives_way_to_an_earlier_one_or_the_log(address, monkeypatch, usable):
    with serving(address) as api:
        api.register("m", WELL)
        api.observe("m", series(250))
    spoil_checkpoints(monkeypatch, usable)
    with serving(address) as api:
        estimate = api.observe("m", series(1, first=251))["estimate"]
    assert estimate == unbroken(WELL, "m", series(250) + series(1, first=251))[-1]


def test_with_no_usable_checkpoint_a_trimmed_log_restarts_from_the_prior_and_says_so(tmp_path, monkeypatch):
    with serving(tmp_path / "t.db") as api:
        api.register("m", keeping(WALK, 40))
        api.observe("m", series(100))
    spoil_checkpoints(monkeypatch, 0)
    with serving(tmp_path / "t.db") as api:
        estimate = api.observe("m", {"time": 51, "y": 1})["estimate"]
    assert (estimate["seq"], [warning["code"] for warning in estimate["warnings"]]) == (101, ["restarted"])
    readings = [(each["time"], each["values"]["y"]) for each in series(100)]
    assert estimate["mean"]["x"] == pytest.approx(walk_posterior([*readings, (51, 1)])[0], abs=1e-6)


@pytest.mark.parametrize("failure", [ZeroDivisionError("in a system"), ObservationError("over a new limit")])
def test_an_observation_that_raises_is_marked_and_never_blocks_the_log(sqlite_api, name, monkeypatch, failure):
    assimilate = Filter.assimilate

    def fragile(flt, observation):
        if observation.values.get("y") == 13:
            raise failure
        return assimilate(flt, observation)

    monkeypatch.setattr(Filter, "assimilate", fragile)
    sqlite_api.register(name, WALK)
    sqlite_api.observe(name, [{"time": time, "y": reading} for time, reading in ((1, 1), (2, 13), (3, 3))])
    _, skipped, last = sqlite_api.everything(name)
    assert [warning["code"] for warning in skipped["warnings"]] == ["skipped"]
    assert last["mean"]["x"] == pytest.approx(walk_posterior([(1, 1), (3, 3)])[0])
    assert [entry.get("skipped") for entry in sqlite_api.everything(name, "observations")] == [None, True, None]
