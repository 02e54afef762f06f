"""A fleet of settled batteries through the service, durably, beside `tacita.Fleet` on the same batches.

Targets: by POST a quarter of the library's rate, and 50 times that of one model for each pack in the first release.
By XADD half of that by POST. With 5% of the readings late, at most 3 times the CPU.
"""

import statistics
import time

import orjson

import tacita
from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, inbox, scratch
from benchmarks.service.packs import (
    BATCH,
    BATTERY,
    PATIENT,
    SETTLED,
    TEXT,
    Rounds,
    as_csv,
    as_json,
    delayed,
    post,
    records,
    update,
)
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api, checked

TURNS, BATCHES = 3, 20
"""Together they span a whole interval of `estimates_every`, and several of filing."""
ALONE = 40


def in_library(fleet, batches):
    """Seconds by the clock and of CPU."""
    began, cpu = time.perf_counter(), time.process_time()
    for batch in batches:
        update(fleet, batch)
    return time.perf_counter() - began, time.process_time() - cpu


def posted(server, api, name, bodies):
    with Stopwatch(server) as watch:
        for body in bodies:
            post(api, name, body)
    return watch.seconds, sum(watch.cpu)


def appended(server, redis, api, batches):
    """The entries are written first, since a producer in Python would take the cores that the service needs."""
    wanted, pipeline = (
        api.read("packs")["observations"] + BATCH * len(batches),
        redis.client.pipeline(transaction=False),
    )
    server.freeze()
    for batch in batches:
        for record in records(batch):
            pipeline.xadd(inbox("packs"), record)
        pipeline.execute()
    with Stopwatch(server, redis) as watch:
        server.thaw()
        eventually(lambda: (shown := api.read("packs"))["observations"] == wanted and not shown["backlog"], seconds=600)
    return watch.seconds, sum(watch.cpu)


def one_model_each(server, api):
    """Seconds for a reading, if each pack is a model and is posted to alone."""
    rounds = [records(batch) for batch in Rounds(ALONE).take(SETTLED + 20)]
    for index in range(ALONE):
        api.register(f"alone{index}", BATTERY)
        api.observe(f"alone{index}", [each[index] for each in rounds[:SETTLED]])
    bodies = [(index, orjson.dumps(row)) for each in rounds[SETTLED:] for index, row in enumerate(each)]
    with Stopwatch(server) as watch:
        for index, body in bodies:
            checked(api.post(f"/v1/models/alone{index}/observations", content=body))
    return watch.seconds / len(bodies), watch.cpu[0] / len(bodies)


def main():
    """The ways take turns, so that a change in the machine's speed falls on all."""
    fleet, rounds, results = tacita.Fleet(tacita.loads(TEXT)), Rounds(BATCH), {}
    with (
        scratch() as folder,
        Redis(folder) as redis,
        Tacita(folder / "t.db", *PATIENT) as embedded,
        Tacita(redis.url, *PATIENT) as shared,
        Api(embedded.url, timeout=None) as api,
        Api(shared.url, timeout=None) as other,
    ):
        for client in (api, other):
            client.register("packs", TEXT)
        for batch in rounds.take(SETTLED):
            update(fleet, batch)
            for client in (api, other):
                post(client, "packs", as_json(batch))
        for turn in range(TURNS):
            # Each way meets each third of the minutes once, and so its share of the estimates that are kept.
            for third in range(TURNS):
                batches = rounds.take(BATCHES)
                bodies, taken = [*map(as_json, batches)], {"tacita.Fleet": in_library(fleet, batches)}
                match (third + turn) % TURNS:
                    case 0:
                        taken["POST of JSON, SQLite"] = posted(embedded, api, "packs", bodies)
                        taken["POST of JSON, Redis"] = posted(shared, other, "packs", bodies)
                    case 1:
                        taken["POST of CSV, SQLite"] = posted(embedded, api, "packs", [*map(as_csv, batches)])
                        taken["XADD"] = appended(shared, redis, other, batches)
                    case _:
                        late = [*map(as_json, delayed(batches, 0.05, 5))]
                        taken["POST of JSON, SQLite, 5% late"] = posted(embedded, api, "packs", late)
                        posted(shared, other, "packs", bodies)
                for way, seconds in taken.items():
                    results.setdefault(way, []).append([each / BATCH / BATCHES for each in seconds])
        assert api.read("packs", "estimate", key="pack-7")["mean"] == fleet["pack-7"].mean
        results["One model for each pack"] = [one_model_each(embedded, api)]
    means = {way: [*map(statistics.mean, zip(*runs, strict=True))] for way, runs in results.items()}
    base = means["tacita.Fleet"]
    print_table(
        ["Way", "Readings per second", "Share of the library's", "CPU each, µs", "Share by CPU"],
        [
            [way, f"{1 / seconds:,.0f}", f"{base[0] / seconds:.3f}", f"{1e6 * cpu:.1f}", f"{base[1] / cpu:.3f}"]
            for way, (seconds, cpu) in means.items()
        ],
    )


if __name__ == "__main__":
    main()
