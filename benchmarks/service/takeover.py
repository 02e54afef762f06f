"""From `kill -9` of one of two replicas until every model has answered a new observation. Target: 5 s."""

import random
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import flat, inbox, scratch, workload
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api

MODELS, ROUNDS = 100, 5


def main():
    text, observations = workload("Lorenz-63, gap 48", 2 * ROUNDS)
    names, seconds = [f"m{index}" for index in range(MODELS)], []
    with scratch() as folder, Redis(folder) as redis, Tacita(redis.url) as survivor, Tacita(redis.url) as victim:

        def answer(seq):
            for name in names:
                redis.client.xadd(inbox(name), flat(observations[seq - 1]))
            for name in names:
                eventually(lambda name=name: redis.client.xlen(f"tacita:{{{name}}}:estimates") == seq)

        with Api(survivor.url) as api:
            for name in names:
                api.register(name, text)
        for turn in range(ROUNDS):
            victim.start()
            time.sleep(1 + random.random() / 2)
            answer(2 * turn + 1)
            victim.kill()
            began = time.perf_counter()
            answer(2 * turn + 2)
            seconds.append(time.perf_counter() - began)
    print_table(
        ["Models", "Kills", "Quickest, s", "Slowest, s"],
        [[MODELS, ROUNDS, f"{min(seconds):.1f}", f"{max(seconds):.1f}"]],
    )


if __name__ == "__main__":
    main()
