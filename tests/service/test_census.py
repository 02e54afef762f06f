"""A quantity's spread over a fleet, and its labels' texts."""

import numpy as np
import pytest

from tests.service.helpers import WALK, refused

FLEET = WALK + "fleet: {labels: [site, make]}\n"


def test_the_spread_counts_each_selected_member_once_by_its_health(api, name):
    api.register(name, FLEET)
    readings = [*np.random.default_rng(0).normal(0, 1, 199).tolist(), 50]
    api.observe(name, [{"key": f"m{k}", "site": "ab"[k % 2], "time": 1, "y": y} for k, y in enumerate(readings)])
    api.post(f"/v1/models/{name}/members", json={"key": "idle", "site": "b"}).raise_for_status()
    spread = api.read(name, "members/spread", of="mean.x", bins=10, **{"label.site": "b"})
    means = np.sort(2 / 3 * np.array(readings[1::2]))  # The Kalman gain after one unit of time.
    counts, edges = np.histogram(means, 10)
    assert spread["total"] == 101
    assert spread["edges"] == pytest.approx(edges)
    assert np.sum(list(spread["counts"].values()), axis=0).tolist() == counts.tolist()
    assert spread["counts"]["degraded"][-1] == 1
    assert list(spread["quantiles"].values()) == pytest.approx(means[[0, 4, 49, 94, 99]])
    assert api.read(name, "members/labels") == {"labels": {"site": {"b": 101, "a": 100}, "make": {}}}


def test_a_spread_of_nobody_or_of_equal_values_is_still_one(sqlite_api, name):
    sqlite_api.register(name, FLEET)
    assert sqlite_api.read(name, "members/spread", of="std.x")["edges"] == []
    sqlite_api.observe(name, [{"key": key, "time": 1, "y": 0} for key in "abc"])
    assert sqlite_api.read(name, "members/spread", of="std.x")["counts"]["ok"] == [3]


@pytest.mark.parametrize(("query", "advice"), [("of=x", '"mean.x"'), ("of=mean.x&site=a", '"label.site"')])
def test_a_mistaken_option_is_named(sqlite_api, name, query, advice):
    sqlite_api.register(name, FLEET)
    assert (
        advice in refused(sqlite_api.get(f"/v1/models/{name}/members/spread?{query}"), 422, "invalid_request")["detail"]
    )
