"""Grids, edges, lengths and `at`, against matrices that are written out by hand."""

import numpy as np
import pytest

from tacita import Filter, ModelError, ObservationError, TacitaError, loads
from tacita.system.field.lengths import root_of
from tests.fields.plume import Exact, correlation, plume

IMAGE = """
time: {start: 0}
states:
  u: {size: [3, 4], noise: 1, initial: {mean: 0, std: 1}}
sensors:
  photo: {size: [3, 4], value: u, std: 1}
"""


@pytest.mark.parametrize("lengths", [(2, 3), None])
@pytest.mark.parametrize("edges", ["periodic", "insulated", 1.5])
def test_a_small_linear_field_is_exact(edges, lengths):
    flt, exact = Filter(loads(plume(edges=edges, lengths=lengths))), Exact(edges=edges, lengths=lengths)
    for row in exact.rows(4):
        estimate = flt.update(**row)
        np.testing.assert_allclose(estimate.field("u")[:2], exact.field(), atol=1e-5)
    assert estimate.total_log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-4)
    assert (estimate.mean["u[2,7]"], estimate.health) == (estimate.field("u").mean[2, 7], "ok")
    assert estimate.covariance == pytest.approx(exact.covariance, abs=1e-5)
    exact.advance(8)
    np.testing.assert_allclose(flt.forecast(2, 2)[-1].field("u")[:2], exact.field(), atol=1e-5)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("cells", [1, 2, 7, 40, 301])
def test_a_length_gives_its_correlation(cells, periodic):
    for length in (0.05, 0.4, 1, 2.5, 9, min(60, cells)):
        root = root_of(cells, length, periodic)
        matrix = np.zeros((cells, root.draws))
        np.add.at(matrix, (np.arange(cells)[:, None], root.columns), root.weights)
        assert matrix @ matrix.T == pytest.approx(correlation(cells, length, periodic), abs=1e-5)


def test_loops_over_cells_move_as_the_written_out_equations_do():
    text = """
time: {start: 0}
parameters: {speed: 0.7}
tables: {bed: {x: [0, 5], y: [1, 2]}}
definitions: {flux: "h * v", mass: "sum(h)"}
states:
  h: {size: 6, edges: insulated, drift: "flux[i-1] - flux[i+1] + tide - 0.01 * mass", initial: "bed(i)", min: 0.9}
  v: {size: 6, edges: tide, drift: "speed * (h[i-1] - h[i+1]) - v * abs(v) + v[i+1] + sin(t)", initial: "i / 9"}
  tide: {drift: "at(h, 2.25) - tide - 1", initial: 0.3}
sensors: {y: {value: "h[2]", std: 1}}
outputs: {energy: "h * v^2"}
integrator: {step: 0.05}
"""
    written, looped = (Filter(loads(text + more)) for more in ("", "filter: {localisation: 3}"))
    assert "localised" in looped.describe()["method"]
    assert "localised" not in written.describe()["method"]
    assert looped.update(1.0).mean == pytest.approx(written.update(1.0).mean, rel=1e-9)


def test_an_image_is_one_reading_with_gaps_in_it():
    image = [[3, None, 3, 3], None, [3, 3, 3, "6"]]
    estimate = Filter(loads(IMAGE)).update(1, {"photo": image})
    assert estimate.field("u").mean == pytest.approx(np.array([[2, 0, 2, 2], [0, 0, 0, 0], [2, 2, 2, 4]]))
    array = np.array([[3, np.nan, 3, 3], [np.nan] * 4, [3, 3, 3, 6]])
    assert Filter(loads(IMAGE)).update(1, {"photo": array}).mean == estimate.mean


@pytest.mark.parametrize(("image", "words"), [([[1] * 4] * 2, "3 rows of 4"), ([[1] * 4, [1] * 3, [1] * 4], r"\[1\]")])
def test_an_image_of_another_shape_is_refused(image, words):
    with pytest.raises(ObservationError, match=words):
        Filter(loads(IMAGE)).update(1, {"photo": image})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[9, 11]", "[1001, 1000]", r"states\.u.*1,000,000 cells \(the limit `cells`\)"),
        ("[9, 11]", "[9, 11, 2]", r"states\.u\.size.*one or two dimensions"),
        ("periodic", "reflecting", r"states\.u\.edges.*periodic, insulated"),
        ("noise_length: 2", "noise_length: -2", r"states\.u\.noise_length.*negative"),
        ('"u[1, 2]"', '"u[1]"', r"sensors\.m0\.value"),
        ("at(u, row, column)", "at(u, row)", r"sensors\.drone\.value"),
        ("scheme: euler", "scheme: stiff", "cannot have stiff"),
        ("integrator:", "filter: {localisation: near}\nintegrator:", r"filter\.localisation"),
    ],
)
def test_a_mistake_has_its_place_and_cause(old, new, words):
    with pytest.raises(ModelError, match=words):
        Filter(loads(plume().replace(old, new)))


@pytest.mark.parametrize(
    ("settings", "words"), [({"solver": "newton"}, "solver `newton`"), ({"method": "zakai"}, "zakai")]
)
def test_a_method_that_cannot_take_a_field_says_so(settings, words):
    with pytest.raises(TacitaError, match=words):
        Filter(loads(plume()), **settings)


def test_an_unknown_field_lists_the_known():
    with pytest.raises(KeyError, match="it has u"):
        Filter(loads(IMAGE)).update(1).field("v")


def test_a_model_may_keep_j_and_at_as_names_of_its_own():
    text = """
parameters: {j: 2}
tables: {at: {x: [0, 1], y: [0, 10]}}
states: {x: {size: 3, initial: "j * i + at(0.5)", noise: 1}}
sensors: {y: {value: "x[j]", std: 1}}
"""
    assert Filter(loads(text)).update(0).field("x").mean == pytest.approx([5, 7, 9])
