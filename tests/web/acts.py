"""What a person does on the page, and sees there."""

import base64

from playwright.sync_api import expect

from tests.servers import eventually

HOSTILE = '<img src=x onerror="document.title=1"><b>bold</b> & "quoted"'


def drop(page, files):
    """`files` has the text or the bytes of each, by its name."""
    make = """files => {
        const transfer = new DataTransfer();
        for (const [name, data] of files) {
            transfer.items.add(new File([Uint8Array.from(atob(data), (c) => c.charCodeAt(0))], name));
        }
        return transfer;
    }"""
    contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    packed = [[name, base64.b64encode(data).decode()] for name, data in contents.items()]
    page.dispatch_event("main", "drop", {"dataTransfer": page.evaluate_handle(make, packed)})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def expect_estimates(page, count):
    expect(page.locator(".figures .card", has_text="Estimates").locator("dd")).to_have_text(f"{count:,}")


def chart(page, title):
    return page.get_by_role("img", name=f"Chart of {title}", exact=True)


def plotted(page, title):
    """What a chart draws, as {trace name: {x: y}}."""
    traces = chart(page, title).evaluate("plot => (plot.data ?? []).map(({name, x, y}) => [name, x, y])")
    return {name: dict(zip(x, y, strict=True)) for name, x, y in traces}


def expect_plotted(page, title, trace, points):
    """`points` may be `pytest.approx` of them."""
    try:
        eventually(lambda: plotted(page, title).get(trace) == points, seconds=60)
    except TimeoutError:
        assert plotted(page, title).get(trace) == points


def drag(page, title, start, end, meanwhile=lambda: None):
    """Across a chart, between two shares of its width."""
    area = chart(page, title).locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    y = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + start * box["width"], y)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], y, steps=4)
    meanwhile()
    page.mouse.up()


def means_of(client, name, **options):
    return {estimate.time: estimate.mean["x"] for estimate in client.estimates(name, **options)}
