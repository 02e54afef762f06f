"""The number of cores follows a container's quota. The trees here are laid out as Linux lays out its own."""

import os

import pytest

from tacita.base import cpu
from tacita.base.quota import cpu_quota

V2 = "30 25 0:26 {top} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "35 30 0:31 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 30 0:32 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
)


def quota(root, groups, mounts, files):
    everything = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    for name, text in (everything | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="latin-1")
    return cpu_quota(root)


def v1_files(group, microseconds):
    return {f"{group}/cpu.cfs_quota_us": f"{microseconds}\n", f"{group}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("text", "cores"),
    [
        *(("200000 100000\n", 2), ("150000 100000\n", 2), ("1000 100000\n", 1), ("max 100000\n", None)),
        *((odd, None) for odd in ("", "100000", "1 0", "0 1", "1 2 3", "\xff", "9" * 400 + " 1")),
    ],
)
def test_a_quota_is_rounded_up_and_an_odd_one_is_none(tmp_path, text, cores):
    assert quota(tmp_path, "0::/\n", V2.format(top="/"), {"cpu.max": text}) == cores


@pytest.mark.parametrize(("pod", "container", "cores"), [("3", "max", 3), ("3", "8", 3), ("8", "2", 2)])
def test_the_least_of_a_group_and_those_above_it_counts(tmp_path, pod, container, cores):
    files = {"pods/a/cpu.max": f"{pod} 1", "pods/a/app/cpu.max": f"{container} 1", "pods/b/cpu.max": "1 1"}
    assert quota(tmp_path, "0::/pods/a/app\n", V2.format(top="/"), files) == cores


def test_version_1_is_read_from_the_cpu_controllers_own_tree(tmp_path):
    files = v1_files("cpu,cpuacct/a", 250_000) | v1_files("cpu,cpuacct/a/b", -1) | v1_files("cpuset/a", 1)
    assert quota(tmp_path, "4:cpu,cpuacct:/a/b\n3:cpuset:/c\n0::/\n", V1.format(top="/"), files) == 3


def test_a_container_may_see_only_its_own_part_of_the_tree(tmp_path):
    files = v1_files("cpu,cpuacct", 400_000) | v1_files("cpu,cpuacct/job", 200_000)
    assert quota(tmp_path, "4:cpu,cpuacct:/docker/a b/job\n", V1.format(top=r"/docker/a\040b"), files) == 2


@pytest.mark.parametrize("group", ["/elsewhere", "/docker/../.."])
def test_a_group_outside_the_mounted_part_takes_that_parts_quota(tmp_path, group):
    files = {"cpu.max": "4 1", "../cpu.max": "1 1"}
    assert quota(tmp_path, f"0::{group}\n", V2.format(top="/docker"), files) == 4


def test_without_control_groups_there_is_no_quota(tmp_path):
    assert cpu_quota(tmp_path / "nothing") is None
    assert quota(tmp_path, "what\n", "is this\n", {"cpu.max": "1 1"}) is None


@pytest.mark.parametrize(("limit", "cores"), [(None, 8), (3, 3), (64, 8)])
def test_cores_are_the_least_of_affinity_and_quota(monkeypatch, limit, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(cpu, "cpu_quota", lambda: limit)
    assert cpu.cores() == cores
