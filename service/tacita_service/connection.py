"""uvicorn's HTTP connection, with a bound on headers, and short answers in one piece."""

import asyncio
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_HEADER_BYTES = 1_000_000


class _Corked:
    """A transport on which an answer's headers wait for its body, or for the loop's next pass.

    uvicorn writes an answer's headers and its body apart, and each write is a system call and a packet.
    """

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._held, self.is_closing = transport, b"", transport.is_closing

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if self._held or not data.startswith(b"HTTP/"):
            data, self._held = self._held + data, b""
            self._transport.write(data)
        else:
            self._held = data
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        if self._held and not self.is_closing():
            self.write(b"")

    def close(self) -> None:
        self._flush()
        self._transport.close()


class HttpConnection(HttpToolsProtocol):
    _unbodied = 0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.transport = _Corked(transport)  # type: ignore[assignment]

    def data_received(self, data: bytes) -> None:
        """httptools would go on collecting one endless header."""
        self._unbodied += len(data)
        super().data_received(data)
        if self._unbodied > _HEADER_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The headers are larger than {_HEADER_BYTES:,} bytes.")

    def on_body(self, body: bytes) -> None:
        self._unbodied = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._unbodied = 0
        super().on_message_complete()
