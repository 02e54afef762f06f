"""One model on one replica: its writes, one commit at a time, and its fold in the background.

All that a worker holds is a cache. Every commit is conditional on the head that it started from,
so a worker that is out of date, or a second one elsewhere, wastes work and does no harm.
"""

import asyncio
from dataclasses import dataclass

from tacita.base.errors import TacitaError
from tacita_service.errors import Refusal, Unavailable, no_model
from tacita_service.folding import inbox
from tacita_service.folding.admission import Batch, Receipt, admit
from tacita_service.folding.definitions import Definition, edition_of
from tacita_service.folding.draft import Draft
from tacita_service.folding.feed import Feed
from tacita_service.folding.folder import FEW, PAGE, TURN_SECONDS, Folder
from tacita_service.folding.folds import Folds
from tacita_service.folding.shared import Shared
from tacita_service.folding.slice import Slice
from tacita_service.logs import log, model_name
from tacita_service.store.head import Head

_WORKER_BYTES = 12_000
_PARSED_BYTES_PER_CHARACTER = 20


class Redefined(Exception):
    """The model's text has changed since the batch was parsed."""


@dataclass(slots=True)
class _Request:
    batch: Batch
    outcome: tuple[Receipt, Head] | Exception | None = None


class Worker:
    """`lock` is held from reading a head to committing on it, but never during a slow update."""

    def __init__(self, shared: Shared, name: str) -> None:
        self.shared, self.store, self.name = shared, shared.store, name
        self.lock = asyncio.Lock()
        self.questions = asyncio.Semaphore(2)
        """So that one model's forecasts leave threads for those of the others."""
        self.feed = Feed(shared.store, name)
        self.definition: Definition | None = None
        self.folds = Folds()
        self._folder = Folder(shared, name)
        self._failure = ""
        self._requests: list[_Request] = []
        self._running = self._woken = self._has_mail = self._warned = False

    def evict(self) -> None:
        """A refold that has missed a change has no checkpoints to come back from."""
        if not (self._running and self.feed.head and self.feed.head.missed_from):
            self.folds = Folds()

    async def look(self) -> Head | None:
        """Read the head. The caller holds the lock."""
        head = await self.store.head(self.name, self.feed.head)
        self.feed.update(head)
        if head is None:
            self.folds, self.definition = Folds(), None
            self.shared.memory.forget(self)
        return head

    async def current(self) -> tuple[Head, Definition]:
        """The head of a model that can be used, with its definition. The caller holds the lock."""
        while True:
            head = await self.look()
            if head is None:
                raise no_model(self.name)
            if head.importing:
                raise Refusal("conflict", f'the import of "{self.name}" has not finished; if it failed, run it again')
            if self.definition is not None and self.definition.edition == head.edition:
                return head, self.definition
            await self._load(head)

    async def refresh(self) -> tuple[Head, Definition]:
        async with self.lock:
            return await self.current()

    async def _load(self, head: Head) -> None:
        definition = self.shared.definitions.known(head.edition)
        if definition is None and (source := await self.store.source(self.name)) is not None:
            sound = edition_of(source.encode()) == head.edition
            definition = await self.shared.definitions.parse(source.encode(), self.name) if sound else None
        # The text may have been replaced since the head was read.
        if (definition is None or definition.edition != head.edition) and await self.look() is head:
            raise Refusal("conflict", f'the stored text of "{self.name}" is damaged; PUT it with ?history=refilter')
        self.definition = definition
        self.remember()

    def remember(self) -> None:
        size = _WORKER_BYTES
        if self.definition is not None:
            size += _PARSED_BYTES_PER_CHARACTER * len(self.definition.model.source)
        self.shared.memory.touch(self, size + self.folds.held_bytes())

    async def commit(self, draft: Draft, folded: Slice | None = None) -> bool:
        """False if another commit came first. The caller holds the lock."""
        if folded is not None:
            folded.write_to(draft)
        if not await self.store.commit(self.name, draft.base.token, draft.finish()):
            return False
        if folded is not None:
            self.folds.keep(folded, draft.head)
            if folded.newly_skipped:
                self.shared.meters.skipped.inc(folded.newly_skipped)
        self.feed.update(draft.head, draft.change.estimates)
        self.remember()
        if draft.head.pending:
            self.wake()
        return True

    async def submit(self, batch: Batch) -> tuple[Receipt, Head]:
        """Store a batch. Whoever gets the lock also commits those that are waiting for it."""
        request = _Request(batch)
        self._requests.append(request)
        async with self.lock:
            while request.outcome is None:
                await self._commit_group(self._next_group())
        if isinstance(request.outcome, Exception):
            raise request.outcome
        return request.outcome

    def _next_group(self) -> list[_Request]:
        """A batch of corrections goes alone, because it can fail after it has touched the draft."""
        size = rows = 0
        for request in self._requests:
            if size and (request.batch.correct or self._requests[0].batch.correct or rows > PAGE):
                break
            size, rows = size + 1, rows + len(request.batch.rows)
        group, self._requests = self._requests[:size], self._requests[size:]
        return group

    async def _commit_group(self, group: list[_Request]) -> None:
        failure: Exception | None = None
        try:
            done = (known := self._likely()) is not None and await self._try_group(group, *known)
            while not done:
                done = await self._try_group(group, *await self.current())
        except Exception as error:
            failure = error
        finally:
            for request in group:
                request.outcome = request.outcome or failure or Unavailable("the service is stopping")

    def _likely(self) -> tuple[Head, Definition] | None:
        """The owner's last head is nearly always current, and the commit will tell if it is not."""
        head, definition = self.feed.head, self.definition
        if head is None or definition is None or head.edition != definition.edition or head.importing:
            return None
        return (head, definition) if self.store.owns(self.name) else None

    async def _try_group(self, group: list[_Request], head: Head, definition: Definition) -> bool:
        draft = Draft(self.store, self.name, head)
        outcomes: list[Receipt | Exception] = []
        for request in group:
            try:
                if request.batch.definition.edition != definition.edition:
                    raise Redefined
                outcomes.append(await admit(draft, request.batch, self.shared.settings.max_backlog))
            except Unavailable:
                raise
            except (TacitaError, Redefined) as error:
                outcomes.append(error)
        # To call something a duplicate is to acknowledge it.
        repeats = draft.change.confirms = any(isinstance(each, Receipt) and each.duplicates for each in outcomes)
        if draft.head.refused != head.refused or any(isinstance(each, Receipt) and each.accepted for each in outcomes):
            # Other models' requests catch up here. Their updates then run back to back, from warm CPU caches.
            await asyncio.sleep(0)
            if not await self.commit(draft, self._fold_at_once(draft)):
                return False
            head = draft.head
        elif await self.look() is not head or (repeats and not await self.store.confirm(self.name, head)):
            return False
        for request, outcome in zip(group, outcomes, strict=True):
            request.outcome = (outcome, head) if isinstance(outcome, Receipt) else outcome
        return True

    def _fold_at_once(self, draft: Draft) -> Slice | None:
        """Cheap updates of a model that is up to date share the commit that admits them."""
        head, fold = draft.head, self.folds.at_cursor(draft.head)
        if fold is None or draft.base.pending or head.edits != draft.base.edits or head.late:
            return None
        if fold.position != head.frontier or len(draft.added) > FEW or not self.store.owns(self.name):
            return None
        folded = Slice(fold, head, sorted(draft.added.values()), self.shared.meters.updates.observe)
        try:
            folded.advance_inline(TURN_SECONDS)
        except Exception:
            # The readings are stored all the same. The background fold tries again, and reports the cause.
            return None
        return folded if folded.taken else None

    def wake(self, *, mail: bool = False) -> None:
        """Have the background task look at the store, and with `mail` at the inbox too."""
        self._woken = True
        self._has_mail |= mail and self.store.has_inbox
        if not self._running and not self.shared.closing:
            self._running = True
            self.shared.spawn(self._work())

    async def _work(self) -> None:
        model_name.set(self.name)
        try:
            while self._woken:
                self._woken = False
                async with self._folder.turn(self.feed.head.pending if self.feed.head else 0):
                    await self._step()
                self._failure = ""
        except Refusal as refusal:
            # The sweep comes back to whatever is left.
            log.debug("folding has paused", extra={"cause": str(refusal)})
        except TacitaError as error:
            log.error("the stored model cannot be used", extra={"cause": str(error)})
        except Exception as error:
            if self._failure != (failure := repr(error)):
                log.exception("folding has failed, and will be tried again")
            self._failure = failure
        finally:
            self._running = False

    async def _step(self) -> None:
        async with self.lock:
            if not self.store.owns(self.name):
                await self.look()
                return
            head, definition = await self.current()
            if self._has_mail and head.backlog < PAGE:
                head = await self._read_inbox(head, definition)
        if head.pending:
            await self._fold_slice(head, definition)
        self._woken |= self._has_mail or bool(head.pending)

    async def _read_inbox(self, head: Head, definition: Definition) -> Head:
        self._has_mail = False
        mail = await self.store.inbox(self.name, inbox.PAGE, inbox.LARGEST_ENTRY)
        if not mail.letters and mail.gone == head.inbox_seen:
            return head
        draft = Draft(self.store, self.name, head)
        receipt, lost = await inbox.admit_inbox(draft, mail, definition)
        committed = await self.commit(draft, self._fold_at_once(draft))
        self._has_mail |= not committed or mail.length > len(mail.letters)
        if not committed:
            return head
        self.shared.meters.count(receipt)
        if lost:
            self.shared.meters.lost.inc(lost)
            log.warning("inbox entries were trimmed before they were read", extra={"entries": lost})
        if receipt.notices and not self._warned:
            self._warned = True
            log.warning("an inbox entry was taken with a warning", extra={"warning": receipt.notices[0].message})
        return draft.head

    async def _fold_slice(self, head: Head, definition: Definition) -> None:
        folded = await self._folder.next_slice(self.folds, head, definition)
        if folded.done:
            async with self.lock:
                if await self.look() is head:
                    raise TacitaError(
                        "its log lacks observations; Redis may have evicted them; PUT it with ?history=drop"
                    )
            return
        await self._folder.run(folded)
        if not (folded.taken or folded.done):
            return
        async with self.lock:
            while (current := await self.look()) is not None:
                draft = Draft(self.store, self.name, current)
                if not await folded.holds_for(draft) or await self.commit(draft, folded):
                    return
