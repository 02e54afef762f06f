import runpy

import numpy as np
import pytest

from tacita.base.examples_folder import examples_folder
from tacita.model import load
from tests.model.samples import evaluate

EXAMPLES = examples_folder()
WORKED = ["battery", "river", "drug", "epidemic", "boat", "radar", "ibex", "volatility"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_loads_and_is_listed(path):
    assert load(path).description
    assert f"[{path.stem}" in (EXAMPLES / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", WORKED)
def test_a_worked_example_is_short_and_untuned(name):
    model = load(EXAMPLES / f"{name}.yaml")
    assert len(model.source.splitlines()) < 30
    assert "filter" not in model.lines


def test_the_simulated_data_are_what_the_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make_data.py"))["main"](tmp_path)
    for name in WORKED:
        made, kept = (np.genfromtxt(folder / f"{name}.csv", delimiter=",") for folder in (tmp_path, EXAMPLES))
        np.testing.assert_allclose(made, kept, rtol=1e-3)


def test_plankton_without_noise_follow_the_recomputed_path():
    model = load(EXAMPLES / "npzd.yaml")
    values = {state.name: evaluate(state.initial.arguments[0], model, {}) for state in model.states}
    for _ in range(100):
        values = {state.name: evaluate(state.next, model, values) for state in model.states}
    assert list(values.values()) == pytest.approx([0.102712, 0.002492, 0.824604, 0.102273, 0], abs=1e-6)
