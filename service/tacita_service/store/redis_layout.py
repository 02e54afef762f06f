"""Where a model lies in Redis. All its keys carry the hash tag `{NAME}`, so one script can change them together:

    head          hash: token, pending, head, source, seq, latest, and edited: how many entries were ever removed
    log           sorted set of `position id newline body`, scored by number
    order         sorted set of positions
    ids           hash: id to number
    checkpoints   hash: key to data
    estimates     public stream, with ids `born-seq`
    observations  public stream: the inbox
    rejected      public stream
    edited        sorted set of the numbers last corrected or retracted, scored by the head's `edited` at the time

`tacita:models` lists the names, and `tacita:replicas` the live processes.
"""

from tacita_service.store.damage import POSITION
from tacita_service.store.protocol import Entry

MODELS = "tacita:models"
EDITS_KEPT = 2000
_PARTS = ("head", "log", "order", "ids", "checkpoints", "estimates", "observations", "rejected", "edited")
_POSITION_LENGTH = 33


def key_of(name: str, part: str) -> str:
    return f"tacita:{{{name}}}:{part}"


def keys_of(name: str) -> list[str]:
    return [key_of(name, part) for part in _PARTS]


def entry_in(member: bytes) -> Entry:
    """Its position is empty if the member is damaged there."""
    label, _, body = member.partition(b"\n")
    text = label.decode(errors="replace")
    return Entry(text[:_POSITION_LENGTH] if POSITION.match(text) else "", text[_POSITION_LENGTH:], body)
