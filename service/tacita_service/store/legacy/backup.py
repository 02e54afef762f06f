"""Snapshots out of a backup of version 1, whether it is sound or not. After its first line come:

{"model": NAME, "source": TEXT, "head": {…}}        then, for that model:
{"checkpoint": KEY, "data": BASE64}
{"observation": {…}, "position": TEXT}
{"estimate": {…}}
{"end": NAME}
{"models": COUNT}
"""

import base64
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import orjson

from tacita_service.store.legacy.positions import POSITION, number_of
from tacita_service.store.legacy.snapshot import Snapshot
from tacita_service.store.naming import NAME_PATTERN

_OPENING = re.compile(rf'\{{"model":"({NAME_PATTERN[1:-1]})"'.encode())
_TEXT = re.compile(rb'\{"model":"[^"]*","source":("(?:[^"\\]|\\.)*+")')
_OBSERVATION = re.compile(rf'\{{"observation":(.*),"position":"({POSITION.pattern})"\}}\s*'.encode())


def snapshots_in(lines: Iterable[bytes]) -> Iterator[Snapshot]:
    """`lines` are those after the first."""
    whole = current = Snapshot("")
    ended, begun = False, 0
    with closing(whole):
        for number, line in enumerate(lines, 2):
            opening = _OPENING.match(line)
            if current is not whole and (opening or line.startswith((b'{"end":', b'{"models":'))):
                with closing(current):
                    yield current
                current = whole
            if opening:
                current, begun = Snapshot(opening[1].decode()), begun + 1
            ended = line.strip() == b'{"models":%d}' % begun
            try:
                _take(line, current)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                if current is not whole or not whole.troubles:
                    current.troubles.append(f"line {number} of the backup is damaged")
        if current is not whole:
            with closing(current):
                yield current
        if not ended:
            whole.troubles.append("the backup is cut short or lacks lines; whole models may be missing")
        yield whole


def _take(line: bytes, into: Snapshot) -> None:
    # The position outlasts a damaged body.
    if into.name and (found := _OBSERVATION.fullmatch(line)):
        position = found[2].decode()
        into.put_entries([(number_of(position), position, found[1])])
        return
    # And the model's text a damaged head.
    if found := _TEXT.match(line):
        into.source = orjson.loads(found[1]).encode()
    record: dict[str, Any] = orjson.loads(line)
    if not into.name:
        if not record.keys() & {"end", "models"}:
            raise KeyError
    elif "model" in record:
        into.head = orjson.dumps(record["head"])
    elif "estimate" in record:
        into.put_estimates([(int(record["estimate"]["seq"]), orjson.dumps(record["estimate"]))])
    else:
        into.put_checkpoints([(str(record["checkpoint"]), base64.b64decode(record["data"], validate=True))])
