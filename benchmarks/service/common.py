"""The models, data and gauges that the service's benchmarks share."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tacita.base.examples_folder import examples_folder
from tacita.data.parse import to_fields
from tacita.model import loads
from tacita.tasks.simulate import simulate

# Name: (the example's file, the time between observations).
WORKLOADS = {
    "Nile": ("nile.yaml", 1.0),
    "Lorenz-63, gap 1": ("lorenz63.yaml", 0.01),
    "Lorenz-63, gap 48": ("lorenz63.yaml", 0.48),
}


def workload(label, count):
    """A model's text, and so many observations simulated from it."""
    file, gap = WORKLOADS[label]
    text = (examples_folder() / file).read_text()
    return text, [to_fields(observation) for observation, _ in simulate(loads(text), gap, count, seed=1)]


def flat(observation):
    """As a producer would write it to Redis."""
    return {"time": observation["time"], **observation["values"]}


def inbox(name):
    return f"tacita:{{{name}}}:observations"


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="tacita-benchmark-") as folder:
        yield Path(folder)


def cpu_seconds(server):
    times = psutil.Process(server.process.pid).cpu_times()
    return times.user + times.system


def megabytes(server):
    return psutil.Process(server.process.pid).memory_info().rss / 1e6


class Stopwatch:
    """`seconds` by the clock, and `cpu`: the seconds that each server has used meanwhile."""

    def __init__(self, *servers):
        self._servers = servers

    def __enter__(self):
        self._cpu, self._began = [cpu_seconds(server) for server in self._servers], time.perf_counter()
        return self

    def __exit__(self, *failure):
        self.seconds = time.perf_counter() - self._began
        self.cpu = [cpu_seconds(server) - before for server, before in zip(self._servers, self._cpu, strict=True)]
