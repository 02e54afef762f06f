"""The page in a real browser, used as a person would."""

import json
import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.client.walk import CALENDAR_WALK, WALK, steps
from tests.servers import Tacita, eventually

HOSTILE = '<img src=x onerror="document.title=1"><b>bold</b> & "quoted"'


def drop(page, filename, text):
    make = """([name, text]) => {
        const files = new DataTransfer();
        files.items.add(new File([text], name, {lastModified: 1}));
        return files;
    }"""
    page.dispatch_event("main", "drop", {"dataTransfer": page.evaluate_handle(make, [filename, text])})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def expect_estimates(page, count):
    expect(page.locator(".figures .card", has_text="Estimates").locator("dd")).to_have_text(str(count))


def plotted(page, title):
    """What a chart draws, as {trace name: {x: y}}."""
    chart = page.get_by_role("img", name=f"Chart of {title}", exact=True)
    traces = chart.evaluate("plot => plot.data.map(({name, x, y}) => [name, x, y])")
    return {name: dict(zip(x, y, strict=True)) for name, x, y in traces}


def test_register_upload_follow_and_outlast_a_restart(page, server, client, tmp_path):
    page.goto(server.url)
    page.get_by_role("link", name="Write a model").click()
    page.get_by_label("Name").fill("walk")
    page.get_by_label("Model file").fill(WALK.replace("value: x", "value: z"))
    press(page, "Register")
    expect(page.get_by_role("alert")).to_contain_text('Line 6: sensors.y.value: unknown name "z"')
    expect(page.locator(".line.wrong")).to_contain_text("value: z")

    page.get_by_label("Model file").fill(WALK)
    press(page, "Register")
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
    (tmp_path / "readings.csv").write_text("time;y\n1;3,0\n2;2,0\n")
    page.locator("input[type=file]").set_input_files(tmp_path / "readings.csv")
    expect(page.get_by_text("readings.csv: 2 observations accepted")).to_be_visible()
    expect_estimates(page, 2)
    expect(page.locator(".chart").first).to_contain_text("2.00 ± 0.79")  # The Kalman filter's 2 ± sqrt(5/8).

    client.send("walk", steps(3, 4))
    expect_estimates(page, 4)
    server.kill()
    expect(page.get_by_text("Reconnecting")).to_be_visible()
    server.start()
    client.send("walk", steps(5, 6))
    expect_estimates(page, 6)
    expect(page.get_by_text("Reconnecting")).to_be_hidden()
    eventually(lambda: list(plotted(page, "x").get("forecast", {})) == [6, 7], "the forecast")
    assert plotted(page, "x")["mean"] == {estimate.time: estimate.mean["x"] for estimate in client.estimates("walk")}
    readings = {entry.time: entry.values["y"] for entry in client.observations("walk")}
    eventually(lambda: plotted(page, "x")["y"] == readings, "the readings")


def test_the_starter_model_registers_and_takes_its_printed_reading(page, server, client):
    page.goto(f"{server.url}/#/new")
    page.get_by_label("Name").fill("tank")
    press(page, "Register")
    expect(example := page.locator("pre:visible")).to_contain_text("curl")
    url, body = re.fullmatch(r"curl (\S+) .* -d '(.*)'", example.inner_text(), re.DOTALL).groups()
    httpx.post(url, json=json.loads(body)).raise_for_status()
    expect_estimates(page, 1)


def test_the_key_figures_give_the_filters_own_error(page, server, client):
    client.register("sampled", WALK + "filter: {method: bootstrap, particles: 100}\n")
    client.observe("sampled", {}, time=1)
    page.goto(server.url)
    page.get_by_role("link", name="sampled").click()
    expect(page.locator(".figures .card", has_text="own error").locator("dd")).to_have_text("10% of std")


def test_a_dropped_table_can_skip_its_bad_rows_and_counts_once(page, server, client):
    client.register("walk", WALK)
    page.goto(server.url)
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
    for outcome in ("2 observations accepted, 1 row skipped", "0 observations accepted, 2 duplicates ignored"):
        drop(page, "λ.csv", "time,y\n1,1\n2,oops\n3,<2\n")
        expect(page.locator(".notice.lost")).to_contain_text("row 3")
        press(page, "Skip bad rows")
        expect(page.get_by_text(outcome)).to_be_visible()
    expect_estimates(page, 2)
    eventually(lambda: plotted(page, "x").get("y &#60;") == {3: 2}, "the censored reading")


def test_a_refused_reading_is_a_warning_and_not_a_point(page, server, client):
    client.register("walk", WALK.replace("value: x,", "value: x, valid: [-9, 9],"))
    client.send("walk", [{"time": time, "y": y} for time, y in enumerate([1, -9999, -9999, 0])])
    page.goto(server.url)
    expect(page.locator(".warning")).to_contain_text(re.compile(r"-9999.*\(2 times\)"))
    eventually(lambda: plotted(page, "x").get("y") == {0: 1, 3: 0}, "the usable readings")


