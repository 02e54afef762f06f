"""The Dockerfile as data."""

import json
import shlex
from string import Template

from tests.support import ROOT


def stages():
    """For each stage, its instructions as (name, argument)."""
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    result = []
    for line in lines:
        if line.strip() and not line.startswith("#"):
            name, argument = line.split(maxsplit=1)
            if name == "FROM":
                result.append([])
            result[-1].append((name, argument))
    return result


def environment(stage, inherited):
    pairs = [pair.split("=", 1) for name, argument in stage if name == "ENV" for pair in shlex.split(argument)]
    return inherited | {key: Template(value).substitute(inherited) for key, value in pairs}


def start_command(stage):
    return json.loads(dict(stage)["ENTRYPOINT"]) + json.loads(dict(stage)["CMD"])


def health_command(stage):
    return json.loads(dict(stage)["HEALTHCHECK"].split("CMD", 1)[1])
