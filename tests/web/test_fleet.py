"""A fleet's view: ranked, filtered, spread out, and through to one member."""

import csv

from playwright.sync_api import expect

from tests.client.walk import WALK
from tests.servers import eventually
from tests.web.acts import HOSTILE, chart, drop, expect_estimates, expect_plotted, means_of, press

HERD = WALK + "fleet: {key: cow, labels: [barn], watch: {x: high}}\n"
ODD_KEY = f"a/b?c=d#e&f+g {HOSTILE}"


def expect_first(page, keys):
    links = page.locator("tbody td:first-child a")
    eventually(lambda: links.all_inner_texts()[: len(keys)] == keys, f"{keys} first")


def counted(page, title="x over the fleet"):
    count = "plot => Object.fromEntries((plot.data ?? []).map(({name, y}) => [name, y.reduce((a, b) => a + b, 0)]))"
    return chart(page, title).evaluate(count)


def test_an_empty_fleet_takes_a_long_table(page, server, client):
    client.register("herd", HERD)
    page.goto(f"{server.url}/#/models/herd")
    expect(page.get_by_role("heading", name="A fleet of 0")).to_be_visible()
    drop(page, {"long.csv": "time,cow,y\n1,a,0\n1,b,1\n"})
    expect(page.get_by_text("2 observations accepted, 2 new members")).to_be_visible()
    expect(page.get_by_role("heading", name="A fleet of 2: 2 ok")).to_be_visible()
    expect_first(page, ["b", "a"])


def test_members_are_ranked_filtered_paged_and_opened(page, server, client):
    client.register("herd", HERD)
    rows = [{"cow": f"c{k:03}", "barn": ("east", "west")[k % 2], "time": 1, "y": k / 100} for k in range(120)]
    client.send("herd", [*rows, {"cow": ODD_KEY, "barn": HOSTILE, "time": 1, "y": 50}])
    page.goto(server.url)
    expect_first(page, [ODD_KEY, "c119", "c118"])
    eventually(lambda: counted(page) == {"ok": 120, "degraded": 1, "lost": 0}, "the spread")
    expect(page.locator("tbody tr")).to_have_count(50)
    assert page.locator("main img, main b").count() == 0
    page.get_by_role("link", name="Next").click()
    expect_first(page, ["c070"])
    page.get_by_role("link", name="x", exact=True).click()
    expect_first(page, ["c000", "c001"])

    page.get_by_label("barn").fill("west")
    page.keyboard.press("Enter")
    page.get_by_label("Find a member").press_sequentially("c01")
    expect_first(page, west := ["c011", "c013", "c015", "c017", "c019"])
    page.get_by_label("Spread of").select_option("std.x")
    eventually(lambda: counted(page, "std of x over the fleet").get("ok") == 5, "the spread of those selected")
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert [row["key"] for row in csv.DictReader(download.value.path().read_text().splitlines())] == west

    page.get_by_role("link", name="c013").click()
    expect_plotted(page, "x", "mean", means_of(client, "herd", key="c013"))
    page.go_back()
    expect_first(page, west)
    expect(page.get_by_label("Find a member")).to_have_value("c01")

    page.goto(f"{server.url}/#/models/herd?health=degraded,lost")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name=ODD_KEY).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(ODD_KEY)
    client.observe("herd", {"y": 40}, time=2, key=ODD_KEY)
    expect_estimates(page, 2)


def test_the_focus_follows_a_member_that_changes_its_rank_and_the_silent_can_be_found(page, server, client):
    client.register("herd", HERD)
    client.send("herd", [{"cow": cow, "time": 1, "y": y} for cow, y in (("a", 1), ("b", 0))])
    page.goto(server.url)
    page.get_by_role("link", name="b", exact=True).focus()
    client.observe("herd", {"y": 2}, time=2, key="b")
    expect_first(page, ["b", "a"])
    expect(page.get_by_role("link", name="b", exact=True)).to_be_focused()
    page.get_by_label("Silent since").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("tbody td:first-child")).to_have_text(["a"])
