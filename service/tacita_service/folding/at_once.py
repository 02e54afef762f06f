"""One cheap update in the commit that admits its observation, which spares the sender a second commit.

It is what a `Slice` of that row would do, on plain numbers, since arrays of one would cost several times the update.
Whatever is less than plain, such as a late row or a checkpoint that is due, is left to the folder.
"""

import math
import time

import numpy as np

from tacita.jit import no_compiling
from tacita.runtime.estimates import Estimates
from tacita_service.folding import publishing
from tacita_service.folding.definitions import Definition
from tacita_service.folding.pacer import Pacer
from tacita_service.shards import progress, results
from tacita_service.shards.blocks import Block
from tacita_service.shards.draft import Draft
from tacita_service.shards.progress import DUE, FRONT_NUMBER, FRONT_TIME, ITEM, KEPT_TIME, RANK, SEQ, UNSAVED
from tacita_service.shards.rows import FIXED
from tacita_service.store.head import new_token


def fold_at_once(draft: Draft, definition: Definition, pacer: Pacer) -> None:
    """The draft must add one row to a shard that has nothing pending."""
    shard, head = draft.shard, draft.head
    rows = shard.journal.rows(head.folded, head.logged)
    member, number, ticks, dated, was = rows.numbers[0, :FIXED].tolist()
    shard.progress.widen(definition.summary[0])
    state, facts = shard.states.get(member := int(member)), shard.progress.numbers[member].tolist()
    in_order = math.isnan(was) and (ticks, number) > (facts[FRONT_TIME], facts[FRONT_NUMBER])
    saves = facts[RANK] + 1 >= facts[DUE] or facts[UNSAVED] >= definition.checkpoint_seconds
    if not (state and in_order) or saves or member in shard.roster.ahead or member in shard.roster.settings:
        return
    if not pacer.is_quick(definition, ticks - facts[FRONT_TIME], dated > 0):
        return
    members, made = definition.members, Estimates(definition.layout, 1, covariance=definition.has_covariance)
    runner, began = members.runner(shard.roster.keys[member], ()), time.perf_counter()
    try:
        with no_compiling():
            carried = members.take(runner, members.carried(state, runner), definition.observation(rows, 0), made, 0)
    except Exception:
        # The reading is stored all the same. The folder tries again, and reports the cause.
        return
    state, seconds = members.held(carried, runner), time.perf_counter() - began
    pacer.learn(seconds, 1)
    stored, every = publishing.storable(state), definition.model.estimates_every
    kept = not every or publishing.earliest_kept(definition, ticks, dated) >= facts[KEPT_TIME]
    row = [member, kept, facts[ITEM], math.nan, len(stored) / 8, *made.table[0].tolist()]
    row[results.SEQ], healths = facts[SEQ] + 1, [0, 0, 0, 0]
    healths[int(facts[progress.HEALTH])] -= 1
    healths[int(row[results.HEALTH])] += 1
    facts[FRONT_TIME : UNSAVED + 1] = ticks, number, facts[RANK] + 1, facts[DUE], facts[UNSAVED] + seconds
    facts[ITEM], facts[KEPT_TIME] = head.published + 1, ticks if kept and every else facts[KEPT_TIME]
    for place, source in zip(publishing.LATEST, publishing.FROM_ROW, strict=True):
        facts[place] = row[source]
    table, numbers = np.array([facts]), np.array([row])
    if head.fleet:
        table[0, shard.progress.columns(definition.summary[0])] = made.table[0, definition.summary[1]]
    block = Block(definition.heading, numbers, [results.note_of(*made.notes[0])] if made.notes else None)
    item = results.item_of(block, definition.stamp(head), stored)
    publishing.write(draft, definition, publishing.Packed([(block, item)], 1, healths[:3], row, state))
    head.folded, head.reflected, head.fold = head.logged, head.logged, new_token()
    draft.advance(Block(shard.progress.heading, table))
    draft.afterwards.append(lambda: shard.keep_states({member: state}))
