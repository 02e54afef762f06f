"""Fleets and their readings, with the library's answers for them."""

from collections import defaultdict

import numpy as np

import tacita


def fleet_of(model, more=""):
    return f"{model}fleet: {{key: pack{more}}}\n"


def readings(keys, count, seed=0, first=1):
    """Round after round, with ids that every member shares."""
    values = iter(np.random.default_rng(seed).normal(1, 0.5, count * len(keys)).tolist())
    steps = range(first, first + count)
    return [{"time": k / 2, "values": {"y": next(values)}, "id": f"r{k}", "key": key} for k in steps for key in keys]


def unbroken_members(text, name, observations, fleet=None):
    """By key, the estimates that `tacita.Fleet` gives for the observations in time order."""
    fleet = tacita.Fleet(tacita.loads(text, name=name)) if fleet is None else fleet
    rows, found = sorted(observations, key=lambda each: each["time"]), defaultdict(list)
    columns = ([each[field] for each in rows] for field in ("key", "time"))
    for estimate in fleet.update(*columns, {"y": [each["values"]["y"] for each in rows]}):
        found[estimate.key].append(estimate.to_dict())
    return found
