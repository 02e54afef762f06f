"""Two replicas beside one on one compute-bound fleet, each held to one core. Target: 1.6 times the throughput."""

import os
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, scratch
from benchmarks.service.packs import PATIENT, TEXT, Rounds, as_json, post
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api

MEMBERS, READINGS = 4000, 8
"""So few readings that the packs stay young, and dear."""


def throughput(redis, servers):
    """Readings per second, the CPU seconds of all replicas, and those of the busiest."""
    eventually(lambda: redis.client.zcard("tacita:replicas") == len(servers))
    time.sleep(1)
    with Api(servers[0].url, timeout=None) as api:
        for name, rounds in (("warming", Rounds(200)), (f"on-{len(servers)}", Rounds(MEMBERS))):
            api.register(name, TEXT, history="drop")
            bodies = [*map(as_json, rounds.take(READINGS))]
            with Stopwatch(*servers) as watch:
                for body in bodies:
                    post(api, name, body)
    return MEMBERS * READINGS / watch.seconds, sum(watch.cpu), max(watch.cpu)


def main():
    cores = sorted(os.sched_getaffinity(0))
    with scratch() as folder, Redis(folder) as redis:
        first, second = (Tacita(redis.url, *PATIENT, prefix=["taskset", "-c", core]) for core in (cores[0], cores[-1]))
        with first:
            one = throughput(redis, [first])
            with second:
                two = throughput(redis, [first, second])
    print_table(
        ["Replicas", "Readings per second", "Ratio", "CPU in all, s", "Ratio by the busiest one's CPU"],
        [
            [count, f"{rate:,.0f}", f"{rate / one[0]:.2f}", f"{cpu:.1f}", f"{one[2] / busiest:.2f}"]
            for count, (rate, cpu, busiest) in enumerate((one, two), 1)
        ],
    )


if __name__ == "__main__":
    main()
