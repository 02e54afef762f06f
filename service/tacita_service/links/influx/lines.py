"""Estimates as points: the measurement `tacita`, the tags `model` and `key`, and a table's columns as fields."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import orjson

from tacita.base import row as columns
from tacita.base.row import HEALTHS, LEVELS, RowLayout
from tacita.data.line_protocol import LATEST, escaped
from tacita.data.writer import quantile_heading
from tacita_service.links.follower import Piece
from tacita_service.shards.results import DATED, HEALTH, ROW, SEQ, TIME

MEASUREMENT = "tacita"
_PARTS = {"mean": "mean", "std": "std", "innovations": "innovation", "events": "event", "error": "error"}
_SCALARS = {"ess": columns.ESS, "log_likelihood": columns.LOG_LIKELIHOOD}


@lru_cache(maxsize=256)
def _fields(heading: Any) -> tuple[list[str], list[int]]:
    """Their names with the sign after each, and their columns in a block of results."""
    layout = RowLayout("", *heading)
    names = {
        **_SCALARS,
        **{
            f"{prefix}.{name}": place
            for part, prefix in _PARTS.items()
            for place, name in enumerate(layout.names_in(part), layout.parts[part].start)
        },
        **{
            quantile_heading(name, level): layout.parts["quantiles"].start + len(LEVELS) * index + step
            for index, name in enumerate(layout.names)
            for step, level in enumerate(LEVELS)
        },
    }
    return [f",{escaped(name)}=" for name in names], [ROW + place for place in names.values()]


def lines_of(piece: Piece, ticks_per_second: float) -> Iterator[str | None]:
    """A time that is a number counts from 1970, at this rate. None for one that InfluxDB cannot hold."""
    block, start = piece.block, f"{MEASUREMENT},model={escaped(piece.model)}"
    names, places = _fields(block.heading)
    facts, values = block.numbers[:, [TIME, DATED, SEQ, HEALTH]].tolist(), block.numbers[:, places].tolist()
    for row, (key, (ticks, dated, seq, health), own) in enumerate(zip(piece.keys, facts, values, strict=True)):
        pairs = _of_json(note) if isinstance(note := block.note(row), str) else zip(names, own, strict=True)
        fields = "".join([f"{name}{value!r}" for name, value in pairs if math.isfinite(value)])
        (whole, fraction), scale = divmod(ticks, 1), 1000 if dated else round(1e9 / ticks_per_second)
        stamp, tags = int(whole) * scale + round(fraction * scale), f"{start},key={escaped(key)}" if key else start
        line = f'{tags} seq={seq:.0f}i,health="{HEALTHS[int(health)]}"{fields} {stamp}'
        yield line if abs(stamp) <= LATEST else None


def _of_json(text: str) -> Iterator[tuple[str, float]]:
    """An estimate that was imported has whatever fields its release gave it."""
    estimate = orjson.loads(text)
    fields = {name: estimate.get(name) for name in _SCALARS}
    for part, prefix in _PARTS.items():
        fields |= {f"{prefix}.{name}": value for name, value in (estimate.get(part) or {}).items()}
    for name, levels in estimate.get("quantiles", {}).items():
        fields |= {quantile_heading(name, level): value for level, value in levels.items()}
    return ((f",{escaped(name)}=", float(value)) for name, value in fields.items() if value is not None)
