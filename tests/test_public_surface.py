"""What programs may rely on is listed in public_surface.txt, from which nothing may ever be taken.

To add to it on purpose: `python -m tests.test_public_surface > tests/public_surface.txt`.
"""

import csv
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tempfile
import tomllib
import typing
from pathlib import Path
from unittest.mock import patch

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families
from scipy.io import netcdf_file
from typer.testing import CliRunner

import tacita
import tacita.systems
import tacita_client
from tacita.base.row import RowLayout
from tacita.methods.method import METHODS, Setup
from tacita.methods.solvers import SOLVERS
from tacita.model import json_schema, names, syntax
from tacita.model.plugins.interface import Definition
from tacita.runtime.estimates import Estimates
from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from tacita_service import errors, metrics
from tacita_service.api import create_app, schemas
from tacita_service.cli import build_app
from tacita_service.links.influx import lines as influx
from tacita_service.links.mqtt.discovery import announcements
from tacita_service.settings import Settings
from tacita_service.store import redis_layout
from tests.service.helpers import WALK, serving
from tests.support import ROOT

PINNED = ROOT / "tests" / "public_surface.txt"
PROMISED = {
    "Filter": "update run forecast smooth ensemble save restore copy model particles time count",
    "Fleet": "update run set parameters labels filter save restore model",
    "Model": "name description source",
    "Limits": " ".join(each.name for each in dataclasses.fields(tacita.limits.Limits)),
    "Estimates": "key time seq health ess particles distinct drawn log_likelihood total_log_likelihood mean std error "
    "innovations events quantiles covariance covariance_names warnings",
}
"""The library's classes that have more members than the docs promise. Any other's are all public."""
OPERATORS = {f"__{name}__" for name in ("len", "iter", "contains", "getitem", "delitem", "enter", "aenter")}
MODEL = """\
time: {start: 0}
parameters: {PARAMETER: 1}
inputs: {INPUT: 0}
states: {NAME: {drift: INPUT, noise: PARAMETER, initial: {mean: 0, std: 1}}}
sensors: {SENSOR: {value: NAME, std: 1}}
events: {EVENT: {when: NAME > 0, within: 1}}
"""
LEARNING = MODEL.replace("PARAMETER: 1", "PARAMETER: {median: 1, log_std: 0.5}")
FLEET = MODEL + "fleet: {labels: [LABEL], watch: {NAME: low}}\n"
GRID = """\
states: {NAME: {size: [2, 2], noise: 1, noise_length: 1}}
sensors: {SENSOR: {value: "NAME[0, 0]", std: 1}}
"""
ROWS = [{"time": time, "SENSOR": reading} for time, reading in enumerate((1, 3, 2, 5, 4, 7), 1)]


def choices_in(annotation):
    parts = typing.get_args(annotation)
    return parts if typing.get_origin(annotation) is typing.Literal else [x for part in parts for x in choices_in(part)]


def callable_lines(path, function):
    yield path
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else position
        yield f"{path}({each.name}): {place}, {'required' if each.default is each.empty else 'optional'}"
        yield from (f"{path}({each.name}) = {choice}" for choice in choices_in(each.annotation))


def member_lines(path, cls, instance=None):
    own = [each for each in cls.__mro__ if each.__module__.startswith("tacita")]
    members = {member for each in own for member in (*vars(each), *inspect.get_annotations(each))}
    yield from (f"{path}.{member}" for member in members & OPERATORS)
    members = {member for member in (*members, *getattr(instance, "__dict__", ())) if not member.startswith("_")}
    promised = PROMISED.get(cls.__name__) if path.startswith("tacita.") else None
    for member in members & set(promised.split()) if promised else members:
        value = getattr(cls, member, None)
        is_method = inspect.isroutine(value) and callable(value)
        yield from callable_lines(f"{path}.{member}", value) if is_method else [f"{path}.{member}"]


def python_lines():
    for module in (tacita, tacita.limits, tacita_client):
        for name in module.__all__:
            path, item = f"{module.__name__}.{name}", getattr(module, name)
            yield path
            if inspect.isfunction(item) or name.endswith(("Filter", "Fleet", "Client")):
                yield from callable_lines(path, item)
            if inspect.isclass(item):
                yield from member_lines(path, item)
            if inspect.isclass(item) and issubclass(item, Exception):
                yield from (f"{path} is a {base.__name__}" for base in item.__mro__[1:-3])


