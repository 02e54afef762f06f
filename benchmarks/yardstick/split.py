"""Which models may be tuned on. The rule sees only names and kinds, and was fixed before any filter was scored."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

TUNING = Path(__file__).parent / "tuning"
HELD_OUT = Path(__file__).parent / "held-out"
SEED = 1


def split(kinds: Mapping[str, str]) -> dict[str, Path]:
    """Each model's half. Within a kind, models are ordered by the SHA-256 of "seed:name" and dealt out in turn."""
    halves = {}
    for kind in set(kinds.values()):
        names = [name for name in kinds if kinds[name] == kind]
        names.sort(key=lambda name: hashlib.sha256(f"{SEED}:{name}".encode()).digest())
        halves |= {name: (TUNING, HELD_OUT)[place % 2] for place, name in enumerate(names)}
    return halves
