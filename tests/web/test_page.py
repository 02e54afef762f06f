"""The page's frame in a real browser, used as a person would: the list, uploads, tokens and the connection."""

import io
import re
import subprocess
import sys

import httpx
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.client.walk import CALENDAR_WALK, WALK, steps
from tests.servers import Tacita, eventually
from tests.web.acts import HOSTILE, drop, expect_estimates, expect_plotted, means_of, plotted, press

TABLE = "time,y\n1,1\n2,0\n"


def open_waiting(page, server, name):
    page.goto(f"{server.url}/#/models/{name}")
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()


def run_sample(page):
    expect(example := page.locator("pre:visible")).to_contain_text("curl")
    command = example.inner_text().replace("curl", "curl --noproxy '*'")
    return subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=True).stdout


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
    expect(page.locator(".chart").first).to_contain_text("2.00 ± 0.79 · error 0")  # The Kalman filter's 2 ± sqrt(5/8).

    client.send("walk", steps(3, 4))
    expect_estimates(page, 4)
    server.kill()
    expect(page.get_by_text("Reconnecting")).to_be_visible()
    server.start()
    client.send("walk", steps(5, 6))
    expect_estimates(page, 6)
    expect(page.get_by_text("Reconnecting")).to_be_hidden()
    eventually(lambda: list(plotted(page, "x").get("forecast", {})) == [6, 7], "the forecast")
    expect_plotted(page, "x", "mean", means_of(client, "walk"))
    expect_plotted(page, "x", "y", {entry.time: entry.values["y"] for entry in client.observations("walk")})


def test_a_service_that_hangs_is_said_to_be_stale(page, server, client):
    client.register("walk", WALK)
    client.send("walk", steps(1, 2))
    page.goto(server.url)
    expect_estimates(page, 2)
    server.freeze()
    try:
        expect(page.get_by_text("What you see is stale")).to_be_visible(timeout=20_000)
        expect(page.locator(".title .badge")).to_have_css("filter", "grayscale(1)")
    finally:
        server.thaw()
    expect(page.get_by_text("What you see is stale")).to_be_hidden()


def test_the_starter_model_registers_and_takes_its_printed_reading(page, server, client):
    page.goto(f"{server.url}/#/new")
    page.get_by_label("Name").fill("tank")
    press(page, "Register")
    expect(page.get_by_text("it is stored as a real reading")).to_be_visible()
    run_sample(page)
    expect_estimates(page, 1)


@pytest.mark.parametrize("text", [CALENDAR_WALK, CALENDAR_WALK.replace("unit: h", "unit: h, zone: Europe/Oslo")])
def test_the_printed_reading_cannot_start_the_clock_ahead_of_past_data(page, server, client, text):
    client.register("walk", text)
    open_waiting(page, server, "walk")
    expect(page.get_by_text("The first reading starts the model's clock")).to_be_visible()
    assert '"field":"time"' in run_sample(page)
    drop(page, {"past.csv": "time,y\n2020-01-01T00:00Z,1\n"})
    expect(page.get_by_text("past.csv: 1 observation accepted")).to_be_visible()


def test_a_dropped_table_can_skip_its_bad_rows(page, server, client):
    client.register("walk", WALK)
    open_waiting(page, server, "walk")
    drop(page, {"λ.csv": "time,y\n1,1\n2,oops\n3,<2\n"})
    expect(page.locator(".notice.lost")).to_contain_text("row 3")
    press(page, "Skip bad rows")
    expect(page.get_by_text("2 observations accepted, 1 row skipped")).to_be_visible()
    expect_plotted(page, "x", "y &#60;", {3: 2})


