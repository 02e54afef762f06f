"""A table's rows sent in batches, with ids made from their contents so that sending again repeats nothing."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import Any

import orjson
from rich.console import Console
from rich.progress import Progress

from tacita.data.parse import to_fields
from tacita.data.table import Row, Table
from tacita_client import Client, Estimate, Receipt, ServiceError
from tacita_service.cli.console import BadInput, notify
from tacita_service.content_ids import ContentIds

BATCH_ROWS = 5_000
BATCH_BYTES = 2_000_000
SHOWN_ERRORS = 10

Batch = list[tuple[int, dict[str, Any]]]
"""Observations, each after its row number in the file."""


def send_table(client: Client, name: str, table: Table, *, skip_errors: bool) -> Estimate | None:
    """Reports on standard error, and returns the latest estimate unless the service is still filtering."""
    errors = [str(error) for error in table.errors]
    accepted = duplicates = new = 0
    rejected, estimate = len(errors), None
    console = Console(stderr=True)
    # Older versions of Rich end even a disabled bar with an empty line.
    progress = Progress(console=console, transient=True)
    with progress if console.is_terminal else nullcontext():
        task = progress.add_task("Sending", total=len(table.rows))
        for batch in _batches(table.rows):
            receipt = _send(client, name, batch, skip_errors, sent=accepted + duplicates)
            errors += [_in_file(error.json, batch) for error in receipt.errors]
            accepted, duplicates = accepted + receipt.accepted, duplicates + receipt.duplicates
            rejected, estimate = rejected + receipt.rejected, receipt.estimate
            new += receipt.new_members or 0
            for warning in receipt.warnings:
                if not any(notice.code == warning.code == "similar_keys" for notice in table.notices):
                    notify(f"warning: {warning.message}")
            progress.advance(task, len(batch))
    for error in errors[:SHOWN_ERRORS]:
        notify(f"skipped: {error}")
    members = len(table.rows.keys)
    waiting = accepted and (client.model(name).backlog if members > 1 else estimate is None)
    whose = f", for {members:,} member{'s' * (members > 1)} ({new:,} new)" if members else ""
    still = "; the service is still filtering them" if waiting else ""
    notify(f"{accepted:,} accepted, {duplicates:,} sent before, {rejected:,} skipped{whose}{still}")
    return estimate if members <= 1 else None


def _batches(rows: Iterable[Row]) -> Iterator[Batch]:
    batch: Batch = []
    size, ids = 0, ContentIds()
    for number, observation in rows:
        fields = to_fields(observation)
        content = orjson.dumps(fields)
        fields.setdefault("id", ids.next(observation.time, content))
        batch.append((number, fields))
        size += len(content)
        if len(batch) >= BATCH_ROWS or size >= BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _send(client: Client, name: str, batch: Batch, skip_errors: bool, sent: int) -> Receipt:
    try:
        return client.send(name, [fields for _, fields in batch], on_error="skip" if skip_errors else None)
    except ServiceError as error:
        if not error.problem.get("row"):
            raise
        kept = f" ({sent:,} earlier rows are stored; sending again will not repeat them)" if sent else ""
        raise BadInput(_in_file(error.problem, batch) + kept) from None


def _in_file(problem: dict[str, Any], batch: Batch) -> str:
    """The service counts a batch's rows; the user needs the file's."""
    row, detail = problem.get("row"), str(problem["detail"])
    return f"row {batch[row - 1][0]}: {detail.removeprefix(f'row {row}: ')}" if row else detail
