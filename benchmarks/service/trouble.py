"""How long estimates take while late readings keep coming, other models have backlogs, or forecasts are abandoned."""

import socket
import threading
import time
from itertools import pairwise

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, scratch
from tacita.base.examples_folder import examples_folder
from tacita.data.parse import to_fields
from tacita.model import loads
from tacita.tasks.simulate import simulate
from tests.servers import Tacita, eventually
from tests.service.helpers import WELL, Api, posterior, series, slow, unbroken

RATE, SECONDS, LATE_EVERY, LATE_BY = 100, 25, 20, 10
ABANDONED = 40


def longest_wait(server, example, late_by):
    """The longest time without an estimate, while every 20th reading comes so many seconds late."""
    text, name = (examples_folder() / f"{example}.yaml").read_text(), f"{example}-{late_by}"
    rows = [to_fields(observation) for observation, _ in simulate(loads(text), 1 / RATE, RATE * SECONDS, seed=1)]
    due = sorted((k / RATE + late_by * (k % LATE_EVERY == LATE_EVERY - 1), k) for k in range(len(rows)))
    # This also compiles every kernel, which the service then finds in the cache.
    expected, arrivals = unbroken(text, name, rows)[-1], []

    def listen():
        with Api(server.url) as api, api.subscribe(name) as events:
            arrivals.extend(time.perf_counter() for _ in events)

    with Api(server.url) as api:
        api.register(name, text)
        api.observe(name, rows[:10])
        (listener := threading.Thread(target=listen)).start()
        began = time.perf_counter()
        for moment, index in due[10:]:
            time.sleep(max(began + min(moment, SECONDS) - time.perf_counter(), 0))
            api.observe(name, rows[index], wait="false")
        ended = time.perf_counter()
        eventually(lambda: not api.read(name)["backlog"])
        assert posterior(api.read(name, "estimate")) == posterior(expected)
        api.delete(f"/v1/models/{name}")
    listener.join()
    return max(later - earlier for earlier, later in pairwise(arrivals) if earlier < ended)


def first_estimate(folder, backlogs, text):
    """From registering a cheap model of a new structure to its estimate of 20 readings."""
    environment = {"TACITA_CACHE": str(folder / f"cache-{backlogs}-{hash(text)}")}
    with Tacita(":memory:", env=environment) as server, Api(server.url) as api:
        api.register("warm", text)
        api.observe("warm", series(3))
        for number in range(backlogs):
            api.register(f"slow{number}", text)
            api.observe(f"slow{number}", series(1000), wait="false")
        began = time.perf_counter()
        api.register("cheap", WELL.replace("x - x^3", "-sin(x)"))
        assert api.observe("cheap", series(20))["estimate"]
        return time.perf_counter() - began


def after_abandoning(server):
    """The CPU that the service uses in the 3 s after its clients have left, and the time for the next forecast."""
    with Api(server.url) as api:
        peers = []
        for number in range(ABANDONED):
            api.register(f"asked{number}", WELL.replace("32", "1000"))
            api.observe(f"asked{number}", series(2))
            api.read(f"asked{number}", "forecast", horizon=1)
        for number in range(ABANDONED):
            peers.append(socket.create_connection(("127.0.0.1", server.port)))
            path = f"/v1/models/asked{number}/forecast?horizon=90000&points=1"
            peers[-1].sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        time.sleep(1)
        for peer in peers:
            peer.close()
        with Stopwatch(server) as idle:
            with Stopwatch() as answer:
                api.read("asked0", "forecast", horizon=1)
            time.sleep(max(3 - answer.seconds, 0))
        return idle.cpu[0], answer.seconds


def main():
    with scratch() as folder:
        with Tacita(folder / "tacita.db") as server:
            waits = [
                [example, *(f"{longest_wait(server, example, late_by):.2f}" for late_by in (0, LATE_BY))]
                for example in ("lorenz63", "pendulum")
            ]
            print_table(["Longest wait for an estimate, s", "In order", "Every 20th late"], waits)
            left = [f"{seconds:.2f}" for seconds in after_abandoning(server)]
            print_table(["Forecasts abandoned", "CPU afterwards, s", "The next forecast, s"], [[ABANDONED, *left]])
        firsts = [
            [label, *(f"{first_estimate(folder, backlogs, text):.2f}" for backlogs in (0, 32, 100))]
            for label, text in (("0.3 s an update", slow()), ("10 ms an update", slow(5000, 1e-3)))
        ]
        print_table(["A new model's estimate, s, beside backlogs of", "0 models", "32", "100"], firsts)


if __name__ == "__main__":
    main()
