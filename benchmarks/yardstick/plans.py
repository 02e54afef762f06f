"""When each model is read, with which inputs, and which readings are missing or censored."""

import math

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every, uneven
from benchmarks.yardstick.held_out_plans import HELD_OUT_PLANS
from benchmarks.yardstick.schedules import cycle, outage, seldom, sent, skipping, wave

HARD = (
    Case(
        "robot-arm",
        every(0.5, 40),
        inputs=sent(shoulder_motor=cycle(6, 0, 0, 0.05, -0.05), elbow_motor=cycle(5, 0, 0, 0.04, -0.08)),
    ),
    Case("two-lags", every(1, 45), inputs=sent(feed=cycle(15, 1, 0.2, 0.8))),
    Case("respirometer", every(0.5, 50)),
    Case("common-factor", every(1, 40), present=seldom(jobs=2)),
    Case("geosteering", every(1, 50), inputs=sent(steer=cycle(10, 0, 0.15, 0, -0.2, 0.1))),
    Case("radiocarbon", uneven(1.8, 40)),
    Case("wind-turbine", every(1, 50), present=seldom(mast=8)),
    Case("motorway", every(1, 45), inputs=sent(demand=cycle(15, 20, 26, 12))),
    Case("bouncing-ball", every(1, 50), present=outage(22, 27)),
    Case("corridor", every(1, 40), inputs=sent(wheels=cycle(8, 0.5, 0.4, -0.3, 0.5, 0.3))),
    Case("clock", uneven(1, 50)),
    Case("collocation", every(1, 50), present=seldom(satellite=2)),
    Case("business-cycle", every(1, 50)),
    Case("ramsey", every(1, 40), inputs=sent(wait=cycle(1, 2, 3.1, 5, 4.1, 2.9, 7.2, 6, 1, 8.3, 0.4, 5.2))),
    Case("oxygen-demand", every(0.25, 32)),
    Case("pyrometer", every(1, 45), inputs=sent(furnace=wave(1250, 40, 60))),
)
ORDINARY = (
    Case("reentry", every(0.75, 36)),
    Case("neuron", every(1.4, 40), inputs=sent(current=cycle(14, 0, 0.6, 0.6, 0.2))),
    Case("stirred-tank", every(0.3, 40), inputs=sent(coolant=cycle(4, 0, 1, -1))),
    Case("ikeda", every(1, 50), present=outage(30, 31)),
    Case("overturning", uneven(0.35, 40), inputs=sent(freshwater=wave(1, 0.35, 18))),
    Case(
        "glucose",
        every(10, 40),
        inputs=sent(meal=lambda time: {30: 90, 220: 140}.get(int(time), 0), insulin=cycle(50, 5, 45, 20, 5)),
    ),
    Case("lorry", every(2, 40), inputs=sent(force=cycle(10, 6, 12, 0, 3, -4))),
    Case(
        "climate",
        every(1, 60),
        inputs=sent(forcing=lambda time: 0.5 + 0.04 * time - {14: 2.5, 15: 1, 37: 3, 38: 1.2}.get(int(time), 0)),
        present=lambda number, sensor: sensor == "stations" or number >= 40,
    ),
    Case("advertising", every(1, 52), inputs=sent(spend=cycle(3, 0, 2, 0, 0, 4, 1, 0))),
    Case("car-following", every(1, 45), inputs=sent(leader=wave(15, 5, 30))),
    Case("solow", every(1, 40), present=seldom(investment=3)),
    Case("classroom", every(0.2, 45), inputs=sent(people=cycle(1, 0, 25, 25, 0, 12))),
    Case("radon", uneven(0.9, 45)),
    Case("place-cells", every(0.25, 50)),
    Case("salmon", every(1, 40), inputs=sent(harvest=cycle(10, 0.2, 0.7, 0.85, 0.1)), present=seldom(smolt_trap=2)),
    Case("call-centre", every(1, 60), present=outage(24, 29)),
    Case(
        "lift",
        every(0.5, 50),
        inputs=sent(acceleration=cycle(2.5, 0, 0.6, 0, -0.6, 0, -0.5, 0.5)),
        present=outage(28, 33),
    ),
    Case("viral-load", [*every(1, 14), *range(17, 75, 3)], limits=(50, math.inf)),
    Case("yield-curve", every(1, 30), present=seldom(**{"yield[3]": 2})),
    Case("tumour", every(2, 40), inputs=sent(course=lambda time: 3 * (time % 20 == 0))),
    Case("generator", every(0.1, 45), inputs=sent(turbine=cycle(1.5, 0.7, 1.05, 0.4)), present=seldom(phasor=3)),
    Case("wind-vane", uneven(1, 50), present=seldom(cups=2)),
    Case("orbit", uneven(0.4, 35)),
    Case("trailer", every(1, 45), inputs=sent(steering=cycle(9, 0, 20, 20, -15, 5))),
    Case(
        "snowpack",
        every(1, 55),
        inputs=sent(
            air=lambda time: -6 + 0.2 * time + 3 * math.sin(time / 2), precipitation=cycle(1, 0, 0, 9, 4, 0, 0, 0, 2, 0)
        ),
        present=seldom(pillow=2),
    ),
    Case("allele", [2 * time for time in skipping(30)]),
    Case(
        "pool-chlorine",
        every(3, 40),
        inputs=sent(tablets=lambda time: 2 * (time % 24 == 6), sun=cycle(3, 0, 0, 0.1, 0.7, 1, 0.7, 0.1, 0)),
    ),
    Case("control-valve", every(1, 50), inputs=sent(command=cycle(10, 0.5, 1.1, 0.3, -0.05, 0.8))),
    Case("neutraliser", every(1, 45), inputs=sent(caustic=wave(1, 0.3, 22))),
    Case("stereo", every(0.25, 40), present=outage(20, 22)),
    Case("balloon", every(5, 35)),
    Case("firm-value", every(1, 52), present=seldom(accounts=13)),
)
PLANS = {plan.name: plan for plan in (*HARD, *ORDINARY, *HELD_OUT_PLANS)}
