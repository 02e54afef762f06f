"""From a POST to its estimate's arrival at 1,000 subscribers, at half of the load that the service can take."""

import asyncio
import itertools
import json
import random
import re
import resource
import time

import numpy as np
import uvloop

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch, workload
from tests.servers import Tacita
from tests.service.helpers import Api

SUBSCRIBERS, FULL_SECONDS, HALF_SECONDS = 1000, 3, 8
_IDS = re.compile(rb"id: (\d+)")


class Subscriber(asyncio.Protocol):
    """As little as a client can do, since it shares the machine with the service."""

    def __init__(self, name, arrivals):
        self._name, self._arrivals = name, arrivals

    def connection_made(self, transport):
        transport.write(f"GET /v1/models/{self._name}/estimates/stream HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())

    def data_received(self, data):
        self._arrivals.append((self._name, data, time.perf_counter()))


async def feed(port, name, numbered, seconds, rate, sent):
    """POST as fast as answers come, or at random moments. A POST that is held up is timed from when it was due."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    due = time.perf_counter()
    end = due + seconds
    while (due := due + random.expovariate(rate) if rate else time.perf_counter()) < end:
        if due > time.perf_counter():
            await asyncio.sleep(due - time.perf_counter())
        seq, body = next(numbered)
        sent[name, seq] = min(due, time.perf_counter())
        writer.write(f"POST /v1/models/{name}/observations HTTP/1.1\r\nHost: localhost\r\n".encode() + body)
        head = await reader.readuntil(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 200"), head
        await reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
    writer.close()


async def measure(port, names, bodies):
    arrivals, loop = [], asyncio.get_running_loop()
    links = [
        await loop.create_connection(lambda name=name: Subscriber(name, arrivals), "127.0.0.1", port)
        for name in itertools.islice(itertools.cycle(names), SUBSCRIBERS)
    ]
    await asyncio.sleep(1.5)
    numbered, full, sent = {name: enumerate(bodies, 2) for name in names}, {}, {}
    await asyncio.gather(*(feed(port, name, numbered[name], FULL_SECONDS, None, full) for name in names))
    rate = len(full) / FULL_SECONDS / 2
    await asyncio.gather(*(feed(port, name, numbered[name], HALF_SECONDS, rate / len(names), sent) for name in names))
    await asyncio.sleep(0.5)
    for transport, _ in links:
        transport.close()
    events = ((name, int(seq), arrival) for name, data, arrival in arrivals for seq in _IDS.findall(data))
    delays = [arrival - sent[name, seq] for name, seq, arrival in events if (name, seq) in sent]
    median, tail = 1e3 * np.percentile(delays, [50, 99])
    return [len(names), f"{rate:,.0f}", f"{len(delays) / HALF_SECONDS:,.0f}", f"{median:.1f}", f"{tail:.1f}"]


def main():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * SUBSCRIBERS), hard))
    text, (first, *rest) = workload("Lorenz-63, gap 1", 4000)
    bodies = [f"Content-Length: {len(body)}\r\n\r\n{body}".encode() for body in map(json.dumps, rest)]
    rows = []
    with scratch() as folder, Tacita(folder / "tacita.db") as server, Api(server.url) as api:
        for count in (32, 1):
            names = [f"m{index}-of-{count}" for index in range(count)]
            for name in names:
                api.register(name, text)
                api.observe(name, first)
            rows.append(uvloop.run(measure(server.port, names, bodies)))
    print_table(["Models", "POSTs per second", "Events per second", "Median, ms", "99th percentile, ms"], rows)


if __name__ == "__main__":
    main()
