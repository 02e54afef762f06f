"""100,000 batteries with 10 million readings in SQLite. With the argument `million`, a million members instead.

Targets: 250 bytes of disk for a reading, 4 KB of memory for a settled member, 5 s from a restart to a new estimate,
and 100 ms for the 20 worst members under load and for one member's last 1,000 readings. A million members must be
served although their beliefs do not fit in `--cache-bytes`.
"""

import statistics
import sys
import threading
import time

import orjson

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, megabytes, scratch
from benchmarks.service.packs import PATIENT, TEXT, Rounds, as_json, post, records
from tests.servers import Tacita
from tests.service.helpers import Api

MEMBERS, READINGS, PROBES = 100_000, 100, 60
# Narrow priors make a belief one Gaussian from the start, as large as a settled one, and spare the wait for it.
KNOWN = TEXT.replace("log_std: 0.15", "log_std: 0.01").replace("log_std: 0.4", "log_std: 0.01")
KNOWN = KNOWN.replace("{low: 0.2, high: 1}", "{mean: 0.7, std: 0.005}")


def milliseconds(request):
    """The median and the longest."""
    seconds = []
    for _ in range(PROBES):
        began = time.perf_counter()
        request()
        seconds.append(time.perf_counter() - began)
        time.sleep(0.03)
    return f"{1e3 * statistics.median(seconds):.0f} ms, {1e3 * max(seconds):.0f} ms"


def worst(api):
    assert len(api.read("packs", "members", sort="mean.capacity", limit=20)["members"]) == 20


def last_readings(api):
    assert len(api.read("packs", "observations", key="busy", last=1000)["observations"]) == 1000


def under_load(server, bodies, probe):
    done = threading.Event()

    def load():
        with Api(server.url) as api:
            while bodies and not done.is_set():
                post(api, "packs", bodies.pop(0))

    (sender := threading.Thread(target=load)).start()
    result = milliseconds(probe)
    done.set()
    sender.join()
    assert bodies, "the load ran out"
    return result


def restart(server, api, body):
    """Seconds from starting the process to the answer."""
    server.kill()
    with Stopwatch() as watch:
        server.start()
        post(api, "packs", body)
    return f"{watch.seconds:.1f} s"


def hundred_thousand(store):
    rounds, busy = Rounds(MEMBERS, like=True), Rounds(1, seed=1, like=True)
    with Tacita(store, *PATIENT) as server, Api(server.url, timeout=None) as api:
        api.register("packs", KNOWN)
        post(api, "packs", orjson.dumps([records(batch)[0] | {"pack": "busy"} for batch in busy.take(20)]))
        empty = megabytes(server)
        for _ in range(READINGS):
            post(api, "packs", orjson.dumps([records(batch)[0] | {"pack": "busy"} for batch in busy.take(10)]))
            for batch in rounds.next():
                post(api, "packs", as_json(batch))
        disk = sum(file.stat().st_size for file in store.parent.iterdir()) / api.read("packs")["observations"]
        yield "Disk for a kept reading", f"{disk:.0f} bytes"
        yield (
            "Memory for a member, after they have all settled",
            f"{1e3 * (megabytes(server) - empty) / MEMBERS:.1f} KB",
        )
        yield "One member's last 1,000 readings: median, longest", milliseconds(lambda: last_readings(api))
        bodies = [*map(as_json, rounds.take(6))]
        yield "From a kill to the estimates of a batch", restart(server, api, bodies.pop(0))
        with Stopwatch(server) as watch:
            for _ in range(19):
                post(api, "packs", bodies.pop(0))
        yield "CPU for a member's first reading after that", f"{1e6 * watch.cpu[0] / (MEMBERS * 0.95):.0f} µs"
        yield "The 20 worst under load: median, longest", under_load(server, bodies, lambda: worst(api))
        yield "Memory for a member, after the restart", f"{1e3 * (megabytes(server) - empty) / MEMBERS:.1f} KB"
        with Stopwatch() as watch:
            api.metrics()
        yield "One scrape of /metrics", f"{watch.seconds:.2f} s"


def million(store):
    rounds, count = Rounds(10**6, like=True), 10**6
    with Tacita(store, *PATIENT) as server, Api(server.url, timeout=None) as api:
        api.register("packs", KNOWN)
        for label in ("first", "second", "third"):
            with Stopwatch(server) as watch:
                for batch in rounds.next():
                    post(api, "packs", as_json(batch))
            yield (
                f"CPU for a member's {label} reading, and memory then",
                f"{1e6 * watch.cpu[0] / count:.0f} µs, {megabytes(server):.0f} MB",
            )
        assert [api.read("packs")[field] for field in ("members", "seq")] == [count, 3 * count]
        yield "The 20 worst: median, longest", milliseconds(lambda: worst(api))
        yield "From a kill to the estimates of a batch", restart(server, api, as_json(rounds.next()[0]))
        yield "Disk", f"{sum(file.stat().st_size for file in store.parent.iterdir()) / 1e9:.1f} GB"


if __name__ == "__main__":
    with scratch() as folder:
        print_table(["Measure", ""], (million if "million" in sys.argv else hundred_thousand)(folder / "t.db"))
