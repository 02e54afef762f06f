"""The page at `/`, the API reference at `/docs`, and the files that they load. None comes from another site."""

from fastapi import FastAPI, HTTPException, Request, Response

from tacita_service.web.assets import ASSETS, respond

__all__ = ["mount"]


def mount(app: FastAPI) -> None:
    """Adds the routes. They hold no data, so they need no token: the page asks for one when the API does."""

    def page(request: Request) -> Response:
        return respond(request, ASSETS["index.html"])

    def reference(request: Request) -> Response:
        return respond(request, ASSETS["docs.html"])

    def static(request: Request) -> Response:
        name = request.path_params["name"]
        if name not in ASSETS:
            raise HTTPException(404, "the page has no such file")
        return respond(request, ASSETS[name])

    for path, endpoint in (("/", page), ("/docs", reference), ("/static/{name}", static)):
        app.add_route(path, endpoint, include_in_schema=False)
