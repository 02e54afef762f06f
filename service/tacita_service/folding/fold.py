"""An ensemble at a known place in the log, and how to get one back from the store."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from tacita.base.errors import TacitaError
from tacita.base.estimate import Estimate, Notice
from tacita.base.times import Moment
from tacita.data.observation import Observation
from tacita.filter import Filter
from tacita.runtime.monitor import health_of
from tacita_service.folding import notices
from tacita_service.folding.compute import Pool
from tacita_service.folding.definitions import Definition
from tacita_service.folding.draft import observation_in
from tacita_service.logs import log
from tacita_service.store.head import Head
from tacita_service.store.positions import BEGINNING, END, number_of, time_of
from tacita_service.store.protocol import Entry, Store

_OWN_FAULTS = (ArithmeticError, LookupError, ValueError)
"""What an observation's numbers and names can cause, and would again. Anything else, such as a lack of memory,
is the machine's trouble: the fold stays where it is, and is tried again."""


class Cover(NamedTuple):
    """The changes that a fold has not missed: those of the last head with which it agreed."""

    changes: int = 0
    late: int = 0
    revises_from: str = BEGINNING

    @classmethod
    def of(cls, head: Head) -> Self:
        return cls(head.changes, head.late, head.revises_from)


@dataclass
class Fold:
    """The filter after the first `rank` observations, the last of which is at `position`."""

    filter: Filter
    definition: Definition
    position: str
    rank: int
    refiltered: bool
    token: str = ""
    """The head's `fold` for which this holds; empty until it is committed."""
    cover: Cover = field(default_factory=Cover)
    estimate: Estimate | None = None
    unsaved_seconds: float = 0.0
    pace: float = 0.0
    """Seconds of CPU per update, lately."""
    notices: Sequence[Notice] = ()
    """Still to be added to a published estimate."""

    def copy(self) -> Self:
        fields = vars(self).copy()
        fields["filter"] = self.filter.copy()
        return type(self)(**fields)

    def read(self, entry: Entry) -> Observation | None:
        observation = observation_in(entry)
        return self.definition.known_part(observation) if observation and self.refiltered else observation

    def take(self, position: str, observation: Observation | None) -> Estimate | None:
        """Assimilate one observation, or skip it if it is at fault. If this raises, the fold is as it was."""
        try:
            if observation is None:
                raise TacitaError("what was stored of it is damaged")
            self.estimate = self.filter.assimilate(observation)
        except _OWN_FAULTS as error:
            self.estimate = self._skipping(position, error)
        self.position, self.rank = position, self.rank + 1
        return self.estimate

    def replay(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self.take(entry.position, self.read(entry))

    def standing(self, fallback: Moment) -> Estimate | None:
        """The ensemble as it is, or the prior before any observation. None if the model is beyond use."""
        try:
            return self.filter.copy().assimilate(Observation(self.filter.present(fallback)))
        except _OWN_FAULTS:
            log.exception("the model gives no estimate")
            return None

    def _skipping(self, position: str, error: Exception) -> Estimate | None:
        estimate = self.standing(time_of(position))
        log.error("skipped an observation", extra={"number": number_of(position)}, exc_info=error)
        return estimate and warned(estimate, [notices.skipped(position, error)])


def warned(estimate: Estimate, more: Sequence[Notice]) -> Estimate:
    warnings = list(dict.fromkeys([*estimate.warnings, *more]))
    return replace(estimate, warnings=warnings, health=health_of(warnings))


async def recover(
    store: Store, pool: Pool, name: str, head: Head, definition: Definition, rank: int | None = None
) -> Fold:
    """From the latest checkpoint that can be continued, no later than `rank`, or else from the prior."""
    model = definition.named(name)
    for position, count, key in reversed(head.checkpoints):
        data = None if rank is not None and count > rank else await store.checkpoint(name, key)
        if data is not None:
            try:
                return Fold(await pool.run(Filter.restore, model, data), definition, position, count, head.refiltered)
            except TacitaError as error:
                log.warning("passing over a checkpoint", extra={"cause": str(error)})
    fold = Fold(await pool.run(Filter, model), definition, head.floor, head.trimmed, head.refiltered)
    fold.notices = [notices.restarted()] if head.trimmed else ()
    return fold


async def entries_between(store: Store, name: str, after: str, through: str = END, page: int = 500) -> list[Entry]:
    entries: list[Entry] = []
    while after < through and (more := await store.following(name, after, page)):
        entries += (entry for entry in more if entry.position <= through)
        after = more[-1].position
    return entries
