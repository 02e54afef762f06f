"""A field that is too large for estimates to name, through all that a filter does."""

import copy

import numpy as np
import pytest

from tacita import Filter, Fleet, TacitaError, loads
from tacita.studies.verify import verify
from tacita.studies.verify.rule import discrepancy
from tacita.studies.verify.runs import Run
from tacita.tasks.simulate import even_times, simulate
from tests.fields.plume import LARGE, lorenz96, plume, readings

WALKS = """
time: {start: 0}
states:
  u: {size: [50, 50], noise: 1, initial: {mean: 0, std: 1}}
  level: {drift: 1, initial: 0}
sensors:
  photo: {size: [50, 50], value: u, std: 1}
outputs: {twice: 2 * u, corner: "u[0, 0]"}
events: {high: {when: "u[3, 4] + level > 4", within: 1}}
integrator: {step: 0.5}
"""


def test_it_is_left_out_of_the_names_and_given_as_arrays():
    estimate = Filter(loads(WALKS)).update(1, {"photo": np.full((50, 50), 3.0)})
    assert list(estimate.mean) == list(estimate.quantiles) == ["level", "corner"]
    assert estimate.covariance_names == ("level",)
    for each in (estimate, copy.deepcopy(estimate)):
        u, twice = each.field("u"), each.field("twice")
        assert (u.mean.shape, u.mean.mean(), u.std.mean()) == (
            (50, 50),
            pytest.approx(2, abs=0.05),
            pytest.approx(0.816, abs=0.04),
        )
        assert (twice.mean, each.mean["corner"]) == (pytest.approx(2 * u.mean), pytest.approx(u.mean[0, 0]))


def test_a_forecast_and_an_event_follow_the_closed_form():
    flt = Filter(loads(WALKS))
    now = flt.update(1, {"photo": np.full((50, 50), 3.0)})
    ahead = flt.forecast(4, 2)[-1]
    assert (ahead.field("u").std ** 2).mean() == pytest.approx((now.field("u").std ** 2).mean() + 4, rel=0.03)
    assert (ahead.mean["level"], ahead.readings) == (pytest.approx(5), {})
    rng, u = np.random.default_rng(0), now.field("u")
    steps = rng.normal([[u.mean[3, 4] + 1], [0.5], [0.5]], [[u.std[3, 4]], [0.5**0.5], [0.5**0.5]], (3, 100_000))
    assert now.events["high"] == pytest.approx((steps.cumsum(axis=0).max(axis=0) > 4).mean(), abs=0.1)


def test_a_gap_that_is_too_long_to_integrate_widens_a_walk():
    flt = Filter(loads(WALKS + "filter: {particles: 24}"))
    flt.update(1)
    estimate = flt.run([{"time": 1e6}, {"time": 1e6 + 1}])[0]
    assert "long_gap" in {warning.code for warning in estimate.warnings}
    assert estimate.field("u").std.mean() == pytest.approx(1000, rel=0.2)


def test_a_checkpoint_goes_on_bit_for_bit_and_only_for_the_same_grid():
    flt, rows = Filter(model := loads(LARGE)), readings(6)
    flt.run(rows[:3])
    restored = Filter.restore(model, saved := flt.save())
    np.testing.assert_array_equal(restored.run(rows[3:])[-1].field("u"), flt.run(rows[3:])[-1].field("u"))
    with pytest.raises(TacitaError, match="48 by 50"):
        Filter.restore(loads(LARGE.replace("[48, 50]", "[50, 48]")), saved)


def test_a_fleet_holds_a_field_for_each_member():
    fleet = Fleet(loads(WALKS + "filter: {particles: 64}"))
    batch = fleet.update(["a", "b"], 1, {"photo": np.multiply.outer([3.0, -3.0], np.ones((50, 50)))})
    assert [each.field("u").mean.mean() for each in batch] == pytest.approx([2, -2], abs=0.1)
    np.testing.assert_array_equal(Fleet.restore(fleet.model, fleet.save())["b"].field("u"), batch[1].field("u"))


def test_smoothing_takes_a_small_field_and_refuses_a_large_one():
    rows = readings(3)
    filtered, smoothed = Filter(loads(plume())).run(rows), Filter(loads(plume())).smooth(rows)
    assert smoothed[-1].mean == pytest.approx(filtered[-1].mean)
    assert (smoothed[0].field("u").std < filtered[0].field("u").std).all()
    with pytest.raises(TacitaError, match="32 members are too few for 2,400 unknowns"):
        Filter(loads(LARGE)).smooth(rows)


def test_verify_judges_some_of_its_cells():
    sound, collapsing = (
        loads(plume((48, 50), more=f"filter: {{particles: 64{more}}}")) for more in ("", ", options: {inflation: 0.5}")
    )
    checks = [verify(Filter(model), list(even_times(model, 0.25, 3)), real=False) for model in (sound, collapsing)]
    assert [each["calibration"].status for each in checks] == ["passed", "failed"]
    assert checks[1]["calibration"].names[0].startswith("u[")
    assert [truth for _, truth in simulate(sound, 1, 1)] == [{}]


def test_verify_does_not_judge_the_far_fringe_of_a_grid():
    def run(names, fringe):
        mean = np.array([[1.0, fringe]])
        return Run(names, 0 * mean, mean, mean / 9, 0.8 * mean, mean, 1.2 * mean)

    for names, wrong in ((("u[0,0]", "u[0,1]"), False), (("u", "v"), True)):
        assert (discrepancy(run(names, 1e-9), run(names, 2e-9)) > 1).any() == wrong


def test_a_dose_is_refused_with_what_to_do_instead():
    with pytest.raises(TacitaError, match=r"inputs\.spill\.adds_to: .* takes no dose"):
        loads(LARGE.replace("inputs: {", 'inputs: {spill: {adds_to: "u[3,4]"}, '))


def test_its_history_is_short_unless_the_file_says_otherwise():
    assert [loads(text).keep for text in (LARGE, LARGE + "history: {keep: 100000}", lorenz96(40))] == [
        1000,
        100_000,
        100_000,
    ]
