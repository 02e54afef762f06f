"""Whatever the order of arrival, the edits and the restarts, the latest estimate is that of the log in time order."""

import asyncio
import random
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tacita.base.errors import ObservationError, TacitaError
from tacita.runtime.checkpoint import Checkpoint
from tacita.runtime.detached import Detached
from tacita.runtime.runner import Runner
from tacita.runtime.sweep import Sweep
from tacita_service.folding.writes import retract
from tacita_service.shards import marks as checkpoints
from tacita_service.shards.marks import Mark
from tests.service.helpers import WALK, WELL, keeping, posterior, series, serving, unbroken, walk_posterior
from tests.service.inside import facts_of, history, newest, send, with_replicas

SEEDED = settings(max_examples=15, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))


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
        numbers, kept = (await facts_of(service, name)).numbers, await newest(service, name, 6)
        if kept and chance.random() < 0.15:
            victim = chance.choice(kept)
            await retract(service.worker(name), "", victim.number)
            del remaining[victim.id]
            return
        identity = chance.choice(kept).id if kept and chance.random() < 0.25 else f"o{step}"
        fields = {
            "time": max(step - chance.choice((0, 0, 0, 1, 2, 9, 30)), 0) / 2,
            "y": chance.random(),
            "id": identity,
        }
        await send(service, name, [fields], correct=True)
        if (await facts_of(service, name)).numbers > numbers and identity in remaining:
            # It was trimmed just now, so its id was free, and this is another observation.
            remaining[f"trimmed at {step}"] = remaining.pop(identity)
        remaining[identity] = (remaining.get(identity, (numbers + 1,))[0], fields)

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
        facts = await facts_of(service, name)
        assert facts.trimmed > 0
        assert (facts.kept, facts.trimmed + facts.kept) == (len(await newest(service, name, 999)), len(remaining))

    with_replicas(address, text, scenario)


@pytest.mark.parametrize("keep", [1, 50, 100_000])
def test_checkpoints_are_few_and_never_far_from_a_late_reading(keep):
    marks, step = [], checkpoints.interval(keep)
    for rank in range(step, 3 * keep + 20, step):
        marks, floor = checkpoints.thinned([*marks, Mark((rank, rank), rank, 0)], rank, keep)
        assert len(marks) <= 32
        assert floor is None or (floor == marks[0] and keep <= rank - floor[1] <= keep + keep // 8 + step)
        assert all(later[1] - earlier[1] <= max(rank - later[1], step) for earlier, later in pairwise(marks))
    assert floor is not None


def spoil_checkpoints(monkeypatch, after):
    """As after an upgrade, the states that were stored with the latest estimates are of no use either."""
    loads = Detached.loads

    def fussy(members, data, values):
        if Checkpoint(data).taken > after:
            raise TacitaError("this checkpoint is of another version")
        return loads(members, data, values)

    monkeypatch.setattr(Detached, "loads", fussy)
    monkeypatch.setattr("tacita_service.folding.definitions.source_digest", lambda: b"another")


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
@pytest.mark.parametrize("before", [0, 20])
def test_an_observation_that_raises_is_marked_and_blocks_nothing(sqlite_api, name, monkeypatch, failure, before):
    """Among few rows, and among so many that they go through the kernel together."""
    ordinary, sweep = Runner.ordinary, Sweep.run

    def fragile(runner, carried, observation):
        if observation.values.get("y") == 13:
            raise failure
        return ordinary(runner, carried, observation)

    def fragile_sweep(self, *arguments):
        sweep(self, *arguments)
        if (self.columns.table == 13).any():
            raise failure

    monkeypatch.setattr(Runner, "ordinary", fragile)
    monkeypatch.setattr(Sweep, "run", fragile_sweep)
    sqlite_api.register(name, WALK)
    rows = [{"time": time, "y": reading} for time, reading in ((1, 1), (2, 13), (3, 3))]
    sqlite_api.observe(name, [{"time": 0}] * before + rows)
    _, skipped, last = sqlite_api.everything(name)[before:]
    assert [warning["code"] for warning in skipped["warnings"]] == ["skipped"]
    assert last["mean"]["x"] == pytest.approx(walk_posterior([(1, 1), (3, 3)])[0])
    assert [entry.get("skipped") for entry in sqlite_api.everything(name, "observations")][before:] == [
        None,
        True,
        None,
    ]
