"""The files that commands read and write."""

import errno
import gzip
import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Literal, TextIO, cast

from tacita_service.cli.console import BadInput, notify

if TYPE_CHECKING:
    from tacita.data.decimals import DecimalMark
    from tacita.data.table import Table
    from tacita.model.spec import Model


def find_file(path: Path, suffix: str) -> Path:
    """`path`, or, if it is a bare name and no such file is here, the packaged example of that name."""
    if (path.exists() and not path.is_dir()) or len(path.parts) != 1:
        return path
    from tacita.base.examples_folder import examples_folder

    examples = {example.name: example for example in sorted(examples_folder().rglob(f"*{suffix}"))}
    example = examples.get(path.name) or examples.get(path.name + suffix)
    if example is not None:
        notify(f"note: there is no file {path} here; using the packaged example {example}")
        return example
    if path.is_dir():
        return path
    names = ", ".join(example.stem for example in examples.values())
    raise BadInput(f"{path}: no such file, and no such packaged example; the examples are {names}")


def load_model(path: Path) -> "Model":
    from tacita.model import load

    return load(find_file(path, ".yaml"))


def read_data(
    path: Path,
    model: "Model",
    *,
    skip_errors: bool = False,
    decimal: "DecimalMark | None" = None,
    fleet: bool = False,
    bad_rows: str = "warning: skipped",
) -> "Table":
    """The observations in a file, or for `-` on standard input. Prints what the reader has to say.

    Unless the command can filter a `fleet`, a table of several members is refused.
    """
    from tacita.data.table import read_table

    source, name = (sys.stdin.buffer, "standard input") if str(path) == "-" else (find_file(path, ".csv"), None)
    table = read_table(source, model, name=name, skip_errors=skip_errors, decimal=decimal, one_series=not fleet)
    for notice in table.notices:
        notify(f"warning: {notice.message}")
    for error in table.errors[:10]:
        notify(f"{bad_rows} {error}")
    if len(table.errors) > 10:
        notify(f"{bad_rows} {len(table.errors) - 10} more rows")
    return table


@contextmanager
def replacing(path: Path | None) -> Iterator[BinaryIO]:
    """A stream whose bytes replace `path` only once they are all written. None and `-` are standard output."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        # A device or a pipe must be written to, not replaced. A folder fails here, with the right message.
        with path.open("wb") as stream:
            yield stream
    else:
        yield from _through_draft(path)


@contextmanager
def replacing_packed(path: Path | None) -> Iterator[BinaryIO]:
    """The same, through gzip if the name ends in .gz."""
    with replacing(path) as stream:
        if path is None or path.suffix.lower() != ".gz":
            yield stream
            return
        # Without a name or a time in it, so that equal runs give equal files.
        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=stream, mtime=0) as packed:
            yield cast("BinaryIO", packed)


def format_named(path: Path | None) -> Literal["csv", "jsonl", "parquet"]:
    name = "" if path is None else path.name.lower().removesuffix(".gz")
    if name.endswith((".jsonl", ".ndjson", ".json")):
        return "jsonl"
    return "parquet" if name.endswith(".parquet") else "csv"


def _through_draft(path: Path) -> Iterator[BinaryIO]:
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        stream = draft.open("xb")
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    try:
        with stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def as_text(stream: BinaryIO) -> Iterator[TextIO]:
    """UTF-8 text on top of `stream`, which stays open."""
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    try:
        yield text
    finally:
        text.detach()
