"""What Redis Cluster's asynchronous replication loses when a primary is killed under load."""

import itertools
import threading
import time

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tests.servers import Cluster, Tacita, ask, eventually
from tests.service.helpers import WELL, Api, posterior, series, unbroken

ROUNDS, LAG_SECONDS = 4, 0.5


def one_failover(cluster, api, name, lagging):
    """Observations acknowledged, and those of them that are gone afterwards."""
    api.register(name, WELL)
    cluster.wait_until_whole()
    primary, standby = cluster.pair(f"tacita:{{{name}}}:head")
    acknowledged, stop = [], threading.Event()

    def send():
        for number in itertools.takewhile(lambda _: not stop.is_set(), itertools.count(1)):
            if api.try_sending(name, series(1, number, number)).is_success:
                acknowledged.append(f"r{number}")

    sender = threading.Thread(target=send)
    sender.start()
    time.sleep(1)
    if lagging:
        # As in a partition: the standby hears nothing more, while the primary goes on acknowledging.
        standby.freeze()
        ask(primary, "CLIENT", "KILL", "TYPE", "replica")
        time.sleep(LAG_SECONDS)
    primary.kill()
    standby.thaw()
    eventually(lambda: standby in cluster.primaries())
    before = len(acknowledged)
    eventually(lambda: len(acknowledged) > before + 20)
    stop.set()
    sender.join()
    primary.start()
    eventually(lambda: len(cluster.primaries()) == 3)
    cluster.wait_until_whole()
    log = [
        {field: entry[field] for field in ("time", "values", "id")} for entry in api.everything(name, "observations")
    ]
    # Whatever was lost, what remains must be consistent.
    assert posterior(api.read(name, "estimate")) == posterior(unbroken(WELL, name, log)[-1])
    return len(acknowledged), len({*acknowledged} - {entry["id"] for entry in log})


def main():
    rows = []
    with (
        scratch() as folder,
        Cluster(folder, replicated=True) as cluster,
        Tacita(cluster.url) as server,
        Api(server.url) as api,
    ):
        for lagging, label in ((False, "in step"), (True, f"cut off for {LAG_SECONDS} s")):
            counts = [one_failover(cluster, api, f"m{turn}-{lagging}", lagging) for turn in range(ROUNDS)]
            rows.append([label, ROUNDS, sum(sent for sent, _ in counts), ", ".join(str(lost) for _, lost in counts)])
    print_table(["Standby", "Failovers", "Acknowledged", "Lost in each"], rows)


if __name__ == "__main__":
    main()
