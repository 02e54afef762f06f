"""Runs one contender on one problem, in the contender's own environment: MODULE PROBLEM FILE."""

import importlib
import json
import sys
from pathlib import Path

if __name__ == "__main__":
    module, problem, file = sys.argv[1:]
    Path(file).write_text(json.dumps(getattr(importlib.import_module(f"benchmarks.wider.{module}"), problem)()))
