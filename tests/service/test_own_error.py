"""`error` and `drawn` from the service, also for estimates that were stored without them."""

import csv
import gzip
import io

import pytest

from tacita_client import Client
from tests.cli.command import tacita
from tests.service.helpers import WALK, series, serving
from tests.service.stored import make


def table(api, name):
    answer = api.get(f"/v1/models/{name}/estimates", headers={"Accept": "text/csv"}, params={"format": "csv"})
    return list(csv.DictReader(io.StringIO(answer.text)))


def test_the_client_the_table_and_the_metrics_give_the_error(sqlite_api, name):
    sqlite_api.register(name, WALK + "outputs: {one: 1}\nfilter: {method: bootstrap, particles: 300}\n")
    sqlite_api.observe(name, series(3))
    with Client(str(sqlite_api.base_url)) as client:
        estimate, ahead, smoothed = client.estimate(name), client.forecast(name, 1)[0], client.smoothed(name)[0]
    share = estimate.ess**-0.5
    assert (estimate.error["x"], estimate.drawn) == (pytest.approx(share * estimate.std["x"]), 300)
    assert ahead.error["x"] == pytest.approx(share * ahead.std["x"], rel=0.1)
    assert smoothed.error["x"] > 0
    row = table(sqlite_api, name)[-1]
    assert (float(row["error.x"]), row["drawn"]) == (estimate.error["x"], "300")
    assert sqlite_api.metrics()["tacita_error_ratio", name] == pytest.approx(share)


def test_openapi_lists_both_fields_and_requires_neither(sqlite_api):
    schema = sqlite_api.get("/openapi.json").json()["components"]["schemas"]["Estimate"]
    assert {"error", "drawn"} <= schema["properties"].keys() - set(schema["required"])


def test_estimates_that_the_release_stored_are_served_tabled_and_exported(tmp_path):
    store = tmp_path / "t.db"
    store.write_bytes(gzip.decompress((make.HERE / "store-1.db.gz").read_bytes()))
    with serving(store) as api, Client(str(api.base_url)) as client:
        old = client.estimate("particles")
        assert (old.seq, old.error, old.drawn) == (41, {}, None)
        metrics = api.metrics()
        assert metrics["tacita_ess", "particles"] == old.ess
        assert not {("tacita_error_ratio", "particles"), ("tacita_damaged", "particles")} & metrics.keys()
        ahead = client.forecast("particles", 1)[0]
        assert 0 < ahead.error["x"] < 0.2 * ahead.std["x"]
        new = client.observe("particles", {"y": 2}, time=41).estimate
        assert (new.seq, new.warnings) == (42, [])
        cells = [(row["error.x"], row["drawn"]) for row in table(api, "particles")]
        assert cells[-2:] == [("", ""), (str(new.error["x"]), str(new.drawn))]
        estimates = api.everything("particles")
    assert tacita("export", tmp_path / "backup.jsonl", "--store", store).status == 0
    assert tacita("import", tmp_path / "backup.jsonl", "--store", tmp_path / "copy.db").status == 0
    with serving(tmp_path / "copy.db") as api:
        assert api.everything("particles") == estimates
