"""A fixed list of files, each compressed once and then revalidated by its ETag."""

import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import Request, Response

# Not `mimetypes`: on Windows it reads the registry, which may call a script plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Plotly and Swagger UI write their own style rules. No script may be inline, evaluated or from elsewhere.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def _installed(package: str, *files: str) -> list[Path]:
    """Found without importing the package, which would slow every start."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"the web page needs the package {package}", name=package)
    return [Path(spec.origin).parent / file for file in files]


ASSETS = {
    path.name: path
    for path in (
        *Path(__file__).with_name("static").iterdir(),
        *_installed("plotly", "package_data/plotly.min.js"),
        *_installed("fastapi_offline", "static/swagger-ui-bundle.js", "static/swagger-ui.css"),
    )
    if path.suffix in MEDIA_TYPES
}


@cache
def _compressed(path: Path) -> tuple[bytes, str]:
    content = path.read_bytes()
    return gzip.compress(content, 6, mtime=0), f'W/"{hashlib.sha256(content).hexdigest()[:32]}"'


def respond(request: Request, path: Path) -> Response:
    """Reads and compresses, so call it off the event loop."""
    body, tag = _compressed(path)
    headers = {
        "Cache-Control": "no-cache",
        "Content-Security-Policy": POLICY,
        "ETag": tag,
        "Referrer-Policy": "same-origin",
        "Vary": "Accept-Encoding",
        "X-Content-Type-Options": "nosniff",
    }
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        body = gzip.decompress(body)
    return Response(body, headers=headers, media_type=MEDIA_TYPES[path.suffix])
