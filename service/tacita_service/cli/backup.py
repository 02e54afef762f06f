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
    from tacita_service.backup import Contents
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
    """Back up models with their observations, checkpoints and estimates. The service may be running."""
    from tacita_service.backup import export_models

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
        models = _using(store, lambda opened: export_models(opened, stream, model or ()))
    _report("exported", models)


def import_(
    file: Annotated[Path, typer.Argument(help="A backup, compressed or not; - is standard input.")],
    store: StoreOption = "tacita.db",
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite models that the store already has.")] = False,
) -> None:
    """Restore a backup, or move its models to another store."""
    from tacita_service.backup import import_models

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
            models = _using(store, lambda opened: import_models(opened, stream, replace=replace))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise BadInput(f"{file}: the backup is damaged or cut short") from None
    _report("imported", models)


def _using(address: str, work: Callable[["Store"], Awaitable[list["Contents"]]]) -> list["Contents"]:
    import asyncio

    from tacita_service.store import store_at

    async def run() -> list["Contents"]:
        store = store_at(address)
        await store.open()
        try:
            return await work(store)
        finally:
            await store.close()

    return asyncio.run(run())


def _report(done: str, models: list["Contents"]) -> None:
    observations, estimates = sum(model.observations for model in models), sum(model.estimates for model in models)
    count = "1 model" if len(models) == 1 else f"{len(models):,} models"
    notify(f"{done} {count}, with {observations:,} observations and {estimates:,} estimates")
