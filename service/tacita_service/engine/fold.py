"""An ensemble at a known place in the log, and how to get one back from the store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from tacita.errors import TacitaError
from tacita.estimate import Estimate, Notice
from tacita.filter import Filter
from tacita.kernels import NotCompiled
from tacita.observations.observation import Moment, Observation
from tacita_service.engine.compute import Pool
from tacita_service.engine.definitions import Definition
from tacita_service.engine.draft import observation_in
from tacita_service.logs import log
from tacita_service.store.head import Head
from tacita_service.store.positions import END, number_of
from tacita_service.store.protocol import Entry, Store

_HISTORY_LOST = Notice(
    "restarted",
    "no checkpoint could be continued, so the filter started again from its prior at the oldest kept observation",
)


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

    def read(self, entry: Entry) -> Observation:
        observation = observation_in(entry)
        return self.definition.known_part(observation) if self.refiltered else observation

    def take(self, position: str, observation: Observation) -> Estimate | None:
        """Assimilate one observation. Whatever goes wrong, the fold moves past it."""
        try:
            self.estimate = self.filter.assimilate(observation)
        except NotCompiled:
            raise
        except Exception as error:
            self.estimate = self._skipping(number_of(position), observation.time, error)
        self.position, self.rank = position, self.rank + 1
        return self.estimate

    def replay(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            self.take(entry.position, self.read(entry))

    def standing(self, fallback: Moment) -> Estimate | None:
        """The ensemble as it is, or the prior before any observation. None if the model is beyond use."""
        times = (self.filter.time, self.definition.model.time.start, fallback)
        try:
            return self.filter.copy().assimilate(Observation(next(time for time in times if time is not None)))
        except NotCompiled:
            raise
        except Exception:
            log.exception("the model gives no estimate")
            return None

    def _skipping(self, number: int, time: Moment, error: Exception) -> Estimate | None:
        estimate = self.standing(time)
        log.error("skipped an observation", extra={"number": number}, exc_info=error)
        if estimate is None:
            return None
        notice = Notice("skipped", f"observation {number} was skipped ({error}); correct it or retract it")
        return replace(estimate, health="degraded", warnings=[notice])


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
    fold.notices = [_HISTORY_LOST] if head.trimmed else ()
    return fold


async def entries_between(store: Store, name: str, after: str, through: str = END, page: int = 500) -> list[Entry]:
    entries: list[Entry] = []
    while after < through and (more := await store.following(name, after, page)):
        entries += (entry for entry in more if entry.position <= through)
        after = more[-1].position
    return entries
