"""Fuzzes the parser of InfluxDB's line protocol. Any exception is a finding.

pip install atheris
python -m tests.fuzz.fuzz_points -max_total_time=600
"""

import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["tacita.data"]):
    from tacita.data import line_protocol, points  # noqa: F401

from tests.data.points import check_parsing, random_line


def main():
    line_protocol._FEWEST_LINES = 1
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(100):
            line = random_line(random.Random(seed), "m", 0.05)
            Path(folder, str(seed)).write_text(f"{line}\n" * 3)
        options = [f"-artifact_prefix={tempfile.gettempdir()}/", "-timeout=20", "-max_len=400"]
        atheris.Setup([sys.argv[0], folder, *options, *sys.argv[1:]], check_parsing)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
