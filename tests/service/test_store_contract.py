"""What every store must do, whatever it is built on."""

import asyncio

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tacita_service.shards.marks import Mark
from tacita_service.store import store_at
from tacita_service.store.head import Head, new_token
from tacita_service.store.naming import shard_names
from tacita_service.store.protocol import Change, Relayed, Span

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


ALL = Span(b"", b"\xff\xff")


def change(shard="m", expected="", born=1, backlog=0, shards=1, **parts):
    return Change(shard, expected, Head(born, "edition", token=new_token(), logged=backlog, shards=shards), **parts)


async def commit(store, shard="m", **parts):
    made = change(shard, *await store.tokens([shard]), **parts)
    assert await store.commit([made]) == [True]
    return made.head


async def read(store, *spans, shard="m"):
    return list(map(list, (await store.read(shard, "", (), spans)).items))


def items(*keys):
    return [(key, key * 2) for key in keys]


async def test_a_commit_is_read_back(store):
    stored = [(b"\0", b""), (bytes(range(255)), bytes(range(256)))]
    head = await commit(store, source="states: é", puts=stored)
    assert await store.source("m") == "states: é"
    assert await read(store, ALL) == [stored]
    assert [found and found.encode() for found in await store.heads(["other", "m"])] == [None, head.encode()]
    assert await store.tokens(["other", "m"]) == ["", head.token]


async def test_the_head_and_the_news_are_read_only_if_the_token_has_changed(store):
    old, head = await commit(store), await commit(store, puts=items(b"a", b"b"))
    news, spans = [Span(b"a", b"b")], [Span(b"b", b"c")]
    found = await store.read("m", old.token, news, spans)
    assert (found.changed, found.record, found.news, found.items) == (True, head.encode(), [items(b"a")], [items(b"b")])
    found = await store.read("m", head.token, news, spans)
    assert (found.changed, found.record, len(found.news), found.items) == (False, None, 0, [items(b"b")])


async def test_a_missing_shard_reads_as_nothing(store):
    found = await store.read("m", "", [ALL], [ALL])
    assert (found.changed, found.record, any(found.news), any(found.items)) == (True, None, False, False)
    assert await store.source("m") is None
    assert not await store.delete("m")
    assert await store.commit([change(expected="some token")]) == [False]


async def test_a_stale_commit_or_deletion_changes_nothing(store):
    old, new = await commit(store), await commit(store, puts=items(b"a"))
    for token in (old.token, ""):
        assert await store.commit([change(expected=token, clear=True, source="x", puts=items(b"b"))]) == [False]
    assert not await store.delete("m", old.token)
    assert (await store.tokens(["m"]), await read(store, ALL)) == ([new.token], [items(b"a")])


async def test_one_of_many_racing_commits_wins(store):
    head = await commit(store)
    racing = (store.commit([change(expected=head.token, puts=items(bytes([k])))]) for k in range(100))
    wins = [won for (won,) in await asyncio.gather(*racing)]
    assert (sum(wins), await read(store, ALL)) == (1, [items(bytes([wins.index(True)]))])


async def test_of_several_changes_those_and_only_those_that_are_said_to_be_applied_are(store):
    shards = shard_names("m", 4)
    applied = await store.commit([change(name, "stale" * (name == shards[2]), puts=items(b"a")) for name in shards])
    assert applied == ([True, True, False, True] if store.has_streams else [False] * 4)
    assert [bool((await read(store, ALL, shard=name))[0]) for name in shards] == applied


async def test_a_commit_from_before_a_delete_fails_on_the_new_model(store):
    old = await commit(store, puts=items(b"a"))
    assert await store.delete("m")
    await commit(store, born=2)
    assert await store.commit([change(expected=old.token)]) == [False]
    assert await read(store, ALL) == [[]]


async def test_spans_go_by_bytes_in_either_direction(store):
    a, b, c, d = stored = items(b"a", b"a\0", b"a\x80", b"b")
    await commit(store, puts=stored[::-1])
    assert await read(store, Span(b"a", b"b"), Span(b"a\0", b"c", 2), Span(b"", b"b", 2, True)) == [
        [a, b, c],
        [b, c],
        [c, b],
    ]
    assert await read(store, Span(b"b", b"c", values=False), Span(b"c", b"d")) == [[(d[0], b"")], []]


async def test_drops_come_before_puts_and_clearing_before_both(store):
    await commit(store, puts=items(b"a", b"b", b"c", b"d"))
    await commit(store, drops=[(b"b", b"d")], puts=[(b"c", b"new"), (b"a", b"")])
    assert await read(store, ALL) == [[(b"a", b""), (b"c", b"new"), *items(b"d")]]
    await commit(store, clear=True, puts=items(b"e"))
    assert await read(store, ALL) == [items(b"e")]


async def test_a_large_commit_is_whole(store):
    stored = [*items(*(b"%05d" % k for k in range(12_000))), (b"large", bytes(3_000_000))]
    await commit(store, puts=stored)
    assert await read(store, ALL) == [stored]


async def test_models_are_listed_in_order_and_shards_with_work_are_found(store):
    for name in ("b", "a.1", "A", "c"):
        await commit(store, name, backlog=int(name != "b"), shards=3)
    for backlog, shard in enumerate(shard_names("b", 3)[1:]):
        await commit(store, shard, backlog=backlog)
    await store.delete("c")
    assert (await store.names("", 2), await store.names("a.1", 9), await store.count()) == (["A", "a.1"], ["b"], 3)
    assert sorted(await store.with_work(lambda name: name != "A")) == ["a.1", shard]


async def test_estimates_that_are_relayed_twice_or_to_another_model_are_passed_over(redis_server, redis_url):
    store, (_, one, other) = store_at(redis_url), shard_names("m", 3)
    await commit(store, born=7)
    for shard, born, item in ((one, 7, 1), (one, 7, 1), (other, 7, 1), (one, 6, 2), (one, 7, 2)):
        await store.relay(shard, born, [Relayed(item, shard, seq, b"{}") for seq in (2 * item, 2 * item + 1)], 100)
    (entries,) = await store._link.each([("XRANGE", "tacita:{m}:estimates", "-", "+")])
    await store.close()
    assert [int(fields[fields.index(b"seq") + 1]) for _, fields in entries] == [2, 3, 2, 3, 4, 5]


_POSITIONS = st.tuples(st.floats(allow_nan=False), st.integers(0, 10**15).map(float))


@given(_POSITIONS, _POSITIONS)
def test_checkpoints_keys_sort_as_their_positions_do(one, other):
    keys = [Mark(position, 5, 6).key(7) for position in (one, other)]
    assert ((keys[0] < keys[1]), Mark.of(keys[0])) == (one < other, (one, 5, 6))
