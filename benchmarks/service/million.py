"""Memory and store size over a million observations of one model, at the default `history.keep`. Target: flat."""

import sys
from contextlib import ExitStack

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.service.common import megabytes, scratch
from tests.servers import Redis, Tacita
from tests.service.helpers import WALK, Api, checked

OBSERVATIONS, BATCH, EVERY = 1_000_000, 2000, 200_000


def measure(kind):
    chance = np.random.default_rng(0)
    with scratch() as folder, ExitStack() as stack:
        redis = stack.enter_context(Redis(folder)) if kind == "redis" else None
        server = stack.enter_context(Tacita(redis.url if redis else folder / "tacita.db"))
        api = stack.enter_context(Api(server.url))
        api.register("walk", WALK)
        level = 0.0
        for start in range(0, OBSERVATIONS, BATCH):
            path = level + np.cumsum(chance.normal(size=BATCH))
            level, readings = path[-1], path + chance.normal(size=BATCH)
            table = "time,y\n" + "".join(f"{start + k},{reading:.4f}\n" for k, reading in enumerate(readings, 1))
            checked(api.post("/v1/models/walk/observations", content=table, headers={"Idempotency-Key": str(start)}))
            if (start + BATCH) % EVERY == 0:
                size = redis.client.info()["used_memory"] if redis else sum(f.stat().st_size for f in folder.iterdir())
                yield [kind, f"{start + BATCH:,}", f"{megabytes(server):.0f}", f"{size / 1e6:.0f}"]


if __name__ == "__main__":
    rows = (row for kind in sys.argv[1:] or ("sqlite", "redis") for row in measure(kind))
    print_table(["Store", "Observations", "Service's memory, MB", "Store's size, MB"], rows)