def test_hostile_names_and_descriptions_stay_text(page, server, client):
    model = {"description": HOSTILE, "states": {"x": {"noise": 1}}, "sensors": {HOSTILE: {"value": "2*x", "std": 1}}}
    client.register("hostile", model)
    client.send("hostile", [{"time": 0, HOSTILE: 0}, {"time": 1, HOSTILE: 100}])
    page.goto(server.url)
    expect(page.locator(".heading p")).to_have_text(HOSTILE)
    expect(page.locator("nav a span")).to_have_text(HOSTILE)
    expect(page.get_by_role("heading", name=f"{HOSTILE} (sensor)")).to_be_visible()
    expect(page.locator(".warning").first).to_be_visible()
    page.evaluate("Plotly.Fx.hover(document.querySelectorAll('.plot')[1], {xval: 0})")
    expect(page.locator(".hoverlayer").nth(1)).to_contain_text("<img src=x")
    assert page.locator("main img, main b, nav img, nav b").count() == 0
    assert page.title() == "hostile · Tacita"


def test_a_model_is_changed_and_deleted_in_the_editor(page, server, client):
    client.register("walk", WALK)
    client.observe("walk", {"y": 3}, time=1)
    page.goto(f"{server.url}/#/models/walk/edit")
    expect(page.get_by_label("Model file")).to_have_value(WALK)
    drop(page, "walk.yaml", WALK.replace("noise: 1", "noise: 0"))
    expect(page.get_by_label("Model file")).to_have_value(re.compile("noise: 0"))
    press(page, "Register")
    press(page, "Filter them again")
    expect(page.locator(".chart").first).to_contain_text("1.50 ± 0.71")
    page.get_by_role("link", name="Edit").click()
    page.get_by_label("Model file").fill(WALK.replace("noise: 1", "noise: 2"))
    press(page, "Register")
    press(page, "Keep the estimate")
    expect(page.locator(".chart").first).to_contain_text("1.50 ± 0.71")
    assert client.observe("walk", {}, time=2).estimate.std["x"] == pytest.approx((0.5 + 4) ** 0.5)
    page.get_by_role("link", name="Edit").click()
    press(page, "Delete model")
    press(page, "Delete")
    expect(page.get_by_text("No models yet")).to_be_visible()


def test_the_view_follows_a_model_that_is_deleted_and_registered_again(page, server, client):
    client.register("walk", WALK)
    client.send("walk", steps(1, 60))
    page.goto(server.url)
    expect_estimates(page, 60)
    page.get_by_label("Last").select_option("50")
    eventually(lambda: min(plotted(page, "x")["mean"]) == 11, "the shorter history")
    client.delete("walk")
    expect(page.get_by_role("alert")).to_contain_text("walk")
    client.register("walk", CALENDAR_WALK)
    client.send("walk", [{"time": f"2024-05-01T{hour}:00Z", "y": 1} for hour in (10, 11, 12)])
    expect_estimates(page, 3)
    # In UTC, although this browser is in Tokyo.
    expect(page.locator(".figures")).to_contain_text("2024-05-01 12:00:00")
    expect(page.locator(".xtick", has_text="11:00").first).to_be_visible()


def test_a_phone_in_dark_mode_lists_by_health_and_needs_no_sideways_scrolling(page, server, client):
    for name, reading in (("calm", 0), ("shaken", 100)):
        client.register(name, WALK)
        client.send(name, [{"time": time, "y": reading * (-1) ** time} for time in range(8)])
    client.register("blank", WALK)
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(server.url)
    expect(page.locator("nav strong")).to_have_text(["shaken", "calm", "blank"])
    page.get_by_role("link", name="shaken").click()
    expect_estimates(page, 8)
    expect(page.locator("nav")).to_be_hidden()
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 17, 24)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_tokens_are_asked_for_by_role_and_stay_out_of_addresses(page, tmp_path):
    admin, reader = "secret-of-the-admin", "secret-of-the-reader"
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))

    def give(token, reason):
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        page.get_by_label("Token").fill(token)
        press(page, "Use token")

    with Tacita(tmp_path / "tacita.db", "--admin-token", admin, "--read-token", reader) as server:
        page.goto(f"{server.url}/#/new")
        give(reader, "needs a token")
        page.get_by_label("Name").fill("tank")
        press(page, "Register")
        give(admin, "admin")
        expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
        drop(page, "tank.csv", "time,gauge\n1,2\n")
        expect_estimates(page, 1)
    assert not [address for address in addresses if "secret" in address]


def test_the_api_reference_renders_offline(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.locator("[data-path='/v1/models/{name}/estimates/stream']")).to_be_visible()


def test_a_fleet_is_shown_as_one_and_takes_a_long_table(page, server, client):
    client.register("herd", "states: {x: {noise: 1}}\nsensors: {y: {value: x, std: 1}}\nfleet: {key: cow}")
    page.goto(f"{server.url}/#/models/herd")
    expect(page.get_by_role("heading", name="A fleet of 0")).to_be_visible()
    drop(page, "long.csv", "time,cow,y\n1,a,0\n1,b,0\n")
    expect(page.get_by_role("heading", name="A fleet of 2: 2 ok")).to_be_visible()
    expect(page.get_by_text(f"tacita members herd --url {server.url}", exact=True)).to_be_visible()
