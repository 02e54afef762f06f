"""A correction that keeps the values which it does not mention, as InfluxDB does with a point written again."""

from tacita.data.points import merged
from tacita_service.shards.blocks import Block
from tacita_service.shards.rows import FIXED, observation_at, rows_of


def merge_into(block: Block, row: int, kept: Block, index: int) -> None:
    """The block is changed in place, and gains any columns that it lacks."""
    whole = rows_of([merged(observation_at(kept, index), observation_at(block, row))])
    if lacking := [name for name in whole.heading if name not in block.heading]:
        heading = (*block.heading, *lacking)
        block.numbers, block.heading = block.aligned(heading), heading
    block.numbers[row, FIXED:] = whole.aligned(block.heading)[0, FIXED:]
    assert block.notes is not None
    block.notes[row] = whole.note(0)
