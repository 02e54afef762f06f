from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tacita.base.errors import ObservationError
from tacita.data.clock import Clock, format_time
from tacita.data.times import TimeParser
from tacita.model import loads
from tests.data.samples import gauge, utc


def parse(given, now=None, **time):
    return TimeParser(gauge(**time)).parse(given, now)


def test_t_is_the_time_itself_on_numbers_and_counts_from_the_start_on_the_calendar():
    numbers = Clock.of(gauge(unit="year"), 1871.0)
    assert (numbers.t(1875.0), numbers.elapsed(1875.0), numbers.calendar) == (1875, 4, False)
    dates = Clock.of(gauge(unit="h", start="2024-01-01"), utc(2024, 6, 1))
    assert (dates.t(utc(2024, 1, 2, 6)), dates.calendar) == (30, True)
    assert dates.after(utc(2024, 1, 1), 1.5) == utc(2024, 1, 1, 1, 30)


def test_gaps_between_large_times_keep_their_digits():
    clock = Clock.of(gauge(), 1.7e9)
    assert clock.between(1700000000.1, 1700000000.2) == 0.1
    assert clock.between(1700000000.1, 1700000000.1) == 0
    assert Clock.of(gauge(unit="ms"), utc(2024, 1, 1)).between(utc(2024, 1, 1), utc(2024, 1, 1, 0, 0, 0, 1)) == 1e-3


def test_local_seconds_follow_daylight_saving():
    clock = Clock.of(gauge(zone="Europe/Paris"), utc(2024, 1, 1))
    assert [clock.local_seconds(utc(2024, month, 1, 12)) % 86400 / 3600 for month in (1, 7)] == [13, 14]


@pytest.mark.parametrize(
    ("first", "time", "cause"),
    [
        (5.0, 4.0, "before the model's start.*time.start"),
        (5.0, utc(2024, 1, 1), "runs on numbers"),
        (utc(2024, 1, 1), 5.0, "time.epoch"),
    ],
)
def test_the_clock_refuses_times_before_its_start_or_of_the_other_kind(first, time, cause):
    with pytest.raises(ObservationError, match=cause):
        Clock.of(gauge(), first).elapsed(time)


def test_dates_are_shown_in_utc_with_z():
    assert format_time(utc(2024, 3, 1, 12)) == "2024-03-01T12:00:00Z"
    assert format_time(utc(987, 3, 1, 0, 0, 0, 500)) == "0987-03-01T00:00:00.000500Z"


@pytest.mark.parametrize(
    "given",
    [
        "2024-03-01T12:00:00Z",
        "2024-03-01t12:00:00z",
        "2024-03-01 13:00",
        "2024-03-01 12:00:00 UTC",
        "2024-03-01T17:30:00+05:30",
        "20240301T120000Z",
        datetime(2024, 3, 1, 13),
        pd.Timestamp("2024-03-01 07:00", tz="America/New_York"),
        np.datetime64("2024-03-01T13:00:00.000000000"),
    ],
)
def test_every_form_of_a_date_gives_one_instant(given):
    moment = parse(given, zone="Europe/Paris")
    assert (moment, type(moment), moment.utcoffset()) == (utc(2024, 3, 1, 12), datetime, timedelta(0))


def test_a_day_begins_at_midnight_in_the_models_zone():
    assert parse(date(2024, 7, 1), zone="Europe/Paris") == utc(2024, 6, 30, 22)


@pytest.mark.parametrize("given", [3, 3.0, "3", " 3.0 ", "3000e-3", np.int16(3), np.float32(3)])
def test_every_form_of_a_number_gives_a_float(given):
    assert (parse(given), type(parse(given))) == (3, float)


@pytest.mark.parametrize(
    ("epoch", "given"),
    [("s", 1700000000.000123), ("ms", 1700000000000.123), ("us", 1700000000000123), ("ns", "1700000000000123000")],
)
def test_unix_time_is_exact_to_the_microsecond(epoch, given):
    assert parse(given, epoch=epoch) == utc(2023, 11, 14, 22, 13, 20, 123)


def test_no_time_means_now():
    now = utc(2024, 1, 1)
    assert parse(None, now) is now
    assert abs(parse(None) - datetime.now(now.tzinfo)) < timedelta(minutes=5)


def test_a_date_far_ahead_is_refused_only_by_a_caller_with_a_clock():
    assert parse("2024-01-02", utc(2024, 1, 1)) == utc(2024, 1, 2)
    assert parse("2200-01-01") == utc(2200, 1, 1)
    with pytest.raises(ObservationError, match="more than a day ahead"):
        parse("2024-01-02T00:00:01", utc(2024, 1, 1))


@pytest.mark.parametrize(
    ("given", "time", "cause"),
    [
        (1.7e12, {}, "Unix time in ms.*set time.epoch to ms"),
        (1.7e9, {"unit": "day"}, "Unix time in s"),
        (1.7e9, {"epoch": "ms"}, "Unix time in s, but time.epoch is ms"),
        (1.7e18, {"epoch": "s"}, "Unix time in ns"),
        (1e30, {"epoch": "s"}, "off the calendar"),
        (5, {"start": "2024-01-01"}, "time.epoch"),
        ("2024-01-01", {"start": 0}, "runs on numbers"),
        (None, {"start": 0}, "needs one"),
        ("2024-03-31 02:30", {"zone": "Europe/Paris"}, "does not exist.*time.zone"),
        ("2024-10-27 02:30", {"zone": "Europe/Paris"}, r"happened twice.*\+0200 or \+0100"),
        ("0001-01-01T00:00+05:00", {}, "end of the calendar"),
        ("03/04/2024", {}, "ISO 8601"),
        ("1_000", {}, "expected a number"),
        (True, {}, "expected a number"),
        (float("nan"), {}, "finite"),
        pytest.param(10**400, {}, "too large", id="huge"),
        (pd.NaT, {}, "missing"),
        (np.timedelta64(3, "s"), {}, "expected a number"),
        ([1], {}, "expected a number"),
    ],
)
def test_a_bad_time_is_refused_with_its_cause(given, time, cause):
    with pytest.raises(ObservationError, match=cause):
        parse(given, **time)


def test_large_times_that_are_what_they_seem_are_taken():
    assert parse(1.7e9) == 1.7e9
    assert parse(1.7e9, unit="year", start=1.6e9) == 1.7e9


def test_a_millisecond_counter_may_grow_into_unix_seconds_but_not_start_there():
    assert Clock.of(gauge(unit="ms"), 0.0).elapsed(parse(1.7e9, unit="ms")) == 1.7e9
    with pytest.raises(ObservationError, match="Unix time in s"):
        Clock.of(gauge(unit="ms"), 1.7e9)


def test_a_model_that_uses_the_hour_of_day_needs_dates():
    model = loads("states: {x: {noise: 1}}\nsensors: {y: {value: x + hour_of_day, std: 1}}")
    with pytest.raises(ObservationError, match="on the calendar"):
        TimeParser(model).parse(5)
