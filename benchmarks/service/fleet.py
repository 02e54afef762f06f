"""One replica with 10,000 Lorenz-63 models. Targets: under 1 GB, under 5% of a core idle, XADD answered in 10 ms."""

import random
import time

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, flat, inbox, megabytes, scratch, workload
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api

MODELS, ROUNDS, PROBES, IDLE_SECONDS = 10_000, 3, 300, 40


def answer_milliseconds(client, names, observation):
    """The median and the 99th percentile, from XADD to the estimate on its stream."""
    delays = []
    for name in names:
        estimates = f"tacita:{{{name}}}:estimates"
        ((latest, _),) = client.xrevrange(estimates, count=1)
        began = time.perf_counter()
        client.xadd(inbox(name), flat(observation))
        assert client.xread({estimates: latest}, block=4000)
        delays.append(time.perf_counter() - began)
        time.sleep(0.01)
    return "{:.1f} ms, {:.1f} ms".format(*1e3 * np.percentile(delays, [50, 99]))


def main():
    text, observations = workload("Lorenz-63, gap 48", ROUNDS + 1)
    names = [f"m{index}" for index in range(MODELS)]
    probed = random.Random(0).sample(names, 2 * PROBES)
    with scratch() as folder, Redis(folder) as redis, Tacita(redis.url) as server:
        pipeline = redis.client.pipeline(transaction=False)
        with Api(server.url) as api:
            for index, name in enumerate(names):
                # Each has a text of its own, as in a fleet whose members differ in a parameter.
                api.register(name, text.replace("rho: 28", f"rho: {28 + index * 1e-6}"))
                for observation in observations[:ROUNDS]:
                    pipeline.xadd(inbox(name), flat(observation))
            pipeline.execute()
            for name in names:
                eventually(lambda name=name: redis.client.xlen(f"tacita:{{{name}}}:estimates") == ROUNDS, seconds=600)
            with Stopwatch(server) as scrape:
                api.get("/metrics")
        with Stopwatch(server, redis) as idle:
            time.sleep(IDLE_SECONDS)
        rows = [
            ["Memory of the replica", f"{megabytes(server):.0f} MB"],
            ["Memory of Redis", f"{megabytes(redis):.0f} MB"],
            ["Idle CPU of the replica, and of Redis", ", ".join(f"{cpu / idle.seconds:.1%}" for cpu in idle.cpu)],
            ["CPU for one scrape of /metrics", f"{scrape.cpu[0]:.2f} s"],
            ["XADD to estimate: median, 99%", answer_milliseconds(redis.client, probed[:PROBES], observations[-1])],
        ]
        server.stop()
        server.start()
        time.sleep(2)
        cold = answer_milliseconds(redis.client, probed[PROBES:], observations[-1])
    print_table([f"{MODELS:,} models", ""], [*rows, ["The same for a model's first, after a restart", cold]])


if __name__ == "__main__":
    main()
