"""How the small stores and backups beside it were written. They stay as they are; `tests.frozen.make` writes new ones.

Those with a 1 have no fleet. A store's number is the format of its records, and a backup's its version.
"""

import gzip
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

from tacita_service.shards import tidying
from tests.servers import Redis
from tests.service.helpers import WALK, keeping, serving

HERE = Path(__file__).parent
MODELS = {"walk": keeping(WALK, 16), "particles": keeping(WALK + "filter: {shortcut: false}\n", 16)}
READINGS = [(time, round(2 * math.sin(time / 5), 3)) for time in range(1, 41)]
LATE = (37.5, 1.25)
FLEET = keeping(WALK.replace("value: x, std: 1", "value: x, std: spread"), 16)
FLEET += "parameters: {spread: 2}\nfleet: {key: pack, labels: [site]}\n"
KEYS = ("a", "b é", "c")
SHARDS = 2


def observation(time, reading):
    return {"time": time, "values": {"y": reading}, "id": f"at {time}"}


def fill(store):
    """A fleet's members all have the spread 1, and part of each journal has been filed."""
    with serving(store, shards=SHARDS) as api, patch.multiple(tidying, ITEMS=4, FLEET_ITEMS=4):
        for name, text in MODELS.items():
            api.register(name, text)
            api.observe(name, [observation(*reading) for reading in READINGS])
            api.observe(name, observation(*LATE))
        api.register("fleet", FLEET)
        api.post("/v1/models/fleet/members", json=[{"key": key, "spread": 1, "site": key * 2} for key in KEYS])
        for start in range(0, len(READINGS), 4):
            rows = READINGS[start : start + 4]
            api.observe("fleet", [observation(*reading) | {"key": key} for reading in rows for key in KEYS])
        api.observe("fleet", [observation(*LATE) | {"key": key} for key in KEYS])


def write_sqlite(folder):
    fill(store := folder / "tacita.db")
    export = [sys.executable, "-m", "tacita_service", "export", HERE / "backup-2.jsonl.gz", "--store", store]
    subprocess.run(export, check=True)
    (HERE / "store-3.db.gz").write_bytes(gzip.compress(store.read_bytes(), mtime=0))


def write_redis(folder):
    """Each key as DUMP gives it, which later versions of Redis and Valkey restore."""
    with Redis(folder) as redis:
        fill(redis.url)
        dumps = {key: redis.client.dump(key).hex() for key in redis.client.scan_iter() if key != "tacita:replicas"}
    (HERE / "redis-3.json.gz").write_bytes(gzip.compress(json.dumps(dumps).encode(), mtime=0))


if __name__ == "__main__":
    if any(HERE.glob("*-3.*")):
        sys.exit("these files are frozen")
    with tempfile.TemporaryDirectory() as scratch:
        write_sqlite(Path(scratch))
        write_redis(Path(scratch))
