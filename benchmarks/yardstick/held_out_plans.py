"""The held-out models' plans. They have their own file so that those of the tuning set can be read without them."""

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every, uneven
from benchmarks.yardstick.schedules import cycle, outage, seldom, sent, skipping, wave

HELD_OUT_PLANS = (
    Case("compressor", every(1, 40), inputs=sent(throttle=cycle(10, 0.68, 0.5, 0.45, 0.7))),
    Case("repressilator", every(0.5, 32), present=outage(18, 20)),
    Case("flour-beetles", every(1, 40)),
    Case("adoption", every(1, 32)),
    Case("motor", every(0.25, 40), inputs=sent(supply=cycle(2.5, 12, 18, 8, 14)), present=seldom(tachometer=5)),
    Case("wheat", every(3, 36), inputs=sent(sunlight=wave(16, 5, 17)), present=seldom(cutting=6)),
    Case("aftershocks", every(1, 40)),
    Case("subcritical", every(5, 40), inputs=sent(withdrawn=cycle(40, 0, 0.5, 0.8, 1, 0.3))),
    Case("glacier", every(1, 45), inputs=sent(melt=cycle(5, 0.1, 0.3, 0.15, 0.5, 0.2)), present=outage(26, 29)),
    Case("hedge-ratio", every(1, 40), inputs=sent(crude=wave(70, 14, 33)), present=seldom(auction=4)),
    Case("jet-lag", every(1, 44), inputs=sent(zone=cycle(11, 0, 135, 330, 180)), present=seldom(melatonin=4)),
    Case("tumbling-fibre", every(1, 36), present=outage(15, 18)),
    Case("currency-band", every(1, 50), present=seldom(forward_premium=3)),
    Case("catalyst", every(1, 40), inputs=sent(lean=cycle(8, 0.15, -0.2, 0.18, -0.08, -0.1))),
    Case("hall-probe", every(0.5, 36)),
    Case("pot-still", every(2, 36)),
    Case("moving-average", every(1, 40)),
    Case("tagged-tuna", every(2, 40)),
    Case("wax-store", every(1, 48), inputs=sent(heating=cycle(12, 38, 0))),
    Case("tunnel-diode", every(1, 40), inputs=sent(bias=cycle(8, 0.8, 1.3, 0.8, 0.35, 0.9))),
    Case("warehouse", skipping(30)),
    Case("gearbox", every(1, 40)),
    Case("cepheid", uneven(1.5, 36)),
    Case("pumping-test", uneven(0.3, 32)),
)
