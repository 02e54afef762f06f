"""The manual's examples work as printed, its signatures and flags are the real ones, and its links lead somewhere."""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import typer

import tacita
from tacita_client import AsyncClient, Client
from tacita_service.cli import build_app
from tests.servers import Redis, Tacita
from tests.support import ROOT, require

PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"(<!-- not run[^\n]*\n)?```(\w*)\n(.*?)```", re.DOTALL)
# Their commands need a file that the page spells out, or have their output checked.
SHELL_TESTED_APART = {
    "README.md",
    "docs/tutorial.md",
    "docs/links.md",  # tests/links/test_stack.py
    "docs/systems.md",  # tests/systems/test_interface.py
    "docs/verify.md",  # tests/cli/test_verify.py
}
# What the calls on a page may be members of.
OWNERS = {
    "clients": [Client, sys.modules[Client.__module__]],
    "fitting": [tacita],
    "fleets": [tacita.Fleet, tacita],
    "forecasts": [tacita.Filter],
    "python": [tacita.Filter, tacita.Estimate, tacita],
}


def blocks(page, language):
    return [code for skipped, kind, code in FENCE.findall(page.read_text()) if kind == language and not skipped]


def prose(page):
    return FENCE.sub("", page.read_text())


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def pages_with(language, but=()):
    return [page for page in PAGES if blocks(page, language) and name_of(page) not in but]


def shell(page, folder, server, redis=None):
    """What each command of the page's shell examples prints. They reach only the test's own servers."""
    require("curl", "apt-get install curl")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path, "TACITA_URL": server.url}, "text": True}
    script = "".join(blocks(page, "sh")).replace("http://127.0.0.1:8000", server.url).replace("curl ", "curl --fail ")
    unfit = r"://|\b(docker|kubectl|make|pip|mosquitto_\w+|tacita (serve|demo))\b"
    assert not re.search(unfit, script.replace(server.url, "")), "put <!-- not run: why --> above that block"
    if "redis-cli" in script:
        script = script.replace("redis-cli", f"redis-cli -e -p {redis.port}")
    commands = re.split(r"(?<![|\\])\n", script.strip())
    return [subprocess.check_output(["sh", "-ec", command], **options) for command in commands]


def python(page, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = "\n".join(blocks(page, "python"))
    finished = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.mark.parametrize("page", pages_with("yaml"), ids=name_of)
def test_whole_models_load_and_take_an_observation(page):
    for text in blocks(page, "yaml"):
        if re.search("^states:", text, re.MULTILINE) and re.search("^sensors:", text, re.MULTILINE):
            model = tacita.loads(text)
            time = model.time.start or ("2024-01-01" if model.uses_calendar or model.time.epoch else 0)
            assert tacita.Filter(model).update(time).health == "ok"


@pytest.mark.parametrize("page", pages_with("python", but={"docs/coming-from.md"}), ids=name_of)
def test_python_examples_run(page, tmp_path):
    python(page, tmp_path)


@pytest.mark.parametrize("page", pages_with("sh", but=SHELL_TESTED_APART), ids=name_of)
def test_shell_examples_run(page, tmp_path):
    # Some pages stand in the examples' folder, and others above it.
    for folder in (tmp_path, tmp_path / "examples"):
        shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)
    if "redis-cli" in "".join(blocks(page, "sh")):
        with Redis(tmp_path) as redis, Tacita(redis.url) as server:
            shell(page, tmp_path, server, redis)
    else:
        with Tacita(tmp_path / "tacita.db") as server:
            shell(page, tmp_path, server)


def test_the_readme_shows_its_model_and_what_its_commands_print(tmp_path):
    page = ROOT / "README.md"
    assert (ROOT / "examples" / "leaks.yaml").read_text().endswith(blocks(page, "yaml")[0])
    with Tacita(tmp_path / "tacita.db") as server:
        *_, members, answer = shell(page, ROOT, server)
    table, excerpt = blocks(page, "text")[0].split("\n\n")
    assert members.split() == table.split()
    estimate, shown = json.loads(answer), json.loads(excerpt.replace(", …", ""))
    assert estimate["health"] == shown.pop("health")
    for field, digits in {"mean": 4, "std": 4, "error": 5}.items():
        assert round(estimate[field]["leak"], digits) == shown[field]["leak"]


