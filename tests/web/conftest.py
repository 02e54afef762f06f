import pytest
from playwright.sync_api import expect, sync_playwright

from tacita_client import Client
from tests.servers import Tacita
from tests.support import require

expect.set_options(timeout=60_000)


# For one module only: while Playwright is open it holds this thread's event loop, which other tests need.
@pytest.fixture(scope="module")
def window():
    """Its tabs share a cache, so the chart library is fetched and compiled once."""
    chromium = require("chromium", "apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser.new_context(viewport={"width": 1280, "height": 900}, timezone_id="Asia/Tokyo")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Tacita(tmp_path_factory.mktemp("web") / "tacita.db") as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client
        for model in client.models():
            client.delete(model.name)


@pytest.fixture
def page(window):
    """Fails its test on a script error, a breach of the page's policy, or a request to another site."""
    faults = []
    with window.new_page() as page:
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
    assert not faults
