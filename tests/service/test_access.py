"""Who may do what: tokens, origins and hosts."""

import pytest

from tacita.base.errors import TacitaError
from tacita_service.settings import Settings
from tests.service.helpers import WALK, refused, serving

ROLES = ("nobody", "reader", "writer", "admin")
LEAST_ROLE = {
    ("GET", "/healthz"): "nobody",
    ("GET", "/readyz"): "nobody",
    ("GET", "/"): "nobody",
    ("GET", "/openapi.json"): "nobody",
    ("GET", "/metrics"): "reader",
    ("GET", "/v1/access"): "reader",
    ("GET", "/v1/models"): "reader",
    ("GET", "/v1/models/m/estimates/stream"): "reader",
    ("POST", "/v1/models/m/forecast"): "reader",
    ("POST", "/v1/models/m/observations"): "writer",
    ("DELETE", "/v1/models/m/observations/1"): "writer",
    ("PUT", "/v1/models/m"): "admin",
    ("DELETE", "/v1/models/m"): "admin",
    ("DELETE", "/v1/models/observations"): "admin",
    ("PUT", "/v1/models/forecast"): "admin",
}


@pytest.fixture(scope="module")
def guarded():
    with serving(":memory:", admin_token="admin", write_token="older,writer", read_token="reader") as api:
        yield api


@pytest.mark.parametrize(("method", "path"), LEAST_ROLE)
def test_each_role_may_do_only_its_part(guarded, method, path):
    for role in ROLES:
        status = guarded.request(method, path, headers={"Authorization": f"Bearer {role}"}).status_code
        if ROLES.index(role) >= ROLES.index(LEAST_ROLE[method, path]):
            assert status not in (401, 403)
        else:
            assert status == (401 if role == "nobody" else 403)


def test_a_token_can_ask_for_its_role_and_without_tokens_anyone_is_admin(guarded, sqlite_api):
    roles = [guarded.get("/v1/access", headers={"Authorization": f"Bearer {token}"}).json() for token in ROLES[1:]]
    assert [each["role"] for each in (*roles, sqlite_api.get("/v1/access").json())] == ["read", "write", *["admin"] * 2]


def test_a_token_in_the_query_serves_only_for_reading(guarded):
    assert guarded.get("/v1/models?access_token=reader").status_code == 200
    response = guarded.put("/v1/models/m?access_token=admin", content=WALK)
    refused(response, 401, "unauthorized")
    assert response.headers["www-authenticate"] == "Bearer"


def test_with_tokens_any_host_name_will_do(guarded):
    assert guarded.get("/v1/models?access_token=reader", headers={"Host": "tacita.example"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.rebound.example:80", "Origin": "http://127.0.0.1.rebound.example:80"},
    ],
)
def test_without_tokens_a_foreign_page_changes_nothing(sqlite_api, name, headers):
    sqlite_api.register(name, WALK)
    refused(sqlite_api.post(f"/v1/models/{name}/observations", json={"time": 1}, headers=headers), 403, "forbidden")
    assert sqlite_api.read(name)["observations"] == 0


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "127.0.0.1", "tacita-1:8000"])
def test_the_services_own_page_is_let_in(sqlite_api, host):
    response = sqlite_api.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"})
    assert (response.status_code, response.headers.get("access-control-allow-origin")) == (200, None)


def test_origins_and_hosts_can_be_allowed():
    origin = {"Origin": "https://app.example"}
    with serving(":memory:", cors_origin="https://app.example", allow_host="Tacita.example", no_auth=True) as api:
        preflight = api.options("/v1/models/m", headers=origin | {"Access-Control-Request-Method": "PUT"})
        for response in (preflight, api.get("/v1/models", headers=origin | {"Host": "tacita.example:443"})):
            assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, origin["Origin"])
        assert api.get("/metrics", headers={"Host": "tacita.default.svc"}).status_code == 200
        rebound = {"Host": "other.example", "Origin": "http://other.example"}
        refused(api.delete("/v1/models/m", headers=rebound), 403, "forbidden")


def test_an_address_beyond_loopback_needs_a_token_or_an_explicit_choice(monkeypatch):
    monkeypatch.setenv("TACITA_ADMIN_TOKEN", "")
    with pytest.raises(TacitaError, match="--no-auth"):
        Settings.of(host="0.0.0.0")
    assert Settings.of(host="0.0.0.0", no_auth=True).no_auth
    monkeypatch.setenv("TACITA_ADMIN_TOKEN", "one, two")
    settings = Settings.of(host="0.0.0.0")
    assert settings.admin_token == ["one", "two"]
    assert "two" not in repr(settings)
