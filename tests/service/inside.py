"""Replicas without HTTP, for tests that meddle with the fold or race it."""

import asyncio
import itertools
from contextlib import AsyncExitStack
from types import SimpleNamespace

import orjson

from tacita_service.folding.batch import Batch
from tacita_service.folding.registry import register
from tacita_service.folding.service import Service
from tacita_service.folding.writes import caught_up, observe
from tacita_service.settings import Settings
from tacita_service.shards import log, progress, roster
from tacita_service.shards.history import History
from tacita_service.shards.results import latest_of
from tacita_service.shards.rows import NUMBER, id_in

_names = (f"m{number}" for number in itertools.count())


def with_replicas(address, text, scenario, count=2, **settings):
    """Run `scenario(replicas, name)`. Each replica takes itself for the owner, so they race for every commit."""

    async def run():
        async with AsyncExitStack() as stack:
            services = (Service(Settings(store=address, **settings)) for _ in range(count))
            replicas = [await stack.enter_async_context(service.running()) for service in services]
            name = next(_names)
            for replica in replicas:
                replica.store.owns = lambda shard: shard.partition("/")[0] == name
            await register(replicas[0].worker(name), await replicas[0].definitions.parse(text.encode(), name), None)
            await scenario(replicas, name)

    asyncio.run(run())


async def send(service, name, observations, **options):
    async def parse(definition):
        return Batch.of(definition, [(None, definition.parser.parse(fields)[0]) for fields in observations], **options)

    return await observe(service.worker(name), parse)


async def history(service, name, key=""):
    """Once all that is stored has been folded."""
    worker = service.worker(name)
    assert await caught_up(worker)
    shard, keep = await worker.shard_for(key), worker.definition.model.keep
    results, _ = await History(shard, shard.member(key), keep).page(0, 10_000)
    return [orjson.loads(result.json(name, key)) for result in results]


async def latest(service, name, key=""):
    shard = await service.worker(name).shard_for(key)
    async with shard.lock:
        (found,) = (await latest_of(shard, [shard.member(key)])).values()
    return orjson.loads(found.result.json(name, key))


async def newest(service, name, count, key=""):
    shard = await service.worker(name).shard_for(key)
    if key not in shard.roster.members:
        return []
    async with shard.lock:
        rows = await log.newest(shard, shard.member(key), count)
    numbers = rows.numbers[:, NUMBER].tolist()
    return [SimpleNamespace(number=int(number), id=id_in(rows.note(row))) for row, number in enumerate(numbers)]


async def facts_of(service, name, key=""):
    """`kept` is the whole shard's."""
    shard = await service.worker(name).shard_for(key)
    member = shard.roster.members.get(key)
    numbers = 0 if member is None else shard.roster.numbers[member, roster.NUMBERS]
    trimmed = 0 if member is None else shard.progress.numbers[member, progress.TRIMMED]
    return SimpleNamespace(numbers=numbers, trimmed=trimmed, kept=shard.head.kept)
