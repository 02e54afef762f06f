"""A registration or a deletion, shard by shard.

The first shard's head decides. It takes the change together with a note that the others have still to follow, and
whoever finds that note completes the work, so a replica that dies half way leaves nothing undone.
"""

from collections.abc import Sequence
from contextlib import suppress

from tacita_service.folding import replacing
from tacita_service.folding.definitions import Definition
from tacita_service.folding.replacing import Adoption
from tacita_service.folding.shared import Shared
from tacita_service.shards.draft import Draft
from tacita_service.shards.shard import Overtaken, Shard
from tacita_service.store.head import Head, Transition, new_token
from tacita_service.store.naming import shard_names
from tacita_service.store.protocol import Change, Store


def blank(born: int, edition: str, *, fleet: bool, shards: int) -> Head:
    return Head(born, edition, token=new_token(), fleet=fleet, shards=shards, fold=new_token())


async def prepared(shared: Shared, shard: Shard, kind: Transition, new: Definition) -> Adoption:
    """The work on one shard's members, which is done without its lock."""
    if kind == "refilter":
        return await replacing.refilter(shard)
    if kind != "continue":
        return lambda draft: None
    if (old := await shared.definitions.stored(shared.store, shard.name, shard.current)) is None:
        raise Overtaken
    return await replacing.carry_on(shared, shard, old, new)


def redefine(draft: Draft, kind: Transition, new: Definition, epoch: int) -> None:
    head = draft.head
    head.edition, head.epoch, draft.change.source, draft.change.awaited = new.edition, epoch, new.model.source, True
    head.heard = {sensor: heard for sensor, heard in head.heard.items() if sensor in new.sensors}
    if kind != "retitle":
        head.equations, head.fold = epoch, new_token()
        draft.afterwards.append(draft.shard.forget_states)


async def complete(shared: Shared, shards: Sequence[Shard]) -> None:
    """Returns early if it is overtaken, so the caller looks again."""
    root, store = shards[0], shared.store
    head = root.current
    if head.transition == "delete":
        await remove(store, root.name, head, head.token)
        return
    with suppress(Overtaken):
        if head.transition == "drop":
            await _begin_anew(store, root.name, head)
        elif (new := await shared.definitions.stored(store, root.name, head)) is None:
            return
        else:
            for shard in shards[1:]:
                await _follow(shared, shard, head, new)
        async with root.lock:
            await root.read()
            with Draft(root) as draft:
                if draft.head.generation == head.generation and draft.head.transition == head.transition:
                    draft.head.transition, draft.head.former_shards, draft.change.awaited = "", 0, True
                    await draft.commit()


async def _follow(shared: Shared, shard: Shard, root: Head, new: Definition) -> None:
    while (head := await shard.look()) is not None and head.born == root.born and head.epoch < root.epoch:
        with suppress(Overtaken):
            adopt = await prepared(shared, shard, root.transition, new)
            async with shard.lock:
                await shard.read()
                with Draft(shard) as draft:
                    if draft.head.generation == head.generation:
                        adopt(draft)
                        redefine(draft, root.transition, new, root.epoch)
                        await draft.commit()


async def _begin_anew(store: Store, name: str, root: Head) -> None:
    names, source = shard_names(name, root.shards)[1:], await store.source(name)
    if await store.tokens([name]) != [root.token]:
        raise Overtaken
    # The token is read first, so that a commit fails if the head has changed since it was judged.
    tokens, changes = await store.tokens(names), []
    for shard, token, head in zip(names, tokens, await store.heads(names), strict=True):
        if head is None or head.born < root.born:
            fresh = blank(root.born, root.edition, fleet=root.fleet, shards=root.shards)
            changes.append(Change(shard, token, fresh, clear=True, source=source, awaited=True))
    if changes and not all(await store.commit(changes)):
        raise Overtaken
    if root.former_shards != root.shards:
        await remove_others(store, name, max(root.former_shards, 1), root.born - 1)


async def remove_others(store: Store, name: str, count: int, born: float) -> None:
    """All shards but the first, unless they are of a later birth."""
    names = shard_names(name, count)[1:]
    while True:
        found = zip(names, await store.tokens(names), await store.heads(names), strict=True)
        if not (doomed := [(shard, token) for shard, token, head in found if head and head.born <= born]):
            return
        for shard, token in doomed:
            await store.delete(shard, token or None)


async def remove(store: Store, name: str, head: Head, token: str | None) -> bool:
    await remove_others(store, name, head.shards, head.born)
    await remove_others(store, name, max(head.former_shards, 1), head.born)
    return await store.delete(name, token)
