"""uvicorn's HTTP connection, with a bound on headers."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_HEADER_BYTES = 1_000_000


class HttpConnection(HttpToolsProtocol):
    _unbodied = 0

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
