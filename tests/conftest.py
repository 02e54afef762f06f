"""Settings for every test, and for the processes that tests start."""

import os
import signal

from tests.support import ROOT

# Tests run side by side already, and BLAS threads that spin would only slow them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("TACITA_CACHE", str(ROOT / ".pytest_cache" / "tacita"))
# A shell's background job ignores Ctrl-C, and the processes that it starts would too.
signal.signal(signal.SIGINT, signal.default_int_handler)
