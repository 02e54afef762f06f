"""Batched POSTs to SQLite and pipelined XADDs to Redis, beside the bare library. Target: half of its rate."""

import json
import statistics
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, flat, inbox, scratch, workload
from tacita.filter import Filter
from tacita.model import loads
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api, checked

BATCH, WARM_UP, ROUNDS = 1000, 200, 5
COUNTS = {"Nile": 10_000, "Lorenz-63, gap 1": 10_000, "Lorenz-63, gap 48": 4_000}


def library(text, observations):
    flt = Filter(loads(text))
    for observation in observations[:WARM_UP]:
        flt.update(observation["time"], observation["values"])
    began = time.perf_counter()
    for observation in observations[WARM_UP:]:
        flt.update(observation["time"], observation["values"])
    return time.perf_counter() - began


def posted(server, name, text, observations):
    bodies = [json.dumps(observations[start : start + BATCH]) for start in range(WARM_UP, len(observations), BATCH)]
    with Api(server.url) as api:
        api.register(name, text)
        api.observe(name, observations[:WARM_UP])
        with Stopwatch() as watch:
            receipts = [checked(api.post(f"/v1/models/{name}/observations", content=body)) for body in bodies]
    assert receipts[-1]["estimate"]["seq"] == len(observations)
    return watch.seconds


def appended(server, redis, name, text, observations):
    pipelines = [redis.client.pipeline(transaction=False) for _ in range(0, len(observations), BATCH)]
    for index, observation in enumerate(observations[WARM_UP:]):
        pipelines[index // BATCH].xadd(inbox(name), flat(observation))
    with Api(server.url) as api:
        api.register(name, text)
        api.observe(name, observations[:WARM_UP])
    with Stopwatch() as watch:
        for pipeline in pipelines:
            pipeline.execute()
        eventually(lambda: redis.client.xlen(f"tacita:{{{name}}}:estimates") == len(observations))
    return watch.seconds


def main():
    """The ways take turns, so that a change in the machine's speed falls on all."""
    rows = []
    with scratch() as folder, Redis(folder) as redis, Tacita(folder / "t.db") as embedded, Tacita(redis.url) as shared:
        for index, (label, count) in enumerate(COUNTS.items()):
            text, observations = workload(label, WARM_UP + count)
            rounds = [
                (
                    library(text, observations),
                    posted(embedded, f"m{index}-{turn}", text, observations),
                    appended(shared, redis, f"m{index}-{turn}", text, observations),
                )
                for turn in range(ROUNDS)
            ]
            alone, *served = (count / statistics.median(seconds) for seconds in zip(*rounds, strict=True))
            rows.append([label, f"{alone:,.0f}", *(f"{rate:,.0f} ({rate / alone:.2f})" for rate in served)])
    print_table(["Model", "Library, per second", "POST (share)", "XADD (share)"], rows)


if __name__ == "__main__":
    main()
