"""Routes for the machines that watch the service."""

import asyncio

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from tacita_service import metrics
from tacita_service.api import schemas
from tacita_service.api.common import TheService
from tacita_service.errors import Unavailable

router = APIRouter(tags=["Operations"], responses=schemas.PROBLEMS)
_PATIENCE_SECONDS = 2


@router.get("/healthz")
async def check_health() -> schemas.Status:
    """Whether the process is alive."""
    return schemas.Status(status="ok")


@router.get("/readyz")
async def check_readiness(service: TheService) -> schemas.Status:
    """Whether the store answers and takes writes, so that requests can be served."""
    if service.closing:
        raise Unavailable("the service is stopping")
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await service.store.ping()
    except TimeoutError:
        raise Unavailable(f"the store has not answered in {_PATIENCE_SECONDS} seconds") from None
    return schemas.Status(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: TheService) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(await metrics.render(service), media_type="text/plain; version=0.0.4; charset=utf-8")
