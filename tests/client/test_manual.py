"""The examples in docs/clients.md, run as printed but for the ports."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tacita_client import Client
from tests.servers import Redis, Tacita, eventually
from tests.support import ROOT


def test_the_examples_work(tmp_path):
    blocks = re.findall(r"```(python|sh)\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.DOTALL)
    shells = {"python": [sys.executable, "-c"], "sh": ["sh", "-ec"]}
    with Redis(tmp_path) as redis, Tacita(redis.url) as server, Client(server.url) as client:
        env = os.environ | {"TACITA_URL": server.url, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        for language, code in blocks:
            code = code.replace("http://127.0.0.1:8000", server.url).replace(
                "redis-cli", f"redis-cli -e -p {redis.port}"
            )
            code = code.replace("curl ", "curl --fail ")
            subprocess.run([*shells[language], code], cwd=ROOT / "examples", env=env, check=True)
        assert client.estimate("nile").time == 1971
        eventually(lambda: client.estimate("aswan").time == 1972, "the entry from redis-cli")
