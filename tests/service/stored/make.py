"""Writes the small store and backup that later versions must still open: `python -m tests.service.stored.make`.

Run it only for a new format, under new file names. The files of released formats stay as they are.
"""

import gzip
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.service.helpers import WALK, keeping, serving

MODELS = {"walk": keeping(WALK, 16), "particles": keeping(WALK + "filter: {shortcut: false}\n", 16)}
READINGS = [(time, round(2 * math.sin(time / 5), 3)) for time in range(1, 41)]
LATE = (37.5, 1.25)


def observation(time, reading):
    return {"time": time, "values": {"y": reading}, "id": f"at {time}"}


def main():
    here = Path(__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "tacita.db"
        with serving(store) as api:
            for name, text in MODELS.items():
                api.register(name, text)
                api.observe(name, [observation(*reading) for reading in READINGS])
                api.observe(name, observation(*LATE))
        export = [sys.executable, "-m", "tacita_service", "export", here / "backup-1.jsonl.gz", "--store", store]
        subprocess.run(export, check=True)
        (here / "store-1.db.gz").write_bytes(gzip.compress(store.read_bytes(), mtime=0))


if __name__ == "__main__":
    main()
