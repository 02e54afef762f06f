"""Members' labels and parameter values, from JSON or a table."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from tacita.base.errors import ObservationError
from tacita.data.decimals import find_marks, plain_number
from tacita.data.json_text import parse_json, parse_json_array
from tacita.data.keys import checked_key, checked_label, is_absent
from tacita.data.kinds import encoding_of, open_text
from tacita.data.notices import Notices
from tacita.data.numbers import is_missing, quote, to_number
from tacita.data.wording import unknown_names
from tacita.model.spec import FleetSection, Model
from tacita_service.api.bodies import kind_in
from tacita_service.errors import Refusal
from tacita_service.folding.membership import Update

_SEPARATORS = ",;\t|"
_EXAMPLE = '{"key": "a", "labels": {}, "parameters": {}}'


def updates_in(body: bytes, model: Model, most: int) -> list[Update]:
    """In JSON, null takes a label or a value away. In a table, an empty cell leaves it as it is."""
    assert model.fleet is not None
    updates, row = list[Update](), None
    names = [item.name for item in model.parameters]
    try:
        text = open_text(body, encoding_of(body)).read().lstrip("\ufeff")
        records = _json(text, model.limits.nesting) if kind_in(body) == "json" else _table(text, model.fleet, names)
        for row, record in islice(records, most + 1):
            updates.append(_update(row, record, model.fleet, names))
            row = None
    except ObservationError as error:
        raise Refusal("invalid_request", error.message, row=error.row or row, field=error.field) from None
    if len(updates) > most:
        raise Refusal("too_large", f"there are more than {most:,} rows; send them in several parts (max_backlog)")
    return updates


def _update(row: int | None, record: Any, fleet: FleetSection, parameters: list[str]) -> Update:
    if not isinstance(record, dict):
        raise ObservationError(f"expected an object such as {_EXAMPLE}, got {quote(record)}")
    name = fleet.key if fleet.key in record else "key"
    key, known = checked_key(record.get(name), name), {"labels": list(fleet.labels), "parameters": parameters}
    parts = {part: dict(_nested(record, part)) for part in known}
    for field in record.keys() - {"key", fleet.key, *known}:
        if (part := next((part for part, names in known.items() if field in names), None)) is None:
            raise ObservationError(
                f"no label or parameter is named {unknown_names([field], [*fleet.labels, *parameters])}"
            )
        if field in parts[part]:
            raise ObservationError(f'is given both flat and under "{part}"', field=field)
        parts[part][field] = record[field]
    for part, names in known.items():
        if unknown := sorted(parts[part].keys() - {*names}):
            raise ObservationError(f"unknown {part[:-1]} {unknown_names(unknown, names)}", field=part)
    labels = {name: checked_label(text, name) for name, text in parts["labels"].items()}
    values = {name: None if given is None else to_number(given, name) for name, given in parts["parameters"].items()}
    return Update(row, key, labels, values)


def _nested(record: Mapping[str, Any], part: str) -> Mapping[str, Any]:
    if not isinstance(given := {} if record.get(part) is None else record[part], dict):
        raise ObservationError(f"expected names with values, as in {_EXAMPLE}, got {quote(given)}", field=part)
    return given


def _json(text: str, nesting: int) -> Iterator[tuple[int | None, Any]]:
    if text.lstrip().startswith("["):
        yield from enumerate(parse_json_array(text, nesting), 1)
    elif re.search(r"\}\s*\n\s*\{", text):
        for number, line in enumerate(io.StringIO(text), 1):
            try:
                yield from [(number, parse_json(line, nesting))] if line.strip() else []
            except ObservationError as error:
                raise ObservationError(error.message, row=number) from None
    else:
        yield None, parse_json(text, nesting)


def _table(text: str, fleet: FleetSection, parameters: list[str]) -> Iterator[tuple[int | None, Any]]:
    exact = {"key": "key", **{name: name for name in (fleet.key, *fleet.labels, *parameters)}}
    exact |= {f"{prefix}.{name}": name for prefix in ("label", "labels") for name in fleet.labels}
    exact |= {f"{prefix}.{name}": name for prefix in ("parameter", "parameters") for name in parameters}
    names = {heading.casefold(): name for heading, name in exact.items()} | exact
    declared = re.match(r"sep=(.)\n", text)
    first = next((line for line in io.StringIO(text[declared.end() :] if declared else text) if line.strip()), "")
    separator = declared[1] if declared else max(_SEPARATORS, key=first.count)

    def lines() -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            for cells in islice(reader, bool(declared), None):
                if any(cells := [cell.strip() for cell in cells]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise ObservationError(f"cannot be read as CSV: {error}", row=reader.line_num) from None

    top, headings = next(lines(), (None, []))
    header = [names.get(heading) or names.get(heading.casefold(), heading) for heading in headings]
    if not {"key", fleet.key} & {*header}:
        raise ObservationError(
            f"expected JSON such as {_EXAMPLE}, or a table with the column {quote(fleet.key)}", row=top
        )
    if unknown := [name for name in header if name and name not in exact]:
        raise ObservationError(f"no label or parameter is named {unknown_names(unknown, list(exact)[1:])}", row=top)
    if len({*filter(None, header)}) < sum(map(bool, header)):
        raise ObservationError("the header has the same column twice", row=top)
    numeric = {place: name for place, name in enumerate(header) if name in parameters}
    marks = find_marks(islice(lines(), 1, None), numeric, separator, Notices())
    for number, cells in islice(lines(), 1, None):
        if any(cells[len(header) :]) or any(cell and not name for name, cell in zip(header, cells, strict=False)):
            raise ObservationError("has a cell under no heading; is a decimal comma taken for a separator?", row=number)
        record = {name: cell for name, cell in zip(header, cells, strict=False) if name and not is_absent(cell)}
        for place, name in numeric.items():
            if name in record and is_missing(cell := record.pop(name)) is False:
                try:
                    record[name] = plain_number(cell, marks[place], name)
                except ObservationError as error:
                    raise ObservationError(error.message, row=number, field=name) from None
        yield number, record
