"""A chance that only leaves its range as the model runs cannot be refused, so it gets a warning."""

import pytest

import tacita
from tests.wider import models


@pytest.mark.parametrize(
    ("name", "onset", "wild", "said"),
    [
        ("switching", 0.15, 1.7, "`modes.pump.switch.idle` comes to 1.7, but cannot be above 1"),
        ("lagged", 0.2, -1, "`modes.regime.switch.low.high` comes to -1, but cannot be below 0"),
        ("chain", 0.1, -1, "`modes.sky.switch.calm.windy` comes to -1"),
        ("jumps", 0.1, -2, "`states.x.jumps.rate` comes to -2"),
        ("counts", 1.5, -2, "`draws.born.mean` comes to -2"),
        ("clutter", 0.8, 1.5, "`groups.radar.clutter.detection` comes to 1.5, but cannot be above 1"),
    ],
)
def test_an_input_that_is_no_chance_is_named(name, onset, wild, said):
    flt = tacita.Filter(tacita.loads(models.EVERY[name].replace("parameters:", "inputs:")))
    scan = {"x": [0.0], "y": [0.0]} if name == "clutter" else {}
    assert flt.update(1, scan).health == "ok"
    flt.update(1, inputs={"onset": wild})
    [warning] = flt.update(2, scan).warnings
    assert warning.code == "out_of_range"
    assert said in warning.message
    flt.update(2, inputs={"onset": onset})
    assert flt.update(3, scan).health == "ok"


def test_a_binomial_draws_chance_may_grow_past_one_with_the_state():
    flt = tacita.Filter(tacita.loads(models.COUNTS.replace("chance: 0.2", "chance: n / 5")))
    assert "`draws.died.chance` comes to 1.2" in flt.update(1).warnings[0].message
