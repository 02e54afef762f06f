"""uvicorn's HTTP connection, with a bound on headers and one write for the answer to a POST."""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_HEADER_BYTES = 1_000_000


class _WholeAnswer:
    """A transport that holds a success's headers back until its body follows. That saves a packet and a wake-up."""

    __slots__ = ("_held", "_transport")

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._held = transport, b""

    def write(self, data: bytes) -> None:
        if not self._held and data.startswith(b"HTTP/1.1 20"):
            self._held = data
        else:
            self._transport.write(self._held + data)
            self._held = b""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class HttpConnection(HttpToolsProtocol):
    _unbodied = 0

    def data_received(self, data: bytes) -> None:
        """httptools would go on collecting one endless header."""
        self._unbodied += len(data)
        super().data_received(data)
        if self._unbodied > _HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are larger than {_HEADER_BYTES:,} bytes.")

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        if self.cycle is not None and self.scope["method"] == "POST":
            self.cycle.transport = cast("asyncio.Transport", _WholeAnswer(self.transport))

    def on_body(self, body: bytes) -> None:
        self._unbodied = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unbodied = 0
        super().on_message_complete()
