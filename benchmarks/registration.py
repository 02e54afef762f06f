"""From registering Lorenz-63 to its first estimate, and how long other requests wait meanwhile."""

import threading
import time

import httpx

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch, workload
from tests.servers import Tacita


def first_estimate(url: str, name: str) -> tuple[float, float]:
    """Seconds to the estimate, and the longest wait of a probe that is sent again and again."""
    text, (observation,) = workload("Lorenz-63, gap 48", 1)
    waits, done = [], threading.Event()

    def probe(client: httpx.Client) -> None:
        while not done.wait(0.005):
            waits.append(client.get("/v1/models").raise_for_status().elapsed.total_seconds())

    with httpx.Client(base_url=url, timeout=60) as client, httpx.Client(base_url=url) as other:
        prober = threading.Thread(target=probe, args=[other])
        prober.start()
        began = time.perf_counter()
        client.put(f"/v1/models/{name}", content=text).raise_for_status()
        assert client.post(f"/v1/models/{name}/observations", json=observation).json()["estimate"]
        seconds = time.perf_counter() - began
        done.set()
        prober.join()
    return seconds, max(waits, default=0)


def main() -> None:
    rows = []
    with scratch() as folder:
        for cache in ("Empty", "On disk"):
            with Tacita(folder / f"{cache}.db", env={"TACITA_CACHE": str(folder)}) as server:
                rows.append((cache, *first_estimate(server.url, "first")))
                if cache == "On disk":
                    rows.append(("In memory", *first_estimate(server.url, "second")))
    print_table(
        ("Kernel cache", "To the first estimate, ms", "Longest other request, ms"),
        ((cache, f"{seconds * 1e3:.0f}", f"{wait * 1e3:.0f}") for cache, seconds, wait in rows),
    )


if __name__ == "__main__":
    main()
