"""What the owner of a model's first shard does for all of it: migrating, completing changes, reading the inbox."""

from contextlib import suppress
from functools import partial

from tacita_service.errors import Refusal
from tacita_service.folding import inbox
from tacita_service.folding.worker import Worker


def wake(worker: Worker, *, mail: bool) -> None:
    """With `mail`, the inbox may have entries."""
    if worker.store.owns(worker.name):
        worker.has_mail |= mail and worker.store.has_streams
        worker.chore.wake(partial(_attend, worker), worker)


async def _attend(worker: Worker) -> bool:
    if not worker.store.owns(worker.name):
        return False
    if not worker.has_mail or worker.likely() is None:
        head = await worker.root.look()
        if head is not None and head.legacy is not None:
            # A store may hold thousands, and a request for one of them should not wait for all the others.
            async with worker.shared.migrating:
                await worker.settled_head()
        await worker.settled_head()
    if worker.has_mail:
        worker.has_mail = False
        try:
            more = await inbox.read_page(worker)
        except Exception:
            worker.has_mail = True
            with suppress(Refusal):
                await worker.root.look()
            raise
        worker.has_mail |= more
    return worker.has_mail
