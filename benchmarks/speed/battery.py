"""The cell of examples/battery.yaml in plain numbers, and the readings of a fleet of them, a minute apart."""

import math
from typing import Any

import numpy as np

NAMES = ["charge", "polarisation", "capacity", "resistance", "remaining"]
CHARGES = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1])
VOLTS = np.array([3.0, 3.35, 3.48, 3.58, 3.68, 3.82, 4.0, 4.08, 4.19])
FIRST_CHARGE, FIRST_POLARISATION_STD = (0.2, 1.0), 0.005
CAPACITY, RESISTANCE = (2.5, 0.15), (0.05, 0.4)
"""Each is a median and the std of the logarithm."""
SLOW_RESISTANCE, RELAXATION, VOLTAGE_STD = 0.02, 3.0, 0.008
DECAY = math.exp(-1 / RELAXATION)
CHARGE_NOISE, POLARISATION_NOISE = 0.0002, 0.0005 * math.sqrt(RELAXATION / 2 * (1 - DECAY**2))
"""The stds that a minute adds."""
YOUNG = 300
"""After so many readings a battery counts as settled."""


def relaxed(polarisation: Any, current: Any) -> Any:
    return DECAY * polarisation + (1 - DECAY) * SLOW_RESISTANCE * current


def readings(members: int, count: int, seed: int = 0) -> dict[str, Any]:
    """`current` and `voltage`, with a row for each minute and a column for each member.

    Each cell is drawn from the prior. It rests or works at loads that change about every ten minutes, until it is
    down to a charge of its own, and is then charged up to another.
    """
    rng = np.random.default_rng(seed)
    capacity, resistance = (rng.lognormal(math.log(median), std, members) for median, std in (CAPACITY, RESISTANCE))
    charge, polarisation = rng.uniform(*FIRST_CHARGE, members), rng.normal(0, FIRST_POLARISATION_STD, members)
    empty, full = rng.uniform(0.08, 0.35, members), rng.uniform(0.8, 0.97, members)
    heaviest, charger = rng.uniform(0.8, 2.5, members), rng.uniform(0.6, 1.5, members)
    charging, load = rng.random(members) < 0.3, np.zeros(members)
    current, voltage = np.empty((2, count, members))
    for minute in range(count):
        new_load = heaviest * rng.random(members) * (rng.random(members) < 0.8)
        load = np.where(rng.random(members) < (0.1 if minute else 1), new_load, load)
        charging = np.where(charging, charge < full, charge < empty)
        current[minute] = amps = np.where(charging, -charger, load).round(2)
        volts = np.interp(charge, CHARGES, VOLTS) - polarisation - resistance * amps
        voltage[minute] = rng.normal(volts, VOLTAGE_STD).round(3)
        charge = rng.normal(charge - amps / (60 * capacity), CHARGE_NOISE).clip(0, 1)
        polarisation = rng.normal(relaxed(polarisation, amps), POLARISATION_NOISE)
    return {"current": current, "voltage": voltage}
