import httpx
import pytest


def test_the_chart_library_is_compressed_and_not_sent_twice(server):
    url = f"{server.url}/static/plotly.min.js"
    first = httpx.get(url)
    assert first.num_bytes_downloaded < len(first.content) / 2
    assert httpx.get(url, headers={"If-None-Match": first.headers["etag"]}).status_code == 304
    plain = httpx.get(url, headers={"Accept-Encoding": "identity"})
    assert plain.num_bytes_downloaded == len(first.content)


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_may_run_only_its_own_scripts(server, path):
    assert "script-src 'self';" in httpx.get(server.url + path).headers["content-security-policy"]


@pytest.mark.parametrize("name", ["missing.js", "..%2Fassets.py"])
def test_only_the_listed_files_are_served(server, name):
    assert httpx.get(f"{server.url}/static/{name}").status_code == 404
