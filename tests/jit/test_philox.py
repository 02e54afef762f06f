"""The generator against its published vectors, and its draws against the normal distribution."""

import numpy as np
import pytest
from scipy import stats

from tacita.jit import philox
from tacita.jit.draws import EQUAL, OPPOSITE, keys_for, normals, root_key, uniform
from tacita.jit.engine import Kernel

COUNT = 250_000


def words(code):
    (key,) = code.integers(1)
    counter, out = code.array(4, "i64"), code.array(4, "i64")
    for index, word in enumerate(philox.philox([word.spread() for word in counter.entries(4)], key)):
        out[index] = word.lane(0)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0, 0, 0, 0], 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, -1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            0x299F31D0_A4093822,
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_words_are_the_known_answers_of_random123(counter, key, expected):
    out = np.empty(4, np.int64)
    Kernel("test of philox", words)((np.array(counter, np.int64), out), key)
    assert out.tolist() == expected


def test_every_row_is_standard_normal():
    for row in normals(8, COUNT, 1):
        assert stats.kstest(row, "norm").pvalue > 1e-4


def test_moments_and_far_tails_are_normal():
    draws = normals(16, COUNT, 2).ravel()
    for power, mean, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)):
        assert abs((draws**power).mean() - mean) < 4 * np.sqrt(variance / draws.size)
    for limit in (3, 4):
        expected = 2 * stats.norm.sf(limit) * draws.size
        assert abs((np.abs(draws) > limit).sum() - expected) < 4 * np.sqrt(expected)


def test_rows_neighbours_and_successive_keys_are_independent():
    first, second = normals(6, COUNT, 3), normals(6, COUNT, 4)
    series = np.concatenate([first, second, np.roll(first, 1, axis=1), np.roll(first, 8, axis=1)])
    for view in (series, series**2):
        assert np.abs(np.corrcoef(view) - np.eye(len(view))).max() < 4.5 / np.sqrt(COUNT)


def test_a_draw_does_not_depend_on_how_many_there_are():
    assert np.array_equal(normals(3, 13, 5), normals(7, 100, 5)[:3, :13])


@pytest.mark.parametrize("relation", [EQUAL, OPPOSITE])
def test_neighbours_can_be_paired(relation):
    draws = normals(3, 20_000, 6, relation)
    assert np.array_equal(draws[:, 1::2], relation * draws[:, ::2])
    assert stats.kstest(draws[:, ::2].ravel(), "norm").pvalue > 1e-4


def test_the_first_keys_of_successive_seeds_and_ranks_give_uniform_numbers():
    numbers = [uniform(next(keys_for(root_key(seed), rank))) for seed in range(100) for rank in range(100)]
    assert len(set(numbers)) == len(numbers)
    assert stats.kstest(numbers, "uniform").pvalue > 1e-4
