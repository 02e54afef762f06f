from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats

from tacita import Filter
from tacita.model import loads
from tests.features.exact import assert_guided, posterior

TEXT = """
time: {unit: h, zone: ZONE}
states:
  log_gain: {initial: {mean: 0, std: 1}}
  sunshine: {drift: 1 if hour_of_day >= 6 and hour_of_day < 18 else 0}
outputs: {hour: hour_of_day, day: day_of_year}
sensors: {y: {value: exp(log_gain) * (sunshine + day_of_year / 10), std: 0.1}}
integrator: {scheme: euler, step: 0.125}
"""
DATES = [
    "1900-03-01T00:00:00Z",
    "1969-12-31T23:59:59Z",
    "2000-02-29T12:00:00Z",
    "2000-12-31T18:00:00Z",
    "2023-12-31T23:30:00Z",
    "2024-01-01T00:00:00Z",
    "2024-03-31T00:59:00Z",
    "2024-03-31T01:00:00Z",
    "2024-10-27T01:00:00Z",
    "2024-12-31T12:00:00Z",
    "2100-03-01T00:00:00Z",
]


def model_in(zone):
    return loads(TEXT.replace("ZONE", zone))


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/St_Johns", "Pacific/Auckland"])
def test_hour_and_day_are_those_of_the_local_clock(zone):
    model = model_in(zone)
    for text in DATES:
        local = datetime.fromisoformat(text).astimezone(ZoneInfo(zone))
        hour = local.hour + local.minute / 60 + local.second / 3600
        mean = Filter(model).update(text).mean
        assert (mean["hour"], mean["day"]) == pytest.approx((hour, local.timetuple().tm_yday + hour / 24), abs=1e-6)


def test_the_hour_moves_within_a_gap_and_the_reading_is_guided():
    start, grid = datetime(2024, 2, 28, 22, tzinfo=UTC), np.linspace(-5, 5, 100_001)
    # From 07:00 on 29 February in Tokyo to 09:00 on 1 March, the 61st day.
    likelihood = stats.norm(np.exp(grid) * (11 + 3 + 61.375 / 10), 0.1).logpdf(50)

    def run(flt):
        flt.update(start)
        return flt.update(start + timedelta(hours=26), {"y": 50})

    assert_guided(model_in("Asia/Tokyo"), run, "log_gain", posterior(grid, stats.norm.logpdf(grid), likelihood))


def test_a_model_on_the_calendar_has_an_ensemble_before_any_observation():
    assert Filter(model_in("UTC")).ensemble().particles.shape == (256, 4)
