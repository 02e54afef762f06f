"""`ETag`, `If-Match` and `If-None-Match` on a model."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.helpers import WALK, refused, series

OTHER = WALK.replace("noise: 1", "noise: 2")


def put(api, name, text, headers, **query):
    return api.put(f"/v1/models/{name}", content=text, headers=headers, params=query)


@pytest.mark.parametrize("history", ["", "refilter", "continue", "drop"])
def test_a_stale_change_is_refused_and_changes_nothing(api, name, history):
    query = {"history": history} if history else {}
    first = put(api, name, WALK, {}).headers["etag"]
    api.observe(name, series(2))
    assert api.get(f"/v1/models/{name}").headers["etag"] == first
    second = put(api, name, f"# theirs\n{WALK}", {"If-Match": f'"other", W/{first}'}).headers["etag"]
    refused(put(api, name, OTHER if history else WALK, {"If-Match": first}, **query), 412, "model_changed")
    assert (api.read(name)["source"], api.read(name)["observations"]) == (f"# theirs\n{WALK}", 2)
    assert put(api, name, OTHER if history else WALK, {"If-Match": second}, **query).status_code == 200


@pytest.mark.parametrize("query", [{}, {"history": "drop"}])
def test_a_taken_name_is_refused_to_whoever_wants_a_new_model(api, name, query):
    refused(put(api, name, WALK, {"If-Match": "*"}, **query), 412, "model_changed")
    assert put(api, name, WALK, {"If-None-Match": "*"}, **query).status_code == 201
    refused(put(api, name, WALK, {"If-None-Match": "*"}, **query), 412, "model_exists")


@pytest.mark.parametrize("text", [WALK, WALK + "fleet: {}\n"])
def test_a_model_that_has_been_replaced_is_not_deleted(api, name, text):
    old = put(api, name, text, {}).headers["etag"]
    new = put(api, name, text, {}, history="drop").headers["etag"]
    refused(api.delete(f"/v1/models/{name}", headers={"If-Match": old}), 412, "model_changed")
    assert api.delete(f"/v1/models/{name}", headers={"If-Match": new}).status_code == 204
    refused(api.get(f"/v1/models/{name}"), 404, "no_model")


def test_of_several_saves_at_once_one_wins(api, name):
    etag = put(api, name, WALK, {}).headers["etag"]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda k: put(api, name, f"# {k}\n{WALK}", {"If-Match": etag}).status_code, range(4)))
    assert sorted(answers) == [200, 412, 412, 412]
    assert api.read(name)["source"].startswith(f"# {answers.index(200)}")
