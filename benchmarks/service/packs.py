"""Simulated battery packs for the fleets' benchmarks, and the ways of sending their readings."""

import numpy as np
import orjson

from tacita.base.examples_folder import examples_folder
from tacita_service.cli.packs import Packs
from tests.service.helpers import checked

BATCH = 5000
SETTLED = 60
"""Readings after which a pack's belief has become one Gaussian."""
BATTERY = (examples_folder() / "battery.yaml").read_text()
FLEET = "fleet: {key: pack, watch: {capacity: low}}\nhistory: {estimates_every: 60}\n"
TEXT = BATTERY + FLEET
PATIENT = ("--wait-seconds", 900)


class Rounds:
    """Each round has a reading of every pack, a minute after the last, in batches."""

    def __init__(self, count, seed=0, like=False):
        """With `like`, they are all as new, and begin with the same charge."""
        self._packs, self.keys = Packs(count, seed), np.array([f"pack-{number}" for number in range(count)], object)
        if like:
            self._packs.capacity[:], self._packs.resistance[:], self._packs.charge[:] = 2.5, 0.05, 0.7

    def next(self):
        """Each batch is its keys, minutes, voltages and currents."""
        minute, volts, amps = self._packs.read()
        columns = self.keys, np.full(len(volts), minute), volts, amps
        return [[column[start : start + BATCH] for column in columns] for start in range(0, len(volts), BATCH)]

    def take(self, count):
        return [batch for _ in range(count) for batch in self.next()]


def records(batch):
    rows = zip(*(column.tolist() for column in batch), strict=True)
    return [{"pack": key, "minute": minute, "voltage": volts, "current": amps} for key, minute, volts, amps in rows]


def as_json(batch):
    return orjson.dumps(records(batch))


def as_csv(batch):
    rows = zip(*(column.tolist() for column in batch), strict=True)
    return ("pack,minute,voltage,current\n" + "".join("{},{},{},{}\n".format(*row) for row in rows)).encode()


def post(api, name, body):
    """It returns once the estimates are durable too."""
    response = api.post(f"/v1/models/{name}/observations", content=body)
    assert response.status_code == 200, response.text
    return checked(response)


def update(fleet, batch):
    keys, minutes, volts, amps = batch
    fleet.update(keys, minutes, {"voltage": volts}, inputs={"current": amps})


def delayed(batches, share, most, seed=0):
    """The same rows, of which this share comes 1 to `most` batches late. The last batch has all that are left."""
    chance = np.random.default_rng(seed)
    columns = [np.concatenate(parts) for parts in zip(*batches, strict=True)]
    due = np.repeat(np.arange(len(batches)), [len(batch[0]) for batch in batches])
    due = np.minimum(due + (chance.random(len(due)) < share) * chance.integers(1, most + 1, len(due)), len(batches) - 1)
    return [[column[due == index] for column in columns] for index in range(len(batches))]
