import os
import select
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from tacita_service.cli import COMMANDS
from tests.cli.command import PROGRAM, WALK, tacita


def test_help_lists_every_command_and_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", *PROGRAM[1:], "--help"], capture_output=True, text=True)
    assert done.returncode == 0
    assert all(f"  {name} " in done.stdout for name in COMMANDS)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "casadi", "llvmlite", "fastapi", "matplotlib", "pandas", "redis", "httpx"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    result = tacita(name, "-h")
    assert (result.status, result.err) == (0, "")
    assert f"tacita {name}" in result.out


def test_version_is_the_distributions():
    assert tacita("--version") == (0, f"tacita {version('tacita')}\n", "")


def test_an_unknown_command_is_bad_input():
    result = tacita("rnu")
    assert (result.status, result.out) == (2, "")
    assert "run" in result.err


@pytest.fixture
def long_run(tmp_path):
    """Starts a run whose estimates cannot all fit in a pipe."""
    (tmp_path / "walk.yaml").write_text(WALK)
    (tmp_path / "long.csv").write_text("time,y\n" + "".join(f"{time},0\n" for time in range(5_000)))
    started = []

    def start(*options, stderr=subprocess.PIPE):
        command = [*PROGRAM, "run", "walk.yaml", "long.csv", *options]
        started.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=stderr))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def test_a_closed_pipe_ends_the_run_quietly(long_run):
    process = long_run()
    assert process.stdout.readline().startswith(b"time,seq,")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_old_output(long_run, tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    (tmp_path / "out.csv").write_text("old")
    screen, terminal = os.openpty()
    process, shown = long_run("-o", "out.csv", "--method", "bootstrap", "--particles", "100000", stderr=terminal), b""
    while b"Filtering" not in shown and process.poll() is None:
        shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
    process.send_signal(signal.SIGINT)
    while process.poll() is None:
        shown += os.read(screen, 4096) if select.select([screen], [], [], 0.1)[0] else b""
    os.close(screen), os.close(terminal)
    assert (process.returncode, b"Filtering" in shown, b"Traceback" in shown) == (130, True, False)
    assert (tmp_path / "out.csv").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["long.csv", "out.csv", "walk.yaml"]
