"""Posted observations and plans get the table reader's bounds."""

import pytest

from tests.service.helpers import WALK, serving


@pytest.fixture(scope="module")
def small_api():
    with serving(":memory:", max_backlog=100) as api:
        api.register("m", WALK)
        api.observe("m", {"time": 1, "y": 1})
        yield api


@pytest.mark.parametrize("route", ["observations", "forecast?horizon=1"])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b'[{"time": 2, "y": [' + b"{}," * 300_000 + b"0]}]", "row 1: one observation may hold 200,000 values"),
        (b"time,y\n2" + b"," * 300_000, "row 2: has over 250,000 cells"),
        (b"time,y\n" + b"#2,1\n" * 300_000, "rows and comments"),
    ],
    ids=["values", "cells", "comments"],
)
def test_a_body_that_would_cost_more_than_any_batch_is_refused(small_api, route, body, cause):
    response = small_api.post(f"/v1/models/m/{route}", content=body)
    assert response.status_code in (413, 422)
    assert cause in response.json()["detail"]