def test_readings_count_once_whatever_their_file_or_way(page, server, client, tmp_path):
    client.register("walk", WALK)
    (table := tmp_path / "sent.csv").write_text(TABLE)
    send = [sys.executable, "-m", "tacita_service", "send", "walk", table, "--url", server.url]
    subprocess.run(send, check=True, capture_output=True)
    httpx.post(f"{server.url}/v1/models/walk/observations", content="time,y\n3,5\n").raise_for_status()
    page.goto(server.url)
    expect_estimates(page, 3)
    drop(page, {"first.csv": (longer := f"{TABLE}3,5\n4,2\n"), "second.csv": longer})
    expect(page.get_by_text("first.csv: 1 observation accepted, 3 duplicates ignored")).to_be_visible()
    expect(page.get_by_text("second.csv: 0 observations accepted, 4 duplicates ignored")).to_be_visible()
    table.write_text(f"{TABLE}4,2\n")
    subprocess.run(send, check=True, capture_output=True)
    assert client.model("walk").observations == 4


def test_each_of_several_files_keeps_its_result_and_a_workbook_is_read(page, server, client):
    client.register("walk", WALK)
    open_waiting(page, server, "walk")
    book = openpyxl.Workbook()
    for row in (("time", "y"), (5, 1), (6, 2), (7, 3)):
        book.active.append(row)
    book.save(saved := io.BytesIO())
    drop(
        page, {"a.csv": "time,y\n1,oops\n", "b.csv": TABLE, "c.xlsx": saved.getvalue(), "walk.yaml": f"# mine\n{WALK}"}
    )
    expect(page.get_by_text("c.xlsx: 3 observations accepted")).to_be_visible()
    expect(page.get_by_text("b.csv: 2 observations accepted")).to_be_visible()
    expect(page.locator(".notice.lost")).to_contain_text("a.csv: row 2")
    press(page, "Open it in the editor")
    expect(page.get_by_role("heading", name="Edit walk")).to_be_visible()
    expect(page.get_by_label("Model file")).to_have_value(f"# mine\n{WALK}")
    page.go_back()
    expect(page.locator(".notice:visible")).to_have_text(re.compile("^a.csv: row 2"))


def test_a_refusal_offers_what_its_message_would_advise(page, server, client):
    client.register("walk", WALK)
    client.observe("walk", {"y": 1}, time=1, id="a")
    page.goto(server.url)
    expect_estimates(page, 1)
    drop(page, {"fix.json": '[{"time": 1, "y": 3, "id": "a"}]'})
    expect(refusal := page.locator(".notice.lost")).to_contain_text("which differs")
    expect(refusal).not_to_contain_text("on_conflict")
    press(page, "Replace the stored ones")
    expect_plotted(page, "x", "y", {1: 3})
    drop(page, {"unclear.csv": "time\ty\n2\t1,500\n"})
    press(page, "Decimal comma")
    expect_plotted(page, "x", "y", {1: 3, 2: 1.5})

    page.goto(f"{server.url}/#/models/nothing")
    expect(page.get_by_role("alert")).to_have_text('there is no model "nothing".')
    page.goto(f"{server.url}/#/model/walk")
    expect(page.get_by_text("This address names no model")).to_be_visible()


def test_hostile_names_and_descriptions_stay_text(page, server, client):
    model = {"description": HOSTILE, "states": {"x": {"noise": 1}}, "sensors": {HOSTILE: {"value": "2*x", "std": 1}}}
    client.register("hostile", model)
    client.send("hostile", [{"time": 0, HOSTILE: 0}, {"time": 1, HOSTILE: 100}])
    page.goto(server.url)
    expect(page.locator(".heading p")).to_have_text(HOSTILE)
    expect(page.locator("nav a span")).to_have_text(HOSTILE)
    expect(page.get_by_role("heading", name=f"{HOSTILE} (sensor)")).to_be_visible()
    expect(page.locator(".warning").first).to_be_visible()
    expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
    page.evaluate("Plotly.Fx.hover(document.querySelectorAll('.plot')[1], {xval: 0})")
    expect(page.locator(".hoverlayer").nth(1)).to_contain_text("<img src=x")
    assert page.locator("main img, main b, nav img, nav b").count() == 0
    assert page.title() == "hostile · Tacita"


