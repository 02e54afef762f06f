"""The examples in docs/clients.md, run as printed but for the port."""

import re
import subprocess
import sys

from tacita_client import Client
from tests.servers import Tacita
from tests.support import ROOT


def test_the_examples_work(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/clients.md").read_text(), re.DOTALL)
    with Tacita(tmp_path / "tacita.db") as server, Client(server.url) as client:
        for code in blocks:
            code = code.replace("http://127.0.0.1:8000", server.url)
            subprocess.run([sys.executable, "-c", code], cwd=ROOT / "examples", check=True)
        assert client.estimate("nile").time == 1971