def test_the_models_beside_other_libraries_print_what_those_do(tmp_path):
    page = ROOT / "docs" / "coming-from.md"
    # From FilterPy and Stone Soup, and from a bootstrap filter in R.
    theirs = ["8.793736 ± 0.443873", "-24.41"]
    assert python(page, tmp_path).splitlines() == theirs
    assert all(f"`{line}`" in prose(page) for line in theirs)


def test_the_tutorial_goes_as_it_says(tmp_path):
    page = ROOT / "docs" / "tutorial.md"
    (tmp_path / "coffee.yaml").write_text(blocks(page, "yaml")[0])
    with Tacita(tmp_path / "tacita.db") as server:
        last = json.loads(shell(page, tmp_path, server)[-1])
        history = subprocess.check_output(["curl", "-s", f"{server.url}/v1/models/coffee/estimates?last=5"])
    assert [each["health"] for each in json.loads(history)["estimates"][:4]] == ["ok", "degraded", "degraded", "lost"]
    assert last["mean"]["temperature"] == pytest.approx(70, abs=4)
    assert (tmp_path / "coffee.png").stat().st_size > 10_000


def signatures(page):
    """The calls that a page quotes with parameters' names, as opposed to examples with values."""
    for name, parameters in re.findall(r"`(?:[A-Z]\w+\.)?(\w+)\(([^`]*)\)`", prose(page)):
        with suppress(SyntaxError):
            scope = {}
            exec(f"def quoted({parameters}): pass", scope)  # noqa: S102
            if name not in ("len", "iter"):
                yield name, inspect.signature(scope["quoted"])


def differences(quoted, function):
    """A page may leave out defaults and optional parameters. What it shows must work as shown."""
    real = {name: each for name, each in inspect.signature(function).parameters.items() if name != "self"}
    for place, (name, shown) in enumerate(quoted.parameters.items()):
        if name not in real or real[name].kind != shown.kind:
            yield f"{name} is no {shown.kind.description} parameter"
        elif shown.kind != shown.KEYWORD_ONLY and list(real).index(name) != place:
            yield f"{name} is out of place"
        elif shown.default not in (shown.empty, real[name].default):
            yield f"{name} has another default"
    needed = (name for name, each in real.items() if each.default is each.empty and each.kind != each.VAR_KEYWORD)
    yield from (f"{name} is missing" for name in needed if name not in quoted.parameters)


@pytest.mark.parametrize("stem", OWNERS)
def test_signatures_are_the_real_ones(stem):
    quoted = list(signatures(ROOT / "docs" / f"{stem}.md"))
    assert quoted
    for name, signature in quoted:
        owner = next((owner for owner in OWNERS[stem] if hasattr(owner, name)), None)
        assert owner, name
        for each in (Client, AsyncClient) if owner is Client else (owner,):
            assert not list(differences(signature, getattr(each, name))), name


def test_a_keyword_that_is_shown_as_positional_is_caught():
    assert list(differences(inspect.signature(lambda text, name="model": None), tacita.loads))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_flags_are_those_of_their_commands(page):
    commands = typer.main.get_command(build_app()).commands
    flags = {
        name: {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
        for name, command in commands.items()
    }
    for name, rest in re.findall(r"(?:^|`|\| )tacita ([a-z]+)([^`|\n]*)", page.read_text(), re.MULTILINE):
        assert set(re.findall(r"--[a-z][\w-]*", rest)) <= flags[name], name + rest
    if page.stem not in ("accuracy", "benchmarks", "papers"):  # Their flags are those of the benchmarks.
        assert set(re.findall(r"`(--[a-z][\w-]*)", prose(page))) <= set().union(*flags.values())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    found = re.findall(r"\]\((?!\w+://)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def dead(targets):
    return [
        f"{name_of(file)}#{anchor}"
        for file, anchor in targets
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert dead(links(page)) == []


def test_the_pages_that_code_and_alerts_name_exist():
    folders = ("benchmarks", "clients", "deploy", "examples", "filters", "service", "tests")
    kinds = (".py", ".yaml", ".json", ".js", ".html", ".conf")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in kinds]
    pattern = re.compile(r"\b(docs/[\w/-]+\.md)#?([\w-]*)")
    named = {found for file in files for found in pattern.findall(file.read_text(errors="replace"))}
    assert len(named) > 10
    assert dead((ROOT / path, anchor) for path, anchor in named) == []


def test_every_page_is_in_one_of_the_two_tables_of_contents():
    listed = {file for index in PAGES[:2] for file, _ in links(index)}
    assert set(PAGES[1:]) <= listed
