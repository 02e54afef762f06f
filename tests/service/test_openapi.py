"""The OpenAPI document, and Schemathesis's requests against it."""

import json
import subprocess
import sys

from tests.service.helpers import WALK, refused, series, serving

ROUTES = {
    "/v1/models": {"get"},
    "/v1/models/{name}": {"get", "put", "delete"},
    "/v1/models/{name}/members": {"get", "post", "delete"},
    "/v1/models/{name}/members/spread": {"get"},
    "/v1/models/{name}/members/labels": {"get"},
    "/v1/models/{name}/series": {"get"},
    "/v1/models/{name}/sensors": {"get"},
    "/v1/access": {"get"},
    "/v1/models/{name}/observations": {"get", "post"},
    "/v1/models/{name}/observations/{number}": {"delete"},
    "/v1/models/{name}/estimate": {"get"},
    "/v1/models/{name}/estimates": {"get"},
    "/v1/models/{name}/estimates/stream": {"get"},
    "/v1/models/{name}/forecast": {"get", "post"},
    "/v1/models/{name}/smoothed": {"get"},
    "/v1/models/{name}/ensemble": {"get"},
    "/v1/models/{name}/field": {"get"},
    "/v1/links": {"get"},
    "/write": {"post"},
    "/api/v2/write": {"post"},
    "/query": {"post"},
    "/ping": {"get"},
    "/healthz": {"get"},
    "/readyz": {"get"},
    "/metrics": {"get"},
}


def test_the_routes_are_the_promised_ones(sqlite_api):
    assert {path: set(methods) for path, methods in sqlite_api.get("/openapi.json").json()["paths"].items()} == ROUTES
    refused(sqlite_api.get("/v1/nothing"), 404, "not_found")
    refused(sqlite_api.patch("/v1/models/m"), 405, "method_not_allowed")


def as_filled_in(parameter):
    """What the reference puts into its field."""
    given = [each["value"] for each in parameter.get("examples", {}).values()]
    given.append(parameter["schema"].get("default"))
    assert given[0] is not None or not parameter.get("required"), parameter
    return given[0]


def test_every_example_works_as_it_stands():
    """Writes first, then reads, then deletions from the smallest up."""
    with serving(":memory:") as api:
        paths = api.get("/openapi.json").json()["paths"]
        operations = [(method, path, each) for path, methods in paths.items() for method, each in methods.items()]
        order = [each for method in ("put", "post", "get") for each in operations if each[0] == method]
        for method, path, operation in order + [each for each in reversed(operations) if each[0] == "delete"]:
            values = {place: {} for place in ("path", "query", "header")}
            for parameter in operation.get("parameters", ()):
                if (value := as_filled_in(parameter)) is not None:
                    values[parameter["in"]][parameter["name"]] = value
            bodies = operation.get("requestBody", {}).get("content", {"text/plain": {"example": ""}})
            for kind, described in bodies.items():
                body = json.dumps(described["example"]) if kind == "application/json" else described["example"]
                request = {"params": values["query"], "headers": {"content-type": kind}, "content": body}
                with api.stream(method, path.format(**values["path"]), **request) as response:
                    assert response.is_success, (method, path, kind, response.read())


def schemathesis(api, folder, examples):
    """Most requests go to a model that exists, so none may delete it. A stream would never end."""
    api.register("nile", WALK.replace("  y:", "  volume:"))
    api.observe("nile", [{"time": each["time"], "volume": 1} for each in series(5)])
    (folder / "schemathesis.toml").write_text(
        '[dictionaries.names]\nvalues = ["nile"]\n'
        '[parameters]\n"path.name" = {dictionary = "names", probability = 0.9}\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.base_url}/openapi.json", "--seed", "1"]
    command += ["--checks", "not_a_server_error,content_type_conformance,response_schema_conformance"]
    command += ["--exclude-operation-id", "stream_estimates", "--exclude-operation-id", "delete_model"]
    command += ["--phases", "coverage,fuzzing", "--max-examples", str(examples), "--suppress-health-check", "all"]
    return subprocess.run([*command, "--request-timeout", "120"], cwd=folder, capture_output=True, text=True)


def test_schemathesis_finds_no_server_error_and_no_answer_off_its_schema(tmp_path):
    with serving(":memory:") as api:
        run = schemathesis(api, tmp_path, examples=15)
    assert run.returncode == 0, run.stdout + run.stderr
