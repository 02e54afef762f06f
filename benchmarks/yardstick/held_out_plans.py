"""The held-out models' plans. They have their own file so that those of the tuning set can be read without them."""

from benchmarks.accuracy.case import Case
from benchmarks.accuracy.cases import every
from benchmarks.yardstick.schedules import cycle, outage, seldom, sent, wave

HELD_OUT_PLANS = (
    Case("el-nino", every(1, 34), present=outage(18, 20)),
    Case("alternans", every(1, 32), inputs=sent(pacing=cycle(8, 400, 320, 270, 250, 350))),
    Case("wage-cycle", every(1, 32), present=seldom(accounts=4)),
    Case("embankment", every(1, 30), inputs=sent(fill=cycle(10, 30, 60, 90, 90)), present=seldom(piezometer=5)),
    Case("athlete", every(1, 32), inputs=sent(training=cycle(3, 1, 1.6, 0.3, 1.8, 1.2, 0))),
    Case("membrane", every(1, 32), inputs=sent(pressure=cycle(8, 1, 2, 0.6, 1.6))),
    Case("moth-trap", every(1, 30), inputs=sent(warmth=wave(1, 0.5, 9))),
    Case("vacancies", every(1, 30), present=seldom(adverts=3)),
    Case("turbidity", every(1, 32), inputs=sent(flow=cycle(2, 1, 1, 3, 2.2, 1.4, 1))),
    Case("house-prices", every(1, 30), present=seldom(rents=5)),
    Case("torsion", every(1, 32)),
    Case("crankshaft", every(1, 30), inputs=sent(throttle=cycle(10, 0.1, 0.16, 0.07)), present=outage(15, 17)),
    Case("zero-rate", every(1, 32), inputs=sent(stimulus=cycle(8, 0, -0.8, -0.2, 0.6)), present=seldom(survey=3)),
    Case("muscle", every(1, 32), inputs=sent(stimulation=cycle(4, 1.3, -0.3, 0.6, 1.4, -0.3))),
    Case("brewery", every(1, 30), present=seldom(cell_count=6)),
    Case("diving-bell", every(1, 30), inputs=sent(winch=cycle(8, 1, 0.5, 0, -0.8)), present=seldom(cable=3)),
    Case("fountain", every(1, 32), inputs=sent(trim=cycle(11, 0, 0, 5))),
    Case("foreshortening", every(1, 32), inputs=sent(camera=cycle(11, 0, 0, 0.25))),
    Case("wheel-slip", every(1, 32), inputs=sent(brake=cycle(5, 0.5, 0.9, 1.15, 0.4))),
    Case("take-home", every(1, 34), present=seldom(timesheet=8)),
    Case("cell-division", every(1, 32)),
    Case("reaching", every(1, 36), inputs=sent(rotation=cycle(9, 0, 15, 15, 0))),
    Case("proton-magnetometer", every(1, 30)),
    Case("enzyme", every(1, 30), inputs=sent(feed=cycle(10, 0.4, 0.4, 0.9, 0.9))),
)
