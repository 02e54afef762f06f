"""Tacita as a user calls it, with its default settings."""

import gc
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tacita
from benchmarks.speed import battery

ROOT = Path(__file__).parents[2]
TRACKER, BATTERY = ROOT / "benchmarks" / "accuracy" / "models" / "tracker.yaml", ROOT / "examples" / "battery.yaml"
STATES, SENSORS = ("east", "north", "v_east", "v_north"), ("gps_east", "gps_north")
WARM_UP_ROWS, WARM_UP_MEMBERS = 1000, 16


def updates(readings: Any) -> dict[str, Any]:
    def run(rows: list[tuple[float, dict[str, float]]]) -> dict[str, Any]:
        running = tacita.Filter(tacita.load(TRACKER))
        began = time.process_time()
        for moment, values in rows:
            estimate = running.update(moment, values)
            mean = estimate.mean
        seconds = (time.process_time() - began) / len(rows)
        return {"seconds": seconds, "mean": [mean[x] for x in STATES], "std": [estimate.std[x] for x in STATES]}

    rows = [(float(k), dict(zip(SENSORS, row, strict=True))) for k, row in enumerate(readings.tolist(), 1)]
    run(rows[:WARM_UP_ROWS])
    return run(rows)


def table(readings: Any) -> dict[str, Any]:
    import pandas as pd

    model = tacita.load(TRACKER)
    frame = pd.DataFrame({"time": np.arange(1.0, len(readings) + 1), **dict(zip(SENSORS, readings.T, strict=True))})
    tacita.Filter(model).run(frame)
    running, began = tacita.Filter(model), time.process_time()
    estimates = running.run(frame)
    seconds = (time.process_time() - began) / len(frame)
    return {"seconds": seconds, **{part: estimates[[f"{part}.{x}" for x in STATES]] for part in ("mean", "std")}}


def _batches(fleet: Any, current: Any, voltage: Any, start: int = 0) -> Iterator[tuple[float, float, Any]]:
    """For each minute from `start`: the CPU seconds, the seconds by the clock, and the means and stds."""
    keys = [f"pack-{member}" for member in range(current.shape[1])]
    for minute in range(start, len(current)):
        cpu, clock = time.process_time(), time.perf_counter()
        batch = fleet.update(keys, float(minute), {"voltage": voltage[minute]}, inputs={"current": current[minute]})
        moments = [[part[name] for name in battery.NAMES] for part in (batch.mean, batch.std)]
        yield time.process_time() - cpu, time.perf_counter() - clock, moments


def _measured(fleet: Any, current: Any, voltage: Any, start: int, scored: int) -> dict[str, Any]:
    kept = (
        (cpu, clock, [[column[:scored].copy() for column in part] for part in moments])
        for cpu, clock, moments in _batches(fleet, current, voltage, start)
    )
    cpu, clock, moments = zip(*kept, strict=True)
    mean, std = np.transpose(moments, (1, 0, 3, 2))
    return {
        "seconds": np.mean(cpu) / current.shape[1],
        "clock": np.mean(clock) / current.shape[1],
        "mean": mean,
        "std": std,
    }


def _warmed_up(current: Any, voltage: Any) -> Any:
    """The model, with its kernels loaded."""
    model = tacita.load(BATTERY)
    _measured(tacita.Fleet(model), current[:, :WARM_UP_MEMBERS], voltage[:, :WARM_UP_MEMBERS], 0, 0)
    return model


def young(current: Any, voltage: Any, scored: int) -> dict[str, Any]:
    return _measured(tacita.Fleet(_warmed_up(current, voltage)), current, voltage, 0, scored)


def settle(current: Any, voltage: Any) -> dict[str, Any]:
    """The saved fleet, and the bytes that Python and NumPy held for it at the most and at the end."""
    model = _warmed_up(current, voltage)
    tracemalloc.start()
    fleet = tacita.Fleet(model)
    _measured(fleet, current, voltage, 0, 0)
    peak, saved = tracemalloc.get_traced_memory()[1], np.frombuffer(fleet.save(), np.uint8)
    gc.collect()
    with_it = tracemalloc.get_traced_memory()[0]
    del fleet
    gc.collect()
    without = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    # What is left then, such as a kernel compiled on the way, is not the fleet's.
    return {"saved": saved, "held": with_it - without, "peak": peak - (without - saved.nbytes)}


def settled(saved: Any, current: Any, voltage: Any, scored: int) -> dict[str, Any]:
    """Goes on from `settle`, twice over. The first time loads the kernels."""
    model = tacita.load(BATTERY)
    _measured(tacita.Fleet.restore(model, saved.tobytes()), current, voltage, battery.YOUNG, 0)
    return _measured(tacita.Fleet.restore(model, saved.tobytes()), current, voltage, battery.YOUNG, scored)
