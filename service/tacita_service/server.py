"""The service as a process: its socket, its signals and its logs."""

import asyncio
import ctypes
import gc
import logging
import os
import socket
import sys
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from types import FrameType
from typing import Any, TypeAlias

import uvicorn

from tacita.base.errors import TacitaError
from tacita.filter import Filter
from tacita.model import loads
from tacita_service import logs
from tacita_service.api import app_for, started
from tacita_service.connection import HttpConnection
from tacita_service.folding.service import Service
from tacita_service.logs import log
from tacita_service.settings import Settings

Companion: TypeAlias = Callable[[str], Coroutine[Any, Any, None]]
_GRACE_SECONDS = 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """uvicorn's would raise the signal again at the end, and so turn a clean stop into a failure."""
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.begin_closing()
        await super().shutdown(sockets)


def serve(settings: Settings, alongside: Companion | None = None) -> None:
    """Run until SIGTERM or SIGINT. `alongside` is started with the service's URL once that answers."""
    logs.configure(settings.log_level, settings.log_format)
    # Dropping a subscriber is deliberate, and logged by us.
    logging.getLogger("uvicorn.error").addFilter(lambda record: "without completing response" not in str(record.msg))
    _allow_many_connections()
    _keep_heap_small()
    # A thread that is filtering keeps the event loop waiting for up to this long at a time.
    sys.setswitchinterval(0.001)
    service = Service(settings)
    config = uvicorn.Config(
        app_for(service),
        http=HttpConnection,
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    with _listen(settings) as listener, asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        _warm_up()
        runner.run(_run(_Server(config, service), service, listener, alongside))
    _abandon_busy_threads()


async def _run(server: _Server, service: Service, listener: socket.socket, alongside: Companion | None) -> None:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    with server.capture_signals():
        async with started(service):
            # What has been imported stays for good, so the collector need not walk it again and again.
            gc.freeze()
            gc.set_threshold(10_000)
            log.info(f"listening on {url}", extra={"store": service.store.label})
            if alongside is not None:
                service.spawn(alongside(url))
            await server.serve([listener])
    log.info("stopped")


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "there is no such address"
        raise TacitaError(f"cannot listen on {settings.host}:{settings.port}: {cause}; try --port or --host") from None
    # Connections inherit these. asyncio sets the first only on sockets that it made itself.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        # Closing a socket waits for its buffer to drain, which for a peer that never reads is for ever.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(min(2000 * settings.stall_seconds, 1e9)))
    return listener


def _warm_up() -> None:
    """Load or compile the kernels that all models share, so that the first one registered need not wait for them."""
    warming = Filter(loads("states: {x: {next: sin(x), noise: 1}}\nsensors: {y: {value: x, std: 1}}"), start=0)
    for time in (1, 2):
        warming.update(time, {"y": 0})
    Filter(loads("states: {x: {noise: 1}}\nsensors: {y: {value: x, std: 1}}"), start=0).update(1, {"y": 0})


def _allow_many_connections() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def _keep_heap_small() -> None:
    """glibc would give each thread a heap, and keep in each the largest arrays that tidying a fleet ever made there."""
    with suppress(AttributeError, OSError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 2**22), (_M_TRIM_THRESHOLD, 2**25)):
            mallopt(option, value)


def _abandon_busy_threads() -> None:
    """Python would wait for an update that is still running. The store is closed, so its result is of no use."""
    threads = [thread for thread in threading.enumerate() if thread.name.startswith("tacita")]
    for thread in threads:
        thread.join(0.2 / len(threads))
    if any(thread.is_alive() for thread in threads):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
