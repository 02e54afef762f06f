"""The CPU quota that Linux's control groups put on this process, as a container's limit does."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


@functools.cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """In cores, rounded up: the least limit on the process's group and on those above it. Read once."""
    limits = (_limit(folder, version) for version, folder in _groups(root))
    return min(filter(None, limits), default=None)


def _groups(root: Path) -> Iterator[tuple[int, Path]]:
    """Each group's version and folder. A container sees only the part of the tree that is mounted in it."""
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(/.*)", _text(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):
            own[1 if controllers else 2] = PurePosixPath(path)
    mounts = r"^(?:\S+ ){3}(\S+) /(\S*) .* - cgroup(2?) \S* (\S*)"
    for top, place, unified, options in re.findall(mounts, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        version = 2 if unified else 1
        if version in own and (unified or "cpu" in options.split(",")):
            group, top = own[version], _unescaped(top)
            below = group.relative_to(top).parts if group.is_relative_to(top) and ".." not in group.parts else ()
            for depth in range(len(below) + 1):
                yield version, root.joinpath(_unescaped(place), *below[:depth])


def _limit(folder: Path, version: int) -> int | None:
    """None for `max`, −1, and anything else that is not a quota with its period."""
    files = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
    try:
        quota, period = map(int, " ".join(_text(folder / name) for name in files).split())
        return math.ceil(quota / period) if quota > 0 and period > 0 else None
    except (ValueError, OverflowError):
        return None


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except (OSError, ValueError):
        return ""