def test_the_list_searches_descriptions_and_keeps_the_focus_as_it_changes(page, server, client):
    for name, description in (("b", "The north pump"), ("c", "A valve")):
        client.register(name, WALK.replace("A random walk.", description))
    page.goto(f"{server.url}/#/new")
    page.get_by_label("Find a model").fill("PUMP")
    expect(page.locator("nav strong")).to_have_text(["b"])
    page.get_by_label("Find a model").fill("")
    page.get_by_role("link", name="A valve").focus()
    client.register("a", WALK)
    client.send("c", steps(1, 1))
    expect(page.locator("nav strong")).to_have_text(["c", "a", "b"])
    expect(page.get_by_role("link", name="A valve")).to_be_focused()


def test_a_phone_in_dark_mode_lists_by_health_and_clips_nothing(page, server, client):
    for name, reading in (("calm", 0), ("shaken", 100)):
        client.register(name, CALENDAR_WALK)
        client.send(name, [{"time": f"2024-05-01T{hour:02}:00Z", "y": reading * (-1) ** hour} for hour in range(13)])
    client.register("blank", WALK)
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(server.url)
    expect(page.locator("nav strong")).to_have_text(["shaken", "calm", "blank"])
    page.get_by_role("link", name="shaken").click()
    page.get_by_label("Forecast").fill("0")
    page.keyboard.press("Enter")
    eventually(lambda: "mean" in (drawn := plotted(page, "x")) and "forecast" not in drawn, "the chart")
    expect(page.locator("nav")).to_be_hidden()
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 17, 24)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    clipped = """ticks => ticks.filter((tick) => {
        const [own, chart] = [tick, tick.closest("svg")].map((node) => node.getBoundingClientRect());
        const beyond = own.left < chart.left || own.right > chart.right || own.bottom > chart.bottom;
        return beyond || tick.style.opacity === "0";
    }).map((tick) => tick.textContent)"""
    expect(page.locator(".xtick text", has_text="May 1").first).to_be_visible()
    assert page.locator(".xtick text").evaluate_all(clipped) == []
    assert page.locator(".figures dd").evaluate_all("all => all.every((dd) => dd.scrollWidth <= dd.clientWidth)")


def test_tokens_are_asked_for_by_role_and_stay_out_of_addresses(page, tmp_path):
    admin, reader = "secret-of-the-admin", "secret-of-the-reader"
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))

    def give(token, reason):
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        page.get_by_label("Token").fill(token)
        press(page, "Use token")

    def decline(reason):
        expect(dialog := page.get_by_role("dialog")).to_contain_text(reason)
        dialog.get_by_role("button", name="Cancel").click()

    with Tacita(tmp_path / "tacita.db", "--admin-token", admin, "--read-token", reader) as server:
        page.goto(f"{server.url}/#/new")
        give("secret-of-nobody", "needs a token")
        decline("does not know this token")
        expect(page.locator("main")).not_to_contain_text("Authorization")
        press(page, "Enter a token")
        give(reader, "needs a token")
        expect(page.get_by_text("Read only")).to_be_visible()
        page.get_by_label("Name").fill("tank")
        press(page, "Register")
        give("secret-of-nobody", "admin role")
        give(reader, "does not know this token")
        decline("has the read role")
        assert page.evaluate("sessionStorage.getItem('tacita-token')") == reader
        press(page, "Enter a token")
        give(admin, "admin role")
        expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
        expect(page.get_by_text("Read only")).to_be_hidden()
        drop(page, {"tank.csv": "time,gauge\n1,2\n"})
        with page.expect_download() as download:
            press(page, "Download CSV of all readings")
        assert download.value.path().read_text().splitlines()[1].startswith("1,1.0,2.0")
    assert not [address for address in addresses if "secret" in address]


def test_the_api_reference_renders_offline_and_its_examples_run(page, server, client):
    page.goto(f"{server.url}/docs")
    for operation in ("register_model", "send_observations", "get_forecast"):
        block = page.locator(f".opblock[id$='-{operation}']")
        block.locator(".opblock-summary-control").click()
        block.get_by_role("button", name="Try it out").click()
        block.get_by_role("button", name="Execute").click()
        expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text(re.compile("^20[01]"))
    assert client.estimate("example", key="nile").time == 1871
