"""Over two hundred faults, after which every history must be that of an unbroken run. An argument sets the seed."""

import random
import sys
from collections import Counter

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tests.service.faults import Trial

PLAN = {
    "sqlite": {"kill_replica": 15, "fill_disk": 20, "register_again": 10},
    "redis": {"kill_replica": 12, "freeze_replica": 12, "restart_redis": 25, "lose_reply": 45, "register_again": 10},
    "cluster": {"migrate_slot": 30, "switch_primary": 10, "kill_primary": 8, "kill_replica": 4, "register_again": 4},
}


def trial_of(kind, seed):
    faults = list(Counter(PLAN[kind]).elements())
    random.Random(seed).shuffle(faults)
    with scratch() as folder, Trial(kind, folder, seed) as trial:
        trial.run(faults)
        trial.check()
    return [kind, len(faults), sum(map(len, trial.acknowledged.values())), "equal"]


if __name__ == "__main__":
    rows = (trial_of(kind, int(sys.argv[1]) if sys.argv[1:] else 0) for kind in PLAN)
    print_table(["Store", "Faults", "Observations acknowledged", "Histories and ensembles"], rows)
