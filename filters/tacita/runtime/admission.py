"""Refusing a batch's times before any of its rows is taken. Only those that look wrong are looked at one by one."""

from collections.abc import Callable, MutableMapping

import numpy as np

from tacita.base.errors import ObservationError
from tacita.base.times import MOST_TICKS, Moment
from tacita.data.clock import Clock
from tacita.data.feed import Feed
from tacita.data.observation import Observation
from tacita.data.times import UNIX_LOW, unix_unit
from tacita.jit.engine import Indices
from tacita.model.spec import SECONDS_PER_UNIT
from tacita.runtime import outages
from tacita.runtime.advance import Engine
from tacita.runtime.bank import Bank
from tacita.runtime.ordinary.kernels import FINISHED
from tacita.runtime.ordinary.layout import DATES, KIND, NUMBERS, TIME, UNSET
from tacita.runtime.ordinary.plan import most_steps
from tacita.runtime.runner import Runner
from tacita.runtime.sweep import Chains

Refusals = MutableMapping[str, tuple[int, Moment]]
"""By key: how many observations the member had taken when a time was refused for lying too far ahead, and that time."""


def safe_gap(engine: Engine) -> float:
    """In the model's units, a length up to which no gap is too long."""
    steps, integrator = most_steps(engine), engine.model.integrator
    if integrator.scheme == "exact" or not integrator.step:
        return 1e300 if steps else 0.0
    return max(steps - 2, 0) * integrator.step


def check_times(
    feed: Feed, chains: Chains, bank: Bank, runner_of: Callable[[int], Runner], safe: float, refusals: Refusals
) -> None:
    """Raises for the first row that its member cannot go on to. `safe` is the least `safe_gap` of any member."""
    if not len(feed):
        return
    before, unit = np.full(len(feed), FINISHED), runner_of(-1).engine.model.time.unit
    linked = np.flatnonzero(chains.following >= 0)
    before[chains.following[linked]] = linked
    firsts, errors = dict[int, int](), list[ObservationError]()
    for row in _suspects(feed, chains, bank, before, safe, unit).tolist():
        firsts = firsts or dict(zip(chains.members[chains.firsts].tolist(), chains.firsts.tolist(), strict=True))
        member, time, key = chains.members.item(row), feed.time(row), feed.keys[row] if feed.keys else ""
        runner = runner_of(member)
        engine, state = runner.engine, runner.state(bank.carried(member, runner))
        try:
            state = state._replace(clock=state.clock or Clock.of(engine.model, feed.time(firsts[member])))
            state = state if before[row] == FINISHED else state._replace(time=feed.time(before.item(row)))
            assert state.clock is not None
            taken, refused = refusals.get(key, (state.taken, None))
            try:
                earlier = state.clock.start if state.time is None else state.time
                following = _following(feed, chains, row)
                outages.check_gap(engine, earlier, time, refused if taken == state.taken else None, following)
            except ObservationError as error:
                # The rest are looked at too, or an outage of many members would be refused once for each.
                refusals[key] = state.taken, time
                errors.append(feed.placed(error, row))
                continue
            engine.gap_to(state, Observation(time))
        except ObservationError as error:
            errors.append(feed.placed(error, row))
            break
    if errors:
        raise errors[0]


def _suspects(feed: Feed, chains: Chains, bank: Bank, before: Indices, safe: float, unit: str) -> Indices:
    ticks, firsts, members = feed.ticks, chains.firsts, chains.members[chains.firsts]
    kinds, earlier = bank.heads[members, KIND], ticks[before]
    unset = kinds == UNSET
    earlier[firsts] = np.where(unset, ticks[firsts], bank.heads[members, TIME])
    gaps = ticks - earlier
    longest = safe * SECONDS_PER_UNIT[unit] * 1e6 if feed.dated else safe
    suspect = (gaps < 0) | (gaps > longest)
    suspect[firsts[~unset & (kinds != (DATES if feed.dated else NUMBERS))]] = True
    if feed.dated:
        suspect |= abs(ticks) >= MOST_TICKS
    else:
        large = firsts[unset & (ticks[firsts] >= UNIX_LOW)]
        suspect[large] |= np.array([unix_unit(time) not in (None, unit) for time in ticks[large].tolist()], bool)
    return np.flatnonzero(suspect)


def _following(feed: Feed, chains: Chains, row: int) -> Moment | None:
    """The member's next time."""
    time = feed.time(row)
    while (row := chains.following.item(row)) != FINISHED:
        if feed.time(row) != time:
            return feed.time(row)
    return None
