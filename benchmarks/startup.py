"""How long the command takes to start, beside an interpreter that only imports NumPy."""

import statistics
import subprocess
import sys
import time

from benchmarks.markdown import print_table

ROUNDS = 9
TACITA = ("-m", "tacita_service")
BASELINE = 'python -c "import numpy"'
COMMANDS = {
    BASELINE: ("-c", "import numpy"),
    "tacita --help": (*TACITA, "--help"),
    "tacita check nile": (*TACITA, "check", "nile"),
    "tacita run nile nile.csv": (*TACITA, "run", "nile", "nile.csv"),
}


def seconds(arguments: tuple[str, ...]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    # The commands take turns, so that a change in the machine's load falls on all. The first round fills caches.
    rounds = [{name: seconds(arguments) for name, arguments in COMMANDS.items()} for _ in range(ROUNDS + 1)][1:]
    medians = {name: statistics.median(times[name] for times in rounds) for name in COMMANDS}
    print_table(
        ("Command", "By the clock, s", "Ratio"),
        ((f"`{name}`", f"{median:.2f}", f"{median / medians[BASELINE]:.1f}") for name, median in medians.items()),
    )
