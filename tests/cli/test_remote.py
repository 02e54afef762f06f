"""`register`, `send` and `watch` against a real service that wants a token."""

import csv
import json
import re
import uuid

import pytest

from tacita_client import Client
from tacita_service.cli import main, sending
from tests.client.walk import WALK, steps
from tests.servers import Tacita, free_port

TOKEN = "a-token-for-the-tests"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Tacita(tmp_path_factory.mktemp("remote") / "tacita.db", "--admin-token", TOKEN) as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.url, TOKEN) as client:
        yield client


@pytest.fixture
def walk(client):
    return client.register(f"m{uuid.uuid4().hex[:8]}", WALK).name


@pytest.fixture
def shell(server, tmp_path, monkeypatch, capsys):
    """Runs a command line, checks its status, and returns what it printed."""
    monkeypatch.setenv("TACITA_URL", server.url)
    monkeypatch.setenv("TACITA_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed

    return run


def test_register_names_a_model_by_its_file_or_as_told(shell, client, tmp_path):
    (tmp_path / "stem.yaml").write_text(WALK)
    shell("register stem.yaml")
    shell("register other stem.yaml")
    assert client.model("stem").source == client.model("other").source == WALK


def test_register_names_the_file_and_line_and_the_flag_to_add(shell, client, walk, tmp_path):
    (tmp_path / "new.yaml").write_text(WALK.replace("value: x", "value: z"))
    assert 'error: new.yaml:6: sensors.y.value: unknown name "z"' in shell(f"register {walk} new.yaml", 2).err
    (tmp_path / "new.yaml").write_text(WALK.replace("value: x", "value: 2*x"))
    assert "--history refilter" in shell(f"register {walk} new.yaml", 2).err
    shell(f"register {walk} new.yaml --history continue")
    shell(f"register {walk} new.yaml --history refilter")
    assert "2*x" in client.model(walk).source


def test_a_file_sent_again_after_it_has_grown_counts_each_row_once(shell, client, walk, tmp_path, monkeypatch):
    monkeypatch.setattr(sending, "BATCH_ROWS", 2)
    (tmp_path / "data.csv").write_text("time;y\n1;3,0\n")
    assert json.loads(shell(f"send {walk} data.csv").out)["mean"]["x"] == pytest.approx(2)
    (tmp_path / "data.csv").write_text("time;y\n1;3,0\n2;1,5\n2;1,5\n")
    assert "2 accepted, 1 sent before" in shell(f"send {walk} data.csv").err
    assert [entry.values["y"] for entry in client.observations(walk)] == [3, 1.5, 1.5]


@pytest.mark.parametrize("bad_row", ["2,oops", "-1,0"], ids=["found by the reader", "found by the service"])
def test_a_bad_row_is_named_by_its_line_and_stops_all_unless_skipped(shell, client, walk, tmp_path, bad_row):
    (tmp_path / "data.csv").write_text(f"time,y\n1,3\n3,1\n{bad_row}\n4,1\n")
    assert "row 4: " in shell(f"send {walk} data.csv", 2).err
    assert client.observations(walk) == []
    report = shell(f"send {walk} data.csv --on-error skip").err
    assert "row 4: " in report
    assert "3 accepted, 0 sent before, 1 skipped" in report


def test_watch_prints_json_lines_csv_or_a_table(shell, client, walk):
    client.send(walk, [{"time": 1, "y": 3}, *steps(2, 3)])
    lines = shell(f"watch {walk} --after 1 --count 2").out.splitlines()
    assert [json.loads(line) for line in lines] == [estimate.json for estimate in client.estimates(walk, after=1)]
    rows = csv.DictReader(shell(f"watch {walk} --after 0 --count 3 --format csv").out.splitlines())
    assert [float(row["time"]) for row in rows] == [1, 2, 3]
    assert re.search(r"x +2\.000 +0\.816", shell(f"watch {walk} --after 0 --count 1 --format table").out)
    assert re.search(rf"{walk} +ok +3 +3", shell("watch").out)


def test_the_table_shows_a_sensors_name_as_plain_text(shell, client, walk):
    client.register(walk, WALK.replace("  y:", '  "[/red] y":'), history="drop")
    client.observe(walk, {"[/red] y": 3}, time=1)
    assert "[/red] y +1.7" in shell(f"watch {walk} --count 1 --format table").out


def test_what_stands_in_the_way_is_named(shell):
    assert "is Tacita running there?" in shell(f"watch --url http://127.0.0.1:{free_port()}", 2).err
    assert "TACITA_TOKEN" in shell("watch --token wrong", 2).err
    assert "missing" in shell("watch missing", 2).err


def test_a_long_table_is_sent_and_its_members_are_listed_described_and_removed(shell, client, tmp_path):
    client.register("herd", f"{WALK}\nfleet: {{key: cow, labels: [barn], watch: {{x: high}}}}")
    (tmp_path / "long.csv").write_text("time,cow,barn,y\n1,a,n,3\n1,[b],s,9\n1,=c,n,6\n2,a,n,3\n")
    (tmp_path / "barns.csv").write_text("cow,barn\nd,s\n")
    printed = shell("send herd long.csv")
    assert (printed.out, printed.err) == ("", "4 accepted, 0 sent before, 0 skipped, for 3 members (3 new)\n")
    assert "0 accepted, 4 sent before" in shell("send herd long.csv").err
    assert shell("members herd --set barns.csv").err == "herd has 4 members\n"
    listed = shell("members herd").out
    assert [line.split(",")[0] for line in listed.splitlines()] == ["key", "[b]", "'=c", "a", "d"]
    assert listed == client._http.get("/v1/models/herd/members?format=csv&sort=-mean.x").text
    chosen = shell("members herd --label barn=n --sort key --limit 1 --health ok --format jsonl").out
    assert json.loads(chosen)["key"] == "=c"
    printed = shell("members herd --format table --limit 2")
    assert "[b]" in printed.out
    assert "6.00 ± 0.82" in printed.out
    assert "2 shown, by -mean.x, of 4" in printed.err
    assert json.loads(shell("watch herd --key a --count 1").out)["seq"] == 2
    assert len(shell("watch herd --after 0 --count 4 --format csv").out.splitlines()) == 5
    assert shell("members herd --delete a --delete d").err == "herd has 2 members\n"
    assert 'did you mean "mean.x"' in shell("members herd --sort x", status=2).err
    assert "NAME=TEXT" in shell("members herd --label barn", status=2).err
