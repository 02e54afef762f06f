"""The keys of a shard's items. Numbers in them are big-endian, so that they sort.

What a commit adds for many members at once goes into three journals:

    t NUMBER TOKEN    changes to the members' table, and now and then the whole of it
    l OFFSET          rows of the log, which end there
    r NUMBER          results: estimates, and the beliefs behind the latest

As it ages it is filed under `m MEMBER`, where one member's history is cheap to read:

    c POSITION RANK SINCE    a checkpoint
    e SEQ                    kept estimates, up to this one
    i HASH NUMBER            nothing; it says that this observation's id has that hash
    k                        its key, labels and parameters, in case the table is damaged
    o NUMBER                 observations, up to this one
    s                        its latest estimate and its belief
"""

import struct
from zlib import crc32

from tacita_service.store.protocol import Span

TABLE, LOG, RESULTS, MEMBERS = b"t", b"l", b"r", b"m"
CHECKPOINTS, ESTIMATES, IDS, NAME, OBSERVATIONS, LATEST = b"c", b"e", b"i", b"k", b"o", b"s"
BEYOND = b"\xff" * 9
"""After a prefix, it sorts behind every key with that prefix."""
_MEMBER, _NUMBERED = struct.Struct(">cIc"), struct.Struct(">cIcQ")


def journal_key(journal: bytes, number: int) -> bytes:
    return journal + number.to_bytes(8)


def member_key(member: int, part: bytes) -> bytes:
    return _MEMBER.pack(MEMBERS, member, part)


def numbered_key(member: int, part: bytes, number: int) -> bytes:
    return _NUMBERED.pack(MEMBERS, member, part, number)


def id_key(member: int, given: str) -> bytes:
    """Without the observation's number."""
    return member_key(member, IDS) + crc32(given.encode()).to_bytes(4)


def last_number(key: bytes) -> int:
    return int.from_bytes(key[-8:])


def member_in(key: bytes) -> int:
    return int.from_bytes(key[1:5])


def only(key: bytes) -> tuple[bytes, bytes]:
    return key, key + b"\0"


def under(prefix: bytes) -> tuple[bytes, bytes]:
    return prefix, prefix + BEYOND


def all_of(member: int) -> tuple[bytes, bytes]:
    return under(MEMBERS + member.to_bytes(4))


def journal_after(journal: bytes, number: int, limit: int = -1) -> Span:
    return Span(journal_key(journal, number + 1), journal + BEYOND, limit)


def filed_from(member: int, part: bytes, number: int, limit: int = -1) -> Span:
    """The items that may hold this number or a later one."""
    return Span(numbered_key(member, part, number), member_key(member, part) + BEYOND, limit)
