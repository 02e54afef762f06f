"""Faults by the hundred, after which every history must be that of an unbroken run.

Over two hundred on plain models, or with `fleets` a thousand on fleets. A number sets the seed.
"""

import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tests.service.faults import Trial
from tests.service.fleet_faults import FleetTrial

PLAN = {
    "sqlite": {"kill_replica": 15, "fill_disk": 20, "register_again": 10},
    "redis": {"kill_replica": 12, "freeze_replica": 12, "restart_redis": 25, "lose_reply": 45, "register_again": 10},
    "cluster": {"migrate_slot": 30, "switch_primary": 10, "kill_primary": 8, "kill_replica": 4, "register_again": 4},
}
FLEET_PLAN = {
    "sqlite": {"kill_replica": 50, "fill_disk": 200, "register_again": 30},
    "redis": {"kill_replica": 25, "freeze_replica": 25, "restart_redis": 110, "lose_reply": 280, "register_again": 20},
    "cluster": {
        "migrate_slot": 200,
        "switch_primary": 25,
        "kill_primary": 15,
        "kill_replica": 10,
        "register_again": 10,
    },
}


def trial_of(trial_type, kind, plan, seed):
    faults = list(Counter(plan).elements())
    random.Random(seed).shuffle(faults)
    with scratch() as folder, trial_type(kind, folder, seed) as trial:
        trial.run(faults)
        trial.check()
    return [kind, len(faults), sum(map(len, trial.acknowledged.values())), "equal"]


def main():
    trial_type, plans = (FleetTrial, FLEET_PLAN) if "fleets" in sys.argv else (Trial, PLAN)
    seed = next((int(argument) for argument in sys.argv[1:] if argument.isdigit()), 0)
    # A trial mostly waits.
    with ProcessPoolExecutor(len(plans)) as pool:
        trials = [pool.submit(trial_of, trial_type, kind, plan, seed) for kind, plan in plans.items()]
        print_table(["Store", "Faults", "Observations acknowledged", "Histories"], (each.result() for each in trials))


if __name__ == "__main__":
    main()