def result_lines():
    """Of classes that users get but cannot import. They are listed under where they come from, so they may move."""
    model = tacita.loads(MODEL)
    results = {
        "tacita.Fleet.update()": tacita.Fleet(model).update(["a"], 1),
        "tacita.Filter.ensemble()": tacita.Filter(model).ensemble(),
        "tacita.Estimate.field()": tacita.Filter(tacita.loads(GRID)).update(1).field("NAME"),
        "tacita.Estimate.warnings[]": tacita.Filter(model).update(1, {"SENSOR": 99}).warnings[0],
        "tacita.posterior()": (posterior := tacita.posterior(tacita.loads(LEARNING), ROWS, iterations=20)),
        "tacita_client.ServiceError": tacita_client.ServiceError(404, {}),
        "tacita_client.EstimatesMissed": tacita_client.EstimatesMissed(1, 2),
    }
    for path, result in results.items():
        yield from member_lines(path, type(result), result)
        yield from (f"{path}[{place}] is {name}" for place, name in enumerate(getattr(result, "_fields", ())))
    yield from (f"tacita.posterior().summary {column}" for column in posterior.summary["PARAMETER"])
    yield from json_lines("tacita.Estimate.to_dict()", tacita.Filter(model).forecast(1, 1)[0].to_dict())


def system_lines():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for group, entries in project["entry-points"].items():
        yield from (f"entry point {group} {name}" for name in entries)
    for found in pkgutil.iter_modules(tacita.systems.__path__, "tacita.systems."):
        for name, cls in inspect.getmembers(importlib.import_module(found.name), inspect.isclass):
            if cls.__module__ == found.name and not name.startswith("_"):
                yield from callable_lines(f"{found.name}.{name}", cls)
                yield from member_lines(f"{found.name}.{name}", cls, cls())


def protocol_lines():
    """What Tacita asks of a user's system. A member that became required would break those that lack it."""
    whole, asked = KuramotoSivashinsky(modes=6), set()

    class Lacking:
        def __init__(self, lacked):
            self._lacked = lacked

        def __getattr__(self, name):
            asked.add(name)
            if name == self._lacked:
                raise AttributeError(name)
            return getattr(whole, name)

    Definition("", Lacking(None)).try_out()
    for name in sorted(asked):
        try:
            Definition("", Lacking(name)).try_out()
            yield f"system.{name}: optional"
        except tacita.TacitaError:
            yield f"system.{name}: required"


def key_lines(node, path, definitions=None):
    """Of a JSON schema. Without `definitions`, a reference is named and not followed."""
    if name := node.get("$ref", "").rpartition("/")[2]:
        yield from key_lines(definitions[name], path, definitions) if definitions else [f"{path} is {name}"]
    yield from (f"{path} = {choice}" for choice in node.get("enum", ()))
    for key, child in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from key_lines(child, f"{path}.{key}", definitions)
    for child in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
        if isinstance(child, dict):
            yield from key_lines(child, f"{path}.*", definitions)
    if "items" in node:
        yield from key_lines(node["items"], f"{path}[]", definitions)
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        yield from key_lines(child, path, definitions)


def json_lines(path, value):
    for key, child in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from json_lines(f"{path}.{key}", child)


def model_lines():
    yield from key_lines(json_schema(), "model", json_schema()["$defs"])
    yield from (f"expression {name}()" for name in names._FUNCTIONS)
    yield from (f"expression {name}" for name in (*names._BUILT_IN, *syntax.KEYWORDS, *syntax._PRECEDENCE))
    choices = {name: (WALK, {"method": name}) for name in METHODS} | {
        name: (WALK, {"solver": name}) for name in SOLVERS
    }
    for name, (text, section) in (choices | {"a field": (GRID, {"localisation": 1})}).items():
        with patch.object(Setup, "check_options") as checked:
            tacita.Filter(tacita.loads(f"{text}integrator: {{step: 1}}\nfilter: {json.dumps(section)}"))
        yield from (f"model.filter.options.{each} of {name}" for call in checked.mock_calls for each in call.args[0])


