"""Machine code must link wherever in memory there is room for it."""

import ctypes
import functools
import mmap
import subprocess
import sys

import pytest

from tacita.jit import engine
from tests.jit.test_engine import doubled, doubling
from tests.support import ROOT

RIGHT = [*range(0, 22, 2), 0]


@pytest.mark.parametrize(
    ("triple", "needed"),
    [
        ("aarch64-unknown-linux-gnu", True),
        ("arm64-apple-darwin24.1.0", True),
        ("x86_64-unknown-linux-gnu", False),
    ],
)
def test_arm64_alone_gets_jit_link(triple, needed):
    assert engine._needs_jit_link(triple) == needed


@pytest.mark.skipif(sys.platform == "win32", reason="llvmlite has no JITLink on Windows")
@pytest.mark.parametrize("available", [True, False])
def test_jit_link_runs_the_cached_machine_code_or_gives_way(available, monkeypatch):
    assert doubled(engine.Kernel("test of linking", doubling)) == RIGHT
    create, asked = engine.llvm.create_lljit_compiler, []

    def noted(machine, **options):
        asked.append(options["use_jit_link"])
        if asked[-1] and not available:
            raise RuntimeError("no JITLink here")
        return create(machine, **options)

    monkeypatch.setattr(engine.llvm, "create_lljit_compiler", noted)
    monkeypatch.setattr(engine, "_needs_jit_link", lambda triple: True)
    monkeypatch.setattr(engine, "_compiler", functools.cache(engine._compiler.__wrapped__))
    assert doubled(engine.Kernel("test of linking", lambda code: pytest.fail("built again"))) == RIGHT
    assert asked == ([True] if available else [True, False])


def link_among_distant_holes():
    """Reserves addresses, not memory, and frees single pages 5 GB apart."""
    libc, apart = ctypes.CDLL(None), 5 << 30
    libc.mmap.restype = ctypes.c_ssize_t
    kernels = []
    for _ in range(20):
        size, flags = ctypes.c_size_t(4 * apart), mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
        start = libc.mmap(None, size, 0, flags, -1, ctypes.c_long(0))
        assert start != -1
        for hole in (1, 2, 3):
            libc.munmap(ctypes.c_void_p(start + hole * apart), ctypes.c_size_t(mmap.PAGESIZE))
        kernels += [engine.Kernel("test of linking", doubling) for _ in range(3)]
        assert list(map(doubled, kernels[-3:])) == [RIGHT] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's placing of mappings")
def test_kernels_link_in_a_process_whose_free_pages_lie_far_apart():
    """On ARM64, the default linker aborts here."""
    assert subprocess.run([sys.executable, "-m", "tests.jit.test_linking"], cwd=ROOT).returncode == 0


if __name__ == "__main__":
    link_among_distant_holes()
