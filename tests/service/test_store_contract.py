"""What every store must do, whatever it is built on."""

import asyncio
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tacita_service.store import store_at
from tacita_service.store.head import Head, new_token
from tacita_service.store.positions import BEGINNING, END, number_of, position_of, time_of
from tacita_service.store.protocol import Change, Entry, Published

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["sqlite", "redis", "cluster"])
async def store(request, tmp_path):
    if request.param == "cluster":
        cluster = request.getfixturevalue("cluster")
        cluster.client.flushall()
        opened = store_at(cluster.url)
    else:
        opened = store_at(request.getfixturevalue("redis_url") if request.param == "redis" else str(tmp_path / "t.db"))
    await opened.open()
    yield opened
    await opened.close()


def entry(time, number, given=""):
    return Entry(position_of(time, number), given, b'{"time":%r,"note":"a\\nb"}' % time)


def change(born=1, seq=0, backlog=0, **parts):
    return Change(Head(born, "edition", token=new_token(), seq=seq, backlog=backlog), **parts)


async def commit(store, name="m", **parts):
    head, made = await store.head(name), change(**parts)
    assert await store.commit(name, head.token if head else "", made)
    return made.head


def published(*seqs):
    return [Published(seq, b'{"seq":%d}' % seq) for seq in seqs]


async def test_a_commit_is_read_back(store):
    head = await commit(store, source="states: é", checkpoints={"k": bytes(range(256))}, seq=1, estimates=published(1))
    assert (await store.head("m")).encode() == head.encode()
    assert await store.head("m", head) is head
    assert await store.source("m") == "states: é"
    assert await store.checkpoint("m", "k") == bytes(range(256))
    assert await store.latest(["m", "other"]) == [published(1)[0], None]
    assert [found and found.token for found in await store.heads(["other", "m"])] == [None, head.token]


async def test_a_missing_model_reads_as_nothing(store):
    assert await store.head("m") is await store.source("m") is await store.checkpoint("m", "k") is None
    assert await store.following("m", BEGINNING, 5) == await store.identified("m", ["a"]) == []
    assert not await store.delete("m")
    assert not await store.commit("m", "some token", change())


async def test_a_stale_commit_changes_nothing(store):
    old = await commit(store)
    new = await commit(store, added=[entry(1.0, 1)])
    for token in (old.token, ""):
        assert not await store.commit("m", token, change(clear=True, source="x", added=[entry(2.0, 2)]))
    assert (await store.head("m", old)).token == new.token
    assert await store.following("m", BEGINNING, 5) == [entry(1.0, 1)]


async def test_one_of_many_racing_commits_wins(store):
    head = await commit(store)
    wins = await asyncio.gather(*(store.commit("m", head.token, change(added=[entry(1.0, k)])) for k in range(1, 101)))
    assert sum(wins) == 1
    assert await store.following("m", BEGINNING, 200) == [entry(1.0, wins.index(True) + 1)]


async def test_a_commit_from_before_a_delete_fails_on_the_new_model(store):
    old = await commit(store, added=[entry(1.0, 1, "a")], checkpoints={"k": b"x"}, seq=1, estimates=published(1))
    assert await store.delete("m")
    await commit(store, born=2)
    assert not await store.commit("m", old.token, change())
    assert await store.following("m", BEGINNING, 5) == await store.identified("m", ["a"]) == []
    assert await store.checkpoint("m", "k") is None
    assert await store.latest(["m"]) == [None]


async def test_the_log_is_ordered_by_time_and_by_number(store):
    a, b, c, d = entry(5.0, 1, "a"), entry(-2.5, 2), entry(5.0, 3, "c {x} é"), entry(0.1, 10**15)
    await commit(store, added=[a, b, c, d])
    assert await store.following("m", BEGINNING, 9) == [b, d, a, c]
    assert await store.following("m", d.position, 1) == [a]
    assert await store.preceding("m", c.position, 2) == [a, d]
    assert await store.preceding("m", END, 1) == [c]
    assert await store.numbered("m", 1, 2) == [b, c]
    assert await store.newest("m", 2) == [c, d]
    assert sorted(await store.identified("m", ["c {x} é", "none", "a"])) == [a, c]


async def test_removing_and_trimming_free_the_ids(store):
    entries = [entry(float(k), k, f"id{k}") for k in range(1, 6)]
    await commit(store, added=entries)
    moved = entry(9.0, 4, "id4")
    await commit(store, removed=entries[3:], added=[moved], trim_log=entries[1].position)
    assert await store.following("m", BEGINNING, 9) == await store.numbered("m", 0, 9) == [entries[2], moved]
    assert sorted(await store.identified("m", [f"id{k}" for k in range(1, 6)])) == [entries[2], moved]


async def test_estimates_are_paged_trimmed_and_bounded_by_the_head(store):
    early = await commit(store, seq=3, estimates=published(1, 2, 3))
    head = await commit(store, seq=5, estimates=published(4, 5), trim_estimates=2)
    assert await store.estimates("m", head, 0, 2) == published(3, 4)
    assert await store.estimates("m", head, 5, 2) == []
    assert await store.estimates("m", early, 0, 9) == published(3)
    await commit(store, born=2, clear=True, seq=4, estimates=published(1, 2, 3, 4))
    assert await store.estimates("m", head, 0, 9) == []


async def test_a_large_commit_is_whole(store):
    entries = [entry(float(k), k, str(k)) for k in range(1, 12_001)]
    await commit(store, added=entries, checkpoints={"a": b"1", "b": b"2"})
    await commit(store, dropped_checkpoints=["a"])
    assert len(await store.identified("m", [found.id for found in entries])) == len(entries)
    assert [await store.checkpoint("m", key) for key in "ab"] == [None, b"2"]


async def test_models_are_listed_in_order_and_those_with_work_are_found(store):
    for name in ("b", "a.1", "A", "c"):
        await commit(store, name, backlog=int(name != "b"))
    await store.delete("c")
    assert (await store.names("", 2), await store.names("a.1", 9), await store.count()) == (["A", "a.1"], ["b"], 3)
    assert await store.with_work(lambda name: name != "A") == ["a.1"]


_NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
_DATES = st.datetimes(datetime.min, datetime.max).map(lambda date: date.replace(tzinfo=UTC, fold=0))


@given(st.tuples(_NUMBERS, _NUMBERS) | st.tuples(_DATES, _DATES), st.integers(1, 10**15), st.integers(1, 10**15))
def test_positions_sort_as_their_times_and_numbers_do(times, first, second):
    one, other = position_of(times[0], first), position_of(times[1], second)
    assert (one < other) == ((times[0], first) < (times[1], second))
    assert (time_of(one), number_of(one)) == (times[0], first)
