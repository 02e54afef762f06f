"""`python -m benchmarks.fields.with_dapper CELLS ROWS SEEDS FILE`, in DAPPER's environment and at its own tunings."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import dapper
import dapper.da_methods as da
import numpy as np
from dapper import mods
from dapper.mods.Lorenz96 import step
from dapper.tools.localization import nd_Id_localization

from benchmarks.fields import twins
from benchmarks.peers.entrants.with_dapper import MeansOnly

LOCAL = {
    "LETKF, 7 members": lambda: da.LETKF(N=7, rot=True, infl=1.04, loc_rad=4),
    "LETKF, 24 members": lambda: da.LETKF(N=24, rot=True, infl=1.015, loc_rad=10),
}
"""DAPPER lists the first. The second has the error of its best global filters."""
GLOBAL = {
    "square-root EnKF, 28 members": lambda: da.EnKF("Sqrt", N=28, infl=1.02, rot=True),
    "DEnKF, 40 members": lambda: da.EnKF("DEnKF", N=40, infl=1.01),
}
"""DAPPER lists the second. The 24 members that it lists for the first lose track on these seeds."""


def measured(make: Any, cells: int, rows: int, seed: int) -> tuple[float, float]:
    guess, truth, readings = twins.lorenz96(cells, rows, seed)
    sensors = mods.partial_Id_Obs(cells, np.arange(cells)) | {"noise": 1}
    sensors["localizer"] = nd_Id_localization((cells,), (2,))
    model = mods.HiddenMarkovModel(
        {"M": cells, "model": step, "noise": 0},
        sensors,
        mods.Chronology(twins.STEP, dko=1, Ko=rows - 1, BurnIn=0),
        mods.GaussRV(mu=guess, C=1.0),
    )
    dapper.set_seed(seed + 1)
    method, began = make(), time.process_time()
    method.stats = MeansOnly()
    type(method).assimilate.__wrapped__(method, model, None, readings)
    seconds = time.process_time() - began
    return twins.rms(np.array(list(method.stats.means.values())) - truth), seconds / rows


if __name__ == "__main__":
    cells, rows, seeds = map(int, sys.argv[1:4])
    results = {
        name: np.mean([measured(make, cells, rows, seed) for seed in range(seeds)], axis=0).tolist()
        for name, make in (GLOBAL if cells <= 40 else LOCAL).items()
    }
    Path(sys.argv[4]).write_text(json.dumps(results))
