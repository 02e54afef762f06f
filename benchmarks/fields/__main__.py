"""`python -m benchmarks.fields [lorenz96] [held-out] [growth]`. Run it with TACITA_THREADS=1."""

import sys

from benchmarks.fields import growth, held_out, lorenz96
from benchmarks.markdown import print_table

PARTS = {"lorenz96": lorenz96, "held-out": held_out, "growth": growth}

if not PARTS.keys() >= set(sys.argv[1:]):
    sys.exit(__doc__)
for part in sys.argv[1:] or PARTS:
    print_table(PARTS[part].HEADING, PARTS[part].table())
