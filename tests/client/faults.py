"""A TCP proxy on loopback that spoils chosen requests, as a bad network or a busy gateway would."""

import socket
import socketserver
import threading
import time
from collections import deque
from contextlib import suppress
from select import select

METHODS = (b"GET ", b"POST ", b"PUT ", b"DELETE ")
LOSE_REPLY = 0
"""A fault is a number of bytes of the reply to let through before closing, or a whole reply of the proxy's own."""
CUT_WHEN_QUIET = "quiet"
"""Let an event stream through to the end of its first frame."""


def reply(status, body="", **headers):
    lines = [f"HTTP/1.1 {status} Spoilt", f"Content-Length: {len(body)}", "Connection: close"]
    lines += [f"{name.replace('_', '-')}: {value}" for name, value in headers.items()]
    return ("\r\n".join(lines) + "\r\n\r\n" + body).encode()


class Relay(socketserver.BaseRequestHandler):
    def handle(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as upstream:
            self.relay(self.request, upstream)

    def relay(self, client, upstream):
        fault = None
        while ready := select([client, upstream], [], [], 60)[0]:
            data = ready[0].recv(1 << 16)
            if not data:
                return
            if ready[0] is client:
                if data.startswith(METHODS):
                    fault = self.server.next_fault()
                    if isinstance(fault, bytes):
                        client.sendall(fault)
                if not isinstance(fault, bytes):
                    upstream.sendall(data)
                continue
            if fault == CUT_WHEN_QUIET:
                client.sendall(data)
                if b"\n\n" in data:
                    return
                continue
            client.sendall(data[:fault])
            if fault is not None:
                fault -= len(data)
                if fault <= 0:
                    return


class FaultyProxy(socketserver.ThreadingTCPServer):
    """Each request takes the next of `faults`, if there is one. `arrivals` holds when each came."""

    daemon_threads = True

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), Relay)
        self.target, self.faults, self.arrivals = target, deque(), []
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def next_fault(self):
        self.arrivals.append(time.monotonic())
        return self.faults.popleft() if self.faults else None

    def __exit__(self, *error):
        self.shutdown()
        super().__exit__(*error)
