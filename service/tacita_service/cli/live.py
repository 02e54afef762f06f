"""The tables that `tacita watch` redraws in a terminal, and that of `tacita members`."""

import math
import time
from collections.abc import Iterable, Sequence
from datetime import datetime

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from tacita_client import Client, Estimate, Member, Model, ModelSummary

COLOURS = {"lost": "red", "degraded": "yellow", "ok": "green", None: "dim"}
POLL_SECONDS = 2.0


def show_estimates(model: Model, estimates: Iterable[Estimate]) -> None:
    """Redraws a few times a second, however fast the estimates come."""
    latest: Estimate | None = None

    def view() -> Group | Text:
        return _estimate_view(latest) if latest else Text(f"Waiting for an estimate of {model.name}…", "dim")

    with Live(get_renderable=view):
        for estimate in estimates:
            latest = estimate


def show_models(client: Client) -> None:
    """Least healthy first; once, unless on a terminal."""
    with Live(auto_refresh=False) as live:
        while True:
            live.update(_models_view(client.models()), refresh=True)
            if not Console().is_terminal:
                return
            time.sleep(POLL_SECONDS)


def _estimate_view(estimate: Estimate) -> Group:
    heading = Text.assemble(
        (estimate.model, "bold"),
        _text(f"  {estimate.key}" if estimate.key else ""),
        (f"  {estimate.health}", COLOURS[estimate.health]),
        f"  time {_moment(estimate.time)}  seq {estimate.seq}  ESS {estimate.ess:.0f}/{estimate.particles}",
    )
    table = _table("", "mean", "std", "5%", "95%")
    for name, mean in estimate.mean.items():
        std, quantiles = estimate.std[name], estimate.quantiles[name]
        cells = (_to_precision(value, std) for value in (mean, std, quantiles["0.05"], quantiles["0.95"]))
        table.add_row(_text(name), *cells)
    innovations = ", ".join(f"{name} {value:+.1f}" for name, value in estimate.innovations.items())
    return Group(
        heading,
        table,
        _text(f"innovations: {innovations or 'no readings'}", "dim"),
        *(_text(f"{name}: {probability:.0%}") for name, probability in estimate.events.items()),
        *(_text(f"warning: {warning.message}", "yellow") for warning in estimate.warnings),
    )


def _models_view(models: list[ModelSummary]) -> Table | Text:
    if not models:
        return Text("No models yet. Try: tacita register nile")
    table = _table("model", "health", "time", "seq", "ESS", "backlog")
    for model in sorted(models, key=lambda model: list(COLOURS).index(model.health)):
        table.add_row(
            model.name,
            Text(model.health or "no readings", COLOURS[model.health]),
            "" if model.time is None else _moment(model.time),
            str(model.seq),
            "" if model.ess_ratio is None else f"{model.ess_ratio:.0%}",
            str(model.backlog),
        )
    return table


def members_view(members: Sequence[Member], names: Sequence[str]) -> Table:
    """`names` are those of means, with their stds, or of events."""
    labels = list(dict.fromkeys(label for member in members for label in member.labels))
    table = _table("key")
    for label in labels:
        table.add_column(_text(label))
    for heading in ("health", "time", *names):
        table.add_column(_text(heading), justify="right", no_wrap=True)
    for member in members:
        table.add_row(
            _text(member.key),
            *(_text(member.labels.get(label, "")) for label in labels),
            Text(member.health or "no readings", COLOURS[member.health]),
            "" if member.time is None else _moment(member.time),
            *(_summary(member, name) for name in names),
        )
    return table


def _summary(member: Member, name: str) -> str:
    if name in member.mean:
        return f"{_to_precision(member.mean[name], 10 * member.std[name])} ± {member.std[name]:.2g}"
    return f"{member.events[name]:.0%}" if name in member.events else ""


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False)
    for heading in others:
        table.add_column(heading, justify="right", min_width=7, no_wrap=True)
    return table


def _text(text: str, style: str = "") -> Text:
    """A user's text, which must be read neither as Rich's markup nor as the terminal's."""
    return Text("".join(char if char.isprintable() else " " for char in text), style)


def _moment(moment: float | datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}Z" if isinstance(moment, datetime) else f"{moment:.12g}"


def _to_precision(value: float, std: float) -> str:
    """To the third digit of `std`."""
    places = 2 - math.floor(math.log10(std)) if std > 0 else None
    return f"{value:.{max(places, 0)}f}" if places is not None and -6 < places < 10 else f"{value:.6g}"
