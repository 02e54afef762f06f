"""One model's charts: any stretch of one history, and all that says how far to trust it."""

import re

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

import tacita
from tests.client.walk import CALENDAR_WALK, WALK, steps
from tests.servers import eventually
from tests.web.acts import chart, drag, expect_estimates, expect_plotted, means_of, plotted, press


def opened(page, server, client, text, rows, query=""):
    client.register("walk", text)
    client.send("walk", rows)
    page.goto(f"{server.url}/#/models/walk{query}")
    expect_estimates(page, len(rows))


def shown_range(page, title="x"):
    return chart(page, title).evaluate("plot => plot.layout?.xaxis.range")


def filtered(text, rows):
    return pytest.approx(
        {estimate.time: estimate.mean["x"] for estimate in tacita.Filter(tacita.loads(text)).run(rows)}
    )


def test_the_filters_own_error_stands_beside_the_std(page, server, client):
    opened(page, server, client, WALK + "filter: {method: bootstrap, particles: 100}\n", [{"time": 1}])
    expect(page.locator(".figures .card", has_text="own error").locator("dd")).to_have_text("10% of std")
    error = client.estimate("walk").error["x"]
    expect(page.locator(".chart header").first).to_contain_text(f"· error {error:.2g}")


def test_hover_gives_the_band_and_an_event_has_its_chance_over_the_forecast(page, server, client):
    text = WALK + "events: {high: {when: x > 2, within: 0}}\n"
    opened(page, server, client, text, [{"time": 1, "y": 3}, {"time": 2, "y": 2}], "?horizon=3")
    ahead = [client.estimate("walk"), *client.forecast("walk", 3, points=3)]
    expect_plotted(page, "Chance of high", "forecast", {each.time: each.events["high"] for each in ahead})
    chart(page, "x").evaluate("plot => Plotly.Fx.hover(plot, {xval: 2})")
    # The Kalman filter's 2 ± 1.645 sqrt(5/8).
    expect(chart(page, "x").locator(".hoverlayer")).to_contain_text(
        re.compile(r"90% band 0\.6996\d* to 3\.300\d*std 0\.791")
    )


def test_a_long_history_is_thinned_zooms_to_every_point_and_downloads_whole(page, server, client):
    rows = steps(1, 5000)
    rows[1233]["y"] = 60
    opened(page, server, client, WALK, rows)
    page.get_by_label("Last").select_option("all")
    expect(page.get_by_text("Thinned")).to_be_visible()
    everything, drawn = means_of(client, "walk"), plotted(page, "x")["mean"]
    assert len(drawn) <= 1000
    assert (min(drawn), max(drawn), max(drawn.values())) == (1, 5000, max(everything.values()))
    for label, time in (("From", "1200"), ("To", "1300")):
        page.get_by_label(label, exact=True).fill(time)
        page.keyboard.press("Enter")
    expect_plotted(page, "x", "mean", {time: everything[time] for time in range(1200, 1301)})
    expect(page.get_by_text("Thinned")).to_be_hidden()
    with page.expect_download() as download:
        press(page, "Download CSV of all estimates")
    table = np.genfromtxt(download.value.path(), delimiter=",", skip_header=1, usecols=(0, 2))
    assert (download.value.suggested_filename, dict(table.tolist())) == ("walk-estimates.csv", everything)


def test_a_zoom_outlasts_updates_and_comes_back_with_a_link_and_with_back(page, server, client):
    hours = [{"time": f"2024-05-{1 + k // 24:02}T{k % 24:02}:00Z", "y": k % 3} for k in range(71)]
    opened(page, server, client, CALENDAR_WALK, hours[:48])
    eventually(lambda: "forecast" in plotted(page, "x"), "the forecast")

    def update(count):
        client.send("walk", hours[client.model("walk").seq : count])
        expect_estimates(page, count)
        page.wait_for_timeout(500)  # For the drawing that must not come.

    drag(page, "x", 0.2, 0.4, meanwhile=lambda: update(70))
    page.wait_for_url(re.compile(r"from=2024-05-01T1[01]"))
    link, zoom = page.url, eventually(lambda: len(plotted(page, "x")["mean"]) < 15 and shown_range(page), "the zoom")
    update(71)
    assert shown_range(page) == shown_range(page, "Innovations") == zoom
    chart(page, "x").locator(".nsewdrag").dblclick(force=True)
    eventually(lambda: len(plotted(page, "x")["mean"]) == 71, "the live view")
    page.go_back()
    eventually(lambda: shown_range(page) == zoom, "the zoom, by Back")
    page.go_forward()
    eventually(lambda: len(plotted(page, "x")["mean"]) == 71, "the live view, by Forward")
    page.goto("about:blank")
    page.goto(link)
    eventually(lambda: shown_range(page) == zoom, "the zoom, by its link")


