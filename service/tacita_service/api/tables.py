"""Answers as CSV, sent a page at a time."""

from collections.abc import AsyncIterator
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse

MEDIA_TYPE = "text/csv"
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {MEDIA_TYPE: {"schema": {"type": "string"}}}}}


async def streamed(pages: AsyncIterator[str]) -> Response:
    """A failure on the first page is an ordinary error. One on a later page breaks the connection off."""
    first = await anext(pages, "")

    async def body() -> AsyncIterator[str]:
        yield first
        async for page in pages:
            yield page

    return StreamingResponse(body(), media_type=MEDIA_TYPE)
