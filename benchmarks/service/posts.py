"""Single durable POSTs from 32 connections to 32 models, beside an empty FastAPI POST. Target: a third of its rate."""

import json
import re
import statistics
import subprocess
import sys

from fastapi import FastAPI

from benchmarks.markdown import print_table
from benchmarks.service.common import Stopwatch, scratch, workload
from tests.servers import Tacita
from tests.service.helpers import Api
from tests.support import require

MODELS, SECONDS, ROUNDS, OBSERVATIONS = 32, 3, 5, 1000
# One wrk thread with one connection per model, so that each model's observations arrive in order.
SCRIPT = """
local threads = 0
function setup(thread) thread:set("id", threads); threads = threads + 1 end
function init(args)
  prefix, sent, bodies = args[1], 0, {}
  for line in io.lines(args[2]) do bodies[#bodies + 1] = line end
end
function request()
  sent = sent + 1
  local path = "/v1/models/" .. prefix .. id .. "/observations"
  return wrk.format("POST", path, {["Content-Type"] = "application/json"}, bodies[math.min(sent, #bodies)])
end
"""

empty = FastAPI()


@empty.get("/healthz")
@empty.post("/v1/models/{name}/observations")
async def nothing():
    return {}


def load(server, folder, prefix):
    """Requests per second, and the server's microseconds of CPU for each."""
    command = [require("wrk", "apt-get install wrk"), f"-t{MODELS}", f"-c{MODELS}", f"-d{SECONDS}s", "--timeout", "30s"]
    command += ["-s", folder / "post.lua", server.url, "--", prefix, folder / "bodies"]
    with Stopwatch(server) as watch:
        report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report, report
    count = int(re.search(r"(\d+) requests in", report)[1])
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1]), 1e6 * watch.cpu[0] / count


def fresh_models(server, folder, prefix, text, observations):
    with Api(server.url) as api:
        for index in range(MODELS):
            api.register(f"{prefix}{index}", text)
            api.observe(f"{prefix}{index}", observations[:20])
    (folder / "bodies").write_text("".join(f"{json.dumps(each)}\n" for each in observations[20:]))


def main():
    """The servers take turns, so that a change in the machine's speed falls on all."""
    workloads = {label: workload(label, OBSERVATIONS) for label in ("Nile", "Lorenz-63, gap 1")}
    results = {label: [] for label in (*workloads, "Empty FastAPI POST")}
    bare = Tacita("")
    bare.command = [sys.executable, "-m", "uvicorn", f"{__spec__.name}:empty", "--port", str(bare.port)]
    bare.command += ["--no-access-log", "--no-server-header", "--no-proxy-headers"]
    with scratch() as folder, Tacita(folder / "tacita.db") as server, bare:
        (folder / "post.lua").write_text(SCRIPT)
        for turn in range(ROUNDS):
            for number, (label, (text, observations)) in enumerate(workloads.items()):
                fresh_models(server, folder, prefix := f"m{turn}-{number}-", text, observations)
                results[label].append(load(server, folder, prefix))
            results["Empty FastAPI POST"].append(load(bare, folder, "none"))
    medians = {label: [*map(statistics.median, zip(*runs, strict=True))] for label, runs in results.items()}
    base_rate = medians["Empty FastAPI POST"][0]
    print_table(
        ["POST", "Per second", "Share of the empty one's rate", "CPU each, µs"],
        [[label, f"{rate:,.0f}", f"{rate / base_rate:.2f}", f"{cpu:.0f}"] for label, (rate, cpu) in medians.items()],
    )


if __name__ == "__main__":
    main()
