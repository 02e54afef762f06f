"""The held-out models' plans. They have their own file so that those of the tuning set can be read without them."""

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every
from benchmarks.yardstick.schedules import cycle, outage, seldom, sent, skipping, wave

HELD_OUT_PLANS = (
    Case("budworm", every(1, 40)),
    Case("buckled-beam", every(0.7, 36), present=outage(20, 22)),
    Case("glycolysis", every(0.6, 36)),
    Case("zigzag", every(5, 36), inputs=sent(rudder=cycle(40, 10, -10, 15, -15))),
    Case("anaesthesia", every(1.5, 32), inputs=sent(infusion=cycle(12, 1, 0.4, 0.8, 0.1)), present=seldom(assay=8)),
    Case(
        "solar-collector",
        every(2, 36),
        inputs=sent(sun=cycle(2, 0, 0, 0, 0.2, 0.6, 0.9, 1, 0.8, 0.4, 0.1, 0, 0)),
        present=seldom(plate_probe=5),
    ),
    Case("measles", every(1, 40)),
    Case("tracer", every(1.5, 30), present=seldom(artery=2)),
    Case("dieter", every(1, 34), present=seldom(diary=4)),
    Case("silo", every(1, 38), inputs=sent(filling=cycle(5, 0, 0, 0, 20)), present=outage(16, 19)),
    Case("microswimmer", every(0.6, 40), inputs=sent(field_rate=cycle(6, 0.6, 1.4, 2.4, 1))),
    Case("homing-pigeon", every(1, 30), present=seldom(fix_east=5, fix_north=5)),
    Case("lake-ice", every(1, 40), inputs=sent(air=wave(0.3, -2.5, 19), snowfall=cycle(1, 0, 0, 0, 3, 1, 0, 0))),
    Case("farm-dam", every(1, 40), inputs=sent(pumping=cycle(11, 0, 13, 1, 7))),
    Case("microbalance", every(1, 32), inputs=sent(shutter=cycle(6, 1, 1, 0)), present=seldom(thermistor=4)),
    Case("mooring", every(1, 36), inputs=sent(tide=wave(0, 10, 40)), present=seldom(fix_east=4, fix_north=4)),
    Case(
        "towed-array",
        every(1, 36),
        inputs=sent(array_course=cycle(9, 0, 0, 0, 0.06, 0.2)),
        present=seldom(loudness=2),
    ),
    Case(
        "fan-balance",
        every(1, 36),
        inputs=sent(trial_along=cycle(3, 0, 3, -3), trial_across=cycle(7, 0, 0, 0, 0, 0.5, 2)),
    ),
    Case("droplet", every(1, 36)),
    Case("valley-kite", every(1, 38), inputs=sent(paying_out=cycle(10, 0, 7, -7, 10))),
    Case("deadband", every(1, 38), present=outage(14, 18)),
    Case("wren-census", skipping(30)),
    Case("tip-timing", every(1, 36), present=seldom(second_probe=6)),
    Case("fatigue-crack", every(1, 34), inputs=sent(load=cycle(12, 0.8, 0.8, 1.1))),
)
