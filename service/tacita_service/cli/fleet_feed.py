"""The demo's fleet: a thousand of the example's batteries, a few of them failing."""

from typing import Any

from tacita.base.examples_folder import examples_folder
from tacita_service.cli.packs import Packs

NAME, COUNT = "packs", 1000
WORN, CORRODED, FAULTY = (113, 404, 871), (58, 650), (236, 777)
"""Packs that have lost capacity, whose resistance has grown, and whose voltmeter will begin to jump."""
FAULTY_FROM = 45
_SITES = ("north", "south", "east", "west")
HISTORY, MINUTES, PAUSE = 30, 1440, 2.0
_SECTIONS = """\
fleet:
  key: pack
  labels: [site]
  watch: {capacity: low, resistance: high}
history: {keep: 500, estimates_every: 5}
"""


def model_text() -> str:
    _, _, rest = (examples_folder() / "battery.yaml").read_text(encoding="utf-8").partition("\n")
    return f"description: {COUNT:,} battery packs under one model. A few of them are failing.\n{rest}{_SECTIONS}"


class Readings:
    def __init__(self) -> None:
        self._packs = packs = Packs(COUNT, seed=1)
        packs.capacity[list(WORN)], packs.resistance[list(CORRODED)] = (1.65, 1.8, 1.55), (0.13, 0.15)

    def next_minute(self) -> list[dict[str, Any]]:
        packs = self._packs
        if packs.minute >= FAULTY_FROM:
            packs.offset[list(FAULTY)] = 0.12 * (-1) ** int(packs.minute // 4)
        minute, volts, amps = packs.read()
        return [
            {
                "pack": f"pack-{k:03}",
                "site": _SITES[k % 4],
                "time": minute,
                "voltage": v,
                "current": a,
                "id": f"demo:{minute:.0f}",
            }
            for k, (v, a) in enumerate(zip(volts.tolist(), amps.tolist(), strict=True))
        ]
