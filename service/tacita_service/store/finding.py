"""Finding a model's shards when its first one cannot say how many there are."""

from tacita_service.settings import MOST_SHARDS
from tacita_service.store.damage import UnreadableHead
from tacita_service.store.head import Head
from tacita_service.store.naming import shard_name
from tacita_service.store.protocol import Store


async def shard_count(store: Store, name: str, head: Head) -> int:
    if not isinstance(head, UnreadableHead):
        return head.shards
    counts = range(2, MOST_SHARDS + 1)
    seconds = await store.heads([shard_name(name, 1, count) for count in counts])
    found = ((second.born, count) for second, count in zip(seconds, counts, strict=True) if second)
    return max(found, default=(0, 1))[1]
