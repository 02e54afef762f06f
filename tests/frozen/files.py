"""Reading the frozen files, and comparing an estimate with theirs."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import redis

from tests.service.test_backup import tacita

RELEASES = sorted(Path(__file__).parent.glob("release-*"), key=lambda folder: int(folder.name.partition("-")[2]))
CLOSE, APART = 0.5, 1
"""In stds. A sampled update errs by about 0.1, and the largest of a few dozen such errors must pass with any seed."""


def archive(path):
    """By case, its model's `text`, the `saved` bytes, and what `make` expected of them."""
    with zipfile.ZipFile(path) as files:
        return {
            name: json.loads(files.read(f"{name}.json"))
            | {"text": files.read(f"{name}.yaml").decode(), "saved": files.read(f"{name}.bin")}
            for name in (Path(each).stem for each in files.namelist() if each.endswith(".bin"))
        }


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def restored(path, folder, request):
    """The address of a store that holds this SQLite file, these Redis keys or this backup."""
    if path.name.startswith("redis"):
        url = request.getfixturevalue("redis_url")
        with redis.Redis.from_url(url) as client:
            for key, dump in json.loads(unpacked(path)).items():
                client.restore(key, 0, bytes.fromhex(dump))
        return url
    if path.name.startswith("store"):
        (folder / "t.db").write_bytes(unpacked(path))
    else:
        assert tacita("import", path, "--store", folder / "t.db") == 0
    return str(folder / "t.db")


def distance(estimate, other, scale):
    """The largest difference of a mean or of a std, in the stds of `scale`."""
    return max(
        np.max(np.abs(np.subtract(estimate[part][name], other[part][name])) / np.maximum(std, 1e-6))
        for name, std in scale["std"].items()
        for part in ("mean", "std")
    )


def assert_goes_on(estimate, step, *, exact):
    """`step` has the estimate that the release gave without a break, and the one from a start at the prior."""
    expected = step["estimate"]
    assert (estimate["seq"], estimate["time"]) == (expected["seq"], expected["time"])
    assert distance(estimate, expected, expected) < (1e-6 if exact else CLOSE)
    assert distance(estimate, step["restarted"], expected) > APART
    now, then = ({warning["code"] for warning in each["warnings"]} for each in (estimate, expected))
    assert now & {"restarted", "partial_history", "model_changed"} <= then
    assert then & {"biased_sensor", "silent_sensor", "model_changed"} <= now
