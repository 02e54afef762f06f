"""`tacita members`: a fleet's members, from a shell."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from tacita_service.cli.connection import DEFAULT_URL, Token, Url, connected
from tacita_service.cli.console import BadInput, notify

if TYPE_CHECKING:
    from tacita_client import Member, Model

_SHOWN, _SHOWN_NAMES = 20, 3


def members(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A registered fleet.")],
    sort: Annotated[
        str | None,
        typer.Option(
            metavar="ORDER",
            help="key, time, health, mean.NAME, std.NAME or event.NAME, with - before it for descending. "
            "Default: the worst first by the first name in fleet.watch, or else key.",
        ),
    ] = None,
    health: Annotated[
        list[str] | None, typer.Option(metavar="ok|degraded|lost", help="Only those with this health; may be repeated.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TEXT", help="Only those with this label; may be repeated.")
    ] = None,
    search: Annotated[str | None, typer.Option(metavar="TEXT", help="Only those with this in their key.")] = None,
    before: Annotated[str | None, typer.Option(metavar="TIME", help="Only those silent since this time.")] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help=f"The most to list. Default: {_SHOWN} in a table, else all.")
    ] = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"] | None, typer.Option(help="Default: table on a terminal, else csv.")
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option("--set", metavar="FILE", help="Instead, give members the labels and parameters in it."),
    ] = None,
    delete: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Instead, remove this member; may be repeated.")
    ] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """List a fleet's members, the worst first. Or describe or remove some."""
    labels: dict[str, list[str]] = {}
    for given in label or ():
        if "=" not in given:
            raise BadInput(f"--label takes NAME=TEXT, as in --label site=north, got {given}")
        labels.setdefault(given.partition("=")[0], []).append(given.partition("=")[2])
    format = format or ("table" if sys.stdout.isatty() else "csv")
    with connected(url, token) as client:
        if file is not None:
            client.set_members(name, file)
        for key in delete or ():
            client.delete_member(name, key)
        model = client.model(name)
        if file is not None or delete:
            notify(f"{name} has {model.members:,} member{'s' * (model.members != 1)}")
            return
        sort, most = sort or _worst_first(model), limit or (_SHOWN if format == "table" else None)
        healths: Any = health
        found = client.members(name, sort=sort, health=healths, labels=labels, search=search, before=before, limit=most)
    if format == "jsonl":
        sys.stdout.writelines(f"{json.dumps(member.json)}\n" for member in found)
    elif format == "csv":
        _write_csv(model, found)
    else:
        _show(model, found, sort, cut=len(found) == most)


def _worst_first(model: "Model") -> str:
    for name, end in model.json.get("fleet", {}).get("watch", {}).items():
        return f"{'-' * (end == 'high')}{'event' if name in model.events else 'mean'}.{name}"
    return "key"


def _write_csv(model: "Model", found: Sequence["Member"]) -> None:
    from tacita_service.member_table import MemberTable

    names = [*model.states, *model.parameters, *model.outputs]
    table = MemberTable(model.json["fleet"]["labels"], names, model.events)
    sys.stdout.write(table.header() + table.text(member.json for member in found))


def _show(model: "Model", found: Sequence["Member"], sort: str, *, cut: bool) -> None:
    from rich.console import Console

    from tacita_service.cli.live import members_view

    fleet = model.json["fleet"]
    names = [*filter(None, [sort.partition(".")[2]]), *fleet["watch"], *model.states, *model.parameters]
    if found:
        Console().print(members_view(found, list(dict.fromkeys(names))[:_SHOWN_NAMES]))
    counts = ", ".join(f"{count:,} {health}" for health, count in fleet["health"].items() if count)
    more = "; --limit shows more" if cut and len(found) < (model.members or 0) else ""
    notify(f"{len(found):,} shown, by {sort}, of {model.members:,} members{f' ({counts})' if counts else ''}{more}")
