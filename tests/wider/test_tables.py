"""Large tables, tables of two arguments, and the functions that round."""

import gc
import json

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import tacita
from tacita.base.errors import ModelError
from tacita.base.limits import DEFAULT_LIMITS
from tacita.model import constant_value
from tacita.model.document import read_document
from tacita.model.tree import Lookup, Number
from tacita.runtime.advance import system_of
from tacita.system.gap import Gap, Readings

GAP = Gap.of(0, 0.0, [0, 0], [0, 0], [0, 0], prior=False)


def model_of(expression, **tables):
    states, sensors = {"a": {}, "b": {}}, {"y": {"value": expression, "std": 1}}
    return tacita.loads(json.dumps({"tables": tables, "states": states, "sensors": sensors}))


def values(model, *points):
    return system_of(model).predict(GAP, np.array(points))[0, 0]


@pytest.mark.parametrize("x", [np.linspace(-3, 4, 4096), np.geomspace(1e-6, 1e3, 500), np.r_[0:1:100j, 50:51:100j]])
def test_a_long_table_is_linear_between_its_points_and_flat_outside(x):
    rng = np.random.default_rng(0)
    y, at = rng.normal(size=len(x)), np.concatenate([x, np.interp(rng.uniform(0, len(x), 3000), range(len(x)), x)])
    at = np.concatenate([at, [-np.inf, -1e300, 1e300, np.inf, np.nan]])
    np.testing.assert_allclose(
        values(model_of("f(a)", f={"x": x.tolist(), "y": y.tolist()}), at, at), np.interp(at, x, y), atol=1e-9
    )


def test_a_table_of_two_arguments_is_bilinear_with_the_slopes_of_that():
    rng = np.random.default_rng(1)
    x, y, z = np.cumsum(rng.uniform(0.1, 1, 40)), np.linspace(-2, 2, 37), rng.normal(size=(40, 37))
    model = model_of("f(a, b)", f={"x": x.tolist(), "y": y.tolist(), "z": z.tolist()})
    a, b, exact = rng.uniform(-2, 25, 2000), rng.uniform(-3, 3, 2000), RegularGridInterpolator((x, y), z)
    expected = exact((a.clip(x[0], x[-1]), b.clip(-2, 2)))
    np.testing.assert_allclose(values(model, a, b), expected, atol=1e-12)
    constants = [constant_value(Lookup("f", Number(p), Number(q)), model) for p, q in zip(a[:50], b[:50], strict=True)]
    assert constants == pytest.approx(expected[:50])
    point, steps = np.array([7.3, 0.31]), 1e-7 * np.eye(2)
    readings = Readings(np.array([[0.0], [np.nan], [0.0]]), [0])
    slopes = system_of(model).sensor_slopes(GAP, readings, point)[2][0]
    assert slopes == pytest.approx((exact(point + steps) - exact(point)) / 1e-7, rel=1e-4)


def test_a_tables_work_does_not_grow_with_its_size_and_its_values_are_not_compiled():
    def system(count, height):
        return system_of(model_of("f(a)", f={"x": list(range(count)), "y": [height] * count}))

    small, large, other = system(64, 1.0), system(50_000, 1.0), system(64, 2.0)
    assert small.program.sense_work == large.program.sense_work
    assert other.program is small.program
    # Nothing but the system keeps its table now.
    gc.collect()
    assert [each.predict(GAP, np.ones((2, 1)))[0, 0, 0] for each in (small, other)] == [1, 2]


def test_the_functions_that_round_give_the_same_in_kernels_as_for_constants():
    a, b = np.array([-2.5, -1.2, -0.5, 0, 0.5, 1.5, 2.5, 7]), np.array([2, 2, -3, 1, -3, 0.4, 1, -2])
    rounded = np.array([-3, -1, -1, 0, 1, 2, 3, 7])
    expected = np.floor(a) + 10 * np.ceil(a) + 100 * rounded + 1000 * np.mod(a, b)
    np.testing.assert_allclose(
        values(model_of("floor(a) + 10 * ceil(a) + 100 * round(a) + 1000 * mod(a, b)"), a, b), expected
    )


NUMBERS = [k + 0.5 * (k % 3) if k % 2 else -k for k in range(40)]
RUN = ", ".join(map(str, NUMBERS))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"a: [{RUN}]", NUMBERS),
        (f"a: [[{RUN}], [1e3, {RUN}]]", [NUMBERS, [1000, *NUMBERS]]),
        (f"a: [\n    {RUN.replace(', ', ',' + chr(10) + '    ')}\n  ]", NUMBERS),
        ("a:\n" + "".join(f"- {each}\n" for each in NUMBERS) + "- 2 * k", [*NUMBERS, "2 * k"]),
        ("a:\n- - 7\n" + "".join(f"  - {each}\n" for each in NUMBERS) + "- - 8", [[7, *NUMBERS], [8]]),
        (f'a: "[{RUN}]"', f"[{RUN}]"),
        (f"a: see [{RUN}]", f"see [{RUN}]"),
        ("a: |\n" + "".join(f"  - {each}\n" for each in NUMBERS), "".join(f"- {each}\n" for each in NUMBERS)),
        (f"a: 1 # [{RUN}]", 1),
    ],
    ids=range(9),
)
def test_long_lists_of_numbers_are_read_as_yaml_has_them_and_keep_their_lines(text, expected):
    document = read_document(f"{text}\nb: 1\n", None, DEFAULT_LIMITS)
    assert (document.data["a"], document.places.lines["b"]) == (expected, text.count("\n") + 2)


def test_a_map_of_512_by_512_is_within_the_limits():
    z, axis = np.random.default_rng(0).normal(size=(512, 512)), list(range(512))
    model = model_of("f(a, b)", f={"x": axis, "y": axis, "z": z.tolist()})
    assert values(model, [511.0], [3.0]) == pytest.approx(z[511, 3])
    z[5, 5] += 1
    assert model_of("f(a, b)", f={"x": axis, "y": axis, "z": z.tolist()}).equations_digest != model.equations_digest


def test_a_number_that_is_not_finite_is_refused_in_a_long_list_too():
    with pytest.raises(ModelError, match=r"tables\.f\.y: a number must be finite"):
        tacita.loads(
            f"tables: {{f: {{x: [{RUN}], y: [{RUN}, 1e999]}}}}\n" + "states: {a: {}}\nsensors: {y: {value: a, std: 1}}"
        )
