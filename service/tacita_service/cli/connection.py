"""How commands reach a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from tacita_service.cli.console import BadInput

if TYPE_CHECKING:
    from tacita_client import Client

DEFAULT_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option(envvar="TACITA_URL", metavar="URL", help="The service's address.")]
Token = Annotated[
    str | None,
    typer.Option(envvar="TACITA_TOKEN", metavar="TOKEN", help="A bearer token. The variable keeps it out of `ps`."),
]


@contextmanager
def client_errors() -> Iterator[None]:
    """Ends the command with the message of whatever the service refuses."""
    from tacita_client import ClientError, ServiceError

    try:
        yield
    except ClientError as error:
        wants_token = isinstance(error, ServiceError) and error.status == 401
        raise BadInput(f"{error} (set TACITA_TOKEN, or pass --token)" if wants_token else str(error)) from None


@contextmanager
def connected(url: str, token: str | None) -> Iterator["Client"]:
    """A client that gives up at once on a wrong address, but later waits out a restart."""
    from tacita_client import Client

    with client_errors(), Client(url, token, retry_for=1) as client:
        client.wait_until_ready()
        client.retry_for = 60
        yield client
