"""Line protocol into a fleet, beside CSV batches of the same readings. Target: half of their rate."""

import statistics
from datetime import UTC, datetime

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, scratch
from tacita.base.examples_folder import examples_folder
from tests.servers import Redis, Tacita, eventually
from tests.service.helpers import Api

MEMBERS, WARM_UP, SWEEPS, ROUNDS = 5000, 2, 40, 5
START = 1_700_000_000
# The cheapest of filters, so that the way in is most of what is measured.
NILE = (examples_folder() / "nile.yaml").read_text().replace("time: {unit: year, column: year}", "time: {unit: h}")
MODEL = NILE + "\nfleet: {key: gauge}\n"


def bodies(form, name):
    """One for each minute, with a reading of every member."""
    readings = np.random.default_rng(0).normal(1000, 100, (WARM_UP + SWEEPS, MEMBERS)).round(1).tolist()
    for minute, volumes in enumerate(readings):
        seconds = START + 60 * minute
        if form == "csv":
            time = f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
            yield "gauge,time,volume\n" + "".join(f"g{key},{time},{volume}\n" for key, volume in enumerate(volumes))
        else:
            yield "".join(
                f"{name},gauge=g{key} volume={volume} {seconds}000000000\n" for key, volume in enumerate(volumes)
            )


def sent(server, form, name):
    """Seconds until every reading has its estimate. Neither way waits for estimates between its batches."""
    path = f"/v1/models/{name}/observations?wait=false" if form == "csv" else "/write"
    batches = [body.encode() for body in bodies(form, name)]
    with Api(server.url) as api:

        def post(part, total):
            for body in part:
                eventually(
                    lambda body=body: (status := api.post(path, content=body).status_code) not in (429, 503) and status
                )
            eventually(lambda: api.read(name)["seq"] == total * MEMBERS)

        api.register(name, MODEL)
        post(batches[:WARM_UP], WARM_UP)
        with Stopwatch() as watch:
            post(batches[WARM_UP:], len(batches))
        api.delete(f"/v1/models/{name}")
    return watch.seconds


def main():
    """The ways take turns, so that a change in the machine's speed falls on both."""
    rows = []
    with scratch() as folder, Redis(folder) as redis, Tacita(folder / "t.db") as embedded, Tacita(redis.url) as shared:
        for label, server in (("SQLite", embedded), ("Redis", shared)):
            rounds = [[sent(server, form, f"{form}{turn}") for form in ("csv", "lines")] for turn in range(ROUNDS)]
            table, points = (SWEEPS * MEMBERS / statistics.median(seconds) for seconds in zip(*rounds, strict=True))
            rows.append([label, f"{table:,.0f}", f"{points:,.0f} ({points / table:.2f})"])
    print_table(["Store", "CSV, per second", "Line protocol (share)"], rows)


if __name__ == "__main__":
    main()