def command_lines():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            yield from (f"tacita {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
            annotation = inspect.signature(command.callback).parameters[parameter.name].annotation
            yield from (f"tacita {name} {parameter.opts[0]} = {choice}" for choice in choices_in(annotation))
    yield from (f"environment TACITA_{name.upper()}" for name in Settings.model_fields)
    yield from (f"environment {name}" for name in in_source(r'(?:envvar=|environ\.get\()"(TACITA_\w+)"'))


def output_lines():
    """What the commands write for programs to read."""

    def output(*arguments):
        return CliRunner().invoke(build_app(), [*map(str, arguments)], catch_exceptions=False).stdout

    with tempfile.TemporaryDirectory() as scratch:
        model, learning, grid, data, fields = (Path(scratch, n) for n in ("a.yaml", "b.yaml", "c.yaml", "d", "e.nc"))
        model.write_text(MODEL)
        learning.write_text(LEARNING)
        grid.write_text(GRID)
        data.write_text(json.dumps(ROWS))
        fit = "fit", model, data, "-p", "PARAMETER"
        sample = "fit", learning, data, "--algorithm", "posterior", "--iterations", 20
        tables = {"run": ("run", model, data), "simulate": ("simulate", model, "--every", 1, "--count", 1)}
        for name, arguments in (tables | {"fit": fit, "fit posterior": sample}).items():
            yield from column_lines(f"tacita {name}", output(*arguments))
        for name, arguments in {"fit": fit, "fit posterior": sample, "verify": ("verify", model, data)}.items():
            yield from json_lines(f"tacita {name} json", json.loads(output(*arguments, "--format", "json")))
        output("run", grid, data, "--fields", fields)
        with netcdf_file(fields, mmap=False) as file:
            yield from (f"tacita run --fields variable {name}" for name in file.variables)


def column_lines(path, table):
    return (f"{path} column {name}" for name in next(csv.reader(table.splitlines())))


def route_lines():
    document = create_app(Settings(store=":memory:")).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    yield (option := f"{route} {each['in']} {each['name']}")
                    yield from key_lines(each["schema"], option)
            parts = {f"answer {status}": part for status, part in operation["responses"].items() if status < "300"}
            for name, part in (parts | {"body": operation.get("requestBody", {})}).items():
                shape = part.get("content", {}).get("application/json", {}).get("schema", {})
                yield from key_lines(shape, f"{route} {name}")
    for name, shape in (document["components"]["schemas"] | {"Problem": schemas.Problem.model_json_schema()}).items():
        if "ValidationError" not in name:
            yield from key_lines(shape, f"json {name}")
            yield from (f"json {name}.{key} is always there" for key in shape.get("required", ()))


def served_lines():
    """What only a running service shows: its tables, its metrics, and how it answers off its routes."""
    with serving(":memory:") as api:
        for name, text, member in (("plain", MODEL, {}), ("fleet", FLEET, {"key": "a"})):
            api.register(name, text)
            api.observe(name, [row | member for row in ROWS])
        for part in ("estimates", "observations", "forecast", "smoothed", "ensemble", "members"):
            query = {"format": "csv"} | {"forecast": {"key": "a", "horizon": 1}, "members": {}}.get(part, {"key": "a"})
            table = api.get(f"/v1/models/fleet/{part}", params=query).raise_for_status().text
            yield from column_lines(f"GET /v1/models/{{name}}/{part}", table)
        yield from column_lines("GET /v1/models", api.get("/v1/models?format=csv").text)
        for path in ("/", "/docs", "/openapi.json"):
            yield from [f"GET {path}"] * api.get(path).is_success
        yield from (f"error {r.json()['code']}: {r.status_code}" for r in (api.get("/none"), api.put("/healthz")))
        api.service.links.tallies[0].up = True
        page = api.get("/metrics").text
    for family in text_string_to_metric_families(page):
        if family.name.startswith("tacita_"):
            yield from (f"metric {family.name}", f"metric {family.name} is a {family.type}")
            for label, value in (pair for sample in family.samples for pair in sample.labels.items()):
                yield f"metric {family.name} label {label}"
                yield from [f"metric {family.name} label {label} = {value}"] * (
                    label in ("outcome", "health", "quantile")
                )
    yield from (f"metric {name} label {label}" for name, (_, labels) in metrics._GAUGES.items() for label in labels)


def in_source(pattern, files="*.py"):
    paths = (path for folder in ("filters", "service") for path in (ROOT / folder).rglob(files))
    return [found for path in paths for found in re.findall(pattern, path.read_text())]


def code_lines():
    yield from (f"warning {code}" for code in in_source(r'(?:Notice|notices\.add)\(\s*"(\w+)"'))
    yield from (f"error {code}: {status}" for code, status in errors.STATUSES.items())
    yield from (f"error {code}: {status}" for status, code in in_source(r'problem\(\s*(\d+),\s*"(\w+)"'))
    for name, arguments in in_source(r'event\(b"(\w+)"(.*)'):
        yield from (f"stream event {name}.{field}" for field in re.findall(r", (\w+)=", arguments))


def link_lines():
    """What other systems keep: Redis's public streams, InfluxDB's series and Home Assistant's entities."""
    streams = [redis_layout.key_of("NAME", part) for part in ("observations", "estimates", "rejected")]
    yield from (f"redis {key}" for key in redis_layout.keys_of("NAME", legacy=False) if key in streams)
    for stream, arguments in in_source(r"(?:append\(|'XADD', )(estimates|rejected),(.*)", "*.lua"):
        yield from (f"redis {stream} field {field}" for field in re.findall(r"'(\w+)'", arguments))
    heading = ("NAME",), ("NAME",), ("SENSOR",), ("EVENT",)
    yield from (f"influx {influx.MEASUREMENT} field {name.strip(',=')}" for name in influx._fields(heading)[0])
    for topic, payload in announcements("MODEL", "KEY", RowLayout("MODEL", *heading), "TOPIC"):
        yield f"mqtt {topic} is {json.loads(payload)['unique_id']}"


PARTS = (
    *(python_lines, result_lines, system_lines, protocol_lines, model_lines, command_lines, output_lines),
    *(route_lines, served_lines, code_lines, link_lines),
)


def surface():
    return {line for part in PARTS for line in part()}


def test_nothing_public_has_gone_and_nothing_became_public_by_accident():
    pinned, present = set(PINNED.read_text().splitlines()), surface()
    assert not pinned - present, "programs written against a release would break"
    assert not present - pinned, "pin these if they are meant to stay for ever"


@pytest.mark.parametrize(
    ("part", "owner", "name", "line"),
    [
        (python_lines, tacita.Fleet, "__delitem__", "tacita.Fleet.__delitem__"),
        (python_lines, tacita.Filter, "smooth", "tacita.Filter.smooth(observations): 0, required"),
        (result_lines, Estimates, "drawn", "tacita.Fleet.update().drawn"),
        (system_lines, KuramotoSivashinsky, "sense", "tacita.systems.kuramoto_sivashinsky.KuramotoSivashinsky.sense"),
        (code_lines, errors.STATUSES, "no_member", "error no_member: 404"),
        (served_lines, metrics._GAUGES, "tacita_damaged", "metric tacita_damaged label model"),
    ],
)
def test_a_name_that_is_removed_is_missed(monkeypatch, part, owner, name, line):
    if isinstance(owner, dict):
        monkeypatch.delitem(owner, name)
    else:
        monkeypatch.delattr(owner, name)
    assert line in set(PINNED.read_text().splitlines()) - set(part())


@pytest.mark.parametrize(
    "program",
    [
        "import tacita; assert tacita.limits.Limits(states=4096).states == 4096",
        "from tacita.limits import Limits; import tacita; "
        "assert tacita.load('examples/nile.yaml', limits=Limits(states=7)).limits.states == 7",
        "from tacita.systems.kuramoto_sivashinsky import KuramotoSivashinsky; assert KuramotoSivashinsky().states",
        "import runpy; runpy.run_module('tacita.model', run_name='__main__')",
    ],
)
def test_released_import_paths_work_in_a_fresh_interpreter(program):
    run = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_the_first_releases_limits_keep_their_positions():
    released = """model_bytes nesting yaml_aliases model_values name_chars expression_chars graph_nodes states sensors
    inputs outputs events particles ensemble_values steps_per_gap update_work forecast_work""".split()  # noqa: SIM905
    limits = tacita.limits.Limits(*range(len(released)))
    assert [getattr(limits, name) for name in released] == list(range(len(released)))


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
