"""A fleet whose journals are filed all the time, whose beliefs leave memory, and whose replicas race and die."""

import asyncio
import math
import random

import numpy as np
import orjson
import pytest
import redis
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tacita.base.errors import TacitaError
from tacita_service.errors import Unavailable
from tacita_service.folding import membership, transitions
from tacita_service.folding.refold import Refold
from tacita_service.folding.writes import caught_up, retract
from tacita_service.shards import keys, tidying
from tacita_service.shards.blocks import Block, blocks_in
from tacita_service.shards.results import Opened
from tacita_service.shards.shard import Shard
from tacita_service.store import head as heads
from tacita_service.store import store_at
from tacita_service.store.naming import shard_names
from tacita_service.store.protocol import Change, Span
from tacita_service.store.redis import RedisStore
from tests.servers import eventually
from tests.service.helpers import WALK, keeping, posterior, refused, serving
from tests.service.inside import history, newest, send, with_replicas
from tests.service.members import fleet_of, readings, unbroken_members
from tests.service.test_fleets import KEYS, WALKS, WELLS, append


@pytest.fixture
def _tidy_often(monkeypatch):
    monkeypatch.setattr(tidying, "FLEET_ITEMS", 4)
    monkeypatch.setattr(heads, "_TIDY_BLOCKS", 3)


@pytest.mark.usefixtures("_tidy_often")
@pytest.mark.parametrize(("seed", "keep", "cache_bytes"), [(0, 1000, 10**9), (1, 24, 1), (2, 24, 10**9)])
def test_any_mix_of_changes_ends_at_the_estimates_of_what_remains(address, seed, keep, cache_bytes):
    text, chance, names = keeping(WELLS, keep), random.Random(seed), KEYS[:14]
    remaining = {key: {} for key in names}

    async def change(service, name, step):
        key = chance.choice(names)
        kept, luck = await newest(service, name, 8, key), chance.random()
        if kept and luck < 0.05:
            await membership.remove(service.worker(name), key)
            remaining[key].clear()
        elif kept and luck < 0.35:
            await retract(service.worker(name), key, (victim := chance.choice(kept)).number)
            del remaining[key][victim.id]
        elif kept and luck < 0.7:
            row = {
                "key": key,
                "id": chance.choice(kept).id,
                "time": step + chance.uniform(-6, 1),
                "values": {"y": luck},
            }
            await send(service, name, [row | {"time": max(row["time"], 0)}], correct=True)
            remaining[key][row["id"]] = row | {"time": max(row["time"], 0)}

    async def scenario(replicas, name):
        for step in range(1, 60):
            rows = readings(names, 1, seed=step, first=2 * step)
            for row in rows:
                row["time"] = max(row["time"] - chance.choice((0, 0, 0, 0, 1, 4)) - chance.random() / 2, 0)
                remaining[row["key"]][row["id"]] = row
            halves = [rows] if step % 3 else [rows[:7], rows[7:]]
            await asyncio.gather(*(send(chance.choice(replicas), name, half) for half in halves))
            await change(chance.choice(replicas), name, step)
            # Admissions may win every race, and would then leave nothing to file.
            assert step % 8 or await caught_up(replicas[0].worker(name))
        assert (
            await send(replicas[0], name, [row for row in rows if remaining[row["key"]].get(row["id"]) is row])
        ).accepted == 0
        expected = unbroken_members(text, name, [row for own in remaining.values() for row in own.values()])
        for key, own in expected.items():
            estimates = await history(chance.choice(replicas), name, key)
            assert posterior(estimates[-1]) == posterior(own[-1])
            assert [each["seq"] for each in estimates] == list(range(1, estimates[-1]["seq"] + 1))[-keep:]
        shards, _ = await replicas[0].worker(name).all_shards()
        logs = [await newest(replicas[0], name, 999, key) for key in names]
        assert sum(shard.head.kept for shard in shards) == sum(map(len, logs))
        assert all(shard.head.archived and shard.head.filed for shard in shards)

    with_replicas(address, text, scenario, shards=2, cache_bytes=cache_bytes)


@pytest.mark.usefixtures("_tidy_often")
def test_what_is_trimmed_leaves_the_store_with_its_ids(tmp_path):
    async def scenario(replicas, name):
        sizes, store = [], replicas[0].store
        for step in range(60):
            await send(replicas[0], name, readings(KEYS[:3], 4, first=1 + 4 * step))
            assert await caught_up(replicas[0].worker(name))
            sizes.append(len((await store.read(name, "", (), [Span(*keys.under(keys.MEMBERS))])).items[0]))
        assert max(sizes[40:]) <= 1.1 * max(sizes[10:30])

    with_replicas(str(tmp_path / "t.db"), keeping(WALKS, 16), scenario, count=1, shards=1)


