"""Which models may be tuned on. A model's set is the folder that it is in.

The held-out models are run only all together, and only to report. Once a method is changed in answer to them, they join
the tuning set, and new models are written in the same mix of kinds. No model or series is picked for a filter's result.
"""

from pathlib import Path

TUNING = Path(__file__).parent / "tuning"
HELD_OUT = Path(__file__).parent / "held-out"
