"""The editor loses no work, neither the user's nor anyone else's."""

import re

import pytest
from playwright.sync_api import expect

from tacita_client import Client
from tests.client.walk import WALK, steps
from tests.servers import Tacita
from tests.web.acts import drop, expect_estimates, press

NOISIER = WALK.replace("noise: 1", "noise: 2")


@pytest.fixture
def editor(page, server, client):
    """Open on a model with one reading."""
    client.register("walk", WALK)
    client.observe("walk", {"y": 3}, time=1)
    page.goto(f"{server.url}/#/models/walk/edit")
    expect(text := page.get_by_label("Model file")).to_have_value(WALK)
    return text


def test_a_model_is_changed_cleared_and_deleted(page, client, editor):
    drop(page, {"walk.yaml": WALK.replace("noise: 1", "noise: 0")})
    expect(editor).to_have_value(re.compile("noise: 0"))
    press(page, "Register")
    press(page, "Filter them again")
    expect(page.locator(".chart").first).to_contain_text("1.50 ± 0.71")
    page.get_by_role("link", name="Edit").click()
    editor.fill(NOISIER)
    press(page, "Register")
    press(page, "Keep the estimate")
    expect(page.locator(".chart").first).to_contain_text("1.50 ± 0.71")
    assert client.observe("walk", {}, time=2).estimate.std["x"] == pytest.approx((0.5 + 4) ** 0.5)
    page.get_by_role("link", name="Edit").click()
    press(page, "Clear history")
    press(page, "Clear")
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
    assert client.model("walk").source == NOISIER
    page.get_by_role("link", name="Edit").click()
    press(page, "Delete model")
    press(page, "Delete")
    expect(page.get_by_text("No models yet")).to_be_visible()


def test_a_confirmation_waits_for_a_separate_act(page, client, editor):
    page.get_by_role("button", name="Delete model").dblclick()
    expect(confirmation := page.get_by_role("button", name="Delete", exact=True)).to_be_visible()
    # Wherever the button comes to lie: a click that follows at once, and the later clicks of a run, do nothing.
    page.evaluate("""() => {
        const button = (text) => [...document.querySelectorAll("button")].find((each) => each.textContent === text);
        button("Delete model").click();
        button("Delete").click();
    }""")
    expect(confirmation).to_be_enabled()
    confirmation.dispatch_event("click", {"detail": 2})
    press(page, "Keep it")
    assert client.model("walk").observations == 1


def test_edits_outlast_leaving_and_reloading_and_closing_asks(page, editor):
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.type), dialog.accept()))
    editor.click()
    editor.fill(NOISIER)
    page.locator("nav a").click()
    page.get_by_role("link", name="Edit (unsaved)").click()
    expect(editor).to_have_value(NOISIER)
    page.reload()
    expect(editor).to_have_value(NOISIER)
    assert questions == ["beforeunload"]

    drop(page, {"other.yaml": "# other", "more.yaml": "# more"})
    expect(page.get_by_text("more.yaml was not opened")).to_be_visible()
    press(page, "Undo")
    expect(editor).to_have_value(NOISIER)
    page.get_by_role("link", name="Cancel").click()
    press(page, "Discard")
    page.get_by_role("link", name="Edit", exact=True).click()
    expect(editor).to_have_value(WALK)
    page.reload()
    assert len(questions) == 1


@pytest.mark.parametrize("text", [WALK, NOISIER])
def test_a_new_model_cannot_take_a_name_that_is_taken(page, client, editor, text):
    page.get_by_role("link", name="New model").click()
    expect(editor).to_have_value(re.compile("tank"))
    page.get_by_label("Name").fill("walk")
    editor.fill(f"# mine\n{text}")
    press(page, "Register")
    expect(page.get_by_role("alert")).to_have_text("The name walk is taken by another model. Choose a different one.")
    assert client.model("walk").source == WALK


def test_a_stale_save_is_refused_also_after_a_reload(page, client, editor):
    editor.fill(mine := f"# mine\n{WALK}")
    client.register("walk", theirs := f"# theirs\n{WALK}")
    page.reload()
    press(page, "Register")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("was changed elsewhere.*# theirs"))
    assert client.model("walk").source == theirs
    press(page, "Take that version")
    expect(editor).to_have_value(theirs)
    press(page, "Back to mine")
    press(page, "Register")
    press(page, "Overwrite it with mine")
    expect_estimates(page, 1)
    assert client.model("walk").source == mine


def test_a_model_that_was_deleted_meanwhile_is_not_brought_back_unasked(page, client, editor):
    editor.fill(NOISIER)
    client.delete("walk")
    press(page, "Register")
    expect(page.get_by_role("alert")).to_contain_text("was deleted while you were editing")
    assert not list(client.models())
    press(page, "Register it anew")
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()


def test_another_name_plainly_saves_a_copy(page, client, editor):
    page.get_by_label("Name").fill("twin")
    expect(page.get_by_text("a copy without readings. walk stays as it is")).to_be_visible()
    press(page, "Save a copy")
    expect(page.get_by_role("heading", name="twin")).to_be_visible()
    assert [(model.name, model.observations) for model in client.models()] == [("twin", 0), ("walk", 1)]


def test_a_change_that_cannot_keep_the_estimate_offers_the_other_ways(page, client, editor):
    editor.fill(WALK.replace("x", "z"))
    press(page, "Register")
    press(page, "Keep the estimate")
    expect(page.get_by_role("alert")).to_contain_text("use “Filter them again” or “Drop them” instead")
    press(page, "Filter them again")
    expect(page.get_by_role("heading", name="z", exact=True)).to_be_visible()


def test_the_limit_on_models_is_named(page, tmp_path):
    with Tacita(tmp_path / "tacita.db", "--max-models", 1) as server, Client(server.url) as client:
        client.register("walk", WALK)
        client.send("walk", steps(1, 1))
        page.goto(f"{server.url}/#/new")
        page.get_by_label("Name").fill("tank")
        press(page, "Register")
        expect(page.get_by_role("alert")).to_have_text(re.compile(r"which is the limit \(.*max_models\)$"))


def test_a_stale_delete_is_refused_and_offers_no_save(page, client, editor):
    client.register("walk", theirs := f"# theirs\n{WALK}")
    press(page, "Delete model")
    press(page, "Delete")
    expect(page.get_by_role("alert").get_by_role("button")).to_have_text(["Take that version"])
    assert client.model("walk").source == theirs
