"""The page's view of a fleet of 100,000 beside one of 1,000, in Chromium, while both are being sent readings.

Target: an act takes at most twice as long in the large fleet, and the browser is blocked no longer.
"""

import statistics
import threading
import time

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.markdown import print_table
from benchmarks.service.common import scratch
from tests.servers import Tacita
from tests.service.helpers import WALK, Api
from tests.support import require

SIZES, ACTS, SENT_A_SECOND = (1000, 100_000), 20, 1000
_QUERIES = "sort=-mean.x", "search=7", "label.site=s1&sort=-health", "of=std.x&sort=time"
_ACT = """async (query) => {
    const began = performance.now();
    location.hash = `${location.hash.split("?")[0]}?${query}`;
    // The link to the next page is drawn with the table, and holds the query.
    while (!document.querySelector(".pager a").href.includes(query)) await new Promise(requestAnimationFrame);
    return performance.now() - began;
}"""
_WATCH = """() => {
    window.blocked = [0];
    new PerformanceObserver((tasks) => blocked.push(...tasks.getEntries().map((task) => task.duration)))
        .observe({type: "longtask"});
}"""


def send(api, size, members, moment):
    readings = np.random.default_rng(moment).normal(0, 1, len(members))
    rows = "".join(f"m{k},s{k % 4},{moment},{y:.3f}\n" for k, y in zip(members, readings, strict=True))
    api.post(f"/v1/models/fleet-{size}/observations", content=f"key,site,time,y\n{rows}").raise_for_status()


def keep_sending(server, done):
    with Api(server.url) as api:
        moment = 1
        while not done.wait(1):
            moment += 1
            for size in SIZES:
                send(api, size, (moment * SENT_A_SECOND + np.arange(SENT_A_SECOND)) % size, moment)


def measured(page, server, size):
    page.goto(f"{server.url}/#/models/fleet-{size}")
    page.reload()
    page.wait_for_selector(".js-plotly-plot")
    page.evaluate(_WATCH)
    times = []
    for act in range(ACTS):
        time.sleep(0.3)
        times.append(page.evaluate(_ACT, _QUERIES[act % len(_QUERIES)]))
    return statistics.median(times), max(times), page.evaluate("Math.max(...blocked)")


def main(store):
    done = threading.Event()
    with Tacita(store) as server, Api(server.url) as api, sync_playwright() as playwright:
        for size in SIZES:
            api.register(f"fleet-{size}", WALK + "fleet: {labels: [site], watch: {x: low}}\n")
            send(api, size, range(size), 1)
        chromium = require("chromium", "apt-get install chromium")
        page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"]).new_page()
        (sender := threading.Thread(target=keep_sending, args=(server, done))).start()
        try:
            results = [measured(page, server, size) for size in SIZES]
        finally:
            done.set()
            sender.join()
    rows = [[f"{size:,}", *(f"{each:.0f} ms" for each in own)] for size, own in zip(SIZES, results, strict=True)]
    print_table(["Members", "Sorting or filtering: median", "Longest", "Longest block of the browser"], rows)


if __name__ == "__main__":
    with scratch() as folder:
        main(folder / "t.db")