@pytest.mark.usefixtures("_tidy_often")
def test_seldom_kept_estimates_are_filed_from_memory_and_a_silent_members_belief_from_the_store(address, monkeypatch):
    many, text, opened = [f"k{number}" for number in range(80)], WALKS + "history: {estimates_every: 20}\n", []
    monkeypatch.setattr(tidying, "Opened", lambda value: opened.append(value) or Opened(value))
    # They begin one after another, so a few are kept in each round. The first falls silent.
    rounds = [readings(many[time > 45 : 2 * time], 1, seed=time, first=time) for time in range(1, 61)]
    with serving(address, shards=1) as api:
        api.register("f", text)
        for rows in rounds:
            api.observe("f", rows)
        assert 0 < len(opened) < api.service.worker("f").root.head.filed / 2
    rounds.append(readings(many[:1], 1, first=61))
    with serving(address) as api:
        api.observe("f", rounds[-1])
        assert api.metrics()["tacita_update_seconds_count",] == 1
        for key, own in unbroken_members(text, "f", [row for rows in rounds for row in rows]).items():
            assert api.everything("f", key=key) == [*own[:-1:40], own[-1]]


@given(arrays(np.float64, array_shapes(min_dims=2, max_dims=2, max_side=90), fill=st.floats()))
def test_a_block_comes_back_to_the_last_bit(numbers):
    (block,) = blocks_in(Block(("a",), numbers).encode())
    assert (block.numbers.shape, block.numbers.tobytes()) == (numbers.shape, numbers.tobytes())


