"""Large models in the service: Kuramoto-Sivashinsky with 512 modes, and Lorenz-96 from an empty kernel cache."""

import time
from collections.abc import Iterator
from pathlib import Path

import tacita
from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tacita.base.examples_folder import examples_folder
from tacita.data.parse import to_fields
from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from tacita.tasks.simulate import simulate
from tests.servers import Tacita
from tests.service.helpers import Api

FLAME = (
    "system: kuramoto-sivashinsky\ntime: {start: 0}\noptions: {modes: 512, spectrum: white}\nfilter: {particles: 100}"
)


def peak_megabytes(server: Tacita) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def rows() -> Iterator[list[str]]:
    model = tacita.loads(FLAME)
    observations = [observation for observation, _ in simulate(model, KuramotoSivashinsky.dt, 100)]
    filters = tacita.Filter(model), tacita.Filter(model, method="bootstrap")
    seconds = [0.0, 0.0]
    for observation in observations:
        for index, running in enumerate(filters):
            began = time.process_time()
            running.assimilate(observation)
            seconds[index] += (time.process_time() - began) / len(observations)
    ours, bootstrap = seconds
    measured = f"{ours * 1e3:.1f} ms / {bootstrap * 1e3:.1f} ms = {ours / bootstrap:.1f}"
    yield ["512 modes, 100 particles: an update's CPU over `bootstrap`'s", measured, "at most 3"]

    lorenz = (examples_folder() / "lorenz96.yaml").read_text()
    ((first, _),) = simulate(tacita.loads(lorenz), 0.05, 1)
    with (
        scratch() as folder,
        Tacita(folder / "tacita.db", env={"TACITA_CACHE": str(folder)}) as server,
        Api(server.url) as api,
    ):
        began = time.perf_counter()
        api.register("weather", lorenz)
        assert api.observe("weather", to_fields(first))["estimate"]
        yield ["Lorenz-96: from registering to the first estimate", f"{time.perf_counter() - began:.2f} s", "under 3 s"]
        api.register("flame", FLAME)
        for observation in observations:
            assert api.observe("flame", to_fields(observation))["estimate"]
        yield ["512 modes, 100 particles: the service's peak memory", f"{peak_megabytes(server):.0f} MB", "under 1 GB"]


if __name__ == "__main__":
    print_table(("Work", "Measured", "Target"), rows())
