"""Work in the background that goes on for as long as it keeps being woken."""

from collections.abc import Awaitable, Callable

from tacita.base.errors import TacitaError
from tacita_service.errors import Refusal
from tacita_service.folding.shared import Shared
from tacita_service.logs import log, model_name
from tacita_service.shards.shard import Overtaken


class Chore:
    """What a failure leaves undone, the service's sweep comes back to."""

    def __init__(self, shared: Shared, model: str) -> None:
        self._shared, self._model = shared, model
        self.running = self._woken = False
        self._failure = ""

    def wake(self, step: Callable[[], Awaitable[bool]], owner: object) -> None:
        """`step` says whether there is more to do. The `owner` is kept alive meanwhile."""
        self._woken = True
        if not self.running and not self._shared.closing:
            self.running = True
            self._shared.spawn(self._work(step, owner))

    async def _work(self, step: Callable[[], Awaitable[bool]], owner: object) -> None:
        model_name.set(self._model)
        try:
            while self._woken:
                self._woken = False
                try:
                    more = await step()
                except Overtaken:
                    more = True
                self._woken, self._failure = self._woken or more, ""
        except Refusal as refusal:
            log.debug("folding has paused", extra={"cause": str(refusal)})
        except TacitaError as error:
            log.error("the stored model cannot be used", extra={"cause": str(error)})
        except Exception as error:
            if self._failure != (failure := repr(error)):
                log.exception("folding has failed, and will be tried again")
            self._failure = failure
        finally:
            self.running = False
