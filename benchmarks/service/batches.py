"""Batched POSTs to SQLite and pipelined XADDs to Redis, beside the bare library. Target: half of its rate."""

import json
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, flat, inbox, scratch, workload
from tacita.filter import Filter
from tacita.model import loads
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api, checked

BATCH, WARM_UP = 1000, 200
COUNTS = {"Nile": 20_000, "Lorenz-63, gap 1": 15_000, "Lorenz-63, gap 48": 5_000}


def library(text, observations):
    """Seconds by the clock, and of CPU."""
    flt = Filter(loads(text))
    for observation in observations[:WARM_UP]:
        flt.update(observation["time"], observation["values"])
    began, cpu = time.perf_counter(), time.process_time()
    for observation in observations[WARM_UP:]:
        flt.update(observation["time"], observation["values"])
    return time.perf_counter() - began, time.process_time() - cpu


def posted(server, name, text, observations):
    bodies = [json.dumps(observations[start : start + BATCH]) for start in range(WARM_UP, len(observations), BATCH)]
    with Api(server.url) as api:
        api.register(name, text)
        api.observe(name, observations[:WARM_UP])
        with Stopwatch(server) as watch:
            receipts = [checked(api.post(f"/v1/models/{name}/observations", content=body)) for body in bodies]
    assert receipts[-1]["estimate"]["seq"] == len(observations)
    return watch.seconds, sum(watch.cpu)


def appended(server, redis, name, text, observations):
    """The CPU is the service's and Redis's together."""
    pipelines = [redis.client.pipeline(transaction=False) for _ in range(0, len(observations), BATCH)]
    for index, observation in enumerate(observations[WARM_UP:]):
        pipelines[index // BATCH].xadd(inbox(name), flat(observation))
    with Api(server.url) as api:
        api.register(name, text)
        api.observe(name, observations[:WARM_UP])
    with Stopwatch(server, redis) as watch:
        for pipeline in pipelines:
            pipeline.execute()
        eventually(lambda: redis.client.xlen(f"tacita:{{{name}}}:estimates") == len(observations))
    return watch.seconds, sum(watch.cpu)


def main():
    rows = []
    with scratch() as folder, Redis(folder) as redis, Tacita(folder / "t.db") as embedded, Tacita(redis.url) as shared:
        for index, (label, count) in enumerate(COUNTS.items()):
            text, observations = workload(label, WARM_UP + count)
            ways = {
                "Library": library(text, observations),
                "POST": posted(embedded, f"m{index}", text, observations),
                "XADD": appended(shared, redis, f"m{index}", text, observations),
            }
            base_seconds, base_cpu = ways["Library"]
            for way, (seconds, cpu) in ways.items():
                by_clock = [f"{count / seconds:,.0f}", f"{base_seconds / seconds:.2f}"]
                rows.append([label, way, *by_clock, f"{1e6 * cpu / count:.0f}", f"{base_cpu / cpu:.2f}"])
    print_table(["Model", "Way in", "Per second", "Share of the library's rate", "CPU each, µs", "Share by CPU"], rows)


if __name__ == "__main__":
    main()
