"""`tacita run --fields` and `--plot`, and `tacita check`, on fields."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import netcdf_file

from tacita import Filter, loads
from tests.cli.command import WALK, tacita
from tests.cli.test_plot import drawn, panels_of
from tests.fields.plume import LARGE, MASTS, lorenz96, plume, readings

ROWS = readings(3)
LINES = "\n".join(map(json.dumps, ROWS))


@pytest.mark.parametrize("text", [plume(), LARGE], ids=["small", "large"])
def test_the_netcdf_file_has_every_row(tmp_path, text):
    (model := tmp_path / "plume.yaml").write_text(text + "outputs: {größe: 2 * u}", encoding="utf-8")
    result = tacita("run", model, "-", "--fields", tmp_path / "f.nc", "--plot", tmp_path / "f.svg", stdin=LINES)
    assert result.column("time") == [1, 2, 3]
    expected = np.array([estimate.field("u") for estimate in Filter(loads(text)).run(ROWS)])
    with netcdf_file(tmp_path / "f.nc", mmap=False) as file:
        assert (file.variables["time"][:].tolist(), file.variables["u_std"].dimensions) == (
            [1, 2, 3],
            ("time", "i", "j"),
        )
        for place, part in enumerate(("mean", "std", "error")):
            assert file.variables[f"u_{part}"][:] == pytest.approx(expected[:, place])
        assert file.variables["größe_mean".encode().decode("latin-1")][:] == pytest.approx(2 * expected[:, 0])
    assert {"u (mean) at 3", "u (std)", "sensor"} <= set(ElementTree.parse(tmp_path / "f.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("text", "name", "words"), [(WALK, "f.nc", "no state or output"), (plume(), "f.csv", "end in .nc")]
)
def test_fields_are_refused_before_any_work(tmp_path, text, name, words):
    (model := tmp_path / "model.yaml").write_text(text)
    result = tacita("run", model, "-", "--fields", tmp_path / name, stdin=LINES)
    assert (result.status, words in result.err, (tmp_path / name).exists()) == (2, True, False)


def test_a_map_has_the_sensors_where_they_read():
    panels, last = panels_of(plume(edges=0), LINES), Filter(loads(plume(edges=0))).run(ROWS)[-1].field("u")
    assert np.asarray(panels["u (mean) at 3"].images[0].get_array()) == pytest.approx(last.mean)
    assert np.asarray(panels["u (std)"].images[0].get_array()) == pytest.approx(last.std)
    flown = np.clip([list(row["inputs"].values()) for row in ROWS], 0, (8, 10))
    assert drawn(panels["u (std)"], "sensor")[:, ::-1] == pytest.approx(np.array([*MASTS, flown[-1]]))
    assert drawn(panels["u (std)"], "where a moving sensor read")[:, ::-1] == pytest.approx(flown)


def test_a_long_vector_is_drawn_over_time():
    rows = "\n".join(json.dumps({"time": k / 20, "y": [2.0] * 2100}) for k in range(3))
    assert {"x (mean)", "x (std)"} <= panels_of(lorenz96(2100), rows, horizon=0.1).keys()


def test_check_describes_a_field(tmp_path):
    (model := tmp_path / "plume.yaml").write_text(LARGE)
    said = " ".join(tacita("check", model).out.split())
    assert "states u[0..47, 0..49] fields u: periodic edges, noise alike over 2 cells" in said
    assert "a localised ensemble of 32 members" in said
