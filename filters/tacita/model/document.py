"""YAML 1.2 or JSON as plain data, with the line of every key.

The data is built from the parser's events, not by its loader, so that depth, aliases and size are
bounded as they arrive, keys stay text (`on`, `1`, `null`), and no tag constructs an object.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from tacita.base.encoding import text_encoding
from tacita.base.errors import ModelError
from tacita.base.limits import Limits
from tacita.model.bulk import MARK, Misplaced, numbers_of, without_numbers
from tacita.model.hints import quoted
from tacita.model.places import Places
from tacita.model.yaml_mistakes import explain_syntax, mistake_in_key, mistake_in_value

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INFINITIES = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "map", "seq"))}
_MERGE = "<<"
# Read as numbers, the zone +0100 and the column 01 would lose their spelling.
_ALWAYS_TEXT = re.compile(r"time\.(zone|column)|(sensors|inputs)\..+\.from|table\.(name|value)|influx\.measurement")


@dataclass(frozen=True, slots=True)
class Document:
    text: str
    data: Any
    places: Places


def as_yaml(text: str) -> str:
    """JSON may be indented with tabs, which the YAML parser refuses. Every character keeps its place."""
    return text.replace("\t", " ") if text.lstrip().startswith("{") else text


def read_document(source: str | bytes, file: str | None, limits: Limits) -> Document:
    if len(source) > limits.model_bytes:
        raise ModelError("the file has " + limits.exceeded("model_bytes", "bytes"), file=file)
    text = source if isinstance(source, str) else source.decode(text_encoding(source), errors="replace")
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    parsed = as_yaml(text)
    shortened, runs = without_numbers(parsed)
    if runs:
        with suppress(Misplaced):
            return _read(text, shortened, _Reader(file, limits, runs))
    return _read(text, parsed, _Reader(file, limits, {}))


def _read(text: str, parsed: str, reader: "_Reader") -> Document:
    file, limits = reader.file, reader.limits
    if len(parsed) - sum(run.count(",") for run in reader.runs.values()) > limits.text_bytes:
        raise ModelError("besides lists of numbers, the file has " + limits.exceeded("text_bytes", "bytes"), file=file)
    try:
        data = reader.read(parsed)
    except ModelError:
        raise
    # The scanner lets the last three escape on a bad `\U` escape or `%YAML` version.
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        line, message = explain_syntax(error, text)
        raise ModelError(message, file=file, line=line, key=reader.last_key_on(line)) from None
    return Document(text, data, Places(file, reader.lines))


def _plain_value(text: str) -> Any:
    """YAML 1.2's core schema, without octal and hexadecimal. Dates stay text."""
    word = text.lower()
    if word in _WORDS:
        return _WORDS[word]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else _INFINITIES.get(word, text)


