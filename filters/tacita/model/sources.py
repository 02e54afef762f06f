"""The keys that say where readings are found: `from`, `missing`, `words`, `table`, `influx` and `mqtt`."""

import math
import re
from collections.abc import Iterator
from typing import TypeAlias

from tacita.model import schema
from tacita.model.hints import quoted
from tacita.model.schema_parts import as_list
from tacita.model.size import entry_names
from tacita.model.spec import Model, Sources, Word
from tacita.model.topics import build_mqtt

_Section: TypeAlias = schema.SensorSection | schema.InputSection
_CENSORED = re.compile(r"[<>≤≥]=?(.+)")


def word_of(given: object) -> Word:
    """What `words` and `missing` compare, so that `ICE` is `Ice` and `-999.0` is `-999`."""
    text = str(given).strip().casefold()
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        return text
    return number if math.isfinite(number) and "_" not in text else text


def build_sources(file: schema.ModelFile, model: Model) -> Sources:
    paths: dict[str, str] = {}
    words: dict[str, dict[Word, float | str | None]] = {}
    owners = _owners(file, model)
    for key, name, section in _sections(file):
        scalars = entry_names(name, size) if (size := model.sensor_vectors.get(name)) else [name]
        for target, path in _paths(model, f"{key}.from", name, scalars, section):
            if (owner := owners.setdefault(path, quoted(target))) != quoted(target):
                raise model.error(f"{key}.from", f"{quoted(path)} is already the field of {owner}")
            paths[target] = path
        if section.missing or section.words:
            words |= dict.fromkeys(scalars, _words(model, key, section))
    if file.influx.measurement == "":
        raise model.error("influx.measurement", "expected the name of a measurement, got empty text")
    return Sources(paths, words, _tidy(file.table, model), file.influx.measurement, build_mqtt(file.mqtt, model))


def _sections(file: schema.ModelFile) -> Iterator[tuple[str, str, _Section]]:
    yield from ((f"sensors.{name}", name, section) for name, section in file.sensors.items())
    for name, given in file.inputs.items():
        yield (
            f"inputs.{name}",
            name,
            given if isinstance(given, schema.InputSection) else schema.InputSection.model_validate({}),
        )


def _owners(file: schema.ModelFile, model: Model) -> dict[str, str]:
    """The fields that no `from` may take."""
    owners = {name: quoted(name) for _, name, section in _sections(file) if section.from_ is None}
    if model.fleet:
        owners |= dict.fromkeys(model.fleet.labels, "a label") | dict.fromkeys(("key", model.fleet.key), "the key")
    return owners | dict.fromkeys(("time", *model.time.columns), "the time")


def _paths(model: Model, key: str, name: str, scalars: list[str], section: _Section) -> list[tuple[str, str]]:
    paths = [path.strip() for path in as_list(section.from_)]
    if not all(paths) or max(map(len, paths), default=0) > model.limits.name_chars:
        raise model.error(key, f"expected a heading or a path of 1 to {model.limits.name_chars} characters")
    if not isinstance(section.from_, list):
        return [(name, path) for path in paths]
    if len(paths) != len(scalars):
        raise model.error(key, f"a list gives one for each entry, so expected {len(scalars)}, got {len(paths)}")
    return list(zip(scalars, paths, strict=True))


def _words(model: Model, key: str, section: _Section) -> dict[Word, float | str | None]:
    words: dict[Word, float | str | None] = dict.fromkeys(map(word_of, section.missing))
    for word, given in section.words.items():
        if word_of(word) in words:
            raise model.error(f"{key}.words.{word}", "this word is listed twice; case makes no difference")
        words[word_of(word)] = _meaning(model, f"{key}.words.{word}", given, isinstance(section, schema.SensorSection))
    for word in section.words:
        # A reading that is read twice, as by `tacita send` and then by the service, must not change again.
        if (meaning := words[word_of(word)]) != word_of(word) and meaning in words:
            raise model.error(f"{key}.words.{word}", f"it stands for {meaning}, which is itself listed; choose one")
    return words


def _meaning(model: Model, key: str, given: object, may_be_censored: bool) -> float | str:
    meaning = float(given) if isinstance(given, bool) else word_of(given)
    if isinstance(meaning, float):
        return meaning
    if may_be_censored and (limit := _CENSORED.fullmatch(meaning)) and isinstance(word_of(limit[1]), float):
        return meaning
    censored = ' or a limit such as "<40"' if may_be_censored else ""
    raise model.error(
        key, f"expected a number{censored}, got {quoted(given)}; list a word for no value under `missing`"
    )


def _tidy(section: schema.TidySection | None, model: Model) -> tuple[str, str] | None:
    if section is None:
        return None
    name, value = section.name.strip(), section.value.strip()
    taken = {"", "time", *model.time.columns, *([model.fleet.key] if model.fleet else [])}
    if name == value or not taken.isdisjoint((name, value)):
        raise model.error("table", "`name` and `value` must be two columns, and neither that of the time or the key")
    return name, value
