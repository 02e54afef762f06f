"""A Redis whose primary changes, and writes that must reach its standbys."""

import asyncio
from contextlib import asynccontextmanager, contextmanager, suppress

import pytest

from tacita.base.errors import TacitaError
from tacita_service.errors import Unavailable
from tacita_service.folding.service import Service
from tacita_service.settings import Settings
from tacita_service.store import redis_standbys, store_at
from tacita_service.store.head import Head, new_token
from tacita_service.store.protocol import Change
from tests.servers import Cluster, Pair, Redis, ask, eventually, free_port, wait_for_standby
from tests.service.faults import LossyProxy
from tests.service.helpers import WALK, WELL, refused, series, serving, unbroken
from tests.service.test_backup import STORED, tacita

SOON = 15


@pytest.fixture
def pair(tmp_path):
    with Pair(tmp_path, "--appendonly", "no") as running:
        yield running


@pytest.fixture(scope="module")
def replicated(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("replicated"), replicated=True) as running:
        for primary in running.primaries():
            wait_for_standby(primary)
        yield running


@pytest.fixture(params=["single", "cluster"])
def redis(request, name):
    """A URL, and the primary and the standby that hold the model `name`."""
    if request.param == "single":
        pair = request.getfixturevalue("pair")
        return pair.primary.url, pair.primary, pair.standby
    cluster = request.getfixturevalue("replicated")
    return cluster.url, *cluster.pair(f"tacita:{{{name}}}:head")


@contextmanager
def lagging(standby):
    """It confirms no write meanwhile."""
    standby.freeze()
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(redis_standbys, "_PATIENCE_MS", 100)
            yield
    finally:
        standby.thaw()


@asynccontextmanager
async def opened(url, standbys=0):
    store = store_at(url, standbys)
    try:
        yield store
    finally:
        await store.close()


def registration(name, expected=""):
    return Change(name, expected, Head(1, "edition", token=new_token()), source="text", awaited=True)


async def register(store, name):
    return (await store.commit([registration(name)]))[0]


def visitors(node):
    """The service's connections to a server."""
    return [client for client in node.client.client_list() if client["name"] == "service"]


def test_a_failover_behind_one_address_fails_readiness_and_then_everything_moves(pair):
    with LossyProxy(pair.primary.port) as address, serving(f"{address.url}?client_name=service") as api:
        api.register("m", WELL)
        api.observe("m", series(3))
        eventually(lambda: api.service.store.hints_inbox)
        pair.switch()
        refused(api.get("/readyz"), 503, "unavailable")
        refused(api.try_sending("m", series(1, first=4)), 503, "unavailable")
        eventually(lambda: "leads to a standby" in api.get("/v1/models/m/estimate").text, "reads to end", SOON)
        address.port = pair.primary.port
        eventually(lambda: api.get("/readyz").is_success, "readiness", SOON)
        sent = series(3) + series(1, first=4)
        assert api.observe("m", sent)["estimate"] == unbroken(WELL, "m", sent)[-1]
        eventually(lambda: not visitors(pair.standby), "the old primary to be left", SOON)
        eventually(lambda: any(client["psub"] == "1" for client in visitors(pair.primary)), "the listener", SOON)
        pair.primary.client.delete("tacita:replicas")
        eventually(lambda: pair.primary.client.zcard("tacita:replicas"), "a heartbeat", SOON)


def test_a_former_primary_is_left_even_if_it_refuses_nothing(pair):
    pair.primary.client.config_set("replica-read-only", "no")
    with LossyProxy(pair.primary.port) as address, serving(f"{address.url}?client_name=service") as api:
        api.register("m", WALK)
        eventually(lambda: api.service.store.hints_inbox)
        address.port = pair.standby.port
        pair.switch()
        eventually(lambda: not visitors(pair.standby), "the old primary to be left", SOON)
        assert api.observe("m", series(1))["estimate"]["seq"] == 1


@pytest.mark.anyio
async def test_a_refused_write_is_enough_to_find_the_new_primary(pair):
    with LossyProxy(pair.primary.port) as address:
        async with opened(address.url) as store:
            await asyncio.gather(*(store.count() for _ in range(8)))
            pair.switch()
            address.port = pair.primary.port
            with pytest.raises(Unavailable, match=r"(?i)read.?only"):
                await store.ping()
            assert all(await asyncio.gather(*(register(store, name) for name in "abcdefgh")))


