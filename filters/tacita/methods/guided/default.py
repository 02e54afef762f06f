"""The default method. Each independent part of a model has a belief of its own, and all linear parts share one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tacita.belief.product import Held, Part, Product, marginal
from tacita.jit.draws import Keys
from tacita.jit.engine import Indices
from tacita.methods.guided.part import PartFilter
from tacita.methods.guided.precision import Precision
from tacita.methods.guided.tuning import Tuning
from tacita.methods.method import Method, Outcome, Setup
from tacita.model.parts import Parts
from tacita.system.analysis import is_linear_gaussian
from tacita.system.compiled import compile_model
from tacita.system.gap import Gap, Readings
from tacita.system.structure import structure_of


class _Share(NamedTuple):
    rows: Indices
    sensors: list[int]
    filter: PartFilter


class Default(Method[Held]):
    def __init__(self, setup: Setup) -> None:
        setup.check_options(())
        self._tuning, self._size = Tuning.of(setup.settings), setup.system.size
        self._judged = Precision(setup.model, self._tuning.tolerance)
        self._shares = list(_shares(setup, self._tuning))
        self.recovers = not self._tuning.exact
        lattice = self._shares[0].filter.lattice
        self.stepper = lattice if lattice and lattice.summarises and len(self._shares) == 1 else None
        ways = dict.fromkeys(share.filter.description for share in self._shares)
        parts = f"in {len(self._shares)} independent parts, " * (len(self._shares) > 1)
        self.description = f"implicit particle filter, {parts}{' and '.join(ways)}"

    def work(self, steps: int) -> float:
        return sum(share.filter.work(steps) for share in self._shares)

    def update(self, belief: Held, gap: Gap, readings: Readings, keys: Keys) -> Outcome:
        if len(self._shares) == 1 and not isinstance(belief, Product):
            outcome = self._shares[0].filter.update(belief, gap, readings, keys)
        else:
            key = next(keys) if not (gap.from_prior or isinstance(belief, Product)) else 0
            outcome = self._joined([self._updated(share, belief, gap, readings, keys, key) for share in self._shares])
        return self._judged(outcome)

    def _updated(self, share: _Share, belief: Held, gap: Gap, readings: Readings, keys: Keys, key: int) -> Outcome:
        rows, sensors, flt = share
        gap, values, present = Gap(gap.steps, gap.values), readings.values.take(sensors, axis=1), set(readings.present)
        flt.system.prepare(gap)
        own = Readings(
            values, [place for place, sensor in enumerate(sensors) if sensor in present], bool(values[2].any())
        )
        return flt.update(marginal(belief, rows, self._tuning.most, key), gap, own, keys)

    def _joined(self, outcomes: list[Outcome]) -> Outcome:
        error, parts, innovations = np.empty(self._size), [], []
        for (rows, sensors, _), outcome in zip(self._shares, outcomes, strict=True):
            assert not isinstance(outcome.belief, Product)
            error[rows] = outcome.error
            parts.append(Part(rows, outcome.belief))
            innovations += [item._replace(sensor=sensors[item.sensor]) for item in outcome.innovations]
        return Outcome(
            Product(parts) if len(parts) > 1 else parts[0].belief,
            sum(outcome.log_likelihood for outcome in outcomes),
            min(outcome.ess for outcome in outcomes),
            min(outcome.distinct for outcome in outcomes),
            sorted(innovations),
            list({notice.code: notice for outcome in outcomes for notice in outcome.notices}.values()),
            max(outcome.drawn or 0 for outcome in outcomes),
            error,
        )


def _shares(setup: Setup, tuning: Tuning) -> Iterator[_Share]:
    model, system, settings = setup.model, setup.system, setup.settings
    parts = None if model.system or system.linear_gaussian else Parts(model)
    if not parts or len(independent := parts.independent()) == 1:
        yield _Share(np.arange(system.size), list(range(len(model.sensors))), PartFilter(setup, tuning))
        return
    linear = [part for part in independent if is_linear_gaussian(structure_of(parts.model_of([part])[1])[0])]
    firsts = {part.unknowns[0] for part in linear}
    groups = [[part] for part in independent if part.unknowns[0] not in firsts]
    for members, own in map(parts.model_of, [*groups, linear] if linear else groups):
        flt = PartFilter(Setup(own, compile_model(own), settings), tuning)
        yield _Share(np.array(members.unknowns), members.sensors, flt)