class _Reader:
    def __init__(self, file: str | None, limits: Limits, runs: dict[str, str]) -> None:
        self.file, self.limits, self.runs = file, limits, runs
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, tuple[Any, int, int, int]] = {}
        self.aliases = self.values = self.chars = self.numbers = 0

    def read(self, text: str) -> Any:
        self.events = YAML(typ="safe", pure=True).parse(text)
        data = None
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                found = self._node(event, "", 0, in_braces=False)
                if data is not None and found is not None:
                    raise self._error(event, "", 'a file holds one model; remove the "---" before this line')
                data = data if found is None else found
        return data

    def last_key_on(self, line: int | None) -> str | None:
        key = next(reversed(self.lines), "")
        return key if key and self.lines[key] == line else None

    def _error(self, event: Any, key: str, message: str) -> ModelError:
        return ModelError(message, file=self.file, line=event.start_mark.line + 1, key=key[:300] or None)

    def _count(self, event: Any, values: int, chars: int, numbers: int = 0) -> None:
        self.numbers += numbers
        if self.numbers > self.limits.table_values:
            raise self._error(event, "", "the file has " + self.limits.exceeded("table_values", "numbers in lists"))
        self.values += values
        self.chars += chars
        if self.values > self.limits.model_values:
            raise self._error(event, "", "the file has " + self.limits.exceeded("model_values", "keys and values"))
        if self.chars > self.limits.text_bytes:
            raise self._error(event, "", "aliases expand to " + self.limits.exceeded("text_bytes", "bytes"))

    def _node(self, event: Any, key: str, depth: int, *, in_braces: bool) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._alias(event, key)
        if depth > self.limits.nesting:
            raise self._error(event, "", "the file has " + self.limits.exceeded("nesting", "levels of nesting"))
        if event.tag not in _PLAIN_TAGS:
            raise self._error(event, key, f'YAML reads {quoted(event.tag)} as a tag; remove it, or write "not" for "!"')
        values, chars, numbers = self.values, self.chars, self.numbers
        self._count(event, 1, 0)
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event, key, in_braces)
        elif isinstance(event, events.MappingStartEvent):
            value = self._mapping(key, depth + 1, in_braces=bool(event.flow_style))
        else:
            value = self._list(key, depth + 1, in_braces=bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - values, self.chars - chars, self.numbers - numbers
        return value

    def _alias(self, event: Any, key: str) -> Any:
        self.aliases += 1
        if self.aliases > self.limits.yaml_aliases:
            raise self._error(event, "", "the file has " + self.limits.exceeded("yaml_aliases", "aliases"))
        if event.anchor not in self.anchors:
            raise self._error(event, key, f"the alias {quoted('*' + event.anchor)} has no finished anchor above it")
        value, values, chars, numbers = self.anchors[event.anchor]
        self._count(event, values, chars, numbers)
        return value

    def _text(self, event: Any, key: str) -> str:
        if self.runs and MARK in event.value:
            raise Misplaced
        self._count(event, 0, len(event.value))
        try:
            # JSON spells a character beyond U+FFFF as two escapes, which the parser leaves apart.
            return str(event.value).encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeDecodeError:
            raise self._error(event, key, f"{quoted(event.value)} holds half of a Unicode character") from None

    def _scalar(self, event: Any, key: str, in_braces: bool) -> Any:
        text = self._text(event, key)
        if event.style or (event.tag or "").endswith("str"):
            return text
        if mistake := mistake_in_value(text, key, in_braces):
            raise self._error(event, key, mistake)
        value = _plain_value(text)
        return text if value is not None and value is not text and _ALWAYS_TEXT.fullmatch(key) else value

    def _list(self, key: str, depth: int, *, in_braces: bool) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            if isinstance(event, events.ScalarEvent) and not event.style and event.value in self.runs:
                if _ALWAYS_TEXT.fullmatch(key):
                    raise Misplaced
                self._count(event, 1, 0, self.runs[event.value].count(",") + 1)
                items += numbers_of(self.runs[event.value])
            else:
                items.append(self._node(event, key, depth, in_braces=in_braces))
        return items

    def _mapping(self, parent: str, depth: int, *, in_braces: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            name = self._key(event, parent)
            key = f"{parent}.{name}" if parent else name
            if name in entries:
                raise self._error(event, key, f"given twice, first on line {lines[name]}; keep one")
            lines[name] = event.start_mark.line + 1
            # Long paths, repeated for every key beneath them, would take far more memory than the file.
            if len(key) <= 2 * self.limits.name_chars:
                self.lines[key] = lines[name]
            entries[name] = self._node(next(self.events), key, depth, in_braces=in_braces)
            if not event.style and (mistake := mistake_in_key(name, entries[name] is None and in_braces)):
                raise self._error(event, parent, mistake)
        return self._merged(entries, parent) if _MERGE in entries else entries

    def _key(self, event: Any, parent: str) -> str:
        if not isinstance(event, events.ScalarEvent):
            raise self._error(event, parent, "a key must be text; put quotes around it")
        self._count(event, 1, 0)
        name = self._text(event, parent)
        if len(name) > self.limits.name_chars:
            raise self._error(event, parent, "a name has " + self.limits.exceeded("name_chars", "characters"))
        if not name.strip() or _CONTROL.search(name):
            raise self._error(event, parent, f"the name {quoted(name)} is blank or holds a control character")
        return name

    def _merged(self, entries: dict[str, Any], parent: str) -> dict[str, Any]:
        """`<<: *anchor` supplies the keys that the mapping lacks."""
        merge = entries.pop(_MERGE)
        for defaults in merge if isinstance(merge, list) else [merge]:
            if not isinstance(defaults, dict):
                raise Places(self.file, self.lines).error(parent, '"<<" takes the alias of a mapping')
            entries |= {name: value for name, value in defaults.items() if name not in entries}
        return entries
