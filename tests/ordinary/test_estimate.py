"""An estimate that reads its fields from a row behaves as one that was given them."""

import copy
import dataclasses
import gc
import pickle
import tracemalloc

import numpy as np
import pytest

import tacita
from tests.ordinary.test_kernel import WALK


@pytest.fixture
def flt():
    return tacita.Filter(tacita.loads(WALK))


def pickled(estimate):
    return pickle.loads(pickle.dumps(estimate))  # noqa: S301


@pytest.mark.parametrize(
    "twin",
    [
        copy.copy,
        copy.deepcopy,
        pickled,
        dataclasses.replace,
        lambda estimate: tacita.Estimate(**dataclasses.asdict(estimate)),
        lambda estimate: tacita.Estimate(*dataclasses.astuple(estimate)),
    ],
)
def test_every_way_of_copying_one_gives_all_its_fields(flt, twin):
    estimate = flt.update(1, {"y": 1.5})
    other = twin(estimate)
    assert (type(other), repr(other), other.to_json()) == (tacita.Estimate, repr(estimate), estimate.to_json())
    assert (other.mean, other.seq, other.health, other.warnings) == ({"x": pytest.approx(1)}, 1, "ok", [])
    assert set(vars(other)) == {field.name for field in dataclasses.fields(other)}


def test_its_fields_have_the_types_that_python_gives_them(flt):
    ours, theirs = flt.update(1, {"y": 1.5}), flt.update(2, {"y": 50})
    assert theirs.warnings
    for field in dataclasses.fields(ours):
        assert type(getattr(ours, field.name)) is type(getattr(theirs, field.name)), field.name


def test_what_is_assigned_or_changed_stays(flt):
    estimate = flt.update(1, {"y": 1.5})
    estimate.seq, estimate.std["x"] = 7, 0.25
    assert (estimate.to_dict()["seq"], estimate.to_dict()["std"]) == (7, {"x": 0.25})
    assert "key" not in estimate.to_dict()
    assert dataclasses.replace(estimate, key="a").to_dict()["key"] == "a"


def test_it_does_not_change_when_the_filter_goes_on_nor_change_the_filter(flt):
    estimate, twin = flt.update(1, {"y": 1.5}), flt.copy()
    later = flt.update(2, {"y": 0})
    assert (estimate.mean, estimate.covariance.tolist()) == (pytest.approx({"x": 1}), [[pytest.approx(2 / 3)]])
    estimate.covariance[:] = 0
    assert twin.update(2, {"y": 0}).to_json() == later.to_json()


def test_one_estimate_does_not_keep_its_batch_alive():
    fleet, keys = tacita.Fleet(tacita.loads(WALK)), np.arange(5000)
    fleet.update(keys, 1)
    fleet.update(keys, 2)
    tracemalloc.start()
    kept = fleet.update(keys, 3)[17]
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (kept.key, kept.std["x"]) == ("17", pytest.approx(2))
    assert held < 50_000
