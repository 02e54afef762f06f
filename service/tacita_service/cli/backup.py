"""`tacita export` and `tacita import`."""

import gzip
import shutil
import sys
import tempfile
import zlib
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, cast

import typer

from tacita_service.cli.console import BadInput, notify
from tacita_service.cli.files import replacing

if TYPE_CHECKING:
    from tacita_service.backups.exporting import Report
    from tacita_service.store.protocol import Store

StoreOption = Annotated[
    str,
    typer.Option(
        "--store", envvar="TACITA_STORE", metavar="PATH|URL", help="An SQLite file, redis://... or redis+cluster://..."
    ),
]


def export(
    file: Annotated[
        Path | None, typer.Argument(help="Where to write; compressed if it ends in .gz. Default: standard output.")
    ] = None,
    store: StoreOption = "tacita.db",
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")] = None,
    model: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this model; may be repeated.")] = None,
) -> None:
    """Back up models with their observations, checkpoints and estimates. The service may be running.

    From a damaged store it saves what is sound, names the rest, and exits with status 1.
    """
    from tacita_service.backups.exporting import export_models
    from tacita_service.store import store_at

    file = file or output
    if "://" not in store:
        source = Path(store).expanduser()
        if not source.is_file():
            raise BadInput(f"there is no store {store}; name it with --store")
        if file is not None and file.exists() and file.samefile(source):
            raise BadInput(f"{file} is the store itself; name another file for the backup")
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(replacing(file))
        if file is not None and file.suffix == ".gz":
            stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", 6, stream)))
        origin = store_at(store)
        report = _using(origin, lambda: export_models(origin, stream, model or ()))
    _tell("exported", report)


def import_(
    file: Annotated[Path, typer.Argument(help="A backup, compressed or not; - is standard input.")],
    store: StoreOption = "tacita.db",
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite models that the store already has.")] = False,
    salvage: Annotated[bool, typer.Option("--salvage", help="Import what is sound of a damaged backup.")] = False,
    redis_standbys: Annotated[
        int,
        typer.Option(envvar="TACITA_REDIS_STANDBYS", min=0, metavar="N", help="Standbys that must have each model."),
    ] = 0,
    shards: Annotated[
        int | None,
        typer.Option(envvar="TACITA_SHARDS", min=1, max=256, metavar="N", help="Parts of each fleet; 4, on Redis 16."),
    ] = None,
) -> None:
    """Restore a backup, or move its models to another store."""
    from tacita_service.backups.importing import HINT, import_models
    from tacita_service.store import store_at

    target = store_at(store, redis_standbys)

    async def restore() -> "Report":
        await target.open()
        return await import_models(target, stream, shards or target.shards, replace=replace, salvage=salvage)

    with ExitStack() as stack:
        stream: IO[bytes] = sys.stdin.buffer if str(file) == "-" else stack.enter_context(file.open("rb"))
        if not stream.seekable():  # It is read twice.
            piped, stream = stream, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(piped, stream)
            stream.seek(0)
        compressed = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if compressed:
            stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
        try:
            report = _using(target, restore)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise BadInput(f"{file}: the backup is damaged or cut short{HINT}") from None
    _tell("imported", report)


def _using(store: "Store", work: Callable[[], Awaitable["Report"]]) -> "Report":
    import asyncio
    import logging

    from tacita_service.logs import log

    async def run() -> "Report":
        try:
            return await work()
        finally:
            await store.close()

    # The report names any damage, so Python need not print the service's log for want of a handler.
    log.addHandler(silence := logging.NullHandler())
    try:
        return asyncio.run(run())
    finally:
        log.removeHandler(silence)


def _tell(done: str, report: "Report") -> None:
    models, observations, estimates = report.models, report.observations, report.estimates
    count = "1 model" if len(models) == 1 else f"{len(models):,} models"
    for trouble in report.troubles:
        notify(f"damage: {trouble}")
    rest = "the rest: " if report.troubles else ""
    notify(f"{done} {rest}{count}, with {observations:,} observations and {estimates:,} estimates")
    if report.troubles:
        raise typer.Exit(1)
