"""The HTTP interface. Routes only translate between HTTP and the engine."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from tacita.base.errors import TacitaError
from tacita_service import web
from tacita_service.api import (
    ensemble,
    estimates,
    fields,
    links,
    members,
    models,
    observations,
    probes,
    problems,
    schemas,
    series,
)
from tacita_service.api.bodies import Bodies
from tacita_service.api.gate import Gate
from tacita_service.errors import Unavailable
from tacita_service.folding.registry import register
from tacita_service.folding.service import Service
from tacita_service.logs import log, model_name
from tacita_service.settings import Settings
from tacita_service.store.damage import Damaged
from tacita_service.store.naming import NAME_PATTERN

__all__ = ["app_for", "create_app", "started"]


def create_app(settings: Settings) -> FastAPI:
    """The service as an ASGI application, which opens and closes its store in its lifespan."""
    return _routed(Service(settings))


def app_for(service: Service) -> ASGIApp:
    """For a server of our own, which lets the commonest request go round FastAPI."""
    app = _routed(service)
    return observations.Shortcut(app, _guarded(observations.plain_post(service, app.state.bodies), service.settings))


def _guarded(app: ASGIApp, settings: Settings) -> ASGIApp:
    gate = Gate(app, settings)
    if not settings.cors_origin:
        return gate
    exposed = ["ETag", "Link", "Retry-After", "X-Request-ID"]
    return CORSMiddleware(gate, settings.cors_origin, allow_methods=["*"], allow_headers=["*"], expose_headers=exposed)


def _routed(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with started(service):
            yield

    app = FastAPI(
        title="Tacita",
        version=version("tacita"),
        summary="Register a model, send readings, get the posterior.",
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
        # It would export URLs, which may hold tokens.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers=problems.HANDLERS,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.bodies = service, Bodies(service.settings)
    for module in (models, members, observations, estimates, series, fields, ensemble, links, probes):
        app.include_router(module.router)
    web.mount(app)
    app.add_middleware(_guarded, service.settings)
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        return schemas.with_security(describe())

    app.openapi = openapi  # type: ignore[method-assign]
    return app


@asynccontextmanager
async def started(service: Service) -> AsyncIterator[None]:
    """The service with its store open and the models of its settings registered."""
    async with service.running():
        for path in service.settings.model:
            await _register_file(service, path)
        async with service.links.running():
            yield


async def _register_file(service: Service, path: Path) -> None:
    """The file is what the operator wants to run, so a changed one takes over the kept observations."""
    if not re.fullmatch(NAME_PATTERN, path.stem):
        raise TacitaError(f"{path}: the file's stem names the model, so it may hold only letters, digits and _ . -")
    definition = await service.definitions.parse(path.read_bytes(), path.stem, str(path))

    async def keep_trying() -> None:
        model_name.set(path.stem)
        while True:
            await asyncio.sleep(0.5)
            try:
                await register(service.worker(path.stem), definition, "refilter", only_if_changed=True)
                return
            except Unavailable:
                continue
            except TacitaError as error:
                log.error("cannot register a model file", extra={"cause": str(error)})
                return

    named = model_name.set(path.stem)
    try:
        await register(service.worker(path.stem), definition, "refilter", only_if_changed=True)
    except Unavailable:
        service.spawn(keep_trying())
    except Damaged as damage:  # The other models can still be served.
        log.error("cannot register a model file", extra={"cause": str(damage)})
    finally:
        model_name.reset(named)
