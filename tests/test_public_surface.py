"""What programs may rely on is listed in public_surface.txt, from which nothing may ever be taken.

To add to it on purpose: `python -m tests.test_public_surface > tests/public_surface.txt`.
"""

import inspect
import re
import subprocess
import sys

import pytest
import typer

import tacita
import tacita_client
from tacita.model import json_schema
from tacita_service.api import create_app
from tacita_service.cli import build_app
from tacita_service.settings import Settings
from tests.support import ROOT

FILTER = "update run forecast smooth ensemble save restore copy model particles time count".split()  # noqa: SIM905
FLEET = "update run set parameters labels filter save restore model".split()  # noqa: SIM905
LIBRARY_MEMBERS = {"Filter": FILTER, "Fleet": FLEET, "Model": ["name", "description", "source"]}
"""The service uses more of these than docs/python.md and docs/fleets.md promise."""


def callable_lines(path, function):
    yield path
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else position
        yield f"{path}({each.name}): {place}, {'required' if each.default is each.empty else 'optional'}"


def python_lines(package, members):
    for name in package.__all__:
        path, item = f"{package.__name__}.{name}", getattr(package, name)
        if not inspect.isclass(item) or name.endswith(("Filter", "Fleet", "Client")):
            yield from callable_lines(path, item)
        if inspect.isclass(item):
            yield path
            own = [cls for cls in item.__mro__ if cls.__module__.startswith("tacita")]
            names = {member for cls in own for member in (*vars(cls), *inspect.get_annotations(cls))}
            for member in members.get(name) or [member for member in names if not member.startswith("_")]:
                assert member in names
                value = getattr(item, member, None)
                yield from (
                    callable_lines(f"{path}.{member}", value)
                    if inspect.isroutine(value) and callable(value)
                    else [f"{path}.{member}"]
                )


def command_lines():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            yield from (f"tacita {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def route_lines():
    for path, methods in create_app(Settings(store=":memory:")).openapi()["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            given = (each for each in operation.get("parameters", ()) if each["in"] != "path")
            yield from (f"{method.upper()} {path} {each['in']} {each['name']}" for each in given)


def key_lines(node, schema, path="model"):
    if "$ref" in node:
        yield from key_lines(schema["$defs"][node["$ref"].rpartition("/")[2]], schema, path)
    yield from (f"{path} = {choice}" for choice in node.get("enum", ()))
    for key, child in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from key_lines(child, schema, f"{path}.{key}")
    for child in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
        if isinstance(child, dict):
            yield from key_lines(child, schema, f"{path}.*")
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        yield from key_lines(child, schema, path)


def quoted_in(pattern, *files):
    return (name for file in files for name in re.findall(pattern, (ROOT / file).read_text()))


def surface():
    service = "service/tacita_service"
    notices = "filters/tacita/base/notices.py", f"{service}/folding/notices.py"
    return {
        *python_lines(tacita, LIBRARY_MEMBERS),
        *python_lines(tacita_client, {}),
        *command_lines(),
        *route_lines(),
        *key_lines(json_schema(), json_schema()),
        *(
            f"metric {name}"
            for name in quoted_in(
                r'"(tacita_\w+)"', f"{service}/metrics.py", f"{service}/folding/meters.py", f"{service}/links/tally.py"
            )
        ),
        *(f"warning {code}" for code in quoted_in(r'Notice\(\s*"(\w+)"', *notices)),
    }


def test_nothing_public_has_gone_and_nothing_became_public_by_accident():
    pinned, present = set((ROOT / "tests" / "public_surface.txt").read_text().splitlines()), surface()
    assert not pinned - present, "programs written against a release would break"
    assert not present - pinned, "pin these if they are meant to stay for ever"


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


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
