"""Calling, caching and sharing kernels."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import tacita
from tacita.jit import NotCompiled, cache, no_compiling
from tacita.jit.buffers import scratch
from tacita.jit.engine import Kernel
from tests.support import ROOT


def doubling(code):
    (count,) = code.integers(1)
    given, out = code.rows(1, count), code.rows(1, count)
    with code.blocks(count) as block:
        out.store(block, given.load(block) * 2.0)


def doubled(kernel):
    out = np.zeros(12)
    kernel((np.arange(11.0), out), 11)
    return out.tolist()


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TACITA_CACHE", str(tmp_path))
    return tmp_path / "kernels"


def test_nothing_past_the_last_particle_is_written():
    assert doubled(Kernel("test of doubling", doubling)) == [*range(0, 22, 2), 0]


@pytest.mark.parametrize(
    "wrong", [np.zeros(10), np.zeros(22)[::2], np.zeros(11, np.float32), np.zeros(11, int), [0.0] * 11, None]
)
def test_an_unsuitable_array_is_refused(wrong):
    with pytest.raises(TypeError, match="array 2"):
        Kernel("test of doubling", doubling)((np.zeros(11), wrong), 11)


@pytest.mark.parametrize("arguments", [((np.zeros(3),), 3), ([np.zeros(3)] * 2, 3), ((np.zeros(3),) * 2,)])
def test_missing_or_misshapen_arguments_are_refused(arguments):
    with pytest.raises(TypeError):
        Kernel("test of doubling", doubling)(*arguments)


def test_a_cached_kernel_is_not_built_again(empty_cache):
    expected = doubled(Kernel("cached", doubling))
    assert doubled(Kernel("cached", lambda code: pytest.fail("built again"))) == expected


def test_a_damaged_cache_file_is_replaced(empty_cache):
    expected = doubled(Kernel("cached", doubling))
    (file,) = empty_cache.iterdir()
    file.write_bytes(file.read_bytes()[:-40])
    assert doubled(Kernel("cached", doubling)) == expected
    assert doubled(Kernel("cached", lambda code: pytest.fail("built again"))) == expected


def test_another_cpu_does_not_get_this_ones_machine_code(empty_cache, monkeypatch):
    doubled(Kernel("cached", doubling))
    monkeypatch.setattr(cache.llvm, "get_host_cpu_name", lambda: "another")
    monkeypatch.setattr(cache, "_circumstances", cache._circumstances.__wrapped__)
    assert cache.read("cached") is None


@pytest.mark.parametrize("source", ["belief/forms.py", "methods/papers/single.py"])
def test_a_change_to_any_source_file_compiles_afresh(empty_cache, tmp_path, monkeypatch, source):
    file = tmp_path / "package" / source
    file.parent.mkdir(parents=True)
    file.write_text("scale = 2")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(cache, "source_digest", cache.source_digest.__wrapped__)
    monkeypatch.setattr(cache, "_circumstances", cache._circumstances.__wrapped__)
    cache.write("cached", b"code")
    assert cache.read("cached") == b"code"
    file.write_text("scale = 3")
    assert cache.read("cached") is None


def test_kernels_work_where_the_cache_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TACITA_CACHE", str(tmp_path / "file"))
    assert doubled(Kernel("uncached", doubling))[5] == 10


def test_a_caller_that_may_not_block_is_told_instead_of_kept_waiting():
    kernel = Kernel("test of doubling", doubling)
    with no_compiling(), pytest.raises(NotCompiled):
        doubled(kernel)
    expected = doubled(kernel)
    with no_compiling():
        assert doubled(kernel) == expected


@pytest.mark.parametrize("method", ["implicit", "bootstrap"])
def test_results_do_not_depend_on_the_number_of_threads(method, monkeypatch):
    def estimate(threads):
        monkeypatch.setenv("TACITA_THREADS", str(threads))
        flt = tacita.Filter(tacita.load(ROOT / "examples" / "lorenz63.yaml"), particles=20_001, method=method)
        return flt.update(0.48, {flt.model.sensors[0].name: -9.0}).to_json()

    assert estimate(1) == estimate(2) == estimate(5)


def test_results_do_not_depend_on_the_threads_of_blas_which_gets_them_back(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def estimate(threads):
        flt = tacita.Filter(tacita.load(ROOT / "examples" / "kuramoto-sivashinsky.yaml"), particles=300)
        with threadpool_limits(threads):
            estimates = [flt.update(time, {flt.model.sensors[0].name: 1.0}).to_json() for time in (0.05, 0.1)]
            assert {library["num_threads"] for library in threadpool_info()} == {threads}
        return estimates

    assert estimate(1) == estimate(2)


def test_different_models_can_be_compiled_in_several_threads_at_once(empty_cache):
    def mean(power):
        text = (
            f"states: {{x: {{next: x^{power}, initial: 2}}}}\nsensors: {{y: {{value: x, std: 1}}}}\ntime: {{start: 0}}"
        )
        return tacita.Filter(tacita.loads(text), method="bootstrap").update(1, {"y": 0}).mean["x"]

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(mean, range(2, 8))) == pytest.approx([2**power for power in range(2, 8)])


def test_scratch_memory_is_used_again_but_never_while_a_view_of_it_lives():
    first = scratch(100_000)
    address, view = first.ctypes.data, first[5:]
    del first
    second = scratch(100_000)
    assert not np.shares_memory(second, view)
    del view
    assert scratch(90_000).ctypes.data == address
