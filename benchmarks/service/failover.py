"""What is lost when a cluster's primary is killed under load, without and with `--redis-standbys`."""

import threading
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tests.servers import Cluster, Tacita, ask, eventually, wait_for_standby
from tests.service.helpers import WELL, Api, posterior, series, unbroken

ROUNDS = 4
# --redis-standbys, and the seconds for which the standby is cut off. The longest outlasts a write's wait for it.
CASES = ((0, 0), (0, 0.5), (1, 0), (1, 0.5), (1, 2.5))


def one_failover(cluster, api, name, lag):
    """Observations acknowledged in the first second and in all, and those of them that are gone afterwards."""
    for primary in cluster.primaries():
        wait_for_standby(primary)
    eventually(lambda: api.put(f"/v1/models/{name}", content=WELL).is_success)
    primary, standby = cluster.pair(f"tacita:{{{name}}}:head")
    acknowledged, stop = [], threading.Event()

    def send():
        """Each observation again and again until it is acknowledged, if only as a duplicate."""
        while not stop.is_set():
            number = len(acknowledged) + 1
            if api.try_sending(name, series(1, number, number)).is_success:
                acknowledged.append(f"r{number}")

    sender = threading.Thread(target=send)
    sender.start()
    time.sleep(1)
    rate = len(acknowledged)
    if lag:
        # As in a partition: the standby hears nothing more, while the primary goes on acknowledging.
        standby.freeze()
        ask(primary, "CLIENT", "KILL", "TYPE", "replica")
        time.sleep(lag)
    primary.kill()
    standby.thaw()
    eventually(lambda: standby in cluster.primaries())
    # The new primary has no standby until the old one is back.
    primary.start()
    before = len(acknowledged)
    eventually(lambda: len(acknowledged) > before + 20)
    stop.set()
    sender.join()
    eventually(lambda: len(cluster.primaries()) == 3)
    cluster.wait_until_whole()
    log = [
        {field: entry[field] for field in ("time", "values", "id")} for entry in api.everything(name, "observations")
    ]
    # Whatever was lost, what remains must be consistent.
    assert posterior(api.read(name, "estimate")) == posterior(unbroken(WELL, name, log)[-1])
    return rate, len(acknowledged), len({*acknowledged} - {entry["id"] for entry in log})


def row_of(cluster, standbys, lag):
    with Tacita(cluster.url, "--redis-standbys", standbys) as server, Api(server.url) as api:
        rounds = [one_failover(cluster, api, f"m{turn}-{standbys}-{lag}", lag) for turn in range(ROUNDS)]
    rates, sent, lost = zip(*rounds, strict=True)
    return [standbys, f"cut off for {lag} s" if lag else "in step", max(rates), sum(sent), ", ".join(map(str, lost))]


def main():
    with scratch() as folder, Cluster(folder, replicated=True) as cluster:
        rows = [row_of(cluster, *case) for case in CASES]
    print_table(["`--redis-standbys`", "Standby", "POSTs a second", "Acknowledged", "Lost in each failover"], rows)


if __name__ == "__main__":
    main()
