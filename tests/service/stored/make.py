"""Writes the small stores and the backup that later versions must still open: `python -m tests.service.stored.make`.

Run it only for a new format, under new file names. The files of released formats stay as they are.
"""

import gzip
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.servers import Redis
from tests.service.helpers import WALK, keeping, serving

HERE = Path(__file__).parent
MODELS = {"walk": keeping(WALK, 16), "particles": keeping(WALK + "filter: {shortcut: false}\n", 16)}
READINGS = [(time, round(2 * math.sin(time / 5), 3)) for time in range(1, 41)]
LATE = (37.5, 1.25)


def observation(time, reading):
    return {"time": time, "values": {"y": reading}, "id": f"at {time}"}


def fill(store):
    with serving(store) as api:
        for name, text in MODELS.items():
            api.register(name, text)
            api.observe(name, [observation(*reading) for reading in READINGS])
            api.observe(name, observation(*LATE))


def write_sqlite(folder):
    fill(store := folder / "tacita.db")
    export = [sys.executable, "-m", "tacita_service", "export", HERE / "backup-1.jsonl.gz", "--store", store]
    subprocess.run(export, check=True)
    (HERE / "store-1.db.gz").write_bytes(gzip.compress(store.read_bytes(), mtime=0))


def write_redis(folder):
    """Each key as DUMP gives it, which later versions of Redis and Valkey restore."""
    with Redis(folder) as redis:
        fill(redis.url)
        dumps = {key: redis.client.dump(key).hex() for key in redis.client.scan_iter() if key != "tacita:replicas"}
    (HERE / "redis-1.json.gz").write_bytes(gzip.compress(json.dumps(dumps).encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sqlite(Path(scratch))
        write_redis(Path(scratch))
