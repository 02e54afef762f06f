"""`tacita check MODEL DATA`: how a file will be read, without filtering it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median

from tacita.base.times import Moment
from tacita.data.batch import Table
from tacita.data.clock import Clock, format_time
from tacita.data.decimals import DecimalMark
from tacita.data.observation import Candidates, Censored, Reading
from tacita.data.wording import listed
from tacita.filter import Filter
from tacita.fleet import Fleet
from tacita.model.spec import Model
from tacita_service.cli.console import BadInput, show_facts
from tacita_service.cli.files import read_data
from tacita_service.cli.filtering import prepare

_MOST_SHOWN = 40


@dataclass(slots=True)
class _Tally:
    count: int = 0
    censored: int = 0
    low: float = float("inf")
    high: float = float("-inf")

    def add(self, value: Reading) -> None:
        if isinstance(value, Candidates):
            for candidate in value:
                self.add(candidate)
            return
        self.count += 1
        if isinstance(value, Censored):
            self.censored += 1
        else:
            self.low, self.high = min(self.low, value), max(self.high, value)

    def __str__(self) -> str:
        span = f" from {self.low:g} to {self.high:g}" if self.count > self.censored else ""
        return f"{self.count:,} value{'s' * (self.count != 1)}{span}" + f", {self.censored:,} censored" * bool(
            self.censored
        )


def check_data(model: Model, path: Path, decimal: DecimalMark | None) -> None:
    """Fails as `tacita run` would, but only after it has shown what it can."""
    table = read_data(path, model, skip_errors=True, decimal=decimal, fleet=True, bad_rows="bad row:")
    if table.rows:
        show_facts([f"{table.name} has {len(table.rows):,} observations."], _facts(model, table))
    if count := len(table.errors):
        rows = "1 row" if count == 1 else f"{count:,} rows"
        raise BadInput(
            f"{table.name}: {rows} cannot be read; `tacita run` stops at the first, unless --on-error is skip"
        )
    prepare((Fleet if model.fleet else Filter)(model), table)


def _facts(model: Model, table: Table) -> Iterator[tuple[str, str]]:
    account, rows = table.account, table.rows
    yield "form", account.form
    yield "time", account.time
    yield "zone", account.zone
    yield "span", _span(model, table)
    if rows.keys:
        yield "members", f"{len(rows.keys):,}, named by {account.feeds.get('key')}: {listed(rows.keys, 3)}"
    tallies: dict[str, _Tally] = {}
    for _, observation in rows:
        for name, value in (*observation.values.items(), *observation.inputs.items()):
            (tallies.get(name) or tallies.setdefault(name, _Tally())).add(value)
    roles = {each.name: "sensor" for each in model.sensors} | {each.name: "input" for each in model.inputs}
    for name, role in list(roles.items())[:_MOST_SHOWN]:
        source = account.feeds.get(name) or account.feeds.get(name.partition("[")[0])
        yield role, f"{name} from {source}: {tallies.get(name, 'no values')}" if source else f"{name} has no column"
    if len(roles) > _MOST_SHOWN:
        yield "and", f"{len(roles) - _MOST_SHOWN:,} more sensors and inputs; {len(tallies):,} of them all have values"
    others = [name for name in account.feeds if name not in (*roles, *model.sensor_vectors, "key")]
    yield from (("also", f"{name} from {account.feeds[name]}") for name in others[:_MOST_SHOWN])
    yield "ignored", listed(account.ignored, _MOST_SHOWN)


def _span(model: Model, table: Table) -> str:
    rows, unit = table.rows, model.time.unit
    first, last = rows[0].observation.time, rows[-1].observation.time
    clock = Clock.of(model, first)
    series = (sorted(rows.times[position] for position in positions) for positions in rows.by_member())
    steps = [clock.between(a, b) for times in series for a, b in pairwise(times) if a != b]
    pace = f"; the usual step is {median(steps):.6g} {unit}, and the longest {max(steps):.6g}" if steps else ""
    return f"{_shown(first)} to {_shown(last)}, {clock.between(first, last):,.6g} {unit}{pace}"


def _shown(time: Moment) -> str:
    return str(format_time(time)) if isinstance(time, datetime) else f"{time:.15g}"
