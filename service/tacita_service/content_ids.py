"""Ids made from what observations say, so that sending them again repeats nothing.

Stores hold these ids, so the way that they are made must never change.
"""

import hashlib
from collections import Counter


class ContentIds:
    """For one table's rows, in the order of their times."""

    def __init__(self) -> None:
        self._time: object = None
        self._repeats: Counter[bytes] = Counter()

    def next(self, time: object, content: bytes) -> str:
        """`content` is the JSON of `to_fields`. Two equal rows in one table are two readings, and get different ids."""
        if time != self._time:
            self._time, self._repeats = time, Counter()
        self._repeats[content] += 1
        return hashlib.blake2b(b"%d %b" % (self._repeats[content], content), digest_size=12).hexdigest()