def test_a_refilter_and_a_late_reading_leave_one_history(page, server, client):
    rows = steps(1, 30)
    opened(page, server, client, WALK, rows[:9] + rows[10:20])
    expect_plotted(page, "x", "mean", means_of(client, "walk"))
    client.send("walk", [rows[9]])
    expect_plotted(page, "x", "mean", filtered(WALK, rows[:20]))
    client.register("walk", calm := WALK.replace("noise: 1", "noise: 0.1"), history="refilter")
    client.send("walk", rows[20:])
    expect_plotted(page, "x", "mean", filtered(calm, rows))
    page.reload()
    expect_plotted(page, "x", "mean", filtered(calm, rows))


def test_a_past_that_cannot_be_worked_out_again_is_named_and_not_spliced(page, server, client):
    opened(page, server, client, WALK, steps(1, 9))
    for history, noise in (("refilter", 2), ("continue", 3)):
        client.register("walk", WALK.replace("noise: 1", f"noise: {noise}"), history=history)
    expect(page.get_by_text("The estimates from 1 to 9 were superseded")).to_be_visible()
    expect_plotted(page, "x", "mean", {9: client.estimate("walk").mean["x"]})


def test_a_model_that_was_replaced_while_the_page_was_cut_off_is_not_spliced(page, server, client):
    opened(page, server, client, WALK, steps(1, 5))
    expect_plotted(page, "x", "mean", means_of(client, "walk"))
    page.route("**/v1/**", lambda route: route.abort())
    expect(page.get_by_text("Reconnecting")).to_be_visible()
    client.register("walk", WALK, history="drop")
    client.send("walk", [{"time": time, "y": 2} for time in range(1, 9)])
    page.unroute("**/v1/**")
    expect_plotted(page, "x", "mean", means_of(client, "walk"))


def test_the_view_follows_a_model_that_is_deleted_and_registered_again(page, server, client):
    opened(page, server, client, WALK, steps(1, 60))
    page.get_by_label("Last").select_option("50")
    eventually(lambda: min(plotted(page, "x").get("mean", [0])) == 11, "the shorter history")
    client.send("walk", steps(61, 62))
    expect_plotted(page, "x", "y", {row["time"]: row["y"] for row in steps(13, 62)})
    client.delete("walk")
    expect(page.get_by_role("alert")).to_contain_text("walk")
    expect(page.locator(".chart")).to_have_count(0)
    client.register("walk", CALENDAR_WALK)
    client.send("walk", [{"time": f"2024-05-01T{hour}:00Z", "y": 1} for hour in (10, 11, 12)])
    expect_estimates(page, 3)
    # In UTC, although this browser is in Tokyo.
    expect(page.locator(".figures")).to_contain_text("2024-05-01 12:00:00")
    expect(page.locator(".xtick", has_text="11:00").first).to_be_visible()


def test_a_refused_reading_is_a_warning_and_not_a_point(page, server, client):
    rows = [{"time": time, "y": y} for time, y in enumerate([1, -9999, -9999, 0])]
    opened(page, server, client, WALK.replace("value: x,", "value: x, valid: [-9, 9],"), rows)
    expect(page.locator(".warning")).to_contain_text(re.compile(r"-9999.*\(2 times\)"))
    expect_plotted(page, "x", "y", {0: 1, 3: 0})


def test_the_worst_warning_comes_first_and_recent_ones_stay(page, server, client):
    text = WALK.replace("sensors:\n", "sensors:\n  a: {value: x, std: 1, valid: [-9, 9]}\n")
    client.register("walk", text)
    time, estimate = 0, None
    while estimate is None or estimate.health != "lost":
        estimate = client.observe("walk", {"a": 99, "y": 100 * (-1) ** time}, time=(time := time + 1)).estimate
    assert estimate.warnings[0].code == "invalid_reading"
    page.goto(server.url)
    expect(page.locator(".notice.lost")).to_have_text(re.compile(r'^A run of readings.*"a" read 99', re.DOTALL))
    while estimate.health != "ok":
        estimate = client.observe("walk", {"y": estimate.mean["x"]}, time=(time := time + 1)).estimate
    expect(page.locator(".title .badge")).to_have_text("ok")
    expect(page.locator(".warning").first).to_contain_text("A run of readings")
    expect(page.locator(".warning").last).to_contain_text('"a" read 99')
    assert plotted(page, "x")["lost"]


def test_a_warning_just_past_is_still_on_top(page, server, client):
    opened(
        page,
        server,
        client,
        WALK.replace("value: x,", "value: x, gate: 4,"),
        [*steps(1, 3), {"time": 4, "y": 99}, *steps(5, 9)],
    )
    expect(page.locator(".title .badge")).to_have_text("ok")
    expect(page.locator(".notice.degraded:visible")).to_contain_text('Earlier, at 4: "y" read')


