"""Two replicas beside one on compute-bound models, each held to one core. Target: 1.6 times the throughput."""

import os
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, flat, inbox, scratch, workload
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api

# Hashing divides the models by chance, so it takes many for the shares to be even.
MODELS, OBSERVATIONS, WARM_UP = 512, 12, 2


def throughput(redis, servers, text, observations):
    """Updates per second, the CPU seconds of all replicas, and those of the busiest."""
    eventually(lambda: redis.client.zcard("tacita:replicas") == len(servers))
    time.sleep(1)
    names = [f"m{index}-on-{len(servers)}" for index in range(MODELS)]
    pipeline = redis.client.pipeline(transaction=False)
    with Api(servers[0].url) as api:
        for name in names:
            api.register(name, text)
            api.observe(name, observations[:WARM_UP])
            for observation in observations[WARM_UP:]:
                pipeline.xadd(inbox(name), flat(observation))
    with Stopwatch(*servers) as watch:
        pipeline.execute()
        for name in names:
            eventually(lambda name=name: redis.client.xlen(f"tacita:{{{name}}}:estimates") == len(observations))
    return MODELS * OBSERVATIONS / watch.seconds, sum(watch.cpu), max(watch.cpu)


def main():
    text, observations = workload("Lorenz-63, gap 48", WARM_UP + OBSERVATIONS)
    # Finer steps add work without adding to what Redis, which shares these cores, must store.
    text = text.replace("step: 0.01", "step: 0.001")
    cores = sorted(os.sched_getaffinity(0))
    with scratch() as folder, Redis(folder) as redis:
        first, second = (Tacita(redis.url, prefix=["taskset", "-c", core]) for core in (cores[0], cores[-1]))
        with first:
            one = throughput(redis, [first], text, observations)
            with second:
                two = throughput(redis, [first, second], text, observations)
    print_table(
        ["Replicas", "Updates per second", "Ratio", "CPU in all, s", "Ratio by the busiest one's CPU"],
        [
            [count, f"{rate:,.0f}", f"{rate / one[0]:.2f}", f"{cpu:.1f}", f"{one[2] / busiest:.2f}"]
            for count, (rate, cpu, busiest) in enumerate((one, two), 1)
        ],
    )


if __name__ == "__main__":
    main()
