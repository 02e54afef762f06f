"""Fields in the service: the route, late data, restarts and a history that stays small."""

import numpy as np
import pytest

from tacita import Filter, loads
from tacita_client import Client
from tacita_service.api import schemas
from tacita_service.shards.marks import Mark, thinned
from tests.fields.plume import LARGE, plume, readings
from tests.service.helpers import WALK, refused, serving

ROWS = readings(8)


def assert_is_unbroken(field, text, rows):
    schemas.FieldArrays.model_validate(field)
    expected = Filter(loads(text)).run(rows)[-1].field("u")
    assert (field["time"], field["shape"]) == (rows[-1]["time"], list(expected.mean.shape))
    np.testing.assert_array_equal([field[part] for part in expected._fields], expected)


@pytest.mark.parametrize("text", [plume(), LARGE], ids=["small", "large"])
def test_a_field_takes_late_data_and_outlives_a_restart(address, name, text):
    with serving(address) as api:
        api.register(name, text)
        refused(api.get(f"/v1/models/{name}/field?name=u"), 404, "no_estimate")
        api.observe(name, ROWS[:2] + ROWS[3:6])
        api.observe(name, ROWS[2])
        assert_is_unbroken(api.read(name, "field"), text, ROWS[:6])
    with serving(address) as api:
        assert_is_unbroken(api.get(f"/v1/models/{name}/field?name=u").json(), text, ROWS[:6])
        api.observe(name, ROWS[6:])
        with Client(str(api.base_url)) as client:
            assert_is_unbroken(client.field(name, "u").json, text, ROWS)
        assert len(api.read(name, "estimate")["mean"]) == (0 if text == LARGE else 99)
        assert api.read(name, "forecast", horizon=1, points=1)["estimates"][0]["readings"]["m0"]["std"] > 0.2
        assert api.get(f"/v1/models/{name}/estimates?format=csv").text.count("\n") > 8
        assert api.metrics()["tacita_health", name] == 0


def test_a_field_can_be_averaged_down_to_so_many_cells(sqlite_api, name):
    sqlite_api.register(name, plume())
    sqlite_api.observe(name, ROWS[:2])
    whole, coarse = sqlite_api.read(name, "field"), sqlite_api.read(name, "field", cells=10)
    assert (coarse["shape"], coarse["block"]) == (whole["shape"], 4)
    for part in ("mean", "std"):
        cells = np.array(whole[part])
        blocks = [[cells[i : i + 4, j : j + 4].mean() for j in (0, 4, 8)] for i in (0, 4, 8)]
        np.testing.assert_allclose(coarse[part], blocks)
    assert sqlite_api.read(name, "field", cells=99) == whole | {"block": 1}


def test_a_name_that_is_no_field_is_refused(sqlite_api, name):
    for text, words in ((WALK, "has none"), (plume(), '"u"')):
        sqlite_api.register(name, text, history="drop")
        problem = refused(sqlite_api.get(f"/v1/models/{name}/field?name=x"), 422, "invalid_request")
        assert (problem["field"], words in problem["detail"]) == ("name", True)


def test_each_member_of_a_fleet_has_its_field(sqlite_api, name):
    sqlite_api.register(name, LARGE + "fleet: {key: room}")
    sqlite_api.observe(name, [{"room": room, "time": 1, "m0": y} for room, y in (("a", 2), ("b", -1))])
    fields = [sqlite_api.read(name, "field", key=key) for key in "ab"]
    assert [(f["key"], f["mean"][1][2]) for f in fields] == [
        ("a", pytest.approx(2, abs=0.2)),
        ("b", pytest.approx(-1, abs=0.2)),
    ]


def test_a_heavy_belief_has_few_checkpoints():
    counts = []
    for heavy in (False, True):
        kept, most = [], 0
        for rank in range(10, 5000, 10):
            kept, floor = thinned([*kept, Mark((rank, rank), rank, rank + 1)], rank, 1000, heavy=heavy)
            most = max(most, len(kept))
        counts.append(most)
        assert 1000 <= rank - floor.rank <= 2000
    assert counts[1] <= 7 < counts[0] / 2