def test_a_mistaken_time_can_be_retracted_from_its_warning(page, server, client):
    opened(page, server, client, WALK, [*steps(1, 9), {"time": 5000, "y": 0}])
    for row in steps(10, 13):
        client.send("walk", [row])
    expect(warning := page.locator(".notice", has_text="far ahead").first).to_be_visible()
    expect(warning).not_to_contain_text("DELETE")
    press(page, "Retract observation 10")
    press(page, "Retract")
    expect_plotted(page, "x", "mean", filtered(WALK, steps(1, 13)))


def test_a_forecast_that_diverges_says_so_and_stops(page, server, client):
    text = """
states: {x: {drift: x^2, initial: {mean: 0.1, std: 0.001}}}
sensors: {y: {value: x, std: 1}}
integrator: {step: 0.1}
"""
    opened(page, server, client, text, [{"time": time, "y": 0.1} for time in (0, 1)], "?horizon=30")
    expect(page.locator(".notice.lost")).to_contain_text("The forecast diverges")
    # x = 1 / (10 - t) has its pole at 10.
    eventually(lambda: 5 < max(plotted(page, "x").get("forecast", [0])) < 12, "the forecast up to its end")
    assert chart(page, "x").evaluate("plot => plot.layout.yaxis.range[1]") < 10


def test_each_sensor_has_the_age_of_its_last_reading(page, server, client):
    text = CALENDAR_WALK + "  slow: {value: x, std: 1}\n  mute: {value: x, std: 1}\n"
    rows = [{"time": "2024-05-01T00:00Z", "y": 1, "slow": 0.5}, {"time": "2024-05-01T07:00Z", "y": 2}]
    opened(page, server, client, text, rows)
    ages = ["muteno valid reading", r"slow7 h0\.52024-05-01\d+ s ago", r"ycurrent22024-05-01 07:00:00\d+ s ago"]
    expect(page.locator("tbody tr")).to_have_text(list(map(re.compile, ages)))


def test_a_mode_has_one_chart_of_its_probabilities(page, server, client):
    text = """
modes: {weather: {initial: {calm: 0.5, storm: 0.5}, switch: {calm: {storm: 0.1}, storm: {calm: 0.1}}}}
sensors: {y: {value: 2 * weather.storm, std: 1}}
"""
    opened(page, server, client, text, [{"time": 0, "y": 2}])
    storm = 1 / (1 + np.exp(-2))  # Bayes' rule.
    expect_plotted(page, "weather (mode)", "storm", pytest.approx({0: storm}))
    expect(page.locator(".chart h3").first).to_have_text("weather (mode)")
    expect(page.locator(".chart header").first).to_contain_text("calm 12%storm 88%")
    expect(page.get_by_role("heading", name="weather.storm")).to_have_count(0)


def test_a_grid_has_maps_whose_cells_open_and_a_long_vector_a_profile(page, server, client):
    text = """
states:
  u: {size: [3, 5], noise: 0.1, initial: {mean: 0, std: 1}}
  v: {size: 12, noise: 0.1, initial: {mean: 1, std: 1}}
sensors: {y: {value: "2 * u[0, 4]", std: 0.1}}
"""
    opened(page, server, client, text, [{"time": 0, "y": 2}])
    field = httpx.get(f"{server.url}/v1/models/walk/field?name=u").json()
    for part in ("mean", "std"):
        assert (
            eventually(lambda p=part: chart(page, f"u (map of the {p})").evaluate("plot => plot.data?.[0].z"))
            == field[part]
        )
    expect_plotted(page, "v (profile)", "mean", pytest.approx(dict.fromkeys(range(12), 1)))
    expect(page.get_by_role("heading", name="u[0,4]")).to_have_count(0)
    box = chart(page, "u (map of the mean)").locator(".nsewdrag").bounding_box()
    page.mouse.move(x := box["x"] + 0.9 * box["width"], y := box["y"] + box["height"] / 6)
    expect(page.locator(".hoverlayer").first).to_contain_text("[0, 4]")
    page.mouse.click(x, y)
    expect_plotted(page, "u[0,4]", "mean", pytest.approx({0: 4 / 4.01}))


def test_a_zoom_into_the_forecast_shows_it_to_the_end_of_the_stretch(page, server, client):
    opened(page, server, client, WALK, steps(1, 100), "?from=104&to=114")
    eventually(lambda: max(plotted(page, "x").get("forecast", [0])) == 114, "the forecast")
    expect(page.get_by_text("There are no estimates")).to_be_hidden()
