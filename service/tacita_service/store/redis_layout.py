"""Where a shard lies in Redis. All its keys carry the hash tag `{SHARD}`, so one script can change them together:

    head          hash: token, pending, shards, born, head, source, and how far each shard has relayed its estimates
    keys          sorted set of the items' keys
    items         hash: key to value, unless that is empty

A model's first shard has its name, and also the public streams:

    observations  the inbox
    estimates     with ids `born-seq` for a plain model
    rejected

`tacita:models` lists the models' names, and `tacita:replicas` the live processes.
"""

MODELS = "tacita:models"
_PARTS = ("head", "keys", "items", "estimates", "observations", "rejected")
_LEGACY_PARTS = ("log", "order", "ids", "checkpoints", "edited")


def key_of(shard: str, part: str) -> str:
    return f"tacita:{{{shard}}}:{part}"


def keys_of(shard: str, *, legacy: bool) -> list[str]:
    return [key_of(shard, part) for part in _PARTS + _LEGACY_PARTS * legacy]
