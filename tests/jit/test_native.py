"""Functions that kernels call by address."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np

from tacita.jit import native
from tacita.jit.engine import kernel


@native.native
def scaled(code):
    (count,) = code.integers(1)
    numbers, (factor,) = code.array(count), code.integers(1)
    with code.loop(count) as k:
        numbers[k] *= factor.to_float()
    code.finish(count + 1)


@kernel
def caller(code):
    function, place = code.integers(2)
    own = code.array(2)
    code.finish(native.call(function, 2, own, 3) * native.call(function, 1, native.memory_at(place).after(1), -1))


def test_a_kernel_passes_integers_and_addresses_and_gets_the_result():
    own, other = np.array([1.0, 2.0, 3.0]), np.array([4.0, 5.0])
    assert caller((own,), scaled.address, native.place_of(other)) == 6
    assert (own.tolist(), other.tolist()) == ([3, 6, 3], [4, -5])


def test_two_threads_that_make_one_thing_at_once_get_the_same():
    both = Barrier(2, timeout=30)

    @native.lasting
    def made(size):
        both.wait()
        return [size]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(made, [3, 3])
    assert first is second is made(3)
