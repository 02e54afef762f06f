"""A member's bits depend on nothing but the model, the seed, its key, its parameters and its own rows."""

import tracemalloc

import numpy as np
import pytest

import tacita
from tacita.runtime import sweep
from tacita.runtime.advance import Engine
from tests.fleet.models import BENT, WALK, fleet_of, said
from tests.ordinary import toy

CASES = {
    "linear": (WALK, {}, 30, 600),
    "nonlinear": (BENT, {"particles": 64}, 5, 40),
    "extended": (BENT, {"method": "kalman"}, 30, 400),
    "particles": (BENT, {"method": "bootstrap", "particles": 32}, 5, 50),
    "records of any length": (WALK, {"method": "kalman"}, 30, 600),
}


def random_rows(rng, members, count):
    keys, times = rng.integers(members, size=count).astype(str), np.empty(count)
    for key in set(keys):
        times[keys == key] = rng.choice([0, 1, 1, 2, 3.5], (keys == key).sum()).cumsum()
    y = rng.normal(size=count).astype(object)
    for odd, share in ((None, 0.2), (12.0, 0.03), ("<0.5", 0.02), (3e6, 0.005)):
        y[rng.random(count) < share] = odd
    std, push = rng.choice([np.nan, 0.05, 3], count), rng.choice([np.nan, -0.5, 0.5], count)
    return keys, times, y, std, push


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("case", CASES)
def test_bits_do_not_depend_on_others_batches_threads_or_saving(case, seed, monkeypatch):
    (text, options, members, count), rng = CASES[case], np.random.default_rng(seed)
    if case == "records of any length":
        toy.use_toy(monkeypatch)
    monkeypatch.setattr(sweep, "_WORTH_A_THREAD", 1)
    keys, times, y, std, push = random_rows(rng, members, count)

    def begun(keys):
        fleet = fleet_of(text, seed=seed, **options)
        for key in keys:
            fleet.set(key, parameters={"error": 0.5 + int(key) / 10} if int(key) % 3 == 0 else None)
        return fleet

    def taken(fleet, rows):
        batch = fleet.update(keys[rows], times[rows], {"y": y[rows]}, std={"y": std[rows]}, inputs={"push": push[rows]})
        return list(map(said, batch))

    alone = {key: begun([key]).filter(key) for key in set(keys.tolist())}
    expected = [
        said(alone[key].update(time, {"y": reading}, std={"y": spread}, inputs={"push": given}))
        for key, time, reading, spread, given in zip(
            *(each.tolist() for each in (keys, times, y, std, push)), strict=True
        )
    ]
    monkeypatch.setenv("TACITA_THREADS", "1")
    assert taken(begun(alone), np.arange(count)) == expected

    monkeypatch.setenv("TACITA_THREADS", "3")
    fleet, found = begun(sorted(alone, reverse=True)), []
    for rows in np.split(np.arange(count), np.sort(rng.integers(count, size=5))):
        found += taken(fleet, rows)
        fleet = tacita.Fleet.restore(fleet.model, fleet.save()) if rng.random() < 0.6 else fleet
    assert found == expected
    for key, flt in alone.items():
        assert fleet.filter(key).save() == flt.save()
        assert said(fleet[key]) == expected[np.flatnonzero(keys == key)[-1]]


def test_each_key_and_each_seed_has_random_numbers_of_its_own():
    means = [fleet_of(BENT, method="bootstrap", seed=seed).update(["a", "b"], 0, {"y": 1}).mean["x"] for seed in (1, 2)]
    assert len(set(np.ravel(means))) == 4


def test_a_step_gets_full_tiles_however_the_rows_are_spread(monkeypatch):
    steps, fleet = toy.use_toy(monkeypatch), fleet_of(method="kalman")
    monkeypatch.delattr(Engine, "advance")
    monkeypatch.setenv("TACITA_THREADS", "1")
    keys = np.repeat(np.arange(400), np.random.default_rng(0).integers(1, 6, 400))
    assert fleet.update(keys, np.arange(len(keys)), {"y": 0}).seq.max() == 5
    assert steps[0].setup[toy.JOBS] / steps[0].setup[toy.CALLS] > 0.95 * toy.Toy.tile


def test_settled_members_give_back_what_they_held_while_young(monkeypatch):
    toy.use_toy(monkeypatch)
    monkeypatch.delattr(Engine, "advance")
    fleet_of(method="kalman").update(np.arange(50), 0)
    fleet, count, held = fleet_of(method="kalman"), 1000, []
    tracemalloc.start()
    for time, std in enumerate([100, 100, 0.01, 0.01]):
        fleet.update(np.arange(count), 20 * time, {"y": 0}, std={"y": std})
        held.append(tracemalloc.get_traced_memory()[0] / count)
    tracemalloc.stop()
    assert held[1] > 8000
    assert held[3] < 4000