@pytest.mark.anyio
async def test_a_cluster_is_found_again_by_the_given_address_when_all_its_nodes_have_moved(tmp_path):
    def whole_cluster():
        return Redis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port(), *announced)

    announced = ("--cluster-announce-ip", "127.0.0.1")
    with whole_cluster() as old, whole_cluster() as new, LossyProxy(old.port) as address:
        for node in (old, new):
            ask(node, "CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        eventually(lambda: all("cluster_state:ok" in ask(node, "CLUSTER", "INFO") for node in (old, new)))
        new.client.zadd("tacita:models", {"m": 0})
        async with opened(address.url.replace("redis", "redis+cluster")) as store:
            assert await store.count() == 0
            old.kill()
            address.port = new.port
            assert await persistently(store.count) == 1


@pytest.mark.anyio
async def test_a_cluster_is_followed_when_the_given_address_has_gone(replicated, name):
    primary, standby = replicated.pair(f"tacita:{{{name}}}:head")
    with LossyProxy(primary.port) as address:
        async with opened(address.url.replace("redis", "redis+cluster"), 1) as store:
            await store.ping()
            address.port = free_port()
            ask(primary, "CLIENT", "KILL", "TYPE", "normal")
            ask(standby, "CLUSTER", "FAILOVER")
            eventually(lambda: standby in replicated.primaries() and len(replicated.primaries()) == 3, seconds=SOON)
            replicated.wait_until_whole()
            wait_for_standby(standby)
            change = registration(name)
            await persistently(lambda: store.commit([change]))
            with lagging(primary), pytest.raises(Unavailable, match=f"standbys of 127.0.0.1:{standby.port}"):
                await store.confirm(name, change.head)


async def persistently(request):
    async with asyncio.timeout(SOON):
        while True:
            with suppress(Unavailable):
                return await request()
            await asyncio.sleep(0.05)


def test_no_write_is_acknowledged_until_the_standby_has_it(redis, name):
    url, primary, standby = redis
    with serving(url, redis_standbys=1) as api:
        api.register(name, WALK)
        api.observe(name, series(2))
        assert api.get("/readyz").is_success
        with lagging(standby):
            assert "--redis-standbys" in refused(api.get("/readyz"), 503, "unavailable")["detail"]
            for _ in ("the first try", "one that finds it done"):
                refused(api.try_sending(name, series(1, first=3)), 503, "unavailable")
                refused(api.delete(f"/v1/models/{name}/observations/1"), 503, "unavailable")
            for query in ("?history=refilter", ""):
                refused(api.put(f"/v1/models/{name}{query}", content=WELL), 503, "unavailable")
            assert api.get(f"/v1/models/{name}/estimate").is_success
            for _ in ("the first try", "one that finds the model gone"):
                refused(api.delete(f"/v1/models/{name}"), 503, "unavailable")
        wait_for_standby(primary)
        assert api.get("/readyz").is_success
        refused(api.delete(f"/v1/models/{name}"), 404, "no_model")


def test_the_inbox_is_filtered_while_the_standby_is_away(pair):
    with serving(pair.primary.url, redis_standbys=1) as api:
        api.register("m", WALK)
        with lagging(pair.standby):
            waits = pair.primary.client.info("commandstats")["cmdstat_wait"]["calls"]
            for time in range(1, 41):
                pair.primary.client.xadd("tacita:{m}:observations", {"time": time, "y": 1})
            assert api.settle("m", 40)["time"] == 40
            assert pair.primary.client.info("commandstats")["cmdstat_wait"]["calls"] == waits


@pytest.mark.anyio
async def test_a_write_of_another_replica_is_confirmed_only_once_the_standby_has_it(redis, name):
    url, primary, standby = redis
    async with opened(url) as other, opened(url, 1) as store:
        await store.commit([first := registration(name)])
        with lagging(standby):
            await other.commit([second := registration(name, first.head.token)])
            with pytest.raises(Unavailable, match="too few standbys"):
                await store.confirm(name, second.head)
            with pytest.raises(Unavailable, match="too few standbys"):
                await store.commit([second := registration(name, second.head.token)])
        wait_for_standby(primary)
        assert [await store.confirm(name, change.head) for change in (first, second)] == [False, True]
        assert primary.client.keys("*:mark") == []


@pytest.mark.anyio
async def test_a_registration_waits_for_the_list_of_names_too(replicated):
    _, standby = replicated.pair("tacita:models")
    name = next(name for name in "abcdefgh" if replicated.pair(name)[1] is not standby)
    async with opened(replicated.url, 1) as store:
        with lagging(standby), pytest.raises(Unavailable, match="too few standbys"):
            await register(store, name)


@pytest.mark.anyio
async def test_a_queue_of_writes_gives_up_together(pair):
    async with opened(pair.primary.url, 1) as store:
        with lagging(pair.standby):
            outcomes = await asyncio.gather(*(store.delete(f"m{k}") for k in range(500)), return_exceptions=True)
    assert all(isinstance(outcome, Unavailable) for outcome in outcomes)
    assert pair.primary.client.info("commandstats")["cmdstat_wait"]["calls"] < 200


def test_an_import_waits_for_the_standby(pair, capsys):
    command = ("import", STORED / "backup-1.jsonl.gz", "--store", pair.primary.url, "--redis-standbys", 1, "--replace")
    assert tacita(*command) == 0
    with lagging(pair.standby):
        assert tacita(*command) == 2
    assert "too few standbys" in capsys.readouterr().err


def test_standbys_are_refused_for_sqlite():
    with pytest.raises(TacitaError, match=r"--redis-standbys .* needs a Redis store"):
        Service(Settings(store=":memory:", redis_standbys=1))