def test_what_a_blocks_rows_share_is_stored_once():
    numbers = np.tile([0.0, math.nan, 7.0, 0.0, 0.0], (1000, 1))
    numbers[:, 0], numbers[5, 3] = range(1000), -0.0
    data = Block(None, numbers).encode()
    assert (len(data) // 8000, next(blocks_in(data)).numbers.tobytes()) == (2, numbers.tobytes())


def test_beliefs_leave_memory_and_come_back_without_being_folded_again(address):
    rows = readings(many := [f"k{number}" for number in range(600)], 3)
    with serving(address, cache_bytes=500_000, shards=2) as api:
        api.register("f", WELLS)
        for start in range(0, 1200, 200):
            api.observe("f", rows[start : start + 200])
        assert 0 < sum(len(folder.shard.states) for folder in api.service.worker("f").folders) < 400
    with serving(address) as api:
        api.observe("f", rows[1200:])
        assert api.metrics()["tacita_update_seconds_count",] == 600
        expected = unbroken_members(WELLS, "f", rows)
        members = api.read("f", "members", limit=600)["members"]
    assert {each["key"]: each["mean"] for each in members} == {key: expected[key][-1]["mean"] for key in many}


def failing_once(monkeypatch, doomed):
    """The first commit for which `doomed` is true does not happen, as if its replica had died just before."""
    commit, failed = RedisStore._commit, []

    async def fragile(store, change):
        if not failed and doomed(change):
            failed.append(change)
            raise Unavailable("the replica has died")
        return await commit(store, change)

    monkeypatch.setattr(RedisStore, "_commit", fragile)
    return failed


@pytest.mark.parametrize("moment", ["a shard", "the end"])
def test_a_page_of_the_inbox_that_is_read_again_counts_once(redis_api, name, monkeypatch, moment):
    api, rows = redis_api, readings(KEYS, 3)
    failed = failing_once(monkeypatch, lambda c: c.read_inbox if moment == "the end" else "/5/" in c.shard and c.puts)
    append(api.redis, name, [*rows[:80], rows[1] | {"time": 1e9}])
    api.register(name, WELLS)
    eventually(lambda: failed)
    append(api.redis, name, rows[80:])
    eventually(lambda: not api.redis.xlen(f"tacita:{{{name}}}:observations") and not api.read(name)["backlog"])
    assert {key: api.everything(name, key=key) for key in KEYS} == unbroken_members(WELLS, name, rows)
    assert api.redis.xlen(f"tacita:{{{name}}}:rejected") == 1


def test_an_inbox_that_is_made_anew_with_lower_ids_loses_nothing(redis_api, name):
    redis_api.register(name, WALKS)
    for time, first in ((1, 500), (2, 100)):
        pipeline = redis_api.redis.pipeline().delete(inbox := f"tacita:{{{name}}}:observations")
        for number, key in enumerate(KEYS, first):
            pipeline.xadd(inbox, {"pack": key, "time": time, "y": 1}, id=f"1-{number}")
        pipeline.execute()
        eventually(lambda time=time: redis_api.read(name)["seq"] == 40 * time, seconds=20)


def test_a_batch_that_only_some_shards_took_is_safe_to_send_again(redis_api, name, monkeypatch):
    redis_api.register(name, WELLS)
    failing_once(monkeypatch, lambda change: "/5/" in change.shard)
    refused(redis_api.try_sending(name, rows := readings(KEYS, 2)), 503, "unavailable")
    receipt = redis_api.observe(name, rows)
    assert 0 < receipt["accepted"] == 80 - receipt["duplicates"] < 80
    assert {key: redis_api.everything(name, key=key) for key in KEYS} == unbroken_members(WELLS, name, rows)


def test_a_refusal_after_a_part_was_stored_is_no_4xx(redis_url, monkeypatch):
    rows, commit = readings(KEYS, 1), RedisStore.commit

    async def scenario(replicas, name):
        async def overtaken(store, changes):
            monkeypatch.undo()
            await send(replicas[1], name, [rows[0] | {"values": {"y": 9}}])
            return await commit(store, changes)

        monkeypatch.setattr(RedisStore, "commit", overtaken)
        with pytest.raises(Unavailable, match="a part of the batch was stored"):
            await send(replicas[0], name, rows)
        with pytest.raises(TacitaError, match="which differs"):
            await send(replicas[0], name, rows)

    with_replicas(redis_url, WALKS, scenario)


@pytest.mark.parametrize("change", ["refilter", "continue", "drop", "delete"])
def test_a_change_to_a_fleet_that_is_cut_short_is_completed_unasked(address, monkeypatch, change):
    looser, rows = fleet_of(WALK.replace("x, std: 1", "x, std: 2")), readings(KEYS, 2)

    async def dying(*arguments):
        raise Unavailable("the replica has died")

    with serving(address) as api, monkeypatch.context() as patch:
        api.register("f", WALKS)
        api.observe("f", rows[:40])
        patch.setattr(transitions, "complete", dying)
        patch.setattr(transitions, "remove", dying)
        asked = (
            api.delete("/v1/models/f")
            if change == "delete"
            else api.put(f"/v1/models/f?history={change}", content=looser)
        )
        refused(asked, 503, "unavailable")
    with serving(address) as api:
        if change == "delete":
            assert api.read("")["models"] == []
            eventually(lambda: not any(asyncio.run(_heads(address))), seconds=20)
            return
        eventually(lambda: not asyncio.run(_heads(address))[0].transition, seconds=20)
        api.observe("f", rows[40:])
        (variance,) = {round(each["std"]["x"] ** 2, 9) for each in api.read("f", "members")["members"]}
    before = {"refilter": 1.5 * 4 / 5.5, "continue": 0.6, "drop": 1.5}[change] + 0.5
    assert variance == pytest.approx(before * 4 / (before + 4))


async def _heads(address):
    store = store_at(address)
    await store.open()
    try:
        return await store.heads(shard_names("f", 16))
    finally:
        await store.close()


def test_estimates_that_were_not_relayed_before_a_crash_reach_the_public_stream_once(redis_url, monkeypatch):
    async def dying(*arguments):
        raise Unavailable("the replica has died")

    with serving(redis_url) as api, monkeypatch.context() as patch:
        api.register("f", WALKS)
        api.observe("f", readings(KEYS, 1))
        patch.setattr(RedisStore, "relay", dying)
        api.observe("f", readings(KEYS, 1, first=2))
    with serving(redis_url) as api, redis.Redis.from_url(redis_url) as client:
        eventually(lambda: client.xlen("tacita:{f}:estimates") >= 80, seconds=20)
        published = [orjson.loads(fields[b"json"]) for _, fields in client.xrange("tacita:{f}:estimates")]
    assert sorted((each["key"], each["seq"]) for each in published) == [
        (key, seq) for key in sorted(KEYS) for seq in (1, 2)
    ]


def test_one_members_long_refold_keeps_no_other_members_answer_waiting(monkeypatch):
    async def endless(refold, *arguments):
        await asyncio.sleep(0.01)
        return 0.01

    with serving(":memory:", shards=1, max_backlog=4) as api, monkeypatch.context() as patch:
        api.register("f", WALKS)
        api.observe("f", readings("abcd", 1))
        api.observe("f", readings("e", 1))
        patch.setattr(Refold, "advance", endless)
        api.observe("f", [row | {"time": 0.25, "id": "late"} for row in readings("abcd", 1)], wait="false")
        eventually(lambda: api.service.worker("f").root.head.stale == 4)
        assert api.observe("f", readings("e", 1, first=2))["estimate"]["seq"] == 2
        assert api.read("f")["backlog"] == 4


def test_a_shard_can_go_while_its_head_is_being_looked_at(tmp_path):
    async def scenario():
        store = store_at(str(tmp_path / "tacita.db"))
        await store.open()
        try:
            await store.commit([Change("m", "", transitions.blank(1.0, "e", fleet=False, shards=1), clear=True)])
            shard, tokens = Shard(store, "m"), store.tokens
            assert await shard.look()

            async def overtaken(names):
                await store.delete("m")
                await shard.read()
                return await tokens(names)

            store.tokens = overtaken
            assert await shard.look() is None
        finally:
            await store.close()

    asyncio.run(scenario())
