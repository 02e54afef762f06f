"""`tacita register`, `send` and `watch`: the client, from a shell."""

import json
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tacita_service.cli.connection import DEFAULT_URL, Token, Url, connected
from tacita_service.cli.console import BadInput, notify
from tacita_service.cli.files import find_file, read_data
from tacita_service.cli.options import DataFile, Decimal

if TYPE_CHECKING:
    from tacita.model.spec import Model
    from tacita_client import Client, Estimate


def register(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The model's name; or, alone, its file, whose stem names it.")
    ],
    model: Annotated[
        Path | None, typer.Argument(metavar="MODEL", help="The model file, or a packaged example.")
    ] = None,
    history: Annotated[
        Literal["refilter", "continue", "drop"] | None,
        typer.Option(help="For a changed model: filter its observations again, keep its belief, or start afresh."),
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Register a model with a running service."""
    from tacita_client import ServiceError

    path = find_file(model or Path(name), ".yaml")
    name = name if model else path.stem
    with connected(url, token) as client:
        try:
            registered = client.register(name, path, history=history)
        except ServiceError as error:
            if error.problem.get("code") == "model_differs":
                raise BadInput(
                    f"{name} is registered with other equations; add --history refilter to filter its observations "
                    "again, --history continue to go on from its belief, or --history drop to start afresh"
                ) from None
            if error.problem.get("code") == "invalid_model":
                raise BadInput(f"{path}:{str(error).removeprefix(f'{name}:')}") from None
            raise
    for warning in registered.warnings:
        notify(f"warning: {warning.message}")
    notify(f"{registered.name} is registered: {url.rstrip('/')}/#/models/{registered.name}")


def send(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A registered model.")],
    data: DataFile,
    on_error: Annotated[
        Literal["stop", "skip"], typer.Option(help="What to do about a row that cannot be used.")
    ] = "stop",
    decimal: Decimal = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Send a file of observations. If they are of one thing, print its latest estimate as JSON.

    A row that this command has sent before counts once, so it can be run again on a file that has grown.
    """
    from tacita_service.cli.sending import send_table

    with connected(url, token) as client:
        model = _registered(client, name)
        table = read_data(data, model, skip_errors=on_error == "skip", decimal=decimal, fleet=True)
        estimate = send_table(client, name, table, skip_errors=on_error == "skip")
    if estimate is not None:
        print(json.dumps(estimate.json))


def watch(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A registered model. Without one, all are listed.")
    ] = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"] | None, typer.Option(help="Default: table on a terminal, else jsonl.")
    ] = None,
    after: Annotated[
        int | None, typer.Option(min=0, metavar="SEQ", help="Start after this estimate; 0 for all that are kept.")
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after this many estimates.")] = None,
    key: Annotated[str | None, typer.Option(metavar="KEY", help="In a fleet, only this member.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Follow a model's estimates as they are published, across restarts of the service."""
    from tacita_service.cli.live import show_estimates, show_models

    if name is None and (format not in (None, "table") or after is not None or count is not None or key):
        raise BadInput(
            "--format, --after, --count and --key need a model's name, as in: tacita watch nile --format csv"
        )
    format = format or ("table" if sys.stdout.isatty() else "jsonl")
    with connected(url, token) as client:
        if name is None:
            show_models(client)
        elif format == "table":
            show_estimates(client.model(name), islice(_following(client, name, key, after), count))
        else:
            model = _registered(client, name) if format == "csv" else None
            _write(islice(_following(client, name, key, after), count), model)


def _registered(client: "Client", name: str) -> "Model":
    from tacita.model import loads

    return loads(client.model(name).source, name=name)


def _following(client: "Client", name: str, key: str | None, after: int | str | None) -> Iterator["Estimate"]:
    from tacita_client import EstimatesMissed

    while True:
        try:
            yield from client.subscribe(name, key=key, after=after)
        except EstimatesMissed as missed:
            notify(f"warning: {missed}")
            after = missed.last


def _write(estimates: Iterable["Estimate"], columns_of: "Model | None") -> None:
    """As CSV with a model's columns, or else as JSON Lines. Each line is flushed, for a reader in a pipe."""
    if columns_of is None:
        for estimate in estimates:
            print(json.dumps(estimate.json), flush=True)
        return
    from tacita.data.writer import EstimateWriter

    writer = EstimateWriter(sys.stdout, columns_of)
    for estimate in estimates:
        writer.write(estimate.json)
        sys.stdout.flush()
