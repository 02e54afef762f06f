"""Replays the Dockerfile without a Docker engine: `python -m tests.deploy.replay_image`.

Needs `apt-get install bubblewrap python3-venv`. This machine's /usr stands in for the base image. The
build stage runs in empty folders; the last stage's command then runs on a read-only root with only /data
writable, both as an unprivileged user. Its `useradd` is not replayed. A script and not a test, because it
installs every dependency afresh.
"""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil

from tacita_client import Client
from tests.deploy import dockerfile
from tests.servers import free_port
from tests.support import ROOT

BASE = (
    "--ro-bind /usr /usr --ro-bind /etc /etc --symlink usr/bin /bin --symlink usr/lib /lib --symlink usr/lib64 /lib64"
)
BUILD, RUNTIME = dockerfile.stages()
USER, GROUP = map(int, dict(RUNTIME)["USER"].split(":"))


def sandbox(mounts, command, environment):
    """Arguments for `subprocess`: `command` in a root that holds only the system and `mounts`."""
    bwrap = [shutil.which("bwrap") or "bwrap", *BASE.split(), "--dev", "/dev", "--proc", "/proc", "--die-with-parent"]
    user = {"user": USER, "group": GROUP, "extra_groups": []} if os.geteuid() == 0 else {}
    return {"args": [*bwrap, *mounts, *command], "env": environment, "cwd": "/", **user}


def build(folder):
    # pip's own settings, such as its index and certificates, are this machine's business.
    inherited = {key: value for key, value in os.environ.items() if key.startswith("PIP_") or "proxy" in key.lower()}
    inherited.pop("PIP_FIND_LINKS", None)  # Its folders are outside the sandbox.
    environment = dockerfile.environment(BUILD, inherited | {"PATH": "/usr/bin"})
    workdir = dict(BUILD)["WORKDIR"]
    mounts = [
        "--bind",
        folder / "src",
        workdir,
        "--bind",
        folder / "opt",
        "/opt",
        "--tmpfs",
        "/tmp",
        "--chdir",
        workdir,
    ]
    for name, argument in BUILD:
        if name == "COPY":
            *sources, target = argument.split()
            for source in sources:
                copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
                copy(ROOT / source, folder / "src" / target)
        elif name == "RUN":
            subprocess.run(**sandbox(mounts, ["sh", "-c", argument], environment | {"PIP_QUIET": "1"}), check=True)


@contextmanager
def container(folder):
    """Yields a client of the started image, and a function that gives the status of a command run inside it."""
    port = free_port()
    given = {"TACITA_HOST": "127.0.0.1", "TACITA_PORT": str(port), "TACITA_ADMIN_TOKEN": "a-token-for-the-replay"}
    environment = dockerfile.environment(RUNTIME, {"PATH": "/usr/bin"}) | given
    mounts = ["--ro-bind", folder / "opt", "/opt", "--bind", folder / "data", dict(RUNTIME)["VOLUME"]]
    mounts += ["--dir", "/tmp", "--remount-ro", "/", "--chdir", dict(RUNTIME)["WORKDIR"]]

    def status(command):
        return subprocess.run(**sandbox(mounts, command, environment), capture_output=True).returncode

    assert status(dockerfile.health_command(RUNTIME)) == 1, "healthy before it has started"
    with (
        subprocess.Popen(**sandbox(mounts, dockerfile.start_command(RUNTIME), environment)) as process,
        Client(f"http://127.0.0.1:{port}", given["TACITA_ADMIN_TOKEN"]) as client,
    ):
        try:
            client.wait_until_ready()
            yield client, status
        finally:
            for service in psutil.Process(process.pid).children():
                service.terminate()
    assert process.returncode == 0, f"SIGTERM ended it with status {process.returncode}"


def check(folder):
    with container(folder) as (client, status):
        assert status(dockerfile.health_command(RUNTIME)) == 0, "the health check fails"
        assert status(["sh", "-c", 'test "$(id -u)" != 0 && ! touch /tmp/x && ! touch /opt/x']) == 0
        client.register("lorenz63", ROOT / "examples" / "lorenz63.yaml")
        estimate = client.observe("lorenz63", {"x_obs": -6}, time=0.1).estimate
        assert estimate.health == "ok", estimate.warnings
    with container(folder) as (client, _):
        assert client.estimate("lorenz63") == estimate, "the volume did not keep the estimate"


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        folder.chmod(0o755)
        for name in ("src", "opt", "data"):
            (folder / name).mkdir()
            if os.geteuid() == 0:
                os.chown(folder / name, USER, GROUP)
        build(folder)
        check(folder)
    print("The Dockerfile's commands install Tacita, and it runs unprivileged on a read-only root.")


if __name__ == "__main__":
    main()
