import asyncio
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress

import httpx

from tacita_client import AsyncClient, Client
from tacita_service.cli import feed
from tests.client.walk import WALK
from tests.servers import Tacita, eventually


def test_the_demo_feeds_live_models_prints_what_works_and_leaves_nothing(tmp_path):
    command = [sys.executable, "-m", "tacita_service", "demo", "--port", "0"]
    # Settings meant for a real service must not reach the demo.
    env = os.environ | {"TMPDIR": str(tmp_path), "TACITA_STORE": "real.db", "TACITA_ADMIN_TOKEN": "for-the-real-one"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=env, **pipes) as demo:
        try:
            invitation = ""
            while "Ctrl-C" not in invitation and (line := demo.stdout.readline()):
                invitation += line
            url = re.search(r"(http://\S+)/\n", invitation)[1]
            assert "<title>Tacita</title>" in httpx.get(url).text
            send = re.search(r"^ +(.* send nile .*)", invitation, re.MULTILINE)[1]
            subprocess.run(shlex.split(send), cwd=tmp_path, check=True, capture_output=True)
            with Client(url) as client:
                assert {model.name for model in client.models() if model.health in (None, "lost")} <= {"packs"}
                eventually(lambda: client.model("packs").members == 1000)
                stream = client.subscribe("pendulum")
                assert next(stream).time < next(stream).time
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.communicate()[1]
    assert list(tmp_path.iterdir()) == []


def test_the_feed_starts_over_and_spares_models_that_are_not_its_own(tmp_path, monkeypatch, capsys):
    examples = [feed.Example(name, pause=0.05, history=98) for name in ("nile", "drug", "battery")]
    monkeypatch.setattr(feed, "EXAMPLES", examples)

    async def play(url, watcher):
        async with AsyncClient(url) as client:
            player = feed.Feed(client)
            await player.start()
            playing = asyncio.create_task(player.run())
            # Only starting afresh ends a stream with an error.
            ending = await asyncio.gather(asyncio.to_thread(list, watcher.subscribe("nile")), return_exceptions=True)
            assert ending[0].status == 404
            await asyncio.to_thread(eventually, lambda: watcher.model("nile").seq >= 98)
            playing.cancel()
            with suppress(asyncio.CancelledError):
                await playing

    with Tacita(tmp_path / "tacita.db") as server, Client(server.url) as client:
        client.register("drug", WALK)
        client.register("packs", WALK)
        client.register("battery", examples[2].path)
        client.observe("battery", time=0, id="mine", wait=False)
        asyncio.run(play(server.url, client))
        assert client.model("drug").source == WALK
        assert [entry.id for entry in client.observations("battery")] == ["mine"]
    assert capsys.readouterr().err.count("leaves it alone") == 3
