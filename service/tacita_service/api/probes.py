"""Routes that tell of the service itself."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from tacita_service import metrics
from tacita_service.api import schemas
from tacita_service.api.common import TheService, json_response
from tacita_service.api.gate import role_of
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


@router.get("/v1/access", response_model=schemas.Access)
async def show_access(request: Request) -> Response:
    """What this request's token may do."""
    return json_response({"role": role_of(request.scope).name.lower()})


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: TheService) -> Response:
    """Metrics in Prometheus's text format."""
    return Response(await metrics.render(service), media_type="text/plain; version=0.0.4; charset=utf-8")
