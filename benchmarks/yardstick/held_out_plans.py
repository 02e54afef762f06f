"""The held-out models' plans. They have their own file so that those of the tuning set can be read without them."""

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every, uneven
from benchmarks.yardstick.schedules import cycle, outage, seldom, sent, skipping, wave

HELD_OUT_PLANS = (
    Case("laser", every(0.6, 40), inputs=sent(pump=cycle(6, 2, 3, 1.6, 2.6))),
    Case("dynamo", every(0.4, 40), present=outage(24, 26)),
    Case("glider", every(0.6, 32)),
    Case("windkessel", every(0.1, 40), inputs=sent(ejection=cycle(0.1, 0, 320, 260, 100, 0, 0, 0, 0))),
    Case("cornering", every(0.1, 32), inputs=sent(steering=wave(0, 0.035, 1.6)), present=seldom(accelerometer=2)),
    Case("concrete", every(2, 36), inputs=sent(air=wave(15, 6, 24))),
    Case(
        "debugging",
        every(1, 36),
        inputs=sent(testers=cycle(6, 1, 2, 0.5), new_code=lambda time: 5 * (time % 14 == 0)),
    ),
    Case("football", every(1, 38), inputs=sent(venue=cycle(1, -1, 1), opponent=wave(0, 0.35, 5.3))),
    Case("polls", every(1, 32), present=seldom(telephone_lead=4)),
    Case("caldera", every(1, 36), present=seldom(flank=2)),
    Case("two-fingers", every(0.5, 44), inputs=sent(tempo=cycle(4.5, 1, 1.5, 2, 2.5, 3))),
    Case("faraday", skipping(31), present=seldom(short_band=3)),
    Case("router", every(0.25, 40)),
    Case(
        "rival-choices",
        every(1, 36),
        inputs=sent(evidence=cycle(8, 0, 0.2, -0.25, 0.05, -0.1)),
        present=seldom(pupil=3),
    ),
    Case("helium-mix", every(1, 36), inputs=sent(setting=cycle(12, 0.3, 0.5, 0.2)), present=seldom(thermometer=4)),
    Case("line-sag", every(3, 40), inputs=sent(amperes=cycle(30, 700, 1000, 500, 850))),
    Case("autofocus", every(1, 40), inputs=sent(stage=cycle(8, 0, 0, 0.15, -0.15, 0.4))),
    Case("two-echoes", every(1, 36), present=seldom(beacon=9)),
    Case("wing-stall", every(1, 42), inputs=sent(commanded=wave(14, 7, 28))),
    Case("merit-order", every(1, 48), inputs=sent(load=wave(47, 12, 24))),
    Case("quench", every(1.5, 40)),
    Case("trapped-bead", every(1, 50), present=outage(30, 33)),
    Case("slosh", every(0.3, 36), inputs=sent(braking=cycle(2.4, 0, 0, 1, 0, -0.6))),
    Case("microlens", uneven(1.4, 44)),
)
