"""Writes estimates to an InfluxDB. A point that is written twice is one point there, so a retry is always safe."""

import asyncio
import gzip
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import httpx

from tacita.base.errors import TacitaError
from tacita_service.links.addresses import Database
from tacita_service.links.follower import Piece
from tacita_service.links.influx.lines import lines_of
from tacita_service.links.pacing import insist, pauses
from tacita_service.links.tally import OUTWARDS, Tally
from tacita_service.shards.results import DATED
from tacita_service.store.head import Head

if TYPE_CHECKING:
    from tacita_service.folding.service import Service

_MOST_LINES = 5000
_INLINE_ROWS = 100
_PATIENCE_SECONDS = 20.0
_REFUSES_POINTS = re.compile("partial write|unable to parse|field type conflict|retention policy (?!not found)")


class InfluxOutlet:
    """Implements `Outlet`."""

    only_kept = True

    def __init__(self, database: Database, service: "Service") -> None:
        self._database, self._service = database, service
        self.tally, token = Tally("influx_out", OUTWARDS, database.label), service.settings.influx_token
        headers = {"Authorization": f"Token {token}"} if token else {}
        self._client = httpx.AsyncClient(headers=headers, auth=database.login, timeout=_PATIENCE_SECONDS)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self._client.aclose()

    def wants(self, model: str) -> bool:
        return True

    def wants_past(self, head: Head) -> bool:
        return True

    async def send(self, pieces: Sequence[Piece]) -> None:
        counting = {piece.model for piece in pieces if not piece.block.numbers[:, DATED].all()}
        rates = {name: await self._ticks_per_second(name) for name in counting}
        if sum(len(piece.keys) for piece in pieces) <= _INLINE_ROWS:
            written = _written(pieces, rates)
        else:
            written = await asyncio.to_thread(_written, pieces, rates)
        for piece, own in zip(pieces, written, strict=True):
            if count := own.count(None):
                self.tally.problem("rejected", "InfluxDB holds only times from 1677 to 2262", count, model=piece.model)
        lines = [line for own in written for line in own if line]
        for start in range(0, len(lines), _MOST_LINES):
            await self._write(lines[start : start + _MOST_LINES])

    async def _ticks_per_second(self, name: str) -> float:
        """So that a number which is Unix time in the model's unit lands where it should."""
        try:
            return 1000.0 if (await insist(self._service.worker(name).current))[1].model.time.unit == "ms" else 1.0
        except TacitaError:
            return 1.0

    async def _write(self, lines: Sequence[str]) -> None:
        body, headers = "\n".join(lines).encode(), {"Content-Type": "text/plain; charset=utf-8"}
        if len(lines) > _INLINE_ROWS:
            body, headers["Content-Encoding"] = await asyncio.to_thread(gzip.compress, body, 1), "gzip"
        waits = pauses()
        while True:
            try:
                reply = await self._client.post(self._database.label, content=body, headers=headers)
                status, text = reply.status_code, reply.text[:2000].strip()
                if status == 413 and len(lines) > 1:
                    await self._write(lines[: len(lines) // 2])
                    return await self._write(lines[len(lines) // 2 :])
                if status in (200, 204, 413) or (status in (400, 422) and _REFUSES_POINTS.search(text)):
                    return self._count(len(lines), status, text)
                if not (status == 404 and "database not found" in text and await self._create()):
                    self.tally.failed(f"it answers {status}: {text}")
            except httpx.HTTPError as error:
                self.tally.failed(str(error) or f"it gives no answer ({type(error).__name__})")
            await asyncio.sleep(next(waits))

    def _count(self, lines: int, status: int, text: str) -> None:
        """Points that it refuses would be refused for ever, and hold up all after them."""
        self.tally.connected()
        said = re.search(r"dropped=(\d+)", text)
        dropped = 0 if status < 300 else min(int(said[1]), lines) if said else lines
        self.tally.counts["sent"] += lines - dropped
        if dropped:
            self.tally.problem("rejected", f"it answers {status}: {text}", dropped)

    async def _create(self) -> bool:
        name = re.sub(r'["\\]', r"\\\g<0>", self._database.name or "")
        reply = await self._client.post(self._database.query_url, data={"q": f'CREATE DATABASE "{name}"'})
        return reply.is_success and '"error"' not in reply.text


def _written(pieces: Sequence[Piece], rates: Mapping[str, float]) -> list[list[str | None]]:
    return [list(lines_of(piece, rates.get(piece.model, 1.0))) for piece in pieces]
